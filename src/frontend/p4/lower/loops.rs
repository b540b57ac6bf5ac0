//! `for` loops, which are unrolled.

use super::paths::Path;
use super::{Lowering, Result, Stage};
use crate::frontend::arithmetic;
use crate::frontend::p4::limits;
use crate::frontend::p4::tree::{Loop, LoopKind};
use crate::frontend::p4::value::Value;
use crate::ir::Expr;

/// The iterations so far.
#[derive(Default)]
struct Progress {
    all: usize,
    /// Those that only some packets run.
    uncertain: usize,
    finished: Vec<Path>,
}

impl<'a> Lowering<'a> {
    pub(super) fn unroll(&mut self, repeat: &'a Loop) -> Result<()> {
        let outer = (std::mem::take(&mut self.jumps.breaks), std::mem::take(&mut self.jumps.continues));
        let mut progress = Progress::default();
        match &repeat.kind {
            LoopKind::While { condition, step } => {
                while self.path.is_some() {
                    let condition = self.bits(condition)?;
                    self.iteration(repeat, &condition, &mut progress)?;
                    self.statement(step)?;
                }
            }
            LoopKind::Range { variable, first, last } => {
                let signed = first.ty.is_signed();
                let bounds = self.values(&[first, last])?;
                let [first, last] = [0, 1].map(|bound| self.hold_bits("bound", &bounds[bound].bits()));
                // Two more bits, so that counting past the last value cannot wrap.
                let width = first.width();
                let [mut current, last] =
                    [first, last].map(|bound| arithmetic::resize(&bound, width + 2, signed));
                while self.path.is_some() {
                    self.bind(*variable, Value::Scalar(current.resize(width)));
                    self.iteration(
                        repeat,
                        &arithmetic::less_than(&last, &current, signed).not(),
                        &mut progress,
                    )?;
                    current = self.hold_bits("count", &current.add(&Expr::number(width + 2, 1u8)));
                }
            }
            LoopKind::Each { variable, collection } => {
                let collection = self.value(collection)?;
                for element in self.hold("element", &collection).parts() {
                    self.bind(*variable, element.clone());
                    self.iteration(repeat, &Expr::number(1, true), &mut progress)?;
                }
            }
        }
        progress.finished.append(&mut self.jumps.breaks);
        (self.jumps.breaks, self.jumps.continues) = outer;
        self.join(progress.finished);
        Ok(())
    }

    fn iteration(&mut self, repeat: &'a Loop, condition: &Expr, progress: &mut Progress) -> Result<()> {
        let finished = self.split(condition);
        progress.uncertain += usize::from(finished.is_some());
        progress.finished.extend(finished);
        if self.path.is_none() {
            return Ok(());
        } else if progress.uncertain > repeat.max_iterations {
            return self.overrun(repeat.max_iterations);
        }
        progress.all += 1;
        limits::ITERATIONS.check(progress.all, self.span)?;
        self.statement(&repeat.body)?;
        let continues = std::mem::take(&mut self.jumps.continues);
        self.join(continues);
        Ok(())
    }

    fn overrun(&mut self, most: usize) -> Result<()> {
        let fate = if self.stage == Stage::Parser {
            self.verify(&Expr::zero(1), &self.error_code("ParserTimeout")?);
            "ends its parse with `ParserTimeout`"
        } else {
            self.abandon();
            "is dropped"
        };
        let message = format!(
            "a packet that needs more than {most} iterations of this loop {fate}; `@max_iterations(N)` sets the bound"
        );
        self.warn(self.span, message);
        Ok(())
    }
}
