//! AIR programs, from their text to their packets in the simulator and in the RTL.

use crate::packets::Script;
use crate::support::{Sandbox, repository};

/// Runs the script on files of the corpus, in the simulator and then in the RTL.
fn forwards(folder: &str, files: &[&str], script: &Script) {
    let (sandbox, files) =
        (Sandbox::new(), files.iter().map(|file| format!("{folder}/{file}")).collect::<Vec<_>>());
    let files: Vec<&str> = files.iter().map(String::as_str).collect();
    for command in ["sim", "cosim"] {
        let arguments = [&[command, "--lenient", "--input", "a.stf"], &files[..]].concat();
        sandbox.write("a.stf", &script.text).run(&arguments).succeeds().prints("met");
    }
}

fn bytes(digits: &str) -> Vec<u8> {
    hex::decode(digits.replace(' ', "")).unwrap()
}

#[test]
#[ignore = "needs the corpus beside the repository"]
fn the_corpus_switch_forwards_as_its_tables_say() {
    let folder = repository("../shared/corpus/air");
    let mut script = Script::default();
    // VLAN 10 from address 20 is network 30, in which address 40 is on port 2. The default is port 3.
    for (frame, port) in [
        ("000000000028 000000000014 8100 000a 0800 45", 2),
        ("000000000028 000000000014 9100 e00a 0800 45", 2),
        ("000000000029 000000000014 8100 000a 0800 45", 3),
        ("000000000028 000000000015 8100 000a 0800 45", 3),
        ("000000000028 000000000014 8100 000b 0800 45", 3),
        ("000000000028 000000000014 0800 45", 3),
    ] {
        script.packet(1, &bytes(frame));
        script.expect(port, &bytes(frame));
    }
    forwards(&folder, &["simple.yml", "profile_1.yml"], &script);
    let refused = Sandbox::new().run(&["check", &format!("{folder}/simple.yml")]).exits(1);
    refused.says("`ethenet`").says("did you mean `ethernet`?");
}

/// Its tables match on `ipv4.dst_addr`, which is not declared and so is zero.
#[test]
#[ignore = "needs the corpus beside the repository"]
fn the_corpus_router_sends_everything_by_its_default_route() {
    let folder = repository("../shared/corpus/air");
    let mut script = Script::default();
    script.packet(0, &bytes("020000000001 020000000002 0800 4500001400010000 4001 0000 0a000001 c0a80002"));
    script.expect(2, &bytes("00000000bbbb 000000007777 0800 4500001400010000 3f01 0000 0a000001 c0a80002"));
    script.packet(0, &bytes("020000000001 020000000002 0806 0001"));
    script.expect(2, &bytes("00000000bbbb 000000007777 0806 0001"));
    forwards(&folder, &["l3.yml", "profile_0.yml"], &script);
}

#[test]
#[ignore = "needs the corpus beside the repository"]
fn the_corpus_gateway_has_its_mistakes_named_and_forwards_with_lenience() {
    let folder = repository("../shared/corpus/air");
    let files = ["vxlan/headers.yml", "vxlan/parser.yml", "vxlan/vxlan.yml", "profile_1.yml"];
    let paths = files.map(|file| format!("{folder}/{file}"));
    let refused =
        Sandbox::new().run(&[&["check"], &paths.each_ref().map(String::as_str)[..]].concat()).exits(1);
    let refused = refused.says("`inner_tcp` has no fields").says("`outer_vlan_tag`").says("parser.yml:29:");
    refused.says("`outer_udpipv4`").says("vxlan.yml:52:").says("`vlan_tag`");

    // A tunnel's network is 100, in which address 40 is on port 2. Only the VXLAN header is removed.
    let outer =
        "020000000001 020000000002 0800 4500000000000000 4006 0000 0a000001 0a000002 0001 12b5 0000 0000";
    let inner = "000000000028 000000000014 88b5 01";
    let mut script = Script { text: "pvs_add vxlan_ports 1\n".into(), expectations: 0 };
    script.packet(1, &bytes(&format!("{outer} 08000000 00006400 {inner}")));
    script.expect(2, &bytes(&format!("{outer} {inner}")));
    forwards(&folder, &files, &script);
}

#[test]
fn the_router_and_the_test_programs_pass_in_the_rtl() {
    let sandbox = Sandbox::new();
    sandbox
        .run(&["test", "--cosim", &repository("configs/air_router"), &repository("tests/programs/air")])
        .succeeds();
    sandbox
        .run(&["cosim", "--config", &repository("configs/air_router/fpga.yaml"), "--packets", "400"])
        .succeeds();
}

/// Queue 1 is given the last 20 of 50 packets, which come faster than they can leave.
#[test]
fn strict_queues_send_the_higher_first_and_round_robin_ones_take_turns() {
    let program = std::fs::read_to_string(repository("tests/programs/air/queues.yml")).unwrap();
    let order = |discipline: &str| -> String {
        let sandbox = Sandbox::new();
        let packets: String =
            (0..50).map(|number| format!("packet 0 0{}\n", u8::from(number >= 30))).collect();
        sandbox.write("a.yml", program.replace("strict", discipline)).write("a.stf", packets);
        let run = sandbox.run(&[
            "cosim",
            "a.yml",
            "--input",
            "a.stf",
            "--pace",
            "steady",
            "--json",
            "--set",
            "bus-width=64",
        ]);
        run.succeeds().stdout.lines().map(|line| if line.contains("01\"") { '1' } else { '0' }).collect()
    };
    let (strict, fair) = (order("strict"), order("round_robin"));
    assert!(strict.len() == 50 && strict.contains(&"1".repeat(20)) && strict.ends_with('0'), "{strict}");
    assert!(fair.len() == 50 && fair.contains("101010"), "{fair}");
}

#[test]
fn what_is_over_a_limit_or_would_be_lost_is_refused() {
    let program = std::fs::read_to_string(repository("tests/programs/air/queues.yml")).unwrap();
    let each = |count: usize, item: &dyn Fn(usize) -> String| (0..count).map(item).collect::<String>();
    let graph = |edges: &str| program.replace("digraph {}", &format!("digraph {{ {edges} }}"));
    let stack = |name: &str, fields: usize| {
        let fields = each(fields, &|field| format!("f{field}: 8, "));
        format!("{name}: {{ type: header, max_depth: 256, fields: [{fields}] }}\n")
    };
    let states = "h_p: { type: parse_state, extracts: [h] }";
    let two_stacks = "h_p: { type: parse_state, extracts: [s], select_value: [s.f0] }
other_p: { type: parse_state, extracts: [t], select_value: [t.f0] }";
    let mesh = graph("{ h_p other_p } -> h_p [value=1]; { h_p other_p } -> other_p");
    let everything = each(250, &|own| format!("a{own}: {{ type: action }}\nt{own}: {{ type: table }}\n"));
    for (text, message) in [
        (program.replace("zeros: 1016", "zeros: 65536, more: 8"), "65536 bits"),
        (program.clone() + &stack("s", 1).replace("256", "257"), "from 1 to 256"),
        (program.clone() + &stack("s", 400), "100000 fields"),
        (graph(&format!("{{ {0} }} -> {{ {0} }}", "h_p ".repeat(150))), "20000 edges"),
        (graph(&format!("h_p -> h_p [{}]", each(65, &|own| format!("a{own}=1 ")))), "64 attributes"),
        (mesh.replace(states, two_stacks) + &stack("s", 1) + &stack("t", 1), "10000 parse states"),
        (program.clone() + &everything, "50000 actions"),
        (
            program.replace("add_header(padding);", &"pop(s);".repeat(100)) + &stack("s", 100),
            "1000000 instructions",
        ),
        (program.replace("queues_per_port: 2", "queues_per_port: 65"), "from 1 to 64"),
        (graph("h_p -> h_p [mask=1]"), "`mask` has no effect on this edge"),
    ] {
        Sandbox::new().write("a.yml", text).run(&["check", "a.yml"]).exits(1).says(message).says("a.yml:");
    }
}
