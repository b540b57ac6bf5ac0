//! What one rule of the programmable machine does, and its word. rtl/birhw_parser_stage.sv reads it.

use super::{LANE_BITS, Machine, VIEW_BYTES};
use crate::bits::{Bits, width_for};
use crate::ir::{BinaryOp, Ternary};

/// By their codes, from 1. A comparison gives its answer in every bit.
pub const OPERATIONS: [BinaryOp; 7] =
    [BinaryOp::And, BinaryOp::Or, BinaryOp::Xor, BinaryOp::Add, BinaryOp::Sub, BinaryOp::Eq, BinaryOp::Lt];
/// A number of bits. With the top one set, it is past every packet.
pub const AMOUNT_BITS: u32 = 20;
/// The length unit's adder.
pub const SUM_BITS: u32 = 24;
/// A tap of the packet wraps round after this many bits. Only the first [`VIEW_BYTES`] are sure.
const VIEW_RING_BITS: u32 = 2 * VIEW_BYTES * 8;

/// The codes for what a bit of the stores becomes. The last is followed by those of the other lanes.
pub mod source {
    pub const KEPT: u32 = 0;
    pub const ZERO: u32 = 1;
    pub const ONE: u32 = 2;
    /// In an instruction with an operation, its result instead.
    pub const FIRST_LANE: u32 = 3;
}

/// Positions count from the left: from the cursor, or from the stores' first bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bit {
    Constant(bool),
    Packet(u32),
    Store(u32),
}

pub const ZERO: Bit = Bit::Constant(false);
pub const ONE: Bit = Bit::Constant(true);

/// A lane's first bit, in the view or in the stores. Both wrap round.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tap {
    pub from_packet: bool,
    pub start: u32,
}

/// `lane & kept | ones`
#[derive(Clone, Copy, Debug, Default)]
pub struct Masks {
    pub kept: u32,
    pub ones: u32,
}

/// The low `wrap` bits of the left operand plus `addend`, or else the stores' last bits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Length {
    pub is_stored: bool,
    /// The operand is multiplied by 8.
    pub is_in_bytes: bool,
    pub addend: u32,
    pub wrap: u32,
}

/// `bits`, and the [`Length`] too if it `varies`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Amount {
    pub varies: bool,
    pub bits: u32,
}

/// It checks `peek`, `extract`, `reach` and `advance` against the packet, in that order.
#[derive(Clone, Debug, Default)]
pub struct Instruction {
    /// In bytes from the cursor, like `peek` and `reach`.
    pub view: u32,
    pub taps: Vec<Tap>,
    /// Of the first two lanes.
    pub operands: [Masks; 2],
    /// Zero for none.
    pub operation: u32,
    pub length: Length,
    pub peek: u32,
    pub reach: u32,
    /// The bytes that the header can hold.
    pub most: u32,
    pub extract: Amount,
    pub advance: Amount,
    /// From 1. With 0, the header is recorded nowhere.
    pub slot: u32,
    /// For a run: how many of the deparser's headers go before it.
    pub place: u32,
    /// Without it, the advance is only checked.
    pub moves: bool,
    /// One of [`source`] for each bit of the stores.
    pub sources: Vec<u32>,
}

enum Field<'a> {
    Flag(&'a mut bool),
    Number(&'a mut u32, u32),
}

impl Field<'_> {
    fn width(&self) -> u32 {
        if let Self::Number(_, width) = self { *width } else { 1 }
    }
}

impl Instruction {
    /// One that does nothing.
    pub fn new(machine: &Machine) -> Self {
        Self {
            taps: vec![Tap::default(); machine.lanes as usize],
            sources: vec![source::KEPT; machine.store_bits as usize],
            ..Self::default()
        }
    }

    /// From the top of the word down, in the order in which a stage needs them.
    fn fields(&mut self, machine: &Machine) -> Vec<Field<'_>> {
        use Field::{Flag, Number};
        let offset_bits = machine.offset_bits();
        let tap_bits = machine.ring_bits(true).max(machine.ring_bits(false)).ilog2();
        let mut fields = vec![Number(&mut self.view, offset_bits)];
        for tap in &mut self.taps {
            fields.extend([Flag(&mut tap.from_packet), Number(&mut tap.start, tap_bits)]);
        }
        for masks in &mut self.operands {
            fields.extend([Number(&mut masks.kept, LANE_BITS), Number(&mut masks.ones, LANE_BITS)]);
        }
        fields.extend([
            Number(&mut self.operation, 3),
            Flag(&mut self.length.is_stored),
            Flag(&mut self.length.is_in_bytes),
            Number(&mut self.length.addend, SUM_BITS),
            Number(&mut self.length.wrap, 5),
            Number(&mut self.peek, offset_bits),
            Number(&mut self.reach, offset_bits),
            Number(&mut self.most, 16),
            Number(&mut self.extract.bits, AMOUNT_BITS),
            Number(&mut self.advance.bits, AMOUNT_BITS),
            Flag(&mut self.extract.varies),
            Flag(&mut self.advance.varies),
            Number(&mut self.slot, width_for(machine.slots().into())),
            Number(&mut self.place, machine.place_bits()),
            Flag(&mut self.moves),
        ]);
        let source_bits = width_for((source::FIRST_LANE + machine.lanes - 1).into());
        fields.extend(self.sources.iter_mut().map(|source| Number(source, source_bits)));
        fields
    }

    /// A bit that says that the rule is in use, the pattern's value and mask, and the instruction.
    pub fn encode(mut self, machine: &Machine, pattern: &Ternary) -> Bits {
        let mut parts = vec![Bits::ones(1), pattern.value().clone(), pattern.mask().clone()];
        parts.extend(self.fields(machine).into_iter().map(|field| match field {
            Field::Flag(flag) => Bits::from_bool(*flag),
            Field::Number(number, width) => Bits::new(width, *number),
        }));
        Bits::join(&parts)
    }

    /// None for a rule that is not in use.
    pub fn decode(machine: &Machine, word: &Bits) -> Option<(Ternary, Self)> {
        let mut low = word.width();
        let mut take = |width: u32| {
            low -= width;
            word.slice(low, width)
        };
        take(1).is_ones().then_some(())?;
        let pattern = Ternary::new(&take(machine.matched_bits()), take(machine.matched_bits()));
        let mut instruction = Self::new(machine);
        for field in instruction.fields(machine) {
            match field {
                Field::Flag(flag) => *flag = take(1).is_ones(),
                Field::Number(number, width) => *number = take(width).saturating_u32(),
            }
        }
        Some((pattern, instruction))
    }
}

impl Machine {
    pub fn word_bits(&self) -> u32 {
        1 + 2 * self.matched_bits()
            + Instruction::new(self).fields(self).iter().map(Field::width).sum::<u32>()
    }

    /// After how many bits a tap wraps round.
    pub(super) fn ring_bits(&self, from_packet: bool) -> u32 {
        if from_packet { VIEW_RING_BITS } else { self.store_bits.next_power_of_two().max(4 * LANE_BITS) }
    }
}
