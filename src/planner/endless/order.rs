//! The order in which a lap takes its marks.
//!
//! Any order satisfies the task, so this decides only how long a lap takes. It is found between regions, from the
//! options' values, and its cost does not depend on the map's size.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::rabin_pairs::MarkedProduct;
use super::sites::Sites;
use crate::options::LetterId;
use crate::planner::tour::{CostMatrix, NO_WAY, short_path};
use crate::solver::EMPTY_LETTER;
use crate::task::{AcceptanceSetId, DfaState, LapCounter, LapOrder, VisitPriority};

/// Every order of so many marks is weighed, with the automaton. More are put in order by their places alone.
const MAX_SEARCHED_MARKS: usize = 8;
const MAX_SEARCHED_STEPS: usize = 200_000;
/// Crossing the floor, or a region, is taken to read its letter so many times.
const STEPS_PER_PLACE: usize = 3;

/// A mark that a lap has yet to pass.
#[derive(Clone, Copy)]
struct PendingVisit {
    mark: AcceptanceSetId,
    turn: VisitPriority,
}

/// A state of the task, at a site or where the robot is.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct SiteState {
    state: DfaState,
    site: usize,
}

pub struct LapOrderSearch<'a> {
    pub marked: MarkedProduct<'a>,
    /// Those that the task can come to.
    pub states: &'a [DfaState],
    /// `None` leaves the marks in the order in which they are written.
    pub sites: Option<&'a Sites>,
}

impl LapOrderSearch<'_> {
    /// `lap` is the one under way in `regime`.
    pub fn circuit(&self, regime: usize, lap: &LapCounter) -> LapOrder {
        let stops = self.marked.stops(&self.marked.omega.regimes[regime], self.states);
        let errand = |&mark: &AcceptanceSetId| PendingVisit {
            mark,
            turn: lap.turn(mark),
        };
        let left: Vec<PendingVisit> = stops
            .iter()
            .filter(|mark| !lap.passed().contains(mark))
            .map(errand)
            .collect();
        let robot = SiteState {
            state: self.marked.product.request.state,
            site: self.sites.map_or(0, Sites::robot),
        };
        let (rest, end) = self.order(&left, robot);

        // Every later lap ends where this one does.
        let later_errand = |&mark: &AcceptanceSetId| PendingVisit {
            mark,
            turn: if rest.last() == Some(&mark) {
                VisitPriority::Last
            } else {
                VisitPriority::Any
            },
        };
        let whole: Vec<PendingVisit> = stops.iter().map(later_errand).collect();
        let (tour, _) = self.order(&whole, end);
        LapOrder { regime, rest, tour }
    }

    /// The order of `errands`, and where it ends.
    fn order(&self, errands: &[PendingVisit], from: SiteState) -> (Vec<AcceptanceSetId>, SiteState) {
        let mut errands = errands.to_vec();
        errands.sort_by_key(|errand| errand.turn);
        let Some(sites) = self.sites else {
            return (errands.iter().map(|errand| errand.mark).collect(), from);
        };
        let searched = (errands.len() <= MAX_SEARCHED_MARKS).then(|| self.search(sites, &errands, from));
        searched.flatten().unwrap_or_else(|| self.tour(sites, &errands, from))
    }

    /// Dijkstra's algorithm on the sites, the automaton's states and the sets of errands that are done.
    fn search(
        &self,
        sites: &Sites,
        errands: &[PendingVisit],
        from: SiteState,
    ) -> Option<(Vec<AcceptanceSetId>, SiteState)> {
        let start = PartialTour {
            cost_bits: 0,
            at: from,
            done: Vec::new(),
        };
        let mut queue = BinaryHeap::from([Reverse(start)]);
        let mut settled = FxHashSet::default();
        while let Some(Reverse(trip)) = queue.pop() {
            if trip.done.len() == errands.len() {
                return Some((trip.done.iter().map(|&index| errands[index].mark).collect(), trip.at));
            }
            if !settled.insert(trip.key()) {
                continue;
            }
            if settled.len() * sites.letters.len() > MAX_SEARCHED_STEPS {
                return None;
            }
            // Two regions may touch, and the task may forbid the floor.
            let mut underway = self.crossed(errands, &trip, EMPTY_LETTER);
            if underway.is_empty() {
                underway.push(trip.clone());
            }
            for on_floor in underway {
                if on_floor.done.len() == errands.len() {
                    queue.push(Reverse(on_floor));
                    continue;
                }
                for (site, &letter) in sites.letters.iter().enumerate() {
                    let cost = f64::from_bits(trip.cost_bits) + sites.cost(trip.at.site, site);
                    for mut arrived in self.crossed(errands, &on_floor, letter) {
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

    /// What `trip` can be after a few steps on `letter`.
    fn crossed(&self, errands: &[PendingVisit], trip: &PartialTour, letter: LetterId) -> Vec<PartialTour> {
        let mut trips = vec![trip.clone()];
        for _ in 0..STEPS_PER_PLACE {
            let mut onward = Vec::new();
            for mut trip in trips {
                let state = trip.at.state;
                for (index, errand) in errands.iter().enumerate() {
                    let is_in_turn =
                        |earlier: usize| errands[earlier].turn == errand.turn || trip.done.contains(&earlier);
                    let is_due = !trip.done.contains(&index) && (0..index).all(is_in_turn);
                    if is_due && self.marked.can_be_on(errand.mark, state, letter) {
                        trip.done.push(index);
                    }
                }
                for next in self.marked.successors(state, letter) {
                    trip.at.state = next;
                    if next.is_open() && !onward.contains(&trip) {
                        onward.push(trip.clone());
                    }
                }
            }
            trips = onward;
        }
        trips
    }

    /// A short path through one site of each errand.
    fn tour(&self, sites: &Sites, errands: &[PendingVisit], from: SiteState) -> (Vec<AcceptanceSetId>, SiteState) {
        let site_of = |errand: &PendingVisit| {
            let marks = |state: &DfaState, letter| {
                self.marked.can_be_on(errand.mark, *state, letter)
                    && !self.marked.can_be_on(errand.mark, *state, EMPTY_LETTER)
            };
            let is_site = |&site: &usize| self.states.iter().any(|state| marks(state, sites.letters[site]));
            let cost = |site: &usize| sites.cost(from.site, *site);
            (0..sites.letters.len())
                .filter(is_site)
                .min_by(|one, other| cost(one).total_cmp(&cost(other)))
        };
        let mut order = Vec::new();
        let mut at = from.site;
        let groups: Vec<&[PendingVisit]> = errands.chunk_by(|one, other| one.turn == other.turn).collect();
        for (index, group) in groups.iter().enumerate() {
            let end = groups.get(index + 1).and_then(|next| site_of(&next[0]));
            let places: Vec<Option<usize>> = [vec![Some(at)], group.iter().map(site_of).collect(), vec![end]].concat();
            // The path may end anywhere where nothing follows, and an errand with no site can be done anywhere.
            let cost = |one: usize, other: usize| match (places[one.min(other)], places[one.max(other)]) {
                (Some(from), Some(to)) if to != sites.robot() => sites.cost(from, to).min(NO_WAY),
                _ => 0.0,
            };
            for place in short_path(&CostMatrix::new(places.len(), cost)) {
                order.push(group[place - 1].mark);
                at = places[place].unwrap_or(at);
            }
        }
        (order, SiteState { site: at, ..from })
    }
}

/// A way through some sites. The cheapest sorts first.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct PartialTour {
    /// The bits of its cost, which sort as costs do because none is negative.
    cost_bits: u64,
    at: SiteState,
    /// Indices of errands, in the order in which they were done.
    done: Vec<usize>,
}

impl PartialTour {
    /// Trips with one key can go on in the same ways.
    fn key(&self) -> (SiteState, u32) {
        (self.at, self.done.iter().fold(0, |set, index| set | 1 << index))
    }
}
