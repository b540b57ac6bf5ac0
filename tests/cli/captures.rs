//! `sim` on pcap and pcapng. The files are built here, from the formats' specifications.

use std::process::{Command, Stdio};

use crate::support::{Outcome, Sandbox};

const ETHERNET: u32 = 1;
const MICROSECONDS: u32 = 0xa1b2_c3d4;
const NANOSECONDS: u32 = 0xa1b2_3c4d;
const FRAMES: [&[u8]; 2] = [&[1, 2, 3], &[0xab; 5]];
const FRAMES_AS_JSON: &str = "{\"port\": 0, \"data\": \"010203\"}\n{\"port\": 0, \"data\": \"ababababab\"}\n";

fn words(big_endian: bool, words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| if big_endian { word.to_be_bytes() } else { word.to_le_bytes() }).collect()
}

/// Two 16-bit fields as the word that holds them.
fn halves(big_endian: bool, first: u32, second: u32) -> u32 {
    if big_endian { first << 16 | second } else { second << 16 | first }
}

/// Every frame is at 7 seconds and 5 microseconds.
fn pcap(big_endian: bool, magic: u32, link: u32, frames: &[&[u8]]) -> Vec<u8> {
    let mut file = words(big_endian, &[magic, halves(big_endian, 2, 4), 0, 0, 1 << 18, link]);
    for frame in frames {
        let length = frame.len() as u32;
        file.extend(words(big_endian, &[7, if magic == NANOSECONDS { 5000 } else { 5 }, length, length]));
        file.extend(*frame);
    }
    file
}

/// It has interfaces 0 and 1, and the frames are on `interface`.
fn pcapng(big_endian: bool, link: u32, interface: u32) -> Vec<u8> {
    let block = |kind: u32, fields: &[u32], data: &[u8]| {
        let padded = data.len().next_multiple_of(4);
        let length = (12 + 4 * fields.len() + padded) as u32;
        let head = words(big_endian, &[&[kind, length], fields].concat());
        [&head, data, &vec![0; padded - data.len()], &words(big_endian, &[length])].concat()
    };
    let mut file = block(0x0a0d_0d0a, &[0x1a2b_3c4d, halves(big_endian, 1, 0), u32::MAX, u32::MAX], &[]);
    file.extend(block(1, &[halves(big_endian, link, 0), 0], &[]).repeat(2));
    for frame in FRAMES {
        file.extend(block(6, &[interface, 0, 7_000_005, frame.len() as u32, frame.len() as u32], frame));
    }
    file
}

/// A Cairn program whose one rule does nothing, which sends each packet back as it came.
fn reflector() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("empty.json", r#"[[{"table": 0, "rule": 0, "patterns": ["0x**"], "actions": []}]]"#)
        .write("fpga.yaml", "program: empty.json\nparser: { keys: ['state[0:7]'] }");
    sandbox
}

fn simulate(capture: &[u8]) -> Outcome {
    reflector().write("in put.pcap", capture).run(&["sim", "--json", "--input", "in put.pcap"])
}

#[test]
fn every_byte_order_and_resolution_gives_the_same_capture() {
    let sandbox = reflector();
    let expected = pcap(false, MICROSECONDS, ETHERNET, &FRAMES);
    for big_endian in [false, true] {
        let classic = [MICROSECONDS, NANOSECONDS].map(|magic| pcap(big_endian, magic, ETHERNET, &FRAMES));
        for capture in classic.into_iter().chain([pcapng(big_endian, ETHERNET, 0)]) {
            let run =
                sandbox.write("in", capture).run(&["sim", "--json", "--input", "in", "--output", "out.pcap"]);
            assert_eq!(run.succeeds().stdout, FRAMES_AS_JSON);
            assert_eq!(std::fs::read(sandbox.path("out.pcap")).unwrap(), expected);
        }
    }
}

#[test]
fn pcapng_keeps_ports_as_interfaces() {
    simulate(&pcapng(true, ETHERNET, 1)).succeeds().prints("{\"port\": 1, \"data\": \"010203\"}");
    simulate(&pcapng(true, ETHERNET, 2)).exits(1).says("packet 1");
    let sandbox = reflector();
    sandbox
        .write("in.stf", "packet 3 aabb")
        .run(&["sim", "--input", "in.stf", "--output", "out.pcapng"])
        .succeeds();
    sandbox.run(&["sim", "--input", "out.pcapng"]).succeeds().prints("port 3: aabb\n1 packet in, 1 out");
}

#[test]
fn a_capture_that_is_not_ethernet_says_so() {
    for capture in [pcap(false, MICROSECONDS, 9, &FRAMES), pcapng(false, 9, 0)] {
        simulate(&capture).exits(1).says("not an Ethernet capture: its link type is PPP");
    }
    simulate(b"\x1f\x8b\x08\x00").exits(1).says("is compressed");
    simulate(b"<html>").exits(1).says("not a pcap or pcapng capture");
}

#[test]
fn a_cut_capture_says_where_and_keeps_the_old_output() {
    for capture in [pcap(false, MICROSECONDS, ETHERNET, &FRAMES), pcapng(false, ETHERNET, 0)] {
        for length in [0, 3, 10] {
            simulate(&capture[..length]).exits(1).says("cut short: it ends inside its header");
        }
        let sandbox = reflector();
        sandbox.write("in.pcap", &capture[..capture.len() - 2]).write("out.pcap", "old");
        let run = sandbox.run(&["sim", "--json", "--input", "in.pcap", "--output", "out.pcap"]);
        run.exits(1).prints("010203").says("cut short: it ends inside packet 2");
        assert_eq!(std::fs::read(sandbox.path("out.pcap")).unwrap(), b"old");
    }
}

#[test]
fn snapped_packets_run_with_a_warning() {
    let mut capture = pcap(false, MICROSECONDS, ETHERNET, &FRAMES);
    let first_original_length = 24 + 12;
    capture[first_original_length] = 60;
    assert_eq!(simulate(&capture).succeeds().says("cut short by the snap length").stdout, FRAMES_AS_JSON);
}

#[test]
fn a_closed_pipe_loses_no_output_file() {
    let sandbox = reflector();
    let capture = pcap(false, MICROSECONDS, ETHERNET, &[&[0u8; 1000][..]; 500]);
    sandbox.write("in.pcap", &capture);
    let mut child = Command::new(env!("CARGO_BIN_EXE_birhw"))
        .args(["sim", "--json", "--input", "in.pcap", "--output", "out.pcap"])
        .current_dir(sandbox.path(""))
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop((child.stdout.take(), child.stderr.take()));
    assert!(child.wait().unwrap().success());
    assert_eq!(std::fs::read(sandbox.path("out.pcap")).unwrap(), capture);
}
