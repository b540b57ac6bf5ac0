//! The program's flows, with what can be worked out before the first packet.

use super::words::{Row, Word, fits};
use crate::id::IdVec;
use crate::ir::{Block, BlockId, ControlFlow, LookupResult, Op, Program, TableId, Target, Transition, VarId};

pub struct Code<'a> {
    pub parser: Flow<'a>,
    pub ingress: Flow<'a>,
    pub egress: Flow<'a>,
}

pub struct Flow<'a> {
    pub start: Target,
    pub blocks: IdVec<BlockId, Steps<'a>>,
}

pub struct Steps<'a> {
    pub steps: Vec<Step<'a>>,
    pub next: Next<'a>,
}

pub enum Step<'a> {
    Assign(VarId, Word<'a>),
    /// Of a header with no varbit. Each field has its offset, in bits.
    Extract {
        bits: u64,
        fields: Vec<(VarId, usize)>,
        valid: VarId,
    },
    Lookup {
        table: TableId,
        key: Row<'a>,
        result: &'a LookupResult,
    },
    Other(&'a Op),
}

pub enum Next<'a> {
    Always(Target),
    ByWord(Word<'a>, &'a Transition),
    ByKeys(&'a Transition),
}

impl<'a> Code<'a> {
    pub fn new(program: &'a Program) -> Self {
        let block = |block: &'a Block| Steps {
            steps: block.instructions.iter().map(|instruction| Step::new(program, &instruction.op)).collect(),
            next: Next::new(&block.next),
        };
        let flow = |flow: &'a ControlFlow| Flow {
            start: flow.start,
            blocks: flow.blocks.values().map(block).collect(),
        };
        Self { parser: flow(&program.parser), ingress: flow(&program.ingress), egress: flow(&program.egress) }
    }
}

impl<'a> Step<'a> {
    fn new(program: &Program, op: &'a Op) -> Self {
        match op {
            Op::Assign { target, value } if fits(value) => Self::Assign(*target, Word::new(value)),
            Op::Extract { header, varbit_bits: None } if program.headers[*header].varbit.is_none() => {
                let (header, mut bits) = (&program.headers[*header], 0);
                let place = |&field: &VarId| {
                    let offset = bits as usize;
                    bits += u64::from(program.vars[field].width);
                    (field, offset)
                };
                let fields = header.fields.iter().map(place).collect();
                Self::Extract { bits, fields, valid: header.valid }
            }
            Op::Lookup { table, keys, result } => Row::new(keys)
                .filter(|key| key.width <= u128::BITS)
                .map_or(Self::Other(op), |key| Self::Lookup { table: *table, key, result }),
            _ => Self::Other(op),
        }
    }
}

impl<'a> Next<'a> {
    fn new(next: &'a Transition) -> Self {
        match next.keys.as_slice() {
            [] => Self::Always(next.cases.first().map_or(next.default, |case| case.target)),
            [key] if fits(key) => Self::ByWord(Word::new(key), next),
            _ => Self::ByKeys(next),
        }
    }
}
