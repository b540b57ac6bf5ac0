//! Reads Cairn's integer expressions and locations.

use logos::Logos;
use num_bigint::BigUint;

use super::distance::constant_distance;
use crate::bits::Bits;
use crate::config::{Location, MAX_STORE_WIDTH, Store, StoreId};
use crate::diag::Diagnostic;
use crate::id::IdVec;
use crate::ir::{BinaryOp, LONGEST_PACKET};
use crate::tcam::{Expr, Operand};

/// These bound the recursion of this reader, and of whatever walks its result.
const MAX_NESTING: usize = 64;
const MAX_HEIGHT: usize = 512;
/// A constant without a width has this one.
const DEFAULT_WIDTH: u32 = 32;

type Parsed<T> = Result<T, String>;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t]+")]
enum Token<'a> {
    #[regex("[0-9]+(w[0-9]+)?")]
    Number(&'a str),
    #[regex("[a-zA-Z_][a-zA-Z_0-9]*")]
    Name(&'a str),
    #[regex(r"[-+\[\]:()]|<<|>>")]
    Symbol(&'a str),
}

/// `name[first:last]`, as it is written.
pub struct Range {
    /// `None` is the packet.
    pub store: Option<StoreId>,
    pub first: Expr,
    pub last: Expr,
}

pub fn value(text: &str, stores: &IdVec<StoreId, Store>) -> Parsed<Expr> {
    Reader::read(text, stores, |reader| reader.expression(0))
}

pub fn range(text: &str, stores: &IdVec<StoreId, Store>) -> Parsed<Range> {
    Reader::read(text, stores, |reader| reader.range())
}

impl Range {
    /// The number of bits, if it is the same for every packet.
    pub fn width(&self) -> Parsed<Option<u32>> {
        if let (Some(first), Some(last)) = (self.first.as_constant(), self.last.as_constant())
            && first.to_big() > last.to_big()
        {
            return Err("the location starts after its end; bit 0 is the leftmost".into());
        }
        match constant_distance(&self.first, &self.last).map(|distance| distance.saturating_u32()) {
            Some(distance) if distance >= LONGEST_PACKET * 8 => {
                Err("the location is longer than any packet".into())
            }
            distance => Ok(distance.map(|distance| distance + 1)),
        }
    }

    pub fn location(&self, stores: &IdVec<StoreId, Store>) -> Parsed<Location> {
        let store = self.store.ok_or("the packet cannot be written")?;
        let (Some(first), Some(width)) = (self.first.as_constant(), self.width()?) else {
            return Err("a location in a data store must have constant ends".into());
        };
        let Store { name, width: room, .. } = &stores[store];
        match first.saturating_u32() {
            start if start.saturating_add(width) <= *room => Ok(Location { store, start, width }),
            _ => Err(format!("the location is past the end of `{name}`, which has {room} bits")),
        }
    }

    fn read(self, stores: &IdVec<StoreId, Store>) -> Parsed<Expr> {
        let width = self.width()?.ok_or("a value's location must have a constant width")?;
        let operand = match self.store {
            Some(_) => Operand::Store(self.location(stores)?),
            None => Operand::Packet(self.first),
        };
        Ok(Expr::leaf(operand, checked_width(Some(width))?))
    }
}

fn checked_width(width: Option<u32>) -> Parsed<u32> {
    let width = width.filter(|width| (1..=MAX_STORE_WIDTH).contains(width));
    width.ok_or_else(|| format!("a value must have from 1 to {MAX_STORE_WIDTH} bits"))
}

fn constant(text: &str) -> Parsed<Expr> {
    let (digits, width) = match text.split_once('w') {
        Some((digits, width)) => (digits, checked_width(width.parse().ok())?),
        None => (text, DEFAULT_WIDTH),
    };
    let value = (digits.len() <= MAX_STORE_WIDTH as usize).then(|| digits.parse::<BigUint>().ok()).flatten();
    Ok(Expr::constant(Bits::from_big(width, value.ok_or("the constant has too many digits")?)))
}

struct Reader<'a> {
    tokens: &'a [Token<'a>],
    stores: &'a IdVec<StoreId, Store>,
    nesting: usize,
    /// Of the expression read last.
    height: usize,
}

impl Reader<'_> {
    fn read<T>(
        text: &str,
        stores: &IdVec<StoreId, Store>,
        whole: impl FnOnce(&mut Reader) -> Parsed<T>,
    ) -> Parsed<T> {
        let token = |(token, span): (Result<_, ()>, logos::Span)| {
            let letter = text[span.start..].chars().next().unwrap_or_default();
            token.map_err(|()| format!("`{letter}` is not part of Cairn's expressions"))
        };
        let tokens: Vec<Token> = Token::lexer(text).spanned().map(token).collect::<Parsed<_>>()?;
        let mut reader = Reader { tokens: &tokens, stores, nesting: 0, height: 0 };
        let result = whole(&mut reader)?;
        if reader.tokens.is_empty() { Ok(result) } else { Err(reader.expected("the end")) }
    }

    fn expected(&self, wanted: &str) -> String {
        match self.tokens.first() {
            Some(Token::Number(text) | Token::Name(text) | Token::Symbol(text)) => {
                format!("expected {wanted}, found `{text}`")
            }
            None => format!("expected {wanted} at the end"),
        }
    }

    fn take(&mut self, symbol: &str) -> bool {
        let found = self.tokens.first() == Some(&Token::Symbol(symbol));
        self.tokens = &self.tokens[usize::from(found)..];
        found
    }

    fn require(&mut self, symbol: &str) -> Parsed<()> {
        if self.take(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    /// `level` is 0 for shifts, which bind least tightly, and 1 for sums.
    fn expression(&mut self, level: usize) -> Parsed<Expr> {
        let levels = [[BinaryOp::Shl, BinaryOp::Shr], [BinaryOp::Add, BinaryOp::Sub]];
        let Some(operators) = levels.get(level) else { return self.operand() };
        let mut left = self.expression(level + 1)?;
        while let Some(&op) = operators.iter().find(|op| self.take(op.symbol())) {
            let height = self.height;
            let right = self.expression(level + 1)?;
            self.height = self.height.max(height) + 1;
            if self.height > MAX_HEIGHT {
                return Err(format!("the expression is over {MAX_HEIGHT} operators deep"));
            } else if level == 1 && left.width() != right.width() {
                let (symbol, left, right) = (op.symbol(), left.width(), right.width());
                return Err(format!(
                    "the operands of `{symbol}` have {left} and {right} bits; cast one, as in `(w{left})x`"
                ));
            }
            left = left.binary(op, &right);
        }
        Ok(left)
    }

    fn operand(&mut self) -> Parsed<Expr> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(format!("the expression is nested over {MAX_NESTING} deep"));
        }
        let operand = match self.tokens {
            [Token::Number(text), rest @ ..] => {
                (self.tokens, self.height) = (rest, 0);
                constant(text)?
            }
            [Token::Symbol("("), Token::Name(cast), Token::Symbol(")"), rest @ ..]
                if cast.starts_with('w') =>
            {
                self.tokens = rest;
                self.operand()?.resize(checked_width(cast[1..].parse().ok())?)
            }
            [Token::Symbol("("), rest @ ..] => {
                self.tokens = rest;
                let inner = self.expression(0)?;
                self.require(")")?;
                inner
            }
            [Token::Name(_), ..] => self.range()?.read(self.stores)?,
            _ => return Err(self.expected("a constant or a location")),
        };
        self.nesting -= 1;
        Ok(operand)
    }

    fn range(&mut self) -> Parsed<Range> {
        let [Token::Name(name), rest @ ..] = self.tokens else { return Err(self.expected("a location")) };
        self.tokens = rest;
        let store = self.stores.find(|store| store.name == *name);
        if store.is_none() && *name != "packet" {
            let names = self.stores.values().map(|store| store.name.as_str()).chain(["packet"]);
            let unknown = Diagnostic::new(format!("no data store is named `{name}`")).suggest(name, names);
            return Err([vec![unknown.message], unknown.notes].concat().join("; "));
        }
        self.require("[")?;
        let first = self.expression(0)?;
        let height = self.height;
        self.require(":")?;
        let last = self.expression(0)?;
        self.require("]")?;
        self.height = self.height.max(height);
        Ok(Range { store, first, last })
    }
}
