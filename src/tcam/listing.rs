//! The parser between passes, as text in the notation of Cairn's documents, or as a DOT graph.

use std::fmt;

use petgraph::dot::{Config, Dot};
use petgraph::graph::{DiGraph, EdgeReference, NodeIndex};

use super::graph::{Actions, Graph, Statement, Target};
use super::memory::Memory;
use super::passes::Pass;
use super::passes::convert_extracts::Converted;
use super::passes::replace_globals::WithLocals;
use super::spell::pattern_text;
use super::symbols::Symbols;
use super::value::{Offset, Part, Source, Value};
use super::{Action, TcamProgram};
use crate::config::{Location, Store, StoreId};
use crate::id::{Id, IdVec};
use crate::ir::ExprKind;

/// Named boxes of lines, joined by labelled arrows.
pub struct Listing(DiGraph<Block, String>);

#[derive(Default)]
struct Block {
    title: String,
    lines: Vec<String>,
}

/// Keeps a listing of the parser as one pass last left it.
pub struct Observer {
    watched: Option<Pass>,
    pub seen: Option<Listing>,
}

impl Observer {
    pub fn new(watched: Option<Pass>) -> Self {
        Self { watched, seen: None }
    }

    pub fn show(&mut self, pass: Pass, list: impl FnOnce() -> Listing) {
        if self.watched == Some(pass) {
            self.seen = Some(list());
        }
    }

    pub fn graph<Body: Listed>(&mut self, pass: Pass, graph: Graph<Body>, symbols: &Symbols) -> Graph<Body> {
        self.show(pass, || Listing::of_graph(&graph, &Names { symbols, stores: &IdVec::default() }));
        graph
    }

    pub fn stored(
        &mut self,
        pass: Pass,
        graph: &Graph<Actions<Location>>,
        symbols: &Symbols,
        memory: &Memory,
    ) {
        self.show(pass, || Listing::of_graph(graph, &Names { symbols, stores: &memory.stores }));
    }
}

impl Listing {
    /// Each block leads to the next.
    pub fn chain(blocks: impl IntoIterator<Item = (String, Vec<String>)>) -> Self {
        let mut graph = DiGraph::new();
        let nodes: Vec<NodeIndex> =
            blocks.into_iter().map(|(title, lines)| graph.add_node(Block { title, lines })).collect();
        graph.extend_with_edges(nodes.windows(2).map(|pair| (pair[0], pair[1], String::new())));
        Self(graph)
    }

    pub fn of_rules(tcam: &TcamProgram) -> Self {
        Self::chain(tcam.stages.iter().enumerate().map(|(stage, rules)| {
            let state = tcam.state.filter(|_| stage == 0).map(|state| state.text(&tcam.hardware.stores));
            let mut lines = Vec::from_iter(state.map(|state| format!("// the state's id is in {state}")));
            for rule in rules {
                let patterns: Vec<String> = rule.patterns.iter().map(pattern_text).collect();
                lines.push(
                    format!("{}  // {}", patterns.join(", "), rule.comment)
                        .trim_end_matches([' ', '/'])
                        .into(),
                );
                lines.extend(
                    rule.actions.iter().map(|action: &Action| format!("  {}", tcam.action_text(action))),
                );
            }
            (format!("stage {stage}"), lines)
        }))
    }

    pub fn of_graph<Body: Listed>(graph: &Graph<Body>, names: &Names) -> Self {
        let mut listing = DiGraph::new();
        let mut repeats = rustc_hash::FxHashMap::default();
        for node in graph.nodes.values().rev() {
            let name = &node.origin.name;
            let count = *repeats.entry(name).and_modify(|count| *count += 1).or_insert(1);
            let mut lines = node.body.lines(names);
            let keys: Vec<String> = node.select.keys.iter().map(|key| names.value(key)).collect();
            lines.extend((!keys.is_empty()).then(|| format!("select ({})", keys.join(", "))));
            listing.add_node(Block {
                title: if count == 1 { name.to_string() } else { format!("{name}.{count}") },
                lines,
            });
        }
        let mut ends = [("accept", None), ("reject", None)];
        let mut index = |listing: &mut DiGraph<Block, String>, target| match target {
            Target::Node(id) => NodeIndex::new(graph.nodes.len() - 1 - id.index()),
            end => {
                let (title, index) = &mut ends[usize::from(end == Target::Reject)];
                *index.get_or_insert_with(|| {
                    listing.add_node(Block { title: title.to_string(), lines: Vec::new() })
                })
            }
        };
        index(&mut listing, graph.start);
        for (id, node) in graph.nodes.iter().rev() {
            for case in &node.select.cases {
                let mut low = case.pattern.width();
                let part = |key: &Value| {
                    low -= key.width();
                    pattern_text(&case.pattern.slice(low, key.width()))
                };
                let parts: Vec<String> = node.select.keys.iter().map(part).collect();
                let is_default = !parts.is_empty() && case.pattern.mask().is_zero();
                let (from, to) = (index(&mut listing, Target::Node(id)), index(&mut listing, case.target));
                listing.add_edge(from, to, if is_default { "default".into() } else { parts.join(", ") });
            }
        }
        Self(listing)
    }

    pub fn to_dot(&self) -> String {
        let quote = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"");
        let graph = self.0.map(|_, block| &block.title, |_, label| label);
        let edge = |_, edge: EdgeReference<&String>| format!("label = \"{}\" ", quote(edge.weight()));
        let node = |_, (index, title): (NodeIndex, &&String)| {
            let lines: String = self.0[index].lines.iter().map(|line| quote(line) + "\\l").collect();
            format!("shape = box, label = \"{}\\n{lines}\" ", quote(title))
        };
        Dot::with_attr_getters(&graph, &[Config::NodeNoLabel, Config::EdgeNoLabel], &edge, &node).to_string()
    }
}

impl fmt::Display for Listing {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for index in self.0.node_indices() {
            let mut lines = self.0[index].lines.clone();
            let mut arrows: Vec<_> = self.0.edges(index).collect();
            arrows.reverse();
            for arrow in arrows {
                let target = &self.0[petgraph::visit::EdgeRef::target(&arrow)].title;
                lines.push(match arrow.weight().as_str() {
                    "" => format!("transition {target}"),
                    label => format!("  {label}: {target}"),
                });
            }
            if !lines.is_empty() {
                writeln!(out, "{} {{\n  {}\n}}", self.0[index].title, lines.join("\n  "))?;
            }
        }
        Ok(())
    }
}

pub struct Names<'a> {
    pub symbols: &'a Symbols<'a>,
    pub stores: &'a IdVec<StoreId, Store>,
}

impl Names<'_> {
    fn part(&self, part: Part, width: u32) -> String {
        let var = &self.symbols.vars[part.var];
        if width == var.width {
            var.name.clone()
        } else {
            format!("{}[{}:{}]", var.name, part.low + width - 1, part.low)
        }
    }

    fn offset(&self, offset: &Offset) -> String {
        match (&offset.base, offset.bits) {
            (None, bits) => bits.to_string(),
            (Some(base), 0) => self.value(base),
            (Some(base), bits) => format!("{bits} + {}", self.operand(base)),
        }
    }

    fn packet(&self, start: &Offset, length: &Offset) -> String {
        match start.add(length) {
            end if end.bits > 0 => format!("packet[{}:{}]", self.offset(start), self.offset(&end.minus(1))),
            end => format!("packet[{}:{} - 1]", self.offset(start), self.offset(&end)),
        }
    }

    fn operand(&self, value: &Value) -> String {
        match value.kind() {
            ExprKind::Binary(..) | ExprKind::Mux { .. } => format!("({})", self.value(value)),
            _ => self.value(value),
        }
    }

    fn value(&self, value: &Value) -> String {
        let list = |parts: &[Value]| parts.iter().map(|part| self.value(part)).collect::<Vec<_>>().join(", ");
        match value.kind() {
            ExprKind::Const(bits) => bits.to_big().to_string(),
            ExprKind::Leaf(Source::Var(part) | Source::Field(part)) => self.part(*part, value.width()),
            ExprKind::Leaf(Source::Packet(start)) => self.packet(start, &Offset::constant(value.width())),
            ExprKind::Leaf(Source::Store(location)) => location.text(self.stores),
            ExprKind::Not(inner) => format!("~{}", self.operand(inner)),
            ExprKind::Binary(op, left, right) => {
                format!("{} {} {}", self.operand(left), op.symbol(), self.operand(right))
            }
            ExprKind::Mux { condition, then, otherwise } => {
                format!("{} ? {} : {}", self.operand(condition), self.operand(then), self.operand(otherwise))
            }
            ExprKind::Slice { value: whole, low: 0 } => {
                format!("(w{}){}", value.width(), self.operand(whole))
            }
            ExprKind::Slice { value: whole, low } => {
                format!("(w{})({} >> {low})", value.width(), self.operand(whole))
            }
            ExprKind::Concat(parts) => match &parts[..] {
                [zeros, low] if *zeros == Value::zero(zeros.width()) => {
                    format!("(w{}){}", value.width(), self.operand(low))
                }
                _ => {
                    let part = |part: &Value| match part.as_constant() {
                        Some(bits) => format!("{}w{}", bits.to_big(), bits.width()),
                        None => self.value(part),
                    };
                    format!("{{{}}}", parts.iter().map(part).collect::<Vec<_>>().join(", "))
                }
            },
            ExprKind::Hash(algorithm, parts) => format!("{algorithm:?}({})", list(parts)),
            ExprKind::InSet(set, key) => {
                format!("({} in {})", self.operand(key), self.symbols.program.tables[*set].name)
            }
        }
    }

    fn statement(&self, statement: &Statement) -> String {
        let (vars, headers) = (&self.symbols.vars, &self.symbols.program.headers);
        match statement {
            Statement::Assign(var, value) => format!("{} = {}", vars[*var].name, self.value(value)),
            Statement::Extract(header, None) => format!("extract({})", headers[*header].name),
            Statement::Extract(header, Some(bits)) => {
                format!("extract({}, {})", headers[*header].name, self.value(bits))
            }
            Statement::Lookahead(var) => format!("{} = lookahead({})", vars[*var].name, vars[*var].width),
            Statement::Advance(bits) => format!("advance({})", self.value(bits)),
        }
    }

    fn actions<Place>(
        &self,
        actions: &Actions<Place>,
        write: impl Fn(&Place, &Value) -> String,
    ) -> Vec<String> {
        let mut lines = Vec::new();
        for extract in &actions.extracts {
            let name = &self.symbols.program.headers[extract.header].name;
            lines.push(format!("ExtractHeader \"{name}\" {}", self.packet(&extract.start, &extract.length)));
        }
        lines.extend(actions.reach.iter().map(|reach| format!("Require {}", self.offset(reach))));
        lines.extend(actions.writes.iter().map(|(place, value)| write(place, value)));
        lines.extend((!actions.advance.is_zero()).then(|| format!("Move {}", self.offset(&actions.advance))));
        lines
    }
}

/// What a node holds, a line for each thing that it does.
pub trait Listed {
    fn lines(&self, names: &Names) -> Vec<String>;
}

impl Listed for Option<Statement> {
    fn lines(&self, names: &Names) -> Vec<String> {
        self.iter().map(|statement| names.statement(statement)).collect()
    }
}

impl Listed for Vec<Statement> {
    fn lines(&self, names: &Names) -> Vec<String> {
        self.iter().map(|statement| names.statement(statement)).collect()
    }
}

impl Listed for WithLocals {
    fn lines(&self, names: &Names) -> Vec<String> {
        let write_backs = self.write_backs.iter().map(|(var, value)| Statement::Assign(*var, value.clone()));
        self.statements.iter().cloned().chain(write_backs).collect::<Vec<_>>().lines(names)
    }
}

impl Listed for Converted {
    fn lines(&self, names: &Names) -> Vec<String> {
        let locals: Vec<Statement> =
            self.locals.iter().map(|(var, value)| Statement::Assign(*var, value.clone())).collect();
        [locals.lines(names), self.actions.lines(names)].concat()
    }
}

impl Listed for Actions<Part> {
    fn lines(&self, names: &Names) -> Vec<String> {
        names.actions(self, |part, value| {
            format!("{} = {}", names.part(*part, value.width()), names.value(value))
        })
    }
}

impl Listed for Actions<Location> {
    fn lines(&self, names: &Names) -> Vec<String> {
        names.actions(self, |target, value| {
            format!("CopyData {} {}", names.operand(value), target.text(names.stores))
        })
    }
}
