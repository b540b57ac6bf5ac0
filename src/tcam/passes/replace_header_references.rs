//! Pass 4: a field of a header that the state extracts is read from the packet.
//!
//! Needs no locals. Guarantees that no `Field` is left.

use crate::ir::{Program, VarId};
use crate::tcam::graph::{Actions, Extract, Graph};
use crate::tcam::value::{Offset, Part, Source, Value, read_packet, rewrite};

pub fn run(graph: &Graph<Actions<Part>>, program: &Program) -> Graph<Actions<Part>> {
    graph.map(|_, body, select| {
        // An extract's place depends only on the extracts before it.
        let mut placed: Vec<Extract> = Vec::new();
        for extract in &body.extracts {
            let mut replace = |source: &Source, width| field(source, width, &placed, program);
            let (start, length) = (extract.start.rewrite(&mut replace), extract.length.rewrite(&mut replace));
            placed.push(Extract { start, length, ..extract.clone() });
        }
        let mut replace = |source: &Source, width| field(source, width, &placed, program);
        (body.rewrite(&mut replace), select.map_keys(|key| rewrite(key, &mut replace)))
    })
}

fn field(source: &Source, width: u32, extracts: &[Extract], program: &Program) -> Option<Value> {
    let Source::Field(part) = source else { return None };
    let whole = extracts.iter().find_map(|extract| value_of(part.var, extract, program))?;
    Some(whole.slice(part.low, width))
}

/// `None` if the variable is not the header's.
fn value_of(var: VarId, extract: &Extract, program: &Program) -> Option<Value> {
    let header = &program.headers[extract.header];
    let width = program.vars[var].width;
    let varbit_bits = extract.length.minus(program.fixed_width(extract.header));
    if var == header.valid {
        return Some(Value::number(1, 1u8));
    } else if header.varbit.is_some_and(|varbit| varbit.length == var) {
        return Some(varbit_bits.value().resize(width));
    }
    let is_varbit = |field: VarId| header.varbit.is_some_and(|varbit| varbit.field == field);
    let before = &header.fields[..header.fields.iter().position(|&field| field == var)?];
    let start = before.iter().fold(extract.start.clone(), |start, &field| {
        if is_varbit(field) { start.add(&varbit_bits) } else { start.plus(program.vars[field].width) }
    });
    Some(if is_varbit(var) {
        varbit(&extract.start, &start, &varbit_bits, width)
    } else {
        read_packet(start, width)
    })
}

/// A read has a fixed width and must not pass the packet's end, so a varbit is read a byte at a
/// time. A byte past its length reads the header's first byte instead, and gives zero.
fn varbit(header: &Offset, start: &Offset, length: &Offset, width: u32) -> Value {
    if let Some(bits) = length.as_constant().map(|bits| bits.min(width)) {
        return Value::concat([read_packet(start.clone(), bits), Value::zero(width - bits)]);
    }
    let length = length.value();
    let byte = |at: u32| {
        let present = Value::number(length.width(), at).less_than(&length);
        let (inside, first) = (start.plus(at).value(), header.value());
        let place = present.mux(&inside, &first.resize(inside.width()));
        present.mux(&read_packet(Offset::of(&place), 8), &Value::zero(8))
    };
    Value::concat((0..width / 8).map(|index| byte(8 * index)).chain([Value::zero(width % 8)]))
}
