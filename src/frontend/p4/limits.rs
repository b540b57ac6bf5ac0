//! The bounds on a P4 program, set well above real ones. docs/p4.md states them.

use crate::frontend::limit::Limit;
use crate::ir::MAX_WIDTH;

pub const INCLUDE_DEPTH: Limit = Limit::new(64, "nested includes");
pub const INCLUDES: Limit = Limit::new(10_000, "includes");
pub const MACRO_DEPTH: Limit = Limit::new(256, "nested macros");
pub const TOKENS: Limit = Limit::new(4_000_000, "tokens, with includes and macros expanded");
pub const NESTING: Limit = Limit::new(2_000, "nested statements, operators and types");
pub const TYPE_DEPTH: Limit = Limit::new(64, "types inside one another");
pub const TYPE_SIZE: Limit = Limit::new(65_536, "fields in one type");
pub const WIDTH: Limit = Limit::new(MAX_WIDTH as usize, "bits in one value");
pub const ARRAY_SIZE: Limit = Limit::new(1_024, "elements in one stack");
pub const INLINED_NESTING: Limit = Limit::new(8_000, "nested constructs, with calls inlined");
pub const ITERATIONS: Limit = Limit::new(4_096, "iterations of one loop");
pub const STEPS: Limit = Limit::new(4_000_000, "steps, with calls inlined and loops unrolled");
pub const CHECKING: Limit = Limit::new(2_000_000, "steps in checking large types and constants");
pub const CELLS: Limit = Limit::new(1 << 24, "entries in one table or array");
pub const NAME: Limit = Limit::new(1_024, "characters in a name");
pub const PARAMETERS: Limit = Limit::new(1_024, "parameters");
pub const OVERLOADS: Limit = Limit::new(64, "functions with one name");
pub const FIELD_LISTS: Limit = Limit::new(255, "for a field list's number");

/// How many iterations of a loop may depend on the packet, unless `@max_iterations` says.
pub const DEFAULT_ITERATIONS: usize = 16;
/// The same, for a loop whose counter is sure to end it by then.
pub const PROVEN_ITERATIONS: usize = 64;

/// A run stops after this many errors.
pub const REPORTED_ERRORS: usize = 50;
