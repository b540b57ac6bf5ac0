//! Pass 2: extracts and lookaheads become reads at offsets from the cursor, with one move at the end.
//!
//! Needs each local assigned once. Guarantees that nothing in a state depends on the order of its
//! actions, and that how far its lookaheads read is kept, whether or not their values are used.

use super::replace_globals::WithLocals;
use crate::ir::VarId;
use crate::tcam::graph::{Actions, Extract, Graph, Statement};
use crate::tcam::symbols::Symbols;
use crate::tcam::value::{Offset, Part, Value, read_packet};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Converted {
    /// Each may read those before it.
    pub locals: Vec<(VarId, Value)>,
    pub actions: Actions<Part>,
}

pub fn run(graph: &Graph<WithLocals>, symbols: &Symbols) -> Graph<Converted> {
    graph.map(|_, body, select| (convert(body, symbols), select))
}

fn convert(body: &WithLocals, symbols: &Symbols) -> Converted {
    let writes =
        body.write_backs.iter().map(|(var, value)| (Part { var: *var, low: 0 }, value.clone())).collect();
    let mut actions = Actions { writes, ..Actions::default() };
    let mut locals = Vec::new();
    let mut cursor = Offset::default();
    let mut peeked = 0;
    let mut skipped = Offset::default();
    for statement in &body.statements {
        match statement {
            Statement::Assign(local, value) => locals.push((*local, value.clone())),
            Statement::Lookahead(local) => {
                locals.push((*local, read_packet(cursor.clone(), symbols.width(*local))));
                peeked = peeked.max(symbols.width(*local));
            }
            Statement::Extract(header, varbit) => {
                let length = varbit.as_ref().map_or(Offset::default(), Offset::of);
                let length = length.plus(symbols.program.fixed_width(*header));
                let end = cursor.add(&length);
                let (start, peeked) = (std::mem::replace(&mut cursor, end), std::mem::take(&mut peeked));
                actions.extracts.push(Extract { header: *header, start, length, peeked });
            }
            Statement::Advance(bits) => skipped = Offset::of(bits),
        }
    }
    // Skipping whole bytes fails just as reading them does.
    let whole_bytes = skipped.as_constant().filter(|bits| bits.is_multiple_of(8));
    let checked = peeked.max(whole_bytes.unwrap_or(0));
    actions.reach = (checked > 0).then(|| cursor.plus(checked));
    actions.advance = cursor.add(&skipped);
    actions.advance_may_fail = whole_bytes.is_none();
    Converted { locals, actions }
}
