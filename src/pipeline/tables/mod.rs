//! Table mapping: each table becomes some memories, and a module that searches them.

mod layout;
mod lookup;

use std::rc::Rc;

pub use layout::*;
pub use lookup::result_word;

use super::netlist::{Callee, ModuleRef, Op, Outputs, Timing, Wire};
use super::{Memory, MemoryId, Module};
use crate::config::Config;
use crate::diag::Result;
use crate::id::IdVec;
use crate::ir::{Program, TableId};

#[derive(Clone, Debug)]
pub struct Tables {
    pub mapped: IdVec<TableId, MappedTable>,
}

#[derive(Clone, Debug)]
pub struct MappedTable {
    pub layout: Layout,
    pub module: Module,
    action_width: u32,
    data_width: u32,
}

pub struct Answer<'a> {
    pub hit: Wire<'a>,
    pub entry: Wire<'a>,
    pub action: Wire<'a>,
    pub data: Wire<'a>,
}

impl Tables {
    pub fn new(
        program: &Program,
        config: &Config,
        timing: &Timing,
        memories: &mut IdVec<MemoryId, Memory>,
    ) -> Result<Self> {
        let mut mapped = IdVec::default();
        for table in program.tables.values() {
            let configured = config
                .tables
                .iter()
                .find(|configured| crate::frontend::names_match(&table.name, &configured.name.value));
            let layout = Layout::new(table, configured, memories)?;
            let module = Module::new(
                lookup::netlist(table, &layout, memories, timing),
                timing,
                memories,
                Outputs::Open,
            );
            mapped.push(MappedTable {
                layout,
                module,
                action_width: table.action_width(),
                data_width: table.data_width(),
            });
        }
        Ok(Self { mapped })
    }

    /// Each lookup with a different key gets its own copy of the table, and the host writes to all.
    pub fn lookup<'a>(&self, table: TableId, key: Wire<'a>) -> Answer<'a> {
        let MappedTable { layout, module, action_width, data_width } = &self.mapped[table];
        let callee = Callee {
            module: ModuleRef::Table(table),
            latency: module.schedule.latency,
            settles: module.schedule.settles,
        };
        let width = 1 + layout.stored_id_width + action_width + data_width;
        let answer = key.builder().add(Op::Call(Rc::new(callee)), &[key], width);
        Answer {
            hit: answer.bit(width - 1),
            entry: answer.slice(action_width + data_width, layout.stored_id_width),
            action: answer.slice(*data_width, *action_width),
            data: answer.slice(0, *data_width),
        }
    }
}
