//! The options that every command takes.

use std::path::{Path, PathBuf};

use super::output;
use crate::config::{Config, Request, Setting};
use crate::diag::{Context, Result};
use crate::project::Project;

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Project")]
pub struct Options {
    /// The program: .p4, .yml (BIR or AIR), .json (Cairn IR) or .mag
    #[arg(value_name = "PROGRAM")]
    pub programs: Vec<PathBuf>,
    /// The configuration [default: ./fpga.yaml, unless a program is named]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Table contents at power-up: simple_switch_CLI commands, runtime JSON, or Magellan's `state:`
    #[arg(long, value_name = "FILE")]
    entries: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
}

/// The options that suit any program.
#[derive(Clone, Default, clap::Args)]
pub struct Overrides {
    /// Override a configuration key by its dotted path; the value is YAML
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<Setting>,
    /// Search this folder for included files
    #[arg(short = 'I', value_name = "DIR")]
    include_dirs: Vec<PathBuf>,
    /// Define a preprocessor macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    defines: Vec<String>,
    /// Make undeclared names in BIR and AIR warnings
    #[arg(long)]
    lenient: bool,
}

impl Overrides {
    pub fn request(&self) -> Request {
        let Self { settings, include_dirs, defines, lenient } = self.clone();
        Request { settings, include_dirs, defines, lenient, ..Request::default() }
    }
}

impl Options {
    pub fn config(&self, cx: &mut Context) -> Result<Config> {
        let Self { programs, config, entries, overrides } = self.clone();
        Config::load(&mut cx.sources, &Request { programs, config, entries, ..overrides.request() })
    }

    /// Compiles the program, and shows its warnings before the command's own work starts.
    pub fn project(&self, cx: &mut Context) -> Result<Project> {
        let config = self.config(cx)?;
        let project = Project::load(cx, config)?;
        output::warnings(cx);
        Ok(project)
    }
}

/// However the two paths are spelt.
pub fn is_same_file(first: &Path, second: &Path) -> bool {
    first.canonicalize().is_ok_and(|first| second.canonicalize().is_ok_and(|second| first == second))
}
