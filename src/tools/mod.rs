//! Runs of outside tools: Verilator, Yosys and nextpnr.

pub mod bus;
mod cache;
mod pins;
mod process;
mod simulation;
mod verilator;

pub use pins::{Pin, Pins};
pub use simulation::Simulation;
pub use verilator::Effort;
