//! The Cairn machine, and the passes that compile a parser for it.

mod check;
mod compile;
mod graph;
mod import;
mod json;
mod key_layout;
mod listing;
mod memory;
mod misfit;
mod parse_path;
mod passes;
mod program;
mod programmable;
mod select;
mod spell;
mod symbols;
mod value;

pub use compile::{compile, list_after};
pub use import::import;
#[cfg(test)]
pub use import::read_rules;
pub use listing::Listing;
pub use parse_path::add_parse_path;
pub use passes::Pass;
pub use program::*;
pub use programmable::{Destination, KnownHeader, Machine, Names, Programmable, constrain};
pub use spell::pattern_text;
pub use symbols::live_after_parser;
