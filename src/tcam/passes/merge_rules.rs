//! Groups the edges that have one pattern and one target, so that one rule serves them all.
//!
//! Needs listed edges. A group's rule must wait for the last of its sources, so edges are grouped
//! only while the longest path grows no longer. Guarantees that the groups can be put in order.

use std::collections::BTreeSet;

use petgraph::algo::toposort;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashMap;

use super::list_edges::{EdgeId, Edges, Next};
use crate::id::{Id, IdVec};
use crate::ir::Ternary;
use crate::tcam::graph::Target;

/// The most nodes and arcs visited in trying out groups.
const BUDGET: usize = 4_000_000;

/// For each edge, the first of those that share its rule.
pub type Leaders = IdVec<EdgeId, EdgeId>;

/// What must come before what: first a node for each edge, then one for each state. An arc's
/// weight is the least number of stages between its ends.
pub fn precedence(edges: &Edges, leaders: &Leaders) -> DiGraph<(), u32> {
    let mut graph = DiGraph::new();
    for _ in 0..edges.edges.len() + edges.states.len() {
        graph.add_node(());
    }
    let rule = |edge: EdgeId| NodeIndex::new(leaders[edge].index());
    let state = |index: usize| NodeIndex::new(edges.edges.len() + index);
    for (id, edge) in edges.edges.iter() {
        graph.add_edge(state(edge.source.index()), rule(id), 0);
        if let Next::State(next) = edges.next(edge.target) {
            graph.add_edge(rule(id), state(next.index()), 1);
        }
    }
    graph.extend_with_edges(edges.priorities.iter().map(|&(first, second)| (rule(first), rule(second), 0)));
    graph
}

/// For each node, the most stages that must follow it; `None` if there is a cycle.
pub fn heights(graph: &DiGraph<(), u32>) -> Option<Vec<u32>> {
    let mut heights = vec![0; graph.node_count()];
    for node in toposort(graph, None).ok()?.into_iter().rev() {
        heights[node.index()] =
            graph.edges(node).map(|arc| heights[arc.target().index()] + arc.weight()).max().unwrap_or(0);
    }
    Some(heights)
}

pub fn unmerged(edges: &Edges) -> Leaders {
    edges.edges.ids().collect()
}

/// The edges in `apart` keep rules of their own.
pub fn run(edges: &Edges, apart: &BTreeSet<EdgeId>) -> Leaders {
    let mut alike: FxHashMap<(&Ternary, Target), Vec<EdgeId>> = FxHashMap::default();
    for (id, edge) in edges.edges.iter().filter(|(id, _)| !apart.contains(id)) {
        alike.entry((&edge.pattern, edge.target)).or_default().push(id);
    }
    let mut groups: Vec<Vec<EdgeId>> = alike.into_values().filter(|group| group.len() > 1).collect();
    groups.sort_by_key(|group| (std::cmp::Reverse(group.len()), group[0]));

    let depth =
        |leaders: &Leaders| heights(&precedence(edges, leaders)).map(|heights| heights.into_iter().max());
    let mut leaders = unmerged(edges);
    let shortest = depth(&leaders);
    let mut tries = BUDGET / (3 * edges.edges.len() + edges.priorities.len() + 1);
    let mut try_join = |members: &[EdgeId], leader: EdgeId| {
        members.iter().for_each(|&member| leaders[member] = leader);
        tries = tries.saturating_sub(1);
        let joined = tries > 0 && depth(&leaders) == shortest;
        if !joined {
            members.iter().for_each(|&member| leaders[member] = member);
        }
        joined
    };
    for group in groups {
        if group.len() > 2 && try_join(&group, group[0]) {
            continue;
        }
        let mut firsts: Vec<EdgeId> = Vec::new();
        for edge in group {
            if !firsts.iter().any(|&first| try_join(&[edge], first)) {
                firsts.push(edge);
            }
        }
    }
    leaders
}
