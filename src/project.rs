//! A configuration with its program compiled: where every command starts.

use crate::config::Config;
use crate::diag::{Context, Diagnostic, Result};
use crate::ir::{Limits, Program};
use crate::model::interpreter::Interpreter;
use crate::tcam::TcamProgram;

pub struct Project {
    pub config: Config,
    pub program: Program,
    pub tcam: TcamProgram,
    pub limits: Limits,
}

impl Project {
    pub fn load(_cx: &mut Context, config: Config) -> Result<Self> {
        Err(Diagnostic::new(format!("no front end reads {}", config.programs[0].display())).into())
    }

    /// Its tables hold only what the program itself puts there.
    pub fn interpreter(&self) -> Interpreter<'_> {
        Interpreter::new(&self.program, self.limits).with_cairn_parser(&self.tcam)
    }
}
