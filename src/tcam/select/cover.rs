//! A short first-match list for a function. It depends on the function alone, except where the
//! source's order of overlapping masks does better than any order that these heuristics find.

use rustc_hash::FxHashMap;

use super::diagram::{Cube, Diagram, FALSE, Ref, TRUE, Vertex};

/// Cubes, each with its leaf. The last is empty, and so matches every key.
pub type List = Vec<(Cube, Ref)>;

/// The best of a few lists, unless all have over `limit` cubes. A default of `free` costs nothing.
/// `written` is the source's list for the function, if it is one of cubes.
pub fn cover(
    diagram: &mut Diagram,
    function: Ref,
    free: Option<Ref>,
    limit: usize,
    written: Option<List>,
) -> Option<List> {
    let walk = diagram.walk(function);
    let leaves = leaves_by_share(diagram, &walk);
    let free = free.filter(|free| leaves.contains(free));
    let regions: FxHashMap<Ref, Ref> =
        leaves.iter().map(|&leaf| Some((leaf, diagram.region(&walk, leaf)?))).collect::<Option<_>>()?;
    let cost = |list: &List| list.len() - usize::from(list.last().map(|&(_, leaf)| leaf) == free);
    let unbeatable = leaves.len() - usize::from(free.is_some());
    let mut coverer = Coverer { diagram, regions, limit };
    let written = written.and_then(|list| coverer.expand_in_order(list));
    let written = written.and_then(|list| coverer.without_redundant(list));
    let mut best: Option<List> = None;
    let commonest = leaves.last().copied().filter(|&leaf| Some(leaf) != free);
    for default in free.into_iter().chain(commonest).map(Some).chain([None]) {
        let list = match default {
            Some(default) => coverer.leaf_by_leaf(&leaves, default),
            None => coverer.by_prefixes(&walk, &leaves, free),
        };
        let list = list.and_then(|list| coverer.without_redundant(list));
        best = best.into_iter().chain(list).filter(|list| list.len() <= limit).min_by_key(cost);
        if best.as_ref().is_some_and(|best| cost(best) == unbeatable) {
            return best;
        }
    }
    let most = best.as_ref().map_or(limit, Vec::len);
    let list = leaves.last().and_then(|&default| coverer.largest_first(&leaves, default, most));
    let list = list.and_then(|list| coverer.without_redundant(list));
    best.into_iter().chain(list).chain(written).filter(|list| list.len() <= limit).min_by_key(cost)
}

/// The leaf that the fewest keys reach comes first.
fn leaves_by_share(diagram: &Diagram, walk: &[Ref]) -> Vec<Ref> {
    let mut shares: FxHashMap<Ref, f64> = walk.last().map(|&root| (root, 1.0)).into_iter().collect();
    for function in walk.iter().rev() {
        if let Vertex::Test { zero, one, .. } = diagram.vertex(*function) {
            let half = shares[function] / 2.0;
            [zero, one].into_iter().for_each(|branch| *shares.entry(branch).or_default() += half);
        }
    }
    let mut leaves: Vec<Ref> = walk
        .iter()
        .copied()
        .filter(|&function| matches!(diagram.vertex(function), Vertex::Leaf(_)))
        .collect();
    leaves.sort_by(|a, b| shares[a].total_cmp(&shares[b]));
    leaves
}

struct Coverer<'a> {
    diagram: &'a mut Diagram,
    /// The keys that reach each leaf.
    regions: FxHashMap<Ref, Ref>,
    limit: usize,
}

impl Coverer<'_> {
    /// Frees each bit of the cube that it can without taking in a key of `others`.
    fn expand(&mut self, mut cube: Cube, others: Ref) -> Option<Cube> {
        for index in (0..cube.len()).rev() {
            cube[index].1 ^= true;
            if self.diagram.meets(others, &cube)? {
                cube[index].1 ^= true;
            } else {
                cube.remove(index);
            }
        }
        Some(cube)
    }

    /// Covers one leaf after another. A cube may spread over the keys that earlier ones took.
    fn leaf_by_leaf(&mut self, leaves: &[Ref], default: Ref) -> Option<List> {
        let mut list = List::new();
        let mut left = TRUE;
        for &leaf in leaves.iter().filter(|&&leaf| leaf != default) {
            let mut uncovered = self.regions[&leaf];
            left = self.diagram.and_not(left, uncovered)?;
            while uncovered != FALSE {
                let cube = self.expand(self.diagram.first_cube(uncovered), left)?;
                let covered = self.diagram.cube(&cube);
                uncovered = self.diagram.and_not(uncovered, covered)?;
                list.push((cube, leaf));
                if list.len() > 2 * self.limit {
                    return None;
                }
            }
        }
        list.push((Cube::new(), default));
        Some(list)
    }

    /// Takes the largest cube of any leaf, again and again. It finds what the others cannot: masks
    /// that overlap, with their leaves in no order.
    fn largest_first(&mut self, leaves: &[Ref], default: Ref, most: usize) -> Option<List> {
        let mut list = List::new();
        let mut left = TRUE;
        while list.len() < most {
            let mut candidates = List::new();
            for &leaf in leaves.iter().filter(|&&leaf| leaf != default) {
                let uncovered = self.diagram.and(left, self.regions[&leaf])?;
                if uncovered != FALSE {
                    let others = self.diagram.and_not(left, uncovered)?;
                    for seed in [self.diagram.shortest_cube(uncovered)?, self.diagram.first_cube(uncovered)] {
                        candidates.push((self.expand(seed, others)?, leaf));
                    }
                }
            }
            let Some((cube, leaf)) = candidates.into_iter().min_by_key(|(cube, _)| cube.len()) else {
                list.push((Cube::new(), default));
                return Some(list);
            };
            let covered = self.diagram.cube(&cube);
            left = self.diagram.and_not(left, covered)?;
            list.push((cube, leaf));
        }
        None
    }

    /// The shortest list of paths from the root, in which a longer path is an exception to a
    /// shorter one. It finds what `leaf_by_leaf` cannot: one leaf both inside and around another.
    fn by_prefixes(&mut self, walk: &[Ref], leaves: &[Ref], free: Option<Ref>) -> Option<List> {
        self.diagram.spend(walk.len() * leaves.len())?;
        let mut prefixes =
            Prefixes { diagram: self.diagram, leaves, costs: FxHashMap::default(), list: List::new() };
        walk.iter().for_each(|&function| prefixes.price(function));
        let root = *walk.last()?;
        let cost =
            |at: &usize| prefixes.costs[&root][*at].saturating_add(usize::from(Some(leaves[*at]) != free));
        let default = (0..leaves.len()).min_by_key(cost).filter(|default| cost(default) <= 4 * self.limit)?;
        prefixes.emit(root, default, &mut Cube::new());
        let mut paths = prefixes.list;
        paths.push((Cube::new(), leaves[default]));
        self.expand_in_order(paths)
    }

    /// Drops the cubes that earlier ones shadow, and makes the others as large as they can be.
    fn expand_in_order(&mut self, paths: List) -> Option<List> {
        let mut list = List::new();
        let mut left = TRUE;
        for (path, leaf) in paths {
            if self.diagram.meets(left, &path)? {
                let others = self.diagram.and_not(left, self.regions[&leaf])?;
                let cube = self.expand(path, others)?;
                let covered = self.diagram.cube(&cube);
                left = self.diagram.and_not(left, covered)?;
                list.push((cube, leaf));
            }
        }
        Some(list)
    }

    /// Drops each cube whose keys the later ones would send to the same leaf.
    fn without_redundant(&mut self, mut list: List) -> Option<List> {
        let mut left = TRUE;
        let mut taken = Vec::new();
        for (cube, _) in &list {
            let covered = self.diagram.cube(cube);
            taken.push((covered, self.diagram.and(covered, left)?));
            left = self.diagram.and_not(left, covered)?;
        }
        while taken.last()?.1 == FALSE {
            taken.pop();
            list.pop();
        }
        let (_, mut later) = list.pop()?;
        let mut kept = vec![(Cube::new(), later)];
        for ((cube, leaf), (covered, own)) in list.into_iter().zip(taken).rev() {
            if self.diagram.choose(own, leaf, later)? != later {
                later = self.diagram.choose(covered, leaf, later)?;
                kept.push((cube, leaf));
            }
        }
        kept.reverse();
        Some(kept)
    }
}

struct Prefixes<'a> {
    diagram: &'a Diagram,
    leaves: &'a [Ref],
    /// For each vertex, and each leaf that its keys would otherwise fall to, the paths it needs.
    costs: FxHashMap<Ref, Vec<usize>>,
    list: List,
}

impl Prefixes<'_> {
    /// The costs without a path that ends at this vertex.
    fn costs_below(&self, function: Ref) -> Vec<usize> {
        match self.diagram.vertex(function) {
            Vertex::Leaf(_) => {
                self.leaves.iter().map(|&leaf| if leaf == function { 0 } else { usize::MAX }).collect()
            }
            Vertex::Test { zero, one, .. } => self.costs[&zero]
                .iter()
                .zip(&self.costs[&one])
                .map(|(zero, one)| zero.saturating_add(*one))
                .collect(),
        }
    }

    fn price(&mut self, function: Ref) {
        let below = self.costs_below(function);
        let with_path = below.iter().min().map_or(1, |least| least.saturating_add(1));
        self.costs.insert(function, below.into_iter().map(|cost| cost.min(with_path)).collect());
    }

    fn emit(&mut self, function: Ref, around: usize, path: &mut Cube) {
        let cost = self.costs[&function][around];
        if cost == 0 {
            return;
        }
        let below = self.costs_below(function);
        let cheapest = (0..below.len()).min_by_key(|&at| below[at]).unwrap_or(around);
        let inside = if below[around] == cost { around } else { cheapest };
        if let Vertex::Test { level, zero, one } = self.diagram.vertex(function) {
            for (value, branch) in [(false, zero), (true, one)] {
                path.push((level, value));
                self.emit(branch, inside, path);
                path.pop();
            }
        }
        if inside != around {
            self.list.push((path.clone(), self.leaves[inside]));
        }
    }
}
