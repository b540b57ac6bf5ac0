//! Gives what is printed its BIR identifiers, and groups the IR's variables into metadata.

use rustc_hash::{FxHashMap, FxHashSet};

use super::text::KEYWORDS;
use crate::frontend::pif::limits;
use crate::id::IdVec;
use crate::ir::{Field, MAX_WIDTH, Program, VarId};

#[derive(Default)]
pub struct Identifiers {
    taken: FxHashSet<String>,
    /// The last number that made each stem unique.
    numbers: FxHashMap<String, u32>,
}

impl Identifiers {
    pub fn fresh(&mut self, wanted: &str) -> String {
        let words = wanted.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
        let mut stem = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
        if stem.is_empty() || stem.starts_with(|first: char| first.is_ascii_digit()) {
            stem.insert(0, '_');
        }
        let is_reserved =
            stem == "table_initialization" || KEYWORDS.iter().any(|word| word.eq_ignore_ascii_case(&stem));
        let mut name = if is_reserved { format!("{stem}_") } else { stem.clone() };
        while !self.taken.insert(name.clone()) {
            let number = self.numbers.entry(stem.clone()).or_insert(1);
            *number += 1;
            name = format!("{stem}_{number}");
        }
        name
    }
}

/// The variables whose names differ only in their last part.
pub struct Group<'p> {
    pub identifier: String,
    pub prefix: &'p str,
    pub fields: Vec<Field>,
    width: u32,
    field_names: Identifiers,
}

/// Also gives each variable's `metadata.field`. One without bits has none.
pub fn group<'p>(
    program: &'p Program,
    objects: &mut Identifiers,
) -> (Vec<Group<'p>>, IdVec<VarId, Option<String>>) {
    let (mut groups, mut latest) = (Vec::<Group<'p>>::new(), FxHashMap::<&str, usize>::default());
    let mut path = |var: &'p crate::ir::Var| {
        let (prefix, last) = var.name.rsplit_once('.').unwrap_or(("", &var.name));
        let has_room = |group: &Group<'_>| {
            group.width + var.width <= MAX_WIDTH && group.fields.len() < limits::STRUCT_FIELDS.most
        };
        let open = latest.get(prefix).copied().filter(|&index| has_room(&groups[index]));
        let index = open.unwrap_or_else(|| {
            let identifier = objects.fresh(if prefix.is_empty() { "locals" } else { prefix });
            groups.push(Group {
                identifier,
                prefix,
                fields: Vec::new(),
                width: 0,
                field_names: Identifiers::default(),
            });
            groups.len() - 1
        });
        latest.insert(prefix, index);
        let group = &mut groups[index];
        let field = group.field_names.fresh(last);
        group.width += var.width;
        group.fields.push(Field::new(&field, var.width));
        format!("{}.{field}", group.identifier)
    };
    let paths = program.vars.values().map(|var| (var.width > 0).then(|| path(var))).collect();
    (groups, paths)
}
