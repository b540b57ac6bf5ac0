//! The contents of a core's memories, and the writes that carry out an [`Update`].
//!
//! The writes are hitless: made in order, each leaves every key with its answer from before the
//! update or from after it. The core lets no lookup see two of them.

mod hash;
mod tcam;
mod tree;

use std::collections::BTreeMap;

use super::Update;
use crate::bits::Bits;
use crate::diag::{Diagnostic, Result};
use crate::id::IdVec;
use crate::ir::{Entry, EntryKey, Pattern, Table, TableId, Ternary};
use crate::pipeline::tables::{Layout, Structure, result_word};
use crate::pipeline::{Design, MemoryId, MemoryKind};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Write {
    pub memory: MemoryId,
    pub index: u32,
    pub word: Bits,
}

/// A word that is absent is zero.
pub type Words = BTreeMap<u32, Bits>;

pub struct Image<'d> {
    design: &'d Design<'d>,
    store: Store,
    trees: BTreeMap<TableId, tree::Index>,
}

struct Store {
    widths: IdVec<MemoryId, u32>,
    words: IdVec<MemoryId, Words>,
    /// None while no core has to follow.
    journal: Option<Vec<Write>>,
}

impl Store {
    fn read(&self, memory: MemoryId, index: u32) -> Bits {
        self.words[memory].get(&index).cloned().unwrap_or_else(|| Bits::zero(self.widths[memory]))
    }

    fn is_empty(&self, memory: MemoryId, index: u32) -> bool {
        !self.words[memory].contains_key(&index)
    }

    fn write(&mut self, memory: MemoryId, index: u32, word: &Bits) {
        let word = word.resize(self.widths[memory]);
        if let Some(journal) = &mut self.journal {
            journal.push(Write { memory, index, word: word.clone() });
        }
        if word.is_zero() {
            self.words[memory].remove(&index);
        } else {
            self.words[memory].insert(index, word);
        }
    }

    fn clear(&mut self, memory: MemoryId, index: u32) {
        self.write(memory, index, &Bits::zero(0));
    }
}

/// One table, while it is being changed.
struct Editor<'a> {
    table: &'a Table,
    layout: &'a Layout,
    store: &'a mut Store,
}

impl<'d> Image<'d> {
    /// What the core holds at power-up: the program's own entries, and then `updates`.
    pub fn new(design: &'d Design<'d>, updates: &[Update]) -> Result<Self> {
        let store = Store {
            widths: design.memories.map(|memory| memory.width),
            words: design.memories.map(|_| Words::new()),
            journal: None,
        };
        let mut image = Self { design, store, trees: BTreeMap::new() };
        let initial: Vec<Update> = Update::initial(design.program).collect();
        // Each entry with its age, which decides between equal priorities.
        let mut contents: IdVec<TableId, BTreeMap<u32, (usize, &Entry)>> =
            design.program.tables.map(|_| BTreeMap::new());
        for (age, update) in initial.iter().chain(updates).enumerate() {
            match update {
                Update::Insert { table, id, entry } | Update::Modify { table, id, entry } => {
                    contents[*table].entry(*id).or_insert((age, entry)).1 = entry;
                }
                Update::Remove { table, id, .. } => drop(contents[*table].remove(id)),
                _ => drop(image.apply(update)?),
            }
        }
        for (table, entries) in contents.iter() {
            let mut entries: Vec<_> = entries.iter().collect();
            entries.sort_by_cached_key(|(_, (age, entry))| {
                (design.program.tables[table].rank(&entry.key), *age)
            });
            image.load(table, entries.into_iter().map(|(&id, &(_, entry))| (id, entry)).collect())?;
        }
        image.store.journal = Some(Vec::new());
        Ok(image)
    }

    /// `entries` has the one that wins first.
    fn load(&mut self, table: TableId, entries: Vec<(u32, &Entry)>) -> Result<()> {
        if let Structure::Tcam(tcam) = &self.design.tables.mapped[table].layout.structure {
            editor(self.design, &mut self.store, table).load_tcam(tcam, &entries);
            return Ok(());
        }
        if let Structure::Cam(cam) = &self.design.tables.mapped[table].layout.structure {
            for (slot, (_, entry)) in (0..).zip(entries) {
                let word = cam.word(&self.design.program.tables[table], &entry.key, Some(&entry.call));
                self.store.write(cam.slots, slot, &word);
            }
            return Ok(());
        }
        // A prefix that goes in before those inside it has one interval to change.
        entries.into_iter().rev().try_for_each(|(id, entry)| self.insert(table, id, entry))
    }

    /// An update that fails writes nothing.
    pub fn apply(&mut self, update: &Update) -> Result<Vec<Write>> {
        let design = self.design;
        match update {
            Update::Insert { table, id, entry } => self.insert(*table, *id, entry)?,
            Update::Modify { table, id, entry } => editor(design, &mut self.store, *table).modify(*id, entry),
            Update::Remove { table, id, key } => self.remove(*table, *id, key),
            Update::SetDefault { table, call } => {
                if let Some(memory) = design.tables.mapped[*table].layout.default {
                    self.store.write(memory, 0, &result_word(&design.program.tables[*table], call));
                }
            }
            Update::WriteRegister { register, index, value } => {
                self.store.write(design.memory(MemoryKind::Register(*register)), *index, value);
            }
        }
        Ok(self.store.journal.as_mut().map(std::mem::take).unwrap_or_default())
    }

    fn insert(&mut self, table: TableId, id: u32, entry: &Entry) -> Result<()> {
        let mut editor = editor(self.design, &mut self.store, table);
        match &editor.layout.structure {
            Structure::Logic => {}
            Structure::Registers { entries } => {
                // The valid bit is read apart from the pattern, so it changes by itself.
                let key = joined(&entry.key);
                let pattern = key.value().concat(key.mask());
                editor.store.write(*entries, id, &pattern);
                editor.store.write(*entries, id, &Bits::ones(1).concat(&pattern));
            }
            Structure::Direct { .. } | Structure::Cam(_) => editor.modify(id, entry),
            Structure::Hash(hash) => {
                if !editor.insert_hashed(hash, id, entry) {
                    let message = format!(
                        "the hash memory of table `{}` has no place for this entry",
                        editor.table.name
                    );
                    let note = "a larger `size` for it under `tables` in fpga.yaml gives it more";
                    return Err(Diagnostic::at(editor.table.span, message).note(note).into());
                }
            }
            Structure::Tcam(tcam) => editor.insert_ranked(tcam, id, entry),
            Structure::Tree(tree) => {
                let index = self.trees.entry(table).or_insert_with(|| tree::Index::new(tree, &editor));
                tree::TreeEditor { editor, tree, index }.insert(id, entry);
            }
        }
        Ok(())
    }

    fn remove(&mut self, table: TableId, id: u32, key: &EntryKey) {
        let mut editor = editor(self.design, &mut self.store, table);
        match &editor.layout.structure {
            Structure::Logic => {}
            Structure::Registers { entries } => {
                let pattern = editor.store.read(*entries, id).resize(2 * editor.table.key_width());
                editor.store.write(*entries, id, &pattern);
            }
            Structure::Direct { slots } => editor.store.clear(*slots, joined(key).value().saturating_u32()),
            Structure::Cam(cam) => editor.store.write(cam.slots, 0, &cam.word(editor.table, key, None)),
            Structure::Hash(hash) => editor.remove_hashed(hash, key),
            Structure::Tcam(tcam) => editor.remove_ranked(tcam, key),
            Structure::Tree(tree) => {
                let index = self.trees.entry(table).or_insert_with(|| tree::Index::new(tree, &editor));
                tree::TreeEditor { editor, tree, index }.remove(id, key);
            }
        }
    }

    pub fn words(&self, memory: MemoryId) -> std::borrow::Cow<'_, Words> {
        let mut planes =
            self.design.tables.mapped.values().filter_map(|mapped| match &mapped.layout.structure {
                Structure::Tcam(tcam) if self.design.memories[memory].kind == MemoryKind::Plane => {
                    Some((tcam, tcam.planes.iter().position(|plane| plane.memory == memory)?))
                }
                _ => None,
            });
        match planes.next() {
            Some((tcam, plane)) => std::borrow::Cow::Owned(tcam::rows(&self.store, tcam, plane)),
            None => std::borrow::Cow::Borrowed(&self.store.words[memory]),
        }
    }
}

fn editor<'a>(design: &'a Design<'a>, store: &'a mut Store, table: TableId) -> Editor<'a> {
    Editor { table: &design.program.tables[table], layout: &design.tables.mapped[table].layout, store }
}

impl Editor<'_> {
    fn result(&self, entry: &Entry) -> Bits {
        result_word(self.table, &entry.call)
    }

    fn result_with_id(&self, id: u32, entry: &Entry) -> Bits {
        Bits::new(self.layout.stored_id_width, id).concat(&self.result(entry))
    }

    fn modify(&mut self, id: u32, entry: &Entry) {
        let (memory, index, word) = match &self.layout.structure {
            Structure::Logic | Structure::Registers { .. } => return,
            Structure::Direct { slots } => {
                let word = Bits::ones(1).concat(&self.result_with_id(id, entry));
                (*slots, joined(&entry.key).value().saturating_u32(), word)
            }
            Structure::Cam(cam) => (cam.slots, 0, cam.word(self.table, &entry.key, Some(&entry.call))),
            Structure::Hash(hash) => (hash.results, id, self.result(entry)),
            Structure::Tree(tree) => (tree.results, id, self.result(entry)),
            Structure::Tcam(tcam) => match self.slot_of(tcam, &entry.key) {
                Some(slot) => (tcam.results, slot, self.result_with_id(id, entry)),
                None => return,
            },
        };
        self.store.write(memory, index, &word);
    }
}

/// The keys as one pattern, in which a range accepts anything.
fn joined(key: &EntryKey) -> Ternary {
    let masked = |pattern: &Pattern| match pattern {
        Pattern::Masked(ternary) => ternary.clone(),
        Pattern::Range { low, .. } => Ternary::any(low.width()),
    };
    Ternary::join(&key.patterns.iter().map(masked).collect::<Vec<_>>())
}
