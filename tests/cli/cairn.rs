//! Cairn IR as an input language.

use serde_json::{Value, json};

use crate::support::{Outcome, Sandbox};

fn hardware() -> Value {
    let store = |name: &str, width: u32, [read, write, persistent, masked]: [bool; 4]| json!({ "name": name, "width": width, "read": read, "write": write, "persistent": persistent, "masked-writes": masked });
    json!({
        "max-stages": 2,
        "max-rules-per-stage": 2,
        "data stores": [
            store("state", 4, [false, true, true, false]),
            store("r1", 8, [true, true, false, false]),
            store("found", 16, [true, true, true, true]),
            store("fixed", 8, [true, false, false, false]),
        ],
        "keys": ["state[0:3]", "r1[0:3]"],
        "copy-range": 255,
        "extract-range": 31,
        "move-increment": 4,
        "max-simultaneous-extracts": 1,
        "max-simultaneous-copies": 3,
        "max-simultaneous-actions": 4,
    })
}

fn copy(src: &str, dst: &str) -> Value {
    json!({ "type": "CopyData", "src": src, "dst": dst })
}

fn extract(id: &str, loc: &str) -> Value {
    json!({ "type": "ExtractHeader", "id": id, "loc": loc })
}

fn advance(bits: &str) -> Value {
    json!({ "type": "MoveCursor", "numbits": bits })
}

fn rule(table: usize, index: usize, patterns: [&str; 2], actions: &[Value]) -> Value {
    json!({ "table": table, "rule": index, "patterns": patterns, "actions": actions })
}

/// The first byte is a kind and a length in nibbles. A packet of kind 4 has the byte that is that
/// far past the first, plus one, reported in `found`.
pub fn example() -> Sandbox {
    let start = [
        advance("8"),
        extract("first", "packet[0:7]"),
        copy("packet[0:7]", "r1[0:7]"),
        copy("1w4", "state[0:3]"),
    ];
    let byte = "packet[(w8)r1[4:7] << 2:((w8)r1[4:7] << 2) + 7w8]";
    let known = [
        copy(&format!("(w16){byte} + 1w16"), "found[0:15]"),
        copy("2w4", "state[0:3]"),
        advance("(w32)r1[4:7] << 2"),
    ];
    let other = [copy("3w4", "state[0:3]")];
    project(&json!([
        [rule(0, 0, ["0x*", "0x*"], &start)],
        [rule(1, 0, ["0x1", "0b0100"], &known), rule(1, 1, ["0b***1", "0x*"], &other)]
    ]))
}

fn project(program: &Value) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("parser.json", format!("{program:#}")).write("hardware.json", hardware().to_string());
    sandbox.write("fpga.yaml", "program: parser.json\nparser: hardware.json\n");
    sandbox
}

fn emit(sandbox: &Sandbox) -> Outcome {
    sandbox.run(&["emit", "--as", "tcam"])
}

#[test]
fn what_is_emitted_reads_back_unchanged() {
    let sandbox = example();
    let first = emit(&sandbox).succeeds().stdout;
    assert_eq!(emit(sandbox.write("parser.json", &first)).succeeds().stdout, first);
}

#[test]
fn a_program_needs_its_hardware() {
    let sandbox = example();
    sandbox.run(&["emit", "--as", "tcam", "parser.json"]).exits(1).says("--set parser=hardware.json");
    sandbox.run(&["emit", "--as", "tcam", "hardware.json"]).exits(1).says("a list of tables");
}

#[test]
fn a_faulty_action_is_refused_at_its_line() {
    let deep = format!("{}8{}", "(".repeat(5000), ")".repeat(5000));
    let long = format!("r1[0:7]{}", " + r1[0:7]".repeat(5000));
    let bit = |at: u32| copy("1w1", &format!("found[{at}:{at}]"));
    let cases = [
        (vec![copy("1", "r1[0:7]")], "the location has 8 bits, and the value has 32"),
        (vec![copy("1w8 + 1w4", "r1[0:7]")], "have 8 and 4 bits"),
        (vec![copy("1w8", "r2[0:7]")], "no data store is named `r2`"),
        (vec![copy("1w8", "r1[4:11]")], "past the end of `r1`"),
        (vec![copy("1w8", "r1[7:0]")], "starts after its end"),
        (vec![copy("1w8", "packet[0:7]")], "the packet cannot be written"),
        (vec![copy("1w8", "fixed[0:7]")], "`fixed` cannot be written"),
        (vec![copy("state[0:3]", "r1[0:3]")], "`state` cannot be read"),
        (vec![copy("(w8)packet[0:r1[0:7]]", "r1[0:7]")], "constant width"),
        (vec![copy("1w4", "r1[0:3]"), copy("1w4", "r1[4:7]")], "each write zeroes the other"),
        (vec![bit(2), copy("1w4", "found[0:3]")], "writes bits of `found[0:3]` twice"),
        (vec![copy("packet[256:263]", "r1[0:7]")], "`copy-range: 256` would do"),
        (vec![extract("a", "packet[32:39]")], "`extract-range: 32` would do"),
        (vec![extract("a", "r1[0:7]")], "extracted from `packet`"),
        (vec![extract("a", "packet[0:7]"), extract("b", "packet[8:15]")], "`max-simultaneous-extracts: 2`"),
        ((0..4).map(bit).collect(), "`max-simultaneous-copies: 4`"),
        (
            (0..3).map(bit).chain([advance("8"), extract("a", "packet[0:7]")]).collect(),
            "`max-simultaneous-actions: 5`",
        ),
        (vec![advance("6")], "`move-increment`"),
        (vec![advance("8"), advance("16")], "moves the cursor twice"),
        (vec![advance("8 * 2")], "`*` is not part of Cairn's expressions"),
        (vec![advance("(8")], "expected `)` at the end"),
        (vec![advance("1w0")], "from 1 to 4096 bits"),
        (vec![advance(&deep)], "nested over"),
        (vec![advance(&long)], "operators deep"),
        (vec![json!({ "type": "CopyDate" })], "did you mean `CopyData`?"),
    ];
    for (actions, message) in cases {
        emit(&project(&json!([[rule(0, 0, ["0x*", "0x*"], &actions)]])))
            .exits(1)
            .says(message)
            .says("parser.json:");
    }
}

#[test]
fn a_faulty_table_is_refused() {
    let idle = |table, index| rule(table, index, ["0x*", "0x*"], &[]);
    let cases = [
        (json!([]), "the program has no rule"),
        (json!([[idle(0, 1)]]), "`rule` to be its position, 0"),
        (json!([[rule(0, 0, ["0x*", "0b***"], &[])]]), "a pattern of 4 bits for `r1[0:3]`"),
        (json!([[rule(0, 0, ["0x*", "0b0120"], &[])]]), "a pattern of 4 bits for `r1[0:3]`"),
        (json!([[idle(0, 0)], [], [idle(2, 0)]]), "`max-stages: 3` would do"),
        (json!([[idle(0, 0), idle(0, 1), idle(0, 2)]]), "`max-rules-per-stage: 3` would do"),
    ];
    for (program, message) in cases {
        emit(&project(&program)).exits(1).says(message);
    }
}

#[test]
fn packets_pass_through_with_the_persistent_stores_as_metadata() {
    // The last packet is too short for its read, so its second rule makes no copy.
    let test = "packet 3 41abcd\nexpect 3 state=2 found=0xbd 41abcd$\n\
                packet 5 51abcd\nexpect 5 state=3 found=0 51abcd$\n\
                packet 1 4f00\nexpect 1 state=1 found=0 4f00$\n";
    example().write("test.stf", test).run(&["sim", "--input", "test.stf"]).succeeds();
    let wrong = test.replace("0xbd", "0xbc");
    example().write("test.stf", wrong).run(&["sim", "--input", "test.stf"]).exits(1).says("has metadata");
}

#[test]
fn one_run_reports_every_faulty_rule() {
    let faulty = |table, index, dst| rule(table, index, ["0X*", "0x*"], &[copy("1w16", dst)]);
    let program = json!([[faulty(0, 0, "fuond[0:15]"), faulty(0, 1, "found[0:3]")], [faulty(1, 0, "found")]]);
    let run = emit(&project(&program)).exits(1).says("did you mean `found`?");
    assert_eq!(run.stderr.matches("parser.json:").count(), 3, "{}", run.stderr);
}

#[test]
fn a_setting_that_cannot_apply_is_refused() {
    let check = |setting: &str| example().run(&["check", "--set", setting]).exits(1);
    check("tables.t.size=4").says("has no tables");
    check("parser.parse-path=true").says("`parse-path`");
    check("metadata-in=[r1, r1]").says("`r1` is listed twice");
}
