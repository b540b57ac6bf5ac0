//! Holds configs/fpga.schema.json to the loader: the same keys, bounds and choices.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{Config, Optimizations, Request, SCHEMA, TABLE_KEYS, load, parser};
use crate::diag::Sources;

/// Each mapping: where the schema describes it, where `--set` finds it, and the loader's keys.
const MAPPINGS: [(&str, &str, &[&str]); 7] = [
    ("", "", &load::KEYS),
    ("/properties/tables/additionalProperties", "tables.t.", &TABLE_KEYS),
    ("/properties/intrinsics", "intrinsics.", &load::INTRINSICS_KEYS),
    ("/properties/traffic-manager", "traffic-manager.", &load::TRAFFIC_MANAGER_KEYS),
    ("/properties/parser", "parser.", &parser::KEYS),
    ("/properties/parser/properties/optimize", "parser.optimize.", &Optimizations::NAMES),
    ("/properties/parser/properties/data stores/items", "parser.data stores.0.", &parser::STORE_KEYS),
];

fn loads(key: &str, value: &Value) -> bool {
    let store = "parser.data stores=[{name: a, width: 1, read: true, write: true, persistent: true, masked-writes: true}]";
    let settings = [store, &format!("{key}={value}")].map(|setting| setting.parse().unwrap()).into();
    let request = Request { programs: vec!["a.p4".into()], settings, ..Request::default() };
    Config::load(&mut Sources::default(), &request).is_ok()
}

#[test]
fn the_schema_takes_what_the_loader_does() {
    let schema: Value = serde_json::from_str(SCHEMA).unwrap();
    for (pointer, path, keys) in MAPPINGS {
        let mapping = schema.pointer(pointer).unwrap();
        let properties = mapping["properties"].as_object().unwrap();
        assert_eq!(
            BTreeSet::from_iter(properties.keys().map(String::as_str)),
            keys.iter().copied().collect()
        );
        assert_eq!(mapping["additionalProperties"], false, "{pointer}");
        for (name, property) in properties.iter().filter(|(name, _)| *name != "program") {
            let key = format!("{path}{name}");
            let is_required =
                mapping["required"].as_array().is_some_and(|names| names.contains(&json!(name)));
            assert_eq!(loads(&key, &Value::Null), !is_required, "{key}");
            for (bound, step) in [("minimum", -1), ("maximum", 1)] {
                let Some(edge) = property[bound].as_i64() else { continue };
                assert!(loads(&key, &json!(edge)) && !loads(&key, &json!(edge + step)), "{key}: {bound}");
            }
            if property["type"] == "integer" && property["maximum"].is_null() {
                assert!(loads(&key, &json!(u32::MAX)), "{key} has a maximum");
            }
            assert!(
                property["enum"].as_array().into_iter().flatten().all(|choice| loads(&key, choice)),
                "{key}"
            );
        }
    }
}
