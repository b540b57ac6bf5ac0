//! Joins a layout's processors into the IR's one segment, and connects metadata to the ports.

use super::block::{BasicBlock, Blocks, ControlState, LocalHeader, Next};
use super::controls::{Controls, Flow};
use super::packet::Packet;
use super::visits::Unroller;
use super::{Reader, cuts, parser};
use crate::bits::Bits;
use crate::config::IntrinsicsConfig;
use crate::diag::{Diagnostic, Span, Spanned};
use crate::frontend::arithmetic::is_below;
use crate::frontend::pif::{Object, Range, Term, Writer, read_queues};
use crate::frontend::{names_match, settings};
use crate::ir::{Expr, GROUP_WIDTH, Multicast, PORT_WIDTH, Program, TrafficManager, VarId};

const TRAFFIC_MANAGER: &str = "TrafficManager";

/// The metadata that the configuration's `intrinsics` names.
struct Bindings {
    ingress_port: Option<VarId>,
    egress_port: Option<VarId>,
    drop: Option<VarId>,
    queue: Option<VarId>,
    multicast_group: Option<VarId>,
}

/// A layout's processors, each but the traffic manager as the start of a flow.
#[derive(Default)]
struct Processors<'a> {
    starts: Vec<BasicBlock>,
    /// With the number of flows before it.
    manager: Option<(&'a Object, usize)>,
}

impl<'a> Reader<'a> {
    pub(super) fn lower_list(
        mut self,
        layout: &Object,
        blocks: &Blocks,
        initial: &[(VarId, Bits)],
    ) -> Option<Program> {
        let bound = self.bindings();
        let Processors { starts, manager } = self.processors(layout);
        let queues = manager.map(|(object, _)| self.traffic_manager(object, &bound));
        let IntrinsicsConfig { queue, multicast_group, .. } = &self.config.intrinsics;
        for name in queue.iter().chain(multicast_group).filter(|_| manager.is_none()) {
            self.report.refuse(name.span, "this needs a traffic manager in the program's layout");
        }
        if self.report.has_errors() {
            return None;
        }
        let program = &self.writer.program;
        let is_supplied = |var: VarId| {
            let listed =
                self.config.metadata_in.iter().any(|name| names_match(&program.vars[var].name, &name.value));
            listed || program.metadata_in.contains(&var) || Some(var) == bound.ingress_port
        };
        let initial: Vec<&(VarId, Bits)> = initial.iter().filter(|(var, _)| !is_supplied(*var)).collect();
        let mut unroller = Unroller::new(&self, blocks, &starts.iter().collect::<Vec<_>>(), |var| {
            let value = initial.iter().find(|(own, _)| *own == var).map(|(_, value)| value.to_big());
            (!is_supplied(var)).then(|| Range::only(value.unwrap_or_default()))
        });
        let before_manager = manager.map_or(starts.len(), |(_, flows)| flows);
        let mut flows = Vec::new();
        for start in &starts {
            if let Some(var) = bound.egress_port.filter(|_| flows.len() == before_manager) {
                unroller.forget(var);
            }
            flows.push(Flow::new(&mut self.writer, unroller.unroll(start)));
            if self.report.has_errors() {
                return None;
            }
        }

        let writer = &mut self.writer;
        let visits = flows.iter().flat_map(|flow| &flow.visits);
        let packet = cuts::cut(&mut writer.program, visits, unroller.window_bytes, unroller.most_growth);
        let (ingress, egress) = flows.split_at(before_manager);
        let ingress_port = writer.program.read(writer.program.intrinsics.ingress_port);
        writer.start("start", layout.span);
        initial.iter().for_each(|(var, value)| writer.assign(*var, &Expr::constant(value.clone())));
        bound.ingress_port.into_iter().for_each(|var| writer.assign(var, &ingress_port));
        let resumed = parser::write(writer, &packet, ingress.first());
        writer.program.parser = writer.finish_flow();

        writer.start("ingress", layout.span);
        write_flows(writer, &packet, ingress, Some(resumed));
        writer.assign(writer.program.intrinsics.egress_port, &ingress_port);
        bound.decide(writer, layout.span, false);
        // Chunks that keep their places move with the payload, unless a traffic manager comes between.
        let resizes = flows.iter().flat_map(|flow| &flow.visits).any(|visit| visit.block.resize().is_some());
        if resizes && queues.is_none() {
            packet.send_as_one(writer);
        }
        writer.program.ingress = writer.finish_flow();

        if let Some(queues) = queues {
            writer.start("egress", layout.span);
            if let Some(var) = bound.egress_port {
                writer.assign(var, &writer.program.read(writer.program.intrinsics.egress_port));
            }
            write_flows(writer, &packet, egress, None);
            bound.decide(writer, layout.span, bound.multicast_group.is_some());
            packet.send_as_one(writer);
            writer.program.egress = writer.finish_flow();
            writer.program.set_traffic_manager(queues);
        }
        writer.program.parses_ahead = true;
        self.writer.finish(self.report)
    }

    fn bindings(&self) -> Bindings {
        let program = &self.writer.program;
        let collections = self.document.all("metadata").map(|object| &self.collections[object.name.as_str()]);
        let declared: Vec<(VarId, &str)> = collections
            .flat_map(|own| own.vars())
            .map(|var| (var, program.vars[var].name.as_str()))
            .collect();
        let find = |name: &Option<Spanned<String>>| {
            self.report.check(settings::find("field", name.as_ref()?, &declared))
        };
        let names = &self.config.intrinsics;
        Bindings {
            ingress_port: find(&names.ingress_port),
            egress_port: find(&names.egress_port),
            drop: find(&names.drop),
            queue: find(&names.queue),
            multicast_group: find(&names.multicast_group),
        }
    }

    fn processors(&mut self, layout: &Object) -> Processors<'a> {
        let (document, report) = (self.document, self.report);
        let mut processors = Processors::default();
        // One that the layout leaves out is still checked.
        document.all("control_flow").for_each(|flow| drop(self.start_of(flow)));
        for name in report.list(report.check(layout.require("implementation"))) {
            let Some(object) = document.named(report, name, &["control_flow", "other_processor"]) else {
                continue;
            };
            if object.kind == "control_flow" {
                processors.starts.push(self.start_of(object));
                continue;
            }
            let Some(class) = report.check(object.require("class")) else { continue };
            if !class.text().is_ok_and(|class| class.replace('_', "").eq_ignore_ascii_case(TRAFFIC_MANAGER)) {
                let statements = self.user_processor(object, class).map(|call| (call, object.span));
                let choices = vec![(Term::number(1), Next::Done, object.span)];
                processors.starts.push(BasicBlock {
                    name: object.name.clone(),
                    span: object.span,
                    header: LocalHeader::default(),
                    statements: statements.into_iter().collect(),
                    next: ControlState { offset: Term::number(0), choices, span: object.span },
                });
            } else if processors.manager.replace((object, processors.starts.len())).is_some() {
                report.refuse(name.span, "a core has one traffic manager, and this is the layout's second");
            }
        }
        processors
    }

    fn traffic_manager(&self, object: &Object, bound: &Bindings) -> TrafficManager {
        let (count, mut queues) = read_queues(self.report, &object.attributes);
        queues.classes = bound.queue.filter(|_| count > 1).map(|var| (count, var));
        if count > 1 && bound.queue.is_none() {
            let unused = Diagnostic::at(object.span, "every packet takes the first of a port's queues");
            self.report
                .warn(unused.note("`intrinsics.queue` in the configuration names the field that picks one"));
        }
        let program = &self.writer.program;
        let multicast = |var: VarId| {
            let group = program.read(var).resize(GROUP_WIDTH);
            Multicast {
                group: bound.is_dropped(program).mux(&Expr::zero(GROUP_WIDTH), &group),
                carried: Vec::new(),
            }
        };
        TrafficManager {
            multicast: bound.multicast_group.map(multicast),
            queues,
            ..TrafficManager::default()
        }
    }
}

/// `resumed` is where the first of them starts, if the parser has begun it.
fn write_flows(
    writer: &mut Writer,
    packet: &Packet,
    flows: &[Flow<'_>],
    mut resumed: Option<Vec<(Expr, usize)>>,
) {
    for flow in flows {
        Controls::write(writer, packet, flow, resumed.take().unwrap_or(vec![(Expr::number(1, true), 0)]));
    }
}

impl Bindings {
    fn is_dropped(&self, program: &Program) -> Expr {
        self.drop.map_or(Expr::zero(1), |var| program.read(var).is_nonzero())
    }

    /// Sets the port and the drop. A port that doesn't exist drops the packet.
    fn decide(&self, writer: &mut Writer, span: Span, after_replication: bool) {
        let (intrinsics, mut dropped) = (writer.program.intrinsics.clone(), self.is_dropped(&writer.program));
        writer.span = span;
        if let Some(field) = self.egress_port.map(|var| writer.program.read(var)) {
            // A copy's port may be wider than the field, and then stays unless the field has changed.
            let port = writer.program.read(intrinsics.egress_port);
            let may_stay = Expr::number(1, after_replication && field.width() < PORT_WIDTH);
            let stays = may_stay.and(&field.equals(&port.resize(field.width())));
            writer.assign(intrinsics.egress_port, &stays.mux(&port, &field.resize(PORT_WIDTH)));
            dropped = dropped.or(&is_below(&field, 1 << PORT_WIDTH).not());
        }
        writer.assign(intrinsics.drop, &dropped);
    }
}
