//! Spells a netlist's values, and notes which cycle's copy of each is read.
//!
//! A value is declared in the cycle that makes it. A reader in a later cycle gets a delayed copy
//! of only the bits that it needs. Wiring has no signal of its own, and is spelt where it is read.

use std::collections::BTreeMap;

use super::syntax::{self, Doc, text};
use crate::bits::Bits;
use crate::emit::names::Names;
use crate::id::IdVec;
use crate::ir::BinaryOp;
use crate::pipeline::netlist::{BitRange, Node, NodeId, Op};
use crate::pipeline::{MemoryId, Module};

/// An expression has at most this many levels of operators.
const MAX_NESTING: u32 = 3;

/// A value in one cycle.
pub struct Copy {
    pub name: String,
    /// The bits that are declared, and those of the whole value that are read.
    pub range: BitRange,
    read: Bits,
}

pub struct Values<'a> {
    module: &'a Module,
    pub names: Names,
    pub memories: BTreeMap<MemoryId, String>,
    /// Empty for a value that is spelt where it is read.
    pub copies: IdVec<NodeId, BTreeMap<u32, Copy>>,
}

/// A register, or a line of them, that carries a value to a later cycle.
pub struct Delay {
    pub to_cycle: u32,
    pub cycles: u32,
    pub name: String,
    pub dimension: String,
    pub width: u32,
    pub source: String,
    pub span: crate::diag::Span,
}

fn is_wiring(node: &Node) -> bool {
    match node.op {
        Op::Const(_) | Op::Concat => true,
        Op::Slice(_) | Op::Not | Op::Word(..) => node.name.is_none(),
        _ => false,
    }
}

/// Whether each node is written inside the expression of its only reader.
fn nested(Module { netlist, schedule }: &Module) -> IdVec<NodeId, bool> {
    let mut readers: IdVec<NodeId, Vec<Option<NodeId>>> = netlist.nodes.map(|_| Vec::new());
    for (id, node) in netlist.nodes.iter() {
        node.inputs.iter().for_each(|&input| readers[input].push(Some(id)));
    }
    netlist.outputs.iter().for_each(|&(_, node)| readers[node].push(None));
    let only_reader = |id: NodeId| if let [reader] = readers[id][..] { reader } else { None };
    let mut nested = netlist.nodes.map(|_| false);
    let mut depth = netlist.nodes.map(|_| 0);
    for (id, node) in netlist.nodes.iter() {
        let inside = node.inputs.iter().map(|&input| depth[input]).max().unwrap_or(0);
        let is_inverter =
            |reader: NodeId| netlist.nodes[reader].op == Op::Not && is_wiring(&netlist.nodes[reader]);
        let reader = only_reader(id)
            .and_then(|reader| if is_inverter(reader) { only_reader(reader) } else { Some(reader) });
        let takes_it = |reader: NodeId| {
            matches!(netlist.nodes[reader].op, Op::Binary(_) | Op::Mux | Op::Case(_))
                && schedule.slots[reader].starts == schedule.slots[id].ready
        };
        let is_operator = matches!(node.op, Op::Binary(_) | Op::Mux);
        nested[id] =
            is_operator && node.name.is_none() && inside + 1 < MAX_NESTING && reader.is_some_and(takes_it);
        depth[id] = if nested[id] {
            inside + 1
        } else if is_wiring(node) {
            inside
        } else {
            0
        };
    }
    nested
}

/// What a value with no name in the program is called.
fn hint(node: &Node) -> String {
    let role = match node.op {
        Op::Binary(BinaryOp::Add) => "sum",
        Op::Binary(BinaryOp::Sub) => "difference",
        Op::Binary(BinaryOp::Mul) => "product",
        Op::Binary(BinaryOp::Shl | BinaryOp::Shr) => "shifted",
        Op::Binary(BinaryOp::Eq) => "equal",
        Op::Binary(BinaryOp::Lt) => "less",
        Op::Parity(_) => "hash",
        Op::Call(_) => "answer",
        Op::Read(_) | Op::StateRead(..) => "stored",
        _ if node.width == 1 => "holds",
        Op::Mux | Op::Case(_) => "choice",
        _ => "bits",
    };
    node.name.as_ref().map_or_else(|| format!("{}_{role}", node.origin.label), ToString::to_string)
}

impl<'a> Values<'a> {
    /// `port` gives an input's name, and the bits of it that the module has.
    pub fn new(
        module: &'a Module,
        mut names: Names,
        memories: BTreeMap<MemoryId, String>,
        port: impl Fn(crate::pipeline::Signal) -> (String, BitRange),
    ) -> Self {
        let nested = nested(module);
        let declare = |(id, node): (NodeId, &Node)| {
            let (name, range) = match node.op {
                Op::Input(signal) => port(signal),
                _ if nested[id] || is_wiring(node) || node.width == 0 => return BTreeMap::new(),
                _ => (names.fresh(&hint(node)), BitRange::whole(node.width)),
            };
            BTreeMap::from([(
                module.schedule.slots[id].ready,
                Copy { name, range, read: Bits::zero(node.width) },
            )])
        };
        let copies = module.netlist.nodes.iter().map(declare).collect();
        Self { module, names, memories, copies }
    }

    /// None for a value that is spelt where it is read.
    pub fn name(&self, id: NodeId) -> Option<String> {
        self.copies[id].values().next().map(|copy| copy.name.clone())
    }

    pub fn whole(&mut self, id: NodeId, cycle: u32) -> Doc {
        self.part(id, cycle, BitRange::whole(self.module.netlist.nodes[id].width))
    }

    pub fn part(&mut self, id: NodeId, cycle: u32, range: BitRange) -> Doc {
        let Some(first) = self.name(id) else { return self.definition(id, cycle, range) };
        let width = self.module.netlist.nodes[id].width;
        let copy = self.copies[id].entry(cycle).or_insert_with(|| {
            let name = self.names.fresh(&format!("{}_c{cycle}", first.strip_prefix("in_").unwrap_or(&first)));
            Copy { name, range, read: Bits::zero(width) }
        });
        text(copy.read(range))
    }

    /// In parentheses, if it has an operator of its own.
    fn operand(&mut self, id: NodeId, cycle: u32, range: BitRange) -> Doc {
        let has_operator =
            matches!(self.module.netlist.nodes[id].op, Op::Binary(_) | Op::Mux) && self.copies[id].is_empty();
        let doc = self.part(id, cycle, range);
        if has_operator { text("(").append(doc.nest(1)).append(")") } else { doc }
    }

    /// A node's operator, applied to its inputs as they are in this cycle.
    pub fn definition(&mut self, id: NodeId, cycle: u32, range: BitRange) -> Doc {
        let nodes = &self.module.netlist.nodes;
        let node = &nodes[id];
        let mut operand = |index: usize| {
            self.operand(node.inputs[index], cycle, BitRange::whole(nodes[node.inputs[index]].width))
        };
        match &node.op {
            Op::Const(value) => text(syntax::literal(&value.slice(range.low, range.width))),
            Op::Binary(op) => {
                operand(0).append(Doc::line()).append(op.symbol()).append(" ").append(operand(1)).group()
            }
            Op::Mux => {
                let arms = [("? ", 1), (": ", 2)].map(|(mark, index)| (mark, operand(index)));
                arms.into_iter()
                    .fold(operand(0), |doc, (mark, arm)| doc.append(Doc::line()).append(mark).append(arm))
                    .group()
            }
            Op::Word(memory, index) => {
                text(syntax::select(&format!("{}[{index}]", self.memories[memory]), range, node.width))
            }
            Op::Slice(low) => self.part(node.inputs[0], cycle, BitRange { low: low + range.low, ..range }),
            Op::Not => {
                let inner = self.operand(node.inputs[0], cycle, range);
                // Wiring may hide another inverter, and a unary operator takes only a primary.
                let is_primary =
                    !self.copies[node.inputs[0]].is_empty() || !is_wiring(&nodes[node.inputs[0]]);
                text("~").append(if is_primary { inner } else { text("(").append(inner).append(")") })
            }
            Op::Concat => {
                let mut top = node.width;
                let parts = node.inputs.iter().filter_map(|&part| {
                    let (from, to) = ((top - nodes[part].width).max(range.low), top.min(range.end()));
                    top -= nodes[part].width;
                    (from < to)
                        .then(|| self.part(part, cycle, BitRange { low: from - top, width: to - from }))
                });
                syntax::concatenation(parts.collect())
            }
            op => unreachable!("{op:?} is a statement, not an expression"),
        }
    }

    /// Call it once every read is made.
    pub fn delays(&mut self) -> Vec<Delay> {
        let mut delays = Vec::new();
        for (copies, node) in self.copies.values_mut().zip(self.module.netlist.nodes.values()) {
            let mut later: Option<(u32, String, BitRange)> = None;
            for (&cycle, copy) in copies.iter_mut().rev() {
                if let Some((to_cycle, name, range)) = later {
                    let dimension = syntax::partial_dimension(range, node.width);
                    delays.push(Delay {
                        to_cycle,
                        cycles: to_cycle - cycle,
                        name,
                        dimension,
                        width: range.width,
                        source: copy.read(range),
                        span: node.origin.span,
                    });
                }
                later = Some((cycle, copy.name.clone(), copy.range));
            }
        }
        delays
    }

    /// The signals with a bit that nothing reads.
    pub fn partly_read(&self) -> impl Iterator<Item = &str> {
        let copies = self.copies.values().flat_map(BTreeMap::values);
        copies.filter(|copy| copy.read.count_ones() < copy.range.width).map(|copy| copy.name.as_str())
    }
}

impl Copy {
    fn read(&mut self, range: BitRange) -> String {
        self.range = self.range.hull(range);
        self.read = self.read.with_slice(range.low, &Bits::ones(range.width));
        syntax::select(&self.name, range, self.read.width())
    }
}
