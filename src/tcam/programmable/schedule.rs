//! Packs the copies and operations of one rule into the fewest instructions that it can find.
//!
//! Each goes in the first instruction that has its operands and a lane for it. An intermediate
//! value gets spare bits of its own, so that it is written once.

use std::collections::BTreeMap;

use super::instruction::{AMOUNT_BITS, Bit, Instruction, Masks, OPERATIONS, Tap, source};
use super::{LANE_BITS, Machine, VIEW_BYTES, aligned};
use crate::ir::BinaryOp;

/// Bits, each with its position in a lane.
pub type Lane = Vec<(u32, Bit)>;

/// Whether it is in the packet, and where the lane's first bit is.
type Origin = (bool, i64);

fn origin((position, bit): (u32, Bit)) -> Option<Origin> {
    match bit {
        Bit::Constant(_) => None,
        Bit::Packet(at) => Some((true, i64::from(at) - i64::from(position))),
        Bit::Store(at) => Some((false, i64::from(at) - i64::from(position))),
    }
}

/// The least significant bit is the first, and goes just before `end`.
fn in_lane(value: &[Bit], end: u32) -> Lane {
    (0..end).rev().zip(value.iter().copied()).collect()
}

/// An instruction that may still take more.
#[derive(Clone)]
pub struct Draft {
    pub instruction: Instruction,
    origins: Vec<Option<Origin>>,
    /// The bits of the packet and of the stores that it reads.
    reads: Vec<Bit>,
    has_operands: bool,
}

impl Draft {
    /// The first and the last.
    fn packet_bytes(&self) -> Option<(u32, u32)> {
        let bytes =
            self.reads.iter().filter_map(|bit| if let Bit::Packet(at) = bit { Some(at / 8) } else { None });
        bytes.clone().min().zip(bytes.max())
    }

    fn tap(&mut self, lane: usize, bits: &[(u32, Bit)]) -> Option<()> {
        let Some(wanted) = bits.iter().copied().find_map(origin) else { return Some(()) };
        self.reads.extend(bits.iter().map(|&(_, bit)| bit));
        let is_in_view = self.packet_bytes().is_none_or(|(first, last)| last - first < VIEW_BYTES);
        (is_in_view && *self.origins[lane].get_or_insert(wanted) == wanted).then_some(())
    }

    pub fn take_operands(&mut self, operands: [&[(u32, Bit)]; 2]) -> Option<()> {
        (!std::mem::replace(&mut self.has_operands, true)).then_some(())?;
        for (lane, bits) in operands.into_iter().enumerate() {
            self.tap(lane, bits)?;
            let mask = |is_in: fn(Bit) -> bool| {
                bits.iter()
                    .filter(|&&(_, bit)| is_in(bit))
                    .map(|(position, _)| 1 << (LANE_BITS - 1 - position))
                    .sum()
            };
            self.instruction.operands[lane] = Masks {
                kept: mask(|bit| !matches!(bit, Bit::Constant(_))),
                ones: mask(|bit| bit == Bit::Constant(true)),
            };
        }
        Some(())
    }

    fn finish(mut self, machine: &Machine) -> Instruction {
        // A read that starts past the window fails, whatever the view shows.
        let view = self.packet_bytes().map_or(0, |(first, _)| first).min(machine.window_bytes);
        self.instruction.view = view;
        for (tap, (from_packet, start)) in
            self.instruction.taps.iter_mut().zip(self.origins.iter().map(|origin| origin.unwrap_or_default()))
        {
            let start = start - if from_packet { i64::from(view * 8) } else { 0 };
            *tap = Tap { from_packet, start: start.rem_euclid(machine.ring_bits(from_packet).into()) as u32 };
        }
        self.instruction
    }
}

pub struct Schedule<'m> {
    machine: &'m Machine,
    pub drafts: Vec<Draft>,
    /// Nothing more goes in an instruction before this one.
    pub floor: usize,
    /// The instruction that writes each bit of the stores.
    written: BTreeMap<u32, usize>,
    /// The bits that hold intermediate values.
    scratch: std::ops::Range<u32>,
    stores_length: bool,
}

impl<'m> Schedule<'m> {
    pub fn new(machine: &'m Machine, first_free: u32) -> Self {
        let (drafts, written) = Default::default();
        let mut schedule = Self {
            machine,
            drafts,
            floor: 0,
            written,
            scratch: first_free..first_free,
            stores_length: false,
        };
        schedule.place(&[], |_| Some(()));
        schedule
    }

    /// How many bits of stores the rule needs. If the machine has fewer, its instructions are wrong.
    pub fn store_bits(&self) -> u32 {
        self.scratch.end + if self.stores_length { AMOUNT_BITS } else { 0 }
    }

    fn is_scratch(&self, bit: u32) -> bool {
        bit >= self.scratch.start
    }

    /// Makes a change, which an empty instruction must take, in the first that can. Gives its position.
    pub fn place(&mut self, reads: &[(u32, Bit)], change: impl Fn(&mut Draft) -> Option<()>) -> usize {
        let ready = reads.iter().filter_map(|(_, bit)| match bit {
            Bit::Store(at) if self.is_scratch(*at) => self.written.get(at).map(|written| written + 1),
            _ => None,
        });
        let mut position = ready.fold(self.floor, usize::max);
        loop {
            while self.drafts.len() <= position {
                let (instruction, origins) =
                    (Instruction::new(self.machine), vec![None; self.machine.lanes as usize]);
                self.drafts.push(Draft { instruction, origins, reads: Vec::new(), has_operands: false });
            }
            let mut draft = self.drafts[position].clone();
            if change(&mut draft).is_some() {
                self.drafts[position] = draft;
                return position;
            }
            position += 1;
        }
    }

    fn set(&mut self, position: usize, target: u32, code: u32) {
        self.written.insert(target, position);
        if let Some(source) = self.drafts[position].instruction.sources.get_mut(target as usize) {
            *source = code;
        }
    }

    /// Each bit goes to the place in the stores that is beside it.
    pub fn write(&mut self, bits: impl IntoIterator<Item = (u32, Bit)>) {
        let mut groups: BTreeMap<Option<Origin>, Vec<(u32, Bit)>> = BTreeMap::new();
        for (target, bit) in bits {
            groups.entry(origin((target % LANE_BITS, bit))).or_default().push((target, bit));
        }
        for (wanted, group) in groups {
            let bits: Lane = group.iter().map(|&(target, bit)| (target % LANE_BITS, bit)).collect();
            let lane_for = |draft: &Draft| {
                let first = usize::from(draft.instruction.operation != 0);
                let lane = |origin: Option<Origin>| {
                    (first..draft.origins.len()).rfind(|&lane| draft.origins[lane] == origin)
                };
                lane(wanted).or(lane(None))
            };
            let position =
                self.place(&bits, |draft| wanted.map_or(Some(()), |_| draft.tap(lane_for(draft)?, &bits)));
            let lane = lane_for(&self.drafts[position]).unwrap_or(0) as u32;
            for (target, bit) in group {
                let code = match bit {
                    Bit::Constant(bit) => source::ZERO + u32::from(bit),
                    _ => source::FIRST_LANE + lane,
                };
                self.set(position, target, code);
            }
        }
    }

    /// The least significant first.
    fn allocate(&mut self, width: usize) -> Vec<u32> {
        let start = aligned(self.scratch.end, width as u32);
        self.scratch.end = start + width as u32;
        (start..self.scratch.end).rev().collect()
    }

    /// A copy of the value that nothing overwrites.
    pub fn keep(&mut self, value: &[Bit]) -> Vec<Bit> {
        let targets = self.allocate(value.len());
        self.write(targets.iter().copied().zip(value.iter().copied()));
        targets.into_iter().map(Bit::Store).collect()
    }

    /// Where the length unit reads it.
    pub fn store_length(&mut self, value: &[Bit]) -> Lane {
        self.stores_length = true;
        let targets = (0..self.machine.store_bits).rev().take(AMOUNT_BITS as usize);
        self.write(targets.clone().zip(value.iter().copied()));
        targets.map(|target| (0, Bit::Store(target))).collect()
    }

    /// The value as one lane can read it, gathered first if its parts lie apart.
    pub fn operand(&mut self, value: &[Bit], end: u32) -> Lane {
        let lane = in_lane(value, end);
        let mut origins = lane.iter().copied().filter_map(origin);
        let first = origins.next();
        if origins.all(|other| Some(other) == first) { lane } else { in_lane(&self.keep(value), end) }
    }

    /// Gives `width` bits of the result, for operands that fit a lane.
    pub fn operate(&mut self, operation: BinaryOp, left: &[Bit], right: &[Bit], width: usize) -> Vec<Bit> {
        let targets = self.allocate(width);
        let compares = matches!(operation, BinaryOp::Eq | BinaryOp::Lt);
        let end = if compares { LANE_BITS } else { targets[0] % LANE_BITS + 1 };
        let (left, right) = (self.operand(left, end), self.operand(right, end));
        let position = self.place(&[&left[..], &right].concat(), |draft| {
            // The result takes the first lane's way to the stores.
            (!draft.instruction.sources.contains(&source::FIRST_LANE)).then_some(())?;
            draft.take_operands([&left, &right])
        });
        let code =
            OPERATIONS.iter().position(|&other| other == operation).expect("the ALU has the operation");
        self.drafts[position].instruction.operation = code as u32 + 1;
        targets.iter().for_each(|&target| self.set(position, target, source::FIRST_LANE));
        targets.into_iter().map(Bit::Store).collect()
    }

    /// Whether some instruction reads a variable that an earlier one has changed.
    pub fn has_hazard(&self) -> bool {
        let is_stale = |position: usize, bit: &Bit| matches!(bit, Bit::Store(at) if !self.is_scratch(*at) && self.written.get(at).is_some_and(|&written| written < position));
        self.drafts
            .iter()
            .enumerate()
            .any(|(position, draft)| draft.reads.iter().any(|bit| is_stale(position, bit)))
    }

    pub fn finish(self) -> Vec<Instruction> {
        self.drafts.into_iter().map(|draft| draft.finish(self.machine)).collect()
    }
}
