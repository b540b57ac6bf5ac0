//! The control plane: entries, the register map, and turning entries into memory writes.

mod controller;
pub mod entries;
mod update;

pub use controller::{Controller, Effect, MeterRate, Query};
pub use update::Update;
