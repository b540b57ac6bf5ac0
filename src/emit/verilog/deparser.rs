//! The deparser: the FIFOs of plans, the realigner and the patcher.

use askama::Template;

use super::wiring::unpack;
use super::{Generator, Unit};
use crate::emit::names::comment;
use crate::pipeline::{Realign, Signal};

#[derive(Template)]
#[template(path = "deparser.sv", escape = "none")]
struct DeparserView<'a> {
    top: &'a str,
    bus_bytes: u32,
    depth: u32,
    user_width: u32,
    edits_width: u32,
    copied_width: u32,
    moves: Option<MovesView<'a>>,
    beats: u32,
    patches: Vec<PatchView>,
    drop: String,
    port: String,
    user: String,
    truncates: bool,
    truncate: String,
}

struct MovesView<'a> {
    width: u32,
    realign: &'a Realign,
    /// The last first.
    shifts: Vec<String>,
    choice: String,
    lead: String,
}

struct PatchView {
    /// Given where they change.
    headers: Option<String>,
    position: u32,
    enable: String,
    byte: String,
}

impl Generator<'_> {
    /// Of what leaves the deparser beside each packet.
    pub(super) fn deparser_user_width(&self) -> u32 {
        let pieces = self.design.deparser.edits.signals.get(&Signal::UserOut);
        pieces.map_or(1, |pieces| pieces.iter().map(|piece| piece.width()).sum())
    }

    pub(super) fn deparser(&self) -> askama::Result<Unit> {
        let (design, deparser) = (self.design, &self.design.deparser);
        let edit = |signal: Signal| unpack(&deparser.edits, "edits", signal, None);
        let mut previous = None;
        let patches = deparser.patches.iter().map(|patch| {
            let names: Vec<&str> =
                patch.headers.iter().map(|&header| design.program.headers[header].name.as_str()).collect();
            PatchView {
                headers: (previous.replace(&patch.headers) != Some(&patch.headers))
                    .then(|| comment(&names.join(", "))),
                position: patch.position,
                enable: edit(Signal::PatchEnable(patch.position)),
                byte: edit(Signal::PatchByte(patch.position)),
            }
        });
        let moves = deparser.realign.as_ref().map(|realign| MovesView {
            width: deparser.moves.width,
            realign,
            shifts: realign.shifts.iter().rev().map(|shift| format!("8'd{shift}")).collect(),
            choice: unpack(&deparser.moves, "moves", Signal::ShiftChoice, None),
            lead: unpack(&deparser.moves, "moves", Signal::Lead, None),
        });
        let view = DeparserView {
            top: self.top(),
            bus_bytes: design.bus_bytes(),
            depth: design.manager.as_ref().map_or(design.packets, |manager| manager.leaving).depth,
            user_width: self.deparser_user_width(),
            edits_width: deparser.edits.width - deparser.edits.direct_width(),
            copied_width: deparser.edits.direct_width(),
            moves,
            beats: deparser.patches.last().map_or(0, |patch| patch.position) / design.bus_bytes() + 1,
            patches: patches.collect(),
            drop: edit(Signal::Drop),
            port: edit(Signal::Port),
            user: edit(Signal::UserOut),
            truncates: deparser.edits.signals.contains_key(&Signal::Truncate),
            truncate: edit(Signal::Truncate),
        };
        Ok((self.module("deparser"), view.render()?))
    }
}
