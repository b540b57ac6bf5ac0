//! `gen` and `check`: the files that are written, and those that are left alone.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::support::{Outcome, Sandbox, repository};

fn generate(sandbox: &Sandbox, arguments: &[&str]) -> Outcome {
    sandbox.run(&[&["gen", "--config", &repository("configs/fpga.yaml"), "--out", "out"], arguments].concat())
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = PathBuf::from(path.file_name().unwrap());
        if path.is_dir() {
            files.extend(contents(&path).into_iter().map(|(inner, bytes)| (name.join(inner), bytes)));
        } else {
            files.insert(name, std::fs::read(path).unwrap());
        }
    }
    files
}

#[test]
fn it_writes_the_contract_s_files_with_no_other_tool() {
    let sandbox = Sandbox::new();
    sandbox
        .command()
        .args(["gen", "--config", &repository("configs/fpga.yaml"), "--out", "out"])
        .env("PATH", "")
        .assert()
        .success();
    for name in [
        "tcam.json",
        "tcam-config.json",
        "report.html",
        "regmap.json",
        "synth/yosys.ys",
        "synth/vivado.tcl",
        "synth/router.xdc",
    ] {
        assert!(!sandbox.read(&format!("out/{name}")).is_empty(), "{name}");
    }
    let listed = sandbox.read("out/files.f");
    assert_eq!(listed.lines().count(), contents(&sandbox.path("out/rtl")).len());
    for path in listed.lines() {
        let name = path.strip_prefix("rtl/router").and_then(|rest| rest.strip_suffix(".sv")).unwrap();
        let text = sandbox.read(&format!("out/{path}"));
        assert!(
            text.contains(&format!("module router{name} "))
                || text.contains(&format!("package router{name};")),
            "{path}"
        );
    }
    let report = sandbox.json("out/report.json");
    // Ethernet, a tag and IPv4 without options.
    assert_eq!(report["window_bytes"], 14 + 4 + 20);
    assert_eq!(report["parser"]["stages"], 3);
    assert_eq!(report["tables"].as_array().unwrap().len(), 3);
}

#[test]
fn the_same_input_gives_the_same_bytes_from_any_folder() {
    let (first, second) = (Sandbox::new(), Sandbox::new());
    generate(&first, &[]).succeeds();
    second
        .command()
        .current_dir(repository("configs"))
        .arg("gen")
        .arg("--out")
        .arg(second.path("out"))
        .assert()
        .success();
    assert!(contents(&first.path("out")) == contents(&second.path("out")));
}

#[test]
fn a_failed_run_leaves_the_earlier_output_whole() {
    let sandbox = Sandbox::new();
    generate(&sandbox, &[]).succeeds();
    sandbox
        .write("bad.entries", "table_add routes via 10.0.0.0/33 => 1")
        .write("out/rtl/other.sv", "// mine");
    let before = contents(&sandbox.path("out"));
    generate(&sandbox, &["--entries", "bad.entries", "--set", "bus-width=64"]).exits(1);
    generate(&sandbox, &["--set", "top=other"]).exits(1).says("other.sv is in the way");
    assert!(before == contents(&sandbox.path("out")));
}

#[test]
fn only_its_own_stale_files_are_removed() {
    let sandbox = Sandbox::new();
    generate(&sandbox, &[]).succeeds();
    sandbox.write("out/rtl/router_mine.sv", "// mine").write("out/rtl/router_fifo.sv", "// edited");
    generate(&sandbox, &["--set", "top=renamed"]).succeeds();
    let names = contents(&sandbox.path("out/rtl")).into_keys();
    let kept: Vec<PathBuf> = names.filter(|name| !name.to_str().unwrap().starts_with("renamed")).collect();
    assert_eq!(kept, ["router_fifo.sv", "router_mine.sv"].map(PathBuf::from));
}

#[test]
fn check_writes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.run(&["check", &repository("configs/router/router.p4")]).succeeds().prints("router fits");
    assert!(contents(&sandbox.path("")).is_empty());
}

#[test]
fn two_names_for_one_table_both_count() {
    let sandbox = Sandbox::new();
    let settings =
        ["tables.routes={size: 64, memory: block}", "tables.IngressPipe.routes.implementation=tcam"];
    generate(&sandbox, &["--set", settings[0], "--set", settings[1]]).succeeds();
    let report = sandbox.json("out/report.json");
    let routes = report["tables"].as_array().unwrap().iter().find(|table| table["size"] == 64).unwrap();
    assert_eq!((&routes["name"], &routes["implementation"]), (&"IngressPipe.routes".into(), &"tcam".into()));
}

#[test]
fn a_parser_image_needs_no_earlier_build() {
    let (sandbox, mode) = (Sandbox::new(), "parser.mode=programmable");
    sandbox.run(&["init", "."]).succeeds();
    let image = || sandbox.run(&["emit", "--as", "parser-image", "--set", mode]).succeeds().stdout;
    let unbuilt = image();
    sandbox.run(&["gen", "--set", mode]).succeeds();
    assert_eq!(unbuilt, image());
    sandbox.write("saved.image", unbuilt.replace('\n', " \r\n\t\r\n"));
    sandbox.run(&["sim", "--input", "router.stf", "--parser-image", "saved.image", "--set", mode]).succeeds();
}
