use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::*;
use crate::config::{Config, Request};
use crate::diag::Context;
use crate::ir::{Limits, Program};
use crate::{frontend, tcam};

const MTU: u32 = 2000;

struct Compiled {
    cx: Context,
    config: Config,
    program: Program,
    tcam: TcamProgram,
}

struct Traffic {
    packets: Vec<Packet>,
    sent: Vec<Packet>,
    report: String,
}

impl Compiled {
    fn new(request: &Request) -> Self {
        let mut cx = Context::default();
        let config = Config::load(&mut cx.sources, request).unwrap();
        let program = frontend::load(&mut cx, &config).unwrap();
        let tcam = tcam::compile(&mut cx, &program, &config).unwrap();
        Self { cx, config, program, tcam }
    }

    fn example(name: &str) -> Self {
        let config = Path::new(env!("CARGO_MANIFEST_DIR")).join("configs").join(name).join("fpga.yaml");
        Self::new(&Request { config: Some(config), ..Request::default() })
    }

    /// A program with one header, `hdr.h`, of the fields `a`, `b` and `c`.
    fn with_ingress(declarations: &str, body: &str) -> Self {
        let parameters = "inout headers_t hdr, inout meta_t meta";
        let text = format!(
            "#include <v1model.p4>
            header h_t {{ bit<32> a; bit<32> b; bit<16> c; }}
            struct headers_t {{ h_t h; }}
            struct meta_t {{ bit<32> x; }}
            parser P(packet_in packet, out headers_t hdr, inout meta_t meta, inout standard_metadata_t std) {{
                state start {{ packet.extract(hdr.h); transition accept; }}
            }}
            control Nothing({parameters}) {{ apply {{}} }}
            control In({parameters}, inout standard_metadata_t std) {{ {declarations} apply {{ {body} }} }}
            control Out({parameters}, inout standard_metadata_t std) {{ apply {{}} }}
            control D(packet_out packet, in headers_t hdr) {{ apply {{ packet.emit(hdr); }} }}
            V1Switch(P(), Nothing(), In(), Out(), Nothing(), D()) main;"
        );
        let folder = tempfile::tempdir().unwrap();
        let path: PathBuf = folder.path().join("a.p4");
        std::fs::write(&path, text).unwrap();
        Self::new(&Request { programs: vec![path], ..Request::default() })
    }

    /// The results come from an interpreter of the test's own.
    fn generate(&mut self, seed: u64, count: usize) -> Traffic {
        let mut switch = Controller::new(&self.program, self.config.clock_mhz);
        if let Some(path) = &self.config.entries {
            let file = self.cx.sources.load(path).unwrap();
            switch.load(&self.cx.sources, file).unwrap();
        }
        let updates = switch.take_updates();
        let loaded = || {
            let mut interpreter = Interpreter::new(&self.program, Limits::default());
            updates.iter().for_each(|update| interpreter.apply(update));
            interpreter
        };
        let (mut generator, mut interpreter) = (Generator::new(loaded(), &self.tcam, MTU, seed), loaded());
        generator.fill(&switch).iter().for_each(|update| interpreter.apply(update));
        let packets: Vec<Packet> = generator.by_ref().take(count).collect();
        let sent = packets.iter().flat_map(|packet| interpreter.process(packet, 0)).collect();
        Traffic { packets, sent, report: generator.coverage(&self.cx.sources) }
    }
}

impl Traffic {
    fn ports(&self) -> BTreeSet<u16> {
        self.sent.iter().map(|packet| packet.port).collect()
    }
}

#[test]
fn the_examples_are_covered_in_a_few_hundred_packets() {
    for name in ["router", "udp_echo", "five_tuple"] {
        let mut example = Compiled::example(name);
        for seed in 0..3 {
            let Traffic { packets, sent, report } = example.generate(seed, 300);
            assert!(!report.contains("not covered"), "{name}, seed {seed}: {report}");
            assert!(sent.len() > 90, "{name} sent {} packets", sent.len());
            assert!(packets.iter().all(|packet| (1..=MTU as usize).contains(&packet.data.len())));
        }
    }
}

#[test]
fn the_seed_decides_the_traffic() {
    let mut router = Compiled::example("router");
    let first = router.generate(1, 60).packets;
    assert_eq!(first, router.generate(1, 60).packets);
    assert_ne!(first, router.generate(2, 60).packets);
}

#[test]
fn packets_end_inside_each_header() {
    let packets = Compiled::example("udp_echo").generate(0, 40).packets;
    let lengths: BTreeSet<usize> = packets.iter().map(|packet| packet.data.len()).collect();
    // The headers end at 14, 34 and 42 bytes.
    assert!(lengths.is_superset(&[1, 13, 14, 15, 33, 34, 35, 41, 42].into()), "{lengths:?}");
}

#[test]
fn what_was_not_met_is_named() {
    let report = Compiled::example("router").generate(0, 0).report;
    assert!(report.starts_with("covered 0 of"), "{report}");
    assert!(report.contains("not covered: stage 0 rule 0"), "{report}");
    assert!(report.contains("not covered: action IngressPipe.deny of IngressPipe.acl"), "{report}");
}

#[test]
fn conditions_that_chance_would_never_meet_are_solved() {
    let body = "
        bit<16> sum;
        hash(sum, HashAlgorithm.csum16, 16w0, {hdr.h.a, hdr.h.b, hdr.h.c}, 32w65536);
        if (hdr.h.a + hdr.h.b == 0x12345678 && hdr.h.a > 0xfffffff0) { std.egress_spec = 1; }
        else if ((hdr.h.a ^ hdr.h.b) >> 4 == 0xabcdef && std.ingress_port == 300) { std.egress_spec = 2; }
        else if (sum == 0 && hdr.h.c == 0x1234) { std.egress_spec = 3; }
        else if (std.packet_length == 1234) { std.egress_spec = 4; }
        else if ((hdr.h.c == 7 ? hdr.h.a - 9 : 1) == 0x80000000) { std.egress_spec = 5; }";
    assert_eq!(Compiled::with_ingress("", body).generate(0, 40).ports(), (0..=5).collect());
}

#[test]
fn filling_reaches_a_table_whose_key_comes_from_another() {
    let tables = "
        action set(bit<32> x) { meta.x = x; }
        action one() { std.egress_spec = 1; }
        action two() { std.egress_spec = 2; }
        table first { key = { hdr.h.a: lpm; } actions = { set; } }
        table second { key = { meta.x: exact; hdr.h.b: ternary; hdr.h.c: range; } actions = { one; two; } }";
    let traffic =
        Compiled::with_ingress(tables, "if (first.apply().hit) { second.apply(); }").generate(0, 40);
    assert_eq!(traffic.ports(), (0..=2).collect(), "{}", traffic.report);
}

#[test]
fn filling_makes_groups_and_sessions() {
    for request in ["std.mcast_grp = hdr.h.c;", "clone(CloneType.I2E, 77);"] {
        let body = format!("mark_to_drop(std); if (hdr.h.a == 0xc0ffee) {{ {request} }}");
        assert!(!Compiled::with_ingress("", &body).generate(0, 20).sent.is_empty(), "{request}");
    }
}
