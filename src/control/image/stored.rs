//! Entries as the memories hold them. A host needs nothing else to take over a running core.

use std::borrow::Cow;

use super::{Image, Reader, Write, joined, tree};
use crate::bits::Bits;
use crate::ir::{ActionCall, Entry, EntryKey, MatchKind, Matching, Pattern, TableId, Ternary};
use crate::pipeline::tables::{Cam, PRIORITY_WIDTH, Structure};
use crate::pipeline::{Design, MemoryId, MemoryKind};

/// The word that makes an entry present: its memory, and its index there.
type Position = (MemoryId, u32);

impl Image<'static> {
    /// Its memories are still to be read back.
    pub fn blank(design: &Design<'_>) -> Self {
        Self::with_tables(design, Cow::Owned(design.program.tables.clone()))
    }
}

impl Image<'_> {
    /// Reads every word of every table into a blank image. [`Image::mend`] must follow.
    pub fn read_back<E>(&mut self, mut read: impl FnMut(MemoryId, u32) -> Result<Bits, E>) -> Result<(), E> {
        for memory in self.store.memories.ids() {
            if matches!(self.store.memories[memory].kind, MemoryKind::Table | MemoryKind::Patterns) {
                for index in 0..self.store.memories[memory].depth {
                    self.store.keep(memory, index, read(memory, index)?);
                }
            }
        }
        Ok(())
    }

    /// Reads again what packets may have changed: all of a table, or as much as can hold one key.
    pub fn refresh<E>(
        &mut self,
        table: TableId,
        key: Option<&EntryKey>,
        mut read: impl FnMut(MemoryId, u32) -> Result<Bits, E>,
    ) -> Result<(), E> {
        let Some(memory) = self.store.memories.find(|memory| memory.kind == MemoryKind::Learned(table))
        else {
            return Ok(());
        };
        let own = key.filter(|_| matches!(self.layouts[table].structure, Structure::Direct { .. }));
        let own = own.map(|key| joined(key).value().saturating_u32());
        for index in own.map_or(0..self.store.memories[memory].depth, |index| index..index + 1) {
            self.store.keep(memory, index, read(memory, index)?);
        }
        Ok(())
    }

    /// The writes that finish or undo an update that was cut short. None if no update leaves the
    /// table's memories as they are.
    pub fn mend(&mut self, table: TableId) -> Option<Vec<Write>> {
        self.store.journal = Some(Vec::new());
        let (mut editor, index) = self.editor(table);
        match &editor.layout.structure {
            Structure::Hash(hash) => editor.mend_hash(hash),
            Structure::Tcam(tcam) => editor.mend_tcam(tcam),
            Structure::Tree(tree) => tree::TreeEditor { editor, tree, index }.mend()?,
            Structure::Logic | Structure::Registers { .. } | Structure::Direct { .. } | Structure::Cam(_) => {
            }
        }
        self.store.journal.replace(Vec::new())
    }

    /// Whether the memories keep each entry's id. If not, nothing depends on it, and it reads as zero.
    pub fn keeps_ids(&self, table: TableId) -> bool {
        self.layouts[table].keeps_ids()
    }

    /// Each with its id. Of those with equal priorities, the older comes first.
    pub fn entries(&self, table: TableId) -> Vec<(u32, Entry)> {
        let reader = self.reader(table);
        let in_memory = |memory: MemoryId| {
            let valid = reader.store.words[memory].iter().filter(|(_, word)| word.bit(word.width() - 1));
            valid.map(|(&index, _)| (memory, index)).collect()
        };
        let positions: Vec<Position> = match &reader.layout.structure {
            Structure::Logic => return (0..).zip(reader.table.entries.iter().cloned()).collect(),
            Structure::Registers { entries: memory }
            | Structure::Direct { slots: memory }
            | Structure::Cam(Cam { slots: memory, .. }) => in_memory(*memory),
            Structure::Hash(hash) => reader.taken_places(hash).collect(),
            Structure::Tcam(tcam) => in_memory(tcam.priorities),
            Structure::Tree(tree) => in_memory(tree.prefixes),
        };
        positions.into_iter().map(|position| reader.entry_at(position)).collect()
    }

    /// The id and the action of the entry with this key.
    pub fn find(&self, table: TableId, key: &EntryKey) -> Option<(u32, ActionCall)> {
        let reader = self.reader(table);
        let position = match &reader.layout.structure {
            Structure::Logic | Structure::Registers { .. } | Structure::Cam(_) => {
                let is_same = |other: &EntryKey| {
                    other == key || (reader.table.learns && other.patterns == key.patterns)
                };
                let found = self.entries(table).into_iter().find(|(_, entry)| is_same(&entry.key));
                return found.map(|(id, entry)| (id, entry.call));
            }
            Structure::Direct { slots } => {
                Some((*slots, joined(key).value().saturating_u32())).filter(|&(slots, index)| {
                    let word = reader.store.read(slots, index);
                    word.bit(word.width() - 1)
                })?
            }
            Structure::Hash(hash) => reader.place_of(hash, joined(key).value())?,
            Structure::Tcam(tcam) => (tcam.priorities, reader.slot_of(tcam, key)?),
            Structure::Tree(tree) => (tree.prefixes, self.trees.get(&table)?.id_of(tree, key)?),
        };
        let (id, entry) = reader.entry_at(position);
        Some((id, entry.call))
    }

    pub fn default_call(&self, table: TableId) -> ActionCall {
        let reader = self.reader(table);
        let stored = reader.layout.default.map(|memory| reader.call(&reader.store.read(memory, 0)));
        stored.unwrap_or_else(|| reader.table.default.clone())
    }
}

impl Reader<'_> {
    /// As in the core, a number past the last action stands for the last.
    fn call(&self, result: &Bits) -> ActionCall {
        let table = self.table;
        let number = result.slice(table.data_width(), table.action_width()).saturating_u32() as usize;
        let action = number.min(table.actions.len() - 1);
        let parameters = table.actions[action].parameters.iter().enumerate();
        let arguments =
            parameters.map(|(index, field)| result.slice(table.parameter_offset(action, index), field.width));
        ActionCall { action, arguments: arguments.collect() }
    }

    fn entry_at(&self, (memory, index): Position) -> (u32, Entry) {
        let (table, word) = (self.table, self.store.read(memory, index));
        let (width, result_width) = (table.key_width(), table.action_width() + table.data_width());
        let with_id =
            |result: Bits| (result.slice(result_width, self.layout.stored_id_width).saturating_u32(), result);
        let by_id = |results: MemoryId, id: u32| (id, self.store.read(results, id));
        let mut priority = 0;
        let ((first, second), (id, result)) = match &self.layout.structure {
            Structure::Logic | Structure::Registers { .. } => {
                ((word.slice(width, width), word.resize(width)), (index, Bits::zero(0)))
            }
            Structure::Direct { .. } => ((Bits::new(width, index), Bits::ones(width)), with_id(word)),
            Structure::Hash(hash) => {
                let id = word.resize(self.layout.id_width).saturating_u32();
                ((self.key_at((memory, index)), Bits::ones(width)), by_id(hash.results, id))
            }
            Structure::Tcam(tcam) => {
                if table.matching() == Matching::Priority {
                    priority = word.resize(PRIORITY_WIDTH).saturating_u32();
                }
                (self.key_in(tcam, index), with_id(self.store.read(tcam.results, index)))
            }
            Structure::Cam(cam) => {
                let (value, above) = (word.slice(result_width, width), word.shr(result_width + width));
                priority = above.slice(cam.mask_width, cam.priority_width).saturating_u32();
                ((value, if cam.mask_width > 0 { above.resize(width) } else { Bits::ones(width) }), (0, word))
            }
            Structure::Tree(tree) => (tree::stored_key(tree, *self, index), by_id(tree.results, index)),
        };
        let mut low = width;
        let patterns = table.keys.iter().map(|key| {
            low -= key.width;
            let (first, second) = (first.slice(low, key.width), second.slice(low, key.width));
            match key.kind {
                MatchKind::Range => Pattern::Range { low: first, high: second },
                _ => Pattern::Masked(Ternary::new(&first, second)),
            }
        });
        (id, Entry { key: EntryKey { patterns: patterns.collect(), priority }, call: self.call(&result) })
    }
}
