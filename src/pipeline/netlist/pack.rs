//! Packs outputs into one word for a FIFO, with no constant in it and no bit twice.

use std::collections::BTreeMap;

use super::{BitRange, Netlist, Node, NodeId, Op};
use crate::bits::Bits;
use crate::pipeline::Signal;

/// Part of a signal, as it is made again on the FIFO's far side.
#[derive(Clone, Debug)]
pub enum Piece {
    Constant(Bits),
    Stored(BitRange),
}

impl Piece {
    pub fn width(&self) -> u32 {
        match self {
            Self::Constant(value) => value.width(),
            Self::Stored(range) => range.width,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Packing {
    /// At least 1.
    pub width: u32,
    /// The first piece of each is the most significant.
    pub signals: BTreeMap<Signal, Vec<Piece>>,
}

impl Netlist {
    /// Replaces the outputs that `packed` picks with the one output `word`.
    pub fn pack(&mut self, word: Signal, packed: impl Fn(Signal) -> bool) -> Packing {
        let (chosen, others) =
            self.outputs.iter().partition::<Vec<(Signal, NodeId)>, _>(|(signal, _)| packed(*signal));
        self.outputs = others;
        let sources: Vec<_> = chosen.iter().map(|&(signal, node)| (signal, self.sources(node))).collect();
        let mut wanted: Vec<(NodeId, BitRange)> =
            sources.iter().flat_map(|(_, sources)| sources).copied().collect();
        wanted.retain(|&(node, _)| !matches!(self.nodes[node].op, Op::Const(_)));
        wanted.sort_by_key(|&(node, range)| (node, range.low));

        // Each run of a node's bits, with its place in the word.
        let mut runs: Vec<(NodeId, BitRange, u32)> = Vec::new();
        for (node, range) in wanted {
            match runs.last_mut() {
                Some((last, run, _)) if *last == node && range.low <= run.end() => *run = run.hull(range),
                _ => runs.push((node, range, runs.last().map_or(0, |(_, run, at)| at + run.width))),
            }
        }
        let piece = |&(node, range): &(NodeId, BitRange)| {
            if let Op::Const(value) = &self.nodes[node].op {
                return Piece::Constant(value.clone());
            }
            let (_, run, at) =
                runs[runs.partition_point(|&(other, run, _)| (other, run.low) <= (node, range.low)) - 1];
            Piece::Stored(BitRange { low: at + range.low - run.low, width: range.width })
        };
        let signals =
            sources.iter().map(|(signal, sources)| (*signal, sources.iter().map(piece).collect())).collect();

        let mut add = |op: Op, inputs: Vec<NodeId>, width: u32| {
            self.nodes.push(Node { op, inputs, width, name: None, origin: Default::default() })
        };
        let parts: Vec<NodeId> =
            runs.iter().rev().map(|&(node, run, _)| add(Op::Slice(run.low), vec![node], run.width)).collect();
        let width = runs.iter().map(|(_, run, _)| run.width).sum::<u32>().max(1);
        let joined = add(if parts.is_empty() { Op::Const(Bits::zero(1)) } else { Op::Concat }, parts, width);
        self.outputs.push((word, joined));
        *self = self.compact();
        Packing { width, signals }
    }

    /// The nodes behind the wiring, the most significant first.
    fn sources(&self, id: NodeId) -> Vec<(NodeId, BitRange)> {
        let node = &self.nodes[id];
        match node.op {
            Op::Concat => node.inputs.iter().flat_map(|&part| self.sources(part)).collect(),
            Op::Slice(low) if node.name.is_none() => {
                vec![(node.inputs[0], BitRange { low, width: node.width })]
            }
            _ => vec![(id, BitRange::whole(node.width))],
        }
    }
}
