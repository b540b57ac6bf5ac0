//! Text to tokens. Keywords are ordinary words here, since the preprocessor treats them so.

use std::rc::Rc;

use logos::Logos;
use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::limits;
use crate::diag::{Diagnostic, FileId, Span};

pub type Text = Rc<str>;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")]
    Word,
    #[regex("[0-9][A-Za-z0-9_]*")]
    Number,
    #[token("\"", skip_string)]
    String,
    /// `>>` is two tokens, because it may close two lists of types.
    #[regex(r"[-+*/%&|^<>=!]=?|[~?:;,.@#(){}\[\]]")]
    #[regex(r"&&&?|\|\||<<=?|\+\+|\|[-+]\|=?|\.\.\.?|##")]
    Symbol,
    #[token("\n")]
    Newline,
    #[regex(r"[ \t\r\x0b\x0c]+|\\[ \t]*\n")]
    #[token("//", skip_line)]
    #[token("/*", skip_comment)]
    Blank,
    /// An error only if it reaches the parser.
    Invalid,
    End,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub text: Text,
    pub span: Span,
    pub starts_line: bool,
    /// Whether white space comes before it.
    pub spaced: bool,
    /// It names a macro, but came out of that macro's own expansion, and so is never expanded.
    pub is_spent: bool,
}

impl Token {
    pub fn is(&self, text: &str) -> bool {
        &*self.text == text
    }
}

/// A string may span lines, but not a directive, so a stray quote under `#if 0` does no harm.
fn skip_string(lexer: &mut logos::Lexer<Kind>) -> bool {
    let (rest, mut escaped) = (lexer.remainder(), false);
    let end = rest.bytes().enumerate().find(|&(at, byte)| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes || (byte == b'\n' && rest[at + 1..].trim_start_matches([' ', '\t']).starts_with('#'))
    });
    let is_closed = matches!(end, Some((_, b'"')));
    lexer.bump(end.map_or(rest.len(), |(at, _)| at + usize::from(is_closed)));
    is_closed
}

fn skip_line(lexer: &mut logos::Lexer<Kind>) {
    let rest = lexer.remainder();
    let end = rest.match_indices('\n').find(|&(at, _)| !rest[..at].ends_with('\\'));
    lexer.bump(end.map_or(rest.len(), |(at, _)| at));
}

fn skip_comment(lexer: &mut logos::Lexer<Kind>) -> bool {
    lexer.remainder().find("*/").inspect(|end| lexer.bump(end + 2)).is_some()
}

pub fn tokenize(text: &str, file: FileId) -> Result<Vec<Token>, Diagnostic> {
    let mut tokens = Vec::new();
    let (mut starts_line, mut spaced) = (true, true);
    for (kind, range) in Kind::lexer(text).spanned() {
        let (slice, span) = (&text[range.clone()], Span::new(file, range));
        match kind.unwrap_or(Kind::Invalid) {
            Kind::Newline => (starts_line, spaced) = (true, true),
            Kind::Blank => spaced = true,
            Kind::Invalid if slice == "/*" => return Err(Diagnostic::at(span, "this comment never ends")),
            kind => {
                limits::TOKENS.check(tokens.len(), span)?;
                limits::NAME.check(if kind == Kind::Word { slice.len() } else { 0 }, span)?;
                tokens.push(Token { kind, text: slice.into(), span, starts_line, spaced, is_spent: false });
                (starts_line, spaced) = (false, false);
            }
        }
    }
    Ok(tokens)
}

#[derive(Clone, Debug)]
pub struct Number {
    pub value: BigInt,
    /// The width, and whether it is signed.
    pub width: Option<(u32, bool)>,
}

/// Reads a literal such as `10`, `0xff` or `8w0b101`.
pub fn number(token: &Token) -> Result<Number, Diagnostic> {
    let malformed = || Diagnostic::at(token.span, format!("`{}` is not a number", token.text));
    limits::WIDTH.check(token.text.len() / 2, token.span)?;
    let (width, rest) = match token.text.split_once(['w', 's']) {
        Some((digits, rest)) => {
            let width = digits.parse::<BigInt>().map_err(|_| malformed())?.to_usize().unwrap_or(usize::MAX);
            limits::WIDTH.check(width, token.span)?;
            (Some((width as u32, token.text[digits.len()..].starts_with('s'))), rest)
        }
        None => (None, &*token.text),
    };
    let (radix, digits) = match rest.get(..2).map(str::to_ascii_lowercase).as_deref() {
        Some("0x") => (16, &rest[2..]),
        Some("0b") => (2, &rest[2..]),
        Some("0o") => (8, &rest[2..]),
        Some("0d") => (10, &rest[2..]),
        _ => (10, rest),
    };
    let value = BigInt::parse_bytes(digits.replace('_', "").as_bytes(), radix).ok_or_else(malformed)?;
    Ok(Number { value, width })
}
