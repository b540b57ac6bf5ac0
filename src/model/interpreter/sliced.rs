//! Finds the patterns that match a key, whatever their masks, 64 patterns at a time.
//!
//! For each slice of the key and each of its values, a row has a bit for each pattern that accepts it.

use crate::bits::Bits;
use crate::ir::Ternary;

const SLICE_BITS: u32 = 4;
const ROWS_PER_SLICE: usize = 1 << SLICE_BITS;
const WORD_BITS: usize = u64::BITS as usize;

#[derive(Clone)]
pub struct Sliced {
    /// For each 64 patterns, the rows of every slice.
    blocks: Vec<Vec<u64>>,
}

fn slices(bits: &Bits) -> impl Iterator<Item = usize> {
    (0..bits.width()).step_by(SLICE_BITS as usize).map(|low| bits.slice(low, SLICE_BITS).low_word() as usize)
}

impl Sliced {
    /// `width` is at least 1.
    pub fn new(width: u32, patterns: &[Ternary]) -> Self {
        let block = |patterns: &[Ternary]| {
            let mut rows = vec![0; width.div_ceil(SLICE_BITS) as usize * ROWS_PER_SLICE];
            for (position, pattern) in patterns.iter().enumerate() {
                let wanted = slices(pattern.value()).zip(slices(pattern.mask()));
                for (rows, (value, mask)) in rows.chunks_mut(ROWS_PER_SLICE).zip(wanted) {
                    for (tried, row) in rows.iter_mut().enumerate() {
                        *row |= u64::from(tried & mask == value) << position;
                    }
                }
            }
            rows
        };
        Self { blocks: patterns.chunks(WORD_BITS).map(block).collect() }
    }

    /// The positions of the patterns, in order.
    pub fn matches(&self, key: &Bits) -> impl Iterator<Item = usize> {
        let rows: Vec<usize> =
            slices(key).enumerate().map(|(slice, value)| slice * ROWS_PER_SLICE + value).collect();
        self.blocks.iter().enumerate().flat_map(move |(index, block)| {
            let mut accepted = rows.iter().fold(u64::MAX, |accepted, &row| accepted & block[row]);
            std::iter::from_fn(move || {
                let lowest = (accepted != 0).then(|| accepted.trailing_zeros() as usize)?;
                accepted &= accepted - 1;
                Some(index * WORD_BITS + lowest)
            })
        })
    }
}
