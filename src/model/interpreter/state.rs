//! What outlives a packet: table entries, register cells and digests.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::table::{Answer, TableState};
use crate::bits::Bits;
use crate::control::Update;
use crate::id::IdVec;
use crate::ir::{
    ActionCall, DigestId, Entry, EntryKey, LOWEST_PRIORITY, Pattern, Program, RegisterId, TableId, Ternary,
};

#[derive(Clone)]
pub struct State {
    pub tables: IdVec<TableId, TableState>,
    /// A cell that is absent is zero.
    pub registers: IdVec<RegisterId, FxHashMap<u32, Bits>>,
    pub digests: IdVec<DigestId, VecDeque<Bits>>,
}

impl State {
    pub fn new(program: &Program) -> Self {
        let mut state = Self {
            tables: program.tables.map(|_| TableState::default()),
            registers: program.registers.map(|_| FxHashMap::default()),
            digests: program.digests.map(|_| VecDeque::new()),
        };
        Update::initial(program).for_each(|update| state.apply(program, &update));
        state
    }

    pub fn apply(&mut self, program: &Program, update: &Update) {
        match update {
            Update::Insert { table, id, entry } | Update::Modify { table, id, entry } => {
                self.tables[*table].put(&program.tables[*table], *id, entry);
            }
            Update::Remove { table, key, .. } => self.tables[*table].remove(&program.tables[*table], key),
            Update::SetDefault { table, call } => {
                self.tables[*table].default = Answer::new(&program.tables[*table], call);
            }
            Update::WriteRegister { register, index, value } => {
                self.registers[*register].insert(*index, value.clone());
            }
            Update::ResetRegister { register } => self.registers[*register].clear(),
        }
    }

    /// What [`crate::ir::Op::Learn`] does.
    pub fn learn(&mut self, program: &Program, id: TableId, pattern: &Ternary, data: Option<Bits>) {
        let (table, mut low) = (&program.tables[id], pattern.width());
        let patterns = table.keys.iter().map(|key| {
            low -= key.width;
            Pattern::Masked(pattern.slice(low, key.width))
        });
        let key = EntryKey { patterns: patterns.collect(), priority: LOWEST_PRIORITY };
        let Some(data) = data else { return self.tables[id].remove(table, &key) };
        let parameters = table.actions[0].parameters.iter().enumerate();
        let arguments =
            parameters.map(|(index, own)| data.slice(table.parameter_offset(0, index), own.width));
        self.tables[id].put(
            table,
            0,
            &Entry { key, call: ActionCall { action: 0, arguments: arguments.collect() } },
        );
    }

    pub fn read_register(&self, program: &Program, register: RegisterId, index: u32) -> Bits {
        let cell = self.registers[register].get(&index);
        cell.cloned().unwrap_or_else(|| Bits::zero(program.registers[register].width))
    }
}
