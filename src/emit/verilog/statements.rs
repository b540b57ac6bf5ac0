//! The statements and instances of a netlist's module, each in its cycle.

use std::collections::BTreeMap;

use super::Generator;
use super::netlist::Role;
use super::syntax::{self, Instance, text};
use super::values::{Delay, Values};
use crate::diag::Span;
use crate::emit::names::comment;
use crate::id::Id;
use crate::ir::{TableId, Ternary};
use crate::pipeline::netlist::{Arm, BitRange, Callee, ModuleRef, Node, NodeId, Op};
use crate::pipeline::{MemoryId, Module, Signal, short_name};

/// Linters look for shadowed arms only on selectors up to this wide.
const CHECKED_SELECTOR_BITS: u32 = 16;

#[derive(Default)]
pub struct Cycle {
    pub registers: Vec<Delay>,
    pub lines: Vec<(Delay, Instance)>,
    pub statements: Vec<Statement>,
    /// What the last comment traced the statements to.
    pub source: Option<String>,
}

pub enum Statement {
    Line(String),
    Case(Case),
}

pub struct Case {
    pub name: String,
    pub dimension: String,
    pub overlaps: bool,
    pub selector: String,
    pub arms: Vec<(Option<String>, String)>,
}

pub struct Writer<'a> {
    pub generator: &'a Generator<'a>,
    pub module: &'a Module,
    pub values: Values<'a>,
    pub cycles: Vec<Cycle>,
    pub responses: Vec<String>,
    pub wires: Vec<String>,
    pub shared: Vec<Instance>,
    pub unused: Vec<String>,
    pub origins: Vec<(String, Span)>,
    /// Where each register's reads find their data.
    pub read_data: BTreeMap<MemoryId, String>,
}

pub fn valid_at(cycle: u32) -> String {
    if cycle == 0 { "in_valid".into() } else { format!("valid[{cycle}]") }
}

/// The arms that some value reaches, and whether any two of them may overlap.
fn reachable(arms: &[Arm]) -> (Vec<usize>, bool) {
    let width = arms[0].pattern.width();
    if width > CHECKED_SELECTOR_BITS {
        let alike = arms.iter().all(|arm| arm.pattern.mask() == arms[0].pattern.mask());
        let mut seen = rustc_hash::FxHashSet::<&Ternary>::default();
        return ((0..arms.len()).filter(|&arm| seen.insert(&arms[arm].pattern)).collect(), !alike);
    }
    let mut matched = vec![false; 1 << width];
    let mut overlaps = false;
    let mut is_reached = |pattern: &Ternary| {
        let (value, free) = (pattern.value().saturating_u32(), pattern.mask().not().saturating_u32());
        let choices =
            std::iter::successors(Some(free), |&choice| choice.checked_sub(1).map(|less| less & free));
        let fresh = choices
            .filter(|choice| !std::mem::replace(&mut matched[(value | choice) as usize], true))
            .count();
        overlaps |= fresh > 0 && fresh < 1 << free.count_ones();
        fresh > 0
    };
    ((0..arms.len()).filter(|&arm| is_reached(&arms[arm].pattern)).collect(), overlaps)
}

impl Writer<'_> {
    fn line(&mut self, cycle: u32, line: String) {
        self.cycles[cycle as usize].statements.push(Statement::Line(line));
    }

    fn inline(&mut self, id: NodeId, cycle: u32, range: BitRange) -> String {
        syntax::render(self.values.part(id, cycle, range), 6)
    }

    fn input(&mut self, id: NodeId, index: usize) -> String {
        let input = self.module.netlist.nodes[id].inputs[index];
        self.inline(
            input,
            self.module.schedule.slots[id].starts,
            BitRange::whole(self.module.netlist.nodes[input].width),
        )
    }

    fn source(&self, label: &str, span: Span) -> Option<String> {
        let place = self.generator.sources.locate(span);
        let parts: Vec<&str> =
            [label, place.as_deref().unwrap_or("")].into_iter().filter(|part| !part.is_empty()).collect();
        (!parts.is_empty()).then(|| comment(&parts.join(", ")))
    }

    pub fn node(&mut self, id: NodeId, node: &Node) {
        let Some(name) = self.values.name(id).filter(|_| !matches!(node.op, Op::Input(_))) else { return };
        self.origins.push((name.clone(), node.origin.span));
        let slot = self.module.schedule.slots[id];
        let cycle = if matches!(node.op, Op::StateRead(..)) { slot.ready } else { slot.starts };
        let source = self.source("", node.origin.span);
        if let Some(place) = source.as_ref().filter(|_| source != self.cycles[cycle as usize].source) {
            self.line(cycle, format!("// {place}"));
            self.cycles[cycle as usize].source = source;
        }
        let dimension = syntax::dimension(node.width);
        let value = match &node.op {
            Op::Case(arms) => return self.case(id, node, arms, name),
            Op::Call(callee) => return self.call(id, node, callee, &name),
            Op::Read(memory) => {
                let read = format!(
                    "always_ff @(posedge aclk) {name} <= {}[{}];",
                    self.values.memories[memory].clone(),
                    self.input(id, 0)
                );
                self.line(cycle, format!("logic {dimension}{name};"));
                return self.line(cycle, read);
            }
            Op::Kept => {
                let kept = format!("(* keep *) wire {dimension}{name} = {};", self.input(id, 0));
                return self.line(cycle, kept);
            }
            Op::StateRead(memory, _) => text(&self.read_data[memory]),
            Op::Parity(masks) => {
                let (hashed, width) = (
                    self.values.names.fresh(&format!("{name}_of")),
                    self.module.netlist.nodes[node.inputs[0]].width,
                );
                let value = self.values.whole(node.inputs[0], cycle);
                self.line(
                    cycle,
                    syntax::render(
                        syntax::assignment(&format!("wire {}{hashed}", syntax::dimension(width)), "=", value),
                        2,
                    ),
                );
                syntax::concatenation(
                    masks
                        .iter()
                        .rev()
                        .map(|mask| text(format_args!("^({hashed} & {})", syntax::literal(mask))))
                        .collect(),
                )
            }
            _ => self.values.definition(id, cycle, BitRange::whole(node.width)),
        };
        self.line(
            cycle,
            syntax::render(syntax::assignment(&format!("wire {dimension}{name}"), "=", value), 2),
        );
    }

    fn case(&mut self, id: NodeId, node: &Node, arms: &[Arm], name: String) {
        let cycle = self.module.schedule.slots[id].starts;
        let (reached, overlaps) = reachable(arms);
        let mut lines = Vec::new();
        for index in reached.into_iter().chain([arms.len()]) {
            let label = arms.get(index).map_or("default".into(), |arm| syntax::pattern(&arm.pattern));
            let source = arms.get(index).and_then(|arm| self.source(&arm.comment, arm.span));
            let value = self.values.whole(node.inputs[index + 1], cycle);
            lines.push((
                source,
                syntax::render(syntax::assignment(&format!("{label}: {name}"), "=", value), 6),
            ));
        }
        let case = Case {
            dimension: syntax::dimension(node.width),
            name,
            overlaps,
            selector: self.input(id, 0),
            arms: lines,
        };
        self.cycles[cycle as usize].statements.push(Statement::Case(case));
    }

    fn call(&mut self, id: NodeId, node: &Node, callee: &Callee, name: &str) {
        let cycle = self.module.schedule.slots[id].starts;
        let instance = match callee.module {
            ModuleRef::Table(table) => {
                let key =
                    self.generator.design.tables.mapped[table].module.netlist.inputs().remove(&Signal::Key);
                let key = key.map(|key| self.inline(node.inputs[0], cycle, key.range));
                self.table(table, key, name)
            }
            ModuleRef::User(module) => {
                let instance = Instance::new(self.generator.user_module(module), name);
                self.generator.design.program.modules[module].ports().fold(instance, |instance, port| {
                    let range = BitRange { low: port.low, width: port.width };
                    let wire = match port.is_input {
                        true => self.inline(node.inputs[0], cycle, range),
                        false => syntax::select(name, range, node.width),
                    };
                    instance.port(&port.name, wire)
                })
            }
            ModuleRef::FirstMatch { levels_per_cycle } => {
                Instance::new(self.generator.module("first_match"), name)
                    .parameter("WIDTH", self.module.netlist.nodes[node.inputs[0]].width)
                    .parameter("LEVELS", node.width / 2)
                    .parameter("LEVELS_PER_CYCLE", levels_per_cycle)
                    .port("key", self.input(id, 0))
                    .port("answer", name)
            }
        };
        self.line(cycle, format!("wire {}{name};", syntax::dimension(node.width)));
        self.line(cycle, instance.to_string());
    }

    fn table(&mut self, table: TableId, key: Option<String>, result: &str) -> Instance {
        let generator = self.generator;
        let name = self
            .values
            .names
            .fresh(&format!("{}_lookup", short_name(&generator.design.program.tables[table].name)));
        self.origins.push((format!("u_{name}"), generator.design.program.tables[table].span));
        let instance = Instance::new(&generator.tables[table], &name).with_reset();
        let instance = key
            .iter()
            .fold(instance, |instance, key| instance.port("in_key", key))
            .port("out_result", result);
        if generator.has_host(self.module, Role::Table(table)) {
            self.hosted(instance, &name)
        } else {
            instance
        }
    }

    fn hosted(&mut self, instance: Instance, name: &str) -> Instance {
        let response = self.values.names.fresh(&format!("{name}_to_host"));
        self.responses.push(response.clone());
        instance.port("host", "host").port("answer", response)
    }

    pub fn idle_table(&mut self, table: TableId) {
        let netlist = &self.generator.design.tables.mapped[table].module.netlist;
        let result = self.values.names.fresh(&format!("table{}_result", table.index()));
        self.wires
            .push(format!("wire {}{result};", syntax::dimension(netlist.nodes[netlist.outputs[0].1].width)));
        let instance = self.table(
            table,
            netlist.inputs().get(&Signal::Key).map(|key| format!("{}'d0", key.range.width)),
            &result,
        );
        self.shared.push(instance);
        self.unused.push(result);
    }

    /// No two packets are at reads of one memory in the same cycle, or at writes.
    pub fn state(&mut self, id: MemoryId, accesses: &[NodeId]) {
        let (generator, Module { netlist, schedule }) = (self.generator, self.module);
        let memory = &generator.design.memories[id];
        let name = self.values.names.family(short_name(&memory.name), &["_data"]);
        let (writes, reads): (Vec<NodeId>, Vec<NodeId>) =
            accesses.iter().partition(|&&access| matches!(netlist.nodes[access].op, Op::StateWrite(..)));
        let valid = |access: &NodeId| valid_at(schedule.slots[*access].starts);
        let mut in_turn = |accesses: &[NodeId], input: usize| match accesses.split_last() {
            Some((&last, earlier)) => {
                let earlier: String = earlier
                    .iter()
                    .map(|access| format!("{} ? {} : ", valid(access), self.input(*access, input)))
                    .collect();
                earlier + &self.input(last, input)
            }
            None => "'0".into(),
        };
        let (address, written) = (in_turn(&reads, 0), in_turn(&writes, 1));
        let enables: Vec<String> =
            writes.iter().map(|write| format!("{} && {}", valid(write), self.input(*write, 0))).collect();
        let any = |terms: Vec<String>| if terms.is_empty() { "1'b0".into() } else { terms.join(" || ") };
        let instance = if let Some(module) = generator.registers.get(&id) {
            let ends = accesses.first().zip(accesses.last());
            let cycles = ends
                .into_iter()
                .flat_map(|(&first, &last)| schedule.slots[first].starts..=schedule.slots[last].starts);
            let data = format!("{name}_data");
            self.wires.push(format!("wire {}{data};", syntax::dimension(memory.width)));
            self.unused.extend(reads.is_empty().then(|| data.clone()));
            self.read_data.insert(id, data.clone());
            Instance::new(module, &name)
                .with_reset()
                .port("in_use", any(cycles.map(valid_at).collect()))
                .port("read_address", address)
                .port("read_data", data)
                .port("write", any(enables))
                .port("written", written)
        } else {
            Instance::new(generator.module("digest_queue"), &name)
                .parameter("NUMBER", generator.map.numbers[id].unwrap_or(0))
                .parameter("WIDTH", memory.width - 2)
                .parameter("DEPTH", crate::ir::DIGEST_DEPTH)
                .with_reset()
                .port("push", any(enables))
                .port("message", written)
        };
        self.origins
            .extend(accesses.last().map(|&last| (format!("u_{name}"), netlist.nodes[last].origin.span)));
        let instance = self.hosted(instance, &name);
        self.shared.push(instance);
    }

    pub fn add_delays(&mut self) {
        for delay in self.values.delays() {
            self.origins
                .extend([delay.name.clone(), format!("u_{}", delay.name)].map(|name| (name, delay.span)));
            let cycle = &mut self.cycles[delay.to_cycle as usize];
            if delay.cycles == 1 {
                cycle.registers.push(delay);
            } else {
                let line = Instance::new(self.generator.module("delay"), &delay.name)
                    .parameter("WIDTH", delay.width);
                let line =
                    line.parameter("CYCLES", delay.cycles).port("in", &delay.source).port("out", &delay.name);
                cycle.lines.push((delay, line));
            }
        }
    }
}
