//! `birhw test`

use std::path::{Path, PathBuf};

use super::options::{Overrides, is_same_file};
use super::output::{self, count};
use super::{cosim, sim};
use crate::config::{Config, DEFAULT_FILE, Request};
use crate::diag::{Context, Diagnostic, Error, Failure, Result, Span};
use crate::project::Project;

const PROGRAM_EXTENSIONS: [&str; 5] = ["p4", "yml", "yaml", "json", "mag"];

#[derive(clap::Args)]
pub struct Arguments {
    /// Folders to search for STF files, or the files themselves
    #[arg(value_name = "DIR", default_value = ".")]
    paths: Vec<PathBuf>,
    /// Run them in the RTL too, under Verilator
    #[arg(long)]
    cosim: bool,
    #[command(flatten)]
    overrides: Overrides,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut cases = Vec::new();
    for path in &arguments.paths {
        let before = cases.len();
        find_cases(path, &mut cases)?;
        if cases.len() == before {
            return Err(Diagnostic::new(format!("there is no STF file in {}", path.display())).into());
        }
    }
    let mut failed = 0;
    for case in &cases {
        let mut cx = Context::default();
        let outcome = run_case(&mut cx, arguments, case);
        if let Err(Error { failure: Failure::MissingTool, diagnostics }) = outcome {
            // The spans belong to this case's sources.
            let unplaced = diagnostics.into_iter().map(|missing| Diagnostic { span: Span::NONE, ..missing });
            return Err(Error { failure: Failure::MissingTool, diagnostics: unplaced.collect() });
        }
        output::print(format_args!(
            "{} {}\n",
            if outcome.is_ok() { "pass" } else { "FAIL" },
            case.display()
        ))?;
        output::warnings(&mut cx);
        if let Err(error) = outcome {
            output::errors(&cx, &error);
            failed += 1;
        }
    }
    output::print(format_args!("{} passed, {failed} failed\n", cases.len() - failed))?;
    if failed > 0 { Err(Diagnostic::new(format!("{} failed", count(failed, "test"))).into()) } else { Ok(()) }
}

fn run_case(cx: &mut Context, arguments: &Arguments, case: &Path) -> Result<()> {
    let config = configure(cx, &arguments.overrides, case)?;
    let project = Project::load(cx, config)?;
    sim::check(cx, &project, case)?;
    if arguments.cosim { cosim::check(cx, &project, case) } else { Ok(()) }
}

/// A test runs the program of its own name, with the entries of that name; the folder's fpga.yaml
/// takes over if it names that program, or if there is none.
fn configure(cx: &mut Context, overrides: &Overrides, case: &Path) -> Result<Config> {
    let beside = |extension: &str| Some(case.with_extension(extension)).filter(|path| path.is_file());
    let file = case.with_file_name(DEFAULT_FILE);
    let program = PROGRAM_EXTENSIONS.into_iter().filter_map(beside).find(|program| *program != file);
    if file.is_file() {
        let config = Config::load(&mut cx.sources, &Request { config: Some(file), ..overrides.request() })?;
        if program.as_ref().is_none_or(|program| config.programs.iter().any(|own| is_same_file(own, program)))
        {
            return Ok(config);
        }
    }
    let missing = || {
        Diagnostic::new(format!("{} has no program of its name or {DEFAULT_FILE} beside it", case.display()))
    };
    let programs = vec![program.ok_or_else(missing)?];
    Config::load(&mut cx.sources, &Request { programs, entries: beside("entries"), ..overrides.request() })
}

/// Links to folders are not followed, since they may form a loop.
fn find_cases(path: &Path, cases: &mut Vec<PathBuf>) -> Result<()> {
    if path.is_file() {
        cases.extend(
            path.extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("stf"))
                .then(|| path.into()),
        );
        return Ok(());
    }
    let children = path.read_dir().and_then(|children| children.map(|child| Ok(child?.path())).collect());
    let mut children: Vec<PathBuf> = children.map_err(|error| Error::io("read", path, &error))?;
    children.retain(|child| child.is_file() || (child.is_dir() && !child.is_symlink()));
    children.sort();
    children.iter().try_for_each(|child| find_cases(child, cases))
}
