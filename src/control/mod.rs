//! The control plane: entries, the register map, and turning entries into memory writes.

mod controller;
pub mod entries;
mod image;
pub mod regmap;
mod update;

pub use controller::{Controller, Effect, MeterRate, Query};
pub use image::Image;
pub use regmap::RegisterMap;
pub use update::Update;
