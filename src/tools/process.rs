//! Starts a tool, and turns its absence or its failure into an error.

use std::io::ErrorKind;
use std::process::{Command, Stdio};

use crate::diag::{Diagnostic, Error, Failure, Result};

/// The end of a failed tool's output is where the reason is.
const LINES_SHOWN: usize = 20;

/// Gives what it wrote to stdout. `install` is the command that would install it.
pub fn run(command: &mut Command, install: &str) -> Result<String> {
    let name = command.get_program().to_string_lossy().into_owned();
    let output = command.stdin(Stdio::null()).output().map_err(|error| match error.kind() {
        ErrorKind::NotFound => {
            let diagnostic = Diagnostic::new(format!("`{name}` is not installed, or is not on the PATH"));
            Error::new(Failure::MissingTool, diagnostic.note(format!("install it with: {install}")))
        }
        _ => Error::io("run", name.as_ref(), &error),
    })?;
    let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
    if output.status.success() {
        return Ok(stdout);
    }
    let all = stdout + &String::from_utf8_lossy(&output.stderr);
    let lines: Vec<&str> = all.lines().collect();
    let tail = lines[lines.len().saturating_sub(LINES_SHOWN)..].join("\n");
    Err(Diagnostic::new(format!("`{name}` failed ({})", output.status)).note(tail).into())
}
