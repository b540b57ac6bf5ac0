//! The Cairn hardware configuration: what a TCAM parser has to work with.

use crate::id::{IdVec, define_id};

define_id!(StoreId);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Store {
    pub name: String,
    pub width: u32,
    pub read: bool,
    pub write: bool,
    pub persistent: bool,
    /// Without it, a write zeroes the rest of the store.
    pub masked_writes: bool,
}

/// Bits of a data store. As in Cairn, bit 0 is the leftmost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Location {
    pub store: StoreId,
    pub start: u32,
    pub width: u32,
}

/// The `parser` section of fpga.yaml. What it leaves out, the compiler chooses.
#[derive(Clone, Debug, Default)]
pub struct ParserConfig {}

#[derive(Clone, Debug)]
pub struct Hardware {
    pub max_stages: u32,
    pub max_rules_per_stage: u32,
    pub stores: IdVec<StoreId, Store>,
    pub keys: Vec<Location>,
    pub accept_id: u32,
    pub reject_id: u32,
}

impl Hardware {
    /// The position of a location's last bit, counted from the store's least significant.
    pub fn low_bit(&self, location: Location) -> u32 {
        self.stores[location.store].width - location.start - location.width
    }
}
