//! Seeded random parsers in P4, with random hardware for them and packets that go deep into them.

use std::fmt::Write;

use fastrand::Rng;

/// Patterns and packets are mostly made of these bytes, so that patterns often match.
const BYTES: [u8; 4] = [0x00, 0x01, 0x12, 0xa3];
const LAYOUTS: [&[u32]; 6] = [&[8], &[4, 4], &[1, 7, 8], &[4, 12], &[16, 3, 5], &[8, 48, 16]];
const METADATA: [(&str, u32); 3] = [("meta.flag", 1), ("meta.small", 4), ("meta.large", 8)];
const GLOBALS: [(&str, u32); 2] = [("count", 2), ("saved", 8)];

const CHECK: &str = "if (std.parser_error == error.NoError) { std.egress_spec = 1; }";

pub struct Design {
    /// The text of random.p4.
    pub program: String,
    /// The text of fpga.yaml.
    pub config: String,
}

/// The fields of a header, or the variables, that an expression may read.
type Fields = Vec<(String, u32)>;

pub fn design(seed: u64) -> Design {
    let mut rng = Rng::with_seed(seed);
    let program = Generator::new(rng.fork()).program();
    let outputs: Vec<&str> = METADATA.iter().map(|&(name, _)| name).filter(|_| rng.bool()).collect();
    let mut config = format!("program: random.p4\nmetadata-out: [{}]\n", outputs.join(", "));
    writeln!(config, "max-parser-loops: {}", rng.u32(1..4)).unwrap();
    if rng.u8(..4) == 0 {
        writeln!(config, "window-bytes: {}", rng.u32(8..24)).unwrap();
    }
    Design { program, config: config + &hardware(&mut rng) }
}

/// A program whose programmable build has a slot or a store for all but one header of each [`descendant`].
pub fn ancestor() -> String {
    let headers = ["h0", "h1", "h2", "h3", "tags[0]", "tags[1]", "tags[2]"];
    let extracts: String = headers.map(|name| format!("packet.extract(hdr.{name}); ")).concat();
    let rest = "meta.flag = 1; meta.small = 2; meta.large = 3; transition select(hdr.tags[2].f0) { 0: s1; _: accept; } }
        state s1 { packet.extract(hdr.option, 8); packet.extract(hdr.padding, 8); transition accept; }";
    source(&LAYOUTS[..4], &format!("state s0 {{ {extracts}{rest}\n"), CHECK)
}

/// It assigns no header, and has no value set.
pub fn descendant(seed: u64) -> String {
    let mut generator = Generator::with_layouts(Rng::with_seed(seed), LAYOUTS[..5].to_vec());
    generator.is_loadable = true;
    let states: String = (0..generator.states).map(|index| generator.state(index)).collect();
    source(&generator.layouts, &states, CHECK)
}

pub fn packet(rng: &mut Rng) -> Vec<u8> {
    let length = if rng.bool() { rng.usize(1..16) } else { rng.usize(16..64) };
    (0..length).map(|_| byte(rng)).collect()
}

fn byte(rng: &mut Rng) -> u8 {
    if rng.u8(..8) == 0 { rng.u8(..) } else { pick(rng, &BYTES) }
}

fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}

fn hardware(rng: &mut Rng) -> String {
    let mut lines = vec![format!("parse-path: {}", rng.u8(..8) == 0)];
    let limits: [(&str, &[u32]); 8] = [
        ("max-stages", &[24, 200]),
        ("max-rules-per-stage", &[1, 2, 3, 8]),
        ("copy-range", &[0, 7, 15, 63]),
        ("extract-range", &[0, 8, 31]),
        ("move-increment", &[4, 8, 8, 8, 16]),
        ("max-simultaneous-extracts", &[1, 2]),
        ("max-simultaneous-copies", &[2, 3, 4]),
        ("max-simultaneous-actions", &[3, 4, 5]),
    ];
    for (key, values) in limits {
        lines.extend((rng.u8(..3) == 0).then(|| format!("{key}: {}", pick(rng, values))));
    }
    if rng.u8(..4) == 0 {
        lines.push(format!(
            "accept_id: {}\n  reject_id: {}",
            pick(rng, &[0, 2, 99]),
            pick(rng, &[1, 3, 100])
        ));
    }
    let names = ["minimize-selects", "merge-states", "merge-rules", "reorder-rules", "drop-final-rules"];
    if rng.u8(..3) == 0 {
        lines.push(format!(
            "optimize: {{{}}}",
            names.map(|name| format!("{name}: {}", rng.bool())).join(", ")
        ));
    }
    let key_bits = pick(rng, &[4, 4, 5, 8, 12, 24]);
    let keys = match rng.u8(..4) {
        0 => vec![("state", 1, 8), ("key", 0, key_bits)],
        1 => vec![("key", 2, key_bits - 2), ("state", 0, 7), ("more", 0, 2)],
        2 => vec![("key", 0, key_bits + 7)],
        _ => Vec::new(),
    };
    let locations =
        keys.iter().map(|(name, start, width)| format!("\"{name}[{start}:{}]\"", start + width - 1));
    lines.extend((!keys.is_empty()).then(|| format!("keys: [{}]", locations.collect::<Vec<_>>().join(", "))));
    if rng.u8(..4) > 0 {
        let mut stores: Fields = keys
            .iter()
            .map(|&(name, start, width)| (name.into(), start + width + pick(rng, &[0, 8])))
            .collect();
        stores.extend(
            (0..pick(rng, &[1, 2, 6, 9, 13]))
                .map(|index| (format!("r{index}"), pick(rng, &[4, 8, 16, 32, 64]))),
        );
        lines.push("data stores:".into());
        for (name, width) in stores {
            let (read, persistent, masked) = (rng.u8(..5) > 0, rng.u8(..3) > 0, rng.bool());
            lines.push(format!("- {{name: {name}, width: {width}, read: {read}, write: true, persistent: {persistent}, masked-writes: {masked}}}"));
        }
    }
    format!("parser:\n  {}\n", lines.join("\n  "))
}

struct Generator {
    rng: Rng,
    layouts: Vec<&'static [u32]>,
    /// Those of the header that was extracted last, which expressions prefer.
    recent: Fields,
    fields: Fields,
    states: usize,
    is_loadable: bool,
}

fn fields(header: &str, layout: &[u32]) -> Fields {
    layout.iter().enumerate().map(|(index, &width)| (format!("{header}.f{index}"), width)).collect()
}

fn variables() -> Fields {
    METADATA.iter().chain(&GLOBALS).map(|&(name, width)| (name.into(), width)).collect()
}

impl Generator {
    fn new(mut rng: Rng) -> Self {
        let layouts: Vec<_> = (0..rng.usize(2..6)).map(|_| pick(&mut rng, &LAYOUTS)).collect();
        Self::with_layouts(rng, layouts)
    }

    fn with_layouts(mut rng: Rng, layouts: Vec<&'static [u32]>) -> Self {
        let all = layouts
            .iter()
            .enumerate()
            .flat_map(|(index, layout)| fields(&format!("hdr.h{index}"), layout))
            .collect();
        Self { states: rng.usize(2..7), rng, layouts, recent: variables(), fields: all, is_loadable: false }
    }

    fn program(&mut self) -> String {
        let states: String = (0..self.states).map(|index| self.state(index)).collect();
        source(&self.layouts, &states, pick(&mut self.rng, &["", CHECK]))
    }

    fn state(&mut self, index: usize) -> String {
        let mut text = format!("    state s{index} {{\n");
        for at in 0..self.rng.u8(..4) {
            let statement = if at == 0 && self.rng.bool() { self.extract() } else { self.statement() };
            writeln!(text, "        {statement}").unwrap();
        }
        writeln!(text, "        transition {}\n    }}", self.transition(index)).unwrap();
        self.recent.retain(|(name, _)| !name.contains(".last"));
        self.recent.extend(self.recent.is_empty().then(variables).unwrap_or_default());
        text
    }

    fn extract(&mut self) -> String {
        if self.rng.u8(..5) == 0 {
            self.recent = fields("hdr.tags.last", &[4, 4]);
            return "packet.extract(hdr.tags.next);".into();
        }
        let index = self.rng.usize(..self.layouts.len());
        self.recent = fields(&format!("hdr.h{index}"), self.layouts[index]);
        format!("packet.extract(hdr.h{index});")
    }

    fn statement(&mut self) -> String {
        let header = self.rng.usize(..self.layouts.len());
        match self.rng.u8(..20) {
            0..6 => self.extract(),
            11 | 17 if self.is_loadable => self.extract(),
            6..11 => self.assignment(&variables()),
            11 => self.assignment(&self.fields.clone()),
            12 => format!("packet.extract(hdr.option, {});", self.length()),
            13 => format!("packet.extract(hdr.padding, {});", self.length()),
            14 => format!("packet.advance({});", self.length()),
            15 => format!("verify({}, error.HeaderTooShort);", self.condition()),
            16 => format!("if ({}) {{ {} }}", self.condition(), self.assignment(&variables())),
            17 => format!("hdr.h{header}.{}();", pick(&mut self.rng, &["setValid", "setInvalid"])),
            18 => "saved = packet.lookahead<bit<8>>();".into(),
            _ => "count = count + 1;".into(),
        }
    }

    fn assignment(&mut self, targets: &Fields) -> String {
        let (name, width) = pick(&mut self.rng, targets);
        if width > 2 && self.rng.u8(..6) == 0 {
            return format!("{name}[2:1] = {};", self.value(2));
        }
        format!("{name} = {};", self.value(width))
    }

    /// Some are not whole bytes, and some are too long for their header.
    fn length(&mut self) -> String {
        match self.rng.u8(..8) {
            0 => pick(&mut self.rng, &["0", "8", "16"]).into(),
            shift => format!("(bit<32>){} << {}", self.value(2), if shift == 1 { 2 } else { 3 }),
        }
    }

    fn operand(&mut self) -> (String, u32) {
        match self.rng.u8(..16) {
            0..8 => pick(&mut self.rng, &self.recent),
            8..10 => pick(&mut self.rng, &self.fields),
            10..13 => pick(&mut self.rng, &variables()),
            13 => ("std.ingress_port[1:0]".into(), 2),
            _ => {
                let width = pick(&mut self.rng, &[4, 8, 16]);
                (format!("packet.lookahead<bit<{width}>>()"), width)
            }
        }
    }

    fn value(&mut self, width: u32) -> String {
        let operator = pick(&mut self.rng, &["+", "-", "&", "|", "^", "*"]);
        match self.rng.u8(..10) {
            0 => format!("{width}w{}", self.constant(width)),
            1 => format!("({} {operator} {})", self.value(width), self.value(width)),
            2 => format!("({} {operator} {})", self.value(width), self.constant(width)),
            3 => format!("({} {} 1)", self.value(width), pick(&mut self.rng, &["<<", ">>"])),
            _ => format!("((bit<{width}>){})", self.operand().0),
        }
    }

    fn condition(&mut self) -> String {
        let (name, width) = self.operand();
        match self.rng.u8(..6) {
            0 => format!("!hdr.h{}.isValid()", self.rng.usize(..self.layouts.len())),
            1 => format!("{name} != {}", self.value(width)),
            _ => {
                format!("{name} {} {}", pick(&mut self.rng, &["!=", "<=", ">=", "=="]), self.constant(width))
            }
        }
    }

    fn constant(&mut self, width: u32) -> u64 {
        let bytes = (0..8).fold(0, |high, _| high << 8 | u64::from(byte(&mut self.rng)));
        if self.rng.u8(..4) == 0 { bytes >> (64 - width) } else { bytes & ((1 << width) - 1) }
    }

    fn pattern(&mut self, width: u32) -> String {
        let (first, second) = (self.constant(width), self.constant(width));
        match self.rng.u8(..8) {
            0 | 1 => "_".into(),
            2 | 3 => format!("{first} &&& {}", self.rng.u64(..1 << width.min(10))),
            4 if width <= 8 => format!("{} .. {}", first.min(second), first.max(second)),
            _ => first.to_string(),
        }
    }

    fn target(&mut self, from: usize) -> String {
        match self.rng.u8(..24) {
            0 => format!("s{}", self.rng.usize(..=from)),
            1 | 2 => "reject".into(),
            3.. if from + 1 < self.states => {
                format!("s{}", self.rng.usize(from + 1..self.states.min(from + 4)))
            }
            _ => "accept".into(),
        }
    }

    fn transition(&mut self, from: usize) -> String {
        let keys: Fields = (0..pick(&mut self.rng, &[0, 1, 1, 1, 2, 3])).map(|_| self.operand()).collect();
        if keys.is_empty() {
            return format!("{};", self.target(from));
        }
        let names: Vec<&str> = keys.iter().map(|(name, _)| name.as_str()).collect();
        let mut text = format!("select({}) {{\n", names.join(", "));
        for _ in 0..self.rng.u8(1..5) {
            let patterns: Vec<String> = keys.iter().map(|&(_, width)| self.pattern(width)).collect();
            let case = match keys[..] {
                [(_, 8)] if !self.is_loadable && self.rng.u8(..8) == 0 => "known".into(),
                [_] => patterns.concat(),
                _ => format!("({})", patterns.join(", ")),
            };
            writeln!(text, "            {case}: {};", self.target(from)).unwrap();
        }
        if self.rng.u8(..6) > 0 {
            writeln!(text, "            default: {};", self.target(from)).unwrap();
        }
        text + "        }"
    }
}

fn source(layouts: &[&[u32]], states: &str, check: &str) -> String {
    let (mut types, mut members) = (String::new(), String::new());
    for (index, layout) in layouts.iter().enumerate() {
        let fields: String =
            layout.iter().enumerate().map(|(at, width)| format!("bit<{width}> f{at}; ")).collect();
        writeln!(types, "header h{index}_t {{ {fields}}}").unwrap();
        write!(members, "h{index}_t h{index}; ").unwrap();
    }
    format!(
        "#include <core.p4>
#include <v1model.p4>
{types}header tag_t {{ bit<4> f0; bit<4> f1; }}
header option_t {{ bit<8> kind; varbit<24> data; }}
header padding_t {{ varbit<16> data; }}
struct headers_t {{ {members}tag_t[3] tags; option_t option; padding_t padding; }}
struct metadata_t {{ bit<1> flag; bit<4> small; bit<8> large; }}
parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {{
    bit<2> count = 0;
    bit<8> saved = 0;
    value_set<bit<8>>(2) known;
    state start {{ transition s0; }}
{states}}}
control Checksum(inout headers_t hdr, inout metadata_t meta) {{ apply {{}} }}
control Forward(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {{
    apply {{ {check} }}
}}
control Nothing(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {{ apply {{}} }}
control Deparse(packet_out packet, in headers_t hdr) {{ apply {{ packet.emit(hdr); }} }}
V1Switch(Parse(), Checksum(), Forward(), Nothing(), Checksum(), Deparse()) main;
"
    )
}
