//! Random, well-typed v1model programs. The library's property tests use this file too.

use fastrand::Rng;

const WIDTHS: [u32; 12] = [1, 2, 3, 4, 7, 8, 8, 9, 16, 16, 32, 70];
const HEADERS: [&str; 6] = ["hdr.a", "hdr.b", "hdr.c", "hdr.stack[0]", "hdr.stack[1]", "hdr.extra"];
const REGISTER_WIDTH: u32 = 12;

struct Writer {
    rng: Rng,
    /// What may be read and written, with its width.
    places: Vec<(String, u32)>,
    /// Of the control that is being written.
    declarations: Vec<String>,
    is_ingress: bool,
    copies_packets: bool,
}

/// With `copies_packets` it also clones, multicasts, resubmits and recirculates.
pub fn program(seed: u64, copies_packets: bool) -> String {
    let mut writer = Writer {
        rng: Rng::with_seed(seed),
        places: Vec::new(),
        declarations: Vec::new(),
        is_ingress: true,
        copies_packets,
    };
    let types: [(&str, &[&str]); 4] = [
        ("a", &["hdr.a"]),
        ("b", &["hdr.b", "hdr.extra"]),
        ("c", &["hdr.c"]),
        ("s", &["hdr.stack[0]", "hdr.stack[1]"]),
    ];
    let types = types
        .map(|(name, instances)| format!("header {name}_t {{ bit<8> tag; {} }}", writer.fields(instances)))
        .join("\n");
    writer.places.extend(HEADERS.map(|header| (format!("{header}.tag"), 8)));
    let metadata = writer.fields(&["meta"]);
    let skips = if writer.rng.u8(..4) == 0 { "packet.advance((bit<32>)hdr.b.tag[1:0] * 8);" } else { "" };
    let ingress = writer.control();
    writer.is_ingress = false;
    let egress = writer.control();
    let mut emitted = vec!["hdr.a", "hdr.stack", "hdr.b", "hdr.options", "hdr.c"];
    if writer.rng.u8(..4) == 0 {
        writer.rng.shuffle(&mut emitted);
        emitted.truncate(writer.rng.usize(3..=5));
    }
    emitted.insert(writer.rng.usize(..=emitted.len()), "hdr.extra");
    let emits: Vec<String> = emitted.iter().map(|header| format!("packet.emit({header});")).collect();
    let summed = "hdr.c.isValid(), { (bit<16>)hdr.c.f0, (bit<24>)hdr.a.f0 }, meta.sum, HashAlgorithm.csum16";
    let payload = if writer.rng.u8(..6) == 0 { "_with_payload" } else { "" };
    format!(
        "#include <v1model.p4>
{types}
header options_t {{ bit<8> before; varbit<48> bytes; bit<8> after; }}
struct headers_t {{ a_t a; s_t[2] stack; b_t b; options_t options; c_t c; b_t extra; }}
struct metadata_t {{ {metadata} @field_list(1) bit<16> sum; }}
parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {{
    state start {{ packet.extract(hdr.a); transition select(hdr.a.tag[1:0]) {{ 0: stack; 1: b; 2: c; default: accept; }} }}
    state stack {{ packet.extract(hdr.stack.next); transition select(hdr.stack.last.tag[1:0]) {{ 0: stack; 1: c; default: b; }} }}
    state b {{ packet.extract(hdr.b); {skips} transition select(hdr.b.tag[7:6]) {{ 0: options; 1: c; default: accept; }} }}
    state options {{ packet.extract(hdr.options, (bit<32>)hdr.b.tag[4:2] << 3); transition c; }}
    state c {{ packet.extract(hdr.c); transition accept; }}
}}
control Verify(inout headers_t hdr, inout metadata_t meta) {{ apply {{ update_checksum{payload}({summed}); }} }}
control First(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {{ {ingress} }}
control Second(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {{ {egress} }}
control Update(inout headers_t hdr, inout metadata_t meta) {{ apply {{ }} }}
control Deparse(packet_out packet, in headers_t hdr) {{ apply {{ {} }} }}
V1Switch(Parse(), Verify(), First(), Second(), Update(), Deparse()) main;
",
        emits.join(" ")
    )
}

impl Writer {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn place(&mut self) -> (String, u32) {
        self.places[self.rng.usize(..self.places.len())].clone()
    }

    /// They add up to whole bytes.
    fn fields(&mut self, instances: &[&str]) -> String {
        let mut widths: Vec<u32> = (0..self.rng.u8(1..4)).map(|_| self.pick(&WIDTHS)).collect();
        widths.push(8 - widths.iter().sum::<u32>() % 8);
        let mut fields = Vec::new();
        for (index, width) in widths.into_iter().enumerate() {
            self.places.extend(instances.iter().map(|instance| (format!("{instance}.f{index}"), width)));
            fields.push(format!("bit<{width}> f{index};"));
        }
        fields.join(" ")
    }

    fn constant(&mut self, width: u32) -> String {
        let (ones, random) = (u128::MAX >> (128 - width), self.rng.u128(..));
        let value =
            self.pick(&[0, 1, 2, ones, ones >> 1, !(ones >> 1), random, random << (width / 2), random % 16]);
        format!("{width}w{}", value & ones)
    }

    fn value(&mut self, width: u32, depth: u32) -> String {
        let other = self.pick(&WIDTHS);
        let Some(below) = depth.checked_sub(1) else {
            return match self.rng.u8(..12) {
                0..3 => self.constant(width),
                3 => format!("(bit<{width}>){}", self.pick(&["std.ingress_port", "meta.sum"])),
                _ => format!("(bit<{width}>){}", self.place().0),
            };
        };
        let (left, right) = (self.value(width, below), self.value(width, below.min(1)));
        match self.rng.u8(..15) {
            0..4 => {
                format!("({left} {} {right})", self.pick(&["+", "-", "&", "|", "^", "+", "-", "|+|", "|-|"]))
            }
            4 if width <= 32 => format!("({left} {} ({right} | 1))", self.pick(&["*", "*", "/", "%"])),
            5 => format!("({left} {} {})", self.pick(&["<<", ">>"]), self.value(other.min(8), 0)),
            6 => format!("({}{left})", self.pick(&["~", "-"])),
            7 => format!("({} ? {left} : {right})", self.condition(below)),
            8 => format!("(bit<{width}>)({})", self.value(other, below)),
            9 => format!(
                "(bit<{width}>)({} ++ {left})[{}:{}]",
                self.value(other, 0),
                width + other - 1,
                self.rng.u32(..width + other)
            ),
            10 if width > 1 => format!("(bit<{width}>)((int<{width}>){left} >> {})", self.value(3, 0)),
            11 if width > 1 => format!(
                "(bit<{width}>)((int<{width}>){left} {} (int<{width}>){right})",
                self.pick(&["|+|", "|-|"])
            ),
            _ => left,
        }
    }

    fn condition(&mut self, depth: u32) -> String {
        let (place, width) = self.place();
        let comparison = self.pick(&["==", "!=", "<", "<=", ">", ">="]);
        match self.rng.u8(..10) {
            0 | 1 if depth > 0 => format!(
                "({} {} {})",
                self.condition(depth - 1),
                self.pick(&["&&", "||", "!="]),
                self.condition(depth - 1)
            ),
            2..5 => format!("{}{}.isValid()", self.pick(&["", "!"]), self.pick(&HEADERS)),
            5 if width > 1 => {
                format!("((int<{width}>){place} {comparison} (int<{width}>){})", self.value(width, depth))
            }
            6 => format!(
                "(std.parser_error == error.{})",
                self.pick(&["NoError", "PacketTooShort", "HeaderTooShort", "StackOutOfBounds"])
            ),
            7 => format!("({place} {comparison} {})", self.value(width, depth)),
            _ => format!("({place} {comparison} {})", self.constant(width)),
        }
    }

    fn block(&mut self, depth: u32) -> String {
        let statements: Vec<String> = (0..self.rng.u8(1..4)).map(|_| self.statement(depth)).collect();
        format!("{{ {} }}", statements.join("\n"))
    }

    fn statement(&mut self, depth: u32) -> String {
        let (place, width) = self.place();
        let index = self.value(3, 0);
        match self.rng.u8(..26) {
            0..5 if depth > 0 => {
                format!("if ({}) {} else {}", self.condition(1), self.block(depth - 1), self.block(depth - 1))
            }
            5..7 if depth > 0 => self.table(depth - 1),
            7 if depth > 0 => format!(
                "if ({}) {{ {} }}",
                self.condition(1),
                self.pick(&["exit;", "return;", "mark_to_drop(std);", "truncate(19);"])
            ),
            8 | 9 if depth > 0 && self.copies_packets => {
                format!("if ({}) {{ {} }}", self.condition(0), self.copy())
            }
            10 | 11 => format!("{}.{}();", self.pick(&HEADERS), self.pick(&["setValid", "setInvalid"])),
            12 => self
                .pick(&[
                    "hdr.stack.push_front(1);",
                    "hdr.stack.pop_front(1);",
                    "hdr.extra = hdr.b;",
                    "hdr.options.setInvalid();",
                ])
                .into(),
            13 => format!(
                "{{ bit<{REGISTER_WIDTH}> cell; cells.read(cell, (bit<32>){index}); {place} = (bit<{width}>)cell; }}"
            ),
            14 => format!("cells.write((bit<32>){index}, {});", self.value(REGISTER_WIDTH, 1)),
            15 => {
                let (algorithm, limit) = (
                    self.pick(&["crc16", "crc32", "csum16", "xor16", "identity"]),
                    self.pick(&[7, 256, 1000, 65536]),
                );
                format!(
                    "hash({place}, HashAlgorithm.{algorithm}, 16w3, {{ {}, {} }}, 32w{limit});",
                    self.value(8, 0),
                    self.value(32, 1)
                )
            }
            16 if self.is_ingress => format!("std.egress_spec = (bit<9>){index};"),
            17 => format!("hdr.options.{} = {};", self.pick(&["before", "after"]), self.value(8, 1)),
            18 => format!("{place}[{}:0] = {};", width / 2, self.value(width / 2 + 1, 1)),
            _ => format!("{place} = {};", self.value(width, 3)),
        }
    }

    fn copy(&mut self) -> String {
        let (ingress, egress) = (
            [
                "std.mcast_grp = 1;",
                "clone_preserving_field_list(CloneType.I2E, 2, 1);",
                "resubmit_preserving_field_list(1);",
                "std.priority = hdr.a.tag[7:5];",
            ],
            [
                "recirculate_preserving_field_list(1);",
                "clone_preserving_field_list(CloneType.E2E, 3, 1);",
                "hdr.a.tag = (bit<8>)std.egress_rid;",
                "hdr.a.tag = (bit<8>)(std.enq_qdepth + std.deq_qdepth);",
            ],
        );
        self.pick(if self.is_ingress { &ingress } else { &egress }).into()
    }

    fn table(&mut self, depth: u32) -> String {
        let (target, width) = self.place();
        let bodies = [format!("{{ {target} = argument; }}"), self.block(0)];
        let [then, otherwise] = [self.block(depth), self.block(depth)];
        let keys = self.pick(&[
            &["exact"][..],
            &["exact", "exact"],
            &["lpm"],
            &["exact", "lpm"],
            &["ternary", "exact"],
            &["range", "optional"],
        ]);
        let keys: Vec<String> = (0..)
            .zip(keys)
            .map(|(index, kind)| format!("{}: {kind} @name(\"k{index}\");", self.place().0))
            .collect();
        let (name, size) = (format!("t{}", self.declarations.len()), self.pick(&[3, 16, 50, 200]));
        self.declarations.push(format!(
            "action {name}_set(bit<{width}> argument) {}\naction {name}_run() {}\n\
             table {name} {{ key = {{ {} }} actions = {{ {name}_set; {name}_run; NoAction; }} size = {size}; }}",
            bodies[0],
            bodies[1],
            keys.join(" ")
        ));
        if self.rng.bool() {
            format!("if ({name}.apply().hit) {then} else {otherwise}")
        } else {
            format!("switch ({name}.apply().action_run) {{ {name}_run: {then} default: {otherwise} }}")
        }
    }

    fn control(&mut self) -> String {
        self.declarations = vec![format!("register<bit<{REGISTER_WIDTH}>>(6) cells;")];
        let mut body = self.block(if self.is_ingress { 3 } else { 2 });
        if self.copies_packets {
            body += &format!(" if ({}) {{ {} }}", self.condition(0), self.copy());
        }
        format!("{}\napply {{ {body} }}", self.declarations.join("\n"))
    }
}
