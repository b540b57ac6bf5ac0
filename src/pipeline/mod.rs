//! From a program and its compiled parser to the Design: every module's logic, scheduled, with
//! the memories and FIFO depths that go with it.

mod deparser;
mod manager;
mod match_action;
mod memory;
pub mod netlist;
mod parser;
mod signal;
pub mod tables;

use std::collections::BTreeMap;

pub use deparser::{Deparser, Realign};
pub use manager::{Loopback, Manager};
pub use memory::*;
#[cfg(test)]
pub use parser::TAIL_SUM_WIDTH;
pub use parser::{Entry, LENGTH_WIDTH, STAGE_CYCLES, TIME_WIDTH, destinations};
pub use signal::{Signal, Statistic};

use match_action::Converter;
use netlist::{Builder, Demand, Netlist, Outputs, Schedule, Timing};
use parser::{Parser, Reach};
use tables::Tables;

use crate::config::Config;
use crate::diag::{Context, Diagnostic, Result};
use crate::id::IdVec;
use crate::ir::{Limits, Program, VarId};
use crate::tcam::{Programmable, TcamProgram};

/// The cycles that a beat spends outside the header path before its credit is back, with the
/// packets that the deparser's own registers hold.
const CREDIT_LOOP: u32 = 10;
/// The FIFOs keep this much room for what has left the packet FIFO but not yet the deparser.
const DEPARSER_SLACK: u32 = 4;

pub struct Design<'p> {
    pub program: &'p Program,
    pub tcam: &'p TcamProgram,
    pub programmable: Option<&'p Programmable>,
    pub config: &'p Config,
    pub memories: IdVec<MemoryId, Memory>,
    pub tables: Tables,
    pub window: Window,
    /// What the parser takes from the window.
    pub parser_inputs: BTreeMap<Signal, Demand>,
    /// What a programmable parser starts with in its data stores.
    pub entries: Vec<Entry>,
    /// Those of a fixed parser.
    pub stages: Vec<Module>,
    /// Ingress, and also egress unless a traffic manager stands between them.
    pub match_action: Module,
    pub manager: Option<Manager>,
    pub deparser: Deparser,
    /// The beats, and the packets, that may be inside the core's input side at once.
    pub beats: Credits,
    pub packets: Credits,
}

#[derive(Clone, Debug)]
pub struct Module {
    pub netlist: Netlist,
    pub schedule: Schedule,
}

pub struct Window {
    pub bytes: u32,
    /// A packet is parsed once it has wholly arrived, and dropped if it is longer than the MTU.
    pub whole_packets: bool,
    /// The most beats of a packet that come before it is parsed.
    pub beats: u32,
    pub sums_tail: bool,
    pub user_width: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct Credits {
    pub limit: u32,
    /// Of the FIFO that they guard; a power of two.
    pub depth: u32,
}

impl Credits {
    fn at_least(needed: u32) -> Self {
        let depth = (needed + DEPARSER_SLACK).next_power_of_two();
        Self { limit: depth - DEPARSER_SLACK, depth }
    }
}

impl Module {
    fn new(netlist: Netlist, timing: &Timing, memories: &IdVec<MemoryId, Memory>, outputs: Outputs) -> Self {
        Self { schedule: Schedule::new(&netlist, timing, memories, outputs), netlist }
    }
}

/// The last part of a dotted name.
pub fn short_name(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}

/// What the netlists after the parser are built from.
struct Parts<'p> {
    parser: Parser<'p>,
    is_programmable: bool,
    config: &'p Config,
    timing: &'p Timing,
    memories: &'p IdVec<MemoryId, Memory>,
}

impl<'p> Design<'p> {
    pub fn new(
        cx: &mut Context,
        program: &'p Program,
        tcam: &'p TcamProgram,
        programmable: Option<&'p Programmable>,
        config: &'p Config,
    ) -> Result<Self> {
        let timing = Timing::new(config);
        let mut memories = state_memories(program);
        let tables = Tables::new(program, config, &timing, &mut memories)?;
        if let Some(Programmable { machine, .. }) = programmable {
            let (width, depth) = (machine.word_bits(), machine.stages * machine.rules);
            memories.push(Memory {
                name: "parser".into(),
                width,
                depth,
                style: Style::Distributed,
                kind: MemoryKind::Parser,
            });
        }
        let bus_bytes = config.bus_width / 8;
        let limit = config.window_bytes.unwrap_or(Limits::default().window_bytes);
        let reach = Reach::new(tcam, limit * 8);
        warn_of_timeouts(cx, tcam, &reach, limit);
        let (reach, rules) =
            programmable.map_or((reach, tcam), |built| (Reach::anywhere(program, built), &built.tcam));
        let window_bytes = reach.depth.div_ceil(8).clamp(1, limit);
        let user_vars = user_vars(program);
        let user_width = program.total_width(&user_vars)
            + program.traffic_manager.as_ref().map_or(0, |_| manager::handle_width(config));
        let parser = Parser {
            program,
            tcam: rules,
            tables: &tables,
            reach,
            window_bytes,
            bus_bytes,
            user_vars,
            user_width,
        };
        let parts = Parts {
            parser,
            is_programmable: programmable.is_some(),
            config,
            timing: &timing,
            memories: &memories,
        };

        let (netlist, deparser, manager) = match &program.traffic_manager {
            Some(wanted) => {
                let (ingress, deparser, manager) = manager::build(&parts, wanted)?;
                (ingress, deparser, Some(manager))
            }
            None => {
                let (netlist, deparser) = parts.both_controls();
                (netlist, deparser, None)
            }
        };
        let stages = parts.stages(&netlist);
        let (inputs, entries) = (parts.parser_inputs(&stages, &netlist), parts.parser.entries());
        let match_action = Module::new(netlist, &timing, &memories, Outputs::Stored);
        let whole_packets = program.needs_whole_packets();
        let beats =
            if whole_packets { config.mtu.max(window_bytes) } else { window_bytes }.div_ceil(bus_bytes);
        let window = Window {
            bytes: window_bytes,
            whole_packets,
            beats,
            sums_tail: inputs.contains_key(&Signal::TailSums),
            user_width,
        };

        let latency: u32 =
            stage_latencies(&stages, programmable).sum::<u32>() + match_action.schedule.latency;
        let beats = Credits::at_least(window.beats + latency + CREDIT_LOOP);
        let packets = if whole_packets { Credits::at_least(latency + 2 * CREDIT_LOOP) } else { beats };
        let (beats, packets) =
            manager.as_ref().map_or((beats, packets), |manager| (manager.buffer, manager.packets));
        let design = Self {
            program,
            tcam,
            programmable,
            config,
            memories,
            tables,
            window,
            parser_inputs: inputs,
            entries,
            stages,
            match_action,
            manager,
            deparser,
            beats,
            packets,
        };
        design.warn_of_spacing(cx);
        design.tables.warn_of_large_cams(cx, program);
        Ok(design)
    }

    /// Of a register or a digest.
    pub fn memory(&self, kind: MemoryKind) -> MemoryId {
        state_memory(&self.memories, kind)
    }

    /// The rules that the stages run at power-up, on the data stores that they have.
    pub fn machine(&self) -> &'p TcamProgram {
        self.programmable.map_or(self.tcam, |built| &built.tcam)
    }

    pub fn stage_latencies(&self) -> impl Iterator<Item = u32> {
        stage_latencies(&self.stages, self.programmable)
    }

    pub fn bus_bytes(&self) -> u32 {
        self.config.bus_width / 8
    }

    /// From the window to the end of `match_action`.
    pub fn header_latency(&self) -> u32 {
        self.stage_latencies().sum::<u32>() + self.match_action.schedule.latency
    }

    /// The most cycles from a packet's first beat in to its first beat out, in an idle core. Where
    /// whole packets are stored, it is that of a packet of one beat.
    pub fn latency(&self) -> u32 {
        self.latencies().iter().map(|(_, cycles)| cycles).sum()
    }

    /// The same, part by part.
    pub fn latencies(&self) -> Vec<(String, u32)> {
        let arriving = if self.window.whole_packets { 1 } else { self.window.beats };
        let stages =
            self.stage_latencies().enumerate().map(|(index, cycles)| (format!("TCAM stage {index}"), cycles));
        let mut parts: Vec<(String, u32)> = [("window".into(), arriving)].into_iter().chain(stages).collect();
        parts.push(("match-action".into(), self.match_action.schedule.latency));
        parts.extend(
            self.manager.as_ref().map(|manager| ("traffic manager and egress".into(), manager.latency())),
        );
        parts.push(("deparser".into(), if self.deparser.realign.is_some() { 5 } else { 3 }));
        parts
    }

    /// The modules that hold match-action code.
    pub fn controls(&self) -> impl Iterator<Item = &Module> {
        [&self.match_action].into_iter().chain(self.manager.as_ref().map(|manager| &manager.egress))
    }

    /// Those through which a packet passes, in order.
    pub fn modules(&self) -> impl Iterator<Item = &Module> {
        let managed = self.manager.iter().flat_map(|manager| [&manager.replicas, &manager.egress]);
        self.stages.iter().chain([&self.match_action]).chain(managed)
    }

    pub fn loopback(&self) -> Option<&Loopback> {
        self.manager.as_ref()?.loopback.as_ref()
    }

    /// The fewest cycles between two packets.
    pub fn spacing(&self) -> u32 {
        self.controls().map(|module| module.schedule.spacing).max().unwrap_or(1)
    }

    fn warn_of_spacing(&self, cx: &mut Context) {
        for Module { netlist, schedule } in self.controls() {
            if let Some(access) = schedule.spaced_by {
                let (origin, spacing) = (&netlist.nodes[access].origin, schedule.spacing);
                let rate = self.config.clock_mhz / f64::from(spacing);
                let message = format!(
                    "the use of `{}` limits the core to one packet every {spacing} cycles ({rate:.1} Mpps)",
                    origin.label
                );
                cx.warn(
                    Diagnostic::at(origin.span, message)
                        .note("a packet must finish with it before the next one starts"),
                );
            }
        }
    }
}

impl Parts<'_> {
    fn converter<'a>(&self, builder: &'a Builder) -> Converter<'a, '_> {
        Converter::new(builder, self.parser.program, self.parser.tables, self.memories, self.timing.budget)
    }

    /// Built from the last to the first, so that each passes on only what is read later.
    fn stages(&self, consumer: &Netlist) -> Vec<Module> {
        let mut stages: Vec<Module> = Vec::new();
        for index in (0..self.parser.tcam.stages.len()).rev().filter(|_| !self.is_programmable) {
            let wanted = stages.last().map_or(consumer, |next| &next.netlist).inputs();
            stages.push(Module::new(
                self.parser.stage(index, &wanted),
                self.timing,
                self.memories,
                Outputs::Registered,
            ));
        }
        stages.reverse();
        stages
    }

    fn parser_inputs(&self, stages: &[Module], consumer: &Netlist) -> BTreeMap<Signal, Demand> {
        stages.first().map_or_else(
            || self.parser.programmable_inputs(consumer.inputs()),
            |first| first.netlist.inputs(),
        )
    }

    fn both_controls(&self) -> (Netlist, Deparser) {
        let (builder, program) = (&Builder::default(), self.parser.program);
        let oversized = if program.needs_whole_packets() {
            builder.input(Signal::Oversized, 1)
        } else {
            builder.truth(false)
        };
        let parsed = self.parser.results(builder);
        let mut converter = self.converter(builder);
        let mut vars = converter.flow(&program.ingress, parsed.vars.clone(), oversized.not());
        let dropped_early =
            oversized.or(std::mem::replace(&mut vars[program.intrinsics.drop], builder.truth(false)));
        let vars = converter.flow(&program.egress, vars, dropped_early.not());
        converter.commit();
        let dropped = dropped_early.or(vars[program.intrinsics.drop]);
        let user = builder.concat(program.metadata_out.iter().map(|&var| vars[var]));
        let plan = deparser::Planner::new(program, &parsed, &vars, dropped).plan(
            self.parser.length(builder),
            user,
            self.parser.bus_bytes,
        );
        builder.output(Signal::Event(Statistic::Dropped), oversized.not().and(plan.dropped));
        builder.output(Signal::Event(Statistic::ParserErrors), oversized.not().and(parsed.failed));
        builder.output(Signal::Event(Statistic::OverMtu), oversized);
        plan.pack(without_impossible_events(builder.finish()), &[Signal::Window, Signal::User])
    }
}

/// The core builds no counter for these.
fn without_impossible_events(mut netlist: Netlist) -> Netlist {
    let never = netlist::Op::Const(crate::bits::Bits::zero(1));
    netlist
        .outputs
        .retain(|&(signal, node)| !matches!(signal, Signal::Event(_)) || netlist.nodes[node].op != never);
    netlist
}

fn stage_latencies(fixed: &[Module], programmable: Option<&Programmable>) -> impl Iterator<Item = u32> {
    let loadable = programmable.map_or(0, |built| built.machine.stages as usize);
    fixed.iter().map(|stage| stage.schedule.latency).chain(std::iter::repeat_n(STAGE_CYCLES, loadable))
}

/// The window for a programmable parser: the smaller of two, if that parses as the larger would.
pub fn programmable_window(tcam: &TcamProgram) -> u32 {
    let most = Limits::default().window_bytes;
    if Reach::new(tcam, most * 8).depth.div_ceil(8) <= most / 2 { most / 2 } else { most }
}

/// What comes back from the traffic manager, above `tuser`, above `tid`.
fn user_vars(program: &Program) -> Vec<VarId> {
    let external: Vec<VarId> =
        program.metadata_in.iter().copied().chain([program.intrinsics.ingress_port]).collect();
    let reentered = program.traffic_manager.iter().flat_map(|manager| manager.reentry_vars());
    reentered.filter(|var| !external.contains(var)).chain(external.iter().copied()).collect()
}

pub fn state_memory(memories: &IdVec<MemoryId, Memory>, kind: MemoryKind) -> MemoryId {
    memories.find(|memory| memory.kind == kind).expect("every register and digest has a memory")
}

fn state_memories(program: &Program) -> IdVec<MemoryId, Memory> {
    let registers = program.registers.iter().map(|(id, register)| Memory {
        name: register.name.clone(),
        width: register.width.max(1),
        depth: register.size.max(1),
        style: Style::choose(None, register.size),
        kind: MemoryKind::Register(id),
    });
    let digests = program.digests.iter().map(|(id, digest)| Memory {
        name: digest.name.clone(),
        width: 2 + digest.fields.iter().map(|field| field.width).sum::<u32>().max(1),
        depth: 1,
        style: Style::Distributed,
        kind: MemoryKind::Digest(id),
    });
    registers.chain(digests).collect()
}

pub fn warn_of_loaded_timeouts(cx: &mut Context, tcam: &TcamProgram, window_bytes: u32) {
    warn_of_timeouts(cx, tcam, &Reach::new(tcam, window_bytes * 8), window_bytes);
}

fn warn_of_timeouts(cx: &mut Context, tcam: &TcamProgram, reach: &Reach, window_bytes: u32) {
    let mut rules = tcam.stages.iter().flatten().zip(reach.stages.iter().flatten());
    if let Some((rule, _)) = rules.find(|(_, reach)| reach.needs() > window_bytes * 8) {
        let message = format!(
            "a parse can run past the window of {window_bytes} bytes here, and then ends with ParserTimeout"
        );
        cx.warn(Diagnostic::at(rule.span, message).note("`window-bytes` sets the window"));
    }
}
