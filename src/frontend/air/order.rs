//! The order in which headers are sent: that of the parser, and where that is silent, of the files.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use petgraph::Direction::Incoming;
use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;

use super::Reader;
use crate::diag::Diagnostic;
use crate::id::Id;
use crate::ir::{BlockId, HeaderId, Op, Target};

/// The start of a parser block, or a header. Of those that may come next, the least does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Step {
    Block(BlockId),
    Header(HeaderId),
}

impl Reader<'_> {
    /// Needs the finished parser.
    pub(super) fn deparser(&self) -> Vec<HeaderId> {
        let mut before = self.parsed_order();
        let parsed: BTreeSet<Step> = before.nodes().collect();
        let mut trailing = BTreeSet::<Step>::new();
        for object in self.document.all("header") {
            let elements: Vec<Step> =
                self.instances[object.name.as_str()].headers().into_iter().map(Step::Header).collect();
            before.add_node(elements[0]);
            let placed = elements.iter().rposition(|element| parsed.contains(element)).unwrap_or(0);
            before.extend(elements[..=placed].windows(2).map(|pair| (pair[0], pair[1])));
            trailing.extend(&elements[placed + 1..]);
        }
        let is_loop = |steps: &Vec<Step>| steps.len() > 1 || before.contains_edge(steps[0], steps[0]);
        for step in
            tarjan_scc(&before).into_iter().filter(is_loop).filter_map(|steps| steps.into_iter().max())
        {
            let Step::Header(header) = step else { continue };
            let header = &self.writer.program.headers[header];
            let message =
                format!("`{}` has no one place among the headers that the parser extracts", header.name);
            let note = "a header has the same place in every packet that is sent: declare one for each place";
            self.report.error(Diagnostic::at(header.span, message).note(note));
        }

        let is_free = |before: &DiGraphMap<Step, ()>, step: Step| {
            before.neighbors_directed(step, Incoming).next().is_none()
        };
        let mut free: BinaryHeap<_> =
            before.nodes().filter(|&step| is_free(&before, step)).map(Reverse).collect();
        let mut order = Vec::new();
        while let Some(Reverse(step)) = free.pop() {
            let later: Vec<Step> = before.neighbors(step).collect();
            before.remove_node(step);
            free.extend(later.into_iter().filter(|&later| is_free(&before, later)).map(Reverse));
            if let Step::Header(header) = step {
                // The elements of a stack that only a push can fill stay with the others.
                let rest = (header.index() + 1..).map(HeaderId::from_index);
                order.push(header);
                order.extend(rest.take_while(|&next| trailing.contains(&Step::Header(next))));
            }
        }
        order
    }

    /// Edges from each step of the parser to those that can follow it.
    fn parsed_order(&self) -> DiGraphMap<Step, ()> {
        let parser = &self.writer.program.parser;
        let (walk, mut before) = (parser.walk(), DiGraphMap::new());
        for &id in &walk.order {
            let (block, mut last) = (&parser.blocks[id], Step::Block(id));
            for instruction in &block.instructions {
                if let Op::Extract { header, .. } = instruction.op {
                    before.add_edge(
                        std::mem::replace(&mut last, Step::Header(header)),
                        Step::Header(header),
                        (),
                    );
                }
            }
            for target in block.next.targets() {
                match target {
                    Target::Block(next) if walk.back_edges.contains(&(id, next)) => {
                        let message =
                            "a header that this loop extracts again replaces the earlier one in the packet";
                        self.report.warn(
                            Diagnostic::at(block.span, message).note("`max_depth` makes a header a stack"),
                        );
                    }
                    Target::Block(next) => drop(before.add_edge(last, Step::Block(next), ())),
                    Target::Done | Target::Reject => {}
                }
            }
        }
        before
    }
}
