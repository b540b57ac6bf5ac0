//! Random BIR programs, and a direct reading of docs/bir.md that says what they must do.

use std::fmt::Write;

use fastrand::Rng;

pub const MAX_LOOPS: usize = 2;
const DEPTH: usize = 4;
const STYLES: [&str; 4] = ["exact", "lpm", "ternary", "indexed"];
/// `m`'s fields, and then `request.key`, `mask.key` and `response.value`.
const METADATA: [(&str, usize); 7] = [
    ("m.a", 16),
    ("m.b", 9),
    ("m.c", 5),
    ("m.d", 1),
    ("request.key", 3),
    ("mask.key", 3),
    ("response.value", 8),
];
const OPERATORS: [&str; 18] =
    ["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>", "<", ">", "<=", ">=", "==", "!=", "&&", "||"];

#[derive(Clone)]
enum Expr {
    Number(i128),
    Metadata(usize),
    Local(usize),
    Offset,
    Unary(char, Box<Expr>),
    Binary(&'static str, Box<[Expr; 2]>),
    Choice(Box<[Expr; 3]>),
}

enum Instruction {
    Assign(Expr, Expr),
    Lookup,
    Insert,
    Remove,
}

struct Block {
    widths: Vec<usize>,
    instructions: Vec<Instruction>,
    /// Whether it inserts, and the size.
    resize: Option<(bool, Expr)>,
    offset: Expr,
    /// A block past the last ends the flow.
    choices: Vec<(Expr, usize)>,
}

pub struct Program {
    flows: Vec<Vec<Block>>,
    style: &'static str,
    /// Key, mask and value, the oldest first.
    entries: Vec<[i128; 3]>,
}

fn binary(operator: &'static str, left: Expr, right: Expr) -> Expr {
    Expr::Binary(operator, Box::new([left, right]))
}

impl Expr {
    fn operand(rng: &mut Rng, locals: usize) -> Self {
        if locals > 0 && rng.u8(..3) > 0 {
            Self::Local(rng.usize(..locals))
        } else {
            Self::Metadata(rng.usize(..7))
        }
    }

    fn random(rng: &mut Rng, locals: usize, depth: u32) -> Self {
        let (kind, operator) = (rng.u8(..12), OPERATORS[rng.usize(..18)]);
        if depth == 0 {
            return match kind {
                0..3 => Self::Number(rng.i128(0..4) << rng.u8(..9)),
                3 => Self::Offset,
                _ => Self::operand(rng, locals),
            };
        }
        let [a, b, c] = [0; 3].map(|_| rng.u32(..depth)).map(|depth| Self::random(rng, locals, depth));
        match kind {
            0..2 => Self::Unary(['-', '~', '!'][rng.usize(..3)], a.into()),
            2 => Self::Choice([a, b, c].into()),
            _ if ["<<", ">>"].contains(&operator) => binary(operator, a, binary("&", b, Self::Number(7))),
            _ => binary(operator, a, b),
        }
    }

    /// A number of bits: fixed, or one of few or of many, and not always whole bytes.
    fn distance(rng: &mut Rng, locals: usize) -> Self {
        let (mask, unit, less) = match rng.u8(..12) {
            0..7 => return Self::Number(8 * rng.i128(0..7)),
            7..9 => (3, 16, 0),
            9 => (3, 8, 8),
            10 => (31, 8, 0),
            _ => (31, 1, 0),
        };
        let steps = binary("&", Self::operand(rng, locals), Self::Number(mask));
        binary("-", binary("*", steps, Self::Number(unit)), Self::Number(less))
    }

    fn text(&self) -> String {
        match self {
            Self::Number(value) => value.to_string(),
            Self::Metadata(index) => METADATA[*index].0.into(),
            Self::Local(index) => format!("f{index}"),
            Self::Offset => "$offset$".into(),
            Self::Unary(operator, value) => format!("({operator}{})", value.text()),
            Self::Binary(operator, pair) => format!("({} {operator} {})", pair[0].text(), pair[1].text()),
            Self::Choice(parts) => {
                format!("({} ? {} : {})", parts[0].text(), parts[1].text(), parts[2].text())
            }
        }
    }

    fn last_local(&self) -> Option<usize> {
        match self {
            Self::Local(index) => Some(*index),
            Self::Unary(_, value) => value.last_local(),
            Self::Binary(_, parts) => parts.iter().filter_map(Self::last_local).max(),
            Self::Choice(parts) => parts.iter().filter_map(Self::last_local).max(),
            _ => None,
        }
    }

    fn value(&self, metadata: &[i128], locals: &[i128], offset: usize) -> i128 {
        let of = |part: &Self| part.value(metadata, locals, offset);
        let (operator, a, b) = match self {
            Self::Number(value) => return *value,
            Self::Metadata(index) => return metadata[*index],
            Self::Local(index) => return locals[*index],
            Self::Offset => return offset as i128,
            Self::Unary('-', value) => return -of(value),
            Self::Unary('~', value) => return !of(value),
            Self::Unary(_, value) => return (of(value) == 0).into(),
            Self::Choice(parts) => return of(&parts[if of(&parts[0]) != 0 { 1 } else { 2 }]),
            Self::Binary(operator, pair) => (*operator, of(&pair[0]), of(&pair[1])),
        };
        let (quotient, remainder) = (a.checked_div(b).unwrap_or(-1), a.checked_rem(b).unwrap_or(a));
        let numbers =
            [a + b, a - b, a * b, quotient, remainder, a & b, a | b, a ^ b, a << (b & 7), a >> (b & 7)];
        let truths = [a < b, a > b, a <= b, a >= b, a == b, a != b, a != 0 && b != 0, a != 0 || b != 0];
        let position = OPERATORS.iter().position(|&known| known == operator).unwrap();
        numbers.into_iter().chain(truths.map(i128::from)).nth(position).unwrap()
    }
}

impl Block {
    fn random(rng: &mut Rng, index: usize, count: usize, only_parses: bool) -> Self {
        let widths: Vec<usize> =
            (0..rng.usize(usize::from(only_parses)..4)).map(|_| rng.usize(1..17)).collect();
        let locals = widths.len();
        let instruction = |rng: &mut Rng| match rng.u8(..if only_parses { 1 } else { 8 }) {
            0..2 => Instruction::Assign(Expr::Metadata(rng.usize(..7)), Expr::random(rng, locals, 1)),
            2..5 => Instruction::Assign(Expr::operand(rng, locals), Expr::random(rng, locals, 3)),
            5 => Instruction::Lookup,
            _ if rng.u8(..3) > 0 => Instruction::Insert,
            _ => Instruction::Remove,
        };
        let instructions = (0..rng.usize(..6)).map(|_| instruction(rng)).collect();
        let resize = (!only_parses && rng.u8(..3) == 0).then(|| (rng.bool(), Expr::distance(rng, locals)));
        let offset = match rng.u8(..10) {
            0 => Expr::Number(rng.i128(0..100)),
            _ => binary("+", Expr::Offset, Expr::distance(rng, locals)),
        };
        let mut choices: Vec<(Expr, usize)> = Vec::new();
        for _ in 0..rng.u8(..3) {
            let bit = binary("&", Expr::operand(rng, locals), Expr::Number(1));
            choices.push((
                if rng.bool() { bit } else { Expr::random(rng, locals, 1) },
                rng.usize(index..=count),
            ));
        }
        choices.push((Expr::Number(1), index + 1));
        Self { widths, instructions, resize, offset, choices }
    }

    /// The bits past its offset that the packet must have.
    fn needs(&self) -> Option<usize> {
        let assigned = self.instructions.iter().flat_map(|instruction| match instruction {
            Instruction::Assign(target, value) => vec![target, value],
            _ => Vec::new(),
        });
        let deciding = self.choices.iter().map(|(condition, _)| condition).chain([&self.offset]);
        let terms = assigned.chain(deciding).chain(self.resize.iter().map(|(_, size)| size));
        let end = terms.filter_map(Expr::last_local).max().map(|last| self.widths[..=last].iter().sum());
        match self.resize {
            Some((true, _)) => Some(0),
            Some((false, _)) => end.or(Some(0)),
            None => end,
        }
    }
}

fn to_bits(values: &[i128], widths: &[usize]) -> Vec<bool> {
    let field = |(&value, &width): (&i128, &usize)| (0..width).rev().map(move |bit| value >> bit & 1 == 1);
    values.iter().zip(widths).flat_map(field).collect()
}

fn to_number(bits: &[bool]) -> i128 {
    bits.iter().fold(0, |value, &bit| value << 1 | i128::from(bit))
}

impl Program {
    pub fn random(rng: &mut Rng) -> Self {
        let mut flow = |index: usize| {
            let (count, parsing) = (rng.usize(1..5), if index == 0 { rng.usize(..4) } else { 0 });
            (0..count).map(|block| Block::random(rng, block, count, block < parsing)).collect()
        };
        let flows = (0..2).map(&mut flow).collect();
        Self { flows, style: STYLES[rng.usize(..4)], entries: vec![[2, 7, 0x5a]] }
    }

    pub fn text(&self) -> String {
        let mut out = format!(
            "m_t: {{type: struct, fields: [a: 16, b: 9, c: 5, d: 1]}}
key_t: {{type: struct, fields: [key: 3]}}
value_t: {{type: struct, fields: [value: 8]}}
m: {{type: metadata, values: m_t, visibility: inout}}
request: {{type: metadata, values: key_t, visibility: input}}
mask: {{type: metadata, values: key_t, visibility: input}}
response: {{type: metadata, values: value_t, visibility: inout}}
t: {{type: table, match_type: {}, depth: {DEPTH}, request: key_t, response: value_t, operations: [tInsert]}}
layout: {{type: processor_layout, format: list, implementation: [flow0, flow1]}}
table_initialization: [t: {{key: {{key: 2}}, value: {{value: 0x5a}}}}]\n",
            self.style
        );
        for (flow, blocks) in self.flows.iter().enumerate() {
            let name = |index: usize| {
                if index < blocks.len() { format!("b{flow}_{index}") } else { "$done$".into() }
            };
            writeln!(out, "flow{flow}: {{type: control_flow, start_control_state: [0, {}]}}", name(0))
                .unwrap();
            for (index, block) in blocks.iter().enumerate() {
                let fields: Vec<String> = (0..)
                    .zip(&block.widths)
                    .map(|(field, width): (u8, _)| format!("f{field}: {width}"))
                    .collect();
                writeln!(out, "{0}_t: {{type: struct, fields: [{1}]}}", name(index), fields.join(", "))
                    .unwrap();
                writeln!(
                    out,
                    "{0}:\n  type: basic_block\n  local_header: {0}_t\n  local_table: t\n  instructions:",
                    name(index)
                )
                .unwrap();
                for instruction in &block.instructions {
                    out += &match instruction {
                        Instruction::Assign(target, value) => {
                            format!("  - [V, {}, '{}']\n", target.text(), value.text())
                        }
                        Instruction::Lookup => "  - [O, tLookup, [response, request]]\n".into(),
                        Instruction::Insert => "  - [O, tInsert, [response, request, mask]]\n".into(),
                        Instruction::Remove => "  - [O, tRemove, [request, mask]]\n".into(),
                    };
                }
                if let Some((inserts, size)) = &block.resize {
                    writeln!(
                        out,
                        "  - [O, {}, ['{}']]",
                        if *inserts { "hInsert" } else { "hRemove" },
                        size.text()
                    )
                    .unwrap();
                }
                let choice = |(condition, next): &(Expr, usize)| {
                    format!("['{}', {}], ", condition.text(), name(*next))
                };
                let choices: String = block.choices.iter().map(choice).collect();
                writeln!(out, "  next_control_state: ['{}', {choices}$done$]", block.offset.text()).unwrap();
            }
        }
        out
    }

    /// Random packets, each with what must become of it.
    pub fn test(&mut self, rng: &mut Rng, packets: usize) -> String {
        let mut out = String::new();
        for _ in 0..packets {
            let bytes: Vec<i128> = (0..if rng.bool() { rng.usize(1..24) } else { rng.usize(1..90) })
                .map(|_| rng.i128(0..256))
                .collect();
            let mut bits = to_bits(&bytes, &vec![8; bytes.len()]);
            let mut metadata = METADATA.map(|(_, width)| rng.i128(0..1 << width));
            let line = |keyword: &str, shown: &[usize], metadata: &[i128], bits: &[bool]| {
                let fields = shown.iter().map(|&index| format!("{}={} ", METADATA[index].0, metadata[index]));
                let data = bits.chunks(8).map(|byte| format!("{:02x}", to_number(byte)));
                format!("{keyword} 3 {}", fields.chain(data).collect::<String>())
            };
            writeln!(out, "{}", line("packet", &[0, 1, 2, 3, 4, 5, 6], &metadata, &bits)).unwrap();
            for blocks in &self.flows {
                let (mut index, mut offset, mut loops) = (0, 0, 0);
                while let Some((next, at)) =
                    blocks.get(index).filter(|_| loops <= MAX_LOOPS).and_then(|block| {
                        run(block, offset, &mut bits, &mut metadata, &mut self.entries, self.style)
                    })
                {
                    (loops, index, offset) = (if next == index { loops + 1 } else { 0 }, next, at);
                }
            }
            if !bits.is_empty() {
                writeln!(out, "{} $", line("expect", &[0, 1, 2, 3, 6], &metadata, &bits)).unwrap();
            }
        }
        out
    }
}

fn use_table(instruction: &Instruction, metadata: &mut [i128], entries: &mut Vec<[i128; 3]>, style: &str) {
    let (key, mask) = (metadata[4], if ["lpm", "ternary"].contains(&style) { metadata[5] } else { 7 });
    let same = entries.iter().position(|entry| entry[..2] == [key & mask, mask]);
    let is_sound =
        (style != "lpm" || [0, 4, 6, 7].contains(&mask)) && (style != "indexed" || key < DEPTH as i128);
    match (instruction, same) {
        (Instruction::Lookup, _) => {
            let matching = entries.iter().filter(|[own, mask, _]| key & mask == *own);
            let best = matching.min_by_key(|[_, mask, _]| if style == "lpm" { -mask } else { 0 });
            metadata[6] = best.map_or(0, |entry| entry[2]);
        }
        (Instruction::Insert, Some(index)) => entries[index][2] = metadata[6],
        (Instruction::Insert, None) if is_sound && entries.len() < DEPTH => {
            entries.push([key & mask, mask, metadata[6]])
        }
        (Instruction::Remove, Some(index)) => drop(entries.drain(index..=index)),
        _ => {}
    }
}

/// The next block and its offset, unless the flow ends here.
fn run(
    block: &Block,
    offset: usize,
    bits: &mut Vec<bool>,
    metadata: &mut [i128],
    entries: &mut Vec<[i128; 3]>,
    style: &str,
) -> Option<(usize, usize)> {
    if block.needs().is_some_and(|needs| offset + needs > bits.len()) {
        return None;
    }
    let inserts = matches!(block.resize, Some((true, _)));
    let place = |index: usize| {
        let start = offset + block.widths[..index].iter().sum::<usize>();
        start..start + block.widths[index]
    };
    let load = |index: usize| bits.get(place(index)).filter(|_| !inserts).map_or(0, to_number);
    let mut locals: Vec<i128> = (0..block.widths.len()).map(load).collect();
    for instruction in &block.instructions {
        match instruction {
            Instruction::Assign(Expr::Metadata(index), value) => {
                metadata[*index] = value.value(metadata, &locals, offset) & ((1 << METADATA[*index].1) - 1);
            }
            Instruction::Assign(Expr::Local(index), value) => {
                let field = to_bits(&[value.value(metadata, &locals, offset)], &block.widths[*index..]);
                locals[*index] = to_number(&field);
                if !inserts {
                    bits[place(*index)].copy_from_slice(&field);
                }
            }
            _ => use_table(instruction, metadata, entries, style),
        }
    }
    let value = |expr: &Expr| expr.value(metadata, &locals, offset);
    if let Some((_, size)) = &block.resize {
        let size = usize::try_from(value(size))
            .ok()
            .filter(|size| size % 8 == 0 && (inserts || offset + size <= bits.len()))?;
        let header = to_bits(&locals, &block.widths).into_iter().chain(std::iter::repeat(false));
        let (removed, inserted) = if inserts { (0, size) } else { (size, 0) };
        bits.splice(offset..offset + removed, header.take(inserted));
    }
    let (_, next) = block.choices.iter().find(|(condition, _)| value(condition) != 0)?;
    Some((*next, value(&block.offset).try_into().ok()?))
}
