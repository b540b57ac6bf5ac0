//! Removes the cases that an earlier select, on the same variables, has ruled out.
//!
//! Needs single steps. Only a choice that every path to the select made is taken into account.

use std::collections::BTreeSet;

use crate::id::IdVec;
use crate::ir::{Ternary, VarId};
use crate::tcam::graph::{NodeId, Steps, Target};
use crate::tcam::select::{Select, reachable_cases};
use crate::tcam::symbols::Symbols;
use crate::tcam::value::vars_read;

/// The most earlier selects weighed against a later one.
const MAX_CHOICES: usize = 4;

/// An earlier select, and where it led.
type Choice = (NodeId, NodeId);

pub fn run(graph: &Steps, symbols: &Symbols) -> Steps {
    let keys: IdVec<NodeId, BTreeSet<VarId>> = graph.nodes.map(|node| vars_read(&node.select.keys));
    let mut entering: IdVec<NodeId, Option<Vec<Choice>>> = graph.nodes.map(|_| None);
    let mut pruned = graph.clone();
    for (id, node) in graph.nodes.iter().rev() {
        let mut choices = entering[id].take().unwrap_or_default();
        let related = choices.iter().rev().filter(|(earlier, _)| !keys[*earlier].is_disjoint(&keys[id]));
        let earlier: Vec<(&Select, Target)> = related
            .take(MAX_CHOICES)
            .map(|&(from, to)| (&graph.nodes[from].select, Target::Node(to)))
            .collect();
        if !earlier.is_empty()
            && let Some(mut cases) = reachable_cases(&node.select, &earlier)
            && let Some(last) = cases.last_mut()
        {
            last.pattern = Ternary::any(last.pattern.width());
            pruned.nodes[id].select.cases = cases;
        }
        let written = node.body.as_ref().map(|statement| symbols.written(statement)).unwrap_or_default();
        choices.retain(|(earlier, _)| written.iter().all(|var| !keys[*earlier].contains(var)));
        for next in node.select.successors().collect::<BTreeSet<_>>() {
            match &mut entering[next] {
                Some(common) => common.retain(|choice| choices.contains(choice)),
                first => {
                    let made = node.body.is_none().then_some((id, next));
                    *first = Some(choices.iter().copied().chain(made).collect());
                }
            }
        }
    }
    pruned.map(|_, body, select| (body.clone(), select.up_to_default()))
}
