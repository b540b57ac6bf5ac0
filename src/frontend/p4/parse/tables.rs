//! The properties of tables.

use super::{Parser, Result};
use crate::frontend::p4::ast::{Entry, Key, Property, PropertyValue};

impl Parser<'_> {
    pub(super) fn property(&mut self) -> Result<Property> {
        let annotations = self.annotations()?;
        let constant = self.eat("const");
        let name = self.name()?;
        self.expect("=")?;
        let value = match &*name.text {
            "key" => PropertyValue::Keys(self.braced(Self::key)?),
            "entries" => PropertyValue::Entries(self.braced(Self::entry)?),
            "actions" => PropertyValue::Actions(self.braced(|parser| {
                let action = (parser.annotations()?, parser.postfix()?);
                parser.expect(";").map(|()| action)
            })?),
            _ => {
                let value = self.expression()?;
                self.expect(";")?;
                PropertyValue::Expr(value)
            }
        };
        Ok(Property { annotations, constant, name, value })
    }

    fn key(&mut self) -> Result<Key> {
        let start = self.position;
        let value = self.expression()?;
        let spelling = self.tokens[start..self.position].iter().map(|token| &*token.text).collect();
        self.expect(":")?;
        let key = Key { value, spelling, kind: self.name()?, annotations: self.annotations()? };
        self.expect(";").map(|()| key)
    }

    fn entry(&mut self) -> Result<Entry> {
        let start = self.peek().span;
        self.eat("const");
        let mut priority = None;
        if self.at("priority") && self.ahead(1).is("=") {
            self.position += 2;
            priority = Some(self.primary()?);
            self.expect(":")?;
        }
        let (keysets, action) = (self.keysets()?, self.postfix()?);
        let entry =
            Entry { priority, keysets, action, span: self.since(start), annotations: self.annotations()? };
        self.expect(";").map(|()| entry)
    }
}
