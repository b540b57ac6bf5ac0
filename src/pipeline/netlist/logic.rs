//! Reasons about a netlist's one-bit nodes with binary decision diagrams.
//!
//! Where a diagram would grow too large, the answer is "unknown", which only costs area.

use biodivine_lib_bdd::{Bdd, BddVariable, BddVariableSet, op_function};
use rustc_hash::FxHashMap;

use super::{BitRange, Builder, NodeId, Op, Wire};
use crate::id::{Id, IdVec, define_id};
use crate::ir::BinaryOp;

define_id!(
    /// A set of packets. Unless it comes from [`Logic::of`], it may be larger than the true one.
    Condition
);

const MAX_DIAGRAM_NODES: usize = 400;
/// The work that large diagrams may take in all, in pairs of nodes. After it only small ones are made,
/// so that the time grows in step with the netlist.
const EFFORT: usize = 4_000_000;
const SMALL_DIAGRAM_NODES: usize = 16;
const MAX_ATOMS: usize = 60_000;
/// An equality with a constant of up to this many bits is understood bit by bit.
const DECODED_BITS: u32 = 5;

type Operator = fn(Option<bool>, Option<bool>) -> Option<bool>;

pub struct Logic<'a> {
    builder: &'a Builder,
    variables: BddVariableSet,
    atoms: FxHashMap<(NodeId, u32), BddVariable>,
    diagrams: IdVec<Condition, Bdd>,
    interned: FxHashMap<Bdd, Condition>,
    /// Filled in node order, so that a node's inputs are always there before it.
    nodes: Vec<Option<Condition>>,
    conjunctions: FxHashMap<(Condition, Condition), Option<Condition>>,
    negations: FxHashMap<Condition, Condition>,
    pub never: Condition,
    pub always: Condition,
    facts: Condition,
    effort_left: usize,
}

impl<'a> Logic<'a> {
    pub fn new(builder: &'a Builder) -> Self {
        let atoms = builder.netlist.borrow().nodes.values().filter(|node| node.width == 1).count() * 3 + 256;
        let variables = BddVariableSet::new_anonymous(atoms.min(MAX_ATOMS) as u16);
        let mut diagrams = IdVec::default();
        let (never, always) = (diagrams.push(variables.mk_false()), diagrams.push(variables.mk_true()));
        let mut logic = Self {
            builder,
            interned: diagrams.iter().map(|(id, diagram)| (diagram.clone(), id)).collect(),
            variables,
            atoms: FxHashMap::default(),
            diagrams,
            nodes: Vec::new(),
            conjunctions: FxHashMap::default(),
            negations: FxHashMap::default(),
            never,
            always,
            facts: always,
            effort_left: EFFORT,
        };
        for fact in builder.facts.borrow().clone() {
            logic.facts = logic.given(logic.facts, builder.wire(fact), true);
        }
        logic
    }

    fn intern(&mut self, diagram: Bdd) -> Condition {
        *self.interned.entry(diagram).or_insert_with_key(|diagram| self.diagrams.push(diagram.clone()))
    }

    fn combine(&mut self, left: Condition, right: Condition, operator: Operator) -> Option<Condition> {
        let (left, right) = (&self.diagrams[left], &self.diagrams[right]);
        if left.size().max(right.size()) > SMALL_DIAGRAM_NODES {
            self.effort_left = self.effort_left.checked_sub(left.size() * right.size())?;
        }
        Bdd::binary_op_with_limit(MAX_DIAGRAM_NODES, left, right, operator).map(|result| self.intern(result))
    }

    fn and(&mut self, left: Condition, right: Condition) -> Option<Condition> {
        if left == right || left == self.never || right == self.always {
            return Some(left);
        }
        if right == self.never || left == self.always {
            return Some(right);
        }
        if let Some(&known) = self.conjunctions.get(&(left, right)) {
            return known;
        }
        let result = self.combine(left, right, op_function::and);
        self.conjunctions.insert((left, right), result);
        result
    }

    fn not(&mut self, condition: Condition) -> Condition {
        if let Some(&known) = self.negations.get(&condition) {
            return known;
        }
        let result = self.intern(self.diagrams[condition].not());
        self.negations.insert(condition, result);
        result
    }

    fn or(&mut self, left: Condition, right: Condition) -> Option<Condition> {
        let (left, right) = (self.not(left), self.not(right));
        self.and(left, right).map(|neither| self.not(neither))
    }

    fn atom(&mut self, wire: Wire<'a>, bit: u32) -> Option<Condition> {
        let key = match wire.op() {
            Op::Slice(low) => (wire.inputs()[0].id, low + bit),
            _ => (wire.id, bit),
        };
        let next = self.atoms.len();
        if next == usize::from(self.variables.num_vars()) && !self.atoms.contains_key(&key) {
            return None;
        }
        let variable = *self.atoms.entry(key).or_insert_with(|| BddVariable::from_index(next));
        Some(self.intern(self.variables.mk_var(variable)))
    }

    /// Exactly the packets for which a one-bit node is true.
    fn of(&mut self, wire: Wire<'a>) -> Option<Condition> {
        while self.nodes.len() <= wire.id.index() {
            let next = self.builder.wire(NodeId::from_index(self.nodes.len()));
            let condition =
                if next.width() == 1 { self.derive(next).or_else(|| self.atom(next, 0)) } else { None };
            self.nodes.push(condition);
        }
        self.nodes[wire.id.index()]
    }

    fn derive(&mut self, wire: Wire<'a>) -> Option<Condition> {
        let inputs = wire.inputs();
        let known = |index: usize| self.nodes[inputs[index].id.index()];
        match wire.op() {
            Op::Const(value) => Some(if value.is_zero() { self.never } else { self.always }),
            Op::Not => Some(self.not(known(0)?)),
            Op::Binary(BinaryOp::And) => self.and(known(0)?, known(1)?),
            Op::Binary(BinaryOp::Or) => self.or(known(0)?, known(1)?),
            Op::Binary(BinaryOp::Xor) => self.combine(known(0)?, known(1)?, op_function::xor),
            Op::Mux => {
                let (condition, then, otherwise) = (known(0)?, known(1)?, known(2)?);
                let untaken = self.not(condition);
                let (then, otherwise) = (self.and(condition, then)?, self.and(untaken, otherwise)?);
                self.or(then, otherwise)
            }
            Op::Binary(BinaryOp::Eq) if inputs[0].width() <= DECODED_BITS => {
                let value = inputs[1].as_constant()?;
                (0..value.width()).try_fold(self.always, |all, bit| {
                    let atom = self.atom(inputs[0], bit)?;
                    let literal = if value.bit(bit) { atom } else { self.not(atom) };
                    self.and(all, literal)
                })
            }
            _ => None,
        }
    }

    /// The packets of `care` for which a one-bit node has `value`.
    pub fn given(&mut self, care: Condition, wire: Wire<'a>, value: bool) -> Condition {
        let Some(holds) = self.of(wire) else { return care };
        let wanted = if value { holds } else { self.not(holds) };
        self.and(care, wanted).unwrap_or(care)
    }

    pub fn union(&mut self, left: Condition, right: Condition) -> Condition {
        match () {
            () if left == right || right == self.never => left,
            () if left == self.never => right,
            () => self.or(left, right).unwrap_or(self.always),
        }
    }

    /// False only if no packet of `care` gives a one-bit node this value.
    pub fn can_be(&mut self, care: Condition, wire: Wire<'a>, value: bool) -> bool {
        let packets = self.given(care, wire, value);
        self.and(packets, self.facts) != Some(self.never)
    }

    /// The value of a one-bit node, if it is the same for every packet of `care`.
    pub fn decide(&mut self, care: Condition, wire: Wire<'a>) -> Option<bool> {
        [false, true].into_iter().find(|&value| !self.can_be(care, wire, !value))
    }

    /// Adds where each bit of a range comes from, the lowest first. It looks through wiring, and
    /// through the multiplexers whose conditions `care` decides.
    fn trace(&mut self, care: Condition, wire: Wire<'a>, range: BitRange, bits: &mut Vec<Source>) {
        let inputs = wire.inputs();
        let taken = if wire.op() == Op::Mux { self.decide(care, inputs[0]) } else { None };
        match (wire.op(), taken) {
            (_, Some(taken)) => self.trace(care, inputs[if taken { 1 } else { 2 }], range, bits),
            (Op::Slice(low), _) => {
                self.trace(care, inputs[0], BitRange { low: low + range.low, ..range }, bits)
            }
            (Op::Concat, _) => {
                let mut low = 0;
                for &part in inputs.iter().rev() {
                    let (from, to) = (low.max(range.low), range.end().min(low + part.width()));
                    if from < to {
                        self.trace(care, part, BitRange { low: from - low, width: to - from }, bits);
                    }
                    low += part.width();
                }
            }
            (Op::Const(value), _) => {
                bits.extend((range.low..range.end()).map(|bit| Source::Constant(value.bit(bit))))
            }
            _ => bits.extend((range.low..range.end()).map(|bit| Source::Node(wire.id, bit))),
        }
    }

    /// True only if the two are equal for every packet of `care`.
    pub fn equal(&mut self, care: Condition, left: Wire<'a>, right: Wire<'a>) -> bool {
        let [first, second] = [left, right].map(|wire| {
            let mut bits = Vec::new();
            self.trace(care, wire, BitRange::whole(wire.width()), &mut bits);
            bits
        });
        first == second || (left.width() == 1 && !self.can_be(care, left.xor(right), true))
    }
}

#[derive(PartialEq)]
enum Source {
    Constant(bool),
    Node(NodeId, u32),
}
