//! Pass 5: gives a place in a data store to each variable that outlives a state.
//!
//! Needs trimmed writes. Guarantees that only stores and the packet are read; that an output is in
//! a persistent store; that no variable is in a key; that each store allows what is done with it;
//! and that two variables share bits only if no state has both live.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::trim_writes::{BitSet, live_bits};
use crate::bits::Bits;
use crate::config::{Location, ParserConfig, Pin, Store, StoreId};
use crate::diag::Diagnostic;
use crate::tcam::Binding;
use crate::tcam::graph::{Actions, Graph, NodeId, Origin};
use crate::tcam::memory::{Memory, STATE_STORE};
use crate::tcam::misfit::{Limit, Misfit};
use crate::tcam::symbols::Symbols;
use crate::tcam::value::{Part, Source, Value, read_store, rewrite, runs, slice};

/// Adjacent bits of a variable, and what is done with them.
struct Cell<'a> {
    part: Part,
    width: u32,
    is_input: bool,
    is_output: bool,
    is_read: bool,
    writers: BTreeSet<NodeId>,
    /// Some state writes only part of it.
    is_patched: bool,
    /// The states that it is live in or written by.
    lifetime: BTreeSet<NodeId>,
    pin: Option<&'a Pin>,
}

pub fn run(
    graph: &Graph<Actions<Part>>,
    symbols: &Symbols,
    config: &ParserConfig,
) -> Result<(Graph<Actions<Location>>, Memory), Misfit> {
    let mut cells = find_cells(graph, symbols, config);
    cells.sort_by_key(|cell| {
        (cell.pin.is_none(), !cell.is_output, cell.writers.is_empty(), !cell.is_read, Reverse(cell.width))
    });
    let memory =
        Memory { stores: config.stores.clone(), placed: Vec::new(), inputs: Vec::new(), outputs: Vec::new() };
    let mut allocator = Allocator { config, symbols, memory, tenants: Vec::new() };
    let homeless: Vec<&Cell> = cells.iter().filter(|cell| allocator.place(cell).is_none()).collect();
    if let Some(cell) = homeless.first() {
        return Err(no_room(cell, &homeless, graph, symbols, config));
    }
    let memory = allocator.memory;

    let mut replace = |source: &Source, width| {
        let Source::Var(part) = source else { return None };
        Some(Value::concat(places(&memory, *part, width).into_iter().map(|(_, at)| read_store(at))))
    };
    let graph = graph.map(|_, body, select| {
        let body = body.rewrite(&mut replace);
        let mut writes = Vec::new();
        for (part, value) in &body.writes {
            let piece = |(low, at): (u32, Location)| (at, slice(value, low, at.width));
            writes.extend(places(&memory, *part, value.width()).into_iter().map(piece));
        }
        (body.with_writes(writes), select.map_keys(|key| rewrite(key, &mut replace)))
    });
    Ok((graph, memory))
}

/// Refuses a pin that names no variable of the program.
pub fn check_pins(symbols: &Symbols, config: &ParserConfig) -> Vec<Diagnostic> {
    let names = || symbols.vars.values().map(|var| var.name.as_str());
    let unknown = config.pins.iter().filter(|pin| !names().any(|name| is_pinned(name, pin)));
    let refuse = |Pin { path, .. }: &Pin| {
        Diagnostic::at(path.span, format!("the program has no variable `{}`", path.value))
            .suggest(&path.value, names())
    };
    unknown.map(refuse).collect()
}

fn is_pinned(name: &str, pin: &Pin) -> bool {
    name.strip_prefix(&pin.path.value).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}

/// Where some bits of a variable are, the most significant first, each with its position among them.
fn places(memory: &Memory, part: Part, width: u32) -> Vec<(u32, Location)> {
    let mut places = Vec::new();
    for Binding { low, location, .. } in memory.placed.iter().filter(|binding| binding.var == part.var) {
        let (from, to) = (part.low.max(*low), (part.low + width).min(low + location.width));
        places.extend((from < to).then(|| (from - part.low, location.slice(from - low, to - from))));
    }
    places.sort_by_key(|&(low, _)| Reverse(low));
    places
}

fn find_cells<'a>(
    graph: &Graph<Actions<Part>>,
    symbols: &Symbols,
    config: &'a ParserConfig,
) -> Vec<Cell<'a>> {
    let live = live_bits(graph, symbols);
    let mut stored = BitSet::default();
    live.values().for_each(|bits| stored.join(bits));
    let writes = graph.nodes.values().flat_map(|node| &node.body.writes);
    for (part, _) in writes.filter(|(part, _)| symbols.outputs.contains(&part.var)) {
        stored.0.insert(part.var, Bits::ones(symbols.width(part.var)));
    }
    let cell = |part: Part, width: u32| {
        let mut lifetime: BTreeSet<NodeId> =
            graph.nodes.ids().filter(|&id| live[id].meets(part, width)).collect();
        let (mut writers, mut is_patched) = (BTreeSet::new(), false);
        for (id, node) in graph.nodes.iter() {
            let inside = |at: &Part| at.var == part.var && (part.low..part.low + width).contains(&at.low);
            for (_, value) in node.body.writes.iter().filter(|(at, _)| inside(at)) {
                writers.insert(id);
                is_patched |= value.width() < width;
            }
        }
        let is_output = symbols.outputs.contains(&part.var) && !writers.is_empty();
        let is_live_at_start = graph.start.node().is_some_and(|start| lifetime.contains(&start));
        let is_input = symbols.inputs.contains(&part.var) && (is_output || is_live_at_start);
        let is_read = is_input || !lifetime.is_empty();
        lifetime.extend(&writers);
        let pins = config.pins.iter().filter(|pin| is_pinned(&symbols.vars[part.var].name, pin));
        let pin = pins.max_by_key(|pin| pin.path.value.len());
        Cell { part, width, is_input, is_output, is_read, writers, is_patched, lifetime, pin }
    };
    let stretches =
        stored.0.iter().flat_map(|(&var, mask)| runs(mask).into_iter().map(move |run| (var, run)));
    stretches.map(|(var, (low, width))| cell(Part { var, low }, width)).collect()
}

fn no_room(
    cell: &Cell,
    homeless: &[&Cell],
    graph: &Graph<Actions<Part>>,
    symbols: &Symbols,
    config: &ParserConfig,
) -> Misfit {
    let state = cell.writers.last().or(cell.lifetime.first()).expect("a cell is written or read");
    let origin = &graph.nodes[*state].origin;
    let needs =
        [(cell.is_read, "readable"), (!cell.writers.is_empty(), "writable"), (cell.is_output, "persistent")];
    let needs: Vec<&str> = needs.into_iter().filter_map(|(needed, word)| needed.then_some(word)).collect();
    let name = &symbols.vars[cell.part.var].name;
    let wanted =
        format!("`{name}` needs {} bits, outside the keys, that are {}", cell.width, needs.join(" and "));
    match cell.pin {
        Some(pin) => {
            let message = format!("{wanted}, but `{}` has none left", config.stores[pin.store].name);
            Misfit::new(Limit::Other, &Origin { span: pin.path.span, ..origin.clone() }, 0, message)
        }
        None => Misfit::new(Limit::Stores, origin, homeless.iter().map(|cell| cell.width).sum(), wanted),
    }
}

struct Allocator<'a> {
    config: &'a ParserConfig,
    symbols: &'a Symbols<'a>,
    memory: Memory,
    tenants: Vec<(Location, &'a Cell<'a>)>,
}

impl<'a> Allocator<'a> {
    /// Splits the cell among stores only if none can hold it whole.
    fn place(&mut self, cell: &'a Cell) -> Option<()> {
        let mut left = cell.width;
        while left > 0 {
            let gaps: Vec<Location> =
                self.memory.stores.ids().flat_map(|store| self.gaps(store, cell)).collect();
            let whole = gaps
                .iter()
                .filter(|gap| gap.width >= left)
                .min_by_key(|gap| self.reluctance(gap.store, cell));
            let gap = match whole {
                Some(&gap) => gap,
                None if self.config.stores_declared || cell.pin.is_some() => {
                    gaps.into_iter().max_by_key(|gap| gap.width)?
                }
                None => self.memory.add_store(Store {
                    name: self.symbols.vars[cell.part.var].name.clone(),
                    width: left.min(crate::config::MAX_STORE_WIDTH),
                    read: cell.is_read,
                    write: !cell.writers.is_empty(),
                    persistent: cell.is_output,
                    masked_writes: true,
                }),
            };
            let location = Location { width: gap.width.min(left), ..gap };
            left -= location.width;
            let binding = Binding { var: cell.part.var, low: cell.part.low + left, location };
            self.memory.inputs.extend(cell.is_input.then(|| binding.clone()));
            self.memory.outputs.extend(cell.is_output.then(|| binding.clone()));
            self.memory.placed.push(binding);
            self.tenants.push((location, cell));
        }
        Some(())
    }

    fn gaps(&self, id: StoreId, cell: &Cell) -> Vec<Location> {
        let store = &self.memory.stores[id];
        let keys = self.config.keys.iter().copied().filter(|key| key.store == id);
        let tenants = self.tenants.iter().filter(|(at, _)| at.store == id);
        let suits = (store.read || !cell.is_read)
            && (store.write || cell.writers.is_empty())
            && (store.persistent || !cell.is_output)
            && cell.pin.is_none_or(|pin| pin.store == id);
        // A write zeroes the rest of such a store, and nothing can be read to put it back.
        let is_fragile = store.write && !store.read && !store.masked_writes;
        let is_written_whole = !cell.is_patched
            && keys.clone().next().is_none()
            && tenants.clone().all(|(_, other)| other.writers == cell.writers);
        if !suits || (is_fragile && !is_written_whole) {
            return Vec::new();
        }
        let clashes =
            |other: &Cell| cell.is_output || other.is_output || !cell.lifetime.is_disjoint(&other.lifetime);
        Memory::gaps(
            self.memory.whole(id),
            keys.chain(tenants.filter(|(_, other)| clashes(other)).map(|&(at, _)| at)),
        )
    }

    /// The least is preferred.
    fn reluctance(&self, id: StoreId, cell: &Cell) -> impl Ord + use<> {
        let store = &self.memory.stores[id];
        let is_for_keys = store.name == STATE_STORE || self.config.keys.iter().any(|key| key.store == id);
        let unneeded = [
            store.read && !cell.is_read,
            store.write && cell.writers.is_empty(),
            store.persistent && !cell.is_output,
        ];
        let waste = match (store.masked_writes, store.width == cell.width && !cell.is_patched) {
            (false, true) => 0,
            (true, _) => 1,
            (false, false) => 2,
        };
        (is_for_keys, unneeded.into_iter().filter(|&spare| spare).count(), waste, store.width)
    }
}
