//! The bounds on a P4 program, set well above real ones. docs/p4.md states them.

use crate::diag::{Diagnostic, Span};

#[derive(Clone, Copy)]
pub struct Limit {
    pub most: usize,
    what: &'static str,
}

pub const INCLUDE_DEPTH: Limit = Limit { most: 64, what: "nested includes" };
pub const INCLUDES: Limit = Limit { most: 10_000, what: "includes" };
pub const MACRO_DEPTH: Limit = Limit { most: 256, what: "nested macros" };
pub const TOKENS: Limit = Limit { most: 4_000_000, what: "tokens, with includes and macros expanded" };
pub const NESTING: Limit = Limit { most: 2_000, what: "nested statements, operators and types" };
pub const TYPE_DEPTH: Limit = Limit { most: 64, what: "types inside one another" };
pub const TYPE_SIZE: Limit = Limit { most: 65_536, what: "fields in one type" };
pub const WIDTH: Limit = Limit { most: 65_536, what: "bits in one value" };
pub const ARRAY_SIZE: Limit = Limit { most: 1_024, what: "elements in one stack" };
pub const INLINED_NESTING: Limit = Limit { most: 8_000, what: "nested constructs, with calls inlined" };
pub const ITERATIONS: Limit = Limit { most: 4_096, what: "iterations of one loop" };
pub const STEPS: Limit = Limit { most: 4_000_000, what: "steps, with calls inlined and loops unrolled" };
pub const CHECKING: Limit = Limit { most: 2_000_000, what: "steps in checking large types and constants" };
pub const CELLS: Limit = Limit { most: 1 << 24, what: "entries in one table or array" };
pub const NAME: Limit = Limit { most: 1_024, what: "characters in a name" };
pub const PARAMETERS: Limit = Limit { most: 1_024, what: "parameters" };
pub const OVERLOADS: Limit = Limit { most: 64, what: "functions with one name" };
pub const FIELD_LISTS: Limit = Limit { most: 255, what: "for a field list's number" };

/// How many iterations of a loop may depend on the packet, unless `@max_iterations` says.
pub const DEFAULT_ITERATIONS: usize = 16;
/// The same, for a loop whose counter is sure to end it by then.
pub const PROVEN_ITERATIONS: usize = 64;

/// What a warning costs against [`STEPS`], since each is compared with those before it.
pub const WARNING_STEPS: usize = 64;

/// Checking stops after this many errors.
pub const REPORTED_ERRORS: usize = 50;

impl Limit {
    pub fn check(self, count: usize, span: Span) -> Result<(), Diagnostic> {
        if count <= self.most { Ok(()) } else { Err(self.exceeded(span)) }
    }

    pub fn exceeded(self, span: Span) -> Diagnostic {
        Diagnostic::at(span, format!("this is over the limit of {} {}", self.most, self.what))
    }
}
