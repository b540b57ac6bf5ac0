//! Loads parsers over AXI4-Lite while the traffic goes on.

use std::collections::VecDeque;
use std::rc::Rc;

use super::Bench;
use crate::control::ParserImage;
use crate::diag::Result;
use crate::tcam::TcamProgram;
use crate::tools::bus::{Master, Response, Transfer};

#[derive(Default)]
pub struct Loads {
    waiting: VecDeque<ParserImage>,
    /// The packets that each parser gets before the next load starts.
    interval: u64,
    /// The last load ended when this many packets had been sent in.
    since: u64,
    transfers: VecDeque<Transfer>,
    master: Option<Master>,
    /// The parser that the core has yet to change to.
    coming: Option<Rc<TcamProgram>>,
    pub finished: usize,
}

impl Bench<'_> {
    /// Each load starts `interval` packets after the one before has ended.
    pub fn queue_parsers(&mut self, images: Vec<ParserImage>, interval: u64) {
        (self.loads.waiting, self.loads.interval) = (images.into(), interval);
    }

    pub fn finish_loads(&mut self) -> Result<()> {
        (self.loads.interval, self.holds_port) = (0, false);
        while !self.loads.waiting.is_empty() {
            self.clock()?;
        }
        self.finish_load()
    }

    /// Frees the control port.
    pub(super) fn finish_load(&mut self) -> Result<()> {
        while self.loads.master.is_some() {
            self.clock()?;
        }
        Ok(())
    }

    pub(super) fn drive_load(&mut self) {
        let (design, loads) = (self.design, &mut self.loads);
        let is_due = self.figures.received >= loads.since + loads.interval && !self.holds_port;
        if loads.master.is_none()
            && is_due
            && let Some(image) = loads.waiting.pop_front()
        {
            let mut held = std::collections::BTreeMap::new();
            for write in image.writes(&design.memories) {
                let transfers = self.map.transfers(&write);
                let command = self.map.write_command(write.memory);
                let needed = transfers
                    .into_iter()
                    .filter(|&(at, value)| at == command || held.insert(at, value) != Some(value));
                loads.transfers.extend(needed.map(|(address, value)| Transfer::Write(address, value)));
            }
            loads.coming =
                design.programmable.map(|built| Rc::new(built.machine.meaning(design.program, &image.words)));
            loads.master = loads.transfers.pop_front().map(Master::new);
        }
        if let Some(master) = &mut loads.master {
            master.drive(&mut self.core, || self.noise.u8(..3) > 0);
        }
    }

    /// The core chooses the cycle of the change, which must come once, during the last write.
    pub(super) fn observe_load(&mut self) -> Result<()> {
        if self.core.pins.switches.is_some_and(|pin| self.core.is_high(pin)) {
            let Some(parser) = self.loads.coming.take().filter(|_| self.loads.transfers.is_empty()) else {
                return Err(self
                    .mismatch(None, "parser", "it changes, though no load is ending".into())
                    .into());
            };
            self.model.engine.interpreter.loaded = Some(parser);
        }
        let Some(response) = self.loads.master.as_mut().and_then(|master| master.observe(&mut self.core))
        else {
            return Ok(());
        };
        self.last_progress = self.figures.cycles;
        self.loads.master = self.loads.transfers.pop_front().map(Master::new);
        let is_over = self.loads.master.is_none();
        if matches!(response, Response::Refused) || (is_over && self.loads.coming.is_some()) {
            return Err(self.mismatch(None, "control port", "the parser was not loaded".into()).into());
        }
        if is_over {
            (self.loads.since, self.loads.finished) = (self.figures.received, self.loads.finished + 1);
        }
        Ok(())
    }
}
