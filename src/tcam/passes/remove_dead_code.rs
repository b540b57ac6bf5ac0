//! Removes assignments that neither the parser nor anything after it reads.
//!
//! Needs single steps. Keeps every lookahead, since one whose value is unused still faults.

use crate::tcam::graph::Steps;
use crate::tcam::symbols::{Liveness, Symbols, is_dead};

pub fn run(graph: &Steps, symbols: &Symbols) -> Steps {
    let liveness = Liveness::new(graph, symbols, Option::as_slice);
    graph.rebuild(|builder, id, select| {
        let node = &graph.nodes[id];
        match &node.body {
            Some(statement) if is_dead(statement, &liveness.at_any(node.select.successors()), symbols) => {
                select.cases[0].target
            }
            body => builder.add(&node.origin, body.clone(), select),
        }
    })
}
