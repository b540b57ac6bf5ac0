//! Numbers the states so that one pattern picks out the sources of each rule.
//!
//! Needs assigned stages. Guarantees that a rule's pattern matches no other id that a packet can
//! have in the rule's stage, and that no state has the id of accept or reject. States that are
//! never current in the same stage may have one id, which saves key bits.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::assign_stages::Stages;
use super::list_edges::{EdgeId, Edges, Next, StateId};
use crate::bits::{Bits, width_for};
use crate::id::IdVec;
use crate::ir::Ternary;
use crate::tcam::graph::Target;

/// How many bits over the fewest possible may be spent on letting rules merge.
const SPARE_BITS: u32 = 4;
/// Searching among more ids takes too long.
const MAX_SEARCHED_BITS: u32 = 10;

#[derive(Clone, Copy)]
pub struct EndIds {
    pub accept: u32,
    pub reject: u32,
}

pub struct Ids {
    pub ends: EndIds,
    pub states: IdVec<StateId, u32>,
}

pub enum Failure {
    /// The states that are current in one stage outnumber the ids.
    TooNarrow,
    /// No pattern picks out the sources of the rules that these edges share.
    Entangled(Vec<EdgeId>),
}

impl EndIds {
    /// Unless told otherwise, reject is 0: the id of a packet that faults in the first stage.
    pub fn new(accept: Option<u32>, reject: Option<u32>) -> Self {
        let reject = reject.unwrap_or(u32::from(accept == Some(0)));
        Self { accept: accept.unwrap_or(u32::from(reject != 1)), reject }
    }

    pub fn width(self) -> u32 {
        width_for(self.accept.max(self.reject).into())
    }
}

impl Ids {
    pub fn of(&self, next: Next) -> u32 {
        match next {
            Next::Accept => self.ends.accept,
            Next::Reject => self.ends.reject,
            Next::State(state) => self.states[state],
        }
    }

    pub fn width(&self) -> u32 {
        self.states.values().map(|&id| width_for(id.into())).fold(self.ends.width(), u32::max)
    }

    /// The tightest pattern that matches all of the states.
    pub fn pattern(&self, states: impl Iterator<Item = StateId>, width: u32) -> Ternary {
        let cube = states.fold(None, |cube, state| Some(Cube::including(cube, self.states[state])));
        cube.map_or(Ternary::any(width), |cube| {
            Ternary::new(&Bits::new(width, cube.value), Bits::new(width, !cube.free))
        })
    }
}

/// The ids that differ from `value` only in the bits of `free`.
#[derive(Clone, Copy)]
struct Cube {
    value: u32,
    free: u32,
}

impl Cube {
    fn including(cube: Option<Self>, id: u32) -> Self {
        cube.map_or(Self { value: id, free: 0 }, |cube| Self { free: cube.free | (cube.value ^ id), ..cube })
    }

    fn contains(self, id: u32) -> bool {
        (self.value ^ id) & !self.free == 0
    }
}

/// The states that some merged rules match, and what those rules must not match.
#[derive(Default)]
struct Separation {
    outsiders: BTreeSet<Next>,
    edges: Vec<EdgeId>,
}

struct Problem {
    ends: EndIds,
    /// The stages in which a packet may have the state's id.
    current: IdVec<StateId, RangeInclusive<usize>>,
    separations: Vec<(BTreeSet<StateId>, Separation)>,
}

pub fn run(edges: &Edges, stages: &Stages, ends: EndIds, width: u32) -> Result<Ids, Failure> {
    let mut problem = Problem::new(edges, stages, ends);
    let separations = std::mem::take(&mut problem.separations);
    let (plain, _) = problem.solve(u32::BITS).expect("there are fewer states than ids");
    if plain.width() > width {
        return Err(Failure::TooNarrow);
    } else if separations.is_empty() {
        return Ok(plain);
    }
    problem.separations = separations;
    let fewest = width_for(plain.states.values().copied().max().unwrap_or(0).into());
    let mut entangled =
        problem.separations.iter().flat_map(|(_, separation)| separation.edges.clone()).collect();
    for bits in fewest..=width.min(fewest + SPARE_BITS).min(MAX_SEARCHED_BITS) {
        match problem.solve(bits) {
            Some((ids, broken)) if broken.is_empty() => return Ok(ids),
            Some((_, broken)) => entangled = broken,
            None => {}
        }
    }
    Err(Failure::Entangled(entangled))
}

impl Problem {
    fn new(edges: &Edges, stages: &Stages, ends: EndIds) -> Self {
        let rules = || {
            stages.iter().enumerate().flat_map(|(stage, rules)| rules.iter().map(move |rule| (stage, rule)))
        };
        let mut entered: BTreeMap<Next, usize> = BTreeMap::from([(edges.next(edges.start), 1)]);
        let mut left = edges.states.map(|state| if state.lingers { usize::MAX } else { 0 });
        for (stage, rule) in rules() {
            for edge in rule.iter().map(|&edge| &edges.edges[edge]) {
                entered.entry(edges.next(edge.target)).or_insert(stage + 1);
                left[edge.source] = left[edge.source].max(stage);
            }
        }
        let first_stage = |next| entered.get(&next).copied().unwrap_or(usize::MAX);
        let current: IdVec<StateId, _> =
            left.iter().map(|(state, &last)| first_stage(Next::State(state))..=last).collect();

        let mut separations: BTreeMap<BTreeSet<StateId>, Separation> = BTreeMap::new();
        for (stage, rule) in rules().filter(|(_, rule)| rule.len() > 1) {
            let sources: BTreeSet<StateId> = rule.iter().map(|&edge| edges.edges[edge].source).collect();
            let others =
                current.iter().filter(|(state, stages)| stages.contains(&stage) && !sources.contains(state));
            let mut outsiders: Vec<Next> = others.map(|(state, _)| Next::State(state)).collect();
            // A rule that only ends the parse may as well end it again.
            let ends = [Target::Accept, Target::Reject]
                .into_iter()
                .filter(|&end| end != edges.edges[rule[0]].target);
            outsiders.extend(ends.map(|end| edges.next(end)).filter(|&end| first_stage(end) <= stage));
            let separation = separations.entry(sources).or_default();
            separation.outsiders.extend(outsiders);
            separation.edges.extend(rule);
        }
        let mut separations: Vec<_> = separations.into_iter().collect();
        separations.sort_by_key(|(sources, _)| std::cmp::Reverse(sources.len()));
        Self { ends, current, separations }
    }

    /// Gives each state in turn the id that breaks the fewest separations and widens their patterns
    /// least. Returns the ids, and the edges of the separations broken.
    fn solve(&self, bits: u32) -> Option<(Ids, Vec<EdgeId>)> {
        let mut by_first_stage: Vec<StateId> = self.current.ids().collect();
        by_first_stage.sort_by_key(|&state| *self.current[state].start());
        let mut ids: IdVec<StateId, Option<u32>> = self.current.map(|_| None);
        let end_ids = |outsiders: &BTreeSet<Next>| {
            let ends = [(Next::Accept, self.ends.accept), (Next::Reject, self.ends.reject)];
            ends.into_iter().filter(|(end, _)| outsiders.contains(end)).map(|(_, id)| id).collect()
        };
        let face = |(_, separation): &(_, Separation)| Face {
            cube: None,
            outside: end_ids(&separation.outsiders),
            is_broken: false,
        };
        let mut faces: Vec<Face> = self.separations.iter().map(face).collect();
        for state in self.separations.iter().flat_map(|(sources, _)| sources).copied().chain(by_first_stage) {
            if ids[state].is_some() {
                continue;
            }
            let own = &self.current[state];
            let rivals = self
                .current
                .iter()
                .filter(|(_, other)| other.start() <= own.end() && own.start() <= other.end());
            let taken: BTreeSet<u32> = rivals
                .filter_map(|(other, _)| ids[other])
                .chain([self.ends.accept, self.ends.reject])
                .collect();
            let roles: Vec<(usize, bool)> = (self.separations.iter().enumerate())
                .filter(|(_, (sources, separation))| {
                    sources.contains(&state) || separation.outsiders.contains(&Next::State(state))
                })
                .map(|(index, (sources, _))| (index, sources.contains(&state)))
                .collect();
            let cost = |id: &u32| {
                let costs = roles.iter().map(|&(index, is_source)| faces[index].cost(*id, is_source));
                costs.fold((0, 0), |(broken, free), (breaks, frees)| {
                    (broken + u32::from(breaks), free + frees)
                })
            };
            let mut candidates = (0..=u32::MAX >> (u32::BITS - bits)).filter(|id| !taken.contains(id));
            let id = if roles.is_empty() { candidates.next() } else { candidates.min_by_key(cost) }?;
            roles.into_iter().for_each(|(index, is_source)| faces[index].add(id, is_source));
            ids[state] = Some(id);
        }
        let broken = self.separations.iter().zip(faces).filter(|(_, face)| face.is_broken);
        let broken = broken.flat_map(|((_, separation), _)| separation.edges.clone()).collect();
        Some((Ids { ends: self.ends, states: ids.values().copied().collect::<Option<_>>()? }, broken))
    }
}

/// A separation, with the ids given so far.
struct Face {
    cube: Option<Cube>,
    outside: Vec<u32>,
    is_broken: bool,
}

impl Face {
    /// Whether the id would break it, and how many bits its pattern would leave free.
    fn cost(&self, id: u32, is_source: bool) -> (bool, u32) {
        if self.is_broken {
            (false, 0)
        } else if is_source {
            let cube = Cube::including(self.cube, id);
            (self.outside.iter().any(|&other| cube.contains(other)), cube.free.count_ones())
        } else {
            (self.cube.is_some_and(|cube| cube.contains(id)), 0)
        }
    }

    fn add(&mut self, id: u32, is_source: bool) {
        self.is_broken |= self.cost(id, is_source).0;
        if is_source {
            self.cube = Some(Cube::including(self.cube, id));
        } else {
            self.outside.push(id);
        }
    }
}
