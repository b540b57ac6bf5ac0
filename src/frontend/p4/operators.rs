//! What P4's operators and casts compute. They need operands that the checker has accepted.

use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive, Zero};

use super::ast::{BinaryOp, UnaryOp};
use super::limits;
use super::tree::{self, ExprKind};
use super::types::Type;
use super::value::Value;
use crate::diag::{Diagnostic, Span};
use crate::frontend::arithmetic::{self, to_bits};
use crate::ir::{self, Expr};

type Result<T> = std::result::Result<T, Diagnostic>;

/// The value of an expression without effects, from those of its operands. `ty` is its type, with
/// any type variables replaced.
pub fn evaluate(expr: &tree::Expr, ty: &Type, operands: &[Value]) -> Result<Value> {
    let span = expr.span;
    match (&*expr.kind, operands) {
        (ExprKind::Constant(value), _) => Ok(value.clone()),
        (ExprKind::Default, _) if *ty != Type::Open => Ok(Value::default_of(ty)),
        (ExprKind::Aggregate { parts, .. }, _) => {
            let positions = parts.iter().map(|&(position, _)| position);
            Ok(Value::aggregate(ty, positions.zip(operands.iter().cloned()).collect()))
        }
        (ExprKind::Member(_, position), [whole]) => Ok(whole.parts()[*position].clone()),
        (ExprKind::Slice(..), [value, low]) => Ok(slice(value, &low.bits(), ty.scalar_width().unwrap_or(0))),
        (ExprKind::IsValid(_), [header]) => Ok(Value::Scalar(header.validity())),
        (ExprKind::Unary(op, _), [value]) => Ok(unary(*op, value)),
        (ExprKind::Binary(op, first, _), [left, right]) => {
            binary(*op, first.ty.is_signed(), left, right, span)
        }
        (ExprKind::Cast(from), [value]) => cast(value, from.ty.is_signed(), ty, span),
        _ => Err(Diagnostic::at(span, "the type of this is not known")),
    }
}

fn unary(op: UnaryOp, value: &Value) -> Value {
    match (op, value) {
        (UnaryOp::Plus, _) => value.clone(),
        (UnaryOp::Negate, Value::Integer(value)) => Value::Integer(-value),
        (UnaryOp::Negate, _) => Value::Scalar(Expr::zero(value.bits().width()).sub(&value.bits())),
        (UnaryOp::Not | UnaryOp::Complement, _) => Value::Scalar(value.bits().not()),
    }
}

/// `signed` is about the left operand.
pub fn binary(op: BinaryOp, signed: bool, left: &Value, right: &Value, span: Span) -> Result<Value> {
    let shifts = matches!(op, BinaryOp::ShiftLeft | BinaryOp::ShiftRight);
    if matches!(right, Value::Integer(amount) if shifts && amount.is_negative()) {
        return Err(Diagnostic::at(span, "the amount of a shift cannot be negative"));
    }
    if matches!(op, BinaryOp::Divide | BinaryOp::Remainder)
        && right.number(false).is_some_and(|n| n.is_zero())
    {
        return Err(Diagnostic::at(span, "this divides by zero"));
    }
    match (op, left, right) {
        (BinaryOp::Equal, ..) => Ok(Value::Scalar(left.equals(right))),
        (BinaryOp::NotEqual, ..) => Ok(Value::Scalar(left.equals(right).not())),
        (_, Value::String(left), Value::String(right)) => {
            limits::WIDTH.check(left.len() + right.len(), span)?;
            Ok(Value::String(format!("{left}{right}").into()))
        }
        (_, Value::Integer(left), _) => {
            let unknown =
                || Diagnostic::at(span, "an `int` can only be shifted by a constant; give it a width");
            on_integers(op, left, &right.number(false).ok_or_else(unknown)?, span)
        }
        _ => Ok(Value::Scalar(on_bits(op, signed, &left.bits(), &right.bits()))),
    }
}

fn on_integers(op: BinaryOp, left: &BigInt, right: &BigInt, span: Span) -> Result<Value> {
    let amount = right.to_usize().unwrap_or(usize::MAX);
    let result = match op {
        BinaryOp::Less => return Ok(Value::bool(left < right)),
        BinaryOp::Greater => return Ok(Value::bool(left > right)),
        BinaryOp::LessOrEqual => return Ok(Value::bool(left <= right)),
        BinaryOp::GreaterOrEqual => return Ok(Value::bool(left >= right)),
        BinaryOp::Divide | BinaryOp::Remainder if left.is_negative() || right.is_negative() => {
            return Err(Diagnostic::at(
                span,
                format!("`{}` is not defined on negative numbers", op.symbol()),
            ));
        }
        BinaryOp::Divide => left / right,
        BinaryOp::Remainder => left % right,
        BinaryOp::Multiply => left * right,
        BinaryOp::Subtract => left - right,
        BinaryOp::BitAnd => left & right,
        BinaryOp::BitOr => left | right,
        BinaryOp::BitXor => left ^ right,
        BinaryOp::ShiftLeft => limits::WIDTH.check(amount, span).map(|()| left << amount)?,
        BinaryOp::ShiftRight => left >> amount.min(left.bits() as usize),
        _ => left + right,
    };
    limits::WIDTH.check((result.bits() as usize).saturating_sub(1), span).map(|()| Value::Integer(result))
}

fn on_bits(op: BinaryOp, signed: bool, left: &Expr, right: &Expr) -> Expr {
    match op {
        BinaryOp::Or | BinaryOp::BitOr => left.or(right),
        BinaryOp::And | BinaryOp::BitAnd => left.and(right),
        BinaryOp::BitXor => left.xor(right),
        BinaryOp::Equal => left.equals(right),
        BinaryOp::NotEqual => left.equals(right).not(),
        BinaryOp::Less => arithmetic::less_than(left, right, signed),
        BinaryOp::Greater => arithmetic::less_than(right, left, signed),
        BinaryOp::LessOrEqual => arithmetic::less_than(right, left, signed).not(),
        BinaryOp::GreaterOrEqual => arithmetic::less_than(left, right, signed).not(),
        BinaryOp::ShiftLeft => arithmetic::shift_left(left, right),
        BinaryOp::ShiftRight => arithmetic::shift_right(left, right, signed),
        BinaryOp::Concat => Expr::concat([left.clone(), right.clone()]),
        BinaryOp::Add => left.add(right),
        BinaryOp::Subtract => left.sub(right),
        BinaryOp::SaturatingAdd => arithmetic::saturating(ir::BinaryOp::Add, left, right, signed),
        BinaryOp::SaturatingSubtract => arithmetic::saturating(ir::BinaryOp::Sub, left, right, signed),
        BinaryOp::Multiply => arithmetic::multiply(left, right),
        BinaryOp::Divide => arithmetic::divide(left, right),
        BinaryOp::Remainder => arithmetic::remainder(left, right).resize(left.width()),
    }
}

fn cast(value: &Value, signed: bool, to: &Type, span: Span) -> Result<Value> {
    match (value, to.scalar_width()) {
        (Value::Integer(value), _) if *to == Type::Bool && (value.is_negative() || value.bits() > 1) => {
            Err(Diagnostic::at(span, "only 0 and 1 can be cast to `bool`"))
        }
        (Value::Integer(value), Some(width)) => Ok(Value::Scalar(Expr::constant(to_bits(value, width)))),
        (Value::Scalar(bits), Some(width)) => Ok(Value::Scalar(arithmetic::resize(bits, width, signed))),
        (Value::Scalar(_), None) if *to == Type::Integer => {
            let unknown = || Diagnostic::at(span, "only a constant can be cast to `int`");
            value.number(signed).map(Value::Integer).ok_or_else(unknown)
        }
        _ => Ok(value.clone()),
    }
}

/// Bits past the top read as zero, or for an `int` as its sign.
fn slice(value: &Value, low: &Expr, width: u32) -> Value {
    let bits = match value {
        Value::Integer(value) => {
            let top = low.as_constant().map_or(0, |low| low.saturating_u32().min(limits::WIDTH.most as u32))
                + width;
            Expr::constant(to_bits(value, top.max(value.bits() as u32 + 1)))
        }
        _ => value.bits(),
    };
    Value::Scalar(arithmetic::shift_right(&bits, low, false).resize(width))
}
