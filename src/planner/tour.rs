//! A short path through many places, by local search: 2-opt and or-opt moves, with seeded kicks out of each optimum.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// The search is kicked so many times for each place.
const KICKS_PER_PLACE: usize = 12;
/// A kick swaps two neighbouring stretches of at most this many places.
const KICK_SPAN: usize = 24;
/// The most places that one or-opt move carries elsewhere.
const MAX_CARRIED: usize = 3;
/// A gain of less than this share of the whole is only rounding.
const ROUNDING: f64 = 1e-12;

/// The cost of going between two places, the same either way.
pub struct Costs {
    places: usize,
    table: Vec<f64>,
}

impl Costs {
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
pub fn short_path(costs: &Costs) -> Vec<usize> {
    let mut best = nearest_first(costs);
    let inner = best.len() - 2;
    improve(costs, &mut best, (0..costs.places).collect());
    let mut least = costs.along(&best);

    let mut rng = Pcg64::seed_from_u64(0);
    let kicks = if inner > MAX_CARRIED {
        KICKS_PER_PLACE * inner
    } else {
        0
    };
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
        improve(costs, &mut path, touched);
        let cost = costs.along(&path);
        if cost < least {
            least = cost;
            best = path;
        }
    }
    best[1..=inner].to_vec()
}

fn nearest_first(costs: &Costs) -> Vec<usize> {
    let last = costs.places - 1;
    let mut path: Vec<usize> = (0..=last).collect();
    for at in 1..last {
        let cost = |other: &usize| costs.between(path[at - 1], path[*other]);
        let nearest = (at..last).min_by(|one, other| cost(one).total_cmp(&cost(other)));
        path.swap(at, nearest.unwrap_or(at));
    }
    path
}

/// Makes moves around the places that are `touched`, and around those that each move touches, until none gains.
fn improve(costs: &Costs, path: &mut [usize], mut touched: Vec<usize>) {
    let least_gain = ROUNDING * costs.along(path);
    while let Some(place) = touched.pop() {
        let Some(at) = path.iter().position(|&other| other == place) else {
            continue;
        };
        let ends = reverse_near(costs, path, at, least_gain).or_else(|| carry_from(costs, path, at, least_gain));
        for end in ends.into_iter().flatten() {
            if !touched.contains(&end) {
                touched.push(end);
            }
        }
    }
}

/// A 2-opt move on one of the edges at `at`. Returns the places whose edges have changed.
fn reverse_near(costs: &Costs, path: &mut [usize], at: usize, least_gain: f64) -> Option<Vec<usize>> {
    // An edge is named by the index of its second place.
    for edge in [at, at + 1].into_iter().filter(|edge| (1..path.len()).contains(edge)) {
        for other in (1..path.len()).filter(|&other| other != edge) {
            let [a, b, c, d] = [path[edge - 1], path[edge], path[other - 1], path[other]];
            let gain = costs.between(a, b) + costs.between(c, d) - costs.between(a, c) - costs.between(b, d);
            if gain > least_gain {
                path[edge.min(other)..edge.max(other)].reverse();
                return Some(vec![a, b, c, d]);
            }
        }
    }
    None
}

/// An or-opt move of a stretch that begins at `at`. Returns the places whose edges have changed.
fn carry_from(costs: &Costs, path: &mut [usize], at: usize, least_gain: f64) -> Option<Vec<usize>> {
    for count in (1..=MAX_CARRIED).take_while(|count| at > 0 && at + count < path.len()) {
        let [before, first, last, after] = [path[at - 1], path[at], path[at + count - 1], path[at + count]];
        let freed = costs.between(before, first) + costs.between(last, after) - costs.between(before, after);
        for edge in (1..at).chain(at + count + 1..path.len()) {
            let [left, right] = [path[edge - 1], path[edge]];
            let as_it_is = costs.between(left, first) + costs.between(last, right);
            let reversed = costs.between(left, last) + costs.between(first, right);
            if freed + costs.between(left, right) - as_it_is.min(reversed) <= least_gain {
                continue;
            }
            if reversed < as_it_is {
                path[at..at + count].reverse();
            }
            if edge < at {
                path[edge..at + count].rotate_right(count);
            } else {
                path[at..edge].rotate_left(count);
            }
            return Some(vec![before, first, last, after, left, right]);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    /// Held and Karp's exact answer.
    fn least_cost(costs: &Costs) -> f64 {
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
            let costs = Costs::new(points.len(), |a, b| (points[a].0 - points[b].0).hypot(points[a].1 - points[b].1));
            let mut path = [vec![0], short_path(&costs), vec![points.len() - 1]].concat();
            prop_assert!(costs.along(&path) <= 1.02 * least_cost(&costs));
            path.sort_unstable();
            prop_assert_eq!(path, (0..points.len()).collect::<Vec<_>>());
        }
    }
}
