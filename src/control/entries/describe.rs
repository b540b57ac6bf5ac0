//! Entries as people read them, in the notation of the commands.

use crate::control::Effect;
use crate::ir::{ActionCall, EntryKey, Key, MatchKind, Matching, Pattern, Table};

fn pattern((key, pattern): (&Key, &Pattern)) -> String {
    match (key.kind, pattern) {
        (_, Pattern::Range { low, high }) => format!("{low}->{high}"),
        (MatchKind::Exact, Pattern::Masked(exact)) => exact.value().to_string(),
        (MatchKind::Lpm, Pattern::Masked(prefix)) => {
            format!("{}/{}", prefix.value(), prefix.mask().count_ones())
        }
        (_, Pattern::Masked(ternary)) => format!("{}&&&{}", ternary.value(), ternary.mask()),
    }
}

pub fn key(table: &Table, key: &EntryKey) -> String {
    let patterns = table.keys.iter().zip(&key.patterns).map(pattern).collect::<Vec<_>>().join(" ");
    match table.matching() {
        Matching::Priority => format!("{patterns}, priority {}", key.priority),
        _ => patterns,
    }
}

pub fn call(table: &Table, call: &ActionCall) -> String {
    let action = &table.actions[call.action];
    let arguments = action.parameters.iter().zip(&call.arguments);
    let arguments: Vec<_> =
        arguments.map(|(parameter, value)| format!("{}: {value}", parameter.name)).collect();
    format!("{}({})", action.name, arguments.join(", "))
}

pub fn effect(table: &Table, effect: &Effect) -> String {
    match effect {
        Effect::Call(direct) => call(table, direct),
        Effect::Member(member) => format!("member {member}"),
        Effect::Group(group) => format!("group {group}"),
    }
}
