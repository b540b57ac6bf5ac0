//! Cuckoo hashing: a key that finds its places taken moves others to their own other places.

use rustc_hash::FxHashSet;

use super::{Editor, Reader, joined};
use crate::bits::Bits;
use crate::diag::{Diagnostic, Result};
use crate::id::IdVec;
use crate::ir::{Entry, EntryKey};
use crate::pipeline::MemoryId;
use crate::pipeline::netlist::parity;
use crate::pipeline::tables::Hash;

/// The search for a free place gives up after this many taken ones.
pub const MAX_SEARCHED: usize = 4096;

pub(super) type Place = (MemoryId, u32);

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

/// A free place, then the place of the key that can move there, and so on to a place of `key`.
fn shortest_chain(
    hash: &Hash,
    key: &Bits,
    is_free: impl Fn(Place) -> bool,
    key_at: impl Fn(Place) -> Bits,
) -> Option<Vec<Place>> {
    let mut reached: Vec<(Place, Option<usize>)> = Vec::new();
    let mut seen: FxHashSet<Place> = FxHashSet::default();
    let (mut mover, mut from) = (key.clone(), None);
    loop {
        for place in places(hash, &mover) {
            if is_free(place) {
                let back = std::iter::successors(from, |&step: &usize| reached[step].1);
                return Some([place].into_iter().chain(back.map(|step| reached[step].0)).collect());
            }
            if reached.len() < MAX_SEARCHED && seen.insert(place) {
                reached.push((place, from));
            }
        }
        let next = from.map_or(0, |last| last + 1);
        (mover, from) = (key_at(reached.get(next)?.0), Some(next));
    }
}

impl Reader<'_> {
    pub(super) fn key_at(&self, (memory, address): Place) -> Bits {
        self.store.read(memory, address).slice(self.layout.id_width, self.table.key_width())
    }

    pub(super) fn taken_places(self, hash: &Hash) -> impl Iterator<Item = Place> {
        hash.ways
            .iter()
            .flat_map(|way| self.store.words[way.memory].keys().map(|&address| (way.memory, address)))
    }

    pub(super) fn place_of(&self, hash: &Hash, key: &Bits) -> Option<Place> {
        places(hash, key).find(|&place| !self.store.is_empty(place.0, place.1) && self.key_at(place) == *key)
    }
}

impl Editor<'_> {
    fn chain(
        &self,
        hash: &Hash,
        key: &Bits,
        is_free: impl Fn(Place) -> bool,
        key_at: impl Fn(Place) -> Bits,
    ) -> Result<Vec<Place>> {
        shortest_chain(hash, key, is_free, key_at).ok_or_else(|| {
            let message =
                format!("the hash memory of table `{}` has no place for this entry", self.table.name);
            let note = "a larger `size` for it under `tables` in fpga.yaml gives it more";
            Diagnostic::at(self.table.span, message).note(note).into()
        })
    }

    fn hashed_word(&self, key: &Bits, id: u32) -> Bits {
        Bits::ones(1).concat(key).concat(&Bits::new(self.layout.id_width, id))
    }

    /// Places the keys in plain arrays first, which are much faster to probe than the store.
    pub(super) fn load_hash(&mut self, hash: &Hash, entries: &[(u32, &Entry)]) -> Result<()> {
        let keys: Vec<Bits> = entries.iter().map(|(_, entry)| joined(&entry.key).value().clone()).collect();
        let mut holders: IdVec<MemoryId, Vec<Option<u32>>> = self.store.memories.map(|_| Vec::new());
        for way in hash.ways.iter().filter(|_| !entries.is_empty()) {
            holders[way.memory].resize(self.store.memories[way.memory].depth as usize, None);
        }
        for (number, key) in (0..).zip(&keys) {
            let holder = |(memory, address): Place| holders[memory][address as usize];
            let key_at = |place: Place| keys[holder(place).unwrap_or(number) as usize].clone();
            let chain = self.chain(hash, key, |place| holder(place).is_none(), key_at)?;
            let mut moving = Some(number);
            for &(memory, address) in chain.iter().rev() {
                std::mem::swap(&mut holders[memory][address as usize], &mut moving);
            }
        }
        for way in &hash.ways {
            let taken = (0..)
                .zip(&holders[way.memory])
                .filter_map(|(address, holder)| Some((address, (*holder)? as usize)));
            let words =
                taken.map(|(address, number)| (address, self.hashed_word(&keys[number], entries[number].0)));
            self.store.words[way.memory] = words.collect();
        }
        entries.iter().for_each(|&(id, entry)| self.store.write(hash.results, id, &self.result(entry)));
        Ok(())
    }

    /// If there is no place, nothing changes.
    pub(super) fn insert_hashed(&mut self, hash: &Hash, id: u32, entry: &Entry) -> Result<()> {
        let key = joined(&entry.key).value().clone();
        let is_free = |(memory, address): Place| self.store.is_empty(memory, address);
        let chain = self.chain(hash, &key, is_free, |place| self.reader().key_at(place))?;
        self.store.write(hash.results, id, &self.result(entry));
        // Each key is copied before its old place is written over, so none is ever missing.
        for (position, &(memory, address)) in chain.iter().enumerate() {
            let word = match chain.get(position + 1) {
                Some(&(memory, address)) => self.store.read(memory, address),
                None => self.hashed_word(&key, id),
            };
            self.store.write(memory, address, &word);
        }
        Ok(())
    }

    pub(super) fn remove_hashed(&mut self, hash: &Hash, key: &EntryKey) {
        if let Some((memory, address)) = self.reader().place_of(hash, joined(key).value()) {
            self.store.clear(memory, address);
        }
    }

    /// A move that was cut short leaves a key in two places.
    pub(super) fn mend_hash(&mut self, hash: &Hash) {
        let reader = self.reader();
        let is_spare = |&place: &Place| reader.place_of(hash, &reader.key_at(place)) != Some(place);
        let spare: Vec<Place> = reader.taken_places(hash).filter(is_spare).collect();
        spare.into_iter().for_each(|(memory, address)| self.store.clear(memory, address));
    }
}
