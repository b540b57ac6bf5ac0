//! Finds where a build's programmable parser records each header of another parser.
//!
//! A header that the build knows has its own slot. The others are emitted where the new program's
//! deparser has them, so those between the same two known headers must make one run of bytes.

use std::collections::BTreeMap;

use super::Reach;
use crate::diag::{Diagnostic, Result};
use crate::id::IdVec;
use crate::ir::{HeaderId, Program};
use crate::tcam::{Destination, KnownHeader, Machine, Names, SlotId, TcamProgram};

type Destinations = IdVec<SlotId, Option<Destination>>;

fn refuse<T>(program: &Program, header: HeaderId, why: &str, note: &str) -> Result<T> {
    let header = &program.headers[header];
    Err(Diagnostic::at(header.span, format!("header `{}` {why}", header.name)).note(note).into())
}

pub fn destinations(machine: &Machine, program: &Program, tcam: &TcamProgram) -> Result<Destinations> {
    let (names, reach) = (Names::new(program), Reach::new(tcam, machine.window_bytes * 8));
    let mut destinations: Destinations = tcam.slots.map(|_| None);
    // By place, and then by position in the new deparser.
    let mut runs: BTreeMap<u32, BTreeMap<usize, (SlotId, HeaderId)>> = BTreeMap::new();
    for (id, header) in tcam.slots.iter().filter_map(|(id, slot)| Some((id, slot.header?))) {
        let own = KnownHeader::new(program, &names, header);
        let rebuild = "the match-action part is fixed when the core is built";
        if let Some(slot) = machine.headers.iter().position(|known| known.name == own.name) {
            if machine.headers[slot] != own {
                return refuse(program, header, "has other fields in the build", rebuild);
            }
            destinations[id] = Some(Destination { slot: slot as u32, place: 0 });
        } else if program.headers[header].vars().any(|var| machine.read.contains(&names.vars[var])) {
            return refuse(
                program,
                header,
                "has no slot in the build, whose own parser never extracts it",
                rebuild,
            );
        } else if let Some(position) = program.deparser.iter().position(|&emitted| emitted == header) {
            if program.deparser[position + 1..].contains(&header) {
                return refuse(program, header, "is new to the build, and is emitted twice", rebuild);
            }
            let known =
                |&before: &HeaderId| machine.emitted.iter().rposition(|name| *name == names.headers[before]);
            let place =
                program.deparser[..position].iter().rev().find_map(known).map_or(0, |before| before + 1);
            runs.entry(place as u32).or_default().insert(position, (id, header));
        }
    }

    let mut slots: Vec<Vec<SlotId>> = vec![Vec::new(); machine.runs as usize];
    for (place, run) in runs {
        let run: Vec<(SlotId, HeaderId)> = run.into_values().collect();
        check_run(machine, program, &reach, &run)?;
        let meet =
            |a: SlotId, b: SlotId| reach.slots[a].after.contains(&b) || reach.slots[b].after.contains(&a);
        let is_free =
            |taken: &Vec<SlotId>| run.iter().all(|&(own, _)| taken.iter().all(|&other| !meet(own, other)));
        let Some(free) = slots.iter().position(is_free) else {
            let why = format!(
                "does not fit `unknown-runs`: the build can carry new headers in {} places of a packet",
                machine.runs
            );
            return refuse(program, run[0].1, &why, "new headers that follow each other take one");
        };
        for (id, _) in run {
            slots[free].push(id);
            destinations[id] = Some(Destination { slot: (machine.headers.len() + free) as u32, place });
        }
    }
    Ok(destinations)
}

/// `run` is in the deparser's order.
fn check_run(machine: &Machine, program: &Program, reach: &Reach, run: &[(SlotId, HeaderId)]) -> Result<()> {
    let is_in_run = |slot: &SlotId| run.iter().any(|(own, _)| own == slot);
    let mut ends: BTreeMap<SlotId, u32> = BTreeMap::new();
    for &(id, header) in run {
        let mut start = 0;
        for before in &reach.slots[id].after {
            let earlier = &reach.slots[*before];
            let is_apart = match ends.get(before) {
                Some(_) => earlier.followers.contains(&None),
                None => is_in_run(before) || earlier.after.iter().any(is_in_run),
            };
            if is_apart {
                let why = "is new to the build, which cannot move it beside the other new headers";
                return refuse(
                    program,
                    header,
                    why,
                    "extract each once, and emit them in the order of the packet",
                );
            }
            start = start.max(ends.get(before).copied().unwrap_or(0));
        }
        let end = start + reach.slots[id].lengths.last().map_or(0, |bits| bits / 8);
        if end > machine.run_bytes {
            let why = format!(
                "does not fit `unknown-run-bytes`: it ends a run of {end} new bytes, and the build carries {}",
                machine.run_bytes
            );
            return refuse(program, header, &why, &format!("`unknown-run-bytes: {end}` would do"));
        }
        ends.insert(id, end);
    }
    Ok(())
}
