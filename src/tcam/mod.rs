//! The Cairn machine, and the passes that compile a parser for it.

mod program;

pub use program::*;
