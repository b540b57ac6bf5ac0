//! Lays values out as YAML, with one instruction, choice or entry a line.

use serde_json::Value;

/// Words that some YAML reader takes for other than a string.
pub const KEYWORDS: [&str; 9] = ["null", "true", "false", "yes", "no", "on", "off", "y", "n"];
/// A value that is longer is given a line for each of its parts.
const LINE_WIDTH: usize = 72;

fn scalar(text: &str) -> String {
    let is_word = text.starts_with(|first: char| first.is_ascii_alphabetic() || "_$".contains(first))
        && text.chars().all(|letter| letter.is_ascii_alphanumeric() || " _$.()+-*/=<&|^!".contains(letter))
        && !text.ends_with(' ')
        && !KEYWORDS.iter().any(|word| word.eq_ignore_ascii_case(text));
    let is_number = text.parse::<u8>().is_ok_and(|number| number.to_string() == text)
        || text
            .strip_prefix("0x")
            .is_some_and(|digits| digits.chars().all(|digit| digit.is_ascii_hexdigit()));
    if is_word || is_number { text.into() } else { Value::from(text).to_string() }
}

fn is_absent(value: &Value) -> bool {
    value.is_null() || value.as_array().is_some_and(Vec::is_empty)
}

fn members(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten().filter(|(_, value)| !is_absent(value))
}

/// A source's name stays a string, even if it looks like a number.
fn member(key: &str, value: &Value) -> String {
    match value.as_str().filter(|text| key == "name" && !text.starts_with(char::is_alphabetic)) {
        Some(_) => value.to_string(),
        None => inline(value),
    }
}

fn inline(value: &Value) -> String {
    match value {
        Value::String(text) => scalar(text),
        Value::Array(items) => format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", ")),
        Value::Object(_) => {
            let pairs = members(value).map(|(key, value)| format!("{}: {}", scalar(key), member(key, value)));
            format!("{{{}}}", pairs.collect::<Vec<_>>().join(", "))
        }
        _ => value.to_string(),
    }
}

/// Leaves out the members that are null or empty lists.
pub fn write_members(out: &mut String, object: &Value, depth: usize) {
    let indent = "  ".repeat(depth);
    for (key, value) in members(object) {
        let line = member(key, value);
        *out += &format!("{indent}{}:", scalar(key));
        match value {
            Value::Array(items) if line.len() > LINE_WIDTH || key == "instructions" => {
                *out += "\n";
                items.iter().for_each(|item| *out += &format!("{indent}  - {}\n", inline(item)));
            }
            Value::Object(_) if line.len() > LINE_WIDTH || depth == 0 => {
                *out += "\n";
                write_members(out, value, depth + 1);
            }
            _ => *out += &format!(" {line}\n"),
        }
    }
}
