//! The logic around the traffic manager, for a program that copies, loops or prioritises packets.
//!
//! A packet's bytes stay in a buffer. Ingress gives a job for the packet and one for its clone.
//! A job is a number of copies to make, where they go, and a descriptor: the values that egress
//! reads. Each copy waits in a queue with its own descriptor.

use std::collections::{BTreeMap, BTreeSet};

use super::deparser::Planner;
use super::match_action::{Converter, Vars};
use super::netlist::{BitRange, Builder, Netlist, Outputs, Packing, Piece, Wire};
use super::parser::Parsed;
use super::{CREDIT_LOOP, Credits, Deparser, LENGTH_WIDTH, Module, Parts, Signal, Statistic, TIME_WIDTH};
use crate::bits::width_for;
use crate::config::Config;
use crate::diag::{Diagnostic, Result};
use crate::ir::{
    Carried, Discipline, GROUP_WIDTH, Mirror, PORT_WIDTH, REPLICA_WIDTH, Reentry, SESSION_WIDTH,
    TrafficManager, VarId,
};

/// The packets that the buffer holds at once, and the width of their numbers.
const PACKET_BITS: u32 = 6;
/// Egress clones that may wait for the replicator. Each keeps its parent's place taken, so there
/// must be fewer than there are places.
const WAITING_CLONES: u32 = 15;

pub struct Manager {
    pub jobs: Packing,
    /// Finds the port and replication id of a group's member.
    pub replicas: Module,
    pub egress: Module,
    /// Where egress finds its inputs in the descriptor.
    pub descriptor: Packing,
    pub buffer: Credits,
    pub packets: Credits,
    /// The copies between the queues and the core's output.
    pub leaving: Credits,
    pub waiting_clones: u32,
    /// The copies that can wait at once, in all queues and in one.
    pub copies: u32,
    pub queue_depth: u32,
    pub ports: u32,
    /// The queues of each port; a power of two.
    pub classes: u32,
    pub discipline: Discipline,
    /// None if no packet goes round again.
    pub loopback: Option<Loopback>,
    pub job_width: u32,
    pub class_width: u32,
    pub address_width: u32,
    pub packet_width: u32,
}

pub struct Loopback {
    /// A packet is let in only if this many beats are free, so that it never has to wait.
    pub reserve: u32,
    pub depth: u32,
}

impl Manager {
    /// What it adds to a lone packet's latency.
    pub fn latency(&self) -> u32 {
        7 + self.replicas.schedule.latency + self.egress.schedule.latency
    }
}

fn buffer(config: &Config) -> Credits {
    Credits::at_least(
        config.mtu.max(config.window_bytes.unwrap_or(256)).div_ceil(config.bus_width / 8) * 3 / 2
            + 2 * CREDIT_LOOP,
    )
}

fn passes_width(config: &Config) -> u32 {
    width_for(config.max_recirculations.into())
}

/// What comes with a packet above its variables: its number, its address, and its passes.
pub fn handle_width(config: &Config) -> u32 {
    PACKET_BITS + buffer(config).depth.ilog2() + passes_width(config)
}

/// The parts of a descriptor, each with the bits of it that egress reads.
type Layout = BTreeMap<Signal, BitRange>;

struct Plan<'p> {
    parts: &'p Parts<'p>,
    manager: &'p TrafficManager,
    layout: Layout,
    class_width: u32,
}

/// A packet as a descriptor gives it.
#[derive(Clone)]
struct Described<'a> {
    vars: Vars<'a>,
    cursor: Wire<'a>,
    address: Wire<'a>,
    length: Wire<'a>,
    passes: Wire<'a>,
    resubmitted: Wire<'a>,
    reentry: Wire<'a>,
}

/// Where a job's copies go: to `replicas` members of a group, and then maybe to a port.
struct Fanout<'a> {
    replicas: Wire<'a>,
    group: Wire<'a>,
    has_port: Wire<'a>,
    port: Wire<'a>,
}

pub(super) fn build(parts: &Parts<'_>, manager: &TrafficManager) -> Result<(Netlist, Deparser, Manager)> {
    let config = parts.config;
    let classes = manager.queues.classes.map_or(1, |(count, _)| count.next_power_of_two());
    let mut plan = Plan { parts, manager, layout: Layout::new(), class_width: classes.ilog2().max(1) };
    // An egress clone needs a descriptor too, and making it may read more of this one.
    let (egress, deparser) = loop {
        let (netlist, deparser) = plan.egress();
        let mut layout = plan.layout.clone();
        for (signal, demand) in netlist.inputs().into_iter().filter(|&(signal, _)| is_described(signal)) {
            layout
                .entry(signal)
                .and_modify(|range| *range = range.hull(demand.range))
                .or_insert(demand.range);
        }
        if std::mem::replace(&mut plan.layout, layout) == plan.layout {
            break (netlist, deparser);
        }
    };
    let mut ingress = plan.ingress();
    let jobs = ingress.pack(
        Signal::Jobs,
        |signal| matches!(signal, Signal::HasClone | Signal::CloneJob | Signal::MainJob),
        &[],
    );
    refuse_shared_state(&ingress, &egress)?;

    let mut descriptor = Packing::default();
    for (&signal, range) in plan.layout.iter().rev() {
        let stored = Piece::Stored(BitRange { low: descriptor.width, width: range.width });
        descriptor.signals.insert(signal, vec![stored, Piece::Constant(crate::bits::Bits::zero(range.low))]);
        descriptor.width += range.width;
    }
    let module =
        |netlist: Netlist, outputs: Outputs| Module::new(netlist, parts.timing, parts.memories, outputs);
    let egress = module(egress, Outputs::Stored);
    let in_flight = egress.schedule.latency + CREDIT_LOOP + 3;
    let loopback = (manager.resubmit.is_some() || manager.recirculate.is_some()).then(|| {
        let reserve = (config.mtu.max(parts.parser.window_bytes) + deparser.most_growth)
            .div_ceil(parts.parser.bus_bytes)
            + 1;
        Loopback { reserve, depth: (reserve * 3 / 2 + CREDIT_LOOP).next_power_of_two() }
    });
    let settings = &config.traffic_manager;
    let manager = Manager {
        jobs,
        replicas: module(plan.replicas(), Outputs::Registered),
        egress,
        job_width: PACKET_BITS
            + REPLICA_WIDTH
            + 1
            + GROUP_WIDTH
            + 1
            + PORT_WIDTH
            + plan.class_width
            + descriptor.width,
        descriptor,
        buffer: buffer(config),
        packets: Credits::at_least(1 << (PACKET_BITS - 1)),
        leaving: Credits { limit: in_flight, ..Credits::at_least(in_flight) },
        waiting_clones: WAITING_CLONES,
        copies: settings.copies,
        queue_depth: settings.queue_depth.min(settings.copies),
        ports: settings.ports,
        classes,
        discipline: manager.queues.discipline,
        loopback,
        class_width: plan.class_width,
        address_width: buffer(config).depth.ilog2(),
        packet_width: PACKET_BITS,
    };
    Ok((ingress, deparser, manager))
}

fn is_described(signal: Signal) -> bool {
    use Signal::{Address, Cursor, PacketLength, Passes, Reentry, Resubmitted, Var};
    matches!(signal, Var(_) | Cursor | Address | PacketLength | Passes | Resubmitted | Reentry)
}

/// Packets overtake each other in the queues, so no order of the two uses would be right.
fn refuse_shared_state(ingress: &Netlist, egress: &Netlist) -> Result<()> {
    let used: BTreeSet<_> = ingress.nodes.values().filter_map(|node| node.op.state()).collect();
    match egress.nodes.values().find(|node| node.op.state().is_some_and(|memory| used.contains(&memory))) {
        Some(node) => {
            let message = format!(
                "`{}` is used in both ingress and egress, with a traffic manager between them",
                node.origin.label
            );
            Err(Diagnostic::at(node.origin.span, message).note("give each of the two its own").into())
        }
        None => Ok(()),
    }
}

impl Plan<'_> {
    fn reentry_width(&self) -> u32 {
        passes_width(self.parts.config) + self.parts.parser.program.total_width(&self.parts.parser.user_vars)
    }

    fn cursors(&self) -> BTreeSet<u32> {
        let parser = &self.parts.parser;
        parser.reach.cursors.last().into_iter().flatten().map(|bits| bits / 8).chain([0]).collect()
    }

    fn cursor_width(&self) -> u32 {
        width_for(self.parts.parser.window_bytes.into())
    }

    fn may_pass_again<'a>(&self, passes: Wire<'a>) -> Wire<'a> {
        passes.less_than(passes.builder().number(32, self.parts.config.max_recirculations))
    }

    fn carry<'a>(
        &self,
        converter: &Converter<'a, '_>,
        carried: &Carried,
        from: &Vars<'a>,
        mut to: Vars<'a>,
    ) -> Vars<'a> {
        for (var, value) in carried {
            to[*var] = converter.value(value, from).resize(to[*var].width());
        }
        to
    }

    fn zeros<'a>(&self, builder: &'a Builder) -> Vars<'a> {
        self.parts.parser.program.vars.map(|var| builder.zero(var.width))
    }

    /// Whether the packet asks to go round again, and what it would take to the parser.
    fn reentry<'a>(
        &self,
        converter: &Converter<'a, '_>,
        reentry: Option<&Reentry>,
        packet: &Described<'a>,
    ) -> (Wire<'a>, Wire<'a>) {
        let builder = packet.passes.builder();
        let Some(reentry) = reentry else {
            return (builder.truth(false), builder.zero(self.reentry_width()));
        };
        let vars = self.carry(converter, &reentry.carried, &packet.vars, self.zeros(builder));
        let user = builder.concat(self.parts.parser.user_vars.iter().map(|&var| vars[var]));
        (converter.value(&reentry.requested, &packet.vars), next(packet.passes).then(user))
    }

    fn group_size<'a>(&self, group: Wire<'a>) -> Wire<'a> {
        match self.manager.groups.filter(|_| !group.is_zero()) {
            Some(groups) => self.parts.parser.tables.lookup(groups.sizes, group).data,
            None => group.builder().zero(REPLICA_WIDTH),
        }
    }

    /// Whether the packet asks for a clone, and where that would go.
    fn mirror<'a>(
        &self,
        converter: &Converter<'a, '_>,
        mirror: &Mirror,
        vars: &Vars<'a>,
    ) -> (Wire<'a>, Fanout<'a>) {
        let session = converter.value(&mirror.session, vars).resize(SESSION_WIDTH);
        let lookup = |table| self.parts.parser.tables.lookup(table, session).data;
        let settings = self
            .manager
            .sessions
            .map_or(session.builder().zero(0), lookup)
            .resize(1 + PORT_WIDTH + GROUP_WIDTH);
        let group = settings.above(1 + PORT_WIDTH);
        let fanout = Fanout {
            replicas: self.group_size(group),
            group,
            has_port: settings.bit(0),
            port: settings.slice(1, PORT_WIDTH),
        };
        (converter.value(&mirror.requested, vars), fanout)
    }

    fn job<'a>(&self, number: Wire<'a>, fanout: &Fanout<'a>, packet: &Described<'a>) -> Wire<'a> {
        let builder = number.builder();
        let class = self.manager.queues.classes.map_or(builder.zero(0), |(count, var)| {
            let asked = packet.vars[var];
            asked
                .exceeds(count - 1)
                .mux(builder.number(self.class_width, count - 1), asked.resize(self.class_width))
        });
        let part = |(signal, range): (&Signal, &BitRange)| {
            let whole = match *signal {
                Signal::Var(var) => packet.vars[var],
                Signal::Cursor => packet.cursor.resize(self.cursor_width()),
                Signal::Address => packet.address,
                Signal::PacketLength => packet.length,
                Signal::Passes => packet.passes,
                Signal::Resubmitted => packet.resubmitted,
                _ => packet.reentry,
            };
            whole.slice(range.low, range.width)
        };
        let total = fanout.replicas.exact_sum(fanout.has_port).resize(REPLICA_WIDTH + 1);
        let head = [
            number,
            total,
            fanout.group,
            fanout.has_port,
            fanout.port,
            packet.resubmitted.not().gate(class.resize(self.class_width)),
        ];
        builder.concat(head.into_iter().chain(self.layout.iter().map(part)))
    }

    fn ingress(&self) -> Netlist {
        let (builder, parser) = (&Builder::default(), &self.parts.parser);
        let (program, manager) = (parser.program, self.manager);
        let oversized = builder.input(Signal::Oversized, 1);
        let parsed = parser.results(builder);
        let handle =
            builder.input(Signal::User, parser.user_width).above(program.total_width(&parser.user_vars));
        let (number, passes) =
            (handle.above(handle.width() - PACKET_BITS), handle.resize(passes_width(self.parts.config)));
        let as_parsed = Described {
            vars: parsed.vars.clone(),
            cursor: parsed.cursor,
            address: handle.slice(passes.width(), handle.width() - PACKET_BITS - passes.width()),
            length: builder.input(Signal::PacketLength, LENGTH_WIDTH),
            passes,
            resubmitted: builder.truth(false),
            reentry: builder.zero(self.reentry_width()),
        };
        let mut converter = self.parts.converter(builder);
        let fits = oversized.not();
        let mut packet = Described {
            vars: converter.flow(&program.ingress, parsed.vars.clone(), fits),
            ..as_parsed.clone()
        };

        builder.describe("clone", Default::default());
        if let Some(mirror) = &manager.ingress_clone {
            let (requested, fanout) = self.mirror(&converter, mirror, &packet.vars);
            let clone = Described {
                vars: self.carry(&converter, &mirror.carried, &packet.vars, parsed.vars.clone()),
                ..as_parsed
            };
            builder.output(Signal::HasClone, fits.and(requested));
            builder.output(Signal::CloneJob, self.job(number, &fanout, &clone));
        }

        builder.describe("forward", Default::default());
        let (resubmits, reentry) = self.reentry(&converter, manager.resubmit.as_ref(), &packet);
        let (resubmits, goes_on) = (fits.and(resubmits), fits.and(resubmits.not()));
        let group = manager
            .multicast
            .as_ref()
            .map_or(builder.zero(0), |multicast| converter.value(&multicast.group, &packet.vars));
        let group = group.resize(GROUP_WIDTH);
        let (multicasts, unicasts) = (goes_on.and(group.is(0).not()), goes_on.and(group.is(0)));
        let drop = packet.vars[program.intrinsics.drop];
        packet.resubmitted = resubmits.and(self.may_pass_again(passes));
        packet.reentry = reentry;
        let fanout = Fanout {
            replicas: multicasts.gate(self.group_size(group)),
            group,
            has_port: packet.resubmitted.or(unicasts.and(drop.not())),
            port: resubmits.not().gate(packet.vars[program.intrinsics.egress_port]),
        };
        if let Some(multicast) = &manager.multicast {
            let copy = self.carry(&converter, &multicast.carried, &packet.vars, packet.vars.clone());
            multicast
                .carried
                .iter()
                .for_each(|&(var, _)| packet.vars[var] = multicasts.mux(copy[var], packet.vars[var]));
        }
        builder.output(Signal::MainJob, self.job(number, &fanout, &packet));
        converter.commit();
        let event =
            |statistic: Statistic, happened: Wire<'_>| builder.output(Signal::Event(statistic), happened);
        event(Statistic::Dropped, unicasts.and(drop));
        event(Statistic::ParserErrors, fits.and(parsed.failed));
        event(Statistic::OverMtu, oversized);
        event(Statistic::Multicast, multicasts);
        event(Statistic::OverBound, resubmits.and(packet.resubmitted.not()));
        super::without_impossible_events(builder.finish())
    }

    fn replicas(&self) -> Netlist {
        let builder = &Builder::default();
        builder.describe("replica", Default::default());
        let is_replica = builder.input(Signal::IsReplica, 1);
        let key =
            builder.input(Signal::Group, GROUP_WIDTH).then(builder.input(Signal::Position, REPLICA_WIDTH));
        let answer = self.manager.groups.map(|groups| self.parts.parser.tables.lookup(groups.replicas, key));
        let (hit, data) = answer
            .map_or((builder.truth(false), builder.zero(PORT_WIDTH + REPLICA_WIDTH)), |answer| {
                (answer.hit, answer.data)
            });
        builder.output(Signal::Found, is_replica.not().or(hit));
        builder.output(
            Signal::Port,
            is_replica.mux(data.resize(PORT_WIDTH), builder.input(Signal::Port, PORT_WIDTH)),
        );
        builder.output(Signal::ReplicationId, is_replica.gate(data.above(PORT_WIDTH)));
        builder.output(Signal::Class, builder.input(Signal::Class, self.class_width));
        builder.output(Signal::Copy, builder.input(Signal::Copy, self.copy_width()));
        builder.finish()
    }

    fn copy_width(&self) -> u32 {
        self.parts.config.traffic_manager.copies.ilog2()
    }

    /// A copy as egress gets it.
    fn dequeued<'a>(&self, builder: &'a Builder) -> Described<'a> {
        let (program, config, queues) = (self.parts.parser.program, self.parts.config, &self.manager.queues);
        let mut vars: Vars<'a> =
            program.vars.iter().map(|(id, var)| builder.input(Signal::Var(id), var.width)).collect();
        let length = builder.input(Signal::PacketLength, LENGTH_WIDTH);
        let set: [(Option<VarId>, Wire<'a>); 8] = [
            (Some(program.intrinsics.egress_port), builder.input(Signal::Port, PORT_WIDTH)),
            (queues.replication_id, builder.input(Signal::ReplicationId, REPLICA_WIDTH)),
            (Some(program.intrinsics.drop), builder.truth(false)),
            (program.intrinsics.packet_length, length),
            (queues.enqueue_time, builder.input(Signal::EnqueueTime, TIME_WIDTH)),
            (queues.dequeue_time, builder.input(Signal::Time, TIME_WIDTH)),
            (queues.enqueue_depth, builder.input(Signal::EnqueueDepth, self.copy_width())),
            (queues.dequeue_depth, builder.input(Signal::DequeueDepth, self.copy_width())),
        ];
        for (var, value) in set.into_iter().filter_map(|(var, value)| Some((var?, value))) {
            vars[var] = value.resize(vars[var].width());
        }
        let if_resubmit = |signal: Signal, width: u32| {
            if self.manager.resubmit.is_some() { builder.input(signal, width) } else { builder.zero(width) }
        };
        Described {
            vars,
            cursor: builder.input(Signal::Cursor, self.cursor_width()).one_of(&self.cursors()),
            address: builder.input(Signal::Address, buffer(config).depth.ilog2()),
            length,
            passes: builder.input(Signal::Passes, passes_width(config)),
            resubmitted: if_resubmit(Signal::Resubmitted, 1),
            reentry: if_resubmit(Signal::Reentry, self.reentry_width()),
        }
    }

    /// A resubmitted packet passes through untouched, on its way back to the parser.
    fn egress(&self) -> (Netlist, Deparser) {
        let (builder, parser) = (&Builder::default(), &self.parts.parser);
        let (program, manager) = (parser.program, self.manager);
        let mut packet = self.dequeued(builder);
        let (runs, may_pass) = (packet.resubmitted.not(), self.may_pass_again(packet.passes));
        let mut converter = self.parts.converter(builder);
        packet.vars = converter.flow(&program.egress, packet.vars, runs);

        builder.describe("clone", Default::default());
        let mut clone_refused = builder.truth(false);
        if let Some(mirror) = &manager.egress_clone {
            let (requested, fanout) = self.mirror(&converter, mirror, &packet.vars);
            let mut kept = self.zeros(builder);
            program
                .headers
                .values()
                .flat_map(|header| header.vars())
                .chain(program.floating.iter().map(|floating| floating.place))
                .for_each(|var| kept[var] = packet.vars[var]);
            let mut clone = Described {
                vars: self.carry(&converter, &mirror.carried, &packet.vars, kept),
                passes: next(packet.passes),
                resubmitted: builder.truth(false),
                ..packet.clone()
            };
            program.intrinsics.payload_sum.into_iter().for_each(|var| clone.vars[var] = packet.vars[var]);
            clone_refused = runs.and(requested).and(may_pass.not());
            builder.output(Signal::HasClone, runs.and(requested).and(may_pass));
            builder.output(
                Signal::CloneJob,
                self.job(builder.input(Signal::Packet, PACKET_BITS), &fanout, &clone),
            );
        }

        builder.describe("recirculate", Default::default());
        let (recirculates, reentry) = self.reentry(&converter, manager.recirculate.as_ref(), &packet);
        converter.commit();
        let dropped = runs.and(packet.vars[program.intrinsics.drop]);
        let over_bound = runs.and(dropped.not()).and(recirculates).and(may_pass.not());
        let mut user = builder.concat(program.metadata_out.iter().map(|&var| packet.vars[var]));
        if manager.resubmit.is_some() || manager.recirculate.is_some() {
            let loops = packet.resubmitted.or(recirculates);
            user = builder.concat([loops, packet.resubmitted.mux(packet.reentry, reentry), user]);
        }
        let mut vars = packet.vars.clone();
        let edits = program.headers.values().map(|header| header.valid).chain(program.intrinsics.truncate);
        edits.for_each(|var| vars[var] = runs.gate(vars[var]));
        let parsed = Parsed::unknown(runs.gate(packet.cursor), self.cursors());
        let plan = Planner::new(program, &parsed, &vars, dropped.or(over_bound)).plan(
            packet.length,
            user,
            parser.bus_bytes,
        );

        // One beat of a dropped packet is read, for the deparser to discard.
        builder.output(
            Signal::LastByte,
            plan.dropped.not().gate(packet.length.minus(builder.number(LENGTH_WIDTH, 1u8))),
        );
        builder.output(Signal::Address, packet.address);
        builder.output(Signal::Copy, builder.input(Signal::Copy, self.copy_width()));
        builder.output(Signal::Event(Statistic::Dropped), plan.dropped.and(over_bound.not()));
        builder.output(Signal::Event(Statistic::OverBound), over_bound);
        builder.output(Signal::Event(Statistic::Copies), clone_refused);
        plan.pack(builder.finish(), &[])
    }
}

fn next(count: Wire<'_>) -> Wire<'_> {
    count.plus(count.builder().number(count.width(), 1u8))
}
