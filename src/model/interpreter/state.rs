//! What outlives a packet: table entries, register cells and digests.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::bits::Bits;
use crate::control::Update;
use crate::id::IdVec;
use crate::ir::{
    ActionCall, DigestId, Entry, EntryKey, LOWEST_PRIORITY, Pattern, Program, RegisterId, Table, TableId,
    Ternary,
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

#[derive(Clone)]
pub struct Answer {
    pub call: ActionCall,
    pub data: Bits,
}

impl Answer {
    fn new(table: &Table, call: &ActionCall) -> Self {
        Self { call: call.clone(), data: table.pack_arguments(call) }
    }
}

#[derive(Clone)]
pub struct StoredEntry {
    pub id: u32,
    pub key: EntryKey,
    pub answer: Answer,
    /// The rank, and then the age.
    precedence: (u32, u64),
}

/// Entries are hashed by mask, so a lookup takes one probe for each distinct mask.
#[derive(Clone)]
pub struct TableState {
    /// Sorted by `best_rank`.
    groups: Vec<MaskGroup>,
    pub default: Answer,
    inserted: u64,
    count: usize,
}

#[derive(Clone)]
struct MaskGroup {
    mask: Bits,
    /// No entry here ranks lower.
    best_rank: u32,
    /// Each list is sorted by precedence.
    entries: FxHashMap<Bits, Vec<StoredEntry>>,
}

impl Default for TableState {
    fn default() -> Self {
        let default = Answer { call: ActionCall::default(), data: Bits::zero(0) };
        Self { groups: Vec::new(), default, inserted: 0, count: 0 }
    }
}

/// The bits that every key matching the patterns shares.
fn common_bits(key: &EntryKey) -> Ternary {
    let common = |pattern: &Pattern| match pattern {
        Pattern::Masked(ternary) => ternary.clone(),
        Pattern::Range { low, high } => {
            let length = low.width() - low.xor(high).significant_bits();
            Ternary::new(low, Bits::prefix_mask(low.width(), length))
        }
    };
    Ternary::join(&key.patterns.iter().map(common).collect::<Vec<_>>())
}

fn ranges_match(key: &EntryKey, joined: &Bits) -> bool {
    let mut low = joined.width();
    key.patterns.iter().all(|pattern| {
        low -= pattern.width();
        matches!(pattern, Pattern::Masked(_)) || pattern.matches(&joined.slice(low, pattern.width()))
    })
}

impl TableState {
    /// Adds an entry, or gives a new action to the one with the same key.
    pub fn put(&mut self, table: &Table, id: u32, entry: &Entry) {
        let common = common_bits(&entry.key);
        let rank = table.rank(&entry.key);
        let index = self.groups.iter().position(|group| &group.mask == common.mask()).unwrap_or_else(|| {
            let entries = FxHashMap::default();
            self.groups.push(MaskGroup { mask: common.mask().clone(), best_rank: u32::MAX, entries });
            self.groups.len() - 1
        });
        let group = &mut self.groups[index];
        let list = group.entries.entry(common.value().clone()).or_insert_with(|| Vec::with_capacity(1));
        let answer = Answer::new(table, &entry.call);
        if let Some(stored) = list.iter_mut().find(|stored| table.learns || stored.key == entry.key) {
            stored.answer = answer;
            return;
        }
        if table.learns && self.count == table.size as usize {
            return self.forget_if_empty(index, common.value());
        }
        self.count += 1;
        self.inserted += 1;
        let precedence = (rank, self.inserted);
        let place = list.partition_point(|stored| stored.precedence < precedence);
        list.insert(place, StoredEntry { id, key: entry.key.clone(), answer, precedence });
        if rank < group.best_rank {
            group.best_rank = rank;
            self.groups.sort_by_key(|group| group.best_rank);
        }
    }

    pub fn remove(&mut self, table: &Table, key: &EntryKey) {
        let common = common_bits(key);
        let Some(index) = self.groups.iter().position(|group| &group.mask == common.mask()) else { return };
        if let Some(list) = self.groups[index].entries.get_mut(common.value()) {
            self.count -= list.extract_if(.., |stored| table.learns || &stored.key == key).count();
            self.forget_if_empty(index, common.value());
        }
    }

    /// Packets can name ever new keys and masks, and those must not pile up.
    fn forget_if_empty(&mut self, group: usize, value: &Bits) {
        let entries = &mut self.groups[group].entries;
        if entries.get(value).is_some_and(Vec::is_empty) {
            entries.remove(value);
        }
        if entries.is_empty() {
            self.groups.remove(group);
        }
    }

    /// `joined` is the keys, the first most significant.
    pub fn lookup(&self, joined: &Bits) -> Option<&StoredEntry> {
        let mut best: Option<&StoredEntry> = None;
        for group in &self.groups {
            if best.is_some_and(|best| best.precedence.0 < group.best_rank) {
                break;
            }
            let candidates = group.entries.get(&joined.and(&group.mask)).into_iter().flatten();
            let found = candidates.into_iter().find(|stored| ranges_match(&stored.key, joined));
            best = best.into_iter().chain(found).min_by_key(|stored| stored.precedence);
        }
        best
    }

    /// In no particular order, but the same one on every run.
    pub fn entries(&self) -> impl Iterator<Item = &StoredEntry> {
        self.groups.iter().flat_map(|group| group.entries.values().flatten())
    }
}
