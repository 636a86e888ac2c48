//! The order in which a lap visits the Inf sets of its Rabin pair.
//!
//! Any order satisfies the task, so the order decides only how long a lap takes. It is found between regions, from the
//! options' values, at a cost that does not depend on the map's size.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::rabin_pairs::RabinProduct;
use super::sites::Sites;
use crate::options::LetterId;
use crate::planner::tour::{CostMatrix, UNREACHABLE_COST, short_path};
use crate::solver::EMPTY_LETTER;
use crate::task::{AcceptanceSetId, DfaState, LapCounter, LapOrder, VisitPriority};

/// Up to this many visits are ordered exactly, with the automaton. More are ordered by their places alone.
const MAX_SEARCHED_VISITS: usize = 8;
/// The exact search gives up after this many edges, counted as settled nodes × sites.
const MAX_SEARCHED_EDGES: usize = 200_000;
/// Crossing the floor, or a region, is assumed to read its letter this many times.
const STEPS_PER_PLACE: usize = 3;

/// An acceptance set that a lap has yet to visit.
#[derive(Clone, Copy)]
struct PendingVisit {
    set: AcceptanceSetId,
    priority: VisitPriority,
}

/// A state of the automaton, at a site or where the robot is.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct SiteState {
    state: DfaState,
    site: usize,
}

pub struct LapOrderSearch<'a> {
    pub rabin_product: RabinProduct<'a>,
    /// The automaton's reachable states.
    pub states: &'a [DfaState],
    /// `None` leaves the acceptance sets in the order in which they are written.
    pub sites: Option<&'a Sites>,
}

impl LapOrderSearch<'_> {
    /// The order for one Rabin pair, whose lap under way is `lap`.
    pub fn circuit(&self, pair_index: usize, lap: &LapCounter) -> LapOrder {
        let sets = self
            .rabin_product
            .sets_to_visit(&self.rabin_product.automaton.rabin_pairs[pair_index], self.states);
        let pending_visit = |&set: &AcceptanceSetId| PendingVisit {
            set,
            priority: lap.priority(set),
        };
        let remaining: Vec<PendingVisit> = sets
            .iter()
            .filter(|set| !lap.passed().contains(set))
            .map(pending_visit)
            .collect();
        let robot = SiteState {
            state: self.rabin_product.product.request.state,
            site: self.sites.map_or(0, Sites::robot_site),
        };
        let (rest, end) = self.order(&remaining, robot);

        // Every later lap ends where this one does.
        let later_visit = |&set: &AcceptanceSetId| PendingVisit {
            set,
            priority: if rest.last() == Some(&set) {
                VisitPriority::Last
            } else {
                VisitPriority::Any
            },
        };
        let whole: Vec<PendingVisit> = sets.iter().map(later_visit).collect();
        let (tour, _) = self.order(&whole, end);
        LapOrder {
            rabin_pair: pair_index,
            current_lap: rest,
            full_lap: tour,
        }
    }

    /// The order of `visits`, and where the lap ends.
    fn order(&self, visits: &[PendingVisit], from: SiteState) -> (Vec<AcceptanceSetId>, SiteState) {
        let mut visits = visits.to_vec();
        visits.sort_by_key(|visit| visit.priority);
        let Some(sites) = self.sites else {
            return (visits.iter().map(|visit| visit.set).collect(), from);
        };
        let searched = (visits.len() <= MAX_SEARCHED_VISITS).then(|| self.exact_order(sites, &visits, from));
        searched
            .flatten()
            .unwrap_or_else(|| self.local_search_order(sites, &visits, from))
    }

    /// Dijkstra's algorithm over the sites, the automaton's states and the subsets of visits that are done.
    fn exact_order(
        &self,
        sites: &Sites,
        visits: &[PendingVisit],
        from: SiteState,
    ) -> Option<(Vec<AcceptanceSetId>, SiteState)> {
        let start = PartialTour {
            cost_bits: 0,
            at: from,
            done: Vec::new(),
        };
        let mut queue = BinaryHeap::from([Reverse(start)]);
        let mut settled = FxHashSet::default();
        while let Some(Reverse(partial)) = queue.pop() {
            if partial.done.len() == visits.len() {
                return Some((
                    partial.done.iter().map(|&index| visits[index].set).collect(),
                    partial.at,
                ));
            }
            if !settled.insert(partial.key()) {
                continue;
            }
            if settled.len() * sites.letters.len() > MAX_SEARCHED_EDGES {
                return None;
            }
            // Two regions may touch, and the task may forbid the floor.
            let mut over_floor = self.extend_over(visits, &partial, EMPTY_LETTER);
            if over_floor.is_empty() {
                over_floor.push(partial.clone());
            }
            for on_floor in over_floor {
                if on_floor.done.len() == visits.len() {
                    queue.push(Reverse(on_floor));
                    continue;
                }
                for (site, &letter) in sites.letters.iter().enumerate() {
                    let cost = f64::from_bits(partial.cost_bits) + sites.cost(partial.at.site, site);
                    for mut arrived in self.extend_over(visits, &on_floor, letter) {
                        arrived.cost_bits = cost.to_bits();
                        arrived.at.site = site;
                        if cost.is_finite() && !settled.contains(&arrived.key()) {
                            queue.push(Reverse(arrived));
                        }
                    }
                }
            }
        }
        None
    }

    /// What `partial` can become after [`STEPS_PER_PLACE`] steps on `letter`.
    fn extend_over(&self, visits: &[PendingVisit], partial: &PartialTour, letter: LetterId) -> Vec<PartialTour> {
        let mut partials = vec![partial.clone()];
        for _ in 0..STEPS_PER_PLACE {
            let mut extended = Vec::new();
            for mut partial in partials {
                let state = partial.at.state;
                for (index, visit) in visits.iter().enumerate() {
                    let is_in_turn =
                        |earlier: usize| visits[earlier].priority == visit.priority || partial.done.contains(&earlier);
                    let is_due = !partial.done.contains(&index) && (0..index).all(is_in_turn);
                    if is_due && self.rabin_product.can_be_in_set(visit.set, state, letter) {
                        partial.done.push(index);
                    }
                }
                for next in self.rabin_product.successors(state, letter) {
                    partial.at.state = next;
                    if next.is_open() && !extended.contains(&partial) {
                        extended.push(partial.clone());
                    }
                }
            }
            partials = extended;
        }
        partials
    }

    /// A short path through one site for each visit, by local search.
    fn local_search_order(
        &self,
        sites: &Sites,
        visits: &[PendingVisit],
        from: SiteState,
    ) -> (Vec<AcceptanceSetId>, SiteState) {
        let site_of = |visit: &PendingVisit| {
            let is_in_set = |state: &DfaState, letter| {
                self.rabin_product.can_be_in_set(visit.set, *state, letter)
                    && !self.rabin_product.can_be_in_set(visit.set, *state, EMPTY_LETTER)
            };
            let is_site = |&site: &usize| self.states.iter().any(|state| is_in_set(state, sites.letters[site]));
            let cost = |site: &usize| sites.cost(from.site, *site);
            (0..sites.letters.len())
                .filter(is_site)
                .min_by(|one, other| cost(one).total_cmp(&cost(other)))
        };
        let mut order = Vec::new();
        let mut at = from.site;
        let groups: Vec<&[PendingVisit]> = visits.chunk_by(|one, other| one.priority == other.priority).collect();
        for (index, group) in groups.iter().enumerate() {
            let end = groups.get(index + 1).and_then(|next| site_of(&next[0]));
            let places: Vec<Option<usize>> = [vec![Some(at)], group.iter().map(site_of).collect(), vec![end]].concat();
            // The path may end anywhere if nothing follows it, and a visit with no site can be made anywhere.
            let cost = |one: usize, other: usize| match (places[one.min(other)], places[one.max(other)]) {
                (Some(from), Some(to)) if to != sites.robot_site() => sites.cost(from, to).min(UNREACHABLE_COST),
                _ => 0.0,
            };
            for place in short_path(&CostMatrix::new(places.len(), cost)) {
                order.push(group[place - 1].set);
                at = places[place].unwrap_or(at);
            }
        }
        (order, SiteState { site: at, ..from })
    }
}

/// A path through some sites. The cheapest sorts first.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct PartialTour {
    /// The bits of its cost, which sort as costs do because none is negative.
    cost_bits: u64,
    at: SiteState,
    /// Indices of visits, in the order in which they were made.
    done: Vec<usize>,
}

impl PartialTour {
    /// Partial tours with the same key have the same continuations.
    fn key(&self) -> (SiteState, u32) {
        (self.at, self.done.iter().fold(0, |set, index| set | 1 << index))
    }
}
