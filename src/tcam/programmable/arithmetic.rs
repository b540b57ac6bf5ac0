//! Computes expressions of any width with the machine's narrow ALU. A value is a list of bits, the
//! least significant first.

use std::collections::BTreeMap;

use super::LANE_BITS;
use super::instruction::{Bit, ONE, ZERO};
use super::placement::Placement;
use super::schedule::Schedule;
use crate::bits::Bits;
use crate::ir::BinaryOp::{self, Add, And, Div, Eq, Lt, Mul, Or, Rem, Shl, Shr, Sub, Xor};
use crate::ir::ExprKind;
use crate::tcam::{Expr, Operand};

const LANE: usize = LANE_BITS as usize;

pub type Value = Vec<Bit>;
/// What the machine cannot do, in words.
pub type Computed<T> = Result<T, &'static str>;

pub struct Calculator<'m> {
    pub schedule: Schedule<'m>,
    placement: &'m Placement,
    /// The bits of the stores that are read from a copy.
    pub copied: BTreeMap<u32, Bit>,
    known: Vec<(Expr, Value)>,
}

pub fn constant(value: &[Bit]) -> Option<Bits> {
    let bit = |bit: &Bit| if let Bit::Constant(bit) = bit { Some(Bits::from_bool(*bit)) } else { None };
    Some(Bits::join(&value.iter().rev().map(bit).collect::<Option<Vec<_>>>()?))
}

pub fn resized(value: &[Bit], width: usize) -> Value {
    value.iter().copied().chain(std::iter::repeat(ZERO)).take(width).collect()
}

pub fn significant(value: &[Bit]) -> usize {
    value.iter().rposition(|&bit| bit != ZERO).map_or(0, |top| top + 1)
}

fn shifted(operation: BinaryOp, value: &[Bit], amount: usize) -> Value {
    let amount = amount.min(value.len());
    let moved =
        if operation == Shl { [&vec![ZERO; amount][..], value].concat() } else { value[amount..].to_vec() };
    resized(&moved, value.len())
}

/// One bit of a bitwise operation, if it takes no logic.
fn wired(operation: BinaryOp, left: Bit, right: Bit) -> Option<Bit> {
    match (operation, left, right) {
        (And, ZERO, _) | (And, _, ZERO) | (Xor, ONE, ONE) => Some(ZERO),
        (Or, ONE, _) | (Or, _, ONE) => Some(ONE),
        (And, ONE, other) | (And, other, ONE) | (Or | Xor, ZERO, other) | (Or | Xor, other, ZERO) => {
            Some(other)
        }
        _ => None,
    }
}

impl<'m> Calculator<'m> {
    pub fn new(schedule: Schedule<'m>, placement: &'m Placement) -> Self {
        Self { schedule, placement, copied: BTreeMap::new(), known: Vec::new() }
    }

    /// The value, if it only rearranges bits.
    pub fn wiring(&self, expr: &Expr) -> Option<Value> {
        Some(match expr.kind() {
            ExprKind::Const(value) => (0..value.width()).map(|bit| Bit::Constant(value.bit(bit))).collect(),
            ExprKind::Leaf(Operand::Packet(start)) => {
                let start = start.as_constant()?.saturating_u32();
                (start..start.checked_add(expr.width())?).rev().map(Bit::Packet).collect()
            }
            ExprKind::Leaf(Operand::Store(location)) => {
                let bit = |place: u32| self.copied.get(&place).copied().unwrap_or(Bit::Store(place));
                self.placement.of(*location).rev().map(|place| place.map_or(ZERO, bit)).collect()
            }
            ExprKind::Slice { value, low } => {
                resized(&self.wiring(value)?[*low as usize..], expr.width() as usize)
            }
            ExprKind::Concat(parts) => {
                parts.iter().rev().map(|part| self.wiring(part)).collect::<Option<Vec<_>>>()?.concat()
            }
            ExprKind::Binary(operation @ (Shl | Shr), value, amount) => {
                shifted(*operation, &self.wiring(value)?, amount.as_constant()?.saturating_u32() as usize)
            }
            _ => return None,
        })
    }

    pub fn value(&mut self, expr: &Expr) -> Computed<Value> {
        let known = || self.known.iter().find(|(known, _)| known == expr).map(|(_, value)| value.clone());
        if let Some(value) = self.wiring(expr).or_else(known) {
            return Ok(value);
        }
        let width = expr.width() as usize;
        let mut operands = Vec::new();
        for operand in expr.operands() {
            operands.push(self.value(operand)?);
        }
        let value = match expr.kind() {
            ExprKind::Const(_) | ExprKind::Leaf(_) => return Err("read a field that follows a varbit"),
            ExprKind::Hash(..) => return Err("compute a hash or a checksum"),
            ExprKind::InSet(..) => return Err("match a value set"),
            ExprKind::Not(_) => self.bitwise(Xor, &operands[0], &vec![ONE; width]),
            ExprKind::Slice { low, .. } => resized(&operands[0][*low as usize..], width),
            ExprKind::Concat(_) => operands.into_iter().rev().flatten().collect(),
            ExprKind::Mux { .. } => self.choose(operands[0][0], &operands[1], &operands[2]),
            ExprKind::Binary(operation, ..) => self.binary(*operation, &operands[0], &operands[1])?,
        };
        self.known.push((expr.clone(), value.clone()));
        Ok(value)
    }

    fn binary(&mut self, operation: BinaryOp, left: &[Bit], right: &[Bit]) -> Computed<Value> {
        Ok(match operation {
            Add | Sub => self.sum(operation, left, right),
            And | Or | Xor => self.bitwise(operation, left, right),
            Eq | Lt => vec![self.compare(operation, left, right)],
            Mul if constant(left).is_some() => self.product(right, left),
            Mul => self.product(left, right),
            Shl | Shr => {
                let steps = left.len().next_power_of_two().ilog2() as usize;
                let (low, high) = right.split_at(steps.min(right.len()));
                let is_too_far = self.compare(Lt, &vec![ZERO; high.len()], high);
                let amounts = low
                    .iter()
                    .copied()
                    .chain([is_too_far])
                    .zip((0..low.len()).map(|step| 1 << step).chain([left.len()]));
                amounts.fold(left.to_vec(), |value, (bit, amount)| {
                    self.choose(bit, &shifted(operation, &value, amount), &value)
                })
            }
            Div | Rem => return Err("divide by other than a power of two"),
        })
    }

    fn bitwise(&mut self, operation: BinaryOp, left: &[Bit], right: &[Bit]) -> Value {
        let plain: Vec<Option<Bit>> =
            left.iter().zip(right).map(|(&left, &right)| wired(operation, left, right)).collect();
        let mut value = Value::new();
        while value.len() < plain.len() {
            let (low, rest) = (value.len(), &plain[value.len()..]);
            if let Some(bit) = rest[0] {
                value.push(bit);
                continue;
            }
            let width = rest.iter().take(LANE).rposition(Option::is_none).map_or(1, |last| last + 1);
            value.extend(self.schedule.operate(
                operation,
                &left[low..low + width],
                &right[low..low + width],
                width,
            ));
        }
        value
    }

    fn repeated(&mut self, bit: Bit, width: usize) -> Value {
        if width <= 1 || matches!(bit, Bit::Constant(_)) {
            return vec![bit; width];
        }
        self.schedule.operate(Eq, &[bit], &[ONE], width.min(LANE)).into_iter().cycle().take(width).collect()
    }

    fn gated(&mut self, condition: Bit, value: &[Bit]) -> Value {
        let mask = self.repeated(condition, significant(value));
        self.bitwise(And, value, &resized(&mask, value.len()))
    }

    fn choose(&mut self, condition: Bit, then: &[Bit], otherwise: &[Bit]) -> Value {
        if let Bit::Constant(holds) = condition {
            return if holds { then } else { otherwise }.to_vec();
        }
        let difference = self.bitwise(Xor, then, otherwise);
        let change = self.gated(condition, &difference);
        self.bitwise(Xor, otherwise, &change)
    }

    fn product(&mut self, left: &[Bit], right: &[Bit]) -> Value {
        right.iter().enumerate().fold(vec![ZERO; left.len()], |total, (position, &bit)| {
            let term = self.gated(bit, &shifted(Shl, left, position));
            self.sum(Add, &total, &term)
        })
    }

    fn sum(&mut self, operation: BinaryOp, left: &[Bit], right: &[Bit]) -> Value {
        // Below the first place that can carry, the bits only pass through.
        let passed = |(&left, &right): (&Bit, &Bit)| match (left, right) {
            (other, ZERO) => Some(other),
            (ZERO, other) if operation == Add => Some(other),
            _ => None,
        };
        let mut value: Value = left.iter().zip(right).map_while(passed).collect();
        let end = left.len().min(significant(left).max(significant(right)) + 1);
        let mut carry: Option<Bit> = None;
        while value.len() < end {
            // A part has the carry in below it, and the carry out above.
            let (low, below) = (value.len(), usize::from(carry.is_some()));
            let is_last = end - low + below <= LANE;
            let bits = if is_last { end - low } else { LANE - 1 - below };
            let width = below + bits + usize::from(!is_last);
            let part = |value: &[Bit], under: Option<Bit>| {
                resized(&[under.as_slice(), &value[low..low + bits]].concat(), width)
            };
            let under = carry.map(|_| Bit::Constant(operation == Add));
            let result = self.schedule.operate(operation, &part(left, under), &part(right, carry), width);
            value.extend(&result[below..below + bits]);
            carry = result.last().copied();
        }
        let above = left.len() - value.len();
        value.extend(self.repeated(carry.filter(|_| operation == Sub).unwrap_or(ZERO), above));
        value
    }

    pub fn compare(&mut self, operation: BinaryOp, left: &[Bit], right: &[Bit]) -> Bit {
        if let Some((left, right)) = constant(left).zip(constant(right)) {
            return Bit::Constant(if operation == Eq { left == right } else { left < right });
        }
        let width = significant(left).max(significant(right));
        let (left, right) = (&left[..width], &right[..width]);
        if width <= LANE {
            return self.schedule.operate(operation, left, right, 1)[0];
        }
        let mut by_part = |left: &[Bit], right: &[Bit]| -> Value {
            left.chunks(LANE)
                .zip(right.chunks(LANE))
                .map(|(left, right)| self.compare(operation, left, right))
                .collect()
        };
        let answers = by_part(left, right);
        // The highest part that differs decides which is less.
        let others = if operation == Eq { vec![ONE; answers.len()] } else { by_part(right, left) };
        self.compare(operation, &others, &answers)
    }
}
