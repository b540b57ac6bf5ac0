//! Finds input bits that meet a path's conditions.
//!
//! Bits that a condition forces are pinned. The rest is local search: take a condition that fails,
//! and push the value that it needs back through its operators to the inputs. The search may miss
//! a solution, but what it finds is one.

use fastrand::Rng;

use super::term::{Assignment, Input, Term, inputs, sample};
use crate::bits::Bits;
use crate::ir::{BinaryOp, ExprKind, HashAlgorithm, Pattern, Ternary};
use crate::model::interpreter::State;

const MAX_REPAIRS: u32 = 48;
const MAX_FLIPS: usize = 32;

/// Conditions, and input bits that meet them all.
#[derive(Clone)]
pub struct Path {
    pub bits: Vec<u8>,
    pinned: Vec<u8>,
    conditions: Vec<Condition>,
}

#[derive(Clone)]
struct Condition {
    term: Term,
    footprint: u128,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unsolved {
    Contradiction,
    GaveUp,
}

impl Condition {
    fn new(term: &Term) -> Self {
        Self {
            term: term.clone(),
            footprint: inputs(term).iter().fold(0, |all, input| all | input.footprint()),
        }
    }
}

impl Path {
    pub fn new(bits: Vec<u8>) -> Self {
        Self { pinned: vec![0; bits.len()], bits, conditions: Vec::new() }
    }

    pub fn value(&self, state: &State, term: &Term) -> Bits {
        term.evaluate(&Assignment { bits: &self.bits, state })
    }

    /// Adds a condition that the bits already meet.
    pub fn hold(&mut self, term: &Term) {
        let mut pins = Pins { bits: &mut self.bits, pinned: &mut self.pinned, changed: 0 };
        if pins.imply(term, &truth(true)) == Some(false) {
            self.conditions.push(Condition::new(term));
        }
    }

    /// Bits near the present ones that also meet `wanted`.
    pub fn solve(&self, state: &State, rng: &mut Rng, wanted: &[Term]) -> Result<Vec<u8>, Unsolved> {
        let (mut bits, mut pinned) = (self.bits.clone(), self.pinned.clone());
        let mut pins = Pins { bits: &mut bits, pinned: &mut pinned, changed: 0 };
        let mut open = Vec::new();
        for term in wanted {
            if !pins.imply(term, &truth(true)).ok_or(Unsolved::Contradiction)? {
                open.push(Condition::new(term));
            }
        }
        Search { pins, state, rng }.repair(&self.conditions, &open).map(|()| bits)
    }

    /// Another solution, which keeps as much of `noise` as it can.
    pub fn vary(&self, state: &State, rng: &mut Rng, mut noise: Vec<u8>) -> Vec<u8> {
        for ((noise, kept), pinned) in noise.iter_mut().zip(&self.bits).zip(&self.pinned) {
            *noise = kept & pinned | *noise & !pinned;
        }
        let pins = Pins { bits: &mut noise, pinned: &mut self.pinned.clone(), changed: u128::MAX };
        let repaired = Search { pins, state, rng }.repair(&self.conditions, &[]);
        if repaired.is_ok() { noise } else { self.bits.clone() }
    }

    /// The offsets of the bits that the path depends on, each alone.
    pub fn pinned_bits(&self) -> impl Iterator<Item = usize> {
        let bytes = self.pinned.iter().enumerate().filter(|(_, byte)| **byte != 0);
        bytes.flat_map(|(index, byte)| {
            (0..8).filter(move |bit| byte << bit & 0x80 != 0).map(move |bit| index * 8 + bit)
        })
    }
}

fn truth(value: bool) -> Ternary {
    Ternary::exact(Bits::from_bool(value))
}

fn inverted(target: &Ternary) -> Ternary {
    Ternary::new(&target.value().not(), target.mask().clone())
}

/// What a term's operands must be for it to match, where that leaves no choice. `None` if it does.
fn forced<'a>(term: &'a Term, target: &Ternary) -> Option<Vec<(&'a Term, Ternary)>> {
    let narrowed = |mask: &Bits| Ternary::new(target.value(), target.mask().and(mask));
    Some(match term.kind() {
        ExprKind::Not(inner) => vec![(inner, inverted(target))],
        ExprKind::Slice { value, low } => {
            let above = Ternary::any(value.width() - low - term.width());
            vec![(value, Ternary::join([&above, target, &Ternary::any(*low)]))]
        }
        ExprKind::Concat(parts) => {
            let mut low = term.width();
            let part = |part: &'a Term| {
                low -= part.width();
                (part, target.slice(low, part.width()))
            };
            parts.iter().map(part).collect()
        }
        ExprKind::Binary(op, left, right) => {
            let all_ones = target.value() == target.mask();
            let constant = right.as_constant().map(|known| (left, known));
            match (op, constant.or_else(|| left.as_constant().map(|known| (right, known)))) {
                (BinaryOp::And, Some((other, mask))) if target.value().and(&mask.not()).is_zero() => {
                    vec![(other, narrowed(mask))]
                }
                (BinaryOp::And, _) if all_ones => vec![(left, target.clone()), (right, target.clone())],
                (BinaryOp::Or, _) if target.value().is_zero() => {
                    vec![(left, target.clone()), (right, target.clone())]
                }
                (BinaryOp::Eq, Some((other, known))) if all_ones => {
                    vec![(other, Ternary::exact(known.clone()))]
                }
                (BinaryOp::Eq, Some((other, known))) if known.width() == 1 => {
                    vec![(other, Ternary::exact(known.not()))]
                }
                _ => return None,
            }
        }
        _ => return None,
    })
}

struct Pins<'a> {
    bits: &'a mut [u8],
    pinned: &'a mut [u8],
    /// The footprint of the bits that have changed.
    changed: u128,
}

impl Pins<'_> {
    /// Pins what the target forces, and says whether that is enough. `None` is a contradiction.
    fn imply(&mut self, term: &Term, target: &Ternary) -> Option<bool> {
        match term.kind() {
            _ if target.mask().is_zero() => Some(true),
            ExprKind::Const(value) => target.matches(value).then_some(true),
            ExprKind::Leaf(input) => self.write(*input, target, true).then_some(true),
            _ => forced(term, target).map_or(Some(false), |operands| {
                operands
                    .iter()
                    .try_fold(true, |enough, (operand, target)| Some(self.imply(operand, target)? && enough))
            }),
        }
    }

    /// Writes the bits that are not pinned, and says whether the input now matches.
    fn write(&mut self, input: Input, target: &Ternary, pin: bool) -> bool {
        let (before, pinned) = (input.read(self.bits), input.read(self.pinned));
        let after = before.xor(&before.xor(target.value()).and(target.mask()).and(&pinned.not()));
        if after != before {
            after.write(self.bits, input.offset as usize);
            self.changed |= input.footprint();
        }
        if pin {
            pinned.or(target.mask()).write(self.pinned, input.offset as usize);
        }
        target.matches(&after)
    }
}

struct Search<'a> {
    pins: Pins<'a>,
    state: &'a State,
    rng: &'a mut Rng,
}

impl Search<'_> {
    fn value(&self, term: &Term) -> Bits {
        term.evaluate(&Assignment { bits: self.pins.bits, state: self.state })
    }

    fn is_free(&self, term: &Term) -> bool {
        inputs(term).iter().any(|input| !input.read(self.pins.pinned).is_ones())
    }

    /// `held` were met before any bit changed.
    fn repair(&mut self, held: &[Condition], new: &[Condition]) -> Result<(), Unsolved> {
        for _ in 0..MAX_REPAIRS {
            let disturbed = held.iter().filter(|condition| condition.footprint & self.pins.changed != 0);
            let failing: Vec<_> = new
                .iter()
                .chain(disturbed)
                .filter(|condition| self.value(&condition.term).is_zero())
                .collect();
            if failing.is_empty() {
                return Ok(());
            }
            for condition in failing {
                if !self.is_free(&condition.term) {
                    return Err(Unsolved::Contradiction);
                }
                if self.rng.u8(..16) == 0 {
                    self.shake(&condition.term);
                }
                self.justify(&condition.term, &truth(true));
            }
        }
        Err(Unsolved::GaveUp)
    }

    /// Gives one of the term's inputs a random value.
    fn shake(&mut self, term: &Term) {
        if let Some(input) = self.rng.choice(inputs(term)) {
            let value = sample(&Pattern::any(input.width), self.rng);
            self.pins.write(input, &Ternary::exact(value), false);
        }
    }

    fn set(&mut self, term: &Term, value: Bits) {
        self.justify(term, &Ternary::exact(value));
    }

    /// Changes inputs so that the term matches the target, or at least may.
    fn justify(&mut self, term: &Term, target: &Ternary) {
        let now = self.value(term);
        if target.matches(&now) {
            return;
        }
        if let Some(operands) = forced(term, target) {
            return operands.iter().for_each(|(operand, target)| self.justify(operand, target));
        }
        let goal = now.and(&target.mask().not()).or(target.value());
        match term.kind() {
            ExprKind::Leaf(input) => {
                self.pins.write(*input, target, false);
            }
            ExprKind::Binary(op, left, right) => self.justify_binary(*op, left, right, &goal, target),
            ExprKind::Mux { condition, then, otherwise } => {
                let can_match = |arm: &Term| arm.as_constant().is_none_or(|value| target.matches(value));
                let takes_then = can_match(then) && (!can_match(otherwise) || self.rng.bool());
                self.justify(condition, &truth(takes_then));
                self.justify(if takes_then { then } else { otherwise }, target);
            }
            ExprKind::Hash(HashAlgorithm::Sum16, parts) => self.justify_sum(parts, &now, &goal),
            ExprKind::InSet(set, key) if goal.is_ones() => {
                let entries: Vec<_> = self.state.tables[*set].entries().take(256).collect();
                if let Some(entry) = self.rng.choice(entries) {
                    let parts: Vec<Bits> =
                        entry.key.patterns.iter().map(|pattern| sample(pattern, self.rng)).collect();
                    self.set(key, Bits::join(&parts));
                }
            }
            _ => self.shake(term),
        }
    }

    fn justify_binary(&mut self, op: BinaryOp, left: &Term, right: &Term, goal: &Bits, target: &Ternary) {
        use BinaryOp::{Add, And, Div, Eq, Lt, Mul, Or, Rem, Shl, Shr, Sub, Xor};
        let moves_left = self.is_free(left) && (!self.is_free(right) || self.rng.bool());
        let (moved, kept) = if moves_left { (left, right) } else { (right, left) };
        let other = self.value(kept);
        let number = |value: u8| Bits::new(moved.width(), value);
        let value = match (op, moves_left) {
            (And | Or, _) => {
                let needed =
                    if op == And { target.value().clone() } else { inverted(target).value().clone() };
                self.justify(kept, &Ternary::new(goal, needed));
                return self.justify(moved, target);
            }
            (Xor, _) => goal.xor(&other),
            (Add, _) => goal.sub(&other),
            (Sub, true) => goal.add(&other),
            (Sub, false) => other.sub(goal),
            (Mul, _) => goal.div(&other),
            (Div, true) => goal.mul(&other),
            (Rem, true) => goal.clone(),
            (Shl, true) => goal.shr(other.saturating_u32()),
            (Shr, true) => goal.shl(other.saturating_u32()),
            (Shl | Shr, false) => Bits::new(moved.width(), self.rng.u32(..kept.width())),
            (Eq, _) if goal.is_ones() => other,
            (Eq, _) => return self.set_apart(moved, &other),
            (Lt, _) => {
                let strictly = number(goal.is_ones().into());
                let range = if moves_left == goal.is_ones() {
                    Pattern::Range { low: number(0), high: other.sub(&strictly) }
                } else {
                    Pattern::Range { low: other.add(&strictly), high: Bits::ones(moved.width()) }
                };
                sample(&range, self.rng)
            }
            (Div | Rem, _) => return self.shake(moved),
        };
        self.set(moved, value);
    }

    /// Flips one bit that is free to change, which also makes the near misses that show a wrong mask.
    fn set_apart(&mut self, term: &Term, other: &Bits) {
        let (width, first) = (term.width(), self.rng.u32(..term.width()));
        for bit in (first..width).chain(0..first).take(MAX_FLIPS) {
            self.justify(term, &Ternary::new(&other.not(), Bits::new(width, 1u8).shl(bit)));
            if self.value(term) != *other {
                return;
            }
        }
    }

    /// Adds what is lacking to one word, in ones' complement.
    fn justify_sum(&mut self, parts: &[Term], now: &Bits, goal: &Bits) {
        let data = Term::concat(parts.iter().cloned());
        let words = (1..=data.width() / 16).map(|word| data.slice(data.width() - 16 * word, 16));
        let free: Vec<Term> = words.filter(|word| self.is_free(word)).collect();
        if let Some(word) = self.rng.choice(free) {
            let sum = HashAlgorithm::Sum16.compute([self.value(&word), goal.clone(), now.not()].into_iter());
            self.set(&word, sum);
        }
    }
}
