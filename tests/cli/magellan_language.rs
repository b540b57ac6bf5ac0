//! The Magellan language: what its constructs mean, and how faulty programs are refused.

use crate::magellan::{Frame, run_both};
use crate::support::{Outcome, Sandbox};

const STATE: &str = "state:
  ports: [3, 1, 2]
  trusted: [10.0.0.1]
  weights: [7, 8, 9]
  nets: [10.0.0.0/8, 192.0.2.0/24]
  hops: { 10.0.0.0/8: 1, 10.0.0.0/30: 2, 10.0.0.9: 3 }
  links: { '1, 6': 5 }
  settings: { uplink: 4, mode: open }
";

fn program(body: &str) -> String {
    let helpers = "function twice(x) { return 2 * x; }
        function factorial(n) { return n == 0 ? 1 : n * factorial(n - 1); }";
    format!("function onPacket() {{ {body} }}\n{helpers}")
}

/// The ports that a TCP packet leaves on, each of the three times that it comes to port 1.
#[track_caller]
fn ports(body: &str) -> Vec<u64> {
    let sandbox = Sandbox::new();
    sandbox.write("a.mag", program(body)).write("a.entries", STATE);
    sandbox.write("a.stf", Frame::default().line(1).repeat(3));
    let sent = run_both(&sandbox, &["a.mag", "--entries", "a.entries", "--input", "a.stf"]);
    sent.iter().map(|(port, _)| *port).collect()
}

#[test]
fn expressions_have_their_usual_values() {
    // The packet goes from 10.0.0.1, port 1000, to 10.0.0.2, port 80, with a TTL of 64.
    let cases = [
        ("2 + 3 * 4 - 20 / 3 % 4", 12),
        ("(1 << 100) / (1 << 97) + (~0 & 0b11) + -7 / 2", 8),
        ("(ipTtl - 70) * -2", 12),
        ("(ipSrc * 2654435761 * 2654435761 * 2654435761 * 2654435761 + tcpSrc) % 2", 1),
        ("tcpDst % 7 + tcpSrc / 100 + (ipDst >> 24)", 23),
        ("min(ipTtl, 9) + max(2, ingressPort)", 11),
        ("twice(twice(tcpDst)) + factorial(4)", 344),
        ("len members ports + len(weights) + ports.length + weights[1]", 17),
        ("(members ports)[0]", 3),
        ("hops[ipDst] * 100 + hops[10.0.0.9] * 10 + hops[10.1.0.0]", 231),
        ("links[ingressPort, ipProto] + lookup links [1, 6] + lookup(links, 1, 6)", 15),
        ("settings.mode == 'open' ? settings.uplink : 0", 4),
        ("{port: 5, via: [ipTtl, 2]}.via[0]", 64),
        ("hops[11.0.0.1] || 9", 9),
        ("trusted[ipSrc] + trusted[ipDst] + (members trusted)[0].len", 33),
        ("udpDst + (udpDst == null) + (tcpDst != null)", 2),
    ];
    for (expression, port) in cases {
        assert_eq!(ports(&format!("egress = [{expression}];")), [port; 3], "{expression}");
    }
}

#[test]
fn tests_can_be_spelt_in_many_ways() {
    let holding = [
        "ipDst in 10.0.0.0<8> && ipDst in 10.0.0.0/30 && ipDst not in 10.0.0.4/30",
        "ipDst in nets and contains nets ipSrc and nets contains ipDst and nets.contains(10.1.1.1)",
        "not ipDst in [10.0.0.1, 11.0.0.0/8] && !contains(ports, 4)",
        "ethDst in 02:00:00:00:00:00<24> && ethSrc == 02:00:00:00:00:01 && srcMac == eth_src",
        "tcpFlags & 2 == 2 && ipTTL === 64 && tcpDstPort <= 80 && ipProtocol >= 6",
        "[ipSrc, tcpDst] == [10.0.0.1, 80] && (1, 2) != [2, 1] && null != 0",
    ];
    for test in holding {
        assert_eq!(ports(&format!("if ({test}) egress = 1; else egress = 2;")), [1; 3], "{test}");
        assert_eq!(ports(&format!("if (!({test})) egress = 1; else egress = 2;")), [2; 3], "{test}");
    }
}

#[test]
fn statements_and_state_have_their_usual_meaning() {
    let cases: [(&str, &[u64]); 14] = [
        ("egress = members ports;", &[1, 2, 3, 1, 2, 3, 1, 2, 3]),
        ("egress = [2, 2, 510, 511];", &[2, 2, 2]),
        ("egress = ports; delete(egress, ingressPort); egress.remove(3);", &[2, 2, 2]),
        (
            "s = 0; for (var i = 0; ; i++) { if (i == 2) continue; if (i > 4) break; s += i; } egress = [s];",
            &[8; 3],
        ),
        ("n = 0; x = tcpSrc; while (x) { x >>= 1; ++n; } egress = [n];", &[10; 3]),
        ("r = {}; r.list = []; r.list.append(4); r.list[1] = 5; egress = r.list[1];", &[5; 3]),
        ("count = count + 1; egress = [count];", &[1, 2, 3]),
        ("counts[ipSrc] += 2; egress = [counts[ipSrc]];", &[2, 4, 6]),
        ("seen[ipSrc][tcpDst] = seen[ipSrc][tcpDst] + 1; egress = [seen[ipSrc][80]];", &[1, 2, 3]),
        (
            "if (contains open [ipSrc, tcpSrc]) egress = 2; else { insert open ipSrc tcpSrc; egress = 1; }",
            &[1, 2, 2],
        ),
        (
            "if (m[ethSrc]) { delete m[ethSrc]; egress = 2; } else { insert m ethSrc 7; egress = 1; }",
            &[1, 2, 1],
        ),
        ("egress = [len ports]; ports.add(len ports + 10);", &[3, 4, 5]),
        ("ipTtl = 300; tcpDst -= 81; egress = [ipTtl + (tcpDst >> 8)];", &[299; 3]),
        ("net = 10.0.0.0<ipTtl / 8>; egress = [net.len];", &[8; 3]),
    ];
    for (body, expected) in cases {
        assert_eq!(ports(body), expected, "{body}");
    }
}

#[test]
fn assigning_a_field_keeps_the_checksums_right() {
    let sandbox = Sandbox::new();
    let body = "ipSrc = 192.0.2.77; ipTtl -= 1; tcpDst = tcpDst + 8000; udpDst = udpDst + 8000; egress = 2;";
    // With a count to keep, the controller does the work.
    for body in [body.to_owned(), format!("count += 1; {body}")] {
        let frames = [6, 17].into_iter().flat_map(|protocol| {
            [0, 3].map(|option_words| Frame { protocol, option_words, ..Frame::default() })
        });
        let (mut stf, mut expected) = (String::new(), Vec::new());
        for frame in frames {
            stf += &frame.line(1);
            expected.push((2, Frame { source: 0xc000_024d, ttl: 63, ports: [1000, 8080], ..frame }.hex()));
        }
        sandbox.write("a.mag", program(&body)).write("a.stf", stf);
        assert_eq!(run_both(&sandbox, &["a.mag", "--input", "a.stf"]), expected);
    }
}

fn simulate(source: impl AsRef<[u8]>, entries: &str, stf: &str) -> Outcome {
    let sandbox = Sandbox::new();
    sandbox.write("a.mag", source).write("a.entries", entries).write("a.stf", stf);
    sandbox.run(&["sim", "a.mag", "--entries", "a.entries", "--input", "a.stf"])
}

#[test]
fn a_fault_at_run_time_names_its_line() {
    let cases = [
        ("while (ipTtl > 0) { n = 1; }", "this loop does not end"),
        ("egress = [10 / (ipTtl - 64)];", "divides by zero"),
        ("egress = [routes[ipDst].port];", "has no member `port`"),
        ("egress = [tcpSrc];", "a port from 0 to 511"),
        ("egress = [factorial(-1 - ipTtl)];", "nested calls"),
        ("l = [1]; while (ipTtl) { l = [l, l]; }", "parts in one value"),
        ("n = 2; while (ipTtl) { n = n * n; }", "bits in one number"),
    ];
    for (body, message) in cases {
        let outcome = simulate(program(&format!("\n{body}")), "", &Frame::default().line(1));
        outcome.exits(1).says(message).says(if message == "nested calls" { "a.mag:4:" } else { "a.mag:2:" });
    }
}

#[test]
fn faulty_state_is_refused_at_its_line() {
    let source = program("if (!(ipDst in blacklist)) egress = members ports;");
    let cases = [
        ("state:\n  blaklist: []", "did you mean `blacklist`?"),
        ("state:\n  blacklist: [10.9.0/16]", "not an IPv4 or MAC address"),
        ("state:\n  ports: 3", "expected a list for `ports`"),
        ("\nstat: {}", "did you mean `state`?"),
        ("\ntable_add a b 1 => 2", "are YAML"),
    ];
    for (entries, message) in cases {
        simulate(&source, entries, "").exits(1).says(message).says("a.entries:2:");
    }
    simulate(&source, "", "\nstate prots: [1]").exits(1).says("did you mean `ports`?").says("a.stf:2:");
    simulate(&source, "", "add ethType 1 packet_in()").exits(1);
    simulate(&source, "", "").succeeds().says("`ports` is always empty");
}

#[test]
fn programs_past_a_limit_are_refused() {
    let doubling = (0..30).map(|level| format!("function f{level}() {{ f{0}(); f{0}(); }}\n", level + 1));
    let lists: String =
        (0..400).map(|own| format!("const c{} = [c{1}, c{1}];\n", own + 1, own.min(17))).collect();
    let many = |item: &dyn Fn(usize) -> String| (0..501).map(item).collect::<String>();
    let live = many(&|own| format!("v{own} = ipTtl; ")) + &many(&|own| format!("ipTtl = v{own}; "));
    let cases = [
        (program(&";".repeat(1_000_000)), "1000000 tokens"),
        (program("") + "const c0 = 1;" + &lists, "steps in computing constants"),
        (program(&live), "variables in use at once"),
        (program(&format!("egress = {}1;", "(".repeat(100_000))), "nested statements"),
        (program(&format!("egress = {}1;", "1 + ".repeat(100_000))), "nested statements"),
        (program(&"{".repeat(100_000)), "nested statements"),
        (program(&format!("egress = {};", "9".repeat(100_000))), "bits in one number"),
        (program(&"if (tcpDst in ports) ipTtl = 1; ".repeat(300)), "256 tables"),
        (program("f0();") + &doubling.collect::<String>() + "function f30() {}", "with calls inlined"),
        ("function onPacket() { /* ".into(), "has no end"),
        (String::new(), "no function `onPacket`"),
    ];
    for (source, message) in cases {
        simulate(source, "", "").exits(1).says(message);
    }
}
