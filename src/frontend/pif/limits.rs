//! The bounds on BIR and AIR programs, set well above real ones. docs/bir.md and docs/air.md state them.

use crate::frontend::limit::Limit;
use crate::ir::MAX_WIDTH;

pub const WIDTH: Limit = Limit::new(MAX_WIDTH as usize, "bits");
pub const NESTING: Limit = Limit::new(10_000, "nested operators");
pub const INSTRUCTIONS: Limit =
    Limit::new(1_000_000, "instructions, with loops unrolled and actions inlined");
pub const TABLE_SIZE: u32 = 1 << 24;
pub const QUEUES: u32 = 64;

// BIR
pub const STRUCT_FIELDS: Limit = Limit::new(4_096, "fields in one struct");
pub const USED_FIELDS: Limit = Limit::new(1_000_000, "fields, with each use of a struct counted");
pub const CHOICES: Limit = Limit::new(4_096, "choices");
pub const VISITS: Limit = Limit::new(20_000, "blocks, with loops unrolled");
pub const GROWTH: Limit = Limit::new(1_024, "bytes by which a packet may grow");

// AIR
pub const STACK_DEPTH: u32 = 256;
pub const FIELDS: Limit = Limit::new(100_000, "fields, with each element of a stack counted");
pub const EDGES: Limit = Limit::new(20_000, "edges");
pub const EDGE_ATTRIBUTES: Limit = Limit::new(64, "attributes on one edge");
pub const STATES: Limit = Limit::new(10_000, "parse states, with stacks unrolled");
pub const TABLE_ACTIONS: Limit = Limit::new(50_000, "actions of all the tables together");

/// Of errors, and of warnings. Later ones are not shown.
pub const REPORTED: usize = 100;
