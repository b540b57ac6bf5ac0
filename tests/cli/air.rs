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
fn files_as_people_save_them_give_the_same_program() {
    let own =
        |name: &str| std::fs::read_to_string(repository(&format!("configs/air_router/{name}.yml"))).unwrap();
    let utf16 = |text: String| {
        [0xff, 0xfe].into_iter().chain(text.encode_utf16().flat_map(u16::to_le_bytes)).collect()
    };
    let ways: [&dyn Fn(String) -> Vec<u8>; 7] = [
        &String::into_bytes,
        &|text| format!("\u{feff}{text}").into(),
        &utf16,
        &|text| text.replace('\n', "\r\n").into(),
        &|text| [b"# caf\xe9\n---\n", text.trim_end().as_bytes()].concat(),
        &|text| text.replace("0xffffffff", "0XFFFFFFFF").replace("0x8100", "0X8100").into(),
        &|text| text.replace(" -> ", "\t->\t").replace(": 48", ":\t48").into(),
    ];
    let printed = ways.map(|save| {
        let sandbox = Sandbox::new();
        sandbox.write("my headers.yml", save(own("headers"))).write("my router.YAML", save(own("router")));
        sandbox.run(&["emit", "--as", "bir", "my headers.yml", "my router.YAML"]).succeeds().stdout
    });
    assert!(printed.iter().all(|text| *text == printed[0]));
}

/// One word of a program is replaced by another of its words, or by an odd value.
#[test]
fn damaged_programs_are_compiled_or_refused_without_a_panic() {
    let sandbox = Sandbox::new();
    let printed =
        sandbox.run(&["emit", "--as", "bir", &repository("tests/programs/profiles.p4")]).succeeds().stdout;
    let own = ["air/stacks", "air/flows", "bir/learning", "bir/options"];
    let own =
        own.map(|name| std::fs::read_to_string(repository(&format!("tests/programs/{name}.yml"))).unwrap());
    let rounds = std::env::var("BIRHW_SEEDS").map_or(12, |count| count.parse().unwrap());
    for (text, seed) in
        own.iter().chain([&printed]).flat_map(|text| (0..rounds).map(move |seed| (text, seed)))
    {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut words: Vec<&str> =
            text.split_inclusive(|letter: char| !letter.is_alphanumeric() && letter != '_').collect();
        let mut names: Vec<usize> = (0..words.len()).filter(|&index| words[index].len() > 1).collect();
        rng.shuffle(&mut names);
        let odd = [
            "0",
            "1",
            "65536",
            "99999999999",
            "[]",
            "{}",
            "~",
            "-1",
            words[names[1]].trim_end_matches(|letter: char| !letter.is_alphanumeric()),
        ];
        let replaced = format!("{}{}", odd[rng.usize(..16).min(8)], words[names[0]].chars().last().unwrap());
        words[names[0]] = &replaced;
        let run = sandbox.write("a.yml", words.concat()).run(&[
            "check",
            "a.yml",
            if seed % 2 == 0 { "--lenient" } else { "-I." },
        ]);
        assert!(
            matches!(run.status, Some(0 | 1)) && !run.stderr.contains("panicked"),
            "{}\n{}",
            words.concat(),
            run.stderr
        );
    }
}
