//! Literals, names, lists, members, indices and slices.

use std::rc::Rc;

use num_traits::ToPrimitive;

use super::{Checker, Entity, Result, Site, distinct, refuse};
use crate::diag::{Diagnostic, Span};
use crate::frontend::p4::ast::{self, BinaryOp, Name, Path};
use crate::frontend::p4::lexer::Number;
use crate::frontend::p4::tree::{Access, Expr, ExprKind};
use crate::frontend::p4::types::{Field, Record, Type};
use crate::frontend::p4::value::Value;
use crate::frontend::p4::{limits, operators};

/// Folds the expression if its operands are constants.
pub fn build(kind: ExprKind, ty: Type, span: Span) -> Result<Expr> {
    let operands: Option<Vec<Value>> = kind.operands().into_iter().map(Expr::constant).collect();
    let expr = Expr::new(kind, ty, span);
    match operands.filter(|_| !expr.ty.is_generic()) {
        Some(operands) => {
            let value = operators::evaluate(&expr, &expr.ty, &operands)?;
            Ok(Expr::new(ExprKind::Constant(value), expr.ty, span))
        }
        None => Ok(expr),
    }
}

impl Checker<'_> {
    pub(super) fn expression(&mut self, written: &ast::Expr) -> Result<Expr> {
        let value = self.expression_kind(written)?;
        let bits = match &*value.kind {
            ExprKind::Constant(Value::Integer(number)) => number.bits() as usize,
            ExprKind::Constant(Value::String(text)) => text.len(),
            _ => value.ty.scalar_width().unwrap_or(0) as usize,
        };
        self.spend(value.ty.size() / 32 + bits / 1024, value.span).map(|()| value)
    }

    fn expression_kind(&mut self, written: &ast::Expr) -> Result<Expr> {
        use ast::ExprKind as Written;
        let span = written.span;
        let (kind, ty) = match &written.kind {
            Written::Number(Number { value, width }) => {
                let number = Expr::integer(value.clone(), span);
                return match *width {
                    Some((width, signed)) => self.convert(number, &Type::Bits { width, signed }),
                    None => Ok(number),
                };
            }
            Written::Bool(value) => (ExprKind::Constant(Value::bool(*value)), Type::Bool),
            Written::String(text) => (ExprKind::Constant(Value::String(text.clone())), Type::String),
            Written::Path(path) => return self.named_value(path, span),
            Written::Type(_) => return refuse(span, "expected a value, found a type"),
            Written::DontCare => (ExprKind::Discard, Type::Open),
            Written::Default => (ExprKind::Default, Type::Open),
            Written::Invalid => (ExprKind::Invalid, Type::Open),
            Written::List { items, rest } => {
                let items = self.each(items, Self::expression)?;
                let ty = Type::Tuple(items.iter().map(|item| item.ty.clone()).collect());
                (ExprKind::Aggregate { parts: items.into_iter().enumerate().collect(), rest: *rest }, ty)
            }
            Written::Record { fields, rest } => {
                distinct(fields.iter().map(|(name, _)| name))?;
                let values = self.each(fields, |checker, (_, value)| checker.expression(value))?;
                let field =
                    |((name, _), value): (&(Name, _), &Expr)| Field::new(name.text.clone(), value.ty.clone());
                let ty = Type::Record(Record::anonymous(fields.iter().zip(&values).map(field).collect()));
                (ExprKind::Aggregate { parts: values.into_iter().enumerate().collect(), rest: *rest }, ty)
            }
            Written::Member(whole, name) => return self.member(whole, name, span),
            Written::Index(whole, index) => return self.index(whole, index, span),
            Written::Slice { value, high, low } => {
                let (high, low) = (self.count(high, limits::WIDTH)?, self.count(low, limits::WIDTH)?);
                if high < low {
                    return refuse(span, "a slice names its high bit first");
                }
                return self.slice(value, Expr::integer(low, span), high - low + 1, span);
            }
            Written::SliceFrom { value, low, width } => {
                let (low, width) = (self.number(low)?, self.count(width, limits::WIDTH)?);
                return self.slice(value, low, width, span);
            }
            Written::Unary(op, value) => return self.unary(*op, value, span),
            Written::Binary(op, left, right) => return self.binary(*op, left, right, span),
            Written::Conditional(parts) => return self.conditional(parts, span),
            Written::Cast(ty, value) => {
                let (ty, value) = (self.ty(ty)?, self.expression(value)?);
                return self.cast(value, &ty, span);
            }
            Written::Call { callee, types, arguments } => return self.call(callee, types, arguments, span),
        };
        Ok(Expr::new(kind, ty.within_limits(span)?, span))
    }

    pub(super) fn expression_of(&mut self, written: &ast::Expr, ty: &Type) -> Result<Expr> {
        let value = self.expression(written)?;
        self.convert(value, ty)
    }

    /// An `int`, or bits of any width.
    pub(super) fn number(&mut self, written: &ast::Expr) -> Result<Expr> {
        let value = self.expression(written)?;
        match self.underlying(value)? {
            value if value.ty.is_number() => Ok(value),
            value => refuse(value.span, format!("expected a number, found `{}`", value.ty)),
        }
    }

    pub(super) fn known_number(&mut self, written: &ast::Expr) -> Result<Expr> {
        let value = self.number(written)?;
        self.require_known(&value).map(|()| value)
    }

    pub(super) fn require_known(&self, value: &Expr) -> Result<()> {
        match &*value.kind {
            ExprKind::Symbol(symbol) if self.symbols[*symbol].access == Access::Known => Ok(()),
            ExprKind::Symbol(_) | ExprKind::Call(..) => {
                refuse(value.span, "this must be known at compile time")
            }
            other => other.operands().into_iter().try_for_each(|operand| self.require_known(operand)),
        }
    }

    fn named_value(&mut self, path: &Path, span: Span) -> Result<Expr> {
        match self.lookup(path, "name")? {
            Entity::Symbol(symbol) => {
                self.symbols[symbol].used = true;
                Ok(Expr::new(ExprKind::Symbol(symbol), self.symbols[symbol].ty.clone(), span))
            }
            Entity::Constant(value) => Ok(Expr { span, ..value }),
            Entity::Functions(_) => refuse(span, format!("`{}` must be called", path.name.text)),
            _ => refuse(span, "expected a value, found a type"),
        }
    }

    fn member(&mut self, whole: &ast::Expr, name: &Name, span: Span) -> Result<Expr> {
        let missing = |ty: &Type| Diagnostic::at(name.span, format!("`{ty}` has no member `{}`", name.text));
        if let ast::ExprKind::Type(written) = &whole.kind {
            let ty = self.ty(written)?;
            let Type::Enum(definition) = &ty else { return Err(missing(&ty).into()) };
            let unknown = || missing(&ty).suggest(&name.text, definition.members.keys());
            return Ok(Expr::member_of(definition, &name.text, span).ok_or_else(unknown)?);
        }
        let whole = self.expression(whole)?;
        let index_type = Type::unsigned(32);
        match (whole.ty.clone(), &*name.text) {
            (Type::Record(record), text) => match record.position(text) {
                Some(position) => {
                    build(ExprKind::Member(whole, position), record.fields[position].ty.clone(), span)
                }
                None => Err(missing(&whole.ty)
                    .suggest(text, record.fields.iter().map(|field| &field.name))
                    .into()),
            },
            (Type::Array(_, size), "size") => self.convert(Expr::integer(size, span), &index_type),
            (Type::Array(element, _), "next" | "last" | "nextIndex" | "lastIndex") if whole.ty.is_stack() => {
                if self.site != Site::Parser {
                    return refuse(name.span, format!("only a parser can use `{}`", name.text));
                }
                let next_index = Expr::new(ExprKind::NextIndex(whole.clone()), index_type.clone(), span);
                Ok(match &*name.text {
                    "next" => Expr::new(ExprKind::Next(whole), (*element).clone(), span),
                    "last" => Expr::new(ExprKind::Last(whole), (*element).clone(), span),
                    "nextIndex" => next_index,
                    _ => {
                        let one = self.convert(Expr::integer(1, span), &index_type)?;
                        Expr::new(ExprKind::Binary(BinaryOp::Subtract, next_index, one), index_type, span)
                    }
                })
            }
            (Type::Array(..), text) => Err(missing(&whole.ty)
                .suggest(text, ["size", "next", "last", "nextIndex", "lastIndex"])
                .into()),
            _ => Err(missing(&whole.ty).into()),
        }
    }

    fn index(&mut self, whole: &ast::Expr, index: &ast::Expr, span: Span) -> Result<Expr> {
        let (whole, index) = (self.expression(whole)?, self.number(index)?);
        let index = self.position(index)?;
        let Some(parts) = whole.ty.parts().filter(|_| !matches!(whole.ty, Type::Record(_))) else {
            return refuse(whole.span, format!("a value of type `{}` cannot be indexed", whole.ty));
        };
        match (index.number(), &whole.ty) {
            (Some(number), _) => match number.to_usize().filter(|&position| position < parts.len()) {
                Some(position) => {
                    build(ExprKind::Member(whole.clone(), position), parts[position].clone(), span)
                }
                None => refuse(index.span, format!("`{}` has no element {number}", whole.ty)),
            },
            (None, Type::Array(element, _)) => Ok(Expr::new(
                ExprKind::Index(whole.clone(), index),
                Rc::unwrap_or_clone(element.clone()),
                span,
            )),
            (None, _) => refuse(index.span, "the index of a tuple must be a constant"),
        }
    }

    fn slice(&mut self, value: &ast::Expr, low: Expr, width: u32, span: Span) -> Result<Expr> {
        let value = self.number(value)?;
        let available = value.ty.scalar_width().unwrap_or(limits::WIDTH.most as u32);
        let lowest = low.number().map_or(Some(0), |low| low.to_u32());
        if lowest.is_none_or(|lowest| lowest.saturating_add(width) > available) {
            return refuse(span, format!("this slice is outside its `{}`", value.ty));
        }
        build(ExprKind::Slice(value, low), Type::unsigned(width), span)
    }
}
