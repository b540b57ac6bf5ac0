//! Checks the most headers that one packet can have against `max-headers`.

use std::collections::BTreeSet;

use crate::id::IdVec;
use crate::ir::HeaderId;
use crate::tcam::graph::{Actions, Graph, NodeId};
use crate::tcam::misfit::{Limit, Misfit};
use crate::tcam::value::Part;

pub fn run(graph: &Graph<Actions<Part>>, limit: Option<u32>) -> Result<(), Misfit> {
    let mut counts: IdVec<NodeId, u32> = graph.nodes.map(|_| 0);
    for (id, node) in graph.nodes.iter().rev() {
        counts[id] += node.body.extracts.len() as u32;
        node.select.successors().for_each(|next| counts[next] = counts[next].max(counts[id]));
    }
    let most = counts.values().copied().max().unwrap_or(0);
    match counts.iter().rev().find(|&(_, &count)| limit.is_some_and(|limit| count > limit)) {
        Some((id, count)) => {
            let message = format!("it may extract header number {count} of a packet, which may have {most}");
            Err(Misfit::new(Limit::Headers, &graph.nodes[id].origin, most, message))
        }
        None => Ok(()),
    }
}

/// Whether some path extracts one header twice.
pub fn extracts_twice(graph: &Graph<Actions<Part>>) -> bool {
    let mut later: IdVec<NodeId, BTreeSet<HeaderId>> = IdVec::default();
    for node in graph.nodes.values() {
        let mut headers: BTreeSet<HeaderId> =
            node.select.successors().flat_map(|next| &later[next]).copied().collect();
        if !node.body.extracts.iter().all(|extract| headers.insert(extract.header)) {
            return true;
        }
        later.push(headers);
    }
    false
}
