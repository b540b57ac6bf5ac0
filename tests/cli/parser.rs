//! The TCAM compiler, as `emit` shows it: what a parser costs, and what is said when it doesn't fit.

use serde_json::Value;

use crate::support::{Outcome, Sandbox, repository};

const PARSERS: [&str; 4] = ["enterprise", "data_centre", "edge", "union"];

/// A program with these states, headers `a` to `g` of two bytes, and a stack of them.
fn with_states(states: &str) -> Sandbox {
    let program = format!(
        "#include <core.p4>
#include <v1model.p4>
header pair_t {{ bit<8> x; bit<8> y; }}
header tail_t {{ varbit<64> data; }}
struct headers_t {{ pair_t a; pair_t b; pair_t c; pair_t d; pair_t e; pair_t f; pair_t g; pair_t[4] stack; tail_t tail; }}
struct metadata_t {{ bit<8> kind; bit<8> depth; }}
parser Parse(packet_in p, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {{
{states}
state b {{ p.extract(hdr.b); transition accept; }}
state c {{ p.extract(hdr.c); transition accept; }}
}}
#include \"{}\"
",
        repository("configs/parsers/pass_through.p4")
    );
    let sandbox = Sandbox::new();
    sandbox.write("test.p4", program);
    sandbox
}

fn select_on_a(keys: &str, cases: &str) -> String {
    format!("state start {{ p.extract(hdr.a); transition select({keys}) {{ {cases} }} }}")
}

fn emit(sandbox: &Sandbox, program: &str, settings: &[&str]) -> Outcome {
    let settings = settings.iter().flat_map(|setting| ["--set", setting]);
    sandbox.run(&["emit", "--as", "tcam", program].into_iter().chain(settings).collect::<Vec<_>>())
}

/// The number of rules, and of stages.
fn cost(outcome: Outcome) -> (usize, usize) {
    let stages: Vec<Vec<Value>> = serde_json::from_str(&outcome.succeeds().stdout).unwrap();
    (stages.iter().map(Vec::len).sum(), stages.len())
}

fn cost_of(states: &str, settings: &[&str]) -> (usize, usize) {
    cost(emit(&with_states(states), "test.p4", settings))
}

#[test]
fn how_a_parser_is_written_does_not_change_its_cost() {
    let plain = select_on_a("hdr.a.x", "0x10 &&& 0xfc: b; 7: c; default: accept;");
    let rewritten = [
        (
            "a redundant entry",
            select_on_a("hdr.a.x", "0x11: b; 0x10 &&& 0xfc: b; 7: c; 9: accept; default: accept;"),
        ),
        ("a shadowed entry", select_on_a("hdr.a.x", "0x10 &&& 0xfc: b; 7: c; 0x12: c; default: accept;")),
        (
            "an entry after the default",
            select_on_a("hdr.a.x", "0x10 &&& 0xfc: b; 7: c; default: accept; 8: b;"),
        ),
        (
            "a mask as its values",
            select_on_a("hdr.a.x", "0x13: b; 0x10: b; 7: c; 0x12: b; 0x11: b; default: accept;"),
        ),
        ("a mask as a range", select_on_a("hdr.a.x", "7: c; 0x10 .. 0x13: b; default: accept;")),
        (
            "a key that decides nothing",
            select_on_a("hdr.a.y, hdr.a.x", "(_, 0x10 &&& 0xfc): b; (1, 7): c; (_, 7): c; default: accept;"),
        ),
        ("an unreachable state", format!("{plain} state lost {{ p.extract(hdr.d); transition b; }}")),
        (
            "a state split before its select",
            plain.replace("transition select", "transition rest; } state rest { transition select"),
        ),
        (
            "a select split in two",
            select_on_a("hdr.a.x", "7: c; default: rest;")
                + "state rest { transition select(hdr.a.x) { 0x10 &&& 0xfc: b; 7: b; default: accept; } }",
        ),
        (
            "a state written twice",
            select_on_a("hdr.a.x", "0x10 &&& 0xfe: b; 0x12 &&& 0xfe: twin; 7: c; default: accept;")
                + "state twin { p.extract(hdr.b); transition accept; }",
        ),
    ];
    // The rule that starts the parse, and one for each of b and c.
    assert_eq!(cost_of(&plain, &[]), (3, 2));
    for settings in
        [&[][..], &["parser={keys: ['state[0:3]', 'key[0:3]'], max-rules-per-stage: 2, accept_id: 9}"]]
    {
        let wanted = cost_of(&plain, settings);
        for (change, states) in &rewritten {
            assert_eq!(cost_of(states, settings), wanted, "{change}, with {settings:?}");
        }
    }
}

#[test]
fn the_manual_has_the_cost_of_the_four_parsers() {
    let manual = std::fs::read_to_string(repository("docs/parser.md")).unwrap();
    let sandbox = Sandbox::new();
    let mut totals = [0; 3];
    for name in PARSERS {
        let program = repository(&format!("configs/parsers/{name}.p4"));
        let settings =
            ["parser.optimize=false", "parser.optimize.drop-final-rules=false", "parser.optimize=true"];
        let costs = settings.map(|setting| cost(emit(&sandbox, &program, &[setting])));
        let cells: String = costs.iter().map(|(rules, stages)| format!(" {rules} | {stages} |")).collect();
        assert!(manual.contains(&format!("| `{name}.p4` |{cells}")), "{name}: {cells}");
        assert!(costs.iter().all(|&(_, stages)| stages <= costs[0].1), "{name}: {cells}");
        totals.iter_mut().zip(costs).for_each(|(total, (rules, _))| *total += rules);
    }
    assert!(totals[1..].iter().all(|optimized| 10 * optimized <= 7 * totals[0]), "{totals:?}");
}

#[test]
fn the_four_parsers_fit_cairns_style_of_hardware() {
    let (sandbox, hardware) =
        (Sandbox::new(), format!("parser={}", repository("configs/parsers/hardware.json")));
    for name in PARSERS {
        let outcome =
            emit(&sandbox, &repository(&format!("configs/parsers/{name}.p4")), &[&hardware]).succeeds();
        assert!(!outcome.stderr.contains("not plain Cairn"), "{}", outcome.stderr);
    }
}

#[test]
fn disjoint_edges_are_reordered_to_save_a_stage() {
    let states = select_on_a("hdr.a.x", "1: b; 2: c; 3: d; 4: e; default: accept;")
        + "state d { p.extract(hdr.d); transition accept; }
           state e { p.extract(hdr.e); transition select(hdr.e.x) { 5: f; 6: g; default: accept; } }
           state f { p.extract(hdr.f); transition accept; }
           state g { p.extract(hdr.g); transition accept; }";
    // Stage 0 holds only the rule that starts the parse.
    assert_eq!(cost_of(&states, &["parser.max-rules-per-stage=3"]), (7, 3));
    assert_eq!(
        cost_of(&states, &["parser={max-rules-per-stage: 3, optimize: {reorder-rules: false}}"]),
        (7, 4)
    );
}

#[test]
fn one_rule_serves_the_like_edges_of_two_states() {
    let states = select_on_a("hdr.a.x", "1: d; 2: e; default: accept;")
        + "state d { p.extract(hdr.d); transition select(hdr.d.x) { 5: b; 6: c; default: accept; } }
           state e { p.extract(hdr.e); transition select(hdr.e.x) { 5: b; 9: c; default: accept; } }";
    assert_eq!(cost_of(&states, &["parser.optimize.merge-rules=false"]), (7, 3));
    assert_eq!(cost_of(&states, &[]), (6, 3));
}

#[test]
fn a_parser_that_does_not_fit_names_the_limit_the_state_and_a_remedy() {
    let sandbox = with_states(
        "state start { p.extract(hdr.a); transition select(hdr.a.x) { 1: second; 2: b; 3: c; default: accept; } }
         state second { p.extract(hdr.d); meta.kind = hdr.a.y; transition select(hdr.d.x) { 1: b; 2: c; default: accept; } }",
    );
    let store = "{name: state, width: 32, read: false, write: true, persistent: false, masked-writes: false}";
    let cases = [
        ("{max-stages: 2}", "state `second` does not fit `max-stages`", "`max-stages: 3` would do"),
        (
            "{max-stages: 3, max-rules-per-stage: 1}",
            "does not fit `max-stages`",
            "`max-rules-per-stage: 3` would do",
        ),
        ("{max-headers: 2}", "does not fit `max-headers`", "`max-headers: 3` would do"),
        ("{move-increment: 32}", "does not fit `move-increment`", "`move-increment: 16` would do"),
        (
            "{max-simultaneous-copies: 1}",
            "does not fit `max-simultaneous-copies`",
            "`max-simultaneous-copies: 2` would do",
        ),
        (
            "{max-simultaneous-actions: 1}",
            "does not fit `max-simultaneous-actions`",
            "`max-simultaneous-actions: 2` would do",
        ),
        ("{keys: ['r[0:6]'], accept_id: 99}", "does not fit `keys`", "one more key of 1 bits"),
        (
            &format!("{{data stores: [{store}], keys: ['state[0:31]']}}"),
            "does not fit `data stores`",
            "one more data store of 16 bits",
        ),
    ];
    for (hardware, limit, remedy) in cases {
        emit(&sandbox, "test.p4", &["metadata-out=[meta.kind]", &format!("parser={hardware}")])
            .exits(1)
            .says(limit)
            .says(remedy)
            .says("test.p4:");
    }
}

#[test]
fn a_pinned_argument_goes_in_its_store() {
    let sandbox = with_states("state start { p.extract(hdr.a); meta.kind = hdr.a.y; transition accept; }");
    let store = |name: &str, persistent: bool| {
        format!(
            "{{name: {name}, width: 8, read: true, write: true, persistent: {persistent}, masked-writes: true}}"
        )
    };
    let stores =
        [store("state", false), store("one", true), store("two", true), store("scratch", false)].join(", ");
    let hardware = format!("parser={{keys: ['state[0:7]'], data stores: [{stores}]}}");
    let pinned = |pin: &str| {
        emit(&sandbox, "test.p4", &["metadata-out=[meta.kind]", &hardware, &format!("parser.pin={{{pin}}}")])
    };
    pinned("").succeeds().prints("\"dst\": \"one[0:7]\"");
    pinned("meta: two").succeeds().prints("\"dst\": \"two[0:7]\"");
    pinned("meta.kind: scratch").exits(1).says("persistent");
    pinned("meta.knid: two").exits(1).says("did you mean `meta.kind`?");
}

#[test]
fn a_loop_over_a_stack_stops_with_the_stack_and_any_other_at_the_bound() {
    let over = |header: &str, last: &str| {
        format!(
            "state start {{ p.extract(hdr.{header}); transition select(hdr.{last}.x) {{ 0: start; default: accept; }} }}"
        )
    };
    let stack = emit(&with_states(&over("stack.next", "stack.last")), "test.p4", &[]);
    assert_eq!(stack.stderr, "");
    assert_eq!(cost(stack), (4, 4));
    let endless = emit(&with_states(&over("a", "a")), "test.p4", &["max-parser-loops=5"]);
    assert_eq!(cost(endless.says("unrolled 5 times").says("extracting a header twice")), (6, 6));
}

#[test]
fn every_pass_can_be_listed_and_drawn() {
    let sandbox = with_states(&select_on_a("hdr.a.y", "1: b; 2: c;"));
    let after = |form, pass: &str| sandbox.run(&["emit", "test.p4", "--as", form, "--after", pass]);
    let refusal = after("tcam", "none").exits(2).stderr;
    let (_, passes) = refusal.split_once("[possible values: ").unwrap();
    for pass in passes.split(']').next().unwrap().split(", ") {
        after("tcam", pass).succeeds().prints("start");
        after("dot", pass).succeeds().prints("digraph {");
    }
    after("tcam", "3").succeeds().prints("select (hdr.a.y)");
    after("tcam", "4").succeeds().prints("select (packet[8:15])");
    after("tcam", "8").succeeds().prints("CopyData packet[8:15] key[0:7]");
    sandbox.run(&["emit", "test.p4", "--as", "dot"]).succeeds().prints("label = \"0x02\"");
}

#[test]
fn the_passes_before_a_misfit_can_be_listed() {
    let sandbox = with_states(&select_on_a("hdr.a.y", "1: b; 2: c;"));
    let after = |pass| {
        sandbox.run(&["emit", "test.p4", "--set", "parser.max-stages=1", "--as", "tcam", "--after", pass])
    };
    after("6").succeeds().prints("select (key[0:7])");
    after("8").exits(1).says("`max-stages: 2` would do");
}

#[test]
fn a_parser_with_no_store_to_spare_branches_early() {
    let sandbox = with_states(
        "state start {
             p.extract(hdr.a);
             p.extract(hdr.tail, (bit<32>)hdr.a.y[1:0] << 3);
             transition select(hdr.a.x) { 1: b; 2: c; default: accept; }
         }",
    );
    let store = "{name: r, width: 16, read: false, write: true, persistent: false, masked-writes: false}";
    let outcome =
        emit(&sandbox, "test.p4", &[&format!("parser={{data stores: [{store}], keys: ['r[0:15]']}}")]);
    assert!(!outcome.succeeds().stdout.contains("\"src\": \"r["));
}
