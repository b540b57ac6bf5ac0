//! BIR. Its objects are read into basic blocks, which are then unrolled, and split between the
//! parser and the match-action code. docs/bir.md is the reference.

mod block;
mod controls;
mod cuts;
mod declarations;
mod extended;
mod facts;
mod instructions;
mod layout;
mod modules;
mod packet;
mod parser;
mod states;
mod tables;
mod visits;

use std::cell::Cell;

use rustc_hash::FxHashMap;

pub use extended::print;

use super::pif::{Document, Report, Writer};
use crate::config::Config;
use crate::ir::{Field, Program};

/// The kinds of object that only BIR has.
pub const OWN_KINDS: &[&str] = &["struct", "basic_block", "other_module", "other_processor"];

const KINDS: &[(&str, &[&str])] = &[
    ("struct", &["fields"]),
    ("metadata", &["values", "visibility", "value_inits", "initial_values", "name"]),
    ("table", &["match_type", "depth", "request", "response", "operations"]),
    ("other_module", &["operations"]),
    ("basic_block", &["local_header", "local_table", "instructions", "next_control_state"]),
    ("control_flow", &["start_control_state"]),
    ("other_processor", &["class", "queues_per_port", "dequeue_discipline"]),
    ("processor_layout", &["format", "implementation", "port_count"]),
];

/// A program as far as it has been read. An object with a fault is there with what could be read.
struct Reader<'a> {
    document: &'a Document,
    report: &'a Report,
    config: &'a Config,
    writer: Writer,
    structs: FxHashMap<&'a str, Vec<Field>>,
    /// How many fields the uses of structs have come to.
    used_fields: Cell<usize>,
    collections: FxHashMap<&'a str, declarations::Collection>,
    tables: FxHashMap<&'a str, tables::LocalTable>,
    block_ids: FxHashMap<&'a str, block::BasicBlockId>,
    /// The position in the program of each object that only the extended BIR has.
    extended: FxHashMap<&'a str, usize>,
    is_segment: bool,
}

pub fn lower(document: &Document, report: &Report, config: &Config) -> Option<Program> {
    document.check_kinds(report, &[KINDS, extended::KINDS].concat());
    let layout = document.layout(report);
    let formats = [("list", false), (extended::SEGMENT, true)];
    let is_segment = layout.and_then(|layout| report.choice(layout.get("format")?, &formats)) == Some(true);
    let mut reader = Reader {
        document,
        report,
        config,
        writer: Writer::default(),
        structs: FxHashMap::default(),
        used_fields: Cell::new(0),
        collections: FxHashMap::default(),
        tables: FxHashMap::default(),
        block_ids: FxHashMap::default(),
        extended: FxHashMap::default(),
        is_segment,
    };
    reader.read_structs();
    let initial_values = reader.read_metadata();
    reader.read_tables();
    reader.read_extended_objects();
    let blocks = reader.read_blocks();
    let Some(layout) = layout else {
        report.refuse(document.span, "the program has no `processor_layout`");
        return None;
    };
    match is_segment {
        true => reader.lower_segment(layout, &blocks, &initial_values),
        false => reader.lower_list(layout, &blocks, &initial_values),
    }
}
