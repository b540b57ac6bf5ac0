//! Reads a basic block's instructions.

use num_integer::Integer;
use num_traits::Signed;

use super::block::{LocalHeader, Resize, Statement};
use super::tables::LocalTable;
use super::{Reader, extended};
use crate::config::yaml::Node;
use crate::diag::{Diagnostic, Span};
use crate::frontend::pif::{Object, Term};
use crate::ir::{Expr, VarId};

#[derive(Clone, Copy)]
enum Class {
    Value,
    Operation,
    Method,
    Search,
}

const CLASSES: [(&str, Class); 4] =
    [("V", Class::Value), ("O", Class::Operation), ("M", Class::Method), ("S", Class::Search)];

#[derive(Clone, Copy)]
enum Operation {
    Resize(Resize),
    Lookup,
    Insert,
    Remove,
}

const OPERATIONS: [(&str, Operation); 5] = [
    ("hInsert", Operation::Resize(Resize::Insert)),
    ("hRemove", Operation::Resize(Resize::Remove)),
    ("tLookup", Operation::Lookup),
    ("tInsert", Operation::Insert),
    ("tRemove", Operation::Remove),
];

/// What a block's instructions work on, besides metadata.
struct Context<'a> {
    block: &'a Object,
    header: &'a LocalHeader,
    table: Option<LocalTable>,
}

impl Reader<'_> {
    pub(super) fn statements(&mut self, block: &Object, header: &LocalHeader) -> Vec<(Statement, Span)> {
        let table =
            block.get("local_table").and_then(|name| self.document.named(self.report, name, &["table"]));
        let table = table.and_then(|table| self.tables.get(table.name.as_str()).cloned());
        let context = Context { block, header, table };
        let mut statements: Vec<(Statement, Span)> = Vec::new();
        for node in self.report.list(block.get("instructions")) {
            self.writer.span = node.span;
            statements.extend(self.statement(node, &context).map(|statement| (statement, node.span)));
        }
        let resizes = statements.iter().filter(|(statement, _)| matches!(statement, Statement::Resize(..)));
        for (_, span) in resizes.skip(1) {
            self.report.refuse(*span, "a basic block has at most one hInsert or hRemove");
        }
        statements
    }

    /// None for one that has a fault, or does nothing.
    fn statement(&mut self, node: &Node, context: &Context<'_>) -> Option<Statement> {
        let malformed = || node.expected("an instruction, such as `[V, field, expression]`");
        let (class, rest) =
            self.report.check(node.list().ok().and_then(<[Node]>::split_first).ok_or_else(malformed))?;
        let is_built_in = |name: &Node| {
            OPERATIONS.iter().any(|(known, _)| name.text().is_ok_and(|name| name.eq_ignore_ascii_case(known)))
        };
        match (self.report.choice(class, &CLASSES)?, rest) {
            (Class::Value, [target, value]) => self.assignment(target, value, context.header),
            (Class::Search, [_, _]) => self.operation(Operation::Lookup, rest, context),
            (Class::Method, [name, operands]) if !is_built_in(name) => self.method(name, operands),
            (Class::Operation | Class::Method, [name, operands @ ..]) if operands.len() <= 1 => {
                let operands = operands.first().map_or(&[][..], Node::one_or_more);
                match extended::OPERATIONS
                    .iter()
                    .find(|(known, _)| name.text().is_ok_and(|name| name == *known))
                {
                    Some(&extension) => self.extended_operation(extension, operands),
                    None => self.operation(self.report.choice(name, &OPERATIONS)?, operands, context),
                }
            }
            _ => {
                self.report.refuse(node.span, "an instruction is its type and two arguments");
                None
            }
        }
    }

    fn assignment(&self, target: &Node, value: &Node, header: &LocalHeader) -> Option<Statement> {
        let value = self.term(value, header);
        let (place, width) = self.place(target, header)?;
        if let Some(number) = value.literal() {
            self.report.fit(number, width, target.text().unwrap_or_default(), target.span);
        }
        Some(Statement::Assign { target: place, value })
    }

    fn operation(
        &mut self,
        operation: Operation,
        operands: &[Node],
        context: &Context<'_>,
    ) -> Option<Statement> {
        let span = self.writer.span;
        if !matches!(operation, Operation::Resize(_)) && context.block.get("local_table").is_none() {
            self.report.refuse(span, format!("`{}` has no `local_table` for this", context.block.name));
            return None;
        }
        let table = context.table.as_ref();
        let wanted = match (operation, operands) {
            (Operation::Resize(resize), [] | [_]) => return self.resize(resize, operands.first(), context),
            (Operation::Lookup, [response, request]) => return Some(self.lookup(table, response, request)),
            (Operation::Insert, [response, request, mask @ ..]) if mask.len() <= 1 => {
                return self.edit(table?, Some(response), request, mask.first());
            }
            (Operation::Remove, [request, mask @ ..]) if mask.len() <= 1 => {
                return self.edit(table?, None, request, mask.first());
            }
            (Operation::Resize(_), _) => "`[]` or `[size]`",
            (Operation::Lookup, _) => "`[response, request]`",
            (Operation::Insert, _) => "`[response, request]` or `[response, request, mask]`",
            (Operation::Remove, _) => "`[request]` or `[request, mask]`",
        };
        self.report.refuse(span, format!("the operands of this operation are {wanted}"));
        None
    }

    fn resize(&self, resize: Resize, size: Option<&Node>, context: &Context<'_>) -> Option<Statement> {
        let span = self.writer.span;
        if size.is_none() && context.block.get("local_header").is_none() {
            self.report.refuse(
                span,
                format!("`{}` has no `local_header`, so this needs a size", context.block.name),
            );
        }
        let size = size.map_or(Term::number(context.header.width()), |size| self.term(size, context.header));
        if let Some(bits) =
            size.range.constant().filter(|bits| bits.is_negative() || !bits.is_multiple_of(&8.into()))
        {
            self.report.error(Diagnostic::at(span, format!("{bits} bits are not a whole number of bytes")));
        }
        Some(Statement::Resize(resize, size))
    }

    /// What the writer has been given since the last statement.
    pub(super) fn lowered(&mut self, writes: Vec<VarId>) -> Statement {
        self.lowered_if(Expr::number(1, true), writes)
    }

    pub(super) fn lowered_if(&mut self, condition: Expr, writes: Vec<VarId>) -> Statement {
        Statement::Lowered { condition, instructions: self.writer.take_instructions(), writes }
    }
}
