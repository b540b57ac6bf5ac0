//! The contents of a core's memories, and the writes that carry out an [`Update`].
//!
//! The writes are hitless: made in order, each leaves every key with its answer from before the
//! update or from after it. The core lets no lookup see two of them.

mod hash;
mod stored;
mod tcam;
mod tree;

use std::borrow::Cow;
use std::collections::BTreeMap;

pub use hash::MAX_SEARCHED;

use super::Update;
use crate::bits::Bits;
use crate::diag::Result;
use crate::id::IdVec;
use crate::ir::{Entry, EntryKey, Pattern, Table, TableId, Ternary};
use crate::pipeline::tables::{Layout, Structure, result_word};
use crate::pipeline::{Design, Memory, MemoryId, MemoryKind};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Write {
    pub memory: MemoryId,
    pub index: u32,
    pub word: Bits,
}

/// A word that is absent is zero.
pub type Words = BTreeMap<u32, Bits>;

#[derive(Clone)]
pub struct Image<'d> {
    tables: Cow<'d, IdVec<TableId, Table>>,
    layouts: IdVec<TableId, Layout>,
    store: Store,
    trees: BTreeMap<TableId, tree::Index>,
}

#[derive(Clone)]
struct Store {
    memories: IdVec<MemoryId, Memory>,
    words: IdVec<MemoryId, Words>,
    /// None while no core has to follow.
    journal: Option<Vec<Write>>,
}

impl Store {
    fn read(&self, memory: MemoryId, index: u32) -> Bits {
        self.words[memory].get(&index).cloned().unwrap_or_else(|| Bits::zero(self.memories[memory].width))
    }

    fn is_empty(&self, memory: MemoryId, index: u32) -> bool {
        !self.words[memory].contains_key(&index)
    }

    fn write(&mut self, memory: MemoryId, index: u32, word: &Bits) {
        let word = word.resize(self.memories[memory].width);
        if let Some(journal) = &mut self.journal {
            journal.push(Write { memory, index, word: word.clone() });
        }
        self.keep(memory, index, word);
    }

    /// For a word that the core has already.
    fn keep(&mut self, memory: MemoryId, index: u32, word: Bits) {
        if word.is_zero() {
            self.words[memory].remove(&index);
        } else {
            self.words[memory].insert(index, word);
        }
    }

    fn clear(&mut self, memory: MemoryId, index: u32) {
        self.write(memory, index, &Bits::zero(0));
    }

    /// In a running core, packets may have written any word.
    fn clear_all(&mut self, memory: MemoryId) {
        if self.journal.is_some() {
            (0..self.memories[memory].depth).for_each(|index| self.clear(memory, index));
        }
        self.words[memory].clear();
    }
}

/// One table, as its memories hold it.
#[derive(Clone, Copy)]
struct Reader<'a> {
    table: &'a Table,
    layout: &'a Layout,
    store: &'a Store,
}

/// One table, while it is being changed.
struct Editor<'a> {
    table: &'a Table,
    layout: &'a Layout,
    store: &'a mut Store,
}

impl<'d> Image<'d> {
    fn with_tables(design: &Design<'_>, tables: Cow<'d, IdVec<TableId, Table>>) -> Self {
        let words = design.memories.map(|_| Words::new());
        Self {
            tables,
            layouts: design.tables.mapped.map(|mapped| mapped.layout.clone()),
            store: Store { memories: design.memories.clone(), words, journal: None },
            trees: BTreeMap::new(),
        }
    }

    /// What the core holds at power-up: the program's own entries, and then `updates`.
    pub fn new(design: &Design<'d>, updates: &[Update]) -> Result<Self> {
        let mut image = Self::with_tables(design, Cow::Borrowed(&design.program.tables));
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
        let (mut editor, _) = self.editor(table);
        match &editor.layout.structure {
            Structure::Hash(hash) => editor.load_hash(hash, &entries)?,
            Structure::Tcam(tcam) => editor.load_tcam(tcam, &entries),
            Structure::Tree(tree) => {
                let index = tree::load(editor, tree, &entries);
                self.trees.insert(table, index);
            }
            Structure::Cam(cam) => {
                for (slot, (_, entry)) in (0..).zip(entries) {
                    editor.store.write(
                        cam.slots,
                        slot,
                        &cam.word(editor.table, &entry.key, Some(&entry.call)),
                    );
                }
            }
            _ => entries.into_iter().try_for_each(|(id, entry)| self.insert(table, id, entry))?,
        }
        Ok(())
    }

    /// An update that fails writes nothing.
    pub fn apply(&mut self, update: &Update) -> Result<Vec<Write>> {
        match update {
            Update::Insert { table, id, entry } => self.insert(*table, *id, entry)?,
            Update::Modify { table, id, entry } => self.editor(*table).0.modify(*id, entry),
            Update::Remove { table, id, key } => self.remove(*table, *id, key),
            Update::SetDefault { table, call } => {
                if let Some(memory) = self.layouts[*table].default {
                    self.store.write(memory, 0, &result_word(&self.tables[*table], call));
                }
            }
            Update::WriteRegister { register, index, value } => {
                self.store.write(self.memory(MemoryKind::Register(*register)), *index, value);
            }
            Update::ResetRegister { register } => {
                self.store.clear_all(self.memory(MemoryKind::Register(*register)))
            }
        }
        Ok(self.store.journal.as_mut().map(std::mem::take).unwrap_or_default())
    }

    /// Of a register or a digest.
    pub fn memory(&self, kind: MemoryKind) -> MemoryId {
        crate::pipeline::state_memory(&self.store.memories, kind)
    }

    pub fn memories(&self) -> &IdVec<MemoryId, Memory> {
        &self.store.memories
    }

    pub fn tables(&self) -> &IdVec<TableId, Table> {
        &self.tables
    }

    fn reader(&self, table: TableId) -> Reader<'_> {
        Reader { table: &self.tables[table], layout: &self.layouts[table], store: &self.store }
    }

    fn editor(&mut self, id: TableId) -> (Editor<'_>, &mut tree::Index) {
        let editor = Editor { table: &self.tables[id], layout: &self.layouts[id], store: &mut self.store };
        (editor, self.trees.entry(id).or_default())
    }

    fn insert(&mut self, table: TableId, id: u32, entry: &Entry) -> Result<()> {
        let (mut editor, index) = self.editor(table);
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
            Structure::Hash(hash) => editor.insert_hashed(hash, id, entry)?,
            Structure::Tcam(tcam) => editor.insert_ranked(tcam, id, entry),
            Structure::Tree(tree) => tree::TreeEditor { editor, tree, index }.insert(id, entry),
        }
        Ok(())
    }

    fn remove(&mut self, table: TableId, id: u32, key: &EntryKey) {
        let (mut editor, index) = self.editor(table);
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
            Structure::Tree(tree) => tree::TreeEditor { editor, tree, index }.remove(id, key),
        }
    }

    pub fn words(&self, memory: MemoryId) -> Cow<'_, Words> {
        let mut planes = self.layouts.values().filter_map(|layout| match &layout.structure {
            Structure::Tcam(tcam) => {
                let mut banks = tcam
                    .planes
                    .iter()
                    .map(|plane| plane.banks.iter().position(|&bank| bank == memory))
                    .enumerate();
                banks.find_map(|(plane, bank)| Some((tcam, plane, bank?)))
            }
            _ => None,
        });
        match planes.next() {
            Some((tcam, plane, bank)) => Cow::Owned(tcam::rows(&self.store, tcam, plane, bank)),
            None => Cow::Borrowed(&self.store.words[memory]),
        }
    }
}

impl Editor<'_> {
    fn reader(&self) -> Reader<'_> {
        Reader { table: self.table, layout: self.layout, store: self.store }
    }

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
            Structure::Tcam(tcam) => match self.reader().slot_of(tcam, &entry.key) {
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
