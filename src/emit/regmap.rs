//! regmap.json: the addresses of the control port, and the memories behind them.

use serde_json::{Value, json};

use super::File;
use crate::control::{RegisterMap, regmap};
use crate::pipeline::{Design, MemoryKind, Statistic};

pub fn file(design: &Design<'_>, map: &RegisterMap, build_id: u32) -> File {
    let statistics = Statistic::ALL
        .map(|statistic| json!({ "name": statistic.name(), "address": RegisterMap::statistic(statistic) }));
    let memories = design.memories.iter().filter_map(|(id, memory)| {
        let kind = match memory.kind {
            MemoryKind::Table | MemoryKind::Patterns => "table",
            MemoryKind::Register(_) => "register",
            MemoryKind::Learned(_) => "learning table",
            MemoryKind::Digest(_) => "digest",
            MemoryKind::Plane => return None,
        };
        Some(json!({
            "number": map.numbers[id],
            "name": memory.name,
            "kind": kind,
            "width": memory.width,
            "depth": memory.depth,
            "write_command": map.write_command(id),
            "read_command": map.read_command(id),
        }))
    });
    let root = json!({
        "top": design.config.top,
        "address_bits": 16,
        "build_id": { "address": regmap::BUILD_ID, "value": build_id },
        "statistics": statistics,
        "data": { "address": regmap::DATA, "words": map.data_words },
        "memories": memories.collect::<Vec<Value>>(),
    });
    File::new("regmap.json", format!("{root:#}\n"))
}
