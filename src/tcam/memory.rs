//! The data stores, what has been placed in them, and how writes to them become copies.

use super::Binding;
use super::value::{Value, narrow, read_store, runs};
use crate::bits::Bits;
use crate::config::{Location, Store, StoreId};
use crate::id::IdVec;

/// The name that marks a store as the one for the state's id.
pub const STATE_STORE: &str = "state";

#[derive(Clone)]
pub struct Memory {
    pub stores: IdVec<StoreId, Store>,
    /// Variables that are never live together may share bits.
    pub placed: Vec<Binding>,
    pub inputs: Vec<Binding>,
    pub outputs: Vec<Binding>,
}

impl Memory {
    /// Makes the store's name an identifier that no other has.
    pub fn add_store(&mut self, mut store: Store) -> Location {
        let words =
            store.name.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut stem = words.collect::<Vec<_>>().join("_");
        if stem == "packet" || !stem.starts_with(|first: char| first.is_ascii_alphabetic()) {
            stem.insert_str(0, "var_");
        }
        store.name.clone_from(&stem);
        for number in 2.. {
            if self.stores.values().all(|other| other.name != store.name) {
                break;
            }
            store.name = format!("{stem}_{number}");
        }
        let width = store.width;
        Location { store: self.stores.push(store), start: 0, width }
    }

    /// The runs of the location's bits that are in none of `taken`, from left to right.
    pub fn gaps(within: Location, taken: impl IntoIterator<Item = Location>) -> Vec<Location> {
        let mut free = Bits::ones(within.width);
        for other in taken.into_iter().filter(|other| other.overlaps(within)) {
            let (start, end) = (other.start.max(within.start), other.end().min(within.end()));
            free = free.with_slice(within.end() - end, &Bits::zero(end - start));
        }
        runs(&free).into_iter().map(|(low, width)| within.slice(low, width)).collect()
    }

    pub fn whole(&self, store: StoreId) -> Location {
        Location { store, start: 0, width: self.stores[store].width }
    }

    /// The fewest copies that make the writes. A store without masked writes gets just one, which
    /// also puts back the variables that share it.
    pub fn copies(&self, writes: &[(Location, Value)]) -> Vec<(Location, Value)> {
        let mut writes = writes.to_vec();
        for kept in &self.placed {
            let store = &self.stores[kept.location.store];
            if store.read
                && !store.masked_writes
                && writes.iter().any(|(at, _)| at.store == kept.location.store)
            {
                let untouched = Self::gaps(kept.location, writes.iter().map(|&(at, _)| at));
                writes.extend(untouched.into_iter().map(|at| (at, read_store(at))));
            }
        }
        writes.sort_by_key(|&(at, _)| at);
        let mut copies: Vec<(Location, Value)> = Vec::new();
        for (at, value) in writes {
            match copies.last_mut() {
                Some((left, high))
                    if left.store == at.store
                        && (left.end() == at.start || !self.stores[at.store].masked_writes) =>
                {
                    *high = narrow(&Value::concat([high.clone(), Value::zero(at.start - left.end()), value]));
                    left.width = high.width();
                }
                _ => copies.push((at, value)),
            }
        }
        copies
    }
}
