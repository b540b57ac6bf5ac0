//! Damaged copies of the examples' files, in every format. None may cause a panic or a hang.

use std::time::Duration;

use fastrand::Rng;

use crate::install::examples;
use crate::support::{Sandbox, seeds};

const ODD_WORDS: [&str; 16] = [
    "0",
    "-1",
    "65536",
    "4294967296",
    "99999999999999999999999",
    "0x",
    "\"",
    "{",
    "}",
    "[",
    "]",
    "*a",
    "é",
    "\0",
    "null",
    "1e999",
];

fn damage(text: &str, rng: &mut Rng) -> String {
    let mut words: Vec<&str> = text.split_inclusive(|c: char| !c.is_alphanumeric() && c != '_').collect();
    for _ in 0..rng.u8(1..4) {
        let (here, there) = (rng.usize(..words.len()), rng.usize(..words.len()));
        match rng.u8(..6) {
            0 => words[here] = "",
            1 => words.swap(here, there),
            2 => words[here] = words[there],
            3 => words.truncate(here + 1),
            _ => words.insert(here, ODD_WORDS[there % ODD_WORDS.len()]),
        }
    }
    words.concat()
}

#[test]
fn damaged_input_is_refused_or_accepted() {
    let (sandbox, examples) = (Sandbox::new(), examples());
    examples
        .iter()
        .for_each(|example| drop(sandbox.run(&["init", "--example", example, example]).succeeds()));
    let mut refused = 0;
    for seed in seeds(0..120) {
        let mut rng = Rng::with_seed(seed);
        let example = &examples[rng.usize(..examples.len())];
        let paths = sandbox.path(example).read_dir().unwrap().map(|entry| entry.unwrap().path());
        let mut files: Vec<_> = paths.filter(|path| path.is_file()).collect();
        files.sort();
        let file = &files[rng.usize(..files.len())];
        let sound = std::fs::read_to_string(file).unwrap();
        let damaged = damage(&sound, &mut rng);
        std::fs::write(file, &damaged).unwrap();
        let command = if file.extension().unwrap() == "stf" { "test" } else { "check" };
        let output = sandbox
            .command()
            .current_dir(sandbox.path(example))
            .arg(command)
            .timeout(Duration::from_secs(120))
            .output()
            .unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(
            matches!(output.status.code(), Some(0 | 1)),
            "seed {seed}, {}:\n{damaged}\n{stderr}",
            file.display()
        );
        refused += usize::from(stderr.contains("error: "));
        std::fs::write(file, sound).unwrap();
    }
    assert!(refused > 0);
}
