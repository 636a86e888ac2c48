//! A short path through many places, by local search: 2-opt and or-opt moves, with seeded kicks out of each optimum.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// The search is kicked so many times for each place.
const KICKS_PER_PLACE: usize = 12;
/// A kick takes time linear in the places, so beyond this many in all they get fewer each.
const MAX_KICKS: usize = 2400;
/// A kick swaps two neighbouring stretches of at most this many places.
const KICK_SPAN: usize = 24;
/// The most places that one or-opt move carries elsewhere.
const MAX_CARRIED: usize = 3;
/// A gain of less than this share of the whole is only rounding.
const ROUNDING: f64 = 1e-12;

/// What a way that does not exist costs in a path. No real one comes near it.
pub const NO_WAY: f64 = 1e6;

/// The cost of an option that has these `values` at some cells of a place: the median over those that can reach its
/// goal, or infinity. A mean would let a few risky cells beside a wall outweigh any difference in distance.
pub fn typical_cost(values: impl Iterator<Item = f64>) -> f64 {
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
    short_path_within(costs, &[], None)
}

/// As [`short_path`], with the first place of each of the `rules` before its second. They must allow some order.
/// Where the search has been run before, it only improves on the order that was `known` then.
pub fn short_path_within(costs: &CostMatrix, rules: &[[usize; 2]], known: Option<&[usize]>) -> Vec<usize> {
    let search = TourSearch { costs, rules };
    let known = known.map(|order| [&[0], order, &[costs.places - 1]].concat());
    let known = known.filter(|path| search.allows(path));
    let inner = costs.places - 2;
    let kicks = if inner > MAX_CARRIED && known.is_none() {
        MAX_KICKS.min(KICKS_PER_PLACE * inner)
    } else {
        0
    };
    let mut best = known.unwrap_or_else(|| search.nearest_first());
    search.improve(&mut best, (0..costs.places).collect());
    let mut least = costs.along(&best);

    let mut rng = Pcg64::seed_from_u64(0);
    for _ in 0..kicks {
        let first = rng.random_range(1..inner);
        let middle = rng.random_range(first + 1..=inner.min(first + KICK_SPAN));
        let end = rng.random_range(middle + 1..=(inner + 1).min(middle + KICK_SPAN));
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
        if cost < least {
            least = cost;
            best = path;
        }
    }
    best[1..=inner].to_vec()
}

struct TourSearch<'a> {
    costs: &'a CostMatrix,
    rules: &'a [[usize; 2]],
}

impl TourSearch<'_> {
    fn allows(&self, path: &[usize]) -> bool {
        if self.rules.is_empty() {
            return true;
        }
        let mut index_of = vec![0; path.len()];
        for (index, &place) in path.iter().enumerate() {
            index_of[place] = index;
        }
        self.rules
            .iter()
            .all(|&[first, second]| index_of[first] < index_of[second])
    }

    fn nearest_first(&self) -> Vec<usize> {
        let last = self.costs.places - 1;
        let mut waits_for = vec![0; self.costs.places];
        for &[_, second] in self.rules {
            waits_for[second] += 1;
        }
        let mut path: Vec<usize> = (0..=last).collect();
        for at in 1..last {
            let cost = |other: &usize| self.costs.between(path[at - 1], path[*other]);
            let ready = (at..last).filter(|&other| waits_for[path[other]] == 0);
            let nearest = ready.min_by(|one, other| cost(one).total_cmp(&cost(other)));
            path.swap(at, nearest.unwrap_or(at));
            for &[_, second] in self.rules.iter().filter(|rule| rule[0] == path[at]) {
                waits_for[second] -= 1;
            }
        }
        path
    }

    /// Makes moves around the places that are `touched`, and around those that each move touches, until none gains.
    fn improve(&self, path: &mut [usize], mut touched: Vec<usize>) {
        let least_gain = ROUNDING * self.costs.along(path);
        while let Some(place) = touched.pop() {
            let Some(at) = path.iter().position(|&other| other == place) else {
                continue;
            };
            let ends = self
                .reverse_near(path, at, least_gain)
                .or_else(|| self.carry_from(path, at, least_gain));
            for end in ends.into_iter().flatten() {
                if !touched.contains(&end) {
                    touched.push(end);
                }
            }
        }
    }

    /// Makes `change` to `path`, unless that breaks a rule.
    fn make(&self, path: &mut [usize], change: impl FnOnce(&mut [usize])) -> bool {
        let mut changed = path.to_vec();
        change(&mut changed);
        let is_allowed = self.allows(&changed);
        if is_allowed {
            path.copy_from_slice(&changed);
        }
        is_allowed
    }

    /// A 2-opt move on one of the edges at `at`. Returns the places whose edges have changed.
    fn reverse_near(&self, path: &mut [usize], at: usize, least_gain: f64) -> Option<Vec<usize>> {
        let cost = |from, to| self.costs.between(from, to);
        // An edge is named by the index of its second place.
        let edges = 1..path.len();
        for edge in [at, at + 1].into_iter().filter(|edge| edges.contains(edge)) {
            for other in edges.clone().filter(|&other| other != edge) {
                let [a, b, c, d] = [path[edge - 1], path[edge], path[other - 1], path[other]];
                let gain = cost(a, b) + cost(c, d) - cost(a, c) - cost(b, d);
                if gain > least_gain && self.make(path, |path| path[edge.min(other)..edge.max(other)].reverse()) {
                    return Some(vec![a, b, c, d]);
                }
            }
        }
        None
    }

    /// An or-opt move of a stretch that begins at `at`. Returns the places whose edges have changed.
    fn carry_from(&self, path: &mut [usize], at: usize, least_gain: f64) -> Option<Vec<usize>> {
        let cost = |from, to| self.costs.between(from, to);
        let places = path.len();
        for count in (1..=MAX_CARRIED).take_while(|count| at > 0 && at + count < places) {
            let [before, first, last, after] = [path[at - 1], path[at], path[at + count - 1], path[at + count]];
            let freed = cost(before, first) + cost(last, after) - cost(before, after);
            for edge in (1..at).chain(at + count + 1..places) {
                let [left, right] = [path[edge - 1], path[edge]];
                let as_it_is = cost(first, left) + cost(last, right);
                let reversed = cost(last, left) + cost(first, right);
                let carry = |path: &mut [usize]| {
                    if reversed < as_it_is {
                        path[at..at + count].reverse();
                    }
                    if edge < at {
                        path[edge..at + count].rotate_right(count);
                    } else {
                        path[at..edge].rotate_left(count);
                    }
                };
                if freed + cost(left, right) - as_it_is.min(reversed) > least_gain && self.make(path, carry) {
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

    /// Held and Karp's exact answer.
    fn least_cost(costs: &CostMatrix) -> f64 {
        let last = costs.places - 1;
        let mut least = vec![vec![f64::INFINITY; costs.places]; 1 << costs.places];
        least[1][0] = 0.0;
        for set in 1..least.len() {
            for (from, to) in (0..last).flat_map(|from| (1..=last).map(move |to| (from, to))) {
                if set >> to & 1 == 0 {
                    let cost = least[set][from] + costs.between(from, to);
                    least[set | 1 << to][to] = cost.min(least[set | 1 << to][to]);
                }
            }
        }
        least[least.len() - 1][last]
    }

    proptest! {
        #![proptest_config(seeded(150))]

        #[test]
        fn passes_every_place_within_two_per_cent_of_the_best_order(
            points in prop::collection::vec((0.0..100.0_f64, 0.0..100.0_f64), 2..13),
        ) {
            let costs = CostMatrix::new(points.len(), |a, b| (points[a].0 - points[b].0).hypot(points[a].1 - points[b].1));
            let mut path = [vec![0], short_path(&costs), vec![points.len() - 1]].concat();
            prop_assert!(costs.along(&path) <= 1.02 * least_cost(&costs));
            path.sort_unstable();
            prop_assert_eq!(path, (0..points.len()).collect::<Vec<_>>());
        }
    }
}
