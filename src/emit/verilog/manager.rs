//! The traffic manager: the packet buffer, the replicator, the queues and egress.

use askama::Template;

use super::netlist::Role;
use super::wiring::{Placed, Signals, part_of, responses, unpack};
use super::{Generator, Unit};
use crate::ir::Discipline;
use crate::pipeline::netlist::Demand;
use crate::pipeline::{Deparser, Manager, Signal};

#[derive(Template)]
#[template(path = "traffic_manager.sv", escape = "none")]
struct ManagerView<'a> {
    top: &'a str,
    bus_bytes: u32,
    manager: &'a Manager,
    deparser: &'a Deparser,
    copy_width: u32,
    round_robin: bool,
    has_clone: String,
    clone_job: String,
    main_job: String,
    replicas: Placed,
    egress: Placed,
    egress_clones: bool,
    responses: Vec<String>,
}

impl Generator<'_> {
    pub(super) fn manager(&self, manager: &Manager) -> askama::Result<[Unit; 3]> {
        let replicas = self.interface("replicas", &manager.replicas, Role::Pipeline, &Signals::new());
        let replicas = self.place(&replicas, "replica", "made_valid", self.outputs_of("made"));
        let interface = self.interface("egress", &manager.egress, Role::Pipeline, &Signals::new());
        let egress =
            self.place(
                &interface,
                "egress",
                "leaving_valid",
                |signal: Signal, demand: Demand| match signal {
                    _ if manager.descriptor.signals.contains_key(&signal) => {
                        unpack(&manager.descriptor, "leaving_descriptor", signal, Some(demand.range))
                    }
                    Signal::Time => part_of("now", demand),
                    _ => self.outputs_of("leaving")(signal, demand),
                },
            );
        let job = |signal: Signal| unpack(&manager.jobs, "jobs", signal, None);
        let view = ManagerView {
            top: self.top(),
            bus_bytes: self.design.bus_bytes(),
            manager,
            deparser: &self.design.deparser,
            copy_width: manager.copies.ilog2(),
            round_robin: manager.discipline == Discipline::RoundRobin,
            has_clone: job(Signal::HasClone),
            clone_job: job(Signal::CloneJob),
            main_job: job(Signal::MainJob),
            responses: responses([&replicas, &egress]),
            replicas,
            egress,
            egress_clones: interface.outputs.contains_key(&Signal::HasClone),
        };
        let (members, plans) = (
            "Finds the port and the replication id of each copy.",
            "Egress: from a copy's descriptor to the deparser's plan.",
        );
        Ok([
            self.netlist_unit("replicas", "replica", members, &manager.replicas, Role::Pipeline)?,
            self.netlist_unit("egress", "egress", plans, &manager.egress, Role::Pipeline)?,
            (self.module("traffic_manager"), view.render()?),
        ])
    }
}
