//! Rewrites each select from the function that it computes.
//!
//! Guarantees, for a select of ordinary size, that no case is shadowed, redundant or unreachable,
//! that each key bit decides something, and that two selects with one function are spelt alike.
//! Comparisons with constants become patterns. Nodes that have become equal are one node.

use std::hash::Hash;

use crate::tcam::graph::{Graph, Steps, Target};
use crate::tcam::select::{Minimizer, Select};

/// Also joins to each select those that follow it with no statement between.
pub fn fuse(graph: &Steps, minimizer: &mut Minimizer, free: Option<Target>) -> Steps {
    graph.rebuild(|builder, id, select| {
        let node = &graph.nodes[id];
        if node.body.is_some() {
            return builder.add(&node.origin, node.body.clone(), select);
        }
        let following = |target: Target| match target.node().map(|next| &builder.nodes()[next]) {
            Some(next) if next.body.is_none() => next.select.clone(),
            _ => Select::always(target),
        };
        let select =
            minimizer.fuse(&select, free, following).unwrap_or_else(|| minimizer.minimize(&select, free));
        select.only_target().unwrap_or_else(|| builder.add(&node.origin, None, select))
    })
}

pub fn run<Body>(graph: &Graph<Body>, minimizer: &mut Minimizer, free: Option<Target>) -> Graph<Body>
where
    Body: Clone + Default + Eq + Hash,
{
    graph.rebuild(|builder, id, select| {
        let (node, select) = (&graph.nodes[id], minimizer.minimize(&select, free));
        let skipped = select.only_target().filter(|_| node.body == Body::default());
        skipped.unwrap_or_else(|| builder.add(&node.origin, node.body.clone(), select))
    })
}
