//! Improves a tour by iterated local search: 2-opt and or-opt moves, with seeded perturbations out of each local
//! optimum.
//!
//! The costs between places only say which moves are worth trying. Each of those is then run through the automata, so
//! the search needs to know nothing of a task's rules.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::best_first::MIN_GAIN_SHARE;
use super::landmarks::TaskLandmarks;
use super::semi_mdp::{SemiMdp, Tour};
use super::symbols::SymbolId;
use crate::solver::{CancellationToken, Cancelled, EMPTY_LETTER};

/// A perturbation swaps two neighbouring segments. Half of them are local, with segments of at most this many places.
const MAX_PERTURBED_SEGMENT_PLACES: usize = 24;
/// So many swaps are drawn to find one that the task allows.
const MAX_DRAWS_PER_PERTURBATION: usize = 32;
/// The most places that one or-opt move relocates.
const MAX_OR_OPT_PLACES: usize = 4;
/// A place that only does harm is tried on this many of the legs with the longest detours.
const DETOURS_PER_CROSSING: usize = 3;
/// After such a place, at most this many are added to make up for it.
const MAX_ADDED_PLACES: usize = 3;

pub struct LocalSearch<'a, 'm> {
    mdp: &'a mut SemiMdp<'m>,
    landmarks: &'a TaskLandmarks,
    /// By pair of origins, the mean of the direct costs in the two directions. The open floor is beside every place.
    estimates: Vec<f64>,
    origins: usize,
    /// The search stops when the semi-MDP's work has reached this.
    last_work: usize,
}

/// A tour as the moves see it. Leg `i` leads to the place with index `i`, and one more leads from the last to nowhere.
struct TourLegs {
    /// The origin at the start, at each place, and after the end.
    ends: Vec<usize>,
    /// By leg, its estimate plus its detour: what removing it would gain.
    gains: Vec<f64>,
}

impl<'a, 'm> LocalSearch<'a, 'm> {
    pub fn new(mdp: &'a mut SemiMdp<'m>, landmarks: &'a TaskLandmarks, max_work: usize) -> Self {
        let robot = mdp.costs.robot_origin();
        let origins = robot + 1;
        let estimate = |index: usize| match (index / origins, index % origins) {
            (EMPTY_LETTER, _) | (_, EMPTY_LETTER) => 0.0,
            (from, to) if from == robot && to == robot => 0.0,
            (from, to) if from == robot || to == robot => mdp.costs.direct(robot, from.min(to)),
            (from, to) => (mdp.costs.direct(from, to) + mdp.costs.direct(to, from)) / 2.0,
        };
        Self {
            estimates: (0..origins * origins).map(estimate).collect(),
            origins,
            last_work: mdp.work + max_work,
            mdp,
            landmarks,
        }
    }

    /// The best tour that is found from `tour`, with up to so many `perturbations`.
    pub fn run(&mut self, tour: Tour, perturbations: usize, token: &CancellationToken) -> Result<Tour, Cancelled> {
        let all = tour.symbols.clone();
        let mut best = self.descend(tour, all);
        for crossing in self.crossings(&best) {
            token.check()?;
            let touched = crossing.symbols.clone();
            best = cheaper(best, self.descend(crossing, touched));
        }
        let mut rng = Pcg64::seed_from_u64(perturbations as u64);
        for _ in 0..perturbations {
            token.check()?;
            if self.mdp.work > self.last_work {
                break;
            }
            if let Some((perturbed, touched)) = self.perturb(&best, &mut rng) {
                best = cheaper(best, self.descend(perturbed, touched));
            }
        }
        Ok(best)
    }

    fn estimate(&self, from: usize, to: usize) -> f64 {
        self.estimates[from * self.origins + to]
    }

    fn legs_of(&self, tour: &Tour) -> TourLegs {
        let letters = tour.symbols.iter().map(|&it| self.mdp.automaton.symbols.letter(it));
        let ends: Vec<usize> = [self.mdp.start.origin]
            .into_iter()
            .chain(letters)
            .chain([EMPTY_LETTER])
            .collect();
        let gain = |(pair, cost): (&[usize], &f64)| match pair[0] {
            EMPTY_LETTER => *cost,
            from => self.estimate(from, pair[1]) + cost - self.mdp.costs.direct(from, pair[1]),
        };
        TourLegs {
            gains: ends.windows(2).zip(&tour.leg_costs).map(gain).chain([0.0]).collect(),
            ends,
        }
    }

    /// Two neighbouring segments of `tour` swapped, and the places whose legs that changes.
    fn perturb(&mut self, tour: &Tour, rng: &mut Pcg64) -> Option<(Tour, Vec<SymbolId>)> {
        let count = Some(tour.symbols.len()).filter(|&count| count > 2)?;
        (0..MAX_DRAWS_PER_PERTURBATION).find_map(|_| {
            let longest = if rng.random() {
                MAX_PERTURBED_SEGMENT_PLACES
            } else {
                count
            };
            let first = rng.random_range(0..count - 1);
            let middle = rng.random_range(first + 1..count.min(first + 1 + longest));
            let end = rng.random_range(middle + 1..=count.min(middle + longest));
            let mut symbols = tour.symbols.clone();
            symbols[first..end].rotate_left(middle - first);
            Some((
                self.mdp.tour(&symbols, f64::INFINITY)?,
                places_of_legs(tour, &[first, middle, end]),
            ))
        })
    }

    /// Tours that cross a harmful place which `tour` goes round, such as a door that asks for another stop.
    fn crossings(&mut self, tour: &Tour) -> Vec<Tour> {
        let legs = self.legs_of(tour);
        let detour = |leg: usize| legs.gains[leg] - self.estimate(legs.ends[leg], legs.ends[leg + 1]);
        let mut with_detours: Vec<usize> = (0..tour.symbols.len())
            .filter(|&leg| detour(leg) > MIN_GAIN_SHARE)
            .collect();
        with_detours.sort_by(|&one, &other| detour(other).total_cmp(&detour(one)));
        let mut tours = Vec::new();
        for &leg in with_detours.iter().take(DETOURS_PER_CROSSING) {
            for &place in self.landmarks.useful.iter().filter(|it| !tour.symbols.contains(it)) {
                let letter = self.mdp.automaton.symbols.letter(place);
                if self.estimate(legs.ends[leg], letter) + self.estimate(letter, legs.ends[leg + 1]) < legs.gains[leg] {
                    let mut symbols = tour.symbols.clone();
                    symbols.insert(leg, place);
                    tours.extend(self.completed(symbols));
                }
            }
        }
        tours
    }

    /// The tour of `symbols`, followed by a place of each landmark that they leave.
    fn completed(&mut self, mut symbols: Vec<SymbolId>) -> Option<Tour> {
        for _ in 0..MAX_ADDED_PLACES {
            let mut state = self.mdp.start.clone();
            for &symbol in &symbols {
                self.mdp.visit(&mut state, symbol)?;
            }
            let Some(landmark) = self.landmarks.of(&state.joint).last() else {
                break;
            };
            symbols.push(self.landmarks.places[landmark][0]);
        }
        self.mdp.tour_of_useful(&symbols)
    }

    /// Makes moves around the places that are `touched`, and around those that each move touches, until none gains.
    fn descend(&mut self, mut tour: Tour, mut touched: Vec<SymbolId>) -> Tour {
        let mut legs = self.legs_of(&tour);
        while let Some(place) = touched.pop().filter(|_| self.mdp.work <= self.last_work) {
            let mut indices = (0..tour.symbols.len()).filter(|&at| tour.symbols[at] == place);
            let found = indices.find_map(|at| self.two_opt(&tour, &legs, at).or_else(|| self.or_opt(&tour, &legs, at)));
            let Some((better, changed_legs)) = found else { continue };
            for end in places_of_legs(&tour, &changed_legs) {
                if !touched.contains(&end) {
                    touched.push(end);
                }
            }
            tour = better;
            legs = self.legs_of(&tour);
        }
        tour
    }

    /// `tour` after `change`, if the task allows that and it costs less.
    fn improved(&mut self, tour: &Tour, change: impl FnOnce(&mut Vec<SymbolId>)) -> Option<Tour> {
        let mut symbols = tour.symbols.clone();
        change(&mut symbols);
        self.mdp.tour(&symbols, tour.cost * (1.0 - MIN_GAIN_SHARE))
    }

    /// Reverses a segment that begins or ends beside the place `at`. Returns the legs that were removed too.
    fn two_opt(&mut self, tour: &Tour, TourLegs { ends, gains }: &TourLegs, at: usize) -> Option<(Tour, Vec<usize>)> {
        let min_gain = MIN_GAIN_SHARE * tour.cost;
        for leg in [at, at + 1] {
            for other in (0..gains.len()).filter(|other| other.abs_diff(leg) > 1) {
                let added = self.estimate(ends[leg], ends[other]) + self.estimate(ends[leg + 1], ends[other + 1]);
                if gains[leg] + gains[other] - added > min_gain
                    && let Some(better) = self.improved(tour, |it| it[leg.min(other)..leg.max(other)].reverse())
                {
                    return Some((better, vec![leg, other]));
                }
            }
        }
        None
    }

    /// Moves a segment that begins at the place `at`, either way round. A single place may also give way to an
    /// alternative, or be left out.
    fn or_opt(&mut self, tour: &Tour, legs: &TourLegs, at: usize) -> Option<(Tour, Vec<usize>)> {
        let landmarks = self.landmarks;
        for end in at + 1..=tour.symbols.len().min(at + MAX_OR_OPT_PLACES) {
            let mut segment = tour.symbols[at..end].to_vec();
            for _ in 0..segment.len().min(2) {
                if let Some(found) = self.relocate(tour, legs, at..end, &segment) {
                    return Some(found);
                }
                segment.reverse();
            }
        }
        let mut alternatives = landmarks.alternatives[tour.symbols[at]].iter();
        alternatives
            .find_map(|&other| self.relocate(tour, legs, at..at + 1, &[other]))
            .or_else(|| {
                // Without rules, a place that is left out is a stop that is missed.
                let may_be_needless =
                    self.mdp.automaton.has_sensitive_letters() || tour.symbols.len() != landmarks.places.len();
                let shorter = may_be_needless.then(|| self.improved(tour, |it| drop(it.drain(at..=at))));
                Some((shorter.flatten()?, vec![at, at + 1]))
            })
    }

    /// Removes the places `removed`, and puts `segment` on some leg of what is left.
    fn relocate(
        &mut self,
        tour: &Tour,
        TourLegs { ends, gains }: &TourLegs,
        removed: std::ops::Range<usize>,
        segment: &[SymbolId],
    ) -> Option<(Tour, Vec<usize>)> {
        let letter = |symbol| self.mdp.automaton.symbols.letter(symbol);
        let (first, last) = (letter(segment[0]), letter(segment[segment.len() - 1]));
        let (before, after) = (ends[removed.start], ends[removed.end + 1]);
        let closed = self.estimate(before, after);
        let freed = gains[removed.start] + gains[removed.end] - closed - MIN_GAIN_SHARE * tour.cost;
        let is_same = segment == &tour.symbols[removed.clone()];
        for leg in (0..removed.start + usize::from(!is_same)).chain(removed.end + 1..gains.len()) {
            let (gain, to) = if leg == removed.start {
                (closed, after)
            } else {
                (gains[leg], ends[leg + 1])
            };
            if freed + gain <= self.estimate(first, ends[leg]) + self.estimate(last, to) {
                continue;
            }
            let index = if leg > removed.start { leg - removed.len() } else { leg };
            let change = |symbols: &mut Vec<SymbolId>| {
                symbols.drain(removed.clone());
                symbols.splice(index..index, segment.iter().copied());
            };
            if let Some(better) = self.improved(tour, change) {
                return Some((better, vec![removed.start, removed.end, leg]));
            }
        }
        None
    }
}

/// The places of `tour` at the ends of these `legs`.
fn places_of_legs(tour: &Tour, legs: &[usize]) -> Vec<SymbolId> {
    let indices = legs.iter().flat_map(|&leg| [leg.wrapping_sub(1), leg]);
    indices.filter_map(|index| tour.symbols.get(index).copied()).collect()
}

pub fn cheaper(one: Tour, other: Tour) -> Tour {
    if other.cost < one.cost { other } else { one }
}
