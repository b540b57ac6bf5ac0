//! Removes the conditions that are decided wherever their result is observed.
//!
//! Needs any netlist. Guarantees one with no `Matters` node, whose outputs are the same wherever
//! they matter. A field of an invalid header reads as zero, say, but if only dropped packets can
//! have that header invalid, the gate goes.
//!
//! Each node gets the set of packets for which it is observed. A condition is observed wherever
//! the node it steers is, so all the replacements can be made together.

use rustc_hash::FxHashMap;

use super::{Builder, Condition, Logic, Netlist, NodeId, Op, Wire};
use crate::id::IdVec;
use crate::ir::BinaryOp;

struct Observer<'a> {
    logic: Logic<'a>,
    observed: IdVec<NodeId, Condition>,
}

impl<'a> Observer<'a> {
    /// Notes a use of `wire` by the packets of `care`, unless a constant can stand in for it.
    fn observe(&mut self, wire: Wire<'a>, care: Condition) -> Option<bool> {
        let decided = if wire.width() == 1 { self.logic.decide(care, wire) } else { None };
        if decided.is_none() {
            self.observed[wire.id] = self.logic.union(self.observed[wire.id], care);
        }
        decided
    }

    /// The packets of `care` for which input `index` of the node affects it.
    fn care_of_input(&mut self, op: &Op, inputs: &[Wire<'a>], index: usize, care: Condition) -> Condition {
        let (never, is_bit) = (self.logic.never, inputs[0].width() == 1);
        let value = match (op, index) {
            (Op::Matters, 0) => return never,
            (Op::Mux, 1) | (Op::Matters | Op::StateWrite(..), 1..) => true,
            (Op::Mux, 2) => false,
            (Op::Binary(BinaryOp::And), 1) if is_bit => true,
            (Op::Binary(BinaryOp::Or), 1) if is_bit => false,
            _ => return care,
        };
        if self.logic.can_be(care, inputs[0], value) {
            self.logic.given(care, inputs[0], value)
        } else {
            never
        }
    }
}

pub fn prune(builder: &Builder) -> Netlist {
    let netlist = builder.netlist.borrow().clone();
    let logic = Logic::new(builder);
    let (never, always) = (logic.never, logic.always);
    let observed =
        netlist.nodes.map(|node| if matches!(node.op, Op::StateWrite(..)) { always } else { never });
    let mut observer = Observer { logic, observed };
    netlist.outputs.iter().for_each(|&(_, node)| observer.observed[node] = always);

    let mut decided: FxHashMap<(NodeId, usize), bool> = FxHashMap::default();
    for (id, node) in netlist.nodes.iter().rev() {
        let care = observer.observed[id];
        if care == never {
            continue;
        }
        let inputs = builder.wire(id).inputs();
        for (index, &input) in inputs.iter().enumerate() {
            let care = observer.care_of_input(&node.op, &inputs, index, care);
            if let Some(value) = observer.observe(input, care) {
                decided.insert((id, index), value);
            }
        }
    }

    let pruned = Builder::default();
    netlist.rebuild(&pruned, |id, inputs| {
        let node = &netlist.nodes[id];
        for (index, input) in inputs.iter_mut().enumerate() {
            if let Some(&value) = decided.get(&(id, index)) {
                *input = pruned.truth(value);
            }
        }
        match node.op {
            Op::Matters => Some(inputs[1]),
            Op::StateWrite(..) if inputs[0].is_zero() => Some(pruned.zero(0)),
            _ => None,
        }
    });
    pruned.netlist.take().compact()
}
