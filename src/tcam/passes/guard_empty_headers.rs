//! Gives a header that may have no bits, such as IPv4's options, a branch for that case.
//!
//! Needs single steps. Guarantees that an extract of variable length takes at least one bit,
//! because Cairn has no location for none.

use crate::bits::Bits;
use crate::ir::Ternary;
use crate::tcam::graph::{Statement, Steps};
use crate::tcam::select::{Case, Minimizer, Select};
use crate::tcam::symbols::Symbols;
use crate::tcam::value::Value;

pub fn run(graph: &Steps, symbols: &Symbols, minimizer: &mut Minimizer) -> Steps {
    graph.rebuild(|builder, id, select| {
        let node = &graph.nodes[id];
        let unguarded = builder.add(&node.origin, node.body.clone(), select.clone());
        let Some(Statement::Extract(header, Some(length))) = &node.body else { return unguarded };
        if length.as_constant().is_some() || symbols.program.fixed_width(*header) > 0 {
            return unguarded;
        }
        let empty =
            builder.add(&node.origin, Some(Statement::Extract(*header, Some(Value::zero(32)))), select);
        let cases = vec![
            Case { pattern: Ternary::exact(Bits::zero(length.width())), target: empty },
            Case { pattern: Ternary::any(length.width()), target: unguarded },
        ];
        let guard = minimizer.minimize(&Select { keys: vec![length.clone()], cases }, None);
        guard.only_target().unwrap_or_else(|| builder.add(&node.origin, None, guard))
    })
}
