//! `sim` and `cosim` for a Magellan program, whose runtime settles between packets.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use super::output::count;
use super::view::View;
use crate::config::yaml::Node;
use crate::control::Controller;
use crate::cosim::{Bench, MISMATCH};
use crate::diag::{Context, Diagnostic, Result, Sources};
use crate::frontend::magellan::Algorithm;
use crate::model::interpreter::Interpreter;
use crate::model::{Packet, trace};
use crate::project::Project;
use crate::runtime::{CONTROLLER_PORT, Datapath, Runtime, SourceInterpreter};
use crate::traffic::{Input, Step};

/// How many generated packets are kept, to be sent again once the runtime has learned from them.
const PACKETS_KEPT: usize = 256;

/// One of the ways to run a program.
trait Forwarder {
    fn process(&mut self, packet: Packet) -> Result<Vec<Packet>>;
    fn set_state(&mut self, names: &Node) -> Result<()>;
    /// What the last packet met.
    fn trace(&mut self, _: &Project, _: &Sources) -> Vec<String> {
        Vec::new()
    }
}

impl Forwarder for SourceInterpreter<'_> {
    fn process(&mut self, packet: Packet) -> Result<Vec<Packet>> {
        SourceInterpreter::process(self, &packet)
    }

    fn set_state(&mut self, names: &Node) -> Result<()> {
        SourceInterpreter::set_state(self, names)
    }
}

struct Simulated<'p> {
    runtime: Runtime<'p>,
    core: Interpreter<'p>,
}

impl Forwarder for Simulated<'_> {
    fn process(&mut self, packet: Packet) -> Result<Vec<Packet>> {
        self.runtime.process(&mut self.core, packet)
    }

    fn set_state(&mut self, names: &Node) -> Result<()> {
        self.core.update(&self.runtime.set_state(names)?)
    }

    fn trace(&mut self, project: &Project, sources: &Sources) -> Vec<String> {
        trace::take_lines(&mut self.core, &project.tcam, sources)
    }
}

/// The RTL with its runtime, held to the source interpreter.
pub struct Cosimulated<'p, 'b, 'd> {
    runtime: Runtime<'p>,
    bench: &'b mut Bench<'d>,
    source: SourceInterpreter<'p>,
}

impl Forwarder for Cosimulated<'_, '_, '_> {
    fn process(&mut self, packet: Packet) -> Result<Vec<Packet>> {
        let sent = self.runtime.process(self.bench, packet.clone())?;
        let expected = self.source.process(&packet)?;
        let plain = |own: &Packet| (own.port, own.data.clone());
        if sent.iter().map(plain).eq(expected.iter().map(plain)) {
            return Ok(sent);
        }
        let mut mismatch =
            Diagnostic::new(format!("{MISMATCH} with the source interpreter, for the packet on {packet}"));
        mismatch.notes.extend(sent.iter().map(|packet| format!("the RTL sends {packet}")));
        mismatch.notes.extend(expected.iter().map(|packet| format!("the source sends {packet}")));
        Err(mismatch.into())
    }

    fn set_state(&mut self, names: &Node) -> Result<()> {
        self.source.set_state(names)?;
        self.bench.update(&self.runtime.set_state(names)?)
    }
}

struct Tally {
    received: u64,
    sent: u64,
    /// STF's expectations.
    met: usize,
}

impl Tally {
    fn expectations(&self) -> String {
        if self.met == 0 { String::new() } else { format!("; {} met", count(self.met, "expectation")) }
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "{} in, {} out{}",
            count(self.received as usize, "packet"),
            self.sent,
            self.expectations()
        )
    }
}

fn open(cx: &mut Context, project: &Project, path: &Path) -> Result<Input> {
    Input::open(cx, path, &mut Controller::new(&project.program, project.config.clock_mhz))
}

/// Runs at most `most` packets of the input.
fn replay(
    cx: &mut Context,
    project: &Project,
    (mut input, most): (Input, Option<u64>),
    forwarder: &mut impl Forwarder,
    view: &mut View,
) -> Result<Tally> {
    let (mut received, mut sent, mut is_whole) = (0, 0, true);
    while let Some(step) = input.next().filter(|_| is_whole) {
        match step? {
            Step::Packet { .. } if Some(received) == most => is_whole = false,
            Step::Packet { packet, time } => {
                received += 1;
                if view.trace {
                    view.remark(format_args!(
                        "packet {received}: port {}, {} bytes",
                        packet.port,
                        packet.data.len()
                    ))?;
                }
                let outputs = forwarder.process(packet)?;
                forwarder
                    .trace(project, &cx.sources)
                    .iter()
                    .try_for_each(|line| view.remark(format_args!("  {line}")))?;
                for packet in &outputs {
                    sent += 1;
                    input.checker.sent(packet);
                    view.packet(packet, time)?;
                }
            }
            Step::State(names) => forwarder.set_state(&names)?,
            Step::Control(updates) if updates.is_empty() => {}
            _ => {
                let refusal = Diagnostic::new(
                    "the runtime owns a Magellan program's tables, so STF cannot change them",
                );
                return Err(refusal.note("`state NAME: VALUE` changes the state").into());
            }
        }
    }
    view.capture.take().map_or(Ok(()), crate::traffic::capture::Writer::finish)?;
    Ok(Tally { received, sent, met: if is_whole { input.finish(cx)? } else { 0 } })
}

pub fn report(cx: &mut Context, runtime: &Runtime<'_>) -> String {
    runtime.warnings().into_iter().for_each(|warning| cx.warn(warning));
    let lengths: Vec<String> = runtime.lengths().map(|(name, length)| format!("{name} {length}")).collect();
    let entries = if lengths.is_empty() { "none".into() } else { lengths.join(", ") };
    format!("{} went to the controller; entries: {entries}", count(runtime.packet_ins as usize, "packet"))
}

/// Runs the source itself, with no tables.
pub fn interpret(cx: &mut Context, project: &Project, path: &Path, view: &mut View) -> Result<()> {
    let algorithm =
        project.algorithm.as_ref().ok_or_else(|| Diagnostic::new("`--source` needs a Magellan program"))?;
    let input = open(cx, project, path)?;
    let summary = replay(cx, project, (input, None), &mut SourceInterpreter::new(algorithm), view)?;
    view.remark(summary)
}

pub fn simulate(
    cx: &mut Context,
    project: &Project,
    mut runtime: Runtime<'_>,
    path: &Path,
    view: &mut View,
) -> Result<()> {
    let mut core = project.interpreter()?;
    core.update(&runtime.take_updates())?;
    core.trace = view.trace.then(Vec::new);
    let (input, mut simulated) = (open(cx, project, path)?, Simulated { runtime, core });
    let summary = replay(cx, project, (input, None), &mut simulated, view)?;
    view.remark(summary)?;
    view.remark(report(cx, &simulated.runtime))
}

impl<'p, 'b, 'd> Cosimulated<'p, 'b, 'd> {
    /// The core holds the runtime's contents at power-up.
    pub fn new(algorithm: &'p Algorithm, runtime: Runtime<'p>, bench: &'b mut Bench<'d>) -> Self {
        Self { runtime, bench, source: SourceInterpreter::new(algorithm) }
    }

    /// The bench's figures leave out the packets to and from the controller.
    fn verdict(self, cx: &mut Context, tally: Tally) -> Result<String> {
        self.bench.finish()?;
        (self.bench.figures.received, self.bench.figures.sent) = (tally.received, tally.sent);
        Ok(format!("the source interpreter agrees{}\n{}", tally.expectations(), report(cx, &self.runtime)))
    }

    pub fn replay(
        mut self,
        cx: &mut Context,
        project: &Project,
        input: (Input, Option<u64>),
        view: &mut View,
    ) -> Result<String> {
        let tally = replay(cx, project, input, &mut self, view)?;
        self.verdict(cx, tally)
    }

    /// Half of the packets are earlier ones again, so that they meet the entries made for them.
    pub fn generate(
        mut self,
        cx: &mut Context,
        mut fresh: impl Iterator<Item = Packet>,
        (packets, seed): (u64, u64),
        view: &mut View,
    ) -> Result<String> {
        let (mut rng, mut kept, mut sent) = (fastrand::Rng::with_seed(seed), Vec::new(), 0);
        for _ in 0..packets {
            let again = rng.choice(&kept).filter(|_| rng.bool()).cloned();
            let Some(packet) = again.or_else(|| fresh.next()) else { break };
            if kept.len() == PACKETS_KEPT {
                kept.swap_remove(rng.usize(..PACKETS_KEPT));
            }
            kept.extend((packet.port != CONTROLLER_PORT).then(|| packet.clone()));
            for packet in self.process(packet)? {
                sent += 1;
                view.packet(&packet, Duration::ZERO)?;
            }
        }
        self.verdict(cx, Tally { received: packets, sent, met: 0 })
    }
}
