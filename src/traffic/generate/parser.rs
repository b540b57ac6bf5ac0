//! The part of a walk that reads the packet, by the source's states or by the TCAM's rules.

use super::frontier::{Flow, Guide, Piece, Site};
use super::term::{Input, Term, all, at_most, matches_ternary};
use super::walk::{Walk, Way};
use crate::config::{Hardware, Location, StoreId};
use crate::id::IdVec;
use crate::ir::{BlockId, Fault, HashAlgorithm, HeaderId, Op, Target};
use crate::tcam::{self, Action, Operand};

type Stores = IdVec<StoreId, Term>;

fn read_store(hardware: &Hardware, stores: &Stores, location: Location) -> Term {
    stores[location.store].slice(hardware.low_bit(location), location.width)
}

fn write_store(hardware: &Hardware, stores: &mut Stores, location: Location, value: &Term) {
    stores[location.store] = stores[location.store].with_slice(hardware.low_bit(location), value);
}

impl Walk<'_, '_> {
    /// `None` if no packet is long enough to go on.
    pub fn parse(&mut self) -> Option<()> {
        let intrinsics = &self.program.intrinsics;
        if let Some(var) = intrinsics.packet_length {
            let bytes = |bits: u32| Term::number(32, bits / 8);
            self.set(
                var,
                Input::LENGTH
                    .term()
                    .resize(32)
                    .add(&bytes(self.now.front.width()))
                    .sub(&bytes(self.now.rest)),
            );
        }
        let end = match self.trail.guide {
            Guide::Rules => self.parse_by_rules(),
            Guide::Source => self.parse_by_states(),
        };
        if let (Err(fault), Some((var, codes))) = (end, intrinsics.parser_error) {
            self.set(var, Term::number(32, codes[fault as usize]));
        }
        self.choose_length()
    }

    fn choose_length(&mut self) -> Option<()> {
        let (length, least) = (Input::LENGTH.term(), self.trail.reach.max(1));
        let payload_sum = self.program.intrinsics.payload_sum;
        let most = payload_sum
            .map_or(self.explorer.mtu, |_| self.explorer.mtu.min(self.explorer.data_bytes))
            .max(least);
        self.require(&at_most(&length, least - 1).not().and(&at_most(&length, most)))?;
        if let Some(var) = payload_sum {
            let end = (self.fix(&length) * 8 + self.now.front.width()).saturating_sub(self.now.rest);
            let payload = self.bits(self.now.cursor, end.saturating_sub(self.now.cursor));
            self.set(var, Term::hash(HashAlgorithm::Sum16, vec![payload]));
        }
        Some(())
    }

    /// Bits of the packet that the parser was given. Those that the generator cannot choose read as zero.
    fn bits(&self, offset: u32, width: u32) -> Term {
        let front = &self.now.front;
        let taken = front.width().saturating_sub(offset).min(width);
        let from_front = front.slice(front.width().saturating_sub(offset + taken), taken);
        let start = self.now.rest + (offset + taken).saturating_sub(front.width());
        let chosen = (self.explorer.data_bytes * 8).saturating_sub(start).min(width - taken);
        let from_input = Input { offset: Input::DATA + start, width: chosen }.term();
        Term::concat([from_front, from_input, Term::zero(width - taken - chosen)])
    }

    /// Notes that the parser needs some bits past the cursor, and gives their offset.
    fn reach(&mut self, piece: Option<Piece>, start: u32, width: u32) -> Result<u32, Fault> {
        let window = self.explorer.interpreter.limits.window_bytes * 8;
        let offset = self.now.cursor.saturating_add(start);
        let end = offset.saturating_add(width);
        let in_input =
            |offset: u32| (offset.min(window + 8) + self.now.rest).saturating_sub(self.now.front.width());
        let bytes = in_input(offset) / 8..in_input(end).div_ceil(8);
        self.trail.reach = self.trail.reach.max(bytes.end);
        self.trail.pieces.extend(piece.filter(|_| !bytes.is_empty()).map(|piece| (piece, bytes)));
        if end > window { Err(Fault::Timeout) } else { Ok(offset) }
    }

    /// Decides a length in bits: a short one, one that just fits, or seldom one that doesn't.
    fn length(&mut self, site: Site, bits: &Term, most: u32, alignment: u32) -> Result<u32, Fault> {
        if bits.as_constant().is_none() {
            let window = self.explorer.interpreter.limits.window_bytes * 8;
            let room = window.saturating_sub(self.now.cursor).min(most);
            let low_bits = bits.resize(alignment.ilog2());
            let aligned = low_bits.equals(&Term::zero(low_bits.width()));
            let (short, fits) = (aligned.and(&at_most(bits, room / 2)), aligned.and(&at_most(bits, room)));
            let kinds = [short.clone(), fits.and(&short.not()), aligned.and(&fits.not()), aligned.not()];
            if self.is_free() {
                let way = |(outcome, kind): (usize, &Term)| Way { outcome, conditions: vec![kind.clone()] };
                let mut ways: Vec<Way> = kinds.iter().enumerate().map(way).collect();
                let shuffled = if self.explorer.rng.u8(..8) == 0 { ways.len() } else { 2 };
                self.explorer.rng.shuffle(&mut ways[..shuffled]);
                self.steer(site, ways);
            }
            let outcome = kinds.iter().position(|kind| self.value(kind).is_ones()).unwrap_or(0);
            self.commit(site, Way { outcome, conditions: Vec::new() });
        }
        match self.fix(bits) {
            bits if !bits.is_multiple_of(alignment) => Err(Fault::InvalidArgument),
            bits if bits > most => {
                // The packet must hold the bits, or else it is too short before the header is.
                self.reach(None, 0, bits).ok();
                Err(Fault::HeaderTooShort)
            }
            bits => Ok(bits),
        }
    }

    fn fill_header(&mut self, id: HeaderId, mut offset: u32, varbit_bits: u32) {
        let header = &self.program.headers[id];
        for &field in &header.fields {
            let width = self.program.vars[field].width;
            let taken = header.varbit.filter(|varbit| varbit.field == field).map_or(width, |_| varbit_bits);
            self.set(field, Term::concat([self.bits(offset, taken), Term::zero(width - taken)]));
            offset += taken;
        }
        header.varbit.into_iter().for_each(|varbit| self.set(varbit.length, Term::number(32, varbit_bits)));
        self.set(header.valid, Term::number(1, 1u8));
    }

    /// The headers that leave, and where the rest of the packet starts in the input.
    pub fn deparse(&mut self) -> (Term, u32) {
        let mut parts = Vec::new();
        for header in self.program.deparser.iter().map(|&header| &self.program.headers[header]) {
            if self.fix(&self.now.vars[header.valid].clone()) == 0 {
                continue;
            }
            for &field in &header.fields {
                let (value, width) = (self.now.vars[field].clone(), self.program.vars[field].width);
                let varbit = header.varbit.filter(|varbit| varbit.field == field);
                let length =
                    varbit.map_or(width, |varbit| self.fix(&self.now.vars[varbit.length].clone()).min(width));
                parts.push(value.slice(width - length, length));
            }
        }
        let (cursor, front) = (self.now.cursor, self.now.front.width());
        parts.push(self.bits(cursor, front.saturating_sub(cursor)));
        (Term::concat(parts), self.now.rest + cursor.saturating_sub(front))
    }

    fn parse_by_states(&mut self) -> Result<(), Fault> {
        let flow = &self.program.parser;
        let mut loops = 0;
        let mut target = flow.start;
        while let Target::Block(id) = target {
            flow.blocks[id].instructions.iter().try_for_each(|instruction| self.read(&instruction.op, id))?;
            target = self.transition(Site::Transition(Flow::Parser, id), &flow.blocks[id].next);
            loops += u32::from(
                matches!(target, Target::Block(next) if self.explorer.back_edges.contains(&(id, next))),
            );
            if loops > self.explorer.interpreter.limits.parser_loops {
                return Err(Fault::Timeout);
            }
        }
        Ok(())
    }

    fn read(&mut self, op: &Op, block: BlockId) -> Result<(), Fault> {
        let program = self.program;
        match op {
            Op::Extract { header, varbit_bits } => {
                let room =
                    program.headers[*header].varbit.map_or(0, |varbit| program.vars[varbit.field].width);
                let bits = varbit_bits.as_ref().map_or(Term::zero(1), |bits| self.term(bits));
                let varbit_bits = self.length(Site::Length(block), &bits, room, 8)?;
                let width = program.fixed_width(*header) + varbit_bits;
                let offset = self.reach(Some(Piece::Header(*header)), 0, width)?;
                self.fill_header(*header, offset, varbit_bits);
                self.now.cursor += width;
            }
            Op::Lookahead { target } => {
                let width = program.vars[*target].width;
                let offset = self.reach(Some(Piece::Unnamed(block)), 0, width)?;
                self.set(*target, self.bits(offset, width));
            }
            Op::Advance { bits } => {
                let bits = self.length(Site::Length(block), &self.term(bits), u32::MAX, 8)?;
                self.now.cursor = self.reach(Some(Piece::Unnamed(block)), 0, bits)? + bits;
            }
            _ => self.execute(op, Flow::Parser, block),
        }
        Ok(())
    }

    fn parse_by_rules(&mut self) -> Result<(), Fault> {
        let tcam = self.explorer.tcam;
        let hardware = &tcam.hardware;
        let mut stores = hardware.stores.map(|store| Term::zero(store.width));
        for input in &tcam.inputs {
            write_store(
                hardware,
                &mut stores,
                input.location,
                &self.now.vars[input.var].slice(input.low, input.location.width),
            );
        }
        let end = tcam.stages.iter().enumerate().try_for_each(|(stage, rules)| {
            let keys: Vec<Term> =
                hardware.keys.iter().map(|&key| read_store(hardware, &stores, key)).collect();
            let matches = |rule: &tcam::Rule| {
                all(keys.iter().zip(&rule.patterns).map(|(key, pattern)| matches_ternary(key, pattern)))
            };
            let index = self.first_match(Site::Stage(stage), &rules.iter().map(matches).collect::<Vec<_>>());
            if let Some(rule) = rules.get(index) {
                stores = self.apply(Site::RuleLength(stage, index), &rule.actions, &stores)?;
            }
            Ok(())
        });
        for output in &tcam.outputs {
            let value = read_store(hardware, &stores, output.location);
            self.set(output.var, self.now.vars[output.var].with_slice(output.low, &value));
        }
        if tcam.passes_through {
            self.now.cursor = 0;
        }
        end
    }

    fn apply(&mut self, site: Site, actions: &[Action], stores: &Stores) -> Result<Stores, Fault> {
        let tcam = self.explorer.tcam;
        let (mut next, mut moved) = (stores.clone(), 0);
        for action in actions {
            match action {
                Action::Extract { slot: id, start, length } => {
                    let slot = &tcam.slots[*id];
                    let start = self.rule_length(site, start, stores, u32::MAX, 1)?;
                    let length = self.rule_length(site, length, stores, slot.max_bits, tcam.alignment)?;
                    let offset =
                        self.reach(Some(slot.header.map_or(Piece::Slot(*id), Piece::Header)), start, length)?;
                    if let Some(header) = slot.header {
                        self.fill_header(
                            header,
                            offset,
                            length.saturating_sub(self.program.fixed_width(header)),
                        );
                    }
                }
                Action::Copy { value, target } => {
                    let value = self.rule_term(site, value, stores)?;
                    if !tcam.hardware.stores[target.store].masked_writes {
                        next[target.store] = Term::zero(next[target.store].width());
                    }
                    write_store(&tcam.hardware, &mut next, *target, &self.bounded(value));
                }
                Action::Move(bits) => {
                    moved = self.rule_length(site, bits, stores, u32::MAX, tcam.alignment)?;
                    self.reach(None, 0, moved)?;
                }
            }
        }
        self.now.cursor += moved;
        Ok(next)
    }

    fn rule_length(
        &mut self,
        site: Site,
        bits: &tcam::Expr,
        stores: &Stores,
        most: u32,
        alignment: u32,
    ) -> Result<u32, Fault> {
        let bits = self.rule_term(site, bits, stores)?;
        self.length(site, &bits, most, alignment)
    }

    fn rule_term(&mut self, site: Site, expr: &tcam::Expr, stores: &Stores) -> Result<Term, Fault> {
        let mut end = Ok(());
        let term = expr.substitute(&mut |operand, width| match operand {
            Operand::Store(location) => read_store(&self.explorer.tcam.hardware, stores, *location),
            Operand::Packet(start) => {
                let offset = self
                    .rule_length(site, start, stores, u32::MAX, 1)
                    .and_then(|start| self.reach(None, start, width));
                end = end.and(offset.map(drop));
                offset.map_or(Term::zero(width), |offset| self.bits(offset, width))
            }
        });
        end.map(|()| term)
    }
}
