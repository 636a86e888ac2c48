//! A short path through many places, by iterated local search: 2-opt and or-opt moves, with seeded perturbations out of
//! each local optimum.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

const PERTURBATIONS_PER_PLACE: usize = 12;
/// A perturbation takes time linear in the number of places, so the total is limited too.
const MAX_PERTURBATIONS: usize = 2400;
/// A perturbation swaps two neighbouring segments of at most this many places.
const MAX_PERTURBED_SEGMENT_PLACES: usize = 24;
/// The most places that one or-opt move relocates.
const MAX_OR_OPT_PLACES: usize = 3;
/// A gain of less than this share of the path's cost is only rounding.
const MIN_GAIN_SHARE: f64 = 1e-12;

/// The cost between places that no path joins. No real cost comes near it.
pub const UNREACHABLE_COST: f64 = 1e6;

/// The cost −ln(value) of an option that has these `values` at some cells of a place: the median over the cells that
/// can reach its goal, or infinity. A mean would let a few risky cells beside a wall outweigh any difference in
/// distance.
pub fn median_cost(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.filter(|&value| value > 0.0).collect();
    values.sort_unstable_by(f64::total_cmp);
    values
        .get(values.len() / 2)
        .map_or(f64::INFINITY, |median| median.ln().abs())
}

/// The cost of going between two places, the same either way.
pub struct CostMatrix {
    places: usize,
    table: Vec<f64>,
}

impl CostMatrix {
    /// Each cost is the mean of what `cost` gives in the two directions, which must be finite.
    pub fn new(places: usize, cost: impl Fn(usize, usize) -> f64) -> Self {
        let pairs = (0..places).flat_map(|from| (0..places).map(move |to| (from, to)));
        Self {
            places,
            table: pairs
                .map(|(from, to)| (cost(from, to) + cost(to, from)) / 2.0)
                .collect(),
        }
    }

    fn between(&self, from: usize, to: usize) -> f64 {
        self.table[from * self.places + to]
    }

    pub fn along(&self, path: &[usize]) -> f64 {
        path.windows(2).map(|pair| self.between(pair[0], pair[1])).sum()
    }
}

/// An order of all places but the first and the last, for a path between those two.
pub fn short_path(costs: &CostMatrix) -> Vec<usize> {
    short_path_with_precedences(costs, &[], None)
}

/// As [`short_path`], with the first place of each of the `precedences` before its second. They must allow some order.
/// If an order is `known` from an earlier search, it is only improved, without perturbations.
pub fn short_path_with_precedences(
    costs: &CostMatrix,
    precedences: &[[usize; 2]],
    known: Option<&[usize]>,
) -> Vec<usize> {
    let search = TourSearch { costs, precedences };
    let known = known.map(|order| [&[0], order, &[costs.places - 1]].concat());
    let known = known.filter(|path| search.allows(path));
    let inner = costs.places - 2;
    let perturbations = if inner > MAX_OR_OPT_PLACES && known.is_none() {
        MAX_PERTURBATIONS.min(PERTURBATIONS_PER_PLACE * inner)
    } else {
        0
    };
    let mut best = known.unwrap_or_else(|| search.nearest_neighbour_path());
    search.improve(&mut best, (0..costs.places).collect());
    let mut best_cost = costs.along(&best);

    let mut rng = Pcg64::seed_from_u64(0);
    for _ in 0..perturbations {
        let first = rng.random_range(1..inner);
        let middle = rng.random_range(first + 1..=inner.min(first + MAX_PERTURBED_SEGMENT_PLACES));
        let end = rng.random_range(middle + 1..=(inner + 1).min(middle + MAX_PERTURBED_SEGMENT_PLACES));
        let mut path = best.clone();
        let touched = [first, middle, end]
            .into_iter()
            .flat_map(|at| [path[at - 1], path[at]])
            .collect();
        path[first..end].rotate_left(middle - first);
        if !search.allows(&path) {
            continue;
        }
        search.improve(&mut path, touched);
        let cost = costs.along(&path);
        if cost < best_cost {
            best_cost = cost;
            best = path;
        }
    }
    best[1..=inner].to_vec()
}

struct TourSearch<'a> {
    costs: &'a CostMatrix,
    precedences: &'a [[usize; 2]],
}

impl TourSearch<'_> {
    fn allows(&self, path: &[usize]) -> bool {
        if self.precedences.is_empty() {
            return true;
        }
        let mut index_of = vec![0; path.len()];
        for (index, &place) in path.iter().enumerate() {
            index_of[place] = index;
        }
        self.precedences
            .iter()
            .all(|&[first, second]| index_of[first] < index_of[second])
    }

    fn nearest_neighbour_path(&self) -> Vec<usize> {
        let last = self.costs.places - 1;
        let mut in_degree = vec![0; self.costs.places];
        for &[_, second] in self.precedences {
            in_degree[second] += 1;
        }
        let mut path: Vec<usize> = (0..=last).collect();
        for at in 1..last {
            let cost = |other: &usize| self.costs.between(path[at - 1], path[*other]);
            let ready = (at..last).filter(|&other| in_degree[path[other]] == 0);
            let nearest = ready.min_by(|one, other| cost(one).total_cmp(&cost(other)));
            path.swap(at, nearest.unwrap_or(at));
            for &[_, second] in self.precedences.iter().filter(|precedence| precedence[0] == path[at]) {
                in_degree[second] -= 1;
            }
        }
        path
    }

    /// Makes moves around the places that are `touched`, and around those that each move touches, until none gains.
    fn improve(&self, path: &mut [usize], mut touched: Vec<usize>) {
        let min_gain = MIN_GAIN_SHARE * self.costs.along(path);
        while let Some(place) = touched.pop() {
            let Some(at) = path.iter().position(|&other| other == place) else {
                continue;
            };
            let ends = self
                .two_opt_move(path, at, min_gain)
                .or_else(|| self.or_opt_move(path, at, min_gain));
            for end in ends.into_iter().flatten() {
                if !touched.contains(&end) {
                    touched.push(end);
                }
            }
        }
    }

    /// Applies `change` to `path`, unless that breaks a precedence. Returns whether it was applied.
    fn apply_if_allowed(&self, path: &mut [usize], change: impl FnOnce(&mut [usize])) -> bool {
        let mut changed = path.to_vec();
        change(&mut changed);
        let is_allowed = self.allows(&changed);
        if is_allowed {
            path.copy_from_slice(&changed);
        }
        is_allowed
    }

    /// A 2-opt move on one of the edges at `at`. Returns the places whose edges have changed.
    fn two_opt_move(&self, path: &mut [usize], at: usize, min_gain: f64) -> Option<Vec<usize>> {
        let cost = |from, to| self.costs.between(from, to);
        // An edge is named by the index of its second place.
        let edges = 1..path.len();
        for edge in [at, at + 1].into_iter().filter(|edge| edges.contains(edge)) {
            for other in edges.clone().filter(|&other| other != edge) {
                let [a, b, c, d] = [path[edge - 1], path[edge], path[other - 1], path[other]];
                let gain = cost(a, b) + cost(c, d) - cost(a, c) - cost(b, d);
                if gain > min_gain
                    && self.apply_if_allowed(path, |path| path[edge.min(other)..edge.max(other)].reverse())
                {
                    return Some(vec![a, b, c, d]);
                }
            }
        }
        None
    }

    /// An or-opt move of a segment that begins at `at`. Returns the places whose edges have changed.
    fn or_opt_move(&self, path: &mut [usize], at: usize, min_gain: f64) -> Option<Vec<usize>> {
        let cost = |from, to| self.costs.between(from, to);
        let places = path.len();
        for count in (1..=MAX_OR_OPT_PLACES).take_while(|count| at > 0 && at + count < places) {
            let [before, first, last, after] = [path[at - 1], path[at], path[at + count - 1], path[at + count]];
            let freed = cost(before, first) + cost(last, after) - cost(before, after);
            for edge in (1..at).chain(at + count + 1..places) {
                let [left, right] = [path[edge - 1], path[edge]];
                let forwards = cost(first, left) + cost(last, right);
                let reversed = cost(last, left) + cost(first, right);
                let relocate = |path: &mut [usize]| {
                    if reversed < forwards {
                        path[at..at + count].reverse();
                    }
                    if edge < at {
                        path[edge..at + count].rotate_right(count);
                    } else {
                        path[at..edge].rotate_left(count);
                    }
                };
                if freed + cost(left, right) - forwards.min(reversed) > min_gain
                    && self.apply_if_allowed(path, relocate)
                {
                    return Some(vec![before, first, last, after, left, right]);
                }
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    /// The exact optimum.
    fn held_karp_cost(costs: &CostMatrix) -> f64 {
        let last = costs.places - 1;
        let mut best_cost = vec![vec![f64::INFINITY; costs.places]; 1 << costs.places];
        best_cost[1][0] = 0.0;
        for set in 1..best_cost.len() {
            for (from, to) in (0..last).flat_map(|from| (1..=last).map(move |to| (from, to))) {
                if set >> to & 1 == 0 {
                    let cost = best_cost[set][from] + costs.between(from, to);
                    best_cost[set | 1 << to][to] = cost.min(best_cost[set | 1 << to][to]);
                }
            }
        }
        best_cost[best_cost.len() - 1][last]
    }

    proptest! {
        #![proptest_config(seeded(150))]

        #[test]
        fn passes_every_place_within_two_per_cent_of_the_best_order(
            points in prop::collection::vec((0.0..100.0_f64, 0.0..100.0_f64), 2..13),
        ) {
            let distance = |a: usize, b: usize| (points[a].0 - points[b].0).hypot(points[a].1 - points[b].1);
            let costs = CostMatrix::new(points.len(), distance);
            let mut path = [vec![0], short_path(&costs), vec![points.len() - 1]].concat();
            prop_assert!(costs.along(&path) <= 1.02 * held_karp_cost(&costs));
            path.sort_unstable();
            prop_assert_eq!(path, (0..points.len()).collect::<Vec<_>>());
        }
    }
}
