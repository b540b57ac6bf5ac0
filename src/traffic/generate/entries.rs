//! The ways through one table.

use std::collections::BTreeMap;

use super::term::{Term, all_match};
use super::walk::Way;
use crate::ir::{EntryKey, Matching, Pattern, Table};
use crate::model::interpreter::StoredEntry;

/// An entry with a lower id is an outcome of its own. The others count by their action.
const SINGLED_OUT: u32 = 64;

#[derive(Clone)]
pub struct Known {
    pub id: u32,
    pub action: usize,
    pub key: EntryKey,
}

#[derive(Default)]
pub struct Entries {
    singled_out: Vec<Known>,
    by_action: BTreeMap<usize, Vec<Known>>,
    /// Counts the lookups, so that entries take turns.
    pub turn: usize,
}

pub fn miss_outcome(table: &Table) -> usize {
    table.actions.len()
}

impl From<&StoredEntry> for Known {
    fn from(entry: &StoredEntry) -> Self {
        Self { id: entry.id, action: entry.answer.call.action, key: entry.key.clone() }
    }
}

impl Known {
    pub fn outcome(&self, table: &Table) -> usize {
        if self.id < SINGLED_OUT { miss_outcome(table) + 1 + self.id as usize } else { self.action }
    }

    /// Whether this takes some keys that the other matches.
    fn shadows(&self, other: &Self, table: &Table) -> bool {
        let overlap = |pair: (&Pattern, &Pattern)| match pair {
            (Pattern::Masked(own), Pattern::Masked(other)) => own.overlaps(other),
            (own, other) => own.bounds().0 <= other.bounds().1 && other.bounds().0 <= own.bounds().1,
        };
        (table.rank(&self.key), self.id) < (table.rank(&other.key), other.id)
            && self.key.patterns.iter().zip(&other.key.patterns).all(overlap)
    }
}

impl Entries {
    pub fn add(&mut self, entry: Known) {
        if entry.id < SINGLED_OUT {
            self.singled_out.push(entry.clone());
        }
        self.by_action.entry(entry.action).or_default().push(entry);
    }

    /// One entry of each action, and those whose outcome is still wanted.
    pub fn candidates(&self, wanted: impl Fn(&Known) -> bool) -> impl Iterator<Item = &Known> {
        let in_turn = self.by_action.values().map(|entries| &entries[self.turn % entries.len()]);
        in_turn.chain(self.singled_out.iter().filter(move |entry| wanted(entry)))
    }

    /// Hitting the entry. Of those that could win over it, this rules out `present` and the ones singled out.
    pub fn way(&self, table: &Table, keys: &[Term], entry: &Known, present: Option<&Known>) -> Way {
        let mut conditions = vec![all_match(keys, &entry.key.patterns)];
        if table.matching() != Matching::Exact {
            let rivals = self.singled_out.iter().chain(present).filter(|rival| rival.shadows(entry, table));
            conditions.extend(rivals.map(|rival| all_match(keys, &rival.key.patterns).not()));
        }
        Way { outcome: entry.outcome(table), conditions }
    }
}
