//! Turns a list of conditions into the IR's transitions, which match keys against patterns.

use std::collections::BTreeMap;

use super::Writer;
use crate::bits::Bits;
use crate::diag::Span;
use crate::ir::{BinaryOp, Case, Expr, ExprKind, Pattern, Target, Ternary, Transition};

/// Every case has a pattern for every key, so a choice among more goes on in another block.
const MAX_KEYS: usize = 64;

/// A condition as values that must all match a pattern.
fn matches_of(condition: &Expr) -> Vec<(Expr, Ternary)> {
    let bit = |value: &Expr, is_set: bool| vec![(value.clone(), Ternary::exact(Bits::from_bool(is_set)))];
    match condition.kind() {
        ExprKind::Not(inner) => bit(inner, false),
        ExprKind::Binary(BinaryOp::And, left, right) => {
            let (left, right) = (matches_of(left), matches_of(right));
            let repeats = left.iter().any(|(key, _)| right.iter().any(|(other, _)| key == other));
            if repeats { bit(condition, true) } else { [left, right].concat() }
        }
        ExprKind::Binary(BinaryOp::Eq, key, value) => match (key.kind(), value.as_constant()) {
            (ExprKind::Binary(BinaryOp::And, masked, mask), Some(value))
                if mask.as_constant().is_some_and(|mask| value.and(mask) == *value) =>
            {
                mask.as_constant()
                    .map(|mask| (masked.clone(), Ternary::new(value, mask.clone())))
                    .into_iter()
                    .collect()
            }
            (_, Some(value)) => vec![(key.clone(), Ternary::exact(value.clone()))],
            (_, None) => bit(condition, true),
        },
        _ => bit(condition, true),
    }
}

impl Writer {
    /// Ends the block by going to the target of the first condition that holds. Comparisons with
    /// constants become patterns.
    pub fn first_of(&mut self, choices: Vec<(Expr, Target, Span)>, mut default: Target, span: Span) {
        let mut rows = Rows::default();
        for (condition, target, own_span) in choices {
            match condition.as_constant().map(Bits::is_zero) {
                Some(true) => continue,
                Some(false) => {
                    default = target;
                    break;
                }
                None => {}
            }
            if rows.keys.len() >= MAX_KEYS {
                let rest = self.sequel();
                self.end(std::mem::take(&mut rows).transition(Target::Block(rest), span));
                self.enter(rest);
            }
            rows.add(&condition, target, own_span);
        }
        self.end(rows.transition(default, span));
    }
}

/// The cases of a transition, each with only the keys that it looks at.
#[derive(Default)]
struct Rows {
    keys: Vec<Expr>,
    rows: Vec<(BTreeMap<usize, Ternary>, Target, Span)>,
}

impl Rows {
    fn add(&mut self, condition: &Expr, target: Target, span: Span) {
        let column = |(key, pattern): (Expr, Ternary)| {
            let known = self.keys.iter().position(|known| *known == key);
            self.keys.extend(known.is_none().then_some(key));
            (known.unwrap_or(self.keys.len() - 1), pattern)
        };
        self.rows.push((matches_of(condition).into_iter().map(column).collect(), target, span));
    }

    fn transition(self, default: Target, span: Span) -> Transition {
        let case = |(mut row, target, span): (BTreeMap<usize, Ternary>, Target, Span)| {
            let pattern = |(column, key): (usize, &Expr)| {
                row.remove(&column).map_or(Pattern::any(key.width()), Pattern::Masked)
            };
            Case { patterns: self.keys.iter().enumerate().map(pattern).collect(), target, span }
        };
        Transition { cases: self.rows.into_iter().map(case).collect(), keys: self.keys, default, span }
    }
}
