//! The changes that a control plane can make. The simulator and the hardware take the same ones.

use crate::bits::Bits;
use crate::ir::{ActionCall, Entry, EntryKey, Program, RegisterId, TableId};

/// Already checked against the program and the table's contents: values have the right widths,
/// an inserted key is new and has room, and a modified or removed key is there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Update {
    /// `id` is below the table's size, and no other entry has it.
    Insert {
        table: TableId,
        id: u32,
        entry: Entry,
    },
    Modify {
        table: TableId,
        id: u32,
        entry: Entry,
    },
    Remove {
        table: TableId,
        id: u32,
        key: EntryKey,
    },
    SetDefault {
        table: TableId,
        call: ActionCall,
    },
    WriteRegister {
        register: RegisterId,
        index: u32,
        value: Bits,
    },
    /// Zeroes every cell.
    ResetRegister {
        register: RegisterId,
    },
}

impl Update {
    /// What the program itself puts in its tables.
    pub fn initial(program: &Program) -> impl Iterator<Item = Self> {
        program.tables.iter().flat_map(|(table, declared)| {
            let insert = move |(id, entry): (u32, &Entry)| Self::Insert { table, id, entry: entry.clone() };
            let default = Self::SetDefault { table, call: declared.default.clone() };
            (0..).zip(&declared.entries).map(insert).chain([default])
        })
    }
}
