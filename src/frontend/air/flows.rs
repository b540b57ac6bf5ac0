//! Control flows: graphs of tables, whose edges say what a lookup must have done.

use petgraph::Direction;
use petgraph::algo::toposort;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::FxHashMap;

use super::dot::Graph;
use super::{Reader, primitives};
use crate::bits::Bits;
use crate::diag::Diagnostic;
use crate::frontend::pif::Object;
use crate::ir::{Case, Expr, Op, Pattern, Target, Transition, VarId};

const EXIT: &str = "exit_control_flow";
const OUTCOMES: [&str; 4] = ["always", "hit", "miss", "default"];

/// A flow's tables, each before those that it leads to, and where each outcome of each leads.
#[derive(Default)]
pub struct Flow<'a> {
    tables: Vec<&'a str>,
    edges: FxHashMap<(&'a str, &'a str), &'a str>,
}

impl<'a> Flow<'a> {
    fn next(&self, table: &'a str, action: &'a str, is_hit: bool) -> Option<&'a str> {
        let outcomes =
            if is_hit { ["always", action, "hit", "default"] } else { ["always", "miss", action, "default"] };
        outcomes.into_iter().find_map(|outcome| self.edges.get(&(table, outcome)).copied())
    }
}

impl<'a> Reader<'a> {
    pub(super) fn read_flow(&self, object: &'a Object) -> Flow<'a> {
        let (report, graph) = (self.report, Graph::read(self.report, object, &["action"]));
        let mut tables = DiGraphMap::<&str, ()>::new();
        for node in graph.nodes.iter().filter(|node| node.text != EXIT) {
            if self.document.get(node.text, &["table"]).is_some() {
                tables.add_node(node.text);
            } else {
                let declared = self.document.all("table").map(|table| table.name.as_str());
                report.undeclared(node.span, "table", node.text, declared.chain([EXIT]));
            }
        }
        let mut flow = Flow::default();
        for edge in graph.edges.iter().filter(|edge| self.tables.contains_key(edge.from.text)) {
            let (from, to, label) = (edge.from.text, edge.to.text, edge.get("action"));
            for outcome in label.map_or("default", |label| label.text).split(',').map(str::trim) {
                let span = label.map_or(edge.from.span, |label| label.span);
                if !OUTCOMES.contains(&outcome)
                    && !self.actions.contains_key(outcome)
                    && !self.is_no_action(outcome)
                {
                    let declared = self.document.all("action").map(|action| action.name.as_str());
                    report.undeclared(span, "action", outcome, declared.chain(OUTCOMES));
                }
                if flow.edges.insert((from, outcome), to).is_some_and(|earlier| earlier != to) {
                    report
                        .warn(Diagnostic::at(span, format!("this replaces an earlier edge for `{outcome}`")));
                }
            }
            if tables.contains_node(to) {
                tables.add_edge(from, to, ());
            }
        }
        let mention = |name: &str| {
            graph.nodes.iter().find(|node| node.text == name).map_or(object.span, |node| node.span)
        };
        let mut entries = tables
            .nodes()
            .filter(|&table| tables.neighbors_directed(table, Direction::Incoming).next().is_none());
        if let (Some(first), Some(second)) = (entries.next(), entries.next()) {
            let message =
                format!("no edge leads to `{first}` or to `{second}`, and a control flow has one start");
            report.refuse(mention(second), message);
        }
        let looping =
            |table: &str| Diagnostic::at(mention(table), format!("the flow loops through `{table}`"));
        flow.tables = report
            .check(toposort(&tables, None).map_err(|cycle| looping(cycle.node_id())))
            .unwrap_or_default();
        flow
    }

    /// Goes on from the writer's block, and leaves the writer in the block after the flow.
    pub(super) fn write_flow(&mut self, flow: &Flow<'a>, specification: VarId) {
        let writer = &mut self.writer;
        let after = writer.sequel();
        let mut block =
            |name: &'a str| (name, writer.block(name, writer.program.tables[self.tables[name].id].span));
        let blocks: FxHashMap<_, _> = flow.tables.iter().map(|&name| block(name)).collect();
        let target = |name: Option<&str>| {
            Target::Block(name.and_then(|name| blocks.get(name)).copied().unwrap_or(after))
        };
        writer.jump(target(flow.tables.first().copied()));
        for &name in &flow.tables {
            let table = &self.tables[name];
            writer.enter(blocks[name]);
            let (span, result) = (writer.span, writer.program.lookup_result(table.id, writer.span));
            writer.emit(Op::Lookup { table: table.id, keys: table.keys.clone(), result });
            let [hit, action, data] =
                [result.hit, result.action, result.data].map(|var| writer.program.read(var));
            let onward =
                |action: &'a str| match [true, false].map(|is_hit| target(flow.next(name, action, is_hit))) {
                    [on_hit, on_miss] if on_hit == on_miss => Transition::always(on_hit),
                    [on_hit, on_miss] => Transition::branch(hit.clone(), on_hit, on_miss, span),
                };
            let bodies: Vec<_> =
                table.actions.iter().map(|own| writer.block(own, self.actions[own].span)).collect();
            let case = |(index, &body)| {
                let patterns = vec![Pattern::exact(Bits::new(action.width(), index as u64))];
                Case { patterns, target: Target::Block(body), span }
            };
            let (cases, idle) = (bodies.iter().enumerate().map(case).collect(), writer.sequel());
            writer.end(Transition { keys: vec![action.clone()], cases, default: Target::Block(idle), span });
            writer.enter(idle);
            writer.end(onward(if self.actions.contains_key("no_op") { "" } else { "no_op" }));
            for (index, (&own, body)) in table.actions.iter().zip(bodies).enumerate() {
                let declared = &writer.program.tables[table.id];
                let parameters = declared.actions[index].parameters.iter().enumerate();
                let arguments: Vec<Expr> = parameters
                    .map(|(position, own)| data.slice(declared.parameter_offset(index, position), own.width))
                    .collect();
                writer.enter(body);
                primitives::write(writer, &self.actions[own], &arguments, specification);
                writer.end(onward(own));
            }
        }
        writer.enter(after);
    }
}
