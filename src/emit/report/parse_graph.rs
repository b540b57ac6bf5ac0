//! The parser's states and transitions, as the source has them, drawn in SVG.

use std::collections::{BTreeMap, BTreeSet};

use layout::backends::svg::SVGWriter;
use layout::core::base::Orientation;
use layout::core::color::Color;
use layout::core::geometry::Point;
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;

use crate::emit::names::comment;
use crate::ir::{Case, ControlFlow, Pattern, Target};
use crate::tcam::pattern_text;

/// A larger graph is no use as a picture, and slow to lay out.
const MAX_ARROWS: usize = 150;
const VALUES_SHOWN: usize = 3;

fn label(case: &Case) -> String {
    let text = |pattern: &Pattern| match pattern {
        Pattern::Masked(ternary) => pattern_text(ternary),
        Pattern::Range { low, high } => format!("{}..{}", low.to_big(), high.to_big()),
    };
    case.patterns.iter().map(text).collect::<Vec<_>>().join(", ")
}

/// A state's blocks, and its copies for each element of a stack, have one name.
fn arrows(flow: &ControlFlow) -> BTreeMap<(&str, &str), BTreeSet<String>> {
    let mut arrows: BTreeMap<(&str, &str), BTreeSet<String>> = BTreeMap::new();
    for block in flow.walk().order.into_iter().map(|id| &flow.blocks[id]) {
        let cases = block.next.cases.iter().map(|case| (case.target, Some(label(case))));
        for (target, label) in cases.chain([(block.next.default, None)]) {
            let to = match target {
                Target::Block(to) => &flow.blocks[to].name,
                Target::Done => "accept",
                Target::Reject => "reject",
            };
            if to != block.name || label.is_some() {
                arrows.entry((&block.name, to)).or_default().extend(label);
            }
        }
    }
    arrows
}

/// None if there is nothing to draw, or too much.
pub fn draw(flow: &ControlFlow) -> Option<String> {
    let arrows = Some(arrows(flow)).filter(|arrows| (1..=MAX_ARROWS).contains(&arrows.len()))?;
    let mut graph = VisualGraph::new(Orientation::TopToBottom);
    let names: BTreeSet<&str> = arrows.keys().flat_map(|&(from, to)| [from, to]).collect();
    let depth =
        |name: &&str| flow.blocks.values().position(|block| block.name == *name).unwrap_or(usize::MAX);
    let mut names: Vec<&str> = names.into_iter().collect();
    // An arrow to an earlier node is drawn upwards.
    names.sort_by_cached_key(depth);
    let mut node = |name: &str| {
        let fill = if matches!(name, "accept" | "reject") { 0xeeee_eeff } else { 0xdbe9_f9ff };
        let style = StyleAttr::new(Color::new(0x3344_55ff), 1, Some(Color::new(fill)), 6, 15);
        let size = Point::new(30.0 + 8.0 * name.len() as f64, 30.0);
        graph.add_node(Element::create(
            ShapeKind::new_box(&comment(name)),
            style,
            Orientation::TopToBottom,
            size,
        ))
    };
    let nodes: BTreeMap<&str, _> = names.into_iter().map(|name| (name, node(name))).collect();
    for ((from, to), labels) in &arrows {
        let shown = labels
            .iter()
            .map(String::as_str)
            .take(VALUES_SHOWN)
            .chain((labels.len() > VALUES_SHOWN).then_some("..."));
        graph.add_edge(Arrow::simple(&shown.collect::<Vec<_>>().join("\n")), nodes[from], nodes[to]);
    }
    let mut writer = SVGWriter::new();
    graph.do_it(false, false, false, &mut writer);
    let document = writer.finalize();
    // Inside HTML it needs neither a declaration nor a name space.
    Some(document[document.find("<svg")?..].replace(r#" xmlns="http://www.w3.org/2000/svg""#, ""))
}
