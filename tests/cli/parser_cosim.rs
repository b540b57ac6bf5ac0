//! Compiled and imported parsers in the RTL.

use crate::support::{Sandbox, repository};
use crate::{cairn, random_parser};

const SAMPLE: usize = 6;

/// Zero for a parser that doesn't fit.
fn count_rules(sandbox: &Sandbox, project: &[&str]) -> usize {
    sandbox.run(&[&["emit", "--as", "tcam"], project].concat()).stdout.matches("\"patterns\"").count()
}

#[track_caller]
fn covers_every_rule(sandbox: &Sandbox, project: &[&str]) {
    let rules = count_rules(sandbox, project);
    sandbox
        .run(&[&["cosim", "--packets", "500"], project].concat())
        .succeeds()
        .prints(&format!("covered {rules} of {rules} TCAM rules"));
}

fn covers_every_rule_on(program: &str, hardware: &str) {
    covers_every_rule(
        &Sandbox::new(),
        &[&repository(program), "--set", &format!("parser={}", repository(hardware))],
    );
}

#[test]
fn a_sample_of_the_random_parsers_matches() {
    let sandbox = Sandbox::new();
    let is_worth_running = |&seed: &u64| {
        let design = random_parser::design(seed);
        sandbox.write("random.p4", design.program).write("fpga.yaml", design.config);
        count_rules(&sandbox, &[]) >= 10
    };
    let mut rng = fastrand::Rng::with_seed(1);
    let mut runs = 0;
    for seed in (0..400).filter(is_worth_running).take(SAMPLE) {
        let packet = |_| format!("packet {} {}\n", rng.u8(..4), hex::encode(random_parser::packet(&mut rng)));
        sandbox.write("packets.stf", (0..400).map(packet).collect::<String>());
        println!("seed {seed}");
        sandbox
            .run(&["cosim", "--set", "bus-width=128", "--input", "packets.stf"])
            .succeeds()
            .prints("400 packets in");
        runs += 1;
    }
    assert_eq!(runs, SAMPLE);
}

#[test]
fn a_parser_with_split_matches_has_every_rule_covered() {
    covers_every_rule_on("configs/parsers/union.p4", "configs/parsers/hardware.json");
}

#[test]
fn a_program_in_cairn_ir_has_every_rule_covered() {
    covers_every_rule(&cairn::example(), &[]);
}

#[test]
#[ignore = "needs the corpus beside the repository"]
fn cairns_own_sample_has_every_rule_covered() {
    covers_every_rule_on(
        "../shared/corpus/cairn/simple_ip_parser.json",
        "../shared/corpus/cairn/simple_ip_config.json",
    );
}
