//! Pass 3: each local is replaced by its definition.
//!
//! Needs definitions without side effects. Guarantees that no local is left.

use rustc_hash::FxHashMap;

use super::convert_extracts::Converted;
use crate::ir::VarId;
use crate::tcam::graph::{Actions, Graph};
use crate::tcam::value::{Part, Source, Value, replace_vars};

pub fn run(graph: &Graph<Converted>) -> Graph<Actions<Part>> {
    graph.map(|_, body, select| {
        let mut definitions: FxHashMap<VarId, Value> = FxHashMap::default();
        for (local, value) in &body.locals {
            let value = replace_vars(value, |var| definitions.get(&var).cloned());
            definitions.insert(*local, value);
        }
        let actions = body.actions.rewrite(&mut |source, width| match source {
            Source::Var(part) => definitions.get(&part.var).map(|whole| whole.slice(part.low, width)),
            _ => None,
        });
        (actions, select.map_keys(|key| replace_vars(key, |var| definitions.get(&var).cloned())))
    })
}
