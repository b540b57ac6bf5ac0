//! Control flows: basic blocks of instructions.

use std::collections::BTreeSet;

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{DfsEvent, depth_first_search};

use super::{BlockId, DigestId, Expr, HeaderId, ModuleId, Pattern, RegisterId, TableId, VarId};
use crate::diag::Span;
use crate::id::{Id, IdVec};

/// Only the parser's flow may have cycles.
#[derive(Clone, Debug, Default)]
pub struct ControlFlow {
    pub start: Target,
    pub blocks: IdVec<BlockId, Block>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Target {
    Block(BlockId),
    /// The end of the flow; in a parser, `accept`.
    #[default]
    Done,
    /// Parser only. The packet still goes on to ingress, with the headers extracted so far.
    Reject,
}

#[derive(Clone, Debug, Default)]
pub struct Block {
    /// The parser state or action that this comes from, if any. Names may repeat.
    pub name: String,
    pub span: Span,
    pub instructions: Vec<Instruction>,
    pub next: Transition,
}

/// The first case whose patterns all match is taken.
#[derive(Clone, Debug, Default)]
pub struct Transition {
    pub keys: Vec<Expr>,
    pub cases: Vec<Case>,
    pub default: Target,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Case {
    /// One for each key.
    pub patterns: Vec<Pattern>,
    pub target: Target,
    pub span: Span,
}

impl Transition {
    pub fn always(target: Target) -> Self {
        Self { default: target, ..Self::default() }
    }

    pub fn branch(condition: Expr, then: Target, otherwise: Target, span: Span) -> Self {
        if let Some(value) = condition.as_constant() {
            return Self::always(if value.is_zero() { otherwise } else { then });
        }
        let taken = Case { patterns: vec![Pattern::exact(crate::bits::Bits::ones(1))], target: then, span };
        Self { keys: vec![condition], cases: vec![taken], default: otherwise, span }
    }

    pub fn targets(&self) -> impl Iterator<Item = Target> {
        self.cases.iter().map(|case| case.target).chain([self.default])
    }
}

#[derive(Clone, Debug)]
pub struct Instruction {
    pub op: Op,
    pub span: Span,
}

/// A packet operation that fails changes nothing, and ends the parse with a [`super::Fault`].
#[derive(Clone, Debug)]
pub enum Op {
    Assign {
        target: VarId,
        value: Expr,
    },
    /// Parser only. Fills the fields, sets the valid bit and moves the cursor.
    Extract {
        header: HeaderId,
        varbit_bits: Option<Expr>,
    },
    /// Parser only. Reads as many bits as `target` has, and leaves the cursor.
    Lookahead {
        target: VarId,
    },
    /// Parser only. The bits skipped are in no header, and so are not emitted.
    Advance {
        bits: Expr,
    },
    /// Not in the parser, like all that follow.
    Lookup {
        table: TableId,
        keys: Vec<Expr>,
        result: LookupResult,
    },
    /// An index past the end reads zero.
    RegisterRead {
        register: RegisterId,
        index: Expr,
        target: VarId,
    },
    /// An index past the end writes nothing.
    RegisterWrite {
        register: RegisterId,
        index: Expr,
        value: Expr,
    },
    Digest {
        digest: DigestId,
        value: Expr,
    },
    /// Changes a table that [`super::Table::learns`]. With `data`, it gives that to the entry with
    /// this key and mask, or if there is none and the table has room, adds one at [`super::LOWEST_PRIORITY`].
    /// Without, it removes that entry. The keys are joined, and the mask must suit their kinds.
    Learn {
        table: TableId,
        key: Expr,
        mask: Expr,
        data: Option<Expr>,
    },
    Call {
        module: ModuleId,
        argument: Expr,
        target: VarId,
    },
}

/// Where a lookup leaves its answer. A miss gives the default action and entry 0.
#[derive(Clone, Copy, Debug)]
pub struct LookupResult {
    pub hit: VarId,
    /// An index into the table's actions.
    pub action: VarId,
    /// The action's arguments, as [`super::Table::parameter_offset`] places them.
    pub data: VarId,
    /// The entry's id, which indexes the table's direct registers.
    pub entry: VarId,
}

impl Op {
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::Assign { value, .. } | Self::Digest { value, .. } => vec![value],
            Self::Extract { varbit_bits, .. } => varbit_bits.iter().collect(),
            Self::Lookahead { .. } => Vec::new(),
            Self::Advance { bits } => vec![bits],
            Self::Lookup { keys, .. } => keys.iter().collect(),
            Self::RegisterRead { index, .. } => vec![index],
            Self::RegisterWrite { index, value, .. } => vec![index, value],
            Self::Learn { key, mask, data, .. } => [key, mask].into_iter().chain(data).collect(),
            Self::Call { argument, .. } => vec![argument],
        }
    }
}

/// The order of a flow's reachable blocks, and the edges that go against it.
pub struct Walk {
    /// Each block comes before its successors, but for `back_edges`.
    pub order: Vec<BlockId>,
    pub back_edges: BTreeSet<(BlockId, BlockId)>,
}

impl ControlFlow {
    /// Node indices are block ids.
    pub fn graph(&self) -> DiGraph<(), ()> {
        let mut graph = DiGraph::new();
        for _ in self.blocks.ids() {
            graph.add_node(());
        }
        for (from, block) in self.blocks.iter() {
            for target in block.next.targets() {
                if let Target::Block(to) = target {
                    graph.add_edge(NodeIndex::new(from.index()), NodeIndex::new(to.index()), ());
                }
            }
        }
        graph
    }

    pub fn walk(&self) -> Walk {
        let mut walk = Walk { order: Vec::new(), back_edges: BTreeSet::new() };
        if let Target::Block(start) = self.start {
            let block = |node: NodeIndex| BlockId::from_index(node.index());
            depth_first_search(&self.graph(), [NodeIndex::new(start.index())], |event| match event {
                DfsEvent::Finish(node, _) => walk.order.push(block(node)),
                DfsEvent::BackEdge(from, to) => walk.back_edges.extend([(block(from), block(to))]),
                _ => {}
            });
        }
        walk.order.reverse();
        walk
    }

    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.blocks.values().flat_map(|block| &block.instructions)
    }

    /// Every expression in an instruction or a transition.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let keys = self.blocks.values().flat_map(|block| &block.next.keys);
        self.instructions().flat_map(|instruction| instruction.op.expressions()).chain(keys)
    }
}
