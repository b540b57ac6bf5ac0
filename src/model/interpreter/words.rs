//! Expressions of up to 64 bits, made ready to run in machine registers. `Expr::evaluate` defines the
//! values, and computes all that this leaves out.

use super::flows::Scope;
use crate::ir::{BinaryOp, Expr, ExprKind, HashAlgorithm, VarId};

/// Its value has no bit set above the expression's width.
pub enum Word<'a> {
    Constant(u64),
    Var(VarId),
    Computed(Box<dyn Fn(&Scope<'_>) -> u64 + 'a>),
}

pub fn fits(expr: &Expr) -> bool {
    expr.width() <= u64::BITS
}

/// The same remainder modulo 0xffff in 16 bits, and zero only for zero.
fn fold(value: u128) -> u64 {
    let (sum, carry) = (value as u64).overflowing_add((value >> u64::BITS) as u64);
    (sum + u64::from(carry)).checked_sub(1).map_or(0, |less| less % 0xffff + 1)
}

/// Words in a row, the first most significant.
pub struct Row<'a> {
    /// Each with the bits that follow it.
    parts: Vec<(Word<'a>, u32)>,
    pub width: u32,
}

impl<'a> Row<'a> {
    /// None unless every part [`fits`].
    pub fn new(parts: &'a [Expr]) -> Option<Self> {
        let width = parts.iter().all(fits).then(|| parts.iter().map(Expr::width).sum())?;
        let mut below: u32 = width;
        let place = |part: &'a Expr| {
            below -= part.width();
            (Word::new(part), below)
        };
        Some(Self { parts: parts.iter().filter(|part| part.width() > 0).map(place).collect(), width })
    }

    /// For a row of up to 128 bits.
    #[inline]
    pub fn joined(&self, scope: &Scope<'_>) -> u128 {
        self.parts.iter().fold(0, |others, (part, below)| others | u128::from(part.get(scope)) << below)
    }

    /// Modulo 0xffff, all that matters of a part's place is how far it is from the end of a word.
    fn sum(self) -> Word<'a> {
        let padding = self.width.next_multiple_of(16) - self.width;
        let terms: Vec<_> =
            self.parts.into_iter().map(|(part, below)| (part, 1u64 << ((below + padding) % 16))).collect();
        Word::computed(move |scope| {
            fold(terms.iter().map(|(part, weight)| u128::from(part.get(scope)) * u128::from(*weight)).sum())
        })
    }
}

impl<'a> Word<'a> {
    #[inline(always)]
    pub fn get(&self, scope: &Scope<'_>) -> u64 {
        match self {
            Self::Constant(value) => *value,
            Self::Var(var) => scope.frame.vars[*var].low_word(),
            Self::Computed(compute) => compute(scope),
        }
    }

    fn computed(compute: impl Fn(&Scope<'_>) -> u64 + 'a) -> Self {
        Self::Computed(Box::new(compute))
    }

    fn map(self, change: impl Fn(u64) -> u64 + 'a) -> Self {
        Self::computed(move |scope| change(self.get(scope)))
    }

    fn with(self, right: Self, combine: impl Fn(u64, u64) -> u64 + 'a) -> Self {
        Self::computed(move |scope| combine(self.get(scope), right.get(scope)))
    }

    /// The expression [`fits`].
    pub fn new(expr: &'a Expr) -> Self {
        Self::by_parts(expr).unwrap_or_else(|| Self::computed(|scope| expr.evaluate(scope).low_word()))
    }

    fn by_parts(expr: &'a Expr) -> Option<Self> {
        let mask = !u64::MAX.unbounded_shl(expr.width());
        Some(match expr.kind() {
            ExprKind::Const(value) => Self::Constant(value.low_word()),
            ExprKind::Leaf(var) => Self::Var(*var),
            ExprKind::Not(value) => Self::new(value).map(move |value| value ^ mask),
            ExprKind::Binary(op, left, right) if fits(left) && fits(right) => {
                Self::new(left).binary(*op, Self::new(right), mask)
            }
            ExprKind::Mux { condition, then, otherwise } => {
                let [condition, then, otherwise] = [condition, then, otherwise].map(Self::new);
                Self::computed(move |scope| {
                    if condition.get(scope) == 0 { &otherwise } else { &then }.get(scope)
                })
            }
            ExprKind::Slice { value, low } if fits(value) => {
                Self::new(value).map(move |value| value >> low & mask)
            }
            ExprKind::Slice { value, low } => {
                let ExprKind::Leaf(var) = value.kind() else { return None };
                Self::computed(move |scope| scope.frame.vars[*var].word_at(*low) & mask)
            }
            ExprKind::Concat(parts) => {
                let row = Row::new(parts)?;
                Self::computed(move |scope| row.joined(scope) as u64)
            }
            ExprKind::Hash(HashAlgorithm::Sum16, parts) => Row::new(parts)?.sum(),
            _ => return None,
        })
    }

    fn binary(self, op: BinaryOp, right: Self, mask: u64) -> Self {
        let amount = |amount: u64| amount.min(u64::BITS.into()) as u32;
        match op {
            BinaryOp::Add => self.with(right, move |left, right| left.wrapping_add(right) & mask),
            BinaryOp::Sub => self.with(right, move |left, right| left.wrapping_sub(right) & mask),
            BinaryOp::Mul => self.with(right, move |left, right| left.wrapping_mul(right) & mask),
            BinaryOp::Div => self.with(right, move |left, right| left.checked_div(right).unwrap_or(mask)),
            BinaryOp::Rem => self.with(right, |left, right| left.checked_rem(right).unwrap_or(left)),
            BinaryOp::And => self.with(right, |left, right| left & right),
            BinaryOp::Or => self.with(right, |left, right| left | right),
            BinaryOp::Xor => self.with(right, |left, right| left ^ right),
            BinaryOp::Shl => self.with(right, move |left, right| left.unbounded_shl(amount(right)) & mask),
            BinaryOp::Shr => self.with(right, move |left, right| left.unbounded_shr(amount(right))),
            BinaryOp::Eq => self.with(right, |left, right| (left == right).into()),
            BinaryOp::Lt => self.with(right, |left, right| (left < right).into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::bits::Bits;
    use crate::diag::Span;
    use crate::ir::{Limits, Program};
    use crate::model::Packet;
    use crate::model::interpreter::Interpreter;

    fn expression(program: &mut Program, rng: &mut Rng, width: u32, depth: u32) -> Expr {
        use BinaryOp::*;
        if depth == 0 {
            let var = program.add_var("v", width, Span::NONE);
            return program.read(var);
        }
        let (kind, op, other) = (rng.u8(..8), rng.usize(..8), rng.u32(1..80));
        let mut operand = |width: u32| expression(program, rng, width, depth - 1);
        match kind {
            0 => operand(width).not(),
            1 => operand(width).binary([Shl, Shr][op % 2], &operand(other % 9 + 1)),
            2 => {
                operand(other).binary([Eq, Lt][op % 2], &operand(other)).mux(&operand(width), &operand(width))
            }
            3 => operand(width + other).slice(other / 2, width),
            4 => Expr::concat([operand(other % (width + 1)), operand(width - other % (width + 1))]),
            5 => Expr::hash(HashAlgorithm::Sum16, vec![operand(other), operand(width), operand(3)])
                .resize(width),
            _ => operand(width).binary([Add, Sub, Mul, Div, Rem, And, Or, Xor][op], &operand(width)),
        }
    }

    #[test]
    fn words_agree_with_the_definition() {
        let rng = &mut Rng::with_seed(0);
        for round in 0..4000 {
            let mut program = Program::default();
            let expr = expression(&mut program, rng, round % 64 + 1, round % 3 + 1);
            let interpreter = Interpreter::new(&program, Limits::default());
            let mut frame = interpreter.admit(&Packet::new(0, Vec::new()));
            for value in frame.vars.values_mut() {
                let width = value.width();
                *value = rng
                    .choice([Bits::zero(width), Bits::ones(width)])
                    .filter(|_| rng.bool())
                    .unwrap_or_else(|| Bits::random(width, rng));
            }
            let scope = Scope { frame: &frame, state: &interpreter.state };
            assert_eq!(Word::new(&expr).get(&scope), expr.evaluate(&scope).saturating_u64(), "{expr:?}");
        }
    }
}
