//! Joins a layout's processors into the IR's one segment, and gives `intrinsic_metadata` its meaning.

use super::Reader;
use crate::config::Config;
use crate::diag::{Diagnostic, Span};
use crate::frontend::arithmetic::is_below;
use crate::frontend::names_match;
use crate::frontend::pif::{Object, read_queues};
use crate::ir::{Expr, GROUP_WIDTH, Multicast, PORT_WIDTH, Program, TrafficManager, VarId};

const INTRINSIC: &str = "intrinsic_metadata";
const PROCESSORS: [&str; 3] = ["parser", "control_flow", "traffic_manager"];
const SPECIFICATION_WIDTH: u32 = 32;
const MULTICAST_BIT: u32 = 28;

#[derive(Default)]
struct Processors<'a> {
    parser: Option<&'a Object>,
    ingress: Vec<&'a Object>,
    manager: Option<&'a Object>,
    egress: Vec<&'a Object>,
}

/// What an egress specification asks for.
struct Destination {
    is_drop: Expr,
    is_multicast: Expr,
    /// Or the group.
    port: Expr,
    queue: Expr,
}

impl Destination {
    fn of(field: &Expr) -> Self {
        let specification = field.resize(SPECIFICATION_WIDTH);
        Self {
            is_drop: field.resize(field.width().min(SPECIFICATION_WIDTH)).not().is_nonzero().not(),
            is_multicast: specification.slice(MULTICAST_BIT, 1),
            port: specification.slice(0, GROUP_WIDTH),
            queue: specification.slice(GROUP_WIDTH, SPECIFICATION_WIDTH - GROUP_WIDTH),
        }
    }
}

impl<'a> Reader<'a> {
    pub(super) fn lower_layout(mut self, config: &Config) -> Option<Program> {
        let (document, report) = (self.document, self.report);
        let (processors, specification) = (self.processors(), self.intrinsic("egress_specification"));
        if specification.is_none() {
            let span = document.get(INTRINSIC, &["metadata"]).map_or(document.span, |object| object.span);
            report.refuse(
                span,
                format!("an AIR program needs the metadata `{INTRINSIC}`, with `egress_specification`"),
            );
        }
        // Those that the layout leaves out are still checked.
        self.check_states();
        document.all("parser").for_each(|parser| drop(self.read_parser(parser)));
        document.all("control_flow").for_each(|flow| drop(self.read_flow(flow)));

        self.writer.start("start", processors.parser.map_or(document.span, |parser| parser.span));
        self.initialize(|field| config.metadata_in.iter().any(|name| names_match(field, &name.value)));
        self.set_intrinsic("ingress_port", self.writer.program.intrinsics.ingress_port);
        processors.parser.into_iter().for_each(|parser| self.write_parser(&self.read_parser(parser)));
        self.writer.program.parser = self.writer.finish_flow();
        self.writer.program.deparser = self.deparser();
        let specification = specification?;
        let manager = processors.manager.map(|object| self.traffic_manager(object, specification));
        if report.has_errors() {
            return None;
        }

        let intrinsics = self.writer.program.intrinsics.clone();
        let to = Destination::of(&self.writer.program.read(specification));
        self.write_flows("ingress", &processors.ingress, specification);
        // A group that exists is not dropped, since multicast comes first.
        let is_lost = to.is_drop.or(&to.is_multicast).or(&is_below(&to.port, 1 << PORT_WIDTH).not());
        self.writer.assign(intrinsics.egress_port, &to.port);
        self.writer.assign(intrinsics.drop, &is_lost);
        if let Some((_, queue)) = manager.as_ref().and_then(|manager| manager.queues.classes) {
            self.writer.assign(queue, &to.is_multicast.mux(&Expr::zero(to.queue.width()), &to.queue));
        }
        self.writer.program.ingress = self.writer.finish_flow();

        self.write_flows("egress", &processors.egress, specification);
        self.writer.assign(intrinsics.drop, &to.is_drop.and(&Expr::number(1, !processors.egress.is_empty())));
        self.writer.program.egress = self.writer.finish_flow();
        manager.into_iter().for_each(|manager| self.writer.program.set_traffic_manager(manager));
        self.writer.finish(report)
    }

    fn intrinsic(&self, name: &str) -> Option<VarId> {
        let instance = &self.instances[self.document.get(INTRINSIC, &["metadata"])?.name.as_str()];
        let index = instance.fields.iter().position(|field| field.name == name && field.width > 0)?;
        Some(instance.elements[0].vars[index])
    }

    fn set_intrinsic(&mut self, name: &str, from: VarId) {
        if let Some(var) = self.intrinsic(name) {
            self.writer.assign(var, &self.writer.program.read(from));
        }
    }

    fn write_flows(&mut self, side: &str, flows: &[&'a Object], specification: VarId) {
        self.writer.start(side, flows.first().map_or(Span::NONE, |flow| flow.span));
        if side == "egress" {
            self.set_intrinsic("egress_port", self.writer.program.intrinsics.egress_port);
        }
        for flow in flows {
            if !self.writer.is_full() {
                self.write_flow(&self.read_flow(flow), specification);
            }
        }
    }

    fn processors(&self) -> Processors<'a> {
        let (document, report) = (self.document, self.report);
        let listed: Vec<(&Object, Span)> = match document.layout(report) {
            Some(layout) => {
                layout.require_format(report, "list");
                let names = report.list(report.check(layout.require("implementation"))).iter();
                names
                    .filter_map(|name| Some((document.named(report, name, &PROCESSORS)?, name.span)))
                    .collect()
            }
            None => {
                let [parsers, flows, managers] =
                    PROCESSORS.map(|kind| document.all(kind).collect::<Vec<_>>());
                let (first, rest) = flows.split_at(flows.len().min(1));
                let assumed = [&parsers[..], first, &managers, rest].concat();
                let names: Vec<&str> = assumed.iter().map(|object| object.name.as_str()).collect();
                let message = format!(
                    "the program has no `processor_layout`, so it is taken as [{}]",
                    names.join(", ")
                );
                report.warn(Diagnostic::new(message));
                assumed.into_iter().map(|object| (object, object.span)).collect()
            }
        };
        let mut processors = Processors::default();
        for (position, (object, span)) in listed.into_iter().enumerate() {
            match (object.kind.as_str(), processors.manager) {
                ("parser", _) if position == 0 => processors.parser = Some(object),
                ("parser", _) => {
                    report.refuse(span, "a core has one parser, which comes first in the layout")
                }
                ("control_flow", None) => processors.ingress.push(object),
                ("control_flow", Some(_)) => processors.egress.push(object),
                (_, None) => processors.manager = Some(object),
                (_, Some(_)) => {
                    report.refuse(span, "a core has one traffic manager, and this is the layout's second")
                }
            }
        }
        processors
    }

    fn traffic_manager(&mut self, object: &Object, specification: VarId) -> TrafficManager {
        if let Some(map) = object.get("egress_spec_map") {
            let unsupported = Diagnostic::at(map.span, "`egress_spec_map` is not supported");
            self.report.error(
                unsupported.note("`mc_mgrp_create` and the like, in `entries`, fill multicast groups"),
            );
        }
        let to = Destination::of(&self.writer.program.read(specification));
        let (count, mut queues) = read_queues(self.report, &object.attributes);
        queues.classes =
            (count > 1).then(|| (count, self.writer.program.add_var("queue", to.queue.width(), object.span)));
        queues.replication_id = self.intrinsic("egress_instance");
        let group = to.is_multicast.and(&to.is_drop.not()).mux(&to.port, &Expr::zero(GROUP_WIDTH));
        let multicast = group.as_constant().is_none().then(|| Multicast { group, carried: Vec::new() });
        TrafficManager { multicast, queues, ..TrafficManager::default() }
    }
}
