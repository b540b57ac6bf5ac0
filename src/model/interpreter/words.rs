//! A fast path for expressions of up to 64 bits, which stay in machine registers. `Expr::evaluate`
//! defines the values, and computes all that this leaves out.

use super::flows::Scope;
use crate::ir::{BinaryOp, Expr, ExprKind, HashAlgorithm};

pub fn fits(expr: &Expr) -> bool {
    expr.width() <= u64::BITS
}

fn mask(width: u32) -> u64 {
    !u64::MAX.unbounded_shl(width)
}

/// The same remainder modulo 0xffff in 16 bits, and zero only for zero.
fn fold(value: u128) -> u16 {
    let (sum, carry) = (value as u64).overflowing_add((value >> u64::BITS) as u64);
    (sum + u64::from(carry)).checked_sub(1).map_or(0, |less| (less % 0xffff + 1) as u16)
}

impl Scope<'_> {
    /// The expression [`fits`].
    #[inline]
    pub fn word(&self, expr: &Expr) -> u64 {
        match expr.kind() {
            ExprKind::Const(value) => value.low_word(),
            ExprKind::Leaf(var) => self.frame.vars[*var].low_word(),
            _ => self.operation(expr),
        }
    }

    /// The parts fit a word together.
    pub fn joined(&self, parts: &[Expr]) -> u64 {
        parts.iter().fold(0, |high, part| high.unbounded_shl(part.width()) | self.word(part))
    }

    fn operation(&self, expr: &Expr) -> u64 {
        let value = match expr.kind() {
            ExprKind::Not(value) => !self.word(value),
            ExprKind::Binary(op, left, right) if fits(left) && fits(right) => {
                let (left, right) = (self.word(left), self.word(right));
                match op {
                    BinaryOp::Add => left.wrapping_add(right),
                    BinaryOp::Sub => left.wrapping_sub(right),
                    BinaryOp::And => left & right,
                    BinaryOp::Or => left | right,
                    BinaryOp::Xor => left ^ right,
                    BinaryOp::Eq => (left == right).into(),
                    BinaryOp::Lt => (left < right).into(),
                    BinaryOp::Mul => left.wrapping_mul(right),
                    BinaryOp::Div => left.checked_div(right).unwrap_or(u64::MAX),
                    BinaryOp::Rem => left.checked_rem(right).unwrap_or(left),
                    BinaryOp::Shl => left.unbounded_shl(right.min(64) as u32),
                    BinaryOp::Shr => left.unbounded_shr(right.min(64) as u32),
                }
            }
            ExprKind::Mux { condition, then, otherwise } => {
                self.word(if self.word(condition) == 0 { otherwise } else { then })
            }
            ExprKind::Slice { value, low } if fits(value) => self.word(value) >> low,
            ExprKind::Slice { value, low } => match value.kind() {
                ExprKind::Leaf(var) => self.frame.vars[*var].slice(*low, expr.width()).low_word(),
                _ => self.by_definition(expr),
            },
            ExprKind::Concat(parts) => self.joined(parts),
            ExprKind::Hash(HashAlgorithm::Sum16, parts) if parts.iter().all(fits) => self.sum(parts).into(),
            _ => self.by_definition(expr),
        };
        value & mask(expr.width())
    }

    #[inline(never)]
    fn by_definition(&self, expr: &Expr) -> u64 {
        expr.evaluate(self).low_word()
    }

    /// Modulo 0xffff, all that matters of a part's place is how far it is from the end of a word.
    fn sum(&self, parts: &[Expr]) -> u16 {
        let (mut total, mut end) = (0, 0u32);
        for part in parts {
            end += part.width();
            total += u128::from(self.word(part)) << (end.wrapping_neg() % 16);
        }
        fold(total)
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
            assert_eq!(scope.word(&expr), expr.evaluate(&scope).saturating_u64(), "{expr:?}");
        }
    }
}
