//! What the logic around a programmable parser may assume of it, and what it has to give it.

use std::collections::{BTreeMap, BTreeSet};

use super::reach::SlotReach;
use super::{Parser, Reach};
use crate::pipeline::Signal;
use crate::pipeline::netlist::{BitRange, Builder, Demand, Op};
use crate::tcam::{Binding, Programmable, Slot};

/// The cycles of rtl/birhw_parser_stage.sv.
pub const STAGE_CYCLES: u32 = 5;

/// The part of a signal that a variable enters the data stores from. Bits above it are zero.
pub struct Entry {
    pub binding: Binding,
    pub signal: Signal,
    pub demand: Demand,
}

impl Reach {
    /// Any header may be anywhere, beside any other, with skipped bytes after it.
    pub fn anywhere(program: &crate::ir::Program, Programmable { machine, tcam, .. }: &Programmable) -> Self {
        let (window, step) = (machine.window_bytes * 8, machine.move_bytes as usize * 8);
        let slot = |slot: &Slot| {
            let shortest = slot.header.map_or(0, |header| program.fixed_width(header));
            SlotReach {
                first_stage: Some(0),
                offsets: (0..=window).step_by(step).filter(|offset| offset + shortest <= window).collect(),
                lengths: (shortest..=slot.max_bits.min(window)).step_by(8).collect(),
                requires: BTreeSet::new(),
                after: tcam.slots.ids().collect(),
                followers: [None].into(),
            }
        };
        Self {
            stages: Vec::new(),
            cursors: vec![(0..=window).step_by(8).collect(); tcam.stages.len() + 1],
            slots: tcam.slots.map(slot),
            contiguous: false,
            depth: window,
        }
    }
}

impl Parser<'_> {
    pub fn entries(&self) -> Vec<Entry> {
        let builder = &Builder::default();
        let entry = |binding: &Binding| {
            let mut value = self.entry_value(builder, binding.var);
            if value.op() == Op::Concat {
                value = *value.inputs().last()?;
            }
            let (whole, low) =
                if let Op::Slice(low) = value.op() { (value.inputs()[0], low) } else { (value, 0) };
            let Op::Input(signal) = whole.op() else { return None };
            let demand = Demand { width: whole.width(), range: BitRange { low, width: value.width() } };
            Some(Entry { binding: binding.clone(), signal, demand })
        };
        self.tcam.inputs.iter().filter_map(entry).collect()
    }

    /// What a programmable parser takes from the window, for itself or to pass on.
    pub fn programmable_inputs(&self, wanted: BTreeMap<Signal, Demand>) -> BTreeMap<Signal, Demand> {
        let passed = wanted.into_iter().filter(|(signal, _)| signal.is_from_window());
        let entries = self.entries().into_iter().map(|entry| (entry.signal, entry.demand));
        let widths = passed.chain(entries).map(|(signal, demand)| (signal, demand.width));
        let own = [(Signal::Window, self.window_bytes * 8), (Signal::Length, super::LENGTH_WIDTH)];
        widths
            .chain(own)
            .map(|(signal, width)| (signal, Demand { width, range: BitRange::whole(width) }))
            .collect()
    }
}
