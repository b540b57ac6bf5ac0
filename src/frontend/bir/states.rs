//! Reads basic blocks, and control states in both of their spellings.

use super::Reader;
use super::block::{BasicBlock, BasicBlockId, Blocks, ControlState, LocalHeader, Next};
use crate::config::yaml::{Node, Value};
use crate::diag::Diagnostic;
use crate::frontend::pif::{Object, Term, limits};
use crate::id::Id;

/// Conditions with their candidates, and the unconditional candidate.
type Selection<'n> = (Vec<(&'n Node, &'n Node)>, Option<&'n Node>);

fn is_list(node: &Node) -> bool {
    matches!(node.value, Value::List(_))
}

impl Reader<'_> {
    pub(super) fn read_blocks(&mut self) -> Blocks {
        let objects = || self.document.all("basic_block");
        self.block_ids = objects()
            .enumerate()
            .map(|(index, object)| (object.name.as_str(), BasicBlockId::from_index(index)))
            .collect();
        objects().map(|object| self.basic_block(object)).collect()
    }

    fn basic_block(&mut self, object: &Object) -> BasicBlock {
        let header = object.get("local_header").map_or(LocalHeader::default(), |name| LocalHeader {
            name: name.text().unwrap_or_default().into(),
            fields: self.fields(object, "local_header"),
        });
        let statements = self.statements(object, &header);
        let next = self.control_state(object, "next_control_state", &header);
        BasicBlock { name: object.name.clone(), span: object.span, header, statements, next }
    }

    pub(super) fn start_of(&self, flow: &Object) -> BasicBlock {
        let header = LocalHeader::default();
        let next = self.control_state(flow, "start_control_state", &header);
        BasicBlock { name: flow.name.clone(), span: flow.span, header, statements: Vec::new(), next }
    }

    fn control_state(&self, object: &Object, attribute: &str, header: &LocalHeader) -> ControlState {
        let state = self.report.check(object.require(attribute));
        let span = state.map_or(object.span, |state| state.span);
        let (offsets, blocks) = match state.map_or(&[][..], Node::one_or_more) {
            // Appendix 3 leaves out the offset of a flow that doesn't look at the packet.
            [block] if attribute == "start_control_state" && !is_list(block) => {
                (&[][..], block.one_or_more())
            }
            [offsets, blocks] => (offsets.one_or_more(), blocks.one_or_more()),
            flat => flat.split_at(
                flat.iter().position(|choice| !is_list(choice)).map_or(flat.len(), |last| last + 1),
            ),
        };
        let (conditional_offsets, last_offset) = self.selection(offsets);
        let (conditional_blocks, last_block) = self.selection(blocks);
        if state.is_some() && (last_block.is_none() || (last_offset.is_none() && !offsets.is_empty())) {
            let note =
                "it has choices of an offset and then of a block, and the last of each has no condition";
            self.report.error(Diagnostic::at(span, "this control state is not complete").note(note));
        }
        let last = last_offset.map_or(Term::number(0), |offset| self.term(offset, header));
        let offset = conditional_offsets.iter().rfold(last, |otherwise, (condition, offset)| {
            self.term(condition, header).choose(&self.term(offset, header), &otherwise)
        });
        let choice = |&(condition, block): &(&Node, &Node)| {
            (self.term(condition, header), self.next(block), block.span)
        };
        let mut choices: Vec<_> = conditional_blocks.iter().map(choice).collect();
        choices.push((Term::number(1), last_block.map_or(Next::Done, |block| self.next(block)), span));
        ControlState { offset, choices, span }
    }

    fn selection<'n>(&self, choices: &'n [Node]) -> Selection<'n> {
        let mut conditional = Vec::new();
        for (index, choice) in choices.iter().enumerate() {
            match choice.list() {
                _ if index == limits::CHOICES.most => {
                    self.report.error(limits::CHOICES.exceeded(choice.span));
                    return (conditional, Some(choice));
                }
                Ok([condition, candidate]) => conditional.push((condition, candidate)),
                Ok(_) => self.report.error(choice.expected("`[condition, candidate]`")),
                Err(_) => {
                    if let Some(later) = choices.get(index + 1) {
                        self.report
                            .warn(Diagnostic::at(later.span, "the choice before this one is always taken"));
                    }
                    return (conditional, Some(choice));
                }
            }
        }
        (conditional, None)
    }

    fn next(&self, name: &Node) -> Next {
        match name.text() {
            Ok("$done$") => Next::Done,
            Ok("$reject$") if self.is_segment => Next::Reject,
            _ => (self.document.named(self.report, name, &["basic_block"]))
                .map_or(Next::Done, |block| Next::Block(self.block_ids[block.name.as_str()])),
        }
    }
}
