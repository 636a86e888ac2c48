//! Evaluates a policy by pushing probability forward from the start.
//!
//! Values rise along a run, so taking situations in order of rising value moves most probability only once. What
//! slips back to a lesser value waits *behind* the wave, and is picked up in the next round.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, hash_map};

use rustc_hash::FxHashMap;

use super::guarantee::{PolicyEvaluation, given_success};
use crate::planner::command::GridAction;
use crate::planner::policy::{ChainState, InducedChain};
use crate::planner::risks::{OccupancyMeasure, StateAction};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::DfaState;

/// Less probability than this is not followed. What is dropped is counted in [`PolicyEvaluation::error`].
const NEGLIGIBLE: f64 = 1e-15;
/// How many new states the wave enters before it goes back for what slipped behind it.
const STRIDE: usize = 512;
/// After a round with more revisits than this, the next enters no new state.
const MAX_REVISITS: usize = 16 * STRIDE;
/// The wave gives up after this many visits, and [`VISITS_PER_STATE`] more for each state that it has entered.
const BASE_VISITS: usize = 200_000;
const VISITS_PER_STATE: usize = 200;
/// Choices whose chances fall short of 1 by no more than this do so only by rounding.
const ROUNDING: f64 = 1e-12;
/// A move that loses less probability than this adds nothing to a risk that is named.
const NOTABLE_LOSS: f64 = 1e-8;
/// If less than this is undecided in the end, it is taken to end as the rest did.
const SMALL_ERROR: f64 = 1e-6;

/// What the chain achieves from `start`, whose state is open, and the moves by which it fails.
pub fn evaluate(
    chain: InducedChain,
    start: ChainState,
    watch: &CancellationToken,
) -> Result<(PolicyEvaluation, OccupancyMeasure), Cancelled> {
    debug_assert!(start.state.is_open());
    let mut wave = ForwardPropagation::new(chain, start);
    let mut stride = STRIDE;
    while !wave.masses.is_empty() && !wave.is_too_slow() {
        watch.check()?;
        let revisits = wave.round(stride);
        // While much is still going round behind the wave, running ahead would only have to be done again.
        stride = if revisits > MAX_REVISITS { 0 } else { STRIDE };
    }
    Ok((wave.guarantee(), wave.ventures))
}

/// The runs that are in one state: their probability, and that times their discount, steps and length so far.
#[derive(Clone, Copy, Default)]
struct ProbabilityMass {
    chance: f64,
    discounted: f64,
    steps: f64,
    length: f64,
}

impl ProbabilityMass {
    /// All runs, before their first move.
    const WHOLE: Self = Self {
        chance: 1.0,
        discounted: 1.0,
        steps: 0.0,
        length: 0.0,
    };

    fn add(&mut self, other: Self, share: f64) {
        self.chance += share * other.chance;
        self.discounted += share * other.discounted;
        self.steps += share * other.steps;
        self.length += share * other.length;
    }

    /// The same runs, one move later.
    fn after(self, command: GridAction, discount: f64) -> Self {
        Self {
            chance: self.chance,
            discounted: self.discounted * discount,
            steps: self.steps + self.chance,
            length: self.length + self.chance * command.length(),
        }
    }
}

/// A situation's place in the wave. The least goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FrontierEntry {
    /// The bits of its value, which sort as values do because none is negative.
    value_bits: u64,
    at: ChainState,
}

/// Where the probability is. Each situation in `masses` is also in exactly one of `ahead` and `behind`.
struct ForwardPropagation<'a> {
    chain: InducedChain<'a>,
    /// The runs that are still going on.
    masses: FxHashMap<ChainState, ProbabilityMass>,
    /// What this round has yet to visit.
    ahead: BinaryHeap<Reverse<FrontierEntry>>,
    /// What waits for the next round.
    behind: Vec<Reverse<FrontierEntry>>,
    /// The bits of the greatest value visited so far. Only a state beyond it counts as new.
    furthest: u64,
    /// How many visits were to new states.
    entered: usize,
    visits: usize,
    succeeded: ProbabilityMass,
    violated: f64,
    ventures: OccupancyMeasure,
    /// The probability on which the policy gave up.
    abandoned: f64,
    /// The probability that was too little to follow.
    dropped: f64,
}

impl<'a> ForwardPropagation<'a> {
    fn new(chain: InducedChain<'a>, start: ChainState) -> Self {
        let mut masses = FxHashMap::default();
        masses.insert(start, ProbabilityMass::WHOLE);
        let first = FrontierEntry {
            value_bits: 0,
            at: start,
        };
        Self {
            chain,
            masses,
            ahead: BinaryHeap::new(),
            behind: vec![Reverse(first)],
            furthest: 0,
            entered: 0,
            visits: 0,
            succeeded: ProbabilityMass::default(),
            violated: 0.0,
            ventures: OccupancyMeasure::default(),
            abandoned: 0.0,
            dropped: 0.0,
        }
    }

    /// Whether probability goes round in circles for so long that elimination is the better way.
    fn is_too_slow(&self) -> bool {
        self.visits >= BASE_VISITS + VISITS_PER_STATE * self.entered
    }

    /// Runs the wave up from its rear until it has entered `stride` new states. Returns how many others it visited.
    fn round(&mut self, mut stride: usize) -> usize {
        self.ahead.extend(self.behind.drain(..));
        debug_assert_eq!(self.ahead.len(), self.masses.len());
        let mut revisits = 0;
        while let Some(&Reverse(place)) = self.ahead.peek() {
            if place.value_bits <= self.furthest {
                revisits += 1;
            } else if stride == 0 {
                break;
            } else {
                self.furthest = place.value_bits;
                self.entered += 1;
                stride -= 1;
            }
            self.ahead.pop();
            self.visits += 1;
            self.spread(place);
        }
        revisits
    }

    /// Moves the mass of one state a step on.
    fn spread(&mut self, from: FrontierEntry) {
        let mass = self.masses.remove(&from.at).unwrap_or_default();
        if mass.chance < NEGLIGIBLE {
            self.dropped += mass.chance;
            return;
        }
        let choices = self.chain.policy.choices(from.at);
        let chosen: f64 = choices.iter().map(|choice| choice.chance).sum();
        let unchosen = 1.0 - chosen;
        if unchosen > ROUNDING {
            self.abandoned += mass.chance * unchosen;
        }
        for choice in choices {
            let moved = mass.after(choice.command, self.chain.discount_of(choice.command, from.at.cell));
            let violated_before = self.violated;
            for successor in from.at.after(self.chain.product, choice) {
                self.deliver(from, successor.to, moved, successor.chance * choice.chance);
            }
            if self.violated - violated_before > NOTABLE_LOSS
                && let Some(heading) = choice.command.heading()
            {
                let venture = StateAction {
                    state: from.at.state,
                    cell: from.at.cell,
                    command: heading.index(),
                };
                *self.ventures.entry(venture).or_default() += mass.chance * choice.chance;
            }
        }
    }

    /// Gives `share` of the runs `moved` to the situation `to`.
    #[inline(always)]
    fn deliver(&mut self, from: FrontierEntry, to: ChainState, moved: ProbabilityMass, share: f64) {
        match (to.state, self.masses.entry(to)) {
            (DfaState::SATISFIED, _) => self.succeeded.add(moved, share),
            (DfaState::VIOLATED, _) => self.violated += moved.chance * share,
            // It has its place in the wave already.
            (_, hash_map::Entry::Occupied(waiting)) => waiting.into_mut().add(moved, share),
            (_, hash_map::Entry::Vacant(vacancy)) => {
                let value = self.chain.policy.value(to.state, to.cell);
                // A task that no letter of this map can finish has failed, although its automaton is still open.
                if value <= 0.0 && !self.chain.product.is_live(to.state) {
                    self.violated += moved.chance * share;
                    return;
                }
                vacancy.insert(ProbabilityMass::default()).add(moved, share);
                let place = FrontierEntry {
                    value_bits: value.to_bits(),
                    at: to,
                };
                if place > from {
                    self.ahead.push(Reverse(place));
                } else {
                    self.behind.push(Reverse(place));
                }
            }
        }
    }

    fn guarantee(&self) -> PolicyEvaluation {
        let succeeded = self.succeeded;
        let under_way: f64 = self.masses.values().map(|mass| mass.chance).sum();
        let error = self.dropped + under_way;
        // Dividing by what was decided makes a policy that cannot fail come out at exactly 1.
        let decided = if error < SMALL_ERROR {
            succeeded.chance + self.violated + self.abandoned
        } else {
            1.0
        };
        PolicyEvaluation {
            probability: succeeded.chance / decided,
            error,
            value: succeeded.discounted / decided,
            steps: given_success(succeeded.steps, succeeded.chance),
            length: given_success(succeeded.length, succeeded.chance),
            abandoned: self.abandoned,
        }
    }
}
