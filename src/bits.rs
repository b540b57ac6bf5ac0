//! Unsigned values of any fixed width. All arithmetic wraps at that width.

use std::cmp::Ordering;
use std::fmt;

use num_bigint::BigUint;
use num_traits::{ToPrimitive, Zero};

/// Bit 0 is the least significant. A width of zero is allowed, and holds the value 0.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Bits {
    width: u32,
    value: Value,
}

/// Widths up to 128 are always `Narrow`, so derived comparisons are numeric.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Value {
    Narrow(u128),
    Wide(Box<BigUint>),
}

const NARROW: u32 = u128::BITS;

fn narrow_mask(width: u32) -> u128 {
    u128::MAX.checked_shr(NARROW - width).unwrap_or(0)
}

/// The width that holds every value from 0 to `largest`; at least 1.
pub fn width_for(largest: u64) -> u32 {
    (u64::BITS - largest.leading_zeros()).max(1)
}

impl Bits {
    /// Keeps the low `width` bits of `value`.
    #[inline]
    pub fn new(width: u32, value: impl Into<u128>) -> Self {
        let value = value.into();
        let value = if width <= NARROW {
            Value::Narrow(value & narrow_mask(width))
        } else {
            Value::Wide(Box::new(value.into()))
        };
        Self { width, value }
    }

    /// Keeps the low `width` bits of `value`.
    pub fn from_big(width: u32, mut value: BigUint) -> Self {
        if value.bits() > u64::from(width) {
            value &= (BigUint::from(1u8) << width) - 1u8;
        }
        match value.to_u128() {
            Some(narrow) => Self::new(width, narrow),
            None => Self { width, value: Value::Wide(Box::new(value)) },
        }
    }

    pub fn zero(width: u32) -> Self {
        Self::new(width, 0u8)
    }

    pub fn ones(width: u32) -> Self {
        if width <= NARROW {
            Self::new(width, u128::MAX)
        } else {
            Self::from_big(width, (BigUint::from(1u8) << width) - 1u8)
        }
    }

    pub fn from_bool(value: bool) -> Self {
        Self::new(1, value)
    }

    /// A mask of `length` leading ones.
    pub fn prefix_mask(width: u32, length: u32) -> Self {
        Self::ones(width).shl(width.saturating_sub(length))
    }

    pub fn random(width: u32, rng: &mut fastrand::Rng) -> Self {
        let bytes: Vec<u8> = (0..width.div_ceil(8)).map(|_| rng.u8(..)).collect();
        Self::read(&bytes, 0, width)
    }

    /// Reads `width` bits in network order, from `offset` bits into `bytes`, which must hold them.
    pub fn read(bytes: &[u8], offset: usize, width: u32) -> Self {
        let end = offset + width as usize;
        let covered = &bytes[offset / 8..end.div_ceil(8)];
        let spare = end.next_multiple_of(8) - end;
        if covered.len() <= 16 {
            let value = covered.iter().fold(0u128, |value, &byte| value << 8 | u128::from(byte));
            Self::new(width, value >> spare)
        } else {
            Self::from_big(width, BigUint::from_bytes_be(covered) >> spare)
        }
    }

    /// The inverse of [`Bits::read`].
    pub fn write(&self, bytes: &mut [u8], offset: usize) {
        for (done, position) in (0..self.width).rev().enumerate() {
            let (byte, bit) = ((offset + done) / 8, 7 - (offset + done) % 8);
            bytes[byte] = bytes[byte] & !(1 << bit) | u8::from(self.bit(position)) << bit;
        }
    }

    /// Least significant word first.
    pub fn from_words(width: u32, words: &[u32]) -> Self {
        Self::from_big(width, BigUint::from_slice(words))
    }

    /// Least significant word first.
    pub fn to_words(&self) -> Vec<u32> {
        let mut words = self.to_big().to_u32_digits();
        words.resize(self.width.div_ceil(32) as usize, 0);
        words
    }

    #[inline]
    pub fn width(&self) -> u32 {
        self.width
    }

    pub fn to_big(&self) -> BigUint {
        match &self.value {
            Value::Narrow(value) => (*value).into(),
            Value::Wide(value) => (**value).clone(),
        }
    }

    /// The value, or `u64::MAX` if it is larger.
    #[inline]
    pub fn saturating_u64(&self) -> u64 {
        match &self.value {
            Value::Narrow(value) => u64::try_from(*value).ok(),
            Value::Wide(value) => value.to_u64(),
        }
        .unwrap_or(u64::MAX)
    }

    /// The value, or `u32::MAX` if it is larger.
    #[inline]
    pub fn saturating_u32(&self) -> u32 {
        u32::try_from(self.saturating_u64()).unwrap_or(u32::MAX)
    }

    #[inline]
    pub fn is_zero(&self) -> bool {
        match &self.value {
            Value::Narrow(value) => *value == 0,
            Value::Wide(value) => value.is_zero(),
        }
    }

    pub fn is_ones(&self) -> bool {
        self.count_ones() == self.width
    }

    pub fn bit(&self, position: u32) -> bool {
        match &self.value {
            Value::Narrow(value) => position < NARROW && value >> position & 1 == 1,
            Value::Wide(value) => value.bit(position.into()),
        }
    }

    pub fn count_ones(&self) -> u32 {
        match &self.value {
            Value::Narrow(value) => value.count_ones(),
            Value::Wide(value) => value.count_ones() as u32,
        }
    }

    /// The position above the highest set bit.
    pub fn significant_bits(&self) -> u32 {
        match &self.value {
            Value::Narrow(value) => NARROW - value.leading_zeros(),
            Value::Wide(value) => value.bits() as u32,
        }
    }

    /// The width, for a zero.
    pub fn trailing_zeros(&self) -> u32 {
        match &self.value {
            Value::Narrow(value) => value.trailing_zeros().min(self.width),
            Value::Wide(value) => value.trailing_zeros().map_or(self.width, |zeros| zeros as u32),
        }
    }

    /// Cuts or zero-extends.
    #[inline]
    pub fn resize(&self, width: u32) -> Self {
        self.slice(0, width)
    }

    /// Bits past the top read as zero.
    #[inline]
    pub fn slice(&self, low: u32, width: u32) -> Self {
        match &self.value {
            Value::Narrow(value) => Self::new(width, value.checked_shr(low).unwrap_or(0)),
            Value::Wide(value) => Self::from_big(width, &**value >> low),
        }
    }

    pub fn with_slice(&self, low: u32, part: &Self) -> Self {
        let place = |bits: &Self| bits.resize(self.width).shl(low);
        self.and(&place(&Self::ones(part.width)).not()).or(&place(part))
    }

    #[inline]
    pub fn concat(&self, low: &Self) -> Self {
        let width = self.width + low.width;
        match (&self.value, &low.value) {
            (Value::Narrow(high), Value::Narrow(rest)) if width <= NARROW => {
                Self::new(width, high.checked_shl(low.width).unwrap_or(0) | rest)
            }
            _ => Self::from_big(width, self.to_big() << low.width | low.to_big()),
        }
    }

    /// The first part ends up most significant.
    pub fn join<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        parts.into_iter().fold(Self::zero(0), |high, low| high.concat(low))
    }

    #[inline]
    fn combine(
        &self,
        other: &Self,
        narrow: impl FnOnce(u128, u128) -> u128,
        wide: impl FnOnce(&BigUint, &BigUint) -> BigUint,
    ) -> Self {
        debug_assert_eq!(self.width, other.width);
        match (&self.value, &other.value) {
            (Value::Narrow(left), Value::Narrow(right)) => Self::new(self.width, narrow(*left, *right)),
            _ => Self::from_big(self.width, wide(&self.to_big(), &other.to_big())),
        }
    }

    pub fn not(&self) -> Self {
        self.xor(&Self::ones(self.width))
    }

    pub fn and(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a & b, |a, b| a & b)
    }

    pub fn or(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a | b, |a, b| a | b)
    }

    pub fn xor(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a ^ b, |a, b| a ^ b)
    }

    pub fn add(&self, other: &Self) -> Self {
        self.combine(other, u128::wrapping_add, |a, b| a + b)
    }

    pub fn sub(&self, other: &Self) -> Self {
        self.combine(other, u128::wrapping_sub, |a, b| (BigUint::from(1u8) << self.width) + a - b)
    }

    pub fn mul(&self, other: &Self) -> Self {
        self.combine(other, u128::wrapping_mul, |a, b| a * b)
    }

    /// All ones for a divisor of zero, as a restoring divider gives.
    pub fn div(&self, other: &Self) -> Self {
        if other.is_zero() {
            return Self::ones(self.width);
        }
        self.combine(other, |a, b| a / b, |a, b| a / b)
    }

    /// The dividend for a divisor of zero, as a restoring divider gives.
    pub fn rem(&self, other: &Self) -> Self {
        if other.is_zero() {
            return self.clone();
        }
        self.combine(other, |a, b| a % b, |a, b| a % b)
    }

    pub fn shl(&self, amount: u32) -> Self {
        match &self.value {
            _ if amount >= self.width => Self::zero(self.width),
            Value::Narrow(value) => Self::new(self.width, value << amount),
            Value::Wide(value) => Self::from_big(self.width, &**value << amount),
        }
    }

    pub fn shr(&self, amount: u32) -> Self {
        self.slice(amount, self.width)
    }

    /// Compares the values, whatever the widths.
    pub fn compare(&self, other: &Self) -> Ordering {
        let width = self.width.max(other.width);
        self.resize(width).cmp(&other.resize(width))
    }
}

/// Hexadecimal, with as many digits as the width takes.
impl fmt::LowerHex for Bits {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.width.div_ceil(4) as usize;
        match &self.value {
            Value::Narrow(value) => write!(out, "{value:0digits$x}"),
            Value::Wide(value) => write!(out, "{:0digits$x}", **value),
        }
    }
}

impl fmt::Display for Bits {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.saturating_u64() {
            small @ 0..=9 => write!(out, "{small}"),
            _ => write!(out, "0x{self:x}"),
        }
    }
}

impl fmt::Debug for Bits {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}w{self}", self.width)
    }
}

/// Packs values into bytes in network order. The last byte is padded with zeros.
#[derive(Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    /// Unused low bits of the last byte.
    spare: u32,
}

impl BitWriter {
    pub fn with_capacity(bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), spare: 0 }
    }

    pub fn push(&mut self, bits: &Bits) {
        let mut left = bits.width;
        while left > 0 {
            let take = left.min(64);
            left -= take;
            self.push_word(bits.slice(left, take).saturating_u64(), take);
        }
    }

    fn push_word(&mut self, word: u64, width: u32) {
        let used = (8 - self.spare) % 8;
        let started = if used > 0 { self.bytes.pop().unwrap_or(0) } else { 0 };
        let aligned = u128::from(started) << 120 | u128::from(word) << (NARROW - used - width);
        let total = used + width;
        self.bytes.extend_from_slice(&aligned.to_be_bytes()[..total.div_ceil(8) as usize]);
        self.spare = total.next_multiple_of(8) - total;
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn arithmetic_wraps_at_the_width() {
        assert_eq!(Bits::new(4, 15u8).add(&Bits::new(4, 2u8)), Bits::new(4, 1u8));
        assert_eq!(Bits::zero(200).sub(&Bits::new(200, 1u8)), Bits::ones(200));
        assert_eq!(Bits::ones(129).mul(&Bits::ones(129)), Bits::new(129, 1u8));
        assert_eq!(Bits::ones(128).shl(128), Bits::zero(128));
    }

    #[test]
    fn reads_across_byte_boundaries() {
        assert_eq!(Bits::read(&[0x12, 0x34, 0x56], 4, 12), Bits::new(12, 0x234u16));
        assert_eq!(Bits::read(&[0xff; 20], 3, 150), Bits::ones(150));
    }

    proptest! {
        #[test]
        fn written_values_read_back(widths in prop::collection::vec(0u32..200, 0..6), seed: u64) {
            let mut rng = fastrand::Rng::with_seed(seed);
            let parts: Vec<_> = widths.iter().map(|&width| Bits::random(width, &mut rng)).collect();
            let mut writer = BitWriter::default();
            parts.iter().for_each(|part| writer.push(part));
            let joined = Bits::join(&parts);
            let bytes = writer.into_bytes();
            prop_assert_eq!(&Bits::read(&bytes, 0, joined.width()), &joined);
            let mut written = vec![0; bytes.len()];
            joined.write(&mut written, 0);
            prop_assert_eq!(written, bytes);
        }
    }
}
