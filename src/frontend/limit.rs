//! A bound on a program, and the refusal of what is past it.

use crate::diag::{Diagnostic, Span};

#[derive(Clone, Copy)]
pub struct Limit {
    pub most: usize,
    what: &'static str,
}

impl Limit {
    pub const fn new(most: usize, what: &'static str) -> Self {
        Self { most, what }
    }

    pub fn check(self, count: usize, span: Span) -> Result<(), Diagnostic> {
        if count <= self.most { Ok(()) } else { Err(self.exceeded(span)) }
    }

    /// For a caller that does not know the line.
    pub fn admits(self, count: usize) -> Result<(), String> {
        self.check(count, Span::NONE).map_err(|refusal| refusal.message)
    }

    pub fn exceeded(self, span: Span) -> Diagnostic {
        Diagnostic::at(span, format!("this is over the limit of {} {}", self.most, self.what))
    }
}
