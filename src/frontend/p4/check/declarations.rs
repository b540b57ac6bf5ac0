//! Declarations of data, instances, functions, actions and externs.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::{Checker, Class, Entity, Function, Result, Signature, Site, refuse};
use crate::diag::Diagnostic;
use crate::frontend::p4::ast::{self, Declaration, DeclarationKind, Direction, Name, ObjectKind};
use crate::frontend::p4::lexer::Text;
use crate::frontend::p4::limits;
use crate::frontend::p4::tree::{
    Access, Expr, ExprKind, Instance, InstanceKind, Parameter, Routine, Statement, StatementKind,
};
use crate::frontend::p4::types::{Identity, Type};

/// The members of `error` or `match_kind`, to which any number of declarations add.
pub fn open_members(declarations: &[Declaration], keyword: &str, errors: &mut Vec<Diagnostic>) -> Vec<Text> {
    let names = declarations.iter().flat_map(|declaration| match &declaration.kind {
        DeclarationKind::Members(names) if &*declaration.name.text == keyword => names.as_slice(),
        _ => &[],
    });
    let (mut seen, mut members) = (FxHashSet::default(), Vec::new());
    for Name { text, span } in names {
        if seen.insert(text) {
            members.push(text.clone());
        } else if errors.len() < limits::REPORTED_ERRORS {
            errors.push(Diagnostic::at(*span, format!("`{keyword}` already has a member `{text}`")));
        }
    }
    members
}

impl Checker<'_> {
    /// Gives a statement if the declaration leaves the lowering anything to do.
    pub(super) fn declaration(&mut self, declaration: &Declaration) -> Option<Statement> {
        let name = &declaration.name;
        let kind = self.attempt(|checker| checker.declaration_kind(declaration));
        if kind.is_none() {
            self.attempt(|checker| checker.declare(name, Entity::Refused));
        }
        Some(Statement { kind: kind??, span: name.span })
    }

    fn declaration_kind(&mut self, declaration: &Declaration) -> Result<Option<StatementKind>> {
        let Declaration { annotations, name, kind } = declaration;
        let plain = |ty: Type| Entity::Type(ty, Vec::new());
        let entity = match kind {
            DeclarationKind::Constant(ty, value) => return self.constant(name, ty, value),
            DeclarationKind::Variable(ty, value) => return self.variable(name, ty, value.as_ref()).map(Some),
            DeclarationKind::Instance(ty, arguments) => {
                let instance = self.construct(ty, arguments, name.span)?;
                return self.define_instance(declaration, instance);
            }
            DeclarationKind::Table(_) if self.site != Site::Control => {
                return refuse(name.span, "only a control can have a table");
            }
            DeclarationKind::Table(properties) => {
                let table = self.table(name, properties)?;
                return self.define_instance(declaration, table);
            }
            DeclarationKind::ValueSet(..) if self.site != Site::Parser => {
                return refuse(name.span, "only a parser can have a value set");
            }
            DeclarationKind::ValueSet(element, size) => {
                let ty = Type::ValueSet(Rc::new(self.ty(element)?));
                let size = self.known_number(size)?;
                return self.define_instance(declaration, (InstanceKind::ValueSet { size }, ty));
            }
            DeclarationKind::Members(_) => return Ok(None),
            DeclarationKind::Typedef(ty) => plain(self.ty(ty)?),
            DeclarationKind::NewType(written) => match self.ty(written)? {
                inner @ (Type::Bits { .. } | Type::Bool | Type::New(..)) => {
                    plain(Type::New(self.identity(name), Rc::new(inner)).within_limits(name.span)?)
                }
                other => {
                    return refuse(written.span, format!("`type` cannot stand for `{other}`; use `typedef`"));
                }
            },
            DeclarationKind::Record { kind, type_parameters, fields } => {
                self.scoped(|checker| checker.record(name, *kind, type_parameters, fields))?
            }
            DeclarationKind::Enum(underlying, members) => {
                plain(self.scoped(|checker| checker.enumeration(name, underlying.as_ref(), members))?)
            }
            DeclarationKind::Extern { type_parameters, methods } => {
                self.scoped(|checker| checker.external(name, type_parameters, methods))?
            }
            DeclarationKind::Function(signature, body) => {
                self.scoped(|checker| checker.routine(name, name.text.clone(), signature, body.as_ref()))?
            }
            DeclarationKind::Action(..) if self.site == Site::Parser => {
                return refuse(name.span, "a parser cannot have an action");
            }
            DeclarationKind::Action(signature, body) => {
                let public = self.public_name(annotations, name)?;
                self.scoped(|checker| checker.routine(name, public, signature, Some(body)))?
            }
            DeclarationKind::Prototype(kind, signature) => {
                self.scoped(|checker| checker.prototype(name, *kind, signature))?
            }
            DeclarationKind::Component(component) => {
                let public = self.annotated_name(annotations)?.unwrap_or_else(|| name.text.clone());
                self.scoped(|checker| checker.component(name, public, component))?
            }
        };
        self.declare(name, entity).map(|()| None)
    }

    fn constant(&mut self, name: &Name, ty: &ast::Type, value: &ast::Expr) -> Result<Option<StatementKind>> {
        let ty = self.ty(ty)?;
        let value = self.expression_of(value, &ty)?;
        if let Some(constant) = value.constant() {
            let constant = Expr::new(ExprKind::Constant(constant), ty, value.span);
            return self.declare(name, Entity::Constant(constant)).map(|()| None);
        }
        self.require_known(&value)?;
        Ok(Some(StatementKind::Define(self.declare_symbol(name, ty, Access::Known)?, value)))
    }

    fn variable(
        &mut self,
        name: &Name,
        written: &ast::Type,
        value: Option<&ast::Expr>,
    ) -> Result<StatementKind> {
        let ty = self.ty(written)?;
        if self.site == Site::Top {
            return refuse(name.span, "a variable cannot be global");
        } else if !ty.is_storable() {
            return refuse(written.span, format!("a variable cannot have type `{ty}`"));
        }
        let value = value.and_then(|value| self.attempt(|checker| checker.expression_of(value, &ty)));
        Ok(StatementKind::Declare(self.declare_symbol(name, ty, Access::Writable)?, value))
    }

    fn define_instance(
        &mut self,
        Declaration { annotations, name, .. }: &Declaration,
        (kind, ty): (InstanceKind, Type),
    ) -> Result<Option<StatementKind>> {
        let public = self.public_name(annotations, name)?;
        let identity = self.declare_symbol(name, ty.clone(), Access::Known)?;
        let instance = ExprKind::Instance(Instance { identity, name: public, kind });
        Ok(Some(StatementKind::Define(identity, Expr::new(instance, ty, name.span))))
    }

    /// Declares them in the current scope.
    pub(super) fn parameters(&mut self, parameters: &[ast::Parameter]) -> Result<Vec<Parameter>> {
        limits::PARAMETERS
            .check(parameters.len(), parameters.last().map(|last| last.name.span).unwrap_or_default())?;
        self.each(
            parameters,
            |checker, ast::Parameter { annotations, direction, ty: written, name, default }| {
                let ty = checker.ty(written)?;
                let access = match direction {
                    Direction::None => Access::Known,
                    Direction::In => Access::ReadOnly,
                    Direction::Out | Direction::InOut => Access::Writable,
                };
                let is_object = matches!(ty, Type::Object(..));
                if ty == Type::Void
                    || (is_object && access != Access::Known)
                    || (direction.writes() && !ty.is_storable())
                {
                    return refuse(written.span, format!("this parameter cannot have type `{ty}`"));
                }
                let default = default.as_ref().map(|default| checker.expression(default)).transpose()?;
                if let Some(default) = &default {
                    checker.require_known(default)?;
                    if direction.writes() {
                        return refuse(default.span, "an `out` or `inout` parameter cannot have a default");
                    } else if !ty.is_generic() {
                        checker.convert(default.clone(), &ty)?;
                    }
                }
                let symbol = checker.declare_symbol(name, ty.clone(), access)?;
                let public_name = checker.annotated_name(annotations)?.unwrap_or_else(|| name.text.clone());
                Ok(Parameter {
                    symbol,
                    name: name.text.clone(),
                    public_name,
                    direction: *direction,
                    ty,
                    default,
                })
            },
        )
    }

    /// Declares its parameters in the current scope.
    pub(super) fn signature(&mut self, signature: &ast::Signature) -> Result<Signature> {
        Ok(Signature {
            type_parameters: self.type_parameters(&signature.type_parameters)?,
            result: signature.result.as_ref().map_or(Ok(Type::Void), |result| self.ty(result))?,
            parameters: self.parameters(&signature.parameters)?,
        })
    }

    fn routine(
        &mut self,
        name: &Name,
        public: Text,
        written: &ast::Signature,
        body: Option<&ast::Statement>,
    ) -> Result<Entity> {
        let (signature, is_action) = (self.signature(written)?, written.result.is_none());
        let mut after_data = written.parameters.iter().skip_while(|own| own.direction != Direction::None);
        if let Some(late) = after_data.find(|own| is_action && own.direction != Direction::None) {
            return refuse(
                late.name.span,
                "an action's parameters with a direction must come before its data",
            );
        }
        let routine = body.map(|body| {
            let site = if is_action { Site::Action } else { Site::Function(signature.result.clone()) };
            let errors = self.errors.len();
            let body = self.at_site(site, |checker| checker.statement(body));
            if signature.result != Type::Void && self.errors.len() == errors && !body.always_returns() {
                self.errors
                    .push(Diagnostic::at(name.span, format!("`{}` can end without a `return`", name.text)));
            }
            let parameters = signature.parameters.clone();
            self.routines.push(Routine { name: public, is_action, parameters, body })
        });
        Ok(Entity::Functions(vec![Rc::new(Function {
            signature,
            routine,
            built_in: self.is_built_in(name),
        })]))
    }

    fn external(
        &mut self,
        name: &Name,
        type_parameters: &[Name],
        methods: &[(Name, ast::Signature)],
    ) -> Result<Entity> {
        let identity = self.identity(name);
        let type_parameters = self.type_parameters(type_parameters)?;
        let mut class = self.empty_class(name, ObjectKind::Extern, type_parameters);
        self.declare(name, class.entity(&identity))?;
        for (method, written) in methods {
            let signature = self.scoped(|checker| checker.signature(written))?;
            if written.result.is_some() {
                class.methods.push((method.text.clone(), signature));
            } else if method.text == name.text {
                class.constructors.push(signature);
            } else {
                return refuse(method.span, format!("`{}` needs a result type", method.text));
            }
        }
        Ok(self.add_class(&identity, class))
    }

    pub(super) fn empty_class(&self, name: &Name, kind: ObjectKind, type_parameters: Vec<Identity>) -> Class {
        let built_in = self.is_built_in(name);
        Class {
            kind,
            type_parameters,
            constructors: Vec::new(),
            methods: Vec::new(),
            component: None,
            built_in,
        }
    }

    pub(super) fn add_class(&mut self, identity: &Identity, class: Class) -> Entity {
        let entity = class.entity(identity);
        self.classes.insert(identity.id, Rc::new(class));
        entity
    }
}

impl Class {
    fn entity(&self, identity: &Identity) -> Entity {
        let arguments = self.type_parameters.iter().cloned().map(Type::Variable).collect();
        Entity::Type(Type::Object(identity.clone(), arguments), self.type_parameters.clone())
    }
}
