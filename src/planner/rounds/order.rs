//! Puts the stops of a round in order, by local search over the options' values.

use std::sync::Arc;

use rayon::prelude::*;

use crate::options::{LetterId, LetterRole, Objective, OptionLibrary, ReachOption, SolutionSource};
use crate::planner::product::Product;
use crate::planner::report::PlanReport;
use crate::planner::sequence::StopSequence;
use crate::planner::tour::{CostMatrix, UNREACHABLE_COST, median_cost, short_path_with_precedences};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{Prop, Round, StopId};
use crate::world::Cell;

/// Options are fetched this many at a time, and released once their values have been read.
const OPTIONS_PER_BATCH: usize = 32;
/// The costs from a stop are read at up to this many of its cells.
const MAX_SAMPLES_PER_STOP: usize = 9;

/// The order that was found last. The robot keeps to it when the map changes, as far as that is still good.
#[derive(Default)]
pub struct LastOrder {
    text: Option<Arc<str>>,
    /// The names of the stops, in order.
    order: Vec<String>,
}

impl LastOrder {
    /// `stops` in the last order, if that was for the task `text` and had them all.
    pub fn recall(&self, text: &str, round: &Round, stops: &[StopId]) -> Option<Vec<StopId>> {
        self.text.as_deref().filter(|known| *known == text)?;
        let mut remaining = stops.to_vec();
        let mut order = Vec::new();
        // A place can be a stop twice, and the visits that are left are the later ones.
        for name in self.order.iter().rev() {
            let found = remaining.iter().rposition(|&stop| round.stops[stop].name == *name);
            order.extend(found.map(|index| remaining.remove(index)));
        }
        order.reverse();
        remaining.is_empty().then_some(order)
    }

    pub fn keep(&mut self, text: &str, round: &Round, order: &[StopId]) {
        self.text = Some(text.into());
        self.order = order.iter().map(|&stop| round.stops[stop].name.clone()).collect();
    }

    pub fn forget(&mut self) {
        self.text = None;
    }
}

/// The stops of `written` in a good order. `product` gives the letters and the start, and `known` an order to improve
/// on.
pub fn order(
    round: &Round,
    written: &StopSequence,
    product: &Product,
    known: Option<Vec<StopId>>,
    library: &OptionLibrary,
    token: &CancellationToken,
) -> Result<(StopSequence, PlanReport), Cancelled> {
    let locations = StopLocations::new(round, product, &written.stops);
    let precedences = locations.precedences();
    let (head, mut free, tail) = split_forced_ends(&written.stops, &precedences);
    let is_forced = free.is_empty();
    let mut report = PlanReport::default();
    if !is_forced {
        let costs = locations.costs(
            head.last().copied(),
            &free,
            tail.first().copied(),
            library,
            &mut report,
            token,
        )?;
        // The path's places are its start, the free stops and its end.
        let place_of = |stop: &StopId| free.binary_search(stop).ok().map(|index| index + 1);
        let inner_precedence = |precedence: &[StopId; 2]| Some([place_of(&precedence[0])?, place_of(&precedence[1])?]);
        let inner_precedences: Vec<[usize; 2]> = precedences.iter().filter_map(inner_precedence).collect();
        let known: Option<Vec<usize>> = known.map(|order| order.iter().filter_map(place_of).collect());
        let path = short_path_with_precedences(&costs, &inner_precedences, known.as_deref());
        free = path.iter().map(|place| free[place - 1]).collect();
    }
    let sequence = StopSequence {
        stops: [head, free, tail].concat(),
        was_done: written.was_done.clone(),
        is_forced,
    };
    Ok((sequence, report))
}

/// Splits `stops` into the prefix whose order `precedences` force, the free stops, and the forced suffix.
fn split_forced_ends(stops: &[StopId], precedences: &[[StopId; 2]]) -> (Vec<StopId>, Vec<StopId>, Vec<StopId>) {
    let mut rest = stops.to_vec();
    let mut peel = |from: usize, to: usize| {
        let count = stops.last().map_or(0, |last| last + 1);
        let mut in_degree = vec![0; count];
        let mut dependants = vec![Vec::new(); count];
        for precedence in precedences
            .iter()
            .filter(|precedence| precedence.iter().all(|stop| rest.binary_search(stop).is_ok()))
        {
            in_degree[precedence[to]] += 1;
            dependants[precedence[from]].push(precedence[to]);
        }
        let mut ready: Vec<StopId> = rest.iter().copied().filter(|&stop| in_degree[stop] == 0).collect();
        let mut peeled = Vec::new();
        while let [only] = ready[..] {
            ready.clear();
            peeled.push(only);
            for &stop in &dependants[only] {
                in_degree[stop] -= 1;
                ready.extend((in_degree[stop] == 0).then_some(stop));
            }
        }
        rest.retain(|stop| !peeled.contains(stop));
        peeled
    };
    let head = peel(0, 1);
    let mut tail = peel(1, 0);
    tail.reverse();
    (head, rest, tail)
}

/// Where the remaining stops lie.
struct StopLocations<'a> {
    round: &'a Round,
    product: &'a Product,
    remaining: &'a [StopId],
    signals: Vec<Prop>,
    /// By letter, `Unsafe` where an invariant forbids it.
    roles: Vec<LetterRole>,
}

impl<'a> StopLocations<'a> {
    fn new(round: &'a Round, product: &'a Product, remaining: &'a [StopId]) -> Self {
        let signals = product.signal_props();
        let role = |letter| match round.invariant_allows(|prop| product.holds(letter, prop), &signals) {
            true => LetterRole::Pass,
            false => LetterRole::Unsafe,
        };
        Self {
            round,
            product,
            remaining,
            roles: (0..product.alphabet.letters.len()).map(role).collect(),
            signals,
        }
    }

    fn is_at(&self, stop: StopId, letter: LetterId) -> bool {
        let holds = |prop| self.product.holds(letter, prop);
        self.roles[letter] == LetterRole::Pass && self.round.can_be_at(stop, holds, &self.signals)
    }

    fn letters(&self, stop: StopId) -> impl Iterator<Item = LetterId> {
        self.product
            .alphabet
            .occurring()
            .filter(move |&letter| self.is_at(stop, letter))
    }

    /// Pairs of stops, of which the first must come before the second.
    fn precedences(&self) -> Vec<[StopId; 2]> {
        let is_remaining = |stop: &&StopId| self.remaining.binary_search(stop).is_ok();
        let earlier = |stop: StopId| self.round.stops[stop].predecessors.iter().filter(is_remaining);
        let written = self
            .remaining
            .iter()
            .flat_map(|&stop| earlier(stop).map(move |&first| [first, stop]));
        let mut precedences: Vec<[StopId; 2]> = written.collect();

        // A stop with a guard comes before any that lies only where that guard forbids.
        let is_guarded = |&&stop: &&StopId| self.round.has_guard(stop);
        let guarded: Vec<StopId> = self.remaining.iter().filter(is_guarded).copied().collect();
        for &other in self.remaining.iter().filter(|_| !guarded.is_empty()) {
            let letters: Vec<LetterId> = self.letters(other).collect();
            for &stop in guarded.iter().filter(|&&stop| stop != other) {
                let allows = |&letter: &LetterId| {
                    let holds = |prop| self.product.holds(letter, prop);
                    self.round.guard_allows(stop, holds, &self.signals) || self.is_at(stop, letter)
                };
                precedences.extend((!letters.iter().any(allows)).then_some([stop, other]));
            }
        }
        precedences
    }

    fn samples(&self, stop: StopId) -> Vec<Cell> {
        let letters = &self.product.alphabet.letters;
        let all: Vec<Cell> = self
            .letters(stop)
            .flat_map(|letter| letters[letter].samples.clone())
            .collect();
        all.iter()
            .copied()
            .step_by(all.len().div_ceil(MAX_SAMPLES_PER_STOP).max(1))
            .collect()
    }

    /// The costs of a path from the stop `first`, or else from the robot, through `stops` to the stop `last` or
    /// anywhere.
    fn costs(
        &self,
        first: Option<StopId>,
        stops: &[StopId],
        last: Option<StopId>,
        library: &OptionLibrary,
        report: &mut PlanReport,
        token: &CancellationToken,
    ) -> Result<CostMatrix, Cancelled> {
        let mut origins = vec![first.map_or(vec![self.product.request.cell], |stop| self.samples(stop))];
        origins.extend(stops.iter().chain(&last).map(|&stop| self.samples(stop)));
        // By the stop that is gone to, and then by the origin.
        let mut table: Vec<Vec<f64>> = Vec::new();
        for batch in stops.chunks(OPTIONS_PER_BATCH) {
            let alphabet = &self.product.alphabet;
            let objective =
                |&stop: &StopId| Objective::reaching(alphabet, &self.roles, |letter| self.is_at(stop, letter));
            let objectives: Vec<Objective> = batch.iter().map(objective).collect();
            let options = ReachOption::fetch_all(library, &objectives, token)?;
            let solved = options
                .iter()
                .filter(|option| option.source == SolutionSource::Solved)
                .count();
            report.options_solved += solved;
            report.options_reused += options.len() - solved;
            table.par_extend(options.par_iter().map(|option| {
                let cost =
                    |cells: &Vec<Cell>| median_cost(cells.iter().map(|&cell| option.value(cell))).min(UNREACHABLE_COST);
                origins.iter().map(cost).collect::<Vec<f64>>()
            }));
        }
        // Only the free stops have options, so the cost to the last stop is taken to be the cost from it.
        let is_stop = |place: usize| (1..=stops.len()).contains(&place);
        Ok(CostMatrix::new(stops.len() + 2, |from, to| {
            match (is_stop(from), is_stop(to)) {
                (_, true) => table[to - 1].get(from).copied().unwrap_or(0.0),
                (true, false) => table[from - 1].get(to).copied().unwrap_or(0.0),
                (false, false) => 0.0,
            }
        }))
    }
}
