//! Places the floating headers, which each packet may have between any two of the deparser's.

use std::collections::BTreeMap;

use super::{Candidate, Count, Planner, Term};
use crate::ir::HeaderId;
use crate::pipeline::netlist::Wire;

impl<'a> Planner<'a, '_> {
    fn add_if(&mut self, count: Count<'a>, header: HeaderId, condition: Wire<'a>) -> Count<'a> {
        let term = self.emitted(header);
        self.add(count, &Term { present: term.present.and(condition), ..term }, 1)
    }

    /// Adds the floating headers that go before the deparser's header at `position`.
    pub(super) fn past_floating(&mut self, offset: Count<'a>, position: u32) -> Count<'a> {
        self.program.floating.iter().fold(offset, |offset, floating| {
            self.add_if(offset, floating.header, self.vars[floating.place].exceeds(position).not())
        })
    }

    pub(super) fn place_floating(&mut self, candidates: &mut BTreeMap<u32, Vec<Candidate<'a>>>) {
        let program = self.program;
        for floating in &program.floating {
            self.builder.describe(&program.headers[floating.header].name, Default::default());
            let (place, mut offset) = (self.vars[floating.place], self.constant(0));
            for (position, &header) in (0..).zip(&program.deparser) {
                if self.logic.can_be(self.sent, self.vars[program.headers[header].valid], true) {
                    offset = self.add_if(offset, header, place.exceeds(position));
                }
            }
            for other in program.floating.iter().filter(|other| other.header != floating.header) {
                offset = self.add_if(offset, other.header, self.vars[other.place].less_than(place));
            }
            self.place(floating.header, false, &offset, candidates);
        }
    }
}
