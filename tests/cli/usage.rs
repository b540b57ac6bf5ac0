//! The options that every command takes, and the exit statuses.

use crate::support::{Sandbox, repository};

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
