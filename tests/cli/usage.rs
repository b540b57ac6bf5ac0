//! The options that every command takes, and the exit statuses.

use crate::support::{Outcome, Sandbox, repository};

#[test]
fn help_lists_the_commands() {
    Sandbox::new().run(&["--help"]).succeeds().prints("sim");
}

#[test]
fn wrong_usage_exits_with_2() {
    let sandbox = Sandbox::new();
    sandbox.run(&[]).exits(2);
    sandbox.run(&["sim", "a.p4", "--set", "bus-width"]).exits(2).says("expected KEY=VALUE");
    sandbox.run(&["sim", "--input", "a.stf"]).exits(2).says("no fpga.yaml");
}

#[test]
fn a_bad_configuration_is_refused_at_its_line() {
    let sandbox = Sandbox::new();
    sandbox.write("fpga.yaml", "program: a.p4\nclock_mhz: 100\n");
    sandbox
        .run(&["sim", "--input", "a.stf"])
        .exits(1)
        .says("fpga.yaml:2:1")
        .says("did you mean `clock-mhz`?");
    let config = repository("configs/fpga.yaml");
    sandbox
        .run(&["sim", "--input", "a.stf", "--config", &config, "--set", "bus-width=65"])
        .exits(1)
        .says("found `65`");
}

fn simulate_with(config: impl AsRef<[u8]>) -> Outcome {
    let sandbox = Sandbox::new();
    sandbox.write("my project/fpga.yaml", config).write("my project/empty.entries", "");
    sandbox.write("in.stf", "packet 0 00").run(&[
        "sim",
        "--input",
        "in.stf",
        "--config",
        "my project/fpga.yaml",
    ])
}

#[test]
fn a_configuration_reads_the_same_however_it_was_saved() {
    let program = repository("configs/udp_echo/udp_echo.p4");
    let text = format!("program: '{program}'\r\nbus-width: \"64\"\r\nentries: empty.entries");
    let utf16 = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let windows_1252 = [b"# \x93caf\xe9\x94\x85 and more\r\n", text.as_bytes()].concat();
    for saved in [format!("\u{feff}{text}").into_bytes(), utf16, windows_1252] {
        simulate_with(saved).succeeds().says("warning: my project/empty.entries is empty");
    }
}

#[test]
fn faults_that_cannot_be_seen_are_named() {
    simulate_with("tables:\n\troutes: {}").exits(1).says("not tabs");
    simulate_with("top: a\nprogram:\u{a0}a.p4\nmtu: 1").exits(1).says("line 2 has a no-break space");
}

#[test]
fn yaml_that_would_exhaust_the_machine_is_refused() {
    simulate_with(format!("program: {}", "[".repeat(200_000))).exits(1).says("over 1000 brackets");
    let level = |level: u32| format!("- &a{} [{}]\n", level + 1, format!("*a{level},").repeat(9));
    let aliases: String = (0..12).map(level).collect();
    simulate_with(format!("include:\n- &a0 x\n{aliases}")).exits(1).says("limit exceeded");
}

#[test]
fn aliases_and_length_have_limits_of_their_own() {
    let wide = format!("include:\n- &a [{}]\n- [{}]", "x,".repeat(3000), "*a,".repeat(3000));
    simulate_with(wide).exits(1).says("expands to over");
    simulate_with("#\n".repeat((8 << 20) + 1)).exits(1).says("over the limit of 16 MiB");
}

#[test]
fn a_repeated_key_is_refused_where_it_repeats() {
    simulate_with("mtu: 1\ntop: a\nmtu: 2\nout: b").exits(1).says("fpga.yaml:3:1").says("appears twice");
}

#[test]
fn a_missing_tool_exits_with_3() {
    let sandbox = Sandbox::new();
    sandbox.run(&["init", "."]).succeeds();
    for command in [&["cosim"][..], &["test", "--cosim"]] {
        let output = sandbox.command().args(command).env("PATH", "").output().unwrap();
        Outcome::from(output).exits(3).says("install it with");
    }
}

#[test]
fn sim_never_writes_over_its_input() {
    let sandbox = Sandbox::new();
    sandbox.run(&["init", "."]).succeeds();
    for name in ["router.stf", "router.p4", "router.entries"] {
        let before = sandbox.read(name);
        sandbox.run(&["sim", "--input", "router.stf", "--output", &format!("./{name}")]).exits(2);
        assert_eq!(sandbox.read(name), before);
    }
}

#[test]
fn a_binary_file_gets_one_message() {
    let sandbox = Sandbox::new();
    sandbox.write("program", b"\x7fELF\0\n\x01\n").run(&["init", "."]).succeeds();
    sandbox.run(&["sim", "--input", "program"]).exits(1).says("binary file");
    sandbox.run(&["check", "--entries", "program"]).exits(1).says("binary file");
}
