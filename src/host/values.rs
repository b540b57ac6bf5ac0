//! Values, keys and actions as a caller gives them, and their checked forms.

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr};

use num_bigint::BigUint;

use super::error::{Error, Result, invalid};
use crate::bits::Bits;
use crate::control::entries::names;
use crate::ir::{self, ActionCall, EntryKey, MatchKind, Matching, Pattern, Table, Ternary};

/// An unsigned number of any size. A signed field takes its two's complement.
#[derive(Clone, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(BigUint);

impl Value {
    /// The most significant byte comes first.
    pub fn from_be_bytes(bytes: &[u8]) -> Self {
        Self(BigUint::from_bytes_be(bytes))
    }

    /// As few bytes as hold the number, and at least one.
    pub fn to_be_bytes(&self) -> Vec<u8> {
        self.0.to_bytes_be()
    }

    /// None if the number is larger.
    pub fn to_u128(&self) -> Option<u128> {
        u128::try_from(&self.0).ok()
    }

    pub(super) fn of(bits: &Bits) -> Self {
        Self(bits.to_big())
    }

    pub(super) fn bits(&self, name: &str, width: u32) -> Result<Bits> {
        if self.0.bits() > width.into() {
            return invalid(format!("{self:?} does not fit in the {width} bits of `{name}`"));
        }
        Ok(Bits::from_big(width, self.0.clone()))
    }
}

macro_rules! value_from {
    ($($source:ty => $number:ty),+) => {$(
        impl From<$source> for Value {
            fn from(source: $source) -> Self {
                Self(<$number>::from(source).into())
            }
        }
    )+};
}
value_from!(bool => u8, u8 => u8, u16 => u16, u32 => u32, u64 => u64, u128 => u128, Ipv4Addr => u32, Ipv6Addr => u128);

/// The most significant byte comes first, as in a MAC address.
impl<const BYTES: usize> From<[u8; BYTES]> for Value {
    fn from(bytes: [u8; BYTES]) -> Self {
        Self::from_be_bytes(&bytes)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:#x}", self.0)
    }
}

/// In decimal.
impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, formatter)
    }
}

impl fmt::LowerHex for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::LowerHex::fmt(&self.0, formatter)
    }
}

/// What an entry accepts in one field of its key. Bits outside a prefix or a mask are ignored.
///
/// An entry reads back in the form of its field's kind; an `optional` one as `Exact` or `Any`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Match {
    /// One value, for a field of any kind.
    Exact(Value),
    /// A value and a prefix length, for an `lpm` field.
    Prefix(Value, u32),
    /// A value and a mask, for a `ternary` field.
    Masked(Value, Value),
    /// The first and the last value, for a `range` field.
    Range(Value, Value),
    /// Every value, for a field that is not `exact`.
    Any,
}

impl Match {
    fn pattern(&self, key: &ir::Key) -> Result<Pattern> {
        let (name, width) = (&key.name, key.width);
        let bits = |value: &Value| value.bits(name, width);
        let pattern = match (self, key.kind) {
            (Self::Any, _) => names::wildcard(key),
            (Self::Exact(value), MatchKind::Range) => {
                Some(Pattern::Range { low: bits(value)?, high: bits(value)? })
            }
            (Self::Exact(value), _) => Some(Pattern::exact(bits(value)?)),
            (Self::Prefix(value, length), MatchKind::Lpm) if *length <= width => {
                Some(Pattern::Masked(Ternary::new(&bits(value)?, Bits::prefix_mask(width, *length))))
            }
            (Self::Masked(value, mask), MatchKind::Ternary) => {
                Some(Pattern::Masked(Ternary::new(&bits(value)?, bits(mask)?)))
            }
            (Self::Range(low, high), MatchKind::Range) if low <= high => {
                Some(Pattern::Range { low: bits(low)?, high: bits(high)? })
            }
            _ => None,
        };
        let kind = format!("{:?}", key.kind).to_lowercase();
        pattern.map_or_else(
            || invalid(format!("{self:?} does not suit `{name}`, whose kind is {kind} and width {width}")),
            Ok,
        )
    }

    fn of((key, pattern): (&ir::Key, &Pattern)) -> Self {
        let ternary = match pattern {
            Pattern::Range { low, high } => return Self::Range(Value::of(low), Value::of(high)),
            Pattern::Masked(ternary) => ternary,
        };
        let (value, mask) = (Value::of(ternary.value()), ternary.mask());
        match key.kind {
            MatchKind::Lpm => Self::Prefix(value, mask.count_ones()),
            MatchKind::Ternary => Self::Masked(value, Value::of(mask)),
            MatchKind::Optional if mask.is_zero() => Self::Any,
            _ => Self::Exact(value),
        }
    }
}

/// What tells one entry of a table from another.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Key {
    /// In the order of the table's `key`, without its `selector` fields.
    pub fields: Vec<Match>,
    /// The lower wins, and of equals the older. Zero in a table that has no priorities.
    pub priority: u32,
}

impl Key {
    /// A key of priority zero.
    pub fn new(fields: impl IntoIterator<Item = Match>) -> Self {
        Self { fields: fields.into_iter().collect(), priority: 0 }
    }

    /// For a table with a `ternary`, `range` or `optional` field, or two `lpm` fields.
    #[must_use]
    pub fn with_priority(self, priority: u32) -> Self {
        Self { priority, ..self }
    }

    pub(super) fn checked(&self, table: &Table) -> Result<EntryKey> {
        let (name, fields) = (&table.name, table.keys.len());
        if fields == 0 {
            return invalid(format!("`{name}` has no key, so it takes only a default action"));
        }
        if self.fields.len() != fields {
            return invalid(format!("the key of `{name}` has {}", crate::diag::count(fields, "field")));
        }
        if self.priority != 0 && table.matching() != Matching::Priority {
            return invalid(format!("the entries of `{name}` have no priorities"));
        }
        let patterns = self.fields.iter().zip(&table.keys).map(|(field, key)| field.pattern(key));
        Ok(table.masked(EntryKey { patterns: patterns.collect::<Result<_>>()?, priority: self.priority }))
    }

    pub(super) fn of(table: &Table, key: &EntryKey) -> Self {
        Self::new(table.keys.iter().zip(&key.patterns).map(Match::of)).with_priority(key.priority)
    }
}

/// What an entry, or a table's default, does.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Action {
    /// An action's name and its arguments. It reads back with the full name.
    Call(String, Vec<Value>),
    /// One member of this group of the table's action selector, chosen by the packet's hash.
    Group(u16),
}

impl Action {
    /// Shorthand for [`Action::Call`].
    pub fn call(name: &str, arguments: impl IntoIterator<Item = Value>) -> Self {
        Self::Call(name.into(), arguments.into_iter().collect())
    }

    pub(super) fn checked(&self, table: &Table) -> Result<ActionCall> {
        let (action, values) = match (self, table.selector()) {
            (Self::Call(name, values), _) => {
                (names::action(table, name.as_str().into()).map_err(Error::invalid)?, &values[..])
            }
            (Self::Group(group), Some(selector)) => (selector.group_action, &[Value::from(*group)][..]),
            (Self::Group(_), None) => return invalid(format!("`{}` has no action selector", table.name)),
        };
        let ir::Action { name, parameters, .. } = &table.actions[action];
        if values.len() != parameters.len() {
            return invalid(format!("`{name}` takes {}", crate::diag::count(parameters.len(), "argument")));
        }
        let arguments =
            values.iter().zip(parameters).map(|(value, field)| value.bits(&field.name, field.width));
        Ok(ActionCall { action, arguments: arguments.collect::<Result<_>>()? })
    }

    pub(super) fn of(table: &Table, call: &ActionCall) -> Self {
        match table.selector() {
            Some(selector) if call.action == selector.group_action => {
                Self::Group(call.arguments[0].saturating_u32() as u16)
            }
            _ => Self::call(&table.actions[call.action].name, call.arguments.iter().map(Value::of)),
        }
    }
}
