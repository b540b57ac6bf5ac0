//! Reduced, ordered decision diagrams whose leaves are numbers. Equal functions are equal `Ref`s.
//!
//! Binary decision diagram crates have two leaves, where a select needs one for each target.

use rustc_hash::{FxHashMap, FxHashSet};

/// The most steps that one diagram may take. Operations return `None` after that.
const BUDGET: usize = 1_500_000;

/// A key bit. The lower levels are tested first.
pub type Level = u64;

/// Values for some levels, in increasing order of level.
pub type Cube = Vec<(Level, bool)>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ref(u32);

pub const FALSE: Ref = Ref(0);
pub const TRUE: Ref = Ref(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Vertex {
    Leaf(usize),
    Test { level: Level, zero: Ref, one: Ref },
}

pub struct Diagram {
    vertices: Vec<Vertex>,
    unique: FxHashMap<Vertex, Ref>,
    chosen: FxHashMap<(Ref, Ref, Ref), Ref>,
    steps: usize,
}

impl Diagram {
    pub fn new() -> Self {
        let mut diagram = Self {
            vertices: Vec::new(),
            unique: FxHashMap::default(),
            chosen: FxHashMap::default(),
            steps: 0,
        };
        assert_eq!([diagram.leaf(0), diagram.leaf(1)], [FALSE, TRUE]);
        diagram
    }

    pub fn vertex(&self, function: Ref) -> Vertex {
        self.vertices[function.0 as usize]
    }

    fn intern(&mut self, vertex: Vertex) -> Ref {
        *self.unique.entry(vertex).or_insert_with(|| {
            self.vertices.push(vertex);
            Ref(self.vertices.len() as u32 - 1)
        })
    }

    pub fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps += steps;
        (self.steps <= BUDGET).then_some(())
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    pub fn leaf(&mut self, value: usize) -> Ref {
        self.intern(Vertex::Leaf(value))
    }

    pub fn test(&mut self, level: Level, zero: Ref, one: Ref) -> Ref {
        if zero == one { zero } else { self.intern(Vertex::Test { level, zero, one }) }
    }

    pub fn cube(&mut self, cube: &Cube) -> Ref {
        cube.iter().rev().fold(TRUE, |rest, &(level, value)| {
            if value { self.test(level, FALSE, rest) } else { self.test(level, rest, FALSE) }
        })
    }

    fn level(&self, function: Ref) -> Level {
        match self.vertex(function) {
            Vertex::Leaf(_) => Level::MAX,
            Vertex::Test { level, .. } => level,
        }
    }

    fn branches(&self, function: Ref, at: Level) -> (Ref, Ref) {
        match self.vertex(function) {
            Vertex::Test { level, zero, one } if level == at => (zero, one),
            _ => (function, function),
        }
    }

    /// `condition ? then : otherwise`
    pub fn choose(&mut self, condition: Ref, then: Ref, otherwise: Ref) -> Option<Ref> {
        if condition == TRUE || then == otherwise {
            return Some(then);
        } else if condition == FALSE {
            return Some(otherwise);
        } else if (then, otherwise) == (TRUE, FALSE) {
            return Some(condition);
        } else if let Some(&known) = self.chosen.get(&(condition, then, otherwise)) {
            return Some(known);
        }
        self.spend(4)?;
        let level = self.level(condition).min(self.level(then)).min(self.level(otherwise));
        let [(if0, if1), (then0, then1), (else0, else1)] =
            [self.branches(condition, level), self.branches(then, level), self.branches(otherwise, level)];
        let (zero, one) = (self.choose(if0, then0, else0)?, self.choose(if1, then1, else1)?);
        let result = self.test(level, zero, one);
        self.chosen.insert((condition, then, otherwise), result);
        Some(result)
    }

    pub fn not(&mut self, value: Ref) -> Option<Ref> {
        self.choose(value, FALSE, TRUE)
    }

    pub fn and(&mut self, left: Ref, right: Ref) -> Option<Ref> {
        self.choose(left, right, FALSE)
    }

    pub fn and_not(&mut self, left: Ref, right: Ref) -> Option<Ref> {
        self.choose(right, FALSE, left)
    }

    pub fn xor(&mut self, left: Ref, right: Ref) -> Option<Ref> {
        let inverse = self.not(right)?;
        self.choose(left, inverse, right)
    }

    /// Every vertex under the root, each after its branches, and the zero branch first.
    pub fn walk(&self, root: Ref) -> Vec<Ref> {
        let (mut order, mut seen, mut stack) = (Vec::new(), FxHashSet::default(), vec![(root, false)]);
        while let Some((function, expanded)) = stack.pop() {
            if expanded {
                order.push(function);
            } else if seen.insert(function) {
                stack.push((function, true));
                if let Vertex::Test { zero, one, .. } = self.vertex(function) {
                    stack.extend([(one, false), (zero, false)]);
                }
            }
        }
        order
    }

    /// Where the function, of which `walk` is the walk, has the leaf as its value.
    pub fn region(&mut self, walk: &[Ref], leaf: Ref) -> Option<Ref> {
        self.spend(walk.len())?;
        let mut regions = FxHashMap::from_iter([(leaf, TRUE)]);
        for &function in walk {
            if let Vertex::Test { level, zero, one } = self.vertex(function) {
                let [zero, one] = [zero, one].map(|branch| regions.get(&branch).copied().unwrap_or(FALSE));
                if (zero, one) != (FALSE, FALSE) {
                    regions.insert(function, self.test(level, zero, one));
                }
            }
        }
        Some(walk.last().and_then(|root| regions.get(root)).copied().unwrap_or(FALSE))
    }

    /// The cube around the least key in a region that is not empty.
    pub fn first_cube(&self, mut region: Ref) -> Cube {
        let mut cube = Cube::new();
        while let Vertex::Test { level, zero, one } = self.vertex(region) {
            cube.push((level, zero == FALSE));
            region = if zero == FALSE { one } else { zero };
        }
        cube
    }

    /// The path with the fewest tests into a region that is not empty.
    pub fn shortest_cube(&mut self, mut region: Ref) -> Option<Cube> {
        let walk = self.walk(region);
        self.spend(walk.len())?;
        let mut lengths = FxHashMap::from_iter([(TRUE, 0), (FALSE, usize::MAX)]);
        for function in walk {
            if let Vertex::Test { zero, one, .. } = self.vertex(function) {
                lengths.insert(function, lengths[&zero].min(lengths[&one]) + 1);
            }
        }
        let mut cube = Cube::new();
        while let Vertex::Test { level, zero, one } = self.vertex(region) {
            let value = lengths[&one] < lengths[&zero];
            cube.push((level, value));
            region = if value { one } else { zero };
        }
        Some(cube)
    }

    /// Whether some key is in both.
    pub fn meets(&mut self, region: Ref, cube: &[(Level, bool)]) -> Option<bool> {
        let (mut seen, mut stack) = (FxHashSet::default(), vec![region]);
        while let Some(function) = stack.pop() {
            self.spend(1)?;
            match self.vertex(function) {
                Vertex::Leaf(0) => {}
                Vertex::Leaf(_) => return Some(true),
                Vertex::Test { level, zero, one } => match cube.binary_search_by_key(&level, |&(at, _)| at) {
                    Ok(index) => stack.push(if cube[index].1 { one } else { zero }),
                    Err(_) if seen.insert(function) => stack.extend([zero, one]),
                    Err(_) => {}
                },
            }
        }
        Some(false)
    }
}
