//! `birhw sim`

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::magellan;
use super::options::Options;
use super::output::count;
use super::view::{Listing, View};
use crate::control::ParserImage;
use crate::diag::{Context, Result};
use crate::model::{Packet, trace};
use crate::project::Project;
use crate::traffic::{Input, Step, capture, no_state};

#[derive(clap::Args)]
pub struct Arguments {
    /// The packets: pcap, pcapng or STF, whose expectations are checked
    #[arg(long, value_name = "FILE")]
    input: PathBuf,
    /// Write the packets sent as pcap, or as pcapng with an interface for each port
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print only one line of JSON for each packet sent
    #[arg(long)]
    json: bool,
    /// Show the states, TCAM rules and table entries that each packet meets
    #[arg(long)]
    trace: bool,
    /// Run a Magellan program's source directly, with no tables
    #[arg(long)]
    source: bool,
    /// Parse with this image from `emit --as parser-image`
    #[arg(long, value_name = "FILE", conflicts_with = "source")]
    parser_image: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

pub fn run(cx: &mut Context, arguments: &Arguments) -> Result<()> {
    let project = arguments.options.project(cx)?;
    let listing = match arguments {
        Arguments { json: true, .. } => Listing::Json,
        Arguments { output: Some(_), trace: false, .. } => Listing::Remarks,
        _ => Listing::Packets,
    };
    let mut view = View::new(listing);
    view.trace = arguments.trace;
    view.capture = arguments.output.as_deref().map(capture::Writer::create).transpose()?;
    let loaded =
        arguments.parser_image.as_ref().map(|path| project.read_parser_image(cx, path)).transpose()?;
    let outcome = if arguments.source {
        magellan::interpret(cx, &project, &arguments.input, &mut view)
    } else {
        simulate(cx, &project, loaded, &arguments.input, &mut view)
    };
    outcome.and(view.finish())
}

/// Checks an STF file's expectations, and prints nothing.
pub fn check(cx: &mut Context, project: &Project, input: &Path) -> Result<()> {
    simulate(cx, project, None, input, &mut View::new(Listing::Nothing))
}

fn simulate(
    cx: &mut Context,
    project: &Project,
    loaded: Option<ParserImage>,
    path: &Path,
    view: &mut View,
) -> Result<()> {
    if let Some(runtime) = project.runtime()? {
        if loaded.is_some() {
            return Err(crate::diag::Diagnostic::new("`sim` loads no parser into a Magellan program").into());
        }
        return magellan::simulate(cx, project, runtime, path, view);
    }
    let mut switch = project.controller(cx)?;
    let mut interpreter = project.interpreter()?;
    switch.take_updates().iter().for_each(|update| interpreter.apply(update));
    interpreter.loaded = loaded.and_then(|image| project.rules_of(&image));
    interpreter.trace = view.trace.then(Vec::new);
    let mut input = Input::open(cx, path, &mut switch)?;
    let mut clock = Clock { project, first: None, free: 0 };
    let (mut received, mut sent) = (0, 0);
    while let Some(step) = input.next() {
        let program = &project.program;
        match step? {
            Step::Packet { packet, time } => {
                received += 1;
                let outputs = interpreter.process(&packet, clock.arrival(&packet, time));
                if view.trace {
                    view.remark(format_args!(
                        "packet {received}: port {}, {} bytes",
                        packet.port,
                        packet.data.len()
                    ))?;
                    let mut lines = trace::take_lines(&mut interpreter, &project.tcam, &cx.sources);
                    lines.extend(outputs.is_empty().then(|| "dropped".into()));
                    lines.iter().try_for_each(|line| view.remark(format_args!("  {line}")))?;
                }
                for packet in &outputs {
                    sent += 1;
                    input.checker.sent(packet);
                    view.packet(packet, time)?;
                }
            }
            Step::Control(updates) => updates.iter().for_each(|update| interpreter.apply(update)),
            Step::State(names) => return Err(no_state(&names)),
            Step::Read(query) => {
                let read = |index| interpreter.state.read_register(program, query.register, index);
                view.remark(query.answer(program, &query.cells.clone().map(read).collect::<Vec<_>>()))?;
            }
            Step::Check(check) => {
                input
                    .checker
                    .counted(&check, &interpreter.state.read_register(program, check.register, check.index));
            }
        }
    }
    view.capture.take().map_or(Ok(()), capture::Writer::finish)?;
    let traffic = format!("{} in, {sent} out", count(received, "packet"));
    match input.finish(cx)? {
        0 => view.remark(traffic),
        met => view.remark(format_args!("{traffic}; {} met", count(met, "expectation"))),
    }
}

/// A packet arrives at its timestamp, or else as soon as the bus is free.
struct Clock<'a> {
    project: &'a Project,
    first: Option<Duration>,
    free: u64,
}

impl Clock<'_> {
    /// In cycles.
    fn arrival(&mut self, packet: &Packet, time: Duration) -> u64 {
        let config = &self.project.config;
        let elapsed = time.saturating_sub(*self.first.get_or_insert(time));
        let cycle = self.free.max((elapsed.as_secs_f64() * 1e6 * config.clock_mhz).round() as u64);
        self.free = cycle.saturating_add((packet.data.len() as u64 * 8).div_ceil(config.bus_width.into()));
        cycle
    }
}
