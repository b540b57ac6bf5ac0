//! Reads actions: their parameters, and the primitives that they call.

use num_bigint::BigInt;

use super::Reader;
use super::headers::{Path, Place};
use crate::config::yaml::Node;
use crate::diag::{Diagnostic, Result, Span};
use crate::frontend::pif::{Kind, Object, Token, Tokens};
use crate::ir::{BinaryOp, Field, HeaderId, MAX_WIDTH};

/// Of a parameter that nothing gives a width.
const UNUSED_WIDTH: u32 = 32;

const PRIMITIVES: [(&str, &str); 10] = [
    ("modify_field", "a field, a value and perhaps a mask"),
    ("add_to_field", "a field and a value"),
    ("subtract_from_field", "a field and a value"),
    ("add_header", "a header"),
    ("remove_header", "a header"),
    ("copy_header", "two headers"),
    ("push", "a stack"),
    ("pop", "a stack"),
    ("drop", "nothing"),
    ("no_op", "nothing"),
];

pub enum Source {
    Number(BigInt),
    Parameter(usize),
    Field(Place),
}

pub enum Primitive {
    Modify {
        target: Place,
        value: Source,
        mask: Option<Source>,
    },
    /// `op` is `Add` or `Sub`.
    Adjust {
        target: Place,
        op: BinaryOp,
        value: Source,
    },
    Add(HeaderId),
    Remove(Vec<HeaderId>),
    Copy {
        to: HeaderId,
        from: HeaderId,
    },
    /// Each has the elements of a stack from the one that comes or goes.
    Push(Vec<HeaderId>),
    Pop(Vec<HeaderId>),
    Drop,
}

pub struct Action {
    pub span: Span,
    pub parameters: Vec<Field>,
    pub primitives: Vec<(Primitive, Span)>,
}

#[derive(Clone)]
enum Argument<'a> {
    Number(BigInt, Span),
    Path(Path<'a>),
}

struct Parameter<'a> {
    name: &'a str,
    declared: Option<u32>,
    /// The widest field that it is given to.
    used: Option<u32>,
}

fn call<'a>(tokens: &mut Tokens<'a>) -> Result<(Token<'a>, Vec<Argument<'a>>)> {
    let (name, mut arguments) = (tokens.word()?, Vec::new());
    tokens.expect("(")?;
    while !tokens.accept(")") {
        let is_negative = !tokens.accept("+") && tokens.accept("-");
        arguments.push(if is_negative || tokens.peek(0).kind == Kind::Number {
            let number = tokens.take().number()?;
            Argument::Number(if is_negative { -number } else { number }, tokens.last().span)
        } else {
            Argument::Path(Path::parse(tokens)?)
        });
        if !tokens.peek(0).is(")") {
            tokens.expect(",")?;
        }
    }
    Ok((name, arguments))
}

impl Reader<'_> {
    pub(super) fn read_actions(&mut self) {
        for object in self.document.all("action") {
            let action = self.action(object);
            self.actions.insert(&object.name, action);
        }
    }

    fn action(&self, object: &Object) -> Action {
        let report = self.report;
        object.require_format(report, "action_set");
        let mut parameters: Vec<Parameter<'_>> = Vec::new();
        for item in object.get("parameter_list").map_or(&[][..], Node::one_or_more) {
            let named = item.text().map(|name| vec![(name, item.span, None)]).unwrap_or_else(|_| {
                let typed = report.pairs(Some(item)).into_iter();
                typed.map(|(name, span, width)| (name, span, self.declared_width(width))).collect()
            });
            for (name, span, declared) in named {
                if parameters.iter().any(|earlier| earlier.name == name) {
                    report.refuse(span, format!("`{name}` appears twice"));
                }
                parameters.push(Parameter { name, declared, used: None });
            }
        }
        let mut primitives = Vec::new();
        let text = object.get("implementation");
        if let Some(mut tokens) = text.and_then(|text| report.check(Tokens::new(&report.sources(), text))) {
            while !tokens.is_over() {
                if tokens.accept(";") {
                    continue;
                }
                let Some((name, arguments)) = report.check(call(&mut tokens)) else { break };
                primitives
                    .extend(self.primitive(name, &arguments, &mut parameters).map(|own| (own, name.span)));
            }
        }
        let field =
            |own: &Parameter<'_>| Field::new(own.name, own.declared.or(own.used).unwrap_or(UNUSED_WIDTH));
        Action { span: object.span, parameters: parameters.iter().map(field).collect(), primitives }
    }

    /// A number of bits, `boolean` or `typeof(field)`. Any other word leaves the width to be inferred.
    fn declared_width(&self, node: &Node) -> Option<u32> {
        match node.text() {
            Ok("boolean") => Some(1),
            Ok(text) if text.starts_with("typeof") => {
                let mut tokens = self.report.check(Tokens::new(&self.report.sources(), node))?;
                let (name, arguments) = self.report.check(call(&mut tokens))?;
                self.target(
                    self.report.check(arguments.first().ok_or_else(|| name.expected("`typeof(field)`")))?,
                )
                .map(|place| self.writer.program.vars[place.var].width)
            }
            Ok(_) => None,
            Err(_) => self.report.check(node.get("width").unwrap_or(node).number(1..=MAX_WIDTH)),
        }
    }

    /// None for one that has a fault, or does nothing.
    fn primitive(
        &self,
        name: Token<'_>,
        arguments: &[Argument<'_>],
        parameters: &mut [Parameter<'_>],
    ) -> Option<Primitive> {
        let mut source =
            |argument: &Argument<'_>, target: Option<Place>| self.source(argument, target, parameters);
        let short = name.text.strip_suffix("_header").filter(|short| ["push", "pop"].contains(short));
        match (short.unwrap_or(name.text), arguments) {
            ("modify_field", [target, value, mask @ ..]) if mask.len() <= 1 => {
                let target = self.target(target);
                let (value, mask) = (source(value, target), mask.first().map(|mask| source(mask, target)));
                Some(Primitive::Modify { target: target?, value, mask })
            }
            ("add_to_field" | "subtract_from_field", [target, value]) => {
                let (target, adds) = (self.target(target), name.text == "add_to_field");
                let value = source(value, target);
                Some(Primitive::Adjust {
                    target: target?,
                    op: if adds { BinaryOp::Add } else { BinaryOp::Sub },
                    value,
                })
            }
            ("add_header" | "push", [header]) => {
                self.headers(header).map(|(headers, is_stack)| match is_stack {
                    true => Primitive::Push(headers),
                    false => Primitive::Add(headers[0]),
                })
            }
            ("remove_header", [header @ Argument::Path(Path { index: None, .. })]) => {
                self.headers(header).map(|(headers, _)| Primitive::Remove(headers))
            }
            ("remove_header" | "pop", [header]) => {
                self.headers(header).map(|(headers, _)| Primitive::Pop(headers))
            }
            ("copy_header", [to, from]) => {
                let [to, from] = [to, from].map(|header| self.headers(header).map(|(headers, _)| headers[0]));
                let program = &self.writer.program;
                let shape =
                    |header: HeaderId| program.headers[header].vars().map(|var| program.vars[var].width);
                if !shape(to?).eq(shape(from?)) {
                    self.report.refuse(name.span, "the two headers have different fields");
                }
                Some(Primitive::Copy { to: to?, from: from? })
            }
            ("drop", []) => Some(Primitive::Drop),
            ("no_op", []) => None,
            (short, _) => {
                self.report.error(match PRIMITIVES.iter().find(|(known, _)| *known == short) {
                    Some((_, wanted)) => Diagnostic::at(name.span, format!("`{short}` takes {wanted}")),
                    None => Diagnostic::at(name.span, format!("`{short}` is not a primitive"))
                        .suggest(short, PRIMITIVES.map(|(known, _)| known)),
                });
                None
            }
        }
    }

    fn path<'p>(&self, argument: &Argument<'p>, has_field: bool) -> Option<Path<'p>> {
        match argument {
            Argument::Path(path) if path.field.is_some() == has_field => return Some(*path),
            Argument::Path(Path { span, .. }) | Argument::Number(_, span) => {
                self.report
                    .refuse(*span, format!("expected a {}", if has_field { "field" } else { "header" }));
            }
        }
        None
    }

    fn target(&self, argument: &Argument<'_>) -> Option<Place> {
        self.place(&self.path(argument, true)?)
    }

    /// A header, or a stack's elements from the one that is named; and whether it is a stack.
    fn headers(&self, argument: &Argument<'_>) -> Option<(Vec<HeaderId>, bool)> {
        let path = self.path(argument, false)?;
        let instance = self.instance(&path, &["header"])?;
        Some((instance.headers().split_off(self.index(instance, &path, ("first", 0))?), instance.is_stack()))
    }

    /// One that is not declared is zero.
    fn source(
        &self,
        argument: &Argument<'_>,
        target: Option<Place>,
        parameters: &mut [Parameter<'_>],
    ) -> Source {
        let target = target.map(|target| &self.writer.program.vars[target.var]);
        let path = match argument {
            Argument::Number(value, span) => {
                target.map(|target| self.report.fit(value, target.width, &target.name, *span));
                return Source::Number(value.clone());
            }
            Argument::Path(path) => path,
        };
        let name = path.text();
        if let Some(index) = parameters.iter().position(|parameter| parameter.name == name) {
            parameters[index].used = parameters[index].used.max(target.map(|target| target.width));
            return Source::Parameter(index);
        }
        if path.field.is_none() && self.document.get(path.owner.text, &["header"]).is_none() {
            self.report.undeclared(
                path.span,
                "parameter",
                &name,
                parameters.iter().map(|parameter| parameter.name),
            );
            return Source::Number(0.into());
        }
        self.place(path).map_or(Source::Number(0.into()), Source::Field)
    }
}
