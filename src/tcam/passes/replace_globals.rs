//! Pass 1: within a state, each assignment defines a new local.
//!
//! Needs states from `merge_states`. Guarantees that a variable of the program is read only for
//! the value that it had before the state, and written only by a write-back at the end. A field
//! that a later state reads is written back like any variable, which is what lets a select match
//! on a header extracted long before.

use std::collections::BTreeMap;

use crate::ir::{Var, VarId};
use crate::tcam::graph::{Graph, Statement};
use crate::tcam::symbols::{Liveness, Symbols};
use crate::tcam::value::{Part, Source, Value, replace_vars};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct WithLocals {
    /// These assign only locals, each once.
    pub statements: Vec<Statement>,
    pub write_backs: Vec<(VarId, Value)>,
}

pub fn run(graph: &Graph<Vec<Statement>>, symbols: &mut Symbols) -> Graph<WithLocals> {
    let liveness = Liveness::new(graph, symbols, Vec::as_slice);
    graph.map(|id, body, select| {
        let mut current: BTreeMap<VarId, Value> = BTreeMap::new();
        let mut statements = Vec::new();
        for statement in body {
            let mut statement =
                statement.map_operand(|value| replace_vars(value, |var| current.get(&var).cloned()));
            match &mut statement {
                Statement::Assign(var, _) | Statement::Lookahead(var) => {
                    let global = &symbols.vars[*var];
                    let name = format!("{}_{}", global.name, statements.len());
                    let local = symbols.vars.push(Var { name, ..global.clone() });
                    current.insert(std::mem::replace(var, local), symbols.read(local));
                }
                Statement::Extract(header, _) => {
                    for var in symbols.program.headers[*header].vars() {
                        current.insert(
                            var,
                            Value::leaf(Source::Field(Part { var, low: 0 }), symbols.width(var)),
                        );
                    }
                }
                Statement::Advance(_) => {}
            }
            statements.push(statement);
        }
        let select = select.map_keys(|key| replace_vars(key, |var| current.get(&var).cloned()));
        let live = liveness.at_any(graph.nodes[id].select.successors());
        current.retain(|var, _| live.contains(var) || symbols.outputs.contains(var));
        (WithLocals { statements, write_backs: current.into_iter().collect() }, select)
    })
}
