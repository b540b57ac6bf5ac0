//! Reads the O instructions that only the extended BIR has. Each is one of the IR's.

use super::LOOKUP_RESULTS;
use crate::config::yaml::Node;
use crate::frontend::bir::Reader;
use crate::frontend::bir::block::{LocalHeader, Statement};
use crate::frontend::pif::{Operand, Scope};
use crate::ir::{DigestId, Expr, LookupResult, MAX_WIDTH, ModuleId, Op, RegisterId, TableId};

/// Each with its operands.
pub const OPERATIONS: [(&str, &str); 10] = [
    ("extract", "[header] or [header, varbit length]"),
    ("lookahead", "[field]"),
    ("advance", "[bits]"),
    ("apply", "[table, [keys], {results}]"),
    ("learn", "[table, key, mask, data]"),
    ("forget", "[table, key, mask]"),
    ("read", "[register, index, field]"),
    ("write", "[register, index, value]"),
    ("digest", "[digest, value]"),
    ("call", "[module, argument, field]"),
];

impl Reader<'_> {
    /// An expression over metadata, cut to a width, or else whole.
    pub(super) fn expression(&mut self, node: &Node, width: Option<u32>) -> Expr {
        let term = self.term(node, &LocalHeader::default());
        if term.operands().contains(&Operand::Offset) {
            self.report.refuse(node.span, "`$offset$` has no meaning here");
        }
        let whole = || term.width().unwrap_or(term.range.width().min(MAX_WIDTH));
        self.writer.value(&term, width.unwrap_or_else(whole), &Scope::default())
    }

    pub fn extended_operation(
        &mut self,
        (name, wanted): (&str, &str),
        operands: &[Node],
    ) -> Option<Statement> {
        let op = match (name, operands) {
            ("extract", [header, length @ ..]) if length.len() <= 1 => Op::Extract {
                header: self.id(header, "packet_header")?,
                varbit_bits: length.first().map(|length| self.expression(length, None)),
            },
            ("lookahead", [field]) => Op::Lookahead { target: self.metadata_field(field)? },
            ("advance", [bits]) => Op::Advance { bits: self.expression(bits, None) },
            ("apply", [table, keys, results]) => {
                self.apply(self.id(table, "action_table")?, keys, results)?
            }
            ("learn" | "forget", [table, key, mask, data @ ..])
                if data.len() == usize::from(name == "learn") =>
            {
                let table: TableId = self.id(table, "action_table")?;
                let declared = &self.writer.program.tables[table];
                let (key_width, data_width, kinds) =
                    (declared.key_width(), declared.data_width(), declared.keys.clone());
                let [key, mask] = [key, mask].map(|part| self.expression(part, Some(key_width)));
                let (mask, is_sound) = crate::frontend::bir::tables::suited_mask(&kinds, &mask);
                let data = data.first().map(|data| self.expression(data, Some(data_width)));
                self.writer.emit(Op::Learn { table, key, mask, data });
                return Some(self.lowered_if(is_sound, Vec::new()));
            }
            ("read" | "write", [register, index, operand]) => {
                let register: RegisterId = self.id(register, "register")?;
                let (index, width) =
                    (self.expression(index, None), self.writer.program.registers[register].width);
                match name {
                    "read" => Op::RegisterRead {
                        register,
                        index,
                        target: self.field_of_width(Some(operand), width),
                    },
                    _ => Op::RegisterWrite { register, index, value: self.expression(operand, Some(width)) },
                }
            }
            ("digest", [digest, value]) => {
                let digest: DigestId = self.id(digest, "digest")?;
                let width = self.writer.program.digests[digest].fields.iter().map(|field| field.width).sum();
                Op::Digest { digest, value: self.expression(value, Some(width)) }
            }
            ("call", [module, argument, field]) => {
                let module: ModuleId = self.id(module, "user_module")?;
                let declared = &self.writer.program.modules[module];
                let (input, output) = (declared.input_width(), declared.output_width());
                let argument = self.expression(argument, Some(input));
                Op::Call { module, argument, target: self.field_of_width(Some(field), output) }
            }
            _ => {
                self.report.refuse(self.writer.span, format!("the operands of `{name}` are {wanted}"));
                return None;
            }
        };
        let writes = match op {
            Op::Lookahead { target } | Op::RegisterRead { target, .. } | Op::Call { target, .. } => {
                vec![target]
            }
            Op::Lookup { result, .. } => vec![result.hit, result.action, result.data, result.entry],
            _ => Vec::new(),
        };
        self.writer.emit(op);
        Some(self.lowered(writes))
    }

    fn apply(&mut self, table: TableId, keys: &Node, results: &Node) -> Option<Op> {
        self.report.check(results.allow_keys(&LOOKUP_RESULTS))?;
        let declared = &self.writer.program.tables[table];
        let key_widths: Vec<u32> = declared.keys.iter().map(|key| key.width).collect();
        let widths = [1, declared.action_width(), declared.data_width(), declared.entry_width()];
        if keys.one_or_more().len() != key_widths.len() {
            self.report.error(keys.expected(&format!("{} keys", key_widths.len())));
        }
        let keys = keys
            .one_or_more()
            .iter()
            .zip(key_widths)
            .map(|(key, width)| self.expression(key, Some(width)))
            .collect();
        let [hit, action, data, entry] = std::array::from_fn(|index| {
            self.field_of_width(results.get(LOOKUP_RESULTS[index]), widths[index])
        });
        Some(Op::Lookup { table, keys, result: LookupResult { hit, action, data, entry } })
    }
}
