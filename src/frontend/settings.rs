//! What the configuration changes in a lowered program: table sizes and the `tuser` fields.

use super::names_match;
use crate::config::{Config, TableConfig};
use crate::diag::{Diagnostic, Error, Spanned};
use crate::ir::{Program, VarId};

type Result<T> = std::result::Result<T, Diagnostic>;

pub fn apply(program: &mut Program, config: &Config) -> crate::diag::Result<()> {
    let mut errors: Vec<_> = config.tables.iter().filter_map(|table| resize(program, table).err()).collect();
    // The configuration's lists replace those of the program.
    program.metadata_in.retain(|_| config.metadata_in.is_empty());
    program.metadata_out.retain(|_| config.metadata_out.is_empty());
    for name in &config.metadata_in {
        errors.extend(input(program, name).map(|var| program.metadata_in.push(var)).err());
    }
    for name in &config.metadata_out {
        errors.extend(field(program, name).map(|var| program.metadata_out.push(var)).err());
    }
    Error::check(errors)
}

/// The first that has the whole name, or else the only name that ends so.
pub fn find<T: Copy>(kind: &str, given: &Spanned<String>, declared: &[(T, &str)]) -> Result<T> {
    let name = given.value.as_str();
    let mut matches = declared.iter().filter(|(_, declared)| names_match(declared, name));
    if let Some(&(id, _)) = matches.clone().find(|(_, declared)| *declared == name) {
        return Ok(id);
    }
    let Some(&(id, first)) = matches.next() else {
        let parts = name.split('.').count();
        let endings = declared.iter().map(|(_, other)| {
            other.rmatch_indices('.').nth(parts - 1).map_or(*other, |(dot, _)| &other[dot + 1..])
        });
        let unknown = Diagnostic::at(given.span, format!("the program has no {kind} `{name}`"));
        return Err(unknown.suggest(name, endings));
    };
    match matches.find(|(_, other)| *other != first) {
        Some((_, second)) => {
            Err(Diagnostic::at(given.span, format!("`{name}` could be `{first}` or `{second}`")))
        }
        None => Ok(id),
    }
}

fn resize(program: &mut Program, config: &TableConfig) -> Result<()> {
    let tables: Vec<_> = program.tables.iter().map(|(id, table)| (id, table.name.as_str())).collect();
    let id = find("table", &config.name, &tables)?;
    let table = &mut program.tables[id];
    let Some(size) = config.size.filter(|&size| size != table.size) else { return Ok(()) };
    let reason = if table.keys.is_empty() {
        "it has no key"
    } else if table.constant_entries {
        "its entries are constant"
    } else if (size as usize) < table.entries.len() {
        "the program gives it more than that"
    } else {
        table.size = size;
        table.direct.iter().for_each(|&register| program.registers[register].size = size);
        return Ok(());
    };
    Err(Diagnostic::at(config.name.span, format!("`{}` cannot have {size} entries: {reason}", table.name)))
}

/// A variable with no dot in its name is a local or the compiler's own, and gives way to any field.
fn field(program: &Program, name: &Spanned<String>) -> Result<VarId> {
    let mut vars: Vec<_> = program.vars.iter().map(|(id, var)| (id, var.name.as_str())).collect();
    if vars.iter().any(|(_, own)| own.contains('.') && names_match(own, &name.value)) {
        vars.retain(|(_, own)| own.contains('.'));
    }
    find("field", name, &vars)
}

fn input(program: &Program, name: &Spanned<String>) -> Result<VarId> {
    let var = field(program, name)?;
    let reason = if program.headers.values().any(|header| header.vars().any(|own| own == var)) {
        "it is part of a header"
    } else if program.metadata_in.contains(&var) {
        "it is listed twice"
    } else if program.intrinsic_inputs().any(|own| own == var) {
        "the core sets it"
    } else {
        return Ok(var);
    };
    Err(Diagnostic::at(name.span, format!("`{}` cannot come from `s_axis_tuser`: {reason}", name.value)))
}
