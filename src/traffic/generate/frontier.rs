//! What the walks have reached so far, and inputs that are known to reach more.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{BlockId, HeaderId, RegisterId, TableId};
use crate::tcam::SlotId;

/// How often a search for one goal may fail before it is left to chance.
const MAX_FAILURES: u32 = 24;
const MAX_PARSER_PATHS: usize = 8192;

/// Which form of the parser a walk follows. Each finds paths that a wrong compilation would hide
/// from the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Guide {
    Rules,
    Source,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Flow {
    Parser,
    Ingress,
    Egress,
}

/// A place where a packet may go several ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Site {
    Stage(usize),
    Transition(Flow, BlockId),
    /// Of a stage's rule.
    RuleLength(usize, usize),
    Length(BlockId),
    Lookup(TableId, Flow, Option<BlockId>),
    Index(RegisterId),
    /// A request to the traffic manager, or the drop, at the end of a flow.
    Fate(Flow, Fate),
}

impl Site {
    /// A packet tests more if it comes out, and if its indices are in range.
    pub fn usual_outcome(self) -> Option<usize> {
        match self {
            Self::Index(_) => Some(0),
            Self::Fate(_, Fate::Drop) => Some(1),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fate {
    Clone,
    FollowClone,
    Reenter,
    Multicast,
    Drop,
}

/// Some bytes that the parser reads, and that a packet may therefore lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Piece {
    Header(HeaderId),
    Slot(SlotId),
    Unnamed(BlockId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Goal {
    Outcome(Site, usize),
    /// The hash of the parser's decisions up to some point.
    ParserPath(u64),
}

/// A walk follows these bits through its first decisions, and then chooses for itself.
#[derive(Clone)]
pub struct Seed {
    pub bits: Vec<u8>,
    pub decisions: u32,
    pub guide: Guide,
}

#[derive(Default)]
pub struct Frontier {
    reached: FxHashSet<Goal>,
    failures: FxHashMap<Goal, u32>,
    paths: usize,
    outcomes_waiting: VecDeque<(Goal, Seed)>,
    paths_waiting: VecDeque<(Goal, Seed)>,
}

impl Frontier {
    pub fn is_reached(&self, goal: Goal) -> bool {
        self.reached.contains(&goal)
    }

    pub fn wants(&self, goal: Goal) -> bool {
        let room = matches!(goal, Goal::Outcome(..)) || self.paths < MAX_PARSER_PATHS;
        room && !self.is_reached(goal) && self.failures.get(&goal).is_none_or(|&count| count < MAX_FAILURES)
    }

    /// Says whether the goal is new.
    pub fn reach(&mut self, goal: Goal) -> bool {
        let is_path = matches!(goal, Goal::ParserPath(_));
        let new = (!is_path || self.paths < MAX_PARSER_PATHS) && self.reached.insert(goal);
        self.paths += usize::from(new && is_path);
        new
    }

    pub fn fail(&mut self, goal: Goal) {
        *self.failures.entry(goal).or_default() += 1;
    }

    /// The goal is not wanted again.
    pub fn postpone(&mut self, goal: Goal, seed: Seed) {
        self.failures.insert(goal, MAX_FAILURES);
        match goal {
            Goal::Outcome(..) => self.outcomes_waiting.push_back((goal, seed)),
            Goal::ParserPath(_) if self.paths_waiting.len() < MAX_PARSER_PATHS => {
                self.paths_waiting.push_back((goal, seed))
            }
            Goal::ParserPath(_) => {}
        }
    }

    pub fn next_outcome(&mut self) -> Option<Seed> {
        Self::next_unreached(&self.reached, &mut self.outcomes_waiting)
    }

    pub fn next_path(&mut self) -> Option<Seed> {
        Self::next_unreached(&self.reached, &mut self.paths_waiting)
    }

    fn next_unreached(reached: &FxHashSet<Goal>, waiting: &mut VecDeque<(Goal, Seed)>) -> Option<Seed> {
        std::iter::from_fn(|| waiting.pop_front())
            .find(|(goal, _)| !reached.contains(goal))
            .map(|(_, seed)| seed)
    }
}
