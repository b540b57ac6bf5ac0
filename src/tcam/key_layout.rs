//! Which bits of the key locations hold the state's id, and which the keys of selects.

use super::memory::{Memory, STATE_STORE};
use super::value::Value;
use crate::config::{Location, ParserConfig, Store};
use crate::ir::Ternary;

#[derive(Clone)]
pub struct KeyLayout {
    /// The hardware's key locations.
    pub keys: Vec<Location>,
    /// The id's bits, the most significant first.
    pub state: Vec<Location>,
    /// The rest of the state's key location. It is zero unless a select needs it.
    pub above_state: Option<Location>,
    /// The bits for selects, in the order that they are filled.
    pub pool: Vec<Location>,
}

/// The key bits that a rule can write. The first location is the state's.
pub struct KeySpace {
    keys: Vec<Location>,
    writable: Vec<Location>,
}

/// Lower for the store that is more likely meant for the state's id.
fn state_rank(store: &Store) -> impl Ord + use<> {
    (store.name != STATE_STORE, !store.persistent, store.read)
}

/// Whether the store that the state's id will be in is visible after the parser.
pub fn state_persists(config: &ParserConfig) -> bool {
    if config.keys.is_empty() {
        return config.stores.values().any(|store| store.name == STATE_STORE && store.persistent);
    }
    let stores = config.keys.iter().map(|key| &config.stores[key.store]).filter(|store| store.write);
    stores.min_by_key(|store| state_rank(store)).is_some_and(|store| store.persistent)
}

impl KeySpace {
    pub fn given(keys: &[Location], memory: &Memory) -> Self {
        let mut writable: Vec<Location> = Vec::new();
        for &key in keys.iter().filter(|key| memory.stores[key.store].write) {
            writable.extend(Memory::gaps(key, writable.clone()));
        }
        if let Some(home) =
            (0..writable.len()).min_by_key(|&at| state_rank(&memory.stores[writable[at].store]))
        {
            writable[..=home].rotate_right(1);
        }
        Self { keys: keys.to_vec(), writable }
    }

    /// Whatever the variables left of the stores.
    pub fn leftover(memory: &Memory) -> Self {
        let mut keys = Vec::new();
        for (id, store) in memory.stores.iter().filter(|(_, store)| store.write) {
            let taken = memory.placed.iter().map(|binding| binding.location).filter(|at| at.store == id);
            if store.read || store.masked_writes || taken.clone().next().is_none() {
                keys.extend(Memory::gaps(memory.whole(id), taken));
            }
        }
        keys.sort_by_key(|key| {
            (memory.stores[key.store].name != STATE_STORE, memory.stores[key.store].persistent)
        });
        Self { writable: keys.clone(), keys }
    }

    pub fn width(&self) -> u32 {
        self.writable.iter().map(|location| location.width).sum()
    }

    pub fn home_width(&self) -> u32 {
        self.writable.first().map_or(0, |home| home.width)
    }

    /// The id takes the last bits of its location, and of the next ones if that is too narrow.
    pub fn layout(&self, state_bits: u32) -> KeyLayout {
        let (mut state, mut pool, mut above_state) = (Vec::new(), Vec::new(), None);
        let mut left = state_bits;
        for location in &self.writable {
            let taken = left.min(location.width);
            let rest =
                (taken < location.width).then(|| Location { width: location.width - taken, ..*location });
            if left == state_bits {
                above_state = rest;
            } else {
                pool.extend(rest);
            }
            if taken > 0 {
                state.insert(0, location.slice(0, taken));
            }
            left -= taken;
        }
        pool.extend(above_state);
        KeyLayout { keys: self.keys.clone(), state, above_state, pool }
    }
}

impl KeyLayout {
    pub fn state_bits(&self) -> u32 {
        self.state.iter().map(|location| location.width).sum()
    }

    pub fn capacity(&self) -> u32 {
        self.pool.iter().map(|location| location.width).sum()
    }

    /// The writes, with those that set the state's id added.
    pub fn with_state(&self, writes: &[(Location, Value)], id: u32) -> Vec<(Location, Value)> {
        let unused = self
            .above_state
            .into_iter()
            .flat_map(|above| Memory::gaps(above, writes.iter().map(|&(at, _)| at)));
        let mut all: Vec<_> = unused.map(|at| (at, Value::zero(at.width))).collect();
        let mut low = 0;
        for &location in self.state.iter().rev() {
            all.push((location, Value::number(location.width, u64::from(id) >> low)));
            low += location.width;
        }
        all.extend_from_slice(writes);
        all
    }

    /// One pattern for each key location, from one over the state's bits and then the pool's.
    pub fn patterns(&self, joined: &Ternary) -> Vec<Ternary> {
        let mut patterns: Vec<Ternary> = self.keys.iter().map(|key| Ternary::any(key.width)).collect();
        let mut low = joined.width();
        for part in self.state.iter().chain(&self.pool) {
            low -= part.width;
            let holds = |key: &Location| {
                key.store == part.store && key.start <= part.start && part.end() <= key.end()
            };
            if let Some(index) = self.keys.iter().position(holds) {
                let (key, old) = (self.keys[index], &patterns[index]);
                let (before, after) = (part.start - key.start, key.end() - part.end());
                let parts = [
                    old.slice(key.width - before, before),
                    joined.slice(low, part.width),
                    old.slice(0, after),
                ];
                patterns[index] = Ternary::join(&parts);
            }
        }
        patterns
    }
}
