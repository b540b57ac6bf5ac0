//! Programs in every language, as editors and other systems save them.

use crate::support::{Sandbox, repository};

/// A program's files, and how a comment starts in them.
const PROGRAMS: [(&[&str], &str); 4] = [
    (&["configs/router/router.p4", "configs/include/protocols.p4"], "//"),
    (&["configs/bir_mpls/mpls.yml"], "#"),
    (&["configs/air_router/headers.yml", "configs/air_router/router.yml"], "#"),
    (&["configs/firewall/firewall.mag"], "//"),
];

fn with_upper_case_hexadecimal(text: &str) -> String {
    let upper = |word: &str| if word.starts_with("0x") { word.to_uppercase() } else { word.into() };
    text.split_inclusive(|letter: char| !letter.is_alphanumeric()).map(upper).collect()
}

fn ways_to_save(text: &str, comment: &str) -> [Vec<u8>; 9] {
    let marked = format!("\u{feff}{text}");
    // YAML is indented with spaces, and may have a mark before its document.
    let (tabbed, start) = match comment {
        "#" => (text.replace(" -> ", "\t->\t").replace(": 48", ":\t48"), "---\n"),
        _ => (text.replace("    ", "\t"), ""),
    };
    [
        text.into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.replace('\n', "\r\n").into(),
        [comment.as_bytes(), b" caf\xe9\n", start.as_bytes(), text.as_bytes()].concat(),
        tabbed.into(),
        with_upper_case_hexadecimal(text).into(),
        text.trim_end().into(),
    ]
}

#[test]
fn every_way_gives_the_same_program() {
    for (files, comment) in PROGRAMS {
        let read = |file: &&str| ways_to_save(&std::fs::read_to_string(repository(file)).unwrap(), comment);
        let saved: Vec<_> = files.iter().map(read).collect();
        let paths: Vec<String> = files.iter().map(|file| format!("my files/{file}")).collect();
        let print = |way: usize| {
            let (sandbox, mut arguments) = (Sandbox::new(), vec!["emit", "--as", "bir"]);
            for (path, ways) in paths.iter().zip(&saved) {
                sandbox.write(path, &ways[way]);
            }
            arguments.extend(paths.iter().map(String::as_str).filter(|path| !path.contains("/include/")));
            sandbox.run(&arguments).succeeds().stdout
        };
        let plain = print(0);
        (1..saved[0].len()).for_each(|way| assert_eq!(print(way), plain, "{}, way {way}", files[0]));
    }
}

#[test]
fn a_file_over_the_limit_is_refused() {
    let sandbox = Sandbox::new();
    std::fs::File::create(sandbox.path("a.p4")).unwrap().set_len((128 << 20) + 1).unwrap();
    sandbox.run(&["check", "a.p4"]).exits(1).says("a.p4 is over the limit of 128 MiB");
}
