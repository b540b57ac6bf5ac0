//! Control flows: the parser's as states, and the others as nested `if`s.

use std::collections::BTreeMap;

use petgraph::algo::dominators::simple_fast;
use petgraph::graph::NodeIndex;
use petgraph::visit::Reversed;

use super::expressions::{keyset, matches};
use super::{Printer, Result};
use crate::id::{Id, IdVec};
use crate::ir::{Block, BlockId, ControlFlow, Expr, Target};

/// A block with one way in is printed inside the branch that leads to it. Any other is a join, and
/// follows the block that dominates it.
struct Shape<'f> {
    flow: &'f ControlFlow,
    /// The joins that each block dominates, in order.
    followers: IdVec<BlockId, Vec<BlockId>>,
    /// For each join, the flag that is set on the way to it, unless every path gets there.
    joins: BTreeMap<BlockId, Option<String>>,
}

impl Printer<'_> {
    /// `prologue` prints the start of the first state.
    pub(super) fn states(&mut self, prologue: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let flow = &self.program.parser;
        let names = flow
            .blocks
            .map(|block| self.names.fresh(if block.name.is_empty() { "step" } else { &block.name }));
        let name = |target: Target| match target {
            Target::Block(block) => names[block].as_str(),
            Target::Done => "accept",
            Target::Reject => "reject",
        };
        self.braces("state start", |this| {
            prologue(this)?;
            this.line(format!("transition {};", name(flow.start)));
            Ok(())
        })?;
        for id in flow.walk().order {
            let Block { instructions, next, .. } = &flow.blocks[id];
            self.braces(format!("state {}", names[id]), |this| {
                instructions.iter().try_for_each(|instruction| this.instruction(instruction))?;
                this.span = next.span;
                if next.keys.is_empty() || next.cases.is_empty() {
                    this.line(format!("transition {};", name(next.targets().next().unwrap_or_default())));
                    return Ok(());
                }
                let keys = next.keys.iter().map(|key| this.expr(key)).collect::<Result<Vec<String>>>()?;
                this.braces(format!("transition select({})", keys.join(", ")), |this| {
                    next.cases.iter().for_each(|case| {
                        this.line(format!("{}: {};", keyset(&case.patterns), name(case.target)))
                    });
                    this.line(format!("default: {};", name(next.default)));
                    Ok(())
                })
            })?;
        }
        Ok(())
    }

    pub(super) fn statements(&mut self, flow: &ControlFlow) -> Result<()> {
        let Target::Block(start) = flow.start else { return Ok(()) };
        let (order, node) = (flow.walk().order, |block: BlockId| NodeIndex::new(block.index()));
        let (mut graph, mut ways_in) = (flow.graph(), flow.blocks.map(|_| 0));
        let end = graph.add_node(());
        for &block in &order {
            for target in flow.blocks[block].next.targets() {
                match target {
                    Target::Block(next) => ways_in[next] += 1,
                    _ => drop(graph.add_edge(node(block), end, ())),
                }
            }
        }
        let (before, after) = (simple_fast(&graph, node(start)), simple_fast(Reversed(&graph), end));
        let mut shape = Shape { flow, followers: flow.blocks.map(|_| Vec::new()), joins: BTreeMap::new() };
        for join in order.into_iter().filter(|&block| ways_in[block] > 1) {
            let Some(leader) = before.immediate_dominator(node(join)) else { continue };
            shape.followers[BlockId::from_index(leader.index())].push(join);
            let is_certain =
                after.dominators(leader).is_some_and(|mut later| later.any(|own| own == node(join)));
            let flag =
                (!is_certain).then(|| self.metadata(&format!("at_{}", flow.blocks[join].name), 1, None));
            shape.joins.insert(join, flag);
        }
        self.block(&shape, start)
    }

    fn block(&mut self, shape: &Shape<'_>, id: BlockId) -> Result<()> {
        let Block { instructions, next, .. } = &shape.flow.blocks[id];
        instructions.iter().try_for_each(|instruction| self.instruction(instruction))?;
        self.span = next.span;
        let mut arms = Vec::new();
        for case in &next.cases {
            let tests = next.keys.iter().zip(&case.patterns).map(|(key, pattern)| matches(key, pattern));
            arms.push((
                self.condition(&tests.fold(Expr::number(1, true), |all, test| all.and(&test)))?,
                case.target,
            ));
        }
        for (position, (condition, target)) in arms.iter().enumerate() {
            self.line(format!("{}if ({condition}) {{", if position == 0 { "" } else { "} else " }));
            let body = self.capture(|this| this.go_to(shape, *target))?;
            self.code += &body;
        }
        if arms.is_empty() {
            self.go_to(shape, next.default)?;
        } else {
            let body = self.capture(|this| this.go_to(shape, next.default))?;
            if !body.is_empty() {
                self.line("} else {");
                self.code += &body;
            }
            self.line("}");
        }
        shape.followers[id].iter().try_for_each(|&join| match &shape.joins[&join] {
            Some(flag) => self.braces(format!("if ({flag} == 1)"), |this| this.block(shape, join)),
            None => self.block(shape, join),
        })
    }

    fn go_to(&mut self, shape: &Shape<'_>, target: Target) -> Result<()> {
        let Target::Block(block) = target else { return Ok(()) };
        match shape.joins.get(&block) {
            Some(flag) => flag.iter().for_each(|flag| self.line(format!("{flag} = 1;"))),
            None => self.block(shape, block)?,
        }
        Ok(())
    }
}
