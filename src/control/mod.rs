//! The control plane: entries, the register map, and turning entries into memory writes.

mod update;

pub use update::Update;
