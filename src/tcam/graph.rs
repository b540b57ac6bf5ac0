//! The parse graph that the passes rewrite. What a node holds changes from pass to pass.

use std::hash::Hash;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::select::Select;
use super::value::{Offset, Replace, Value, rewrite};
use crate::diag::Span;
use crate::id::{IdVec, define_id};
use crate::ir::{HeaderId, VarId};

define_id!(NodeId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Target {
    Node(NodeId),
    Accept,
    Reject,
}

impl Target {
    pub fn node(self) -> Option<NodeId> {
        match self {
            Self::Node(id) => Some(id),
            Self::Accept | Self::Reject => None,
        }
    }
}

/// The source's state that a node comes from.
#[derive(Clone, Debug)]
pub struct Origin {
    pub name: Arc<str>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Node<Body> {
    pub origin: Origin,
    pub body: Body,
    pub select: Select,
}

/// Every node is reachable, and comes after all of its successors.
#[derive(Clone, Debug)]
pub struct Graph<Body> {
    pub nodes: IdVec<NodeId, Node<Body>>,
    pub start: Target,
}

/// What P4 does, one after another.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Statement {
    Assign(VarId, Value),
    /// With the varbit's length, if the header has one.
    Extract(HeaderId, Option<Value>),
    Lookahead(VarId),
    Advance(Value),
}

impl Statement {
    pub fn operand(&self) -> Option<&Value> {
        match self {
            Self::Assign(_, value) | Self::Advance(value) => Some(value),
            Self::Extract(_, varbit) => varbit.as_ref(),
            Self::Lookahead(_) => None,
        }
    }

    pub fn map_operand(&self, convert: impl FnOnce(&Value) -> Value) -> Self {
        match self {
            Self::Assign(var, value) => Self::Assign(*var, convert(value)),
            Self::Extract(header, varbit) => Self::Extract(*header, varbit.as_ref().map(convert)),
            Self::Lookahead(var) => Self::Lookahead(*var),
            Self::Advance(bits) => Self::Advance(convert(bits)),
        }
    }
}

/// Each node is one statement or one select, so that where the source's states began and ended
/// leaves no mark.
pub type Steps = Graph<Option<Statement>>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Extract {
    pub header: HeaderId,
    pub start: Offset,
    pub length: Offset,
    /// How far past `start` a lookahead before the extract read.
    pub peeked: u32,
}

/// What Cairn does, all at once. These and the node's keys read the values from before it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Actions<Place> {
    pub extracts: Vec<Extract>,
    /// After the extracts, the parse fails unless the packet reaches this far.
    pub reach: Option<Offset>,
    pub writes: Vec<(Place, Value)>,
    pub advance: Offset,
    /// The advance may fail even though the extracts and `reach` did not.
    pub advance_may_fail: bool,
}

impl<Place> Default for Actions<Place> {
    fn default() -> Self {
        let advance = Offset::default();
        Self { extracts: Vec::new(), reach: None, writes: Vec::new(), advance, advance_may_fail: false }
    }
}

impl<Place: Copy> Actions<Place> {
    pub fn with_writes<New>(&self, writes: Vec<(New, Value)>) -> Actions<New> {
        Actions {
            extracts: self.extracts.clone(),
            reach: self.reach.clone(),
            writes,
            advance: self.advance.clone(),
            advance_may_fail: self.advance_may_fail,
        }
    }

    pub fn rewrite(&self, replace: &mut Replace) -> Self {
        let extract = |extract: &Extract| Extract {
            start: extract.start.rewrite(replace),
            length: extract.length.rewrite(replace),
            ..extract.clone()
        };
        Self {
            extracts: self.extracts.iter().map(extract).collect(),
            reach: self.reach.as_ref().map(|reach| reach.rewrite(replace)),
            writes: self.writes.iter().map(|(place, value)| (*place, rewrite(value, replace))).collect(),
            advance: self.advance.rewrite(replace),
            advance_may_fail: self.advance_may_fail,
        }
    }

    /// Every value read.
    pub fn values(&self) -> impl Iterator<Item = &Value> {
        let extents = self.extracts.iter().flat_map(|extract| [&extract.start, &extract.length]);
        let offsets = extents.chain(&self.reach).chain([&self.advance]);
        offsets.filter_map(|offset| offset.base.as_ref()).chain(self.writes.iter().map(|(_, value)| value))
    }
}

/// Builds a graph from its ends towards its start. Equal nodes become one.
pub struct Builder<Body> {
    nodes: IdVec<NodeId, Node<Body>>,
    known: FxHashMap<(Body, Select), NodeId>,
}

impl<Body> Default for Builder<Body> {
    fn default() -> Self {
        Self { nodes: IdVec::default(), known: FxHashMap::default() }
    }
}

impl<Body: Clone + Eq + Hash> Builder<Body> {
    pub fn add(&mut self, origin: &Origin, body: Body, select: Select) -> Target {
        let entry = self.known.entry((body, select));
        Target::Node(*entry.or_insert_with_key(|(body, select)| {
            self.nodes.push(Node { origin: origin.clone(), body: body.clone(), select: select.clone() })
        }))
    }

    pub fn nodes(&self) -> &IdVec<NodeId, Node<Body>> {
        &self.nodes
    }

    /// Leaves out what `start` doesn't reach.
    pub fn finish(self, start: Target) -> Graph<Body> {
        let mut reached = self.nodes.map(|_| false);
        start.node().into_iter().for_each(|id| reached[id] = true);
        for (id, node) in self.nodes.iter().rev() {
            if reached[id] {
                node.select.successors().for_each(|next| reached[next] = true);
            }
        }
        let mut nodes = IdVec::default();
        let mut moved: IdVec<NodeId, Target> = IdVec::default();
        for (id, node) in self.nodes.iter() {
            let kept = reached[id].then(|| {
                let select = node.select.retarget(|target| target.node().map_or(target, |id| moved[id]));
                nodes.push(Node { origin: node.origin.clone(), body: node.body.clone(), select })
            });
            moved.push(kept.map_or(Target::Reject, Target::Node));
        }
        Graph { nodes, start: start.node().map_or(start, |id| moved[id]) }
    }
}

impl<Body> Graph<Body> {
    /// Replaces each node, successors first. `convert` is given the node's select, leading to
    /// the new nodes, and returns where edges into the node should now lead.
    pub fn try_rebuild<New: Clone + Eq + Hash, Error>(
        &self,
        mut convert: impl FnMut(&mut Builder<New>, NodeId, Select) -> Result<Target, Error>,
    ) -> Result<Graph<New>, Error> {
        let mut builder = Builder::default();
        let mut moved: IdVec<NodeId, Target> = IdVec::default();
        for (id, node) in self.nodes.iter() {
            let select = node.select.retarget(|target| target.node().map_or(target, |id| moved[id]));
            moved.push(convert(&mut builder, id, select)?);
        }
        Ok(builder.finish(self.start.node().map_or(self.start, |id| moved[id])))
    }

    pub fn rebuild<New: Clone + Eq + Hash>(
        &self,
        mut convert: impl FnMut(&mut Builder<New>, NodeId, Select) -> Target,
    ) -> Graph<New> {
        let Ok(graph) = self.try_rebuild(|builder, id, select| {
            Ok::<_, std::convert::Infallible>(convert(builder, id, select))
        });
        graph
    }

    /// Replaces each node's body and keys.
    pub fn map<New: Clone + Eq + Hash>(
        &self,
        mut convert: impl FnMut(NodeId, &Body, Select) -> (New, Select),
    ) -> Graph<New> {
        self.rebuild(|builder, id, select| {
            let (body, select) = convert(id, &self.nodes[id].body, select);
            builder.add(&self.nodes[id].origin, body, select)
        })
    }
}
