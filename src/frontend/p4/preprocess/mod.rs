//! The C preprocessor, on tokens. It needs the program's file, and gives one list of tokens with
//! every directive obeyed and every macro expanded.

mod condition;
mod macros;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::lexer::{Kind, Token, tokenize};
use super::limits;
use crate::config::Config;
use crate::diag::{Context, Diagnostic, FileId, Span};
use macros::Macros;

type Result<T> = std::result::Result<T, Diagnostic>;

/// p4c defines it for BMv2, and programs for several targets test it.
const TARGET_MACRO: &str = "__TARGET_BMV2__";

const BUILT_IN: [(&str, &str); 2] =
    [("core.p4", include_str!("../include/core.p4")), ("v1model.p4", include_str!("../include/v1model.p4"))];

const OTHER_ARCHITECTURES: [(&str, &str); 10] = [
    ("psa.p4", "PSA"),
    ("pna.p4", "PNA"),
    ("tna.p4", "TNA"),
    ("t2na.p4", "TNA"),
    ("ebpf_model.p4", "eBPF"),
    ("ubpf_model.p4", "uBPF"),
    ("xdp_model.p4", "XDP"),
    ("xsa.p4", "XSA"),
    ("sume_switch.p4", "SimpleSumeSwitch"),
    ("very_simple_switch_model.p4", "Very Simple Switch"),
];

pub struct Preprocessed {
    /// The last is `End`.
    pub tokens: Vec<Token>,
    pub built_in: Vec<FileId>,
}

struct Preprocessor<'a> {
    cx: &'a mut Context,
    include_dirs: &'a [PathBuf],
    macros: Macros,
    files: FxHashMap<PathBuf, Rc<[Token]>>,
    /// The files that said `#pragma once`.
    once: FxHashSet<PathBuf>,
    includes: usize,
    output: Preprocessed,
}

/// An open `#if`.
struct Conditional {
    span: Span,
    active: bool,
    /// Whether no later branch may be taken.
    settled: bool,
    in_else: bool,
}

pub fn preprocess(cx: &mut Context, config: &Config, path: &Path, file: FileId) -> Result<Preprocessed> {
    let mut macros = Macros::default();
    let given = config.defines.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    for (name, value) in [(TARGET_MACRO, "1")].into_iter().chain(given) {
        let file = cx.sources.add("<command line>", format!("{name} {value}"));
        macros.define(&tokenize(cx.sources.text(file), file)?, Span::new(file, 0..name.len()))?;
    }
    let tokens = tokenize(cx.sources.text(file), file)?;
    let end = tokens.last().map_or(Span::new(file, 0..0), |last| last.span);
    let mut preprocessor = Preprocessor {
        cx,
        include_dirs: &config.include_dirs,
        macros,
        files: FxHashMap::default(),
        once: FxHashSet::default(),
        includes: 0,
        output: Preprocessed { tokens: Vec::new(), built_in: Vec::new() },
    };
    preprocessor.file(&tokens, path, 0)?;
    let mut output = preprocessor.output;
    output.tokens.push(Token {
        kind: Kind::End,
        text: "".into(),
        span: end,
        starts_line: true,
        spaced: true,
        is_spent: false,
    });
    Ok(output)
}

fn starts_directive(token: &Token) -> bool {
    token.starts_line && token.is("#")
}

fn spelling(tokens: &[Token]) -> String {
    let spaced = |token: &Token| format!("{}{}", if token.spaced { " " } else { "" }, token.text);
    tokens.iter().map(spaced).collect::<String>().trim().into()
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

impl Preprocessor<'_> {
    fn file(&mut self, mut tokens: &[Token], path: &Path, depth: usize) -> Result<()> {
        let mut open: Vec<Conditional> = Vec::new();
        while let Some(first) = tokens.first() {
            let directive = starts_directive(first);
            let ends = |token: &Token| if directive { token.starts_line } else { starts_directive(token) };
            let length = tokens[1..].iter().position(ends).map_or(tokens.len(), |at| at + 1);
            let (run, rest) = tokens.split_at(length);
            tokens = rest;
            self.macros.spend(length, first.span)?;
            let active = open.last().is_none_or(|conditional| conditional.active);
            if !directive && active {
                // The lowering relies on the built-in declarations, so no macro may alter them.
                let built_in = self.output.built_in.contains(&first.span.file);
                let expanded = if built_in { run.to_vec() } else { self.macros.expand(run)? };
                self.output.tokens.extend(expanded);
            } else if let (true, [_, name, operands @ ..]) = (directive, run) {
                let span = first.span.to(run[length - 1].span);
                if !self.conditional(name, operands, span, &mut open)? && active {
                    self.directive(name, operands, span, path, depth)?;
                }
            }
        }
        open.pop().map_or(Ok(()), |conditional| Err(Diagnostic::at(conditional.span, "this has no `#endif`")))
    }

    /// Says whether the directive was a conditional one.
    fn conditional(
        &mut self,
        name: &Token,
        operands: &[Token],
        span: Span,
        open: &mut Vec<Conditional>,
    ) -> Result<bool> {
        match &*name.text {
            "if" | "ifdef" | "ifndef" => {
                let skipped = open.last().is_some_and(|outer| !outer.active);
                open.push(Conditional { span, active: false, settled: skipped, in_else: false });
            }
            "elif" | "else" | "endif" => {}
            _ => return Ok(false),
        }
        let Some(last) = open.last_mut().filter(|last| !last.in_else || name.is("endif")) else {
            return Err(Diagnostic::at(span, format!("this `#{}` has no `#if`", name.text)));
        };
        last.active = !last.settled
            && match &*name.text {
                "if" | "elif" => condition::holds(&mut self.macros, operands, span)?,
                "ifdef" | "ifndef" => {
                    self.macros.is_defined(macros::name(operands, span)?) == name.is("ifdef")
                }
                _ => true,
            };
        last.settled |= last.active;
        last.in_else = name.is("else");
        if name.is("endif") {
            open.pop();
        }
        Ok(true)
    }

    fn directive(
        &mut self,
        name: &Token,
        operands: &[Token],
        span: Span,
        path: &Path,
        depth: usize,
    ) -> Result<()> {
        match &*name.text {
            "define" => self.macros.define(operands, span)?,
            "undef" => self.macros.undefine(macros::name(operands, span)?),
            "include" => self.include(operands, span, path, depth + 1)?,
            "error" => return Err(Diagnostic::at(span, format!("#error {}", spelling(operands)))),
            "warning" => self.cx.warn(Diagnostic::at(span, spelling(operands))),
            "pragma" if spelling(operands) == "once" => self.once.extend([identity(path)]),
            "pragma" | "line" => {}
            _ if name.kind == Kind::Number => {}
            other => {
                let known = ["define", "undef", "include", "if", "ifdef", "ifndef", "elif", "else", "endif"];
                return Err(
                    Diagnostic::at(span, format!("unknown directive `#{other}`")).suggest(other, known)
                );
            }
        }
        Ok(())
    }

    fn include(&mut self, operands: &[Token], span: Span, from: &Path, depth: usize) -> Result<()> {
        self.includes += 1;
        limits::INCLUDE_DEPTH.check(depth, span)?;
        limits::INCLUDES.check(self.includes, span)?;
        let operand = match operands.first() {
            Some(first) if first.kind == Kind::Word => spelling(&self.macros.expand(operands)?),
            _ => spelling(operands),
        };
        let between = |open: char, close: char| Some(operand.strip_prefix(open)?.split_once(close)?.0);
        let name = between('"', '"').or(between('<', '>'));
        let name = name.ok_or_else(|| Diagnostic::at(span, "expected a file's name in quotes or `<>`"))?;
        let base = name.rsplit('/').next().unwrap_or(name);
        let beside = from.parent().into_iter().chain(self.include_dirs.iter().map(PathBuf::as_path));
        let found = beside.map(|folder| folder.join(name)).find(|path| path.is_file());
        let is_library = found.is_none() || operand.starts_with('<') || base == name;
        if let Some((name, text)) = BUILT_IN.iter().find(|(name, _)| *name == base && is_library) {
            return self.built_in(name, text, depth);
        }
        let other = OTHER_ARCHITECTURES.iter().find(|(file, _)| *file == base && is_library);
        if let Some((_, architecture)) = other.filter(|_| found.is_none() || operand.starts_with('<')) {
            return Err(super::other_architecture(architecture, span));
        }
        let Some(path) = found else {
            let missing = Diagnostic::at(span, format!("cannot find `{name}`"));
            return Err(missing
                .suggest(name, BUILT_IN.map(|(name, _)| name))
                .note("`-I DIR` adds a folder to search"));
        };
        let identity = identity(&path);
        if self.once.contains(&identity) {
            return Ok(());
        }
        if !self.files.contains_key(&identity) {
            let unreadable =
                |mut error: crate::diag::Error| Diagnostic { span, ..error.diagnostics.remove(0) };
            let file = self.cx.sources.load(&path).map_err(unreadable)?;
            self.files.insert(identity.clone(), tokenize(self.cx.sources.text(file), file)?.into());
        }
        let tokens = self.files[&identity].clone();
        self.file(&tokens, &path, depth)
    }

    fn built_in(&mut self, name: &str, text: &str, depth: usize) -> Result<()> {
        if self.output.built_in.iter().any(|&file| self.cx.sources.name(file) == name) {
            return Ok(());
        }
        let file = self.cx.sources.add(name, text);
        self.output.built_in.push(file);
        self.file(&tokenize(text, file)?, Path::new(name), depth)
    }
}
