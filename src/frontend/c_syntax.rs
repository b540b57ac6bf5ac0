//! What BIR's expressions and P4's `#if` both take from C.

use num_bigint::BigInt;
use num_traits::Num;

use crate::ir::MAX_WIDTH;

/// The binary operators, from the loosest to the tightest.
pub const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

/// Enough for the widest value, in binary.
const MAX_DIGITS: usize = MAX_WIDTH as usize + 2;

/// As C writes it, or in binary.
pub fn parse_number(text: &str) -> Option<BigInt> {
    let lower = text.to_ascii_lowercase().replace('_', "");
    let digits = lower.trim_end_matches(['u', 'l']);
    if !text.starts_with(|first: char| first.is_ascii_digit()) || digits.len() > MAX_DIGITS {
        return None;
    }
    let prefixes = [("0x", 16), ("0b", 2), ("0o", 8), ("0", 8), ("", 10)];
    let (digits, radix) = prefixes.into_iter().find_map(|(prefix, radix)| {
        Some((digits.strip_prefix(prefix).filter(|rest| !rest.is_empty())?, radix))
    })?;
    digits.chars().all(|digit| digit.is_digit(radix)).then(|| BigInt::from_str_radix(digits, radix).ok())?
}
