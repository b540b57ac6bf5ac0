//! AIR, the predecessor of BIR. docs/air.md is the reference.

mod actions;
mod dot;
mod flows;
mod headers;
mod layout;
mod order;
mod parser;
mod primitives;
mod tables;

use rustc_hash::FxHashMap;

use super::pif::{Document, Report, Writer};
use crate::config::Config;
use crate::ir::{Program, TableId};

/// The kinds of object that only AIR has.
pub const OWN_KINDS: &[&str] = &["header", "parse_state", "parser", "action", "traffic_manager", "value_set"];

const KINDS: &[(&str, &[&str])] = &[
    ("value_set", &[]),
    ("value_map", &[]),
    ("table", &["match_on", "allowed_actions"]),
    ("header", &["fields", "max_depth"]),
    ("metadata", &["fields", "initial_values"]),
    ("action", &["format", "parameter_list", "implementation"]),
    ("parse_state", &["extracts", "select_value"]),
    ("parser", &["format", "implementation", "start_state"]),
    ("control_flow", &["format", "implementation"]),
    ("traffic_manager", &["queues_per_port", "dequeue_discipline", "egress_spec_map"]),
    ("processor_layout", &["format", "implementation", "port_count"]),
];

/// A program as far as it has been read. An object with a fault is there with what could be read.
struct Reader<'a> {
    document: &'a Document,
    report: &'a Report,
    writer: Writer,
    instances: FxHashMap<&'a str, headers::Instance>,
    actions: FxHashMap<&'a str, actions::Action>,
    tables: FxHashMap<&'a str, tables::MatchTable<'a>>,
    value_sets: FxHashMap<&'a str, TableId>,
}

pub fn lower(document: &Document, report: &Report, config: &Config) -> Option<Program> {
    document.check_kinds(report, KINDS);
    if config.intrinsics.is_used() {
        report.refuse(document.span, "only a BIR program takes the configuration's `intrinsics`");
    }
    let mut reader = Reader {
        document,
        report,
        writer: Writer::default(),
        instances: FxHashMap::default(),
        actions: FxHashMap::default(),
        tables: FxHashMap::default(),
        value_sets: FxHashMap::default(),
    };
    reader.read_instances();
    reader.read_actions();
    reader.read_tables();
    reader.lower_layout(config)
}
