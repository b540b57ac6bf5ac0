//! A parser for one build, as the words of its parser memory, and the text that users store.

use std::fmt;

use super::image::Write;
use crate::bits::Bits;
use crate::diag::{Diagnostic, Result};
use crate::id::IdVec;
use crate::pipeline::{Memory, MemoryId, MemoryKind, state_memory};

const FORMAT: &str = "birhw parser image ";
const VERSION: &str = "1";

pub struct ParserImage {
    pub build_id: u32,
    pub words: Vec<Bits>,
}

fn number(line: Option<&str>, label: &str) -> Option<u32> {
    u32::from_str_radix(line?.strip_prefix(label)?, 16).ok()
}

/// Without the blanks that editors add.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.trim_start_matches('\u{feff}').lines().map(str::trim).filter(|line| !line.is_empty())
}

impl ParserImage {
    fn sum(&self) -> u32 {
        self.words.iter().flat_map(Bits::to_words).fold(self.build_id, u32::wrapping_add)
    }

    /// The build that a text says that it is for.
    pub fn made_for(text: &str) -> Option<u32> {
        number(lines(text).nth(1), "build ")
    }

    /// Refuses an image that is damaged, or that is not for this build.
    pub fn read(text: &str, memories: &IdVec<MemoryId, Memory>, build_id: u32) -> Result<Self> {
        let Some(memory) = memories.values().find(|memory| memory.kind == MemoryKind::Parser) else {
            return Err(Diagnostic::new("the core's parser is fixed")
                .note("`parser.mode: programmable` makes one that can be loaded")
                .into());
        };
        let mut lines = lines(text);
        let version = lines.next().and_then(|line| line.strip_prefix(FORMAT));
        let version = version.ok_or_else(|| Diagnostic::new("this is not a parser image"))?;
        if version != VERSION {
            return Err(Diagnostic::new(format!(
                "the parser image has format {version}, and birhw reads {VERSION}"
            ))
            .into());
        }
        let damaged = || Diagnostic::new("the parser image is damaged");
        let made_for = number(lines.next(), "build ").ok_or_else(damaged)?;
        if made_for != build_id {
            let message = format!(
                "the parser image was made for build {made_for:08x}, and this is build {build_id:08x}"
            );
            return Err(Diagnostic::new(message)
                .note("`birhw emit --as parser-image --against DIR` makes one for the build in DIR")
                .into());
        }
        let width = memory.width;
        let word = |line: &str| {
            let bytes =
                hex::decode(line).ok().filter(|bytes| bytes.len() as u32 == 4 * width.div_ceil(32))?;
            Some(Bits::read(&bytes, 8 * bytes.len() - width as usize, width))
        };
        let words = (0..memory.depth).map(|_| word(lines.next()?)).collect::<Option<_>>();
        let image = Self { build_id, words: words.ok_or_else(damaged)? };
        let is_whole = number(lines.next(), "sum ") == Some(image.sum()) && lines.next().is_none();
        if is_whole { Ok(image) } else { Err(damaged().into()) }
    }

    /// In order. The last changes the parser.
    pub fn writes(&self, memories: &IdVec<MemoryId, Memory>) -> Vec<Write> {
        let memory = state_memory(memories, MemoryKind::Parser);
        (0..).zip(&self.words).map(|(index, word)| Write { memory, index, word: word.clone() }).collect()
    }
}

impl fmt::Display for ParserImage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{FORMAT}{VERSION}\nbuild {:08x}", self.build_id)?;
        for word in &self.words {
            word.to_words().iter().rev().try_for_each(|part| write!(out, "{part:08x}"))?;
            writeln!(out)?;
        }
        writeln!(out, "sum {:08x}", self.sum())
    }
}
