//! Keeps the B-tree of an LPM table.
//!
//! A change that one word cannot make goes into free nodes first. The write that links them in is
//! then the only one that a lookup can see.

use rustc_hash::FxHashMap;

use super::{Editor, joined};
use crate::bits::Bits;
use crate::ir::{Entry, EntryKey};
use crate::pipeline::tables::Tree;

/// The first key, and how many low bits are free.
type Prefix = (Bits, u32);
/// Each start with its payload.
type Node = Vec<(Bits, u32)>;

/// What the memories hold, in the form that an update needs.
pub struct Index {
    ids: FxHashMap<Prefix, u32>,
    free_nodes: Vec<Vec<u32>>,
}

impl Index {
    pub(super) fn new(tree: &Tree, editor: &Editor<'_>) -> Self {
        let stored = editor.store.words[tree.prefixes].keys();
        let ids = stored.map(|&id| (stored_prefix(tree, editor, id), id)).collect();
        let mut used = vec![0];
        let mut free_nodes = Vec::new();
        for (level, shape) in tree.levels.iter().enumerate() {
            used.sort_unstable();
            free_nodes
                .push((0..shape.nodes).rev().filter(|node| used.binary_search(node).is_err()).collect());
            used = used
                .iter()
                .flat_map(|&node| read_node(tree, editor, level, node))
                .map(|(_, child)| child)
                .collect();
        }
        Self { ids, free_nodes }
    }
}

fn stored_prefix(tree: &Tree, editor: &Editor<'_>, id: u32) -> Prefix {
    let (word, key_width) = (editor.store.read(tree.prefixes, id), editor.table.key_width());
    (word.resize(key_width), word.slice(key_width, word.width() - key_width - 1).saturating_u32())
}

fn read_node(tree: &Tree, editor: &Editor<'_>, level: usize, address: u32) -> Node {
    let (level, key_width) = (tree.levels[level], editor.table.key_width());
    let word = editor.store.read(level.memory, address);
    let entry = |position: u32| {
        let entry = word.slice(position * (key_width + level.payload_width), key_width + level.payload_width);
        (entry.slice(level.payload_width, key_width), entry.resize(level.payload_width).saturating_u32())
    };
    let mut node: Node = (0..level.fan_out).map(entry).collect();
    node.dedup();
    node
}

/// A node on the way to a key, and the entry of it that was taken.
struct Step {
    address: u32,
    node: Node,
    taken: usize,
}

pub(super) struct TreeEditor<'a> {
    pub editor: Editor<'a>,
    pub tree: &'a Tree,
    pub index: &'a mut Index,
}

impl TreeEditor<'_> {
    fn prefix(&self, key: &EntryKey) -> Prefix {
        let (key, low, width) = (joined(key), self.tree.prefix_low, self.tree.prefix_width);
        let value = key.value();
        let parts = [
            value.slice(low + width, value.width() - low - width),
            value.resize(low),
            value.slice(low, width),
        ];
        (Bits::join(&parts), key.width() - key.mask().count_ones())
    }

    fn write_node(&mut self, level: usize, address: u32, node: &[(Bits, u32)]) {
        let level = self.tree.levels[level];
        let entry = |position: usize| {
            let (start, payload) = &node[position.min(node.len() - 1)];
            start.concat(&Bits::new(level.payload_width, *payload))
        };
        let entries: Vec<Bits> = (0..level.fan_out as usize).rev().map(entry).collect();
        self.editor.store.write(level.memory, address, &Bits::join(&entries));
    }

    /// From the root to the leaf.
    fn path(&self, key: &Bits) -> Vec<Step> {
        let mut address = 0;
        let step = |level: usize| {
            let node = read_node(self.tree, &self.editor, level, address);
            let taken = node.partition_point(|(start, _)| start <= key) - 1;
            Step { address: std::mem::replace(&mut address, node[taken].1), node, taken }
        };
        (0..self.tree.levels.len()).map(step).collect()
    }

    /// Stores a path whose leaf has gained or lost an entry.
    fn rebalance(&mut self, mut path: Vec<Step>) {
        let mut retired: Vec<(usize, u32)> = Vec::new();
        while let Some(Step { address, mut node, .. }) = path.pop() {
            let level = path.len();
            let fan_out = self.tree.levels[level].fan_out as usize;
            let is_thin =
                node.len() < fan_out.div_ceil(2) && path.last().is_some_and(|parent| parent.node.len() > 1);
            let must_move = |parent: &&mut Step| {
                is_thin || node.len() > fan_out || parent.node[parent.taken].0 != node[0].0
            };
            let Some(parent) = path.last_mut().filter(must_move) else {
                self.write_node(level, address, &node);
                break;
            };
            let mut replaced = parent.taken..parent.taken + 1;
            if is_thin && parent.taken > 0 {
                replaced.start -= 1;
                node.splice(0..0, read_node(self.tree, &self.editor, level, parent.node[replaced.start].1));
            } else if is_thin {
                node.extend(read_node(self.tree, &self.editor, level, parent.node[replaced.end].1));
                replaced.end += 1;
            }
            let mut children = Node::new();
            for part in node.chunks(node.len().div_ceil(node.len().div_ceil(fan_out))) {
                let address = self.index.free_nodes[level].pop().expect("a level has two nodes to spare");
                self.write_node(level, address, part);
                children.push((part[0].0.clone(), address));
            }
            retired.extend(parent.node.splice(replaced, children).map(|(_, address)| (level, address)));
        }
        retired.into_iter().for_each(|(level, address)| self.index.free_nodes[level].push(address));
    }

    /// Starts an interval at `key`, with the answer that it has now.
    fn split(&mut self, key: &Bits) {
        let mut path = self.path(key);
        if let Some(Step { node, taken, .. }) = path.last_mut().filter(|leaf| &leaf.node[leaf.taken].0 != key)
        {
            node.insert(*taken + 1, (key.clone(), node[*taken].1));
            self.rebalance(path);
        }
    }

    /// Joins the interval that starts at `key` to the one before, if they have the same answer.
    fn join(&mut self, key: &Bits) {
        let before =
            self.path(&key.sub(&Bits::new(key.width(), 1u8))).pop().map(|leaf| leaf.node[leaf.taken].1);
        let mut path = self.path(key);
        let is_needless =
            |leaf: &&mut Step| &leaf.node[leaf.taken].0 == key && Some(leaf.node[leaf.taken].1) == before;
        if let Some(leaf) = path.last_mut().filter(|_| !key.is_zero()).filter(is_needless) {
            leaf.node.remove(leaf.taken);
            self.rebalance(path);
        }
    }

    /// Changes the answers of the intervals that start inside a prefix.
    fn repaint(&mut self, level: usize, address: u32, prefix: &Prefix, paint: &impl Fn(&Self, u32) -> u32) {
        let node = read_node(self.tree, &self.editor, level, address);
        let first = node.partition_point(|(start, _)| *start <= prefix.0).saturating_sub(1);
        let inside = first..node.partition_point(|(start, _)| *start <= last_key(prefix));
        if level + 1 < self.tree.levels.len() {
            return node[inside].iter().for_each(|&(_, child)| self.repaint(level + 1, child, prefix, paint));
        }
        let mut painted = node.clone();
        painted[inside].iter_mut().for_each(|(_, payload)| *payload = paint(self, *payload));
        if painted != node {
            self.write_node(level, address, &painted);
        }
    }

    pub fn insert(&mut self, id: u32, entry: &Entry) {
        let (tree, prefix) = (self.tree, self.prefix(&entry.key));
        let free_bits = Bits::new(self.editor.store.widths[tree.prefixes] - prefix.0.width() - 1, prefix.1);
        self.editor.store.write(tree.results, id, &self.editor.result(entry));
        self.editor.store.write(tree.prefixes, id, &Bits::ones(1).concat(&free_bits).concat(&prefix.0));
        ends(&prefix).iter().for_each(|end| self.split(end));
        self.repaint(0, 0, &prefix, &|this, payload| {
            let is_longer = payload > 0 && stored_prefix(tree, &this.editor, payload - 1).1 < prefix.1;
            if is_longer { payload } else { id + 1 }
        });
        self.index.ids.insert(prefix, id);
    }

    pub fn remove(&mut self, id: u32, key: &EntryKey) {
        let prefix = self.prefix(key);
        self.index.ids.remove(&prefix);
        let mut shorter =
            (prefix.1 + 1..=self.tree.prefix_width).map(|free| (prefix.0.shr(free).shl(free), free));
        let heir = shorter.find_map(|shorter| self.index.ids.get(&shorter)).map_or(0, |id| id + 1);
        self.repaint(0, 0, &prefix, &|_, payload| if payload == id + 1 { heir } else { payload });
        ends(&prefix).iter().for_each(|end| self.join(end));
        self.editor.store.clear(self.tree.prefixes, id);
    }
}

fn last_key((start, free_bits): &Prefix) -> Bits {
    start.or(&Bits::ones(*free_bits).resize(start.width()))
}

/// The first key of a prefix, and the first past it, which wraps round to zero.
fn ends(prefix: &Prefix) -> [Bits; 2] {
    [prefix.0.clone(), last_key(prefix).add(&Bits::new(prefix.0.width(), 1u8))]
}
