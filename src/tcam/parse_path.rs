//! The parse path as an output: one bit of metadata for each of the parser's states.
//!
//! It rewrites the IR, so the interpreter and the compiler both give the bits their meaning.

use std::collections::BTreeMap;

use crate::ir::{Expr, Instruction, Op, Program, Target, VarId};

/// Adds `parse_path.<state>` below the other metadata. The bit is set as a packet leaves the state,
/// and not as it enters, because a rule that faults makes no copy.
pub fn add_parse_path(program: &mut Program) {
    let walk = program.parser.walk();
    let mut bits: BTreeMap<String, VarId> = BTreeMap::new();
    for &id in &walk.order {
        let blocks = &program.parser.blocks;
        let (name, span) = (blocks[id].name.clone(), blocks[id].span);
        let leaves = |target| match target {
            Target::Block(next) => blocks[next].name != name || walk.back_edges.contains(&(id, next)),
            Target::Done | Target::Reject => true,
        };
        if name.is_empty() || !blocks[id].next.targets().any(leaves) {
            continue;
        }
        let target = *bits.entry(name).or_insert_with_key(|name| {
            let bit = program.add_var(format!("parse_path.{name}"), 1, span);
            program.metadata_out.push(bit);
            bit
        });
        let op = Op::Assign { target, value: Expr::number(1, 1u8) };
        program.parser.blocks[id].instructions.push(Instruction { op, span });
    }
}
