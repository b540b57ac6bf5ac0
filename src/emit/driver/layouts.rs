//! Describes to the runtime how each table is stored.

use super::Generator;
use super::syntax::{NONE, NULL, Row, row, word_rows};
use crate::ir::{Matching, TableId};
use crate::pipeline::tables::{Hash, Structure, Tcam, Tree};
use crate::pipeline::{MemoryId, MemoryKind};

impl Generator<'_> {
    /// The members of a `birhw_table_t`, up to its direct registers.
    pub(super) fn layout(&mut self, id: TableId, stem: &str) -> Vec<Row> {
        let (design, table) = (self.design, &self.design.program.tables[id]);
        let layout = &design.tables.mapped[id].layout;
        let [mut hash, mut tcam, mut tree] = [NULL; 3].map(String::from);
        let (presence, results) = match &layout.structure {
            Structure::Logic => (None, None),
            Structure::Registers { entries } => (Some(*entries), None),
            Structure::Direct { slots } => (Some(*slots), Some(*slots)),
            Structure::Cam(cam) => (Some(cam.slots), Some(cam.slots)),
            Structure::Hash(own) => {
                hash = self.hash(own, stem);
                (None, Some(own.results))
            }
            Structure::Tcam(own) => {
                tcam = self.tcam(own, stem);
                (Some(own.priorities), Some(own.results))
            }
            Structure::Tree(own) => {
                tree = self.tree(own, table.size, stem);
                (Some(own.prefixes), Some(own.results))
            }
        };
        let widths = [
            table.key_width(),
            table.action_width(),
            table.data_width(),
            layout.id_width,
            layout.stored_id_width,
        ];
        let (count, ids) = (
            self.allocate(1),
            if layout.keeps_ids() { self.pool(table.size).to_string() } else { NONE.into() },
        );
        let direct =
            table.direct.iter().map(|&register| self.memory(design.memory(MemoryKind::Register(register))));
        let direct = direct
            .chain((!table.direct.is_empty()).then(|| NULL.into()))
            .map(|memory| row(memory, ""))
            .collect();
        let direct = self.array("birhw_memory_t *const", &format!("{stem}_direct"), direct);
        let memory = |memory: Option<MemoryId>| memory.map_or(NULL.into(), |memory| self.memory(memory));
        vec![
            row(
                format!("BIRHW_{}, {}", layout.structure.name().to_uppercase(), table.size),
                "structure, size",
            ),
            row(widths.map(|width| width.to_string()).join(", "), "widths: key, action, data, id, stored id"),
            row(
                format!("{}, {}", table.matching() == Matching::Priority, table.learns),
                "has priorities, learns",
            ),
            row(format!("{count}, {ids}"), "count, free ids"),
            row([presence, results, layout.default].map(memory).join(", "), "presence, results, default"),
            row([hash, tcam, tree].join(", "), "hash, TCAM, tree"),
            row(direct, "direct registers"),
        ]
    }

    fn pool(&mut self, size: u32) -> u64 {
        self.allocate((1 + size.div_ceil(32)).into())
    }

    fn hash(&mut self, hash: &Hash, stem: &str) -> String {
        let masks: Vec<u32> = hash.mix.iter().flat_map(|mask| mask.to_words()).collect();
        let mix = self.array("uint32_t", &format!("{stem}_mix"), word_rows(&masks));
        let mut ways = Vec::new();
        for (index, way) in hash.ways.iter().enumerate() {
            let taps = way
                .taps
                .iter()
                .map(|taps| row(format!("{{{}}}", taps.map(|tap| tap.to_string()).join(", ")), ""));
            let taps = self.constant("uint8_t", &format!("{stem}_taps{index}"), "[][6]", taps.collect());
            ways.push(row(format!("{{{}, {taps}}}", self.memory(way.memory)), ""));
        }
        let ways = self.array("birhw_way_t", &format!("{stem}_ways"), ways);
        self.object(
            "birhw_hash_t",
            &format!("{stem}_hash"),
            vec![row(format!("{mix}, {ways}, {}", hash.ways.len()), "")],
        )
    }

    fn tcam(&mut self, tcam: &Tcam, stem: &str) -> String {
        let planes = tcam.planes.iter().map(|plane| {
            row(format!("{{{}, {}, BIRHW_{}}}", plane.low, plane.width, plane.test.name().to_uppercase()), "")
        });
        let planes = self.array("birhw_plane_t", &format!("{stem}_planes"), planes.collect());
        let rows = vec![
            row(
                format!("{}, {planes}, {}", self.memory(tcam.patterns), tcam.planes.len()),
                "patterns, planes",
            ),
            row(format!("{}, {}", tcam.slice_width, tcam.has_ranges), "slice width, has ranges"),
        ];
        self.object("birhw_tcam_t", &format!("{stem}_tcam"), rows)
    }

    fn tree(&mut self, tree: &Tree, size: u32, stem: &str) -> String {
        let levels = tree.levels.iter().map(|level| {
            let pool = self.pool(level.nodes);
            row(
                format!(
                    "{{{}, {}, {}, {pool}}}",
                    self.memory(level.memory),
                    level.fan_out,
                    level.payload_width
                ),
                "",
            )
        });
        let levels = levels.collect();
        let levels = self.array("birhw_level_t", &format!("{stem}_levels"), levels);
        let rows = vec![
            row(format!("{levels}, {}", tree.levels.len()), ""),
            row(format!("{}, {}", tree.prefix_low, tree.prefix_width), "the prefix's place in the key"),
            row(self.allocate(2 * u64::from(size)), "chains"),
        ];
        self.object("birhw_tree_t", &format!("{stem}_tree"), rows)
    }
}
