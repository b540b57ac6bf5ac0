//! Which bits of a netlist's inputs are read.

use std::collections::BTreeMap;

use super::{BitRange, Netlist, NodeId, Op};
use crate::bits::Bits;
use crate::ir::BinaryOp;
use crate::pipeline::Signal;

/// A signal's whole width, and the part of it that is read.
#[derive(Clone, Copy, Debug)]
pub struct Demand {
    pub width: u32,
    pub range: BitRange,
}

impl Netlist {
    /// The range of each input that the netlist's nodes name.
    pub fn inputs(&self) -> BTreeMap<Signal, Demand> {
        let mut demands = BTreeMap::<Signal, Demand>::new();
        let mut demand = |id: NodeId, part: Option<(u32, u32)>| {
            let node = &self.nodes[id];
            if let Op::Input(signal) = node.op {
                let (low, width) = part.unwrap_or((0, node.width));
                let range = BitRange { low, width };
                let known = demands.entry(signal).or_insert(Demand { width: node.width, range });
                known.range = known.range.hull(range);
            }
        };
        for node in self.nodes.values() {
            let part = if let Op::Slice(low) = node.op { Some((low, node.width)) } else { None };
            node.inputs.iter().for_each(|&input| demand(input, part));
        }
        self.outputs.iter().for_each(|&(_, node)| demand(node, None));
        demands
    }

    /// Exactly the bits of one input that can reach an output or a write. None if there is no such input.
    pub fn live_bits(&self, signal: Signal) -> Option<Bits> {
        let input = self.nodes.find(|node| node.op == Op::Input(signal))?;
        let mut live = self.nodes.map(|node| Bits::zero(node.width));
        self.outputs.iter().for_each(|&(_, node)| live[node] = Bits::ones(self.nodes[node].width));
        for (id, node) in self.nodes.iter().rev() {
            let (own, mut top) = (live[id].clone(), node.width);
            for (index, &operand) in node.inputs.iter().enumerate() {
                let width = self.nodes[operand].width;
                let read = match (&node.op, index) {
                    (Op::Slice(low), _) => own.resize(width).shl(*low),
                    (Op::Concat, _) => {
                        top -= width;
                        own.slice(top, width)
                    }
                    (Op::Not | Op::Binary(BinaryOp::And | BinaryOp::Or | BinaryOp::Xor), _)
                    | (Op::Mux | Op::Case(_), 1..) => own.clone(),
                    _ => Bits::ones(width),
                };
                live[operand] = live[operand].or(&read);
            }
        }
        Some(live[input].clone())
    }
}
