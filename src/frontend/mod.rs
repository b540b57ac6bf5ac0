//! The input languages. Each only lowers to the IR.

mod settings;

use crate::config::Config;
use crate::diag::{Context, Diagnostic, Result};
use crate::ir::Program;

/// Reads the configured program, and gives it well formed, with the configuration applied.
pub fn load(cx: &mut Context, config: &Config) -> Result<Program> {
    let mut program = lower(cx, config)?;
    settings::apply(&mut program, config)?;
    program.check()?;
    Ok(program)
}

fn lower(_cx: &mut Context, config: &Config) -> Result<Program> {
    Err(Diagnostic::new(format!("no front end reads {}", config.programs[0].display())).into())
}

/// Whether `given` is the whole of the declared name, or its last dotted parts.
pub fn names_match(declared: &str, given: &str) -> bool {
    declared.strip_suffix(given).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
}

#[cfg(test)]
mod tests {
    use super::names_match;

    #[test]
    fn names_match_by_whole_trailing_parts() {
        for given in ["Ingress.acl.rules", "acl.rules", "rules"] {
            assert!(names_match("Ingress.acl.rules", given));
        }
        for given in ["", "les", "l.rules", "acl", "Ingress.rules", "main.Ingress.acl.rules"] {
            assert!(!names_match("Ingress.acl.rules", given));
        }
    }
}
