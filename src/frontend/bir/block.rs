//! Basic blocks, with their names resolved.

use std::collections::BTreeSet;

use crate::diag::Span;
use crate::frontend::pif::{Operand, Term};
use crate::id::{IdVec, define_id};
use crate::ir::{Expr, Field, Instruction, VarId};

define_id!(BasicBlockId);

pub type Blocks = IdVec<BasicBlockId, BasicBlock>;

/// An offset has this many bits. One that is negative, or needs more, ends the flow.
pub const OFFSET_WIDTH: u32 = 24;
pub const MAX_OFFSET: u32 = (1 << OFFSET_WIDTH) - 1;

#[derive(Clone, Default)]
pub struct LocalHeader {
    pub name: String,
    pub fields: Vec<Field>,
}

/// A control flow's start is one too, with only a control state.
pub struct BasicBlock {
    pub name: String,
    pub span: Span,
    pub header: LocalHeader,
    pub statements: Vec<(Statement, Span)>,
    pub next: ControlState,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Resize {
    Insert,
    Remove,
}

pub enum Statement {
    Assign {
        target: Operand,
        value: Term,
    },
    /// hInsert or hRemove, with its size in bits.
    Resize(Resize, Term),
    /// What reads and writes only metadata, and so is lowered once for all visits of the block.
    /// The last instruction runs only if the condition holds.
    Lowered {
        condition: Expr,
        instructions: Vec<Instruction>,
        writes: Vec<VarId>,
    },
}

pub struct ControlState {
    pub offset: Term,
    /// The first whose condition holds is taken. That of the last always does.
    pub choices: Vec<(Term, Next, Span)>,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Next {
    Block(BasicBlockId),
    Done,
    /// Only in the parser of a `segment` layout.
    Reject,
}

impl LocalHeader {
    /// Each field with the bit at which it starts.
    pub fn placed(&self) -> impl Iterator<Item = (u32, &Field)> {
        self.fields.iter().scan(0, |end, field| Some((std::mem::replace(end, *end + field.width), field)))
    }

    pub fn width(&self) -> u32 {
        self.fields.iter().map(|field| field.width).sum()
    }

    pub fn field_name(&self, field: &Field) -> String {
        format!("{}.{}", self.name, field.name)
    }
}

impl BasicBlock {
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        let own = self.statements.iter().filter_map(|(statement, _)| match statement {
            Statement::Assign { value, .. } | Statement::Resize(_, value) => Some(value),
            Statement::Lowered { .. } => None,
        });
        own.chain([&self.next.offset]).chain(self.next.choices.iter().map(|(condition, ..)| condition))
    }

    pub fn resize(&self) -> Option<(Resize, &Term)> {
        self.statements.iter().find_map(|(statement, _)| match statement {
            Statement::Resize(resize, size) => Some((*resize, size)),
            _ => None,
        })
    }

    pub fn inserts(&self) -> bool {
        matches!(self.resize(), Some((Resize::Insert, _)))
    }

    /// The positions of the local header's fields that it assigns.
    pub fn written(&self) -> BTreeSet<usize> {
        let local = |(statement, _): &(Statement, Span)| match statement {
            Statement::Assign { target: Operand::Local(index), .. } => Some(*index),
            _ => None,
        };
        self.statements.iter().filter_map(local).collect()
    }

    /// Those that it assigns or reads.
    pub fn mentioned(&self) -> BTreeSet<usize> {
        let local = |operand: Operand| if let Operand::Local(index) = operand { Some(index) } else { None };
        self.terms().flat_map(Term::operands).filter_map(local).chain(self.written()).collect()
    }

    /// The bits past its offset that the packet must have, if it touches the packet at all.
    pub fn needs(&self) -> Option<u32> {
        let last = self.mentioned().last().copied().filter(|_| !self.inserts());
        let end =
            last.and_then(|last| self.header.placed().nth(last)).map(|(start, field)| start + field.width);
        end.or(self.resize().map(|_| 0))
    }

    /// Whether it has a header, and only copies from that to metadata.
    pub fn only_parses(&self) -> bool {
        let copies = |(statement, _): &(Statement, Span)| {
            matches!(statement, Statement::Assign { target: Operand::Var(_), .. })
        };
        !self.header.fields.is_empty()
            && self.statements.iter().all(copies)
            && !self.terms().any(Term::is_costly)
    }
}
