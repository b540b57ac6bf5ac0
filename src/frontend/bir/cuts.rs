//! Cuts the start of the packet into the IR's headers and fields.
//!
//! BIR sees a string of bits, and the IR sees headers. So the bytes that the program can reach are
//! held in a row of *chunks*, each a header, of which the first few are valid. A chunk ends wherever
//! the program asks whether the packet goes on, and also wherever an insertion or a removal can
//! move such an end to. The valid bits therefore answer each of those questions exactly.

use std::collections::{BTreeMap, BTreeSet};

use super::block::Resize;
use super::packet::{Cell, Chunk, FEW, Packet};
use super::visits::Visit;
use crate::diag::Span;
use crate::ir::{Header, Program};

#[derive(Default)]
struct Cuts {
    /// In bytes: where chunks end, and how far the parser reads.
    ends: BTreeSet<u32>,
    extracted: u32,
    /// The first byte that can move, and the number that divides the distance of every move.
    moves: Option<(u32, u32)>,
    /// In bits: where fields start and end.
    edges: BTreeSet<u32>,
    /// The first field that the program sees at each start and width, and the first header at each byte.
    field_names: BTreeMap<(u32, u32), (String, Span)>,
    header_names: BTreeMap<u32, (String, Span)>,
}

impl Cuts {
    fn add(&mut self, visit: &Visit<'_>, window_bytes: u32) {
        let block = visit.block;
        let (Some(needs), Some(&first), Some(&last)) =
            (block.needs(), visit.offsets.first(), visit.offsets.last())
        else {
            return;
        };
        self.ends.extend(visit.offsets.iter().map(|offset| (offset + needs).div_ceil(8)));
        let mut furthest = last + needs;
        if let Some((resize, _)) = block.resize() {
            self.ends.extend(visit.offsets.iter().map(|offset| offset.div_ceil(8)));
            let (from, unit) = self.moves.unwrap_or((u32::MAX, 0));
            let unit = visit.sizes.iter().fold(unit, |unit, size| num_integer::gcd(unit, size / 8));
            self.moves = Some((from.min(first.div_ceil(8)), unit));
            let removed = visit.sizes.last().filter(|_| resize == Resize::Remove);
            furthest = furthest.max(last + removed.unwrap_or(&0));
        }
        let read = (i64::from(furthest.div_ceil(8)) + visit.shrunk).clamp(0, window_bytes.into());
        self.extracted = self.extracted.max(read as u32);

        let written = block.written();
        for &offset in visit.offsets.iter().filter(|_| visit.offsets.len() <= FEW) {
            self.header_names.entry(offset / 8).or_insert_with(|| (block.header.name.clone(), block.span));
            for (index, (start, field)) in block.header.placed().enumerate() {
                if offset == first || written.contains(&index) {
                    let name = || (block.header.field_name(field), block.span);
                    self.edges.extend([offset + start, offset + start + field.width]);
                    self.field_names.entry((offset + start, field.width)).or_insert_with(name);
                }
            }
        }
    }

    /// In order, up to the last byte that a packet can have grown to.
    fn chunk_ends(&self, total: u32) -> BTreeSet<u32> {
        let mut ends: BTreeSet<u32> = self.ends.iter().copied().chain([self.extracted]).collect();
        let (from, unit) = self.moves.filter(|&(_, unit)| unit > 0).unwrap_or((total, 1));
        let residues: BTreeSet<u32> = ends.range(from..).map(|end| end % unit).collect();
        ends.extend((from..=total).filter(|end| residues.contains(&(end % unit))));
        // A header that starts a chunk can give it its name.
        ends.extend(self.header_names.range(..from).map(|(&start, _)| start));
        ends.retain(|end| (1..=total).contains(end));
        ends
    }
}

/// Adds the chunks to the program, and to its deparser.
pub fn cut<'v>(
    program: &mut Program,
    visits: impl Iterator<Item = &'v Visit<'v>>,
    window_bytes: u32,
    most_growth: u32,
) -> Packet {
    let mut cuts = Cuts::default();
    visits.for_each(|visit| cuts.add(visit, window_bytes));
    let mut packet = Packet::default();
    let mut start = 0;
    for end in cuts.chunk_ends(cuts.extracted + most_growth) {
        let (owner, span) =
            cuts.header_names.range(..=start).next_back().map(|(_, owner)| owner.clone()).unwrap_or_default();
        let name = format!("{}_{start}", if owner.is_empty() { "bytes" } else { &owner });
        let edges: Vec<u32> = [8 * start]
            .into_iter()
            .chain(cuts.edges.range(8 * start + 1..8 * end).copied())
            .chain([8 * end])
            .collect();
        let mut fields = Vec::new();
        for pair in edges.windows(2) {
            let (start, width) = (pair[0], pair[1] - pair[0]);
            let unnamed = || (format!("packet.bits_{start}"), span);
            let (name, span) = cuts.field_names.get(&(start, width)).cloned().unwrap_or_else(unnamed);
            let var = program.add_var(name, width, span);
            packet.cells.push(Cell { start, width, var });
            fields.push(var);
        }
        let valid = program.add_var(format!("{name}.valid"), 1, span);
        let header = program.headers.push(Header { name, span, valid, fields, varbit: None });
        program.deparser.push(header);
        packet.chunks.push(Chunk { end, header, valid });
        packet.extracted += usize::from(end <= cuts.extracted);
        start = end;
    }
    packet
}
