//! Cuckoo hashing: a key that finds its places taken moves others to their own other places.

use rustc_hash::FxHashSet;

use super::{Editor, joined};
use crate::bits::Bits;
use crate::ir::{Entry, EntryKey};
use crate::pipeline::MemoryId;
use crate::pipeline::netlist::parity;
use crate::pipeline::tables::Hash;

/// The search for a free place gives up after this many taken ones.
const MAX_SEARCHED: usize = 4096;

type Place = (MemoryId, u32);

fn places<'a>(hash: &'a Hash, key: &Bits) -> impl Iterator<Item = Place> + use<'a> {
    let mix = parity(key, &hash.mix).saturating_u64();
    hash.ways.iter().map(move |way| {
        let address = way.taps.iter().rev().fold(0, |address, taps| {
            let [a, b, c, d, e, f] = taps.map(|tap| (mix >> tap) as u32 & 1);
            address << 1 | (a ^ b ^ (c & d) ^ (e & f))
        });
        (way.memory, address)
    })
}

impl Editor<'_> {
    fn key_at(&self, (memory, address): Place) -> Bits {
        self.store.read(memory, address).slice(self.layout.id_width, self.table.key_width())
    }

    /// A free place, then the place of the key that can move there, and so on to a place of `key`.
    fn shortest_chain(&self, hash: &Hash, key: &Bits) -> Option<Vec<Place>> {
        let mut reached: Vec<(Place, Option<usize>)> = Vec::new();
        let mut seen: FxHashSet<Place> = FxHashSet::default();
        let (mut mover, mut from) = (key.clone(), None);
        for next in 0..MAX_SEARCHED {
            for place in places(hash, &mover).filter(|&place| seen.insert(place)) {
                if self.store.is_empty(place.0, place.1) {
                    let back = std::iter::successors(from, |&step: &usize| reached[step].1);
                    return Some([place].into_iter().chain(back.map(|step| reached[step].0)).collect());
                }
                reached.push((place, from));
            }
            (mover, from) = (self.key_at(reached.get(next)?.0), Some(next));
        }
        None
    }

    /// False if there is no place, and then nothing has changed.
    pub(super) fn insert_hashed(&mut self, hash: &Hash, id: u32, entry: &Entry) -> bool {
        let key = joined(&entry.key).value().clone();
        let Some(chain) = self.shortest_chain(hash, &key) else { return false };
        self.store.write(hash.results, id, &self.result(entry));
        // Each key is copied before its old place is written over, so none is ever missing.
        for (position, &(memory, address)) in chain.iter().enumerate() {
            let word = match chain.get(position + 1) {
                Some(&(memory, address)) => self.store.read(memory, address),
                None => Bits::ones(1).concat(&key).concat(&Bits::new(self.layout.id_width, id)),
            };
            self.store.write(memory, address, &word);
        }
        true
    }

    pub(super) fn remove_hashed(&mut self, hash: &Hash, key: &EntryKey) {
        let key = joined(key).value().clone();
        for place in places(hash, &key) {
            if !self.store.is_empty(place.0, place.1) && self.key_at(place) == key {
                self.store.clear(place.0, place.1);
            }
        }
    }
}
