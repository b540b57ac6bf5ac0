//! A table that packets change, in flip-flops that are all compared at once. templates/cam.sv is
//! its hardware.

use super::{PRIORITY_WIDTH, result_word};
use crate::bits::Bits;
use crate::diag::{Diagnostic, Result};
use crate::id::IdVec;
use crate::ir::{ActionCall, EntryKey, Matching, Pattern, Table, Ternary};
use crate::pipeline::{Memory, MemoryId, MemoryKind, Style};

/// Simulators take no wider vector, and no longer generate loop.
const MAX_EXACT: u32 = 8192;
const MAX_MASKED: u32 = 1024;
const LARGE_FLIP_FLOPS: u64 = 50_000;

/// A slot is valid, priority, mask, key, action, data. With masks, the slots are kept in the order
/// in which they win. The host writes such a word, at any index, to insert it, and without its
/// valid bit to remove it.
#[derive(Clone, Debug)]
pub struct Cam {
    pub slots: MemoryId,
    /// Zero where the table has no such thing.
    pub priority_width: u32,
    pub mask_width: u32,
    pub key_width: u32,
    pub result_width: u32,
}

impl Cam {
    pub fn new(table: &Table, memories: &mut IdVec<MemoryId, Memory>) -> Result<Self> {
        let (key_width, result_width) = (table.key_width(), table.action_width() + table.data_width());
        let (priority_width, mask_width, most) = match table.matching() {
            Matching::Exact => (0, 0, MAX_EXACT),
            Matching::LongestPrefix(_) => (0, key_width, MAX_MASKED),
            Matching::Priority => (PRIORITY_WIDTH, key_width, MAX_MASKED),
        };
        if table.size > most {
            let message =
                format!("packets change table `{}`, so it holds at most {most} entries", table.name);
            return Err(Diagnostic::at(table.span, message).note(advice(table)).into());
        }
        let slots = memories.push(Memory {
            name: format!("{}.slots", table.name),
            width: 1 + priority_width + mask_width + key_width + result_width,
            depth: table.size,
            style: Style::FlipFlops,
            kind: MemoryKind::Table,
        });
        Ok(Self { slots, priority_width, mask_width, key_width, result_width })
    }

    /// An entry's slot, or without a call, the command to remove it.
    pub fn word(&self, table: &Table, key: &EntryKey, call: Option<&ActionCall>) -> Bits {
        let pattern = Ternary::join(&key.patterns.iter().flat_map(Pattern::to_ternaries).collect::<Vec<_>>());
        Bits::join(&[
            Bits::from_bool(call.is_some()),
            Bits::new(self.priority_width, key.priority),
            pattern.mask().resize(self.mask_width),
            pattern.value().clone(),
            call.map_or(Bits::zero(self.result_width), |call| result_word(table, call)),
        ])
    }

    pub fn size_warning(&self, table: &Table) -> Option<Diagnostic> {
        let width = self.priority_width + self.mask_width + self.key_width + self.result_width;
        let flip_flops = u64::from(width) * u64::from(table.size);
        let message =
            format!("packets change table `{}`, so it takes about {flip_flops} flip-flops", table.name);
        (flip_flops > LARGE_FLIP_FLOPS).then(|| Diagnostic::at(table.span, message).note(advice(table)))
    }
}

fn advice(table: &Table) -> String {
    format!("`tables.{}.size` in the configuration sets its size; an indexed table goes in RAM", table.name)
}
