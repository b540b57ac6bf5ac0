//! Writes a program's control flows, block by block.

use super::{Report, limits};
use crate::bits::Bits;
use crate::diag::Span;
use crate::ir::{Block, BlockId, ControlFlow, Expr, Instruction, Op, Program, Target, Transition, VarId};

/// Instructions gather until [`Writer::end`] gives them to a block.
#[derive(Default)]
pub struct Writer {
    pub program: Program,
    /// The source of what is written next.
    pub span: Span,
    flow: ControlFlow,
    current: Option<BlockId>,
    pending: Vec<Instruction>,
    /// How many instructions and blocks there are, and the first that was over the limit.
    written: usize,
    overflow: Option<Span>,
}

impl Writer {
    fn count(&mut self, span: Span) {
        self.written += 1;
        if self.written > limits::INSTRUCTIONS.most {
            self.overflow.get_or_insert(span);
        }
    }

    /// Whether [`Writer::finish`] will refuse the program, so that there is no use in writing more.
    pub fn is_full(&self) -> bool {
        self.overflow.is_some()
    }

    pub fn finish(self, report: &Report) -> Option<Program> {
        report.check(self.overflow.map_or(Ok(self.program), |span| Err(limits::INSTRUCTIONS.exceeded(span))))
    }

    pub fn block(&mut self, name: &str, span: Span) -> BlockId {
        self.count(span);
        self.flow.blocks.push(Block { name: name.into(), span, ..Block::default() })
    }

    pub fn enter(&mut self, block: BlockId) {
        (self.current, self.span) = (Some(block), self.flow.blocks[block].span);
    }

    /// Enters a new block, at which the flow starts.
    pub fn start(&mut self, name: &str, span: Span) {
        let block = self.block(name, span);
        self.flow.start = Target::Block(block);
        self.enter(block);
    }

    pub fn emit(&mut self, op: Op) {
        self.count(self.span);
        self.pending.push(Instruction { op, span: self.span });
    }

    /// Cuts or extends the value.
    pub fn assign(&mut self, target: VarId, value: &Expr) {
        let value = value.resize(self.program.vars[target].width);
        if value != self.program.read(target) {
            self.emit(Op::Assign { target, value });
        }
    }

    pub fn var(&mut self, name: impl Into<String>, width: u32) -> VarId {
        self.program.add_var(name, width, self.span)
    }

    /// The value as it is now, whatever is assigned later.
    pub fn save(&mut self, name: &str, value: Expr) -> Expr {
        if value.as_constant().is_some() {
            return value;
        }
        let var = self.var(name, value.width());
        self.assign(var, &value);
        self.program.read(var)
    }

    /// The value, in a form that is cheap to mention many times.
    pub fn share(&mut self, name: &str, value: Expr) -> Expr {
        if value.operands().is_empty() { value } else { self.save(name, value) }
    }

    /// What has been emitted and is in no block yet.
    pub fn take_instructions(&mut self) -> Vec<Instruction> {
        std::mem::take(&mut self.pending)
    }

    pub fn end(&mut self, next: Transition) {
        let block = &mut self.flow.blocks[self.current.take().expect("a block has been entered")];
        block.instructions.append(&mut self.pending);
        block.next = next;
    }

    pub fn jump(&mut self, target: Target) {
        self.end(Transition::always(target));
    }

    /// A block with this one's name, to go on in.
    pub fn sequel(&mut self) -> BlockId {
        let name = self.current.map_or(String::new(), |current| self.flow.blocks[current].name.clone());
        self.block(&name, self.span)
    }

    /// Goes on only if the condition holds.
    pub fn require(&mut self, condition: Expr, otherwise: Target) {
        if !condition.as_constant().is_some_and(Bits::is_ones) {
            let rest = self.sequel();
            self.end(Transition::branch(condition, Target::Block(rest), otherwise, self.span));
            self.enter(rest);
        }
    }

    pub fn when(&mut self, condition: Expr, body: impl FnOnce(&mut Self)) {
        if condition.as_constant().is_some_and(Bits::is_ones) {
            return body(self);
        }
        let after = self.sequel();
        self.require(condition, Target::Block(after));
        body(self);
        self.jump(Target::Block(after));
        self.enter(after);
    }

    /// The flow that has been written, ending with the block at hand if that is still open.
    pub fn finish_flow(&mut self) -> ControlFlow {
        if self.current.is_some() {
            self.jump(Target::Done);
        }
        std::mem::take(&mut self.flow)
    }
}
