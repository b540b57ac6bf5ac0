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
