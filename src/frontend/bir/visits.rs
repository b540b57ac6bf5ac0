//! Unrolls control flows, and works out where in the packet each block can find itself.
//!
//! Needs blocks without faults. Guarantees visits that only lead to later ones, each with every
//! offset and size at which it can run inside the window.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::tarjan_scc;

use super::block::{BasicBlock, BasicBlockId, Blocks, MAX_OFFSET, Next, Resize, Statement};
use super::facts::{Facts, Offsets, Values};
use crate::diag::{Diagnostic, Span};
use crate::frontend::pif::{Operand, Range, Report, Term, limits};
use crate::id::{Id, IdVec};
use crate::ir::{self, VarId};

/// One copy of a block.
pub struct Visit<'b> {
    pub block: &'b BasicBlock,
    pub offset: Range,
    /// The offsets at which the packet can have the bits that the block needs, if it needs any.
    pub offsets: Vec<u32>,
    /// The sizes, in bits, that it can insert or remove.
    pub sizes: Vec<u32>,
    /// The most bytes that have been removed before it, net.
    pub shrunk: i64,
    /// Whether the next offset can be outside what an offset can hold.
    pub may_overflow: bool,
    /// The choices of its control state that can be taken, and the visit after each, if any.
    pub next: Vec<(usize, Option<usize>)>,
}

impl Visit<'_> {
    /// Whether no packet can have what it needs.
    pub fn is_out_of_reach(&self) -> bool {
        self.block.needs().is_some() && self.offsets.is_empty()
    }

    pub fn fixed_offset(&self) -> Option<u32> {
        self.offset.constant().and_then(|_| self.offset.values(MAX_OFFSET).next())
    }
}

/// Sorts visits so that each comes before those that it leads to: the loop or lone block, the
/// times round that loop, and the place in it.
type Place = (usize, u32, usize);

pub struct Unroller<'b> {
    blocks: &'b Blocks,
    report: &'b Report,
    pub window_bytes: u32,
    max_loops: u32,
    widths: IdVec<VarId, u32>,
    tracked: BTreeSet<VarId>,
    /// At the end of the flows so far.
    facts: Facts,
    pub most_growth: u32,
    visits: usize,
    statements: usize,
}

/// The blocks, and last the start, as a flow without instructions.
fn skeleton(blocks: &Blocks, start: &BasicBlock) -> ir::ControlFlow {
    let target = |index: usize| ir::Target::Block(ir::BlockId::from_index(index));
    let outline = |block: &BasicBlock| {
        let case = |(_, next, span): &(Term, Next, Span)| match next {
            Next::Block(id) => {
                Some(ir::Case { patterns: Vec::new(), target: target(id.index()), span: *span })
            }
            _ => None,
        };
        let cases = block.next.choices.iter().filter_map(case).collect();
        ir::Block { next: ir::Transition { cases, ..ir::Transition::default() }, ..ir::Block::default() }
    };
    ir::ControlFlow {
        start: target(blocks.len()),
        blocks: blocks.values().chain([start]).map(outline).collect(),
    }
}

/// The metadata on which offsets and sizes depend, and in a program with loops, conditions too.
fn deciding_vars(blocks: &Blocks, starts: &[&BasicBlock]) -> BTreeSet<VarId> {
    let loops = starts.iter().any(|start| !skeleton(blocks, start).walk().back_edges.is_empty());
    let mut sources: BTreeMap<VarId, Vec<&Term>> = BTreeMap::new();
    let mut pending: Vec<&Term> = Vec::new();
    for block in blocks.values().chain(starts.iter().copied()) {
        pending.push(&block.next.offset);
        pending.extend(block.resize().map(|(_, size)| size));
        pending.extend(block.next.choices.iter().map(|(condition, ..)| condition).filter(|_| loops));
        for (statement, _) in &block.statements {
            if let Statement::Assign { target: Operand::Var(var), value } = statement {
                sources.entry(*var).or_default().push(value);
            }
        }
    }
    let mut deciding = BTreeSet::new();
    while let Some(term) = pending.pop() {
        for operand in term.operands() {
            if let Operand::Var(var) = operand
                && deciding.insert(var)
            {
                pending.extend(sources.remove(&var).unwrap_or_default());
            }
        }
    }
    deciding
}

impl<'b> Unroller<'b> {
    /// `initial` gives a variable's value where a packet starts, if that is always the same.
    pub fn new(
        reader: &super::Reader<'b>,
        blocks: &'b Blocks,
        starts: &[&BasicBlock],
        initial: impl Fn(VarId) -> Option<Range>,
    ) -> Self {
        let tracked = deciding_vars(blocks, starts);
        let values = tracked.iter().filter_map(|&var| Some((var, Values::of(vec![initial(var)?])))).collect();
        Self {
            blocks,
            report: reader.report,
            window_bytes: reader.config.window_bytes.unwrap_or(ir::Limits::default().window_bytes),
            max_loops: reader.config.max_flow_loops,
            widths: reader.writer.program.vars.map(|var| var.width),
            tracked,
            facts: Facts { values, growth: (0, 0) },
            most_growth: 0,
            visits: 0,
            statements: 0,
        }
    }

    /// For metadata that is changed between two flows.
    pub fn forget(&mut self, var: VarId) {
        self.facts.values.remove(&var);
    }

    /// The visits of the next flow. The first is its start.
    pub fn unroll(&mut self, start: &'b BasicBlock) -> Vec<Visit<'b>> {
        let outline = skeleton(self.blocks, start);
        let order = outline.walk().order;
        let mut places: Vec<Place> = vec![(0, 0, 0); outline.blocks.len()];
        for (group, members) in tarjan_scc(&outline.graph()).iter().rev().enumerate() {
            members.iter().for_each(|member| places[member.index()].0 = group);
        }
        order.iter().enumerate().for_each(|(position, block)| places[block.index()].2 = position);

        let at_zero = Offsets::of(&Range::only(0)).expect("zero is an offset");
        let mut waiting = BTreeMap::from([(places[self.blocks.len()], (start, self.facts.clone(), at_zero))]);
        let (mut visits, mut made, mut leads_to) = (Vec::new(), Vec::<Place>::new(), Vec::new());
        let mut ending: Option<Facts> = None;
        let mut end = |facts: &Facts| ending.get_or_insert_with(|| facts.clone()).join(facts);
        while let Some((place, (block, mut facts, offsets))) = waiting.pop_first() {
            self.visits += 1;
            self.statements += block.statements.len() + block.next.choices.len();
            let within = limits::VISITS.check(self.visits, block.span);
            if self
                .report
                .check(within.and(limits::INSTRUCTIONS.check(self.statements, block.span)))
                .is_none()
            {
                return Vec::new();
            }
            let (mut visit, next_offsets) = self.run(block, &mut facts, &offsets, &mut end);
            let mut next = Vec::new();
            for (choice, (condition, target, span)) in block.next.choices.iter().enumerate() {
                let truth = facts.truth(condition, &offsets.range);
                if truth == Some(false) {
                    continue;
                }
                let onward = if let Next::Block(id) = *target {
                    next_offsets.as_ref().map(|at| (id, at))
                } else {
                    None
                };
                let onward = onward
                    .and_then(|(id, at)| Some((self.step(place, places[id.index()], id, *span)?, id, at)));
                match onward {
                    Some((place, id, at)) => {
                        let known = waiting
                            .entry(place)
                            .or_insert_with(|| (&self.blocks[id], facts.clone(), at.clone()));
                        known.1.join(&facts);
                        known.2 = at.clone().join(&known.2);
                    }
                    None => end(&facts),
                }
                visit.next.push((choice, None));
                next.push(onward.map(|(place, ..)| place));
                if truth == Some(true) {
                    break;
                }
            }
            visits.push(visit);
            made.push(place);
            leads_to.push(next);
        }
        for (visit, places) in visits.iter_mut().zip(leads_to) {
            for ((_, next), place) in visit.next.iter_mut().zip(places) {
                *next = place.and_then(|place| made.binary_search(&place).ok());
            }
        }
        self.facts = ending.expect("the last visit ends the flow");
        visits
    }

    /// The place of a block when it is reached from another, unless that is once too often round a loop.
    fn step(&self, from: Place, (group, _, position): Place, to: BasicBlockId, span: Span) -> Option<Place> {
        let loops = if group == from.0 { from.1 + u32::from(position <= from.2) } else { 0 };
        if loops > self.max_loops {
            let message =
                format!("the loop through `{}` is unrolled {} times", self.blocks[to].name, self.max_loops);
            let note =
                "the flow ends for a packet that would go round again; `max-flow-loops` sets the bound";
            self.report.warn(Diagnostic::at(span, message).note(note));
            return None;
        }
        Some((group, loops, position))
    }

    /// Moves the facts past a block, and gives the offsets after it. `end` is told where it can end the flow.
    fn run(
        &mut self,
        block: &'b BasicBlock,
        facts: &mut Facts,
        offsets: &Offsets,
        end: &mut impl FnMut(&Facts),
    ) -> (Visit<'b>, Option<Offsets>) {
        let mut visit = Visit {
            block,
            offset: offsets.range.clone(),
            offsets: Vec::new(),
            sizes: Vec::new(),
            shrunk: -facts.growth.0,
            may_overflow: false,
            next: Vec::new(),
        };
        let reach = (i64::from(self.window_bytes) + facts.growth.1).max(0) as u32 * 8;
        if let Some(needs) = block.needs() {
            visit.offsets = reach.checked_sub(needs).map_or(Vec::new(), |last| offsets.up_to(last));
            end(facts);
            if &offsets.range.high + needs > reach.into() {
                self.warn_of_window(block.span, &format!("`{}` can lie", block.name));
            }
        }
        for (statement, span) in &block.statements {
            match statement {
                Statement::Assign { target: Operand::Var(var), value } if self.tracked.contains(var) => {
                    facts
                        .values
                        .insert(*var, Values::cut(&facts.ranges(value, &offsets.range), self.widths[*var]));
                }
                Statement::Assign { .. } => {}
                Statement::Resize(resize, size) => {
                    let first = visit.offsets.first().copied().unwrap_or(reach);
                    let most = if *resize == Resize::Insert { self.window_bytes * 8 } else { reach - first };
                    let ranges = facts.ranges(size, &offsets.range);
                    let sizes: BTreeSet<u32> = ranges.iter().flat_map(|range| range.values(most)).collect();
                    visit.sizes = sizes.into_iter().filter(|size| size.is_multiple_of(8)).collect();
                    if ranges.iter().any(|range| range.high > most.into()) {
                        self.warn_of_window(*span, "this size can reach");
                    }
                }
                Statement::Lowered { writes, .. } => {
                    writes.iter().for_each(|var| drop(facts.values.remove(var)))
                }
            }
        }
        if let Some((resize, _)) = block.resize() {
            end(facts);
            self.grow(resize, &visit, facts);
        }
        let after: Vec<Range> =
            offsets.parts().iter().flat_map(|offset| facts.ranges(&block.next.offset, offset)).collect();
        visit.may_overflow = after.iter().any(|range| range.is_signed() || range.high > MAX_OFFSET.into());
        if visit.may_overflow {
            end(facts);
        }
        let is_stuck = visit.is_out_of_reach() || (block.resize().is_some() && visit.sizes.is_empty());
        let after = after.iter().filter_map(Offsets::of).reduce(|all, one| all.join(&one));
        (visit, after.filter(|_| !is_stuck))
    }

    fn grow(&mut self, resize: Resize, visit: &Visit<'_>, facts: &mut Facts) {
        let bytes = |size: Option<&u32>| i64::from(size.copied().unwrap_or(0) / 8);
        let (least, most) = (bytes(visit.sizes.first()), bytes(visit.sizes.last()));
        let (least, most) = if resize == Resize::Insert { (least, most) } else { (-most, -least) };
        facts.growth = (facts.growth.0 + least, facts.growth.1 + most);
        if let Err(refusal) = limits::GROWTH.check(facts.growth.1.max(0) as usize, visit.block.span) {
            self.report.error(refusal.note("mask a computed size with `&`"));
            facts.growth.1 = limits::GROWTH.most as i64;
        }
        self.most_growth = self.most_growth.max(facts.growth.1.max(0) as u32);
    }

    fn warn_of_window(&self, span: Span, subject: &str) {
        let message =
            format!("{subject} past the window of {} bytes, and the flow then ends", self.window_bytes);
        self.report.warn(Diagnostic::at(span, message).note("`window-bytes` sets the window"));
    }
}
