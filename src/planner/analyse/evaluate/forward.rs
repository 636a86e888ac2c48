//! Evaluates a policy by propagating probability mass forward from the start.
//!
//! Values rise along a run, so taking chain states in order of rising value moves most mass only once. Mass that slips
//! back to a lesser value waits *behind* the frontier, and is picked up in the next round.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, hash_map};

use rustc_hash::FxHashMap;

use super::figures::{PolicyEvaluation, given_success};
use crate::planner::analyse::risks::{OccupancyMeasure, StateAction};
use crate::planner::model::command::GridAction;
use crate::planner::model::policy::{ChainState, InducedChain};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::DfaState;
use crate::world::Move;

/// Less mass than this is dropped, and counted in [`PolicyEvaluation::error`].
const MIN_PROPAGATED_PROBABILITY: f64 = 1e-15;
/// How many new states the frontier enters before it goes back for the mass that slipped behind it.
const NEW_STATES_PER_ROUND: usize = 512;
/// After a round with more revisits than this, the next enters no new state.
const MAX_REVISITS: usize = 16 * NEW_STATES_PER_ROUND;
/// Propagation gives up after this many visits, and [`VISITS_PER_STATE`] more for each state that it has entered.
const BASE_VISITS: usize = 200_000;
const VISITS_PER_STATE: usize = 200;
/// Choices whose probabilities fall short of 1 by no more than this do so only by rounding.
const PROBABILITY_TOLERANCE: f64 = 1e-12;
/// A move that fails with less probability than this is left out of the occupancy measure, and so of the reported
/// risks.
const MIN_RECORDED_FAILURE_PROBABILITY: f64 = 1e-8;
/// If less mass than this is undecided in the end, it is assumed to end as the rest did.
const MAX_NORMALISED_ERROR: f64 = 1e-6;

/// What the chain achieves from `start`, whose state is open, and the occupancy of the moves by which it fails.
pub fn evaluate(
    chain: InducedChain,
    start: ChainState,
    token: &CancellationToken,
) -> Result<(PolicyEvaluation, OccupancyMeasure), Cancelled> {
    debug_assert!(start.state.is_open());
    let mut propagation = ForwardPropagation::new(chain, start);
    let mut new_states = NEW_STATES_PER_ROUND;
    while !propagation.masses.is_empty() && !propagation.is_too_slow() {
        token.check()?;
        let revisits = propagation.round(new_states);
        // While much mass still circulates behind the frontier, the work of advancing would only have to be repeated.
        new_states = if revisits > MAX_REVISITS {
            0
        } else {
            NEW_STATES_PER_ROUND
        };
    }
    Ok((propagation.evaluation(), propagation.occupancy))
}

/// The runs that are in one chain state: their probability, and their discount, steps and length so far, each weighted
/// by probability.
#[derive(Clone, Copy, Default)]
struct ProbabilityMass {
    probability: f64,
    discounted: f64,
    steps: f64,
    length: f64,
}

impl ProbabilityMass {
    /// All runs, before their first move.
    const INITIAL: Self = Self {
        probability: 1.0,
        discounted: 1.0,
        steps: 0.0,
        length: 0.0,
    };

    fn add(&mut self, other: Self, share: f64) {
        self.probability += share * other.probability;
        self.discounted += share * other.discounted;
        self.steps += share * other.steps;
        self.length += share * other.length;
    }

    /// The same runs, one move later.
    fn after(self, command: GridAction, discount: f64) -> Self {
        Self {
            probability: self.probability,
            discounted: self.discounted * discount,
            steps: self.steps + self.probability,
            length: self.length + self.probability * command.length(),
        }
    }
}

/// A chain state in the priority queue. The least value goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FrontierEntry {
    /// The bits of its value, which sort as values do because none is negative.
    value_bits: u64,
    at: ChainState,
}

/// The distribution of the mass. Each chain state in `masses` is also in exactly one of `ahead` and `behind`.
struct ForwardPropagation<'a> {
    chain: InducedChain<'a>,
    /// The runs that are still going on.
    masses: FxHashMap<ChainState, ProbabilityMass>,
    /// The states that this round has yet to visit.
    ahead: BinaryHeap<Reverse<FrontierEntry>>,
    /// The states that wait for the next round.
    behind: Vec<Reverse<FrontierEntry>>,
    /// The bits of the greatest value visited so far. Only a state with a greater value counts as new.
    max_value_bits: u64,
    /// How many visits were to new states.
    entered: usize,
    visits: usize,
    succeeded: ProbabilityMass,
    violated: f64,
    occupancy: OccupancyMeasure,
    /// The mass on which the policy gave up.
    abandoned: f64,
    /// The mass that was too small to propagate.
    dropped: f64,
}

impl<'a> ForwardPropagation<'a> {
    fn new(chain: InducedChain<'a>, start: ChainState) -> Self {
        let mut masses = FxHashMap::default();
        masses.insert(start, ProbabilityMass::INITIAL);
        let first = FrontierEntry {
            value_bits: 0,
            at: start,
        };
        Self {
            chain,
            masses,
            ahead: BinaryHeap::new(),
            behind: vec![Reverse(first)],
            max_value_bits: 0,
            entered: 0,
            visits: 0,
            succeeded: ProbabilityMass::default(),
            violated: 0.0,
            occupancy: OccupancyMeasure::default(),
            abandoned: 0.0,
            dropped: 0.0,
        }
    }

    /// Whether mass circulates for so long that state elimination is quicker.
    fn is_too_slow(&self) -> bool {
        self.visits >= BASE_VISITS + VISITS_PER_STATE * self.entered
    }

    /// Visits states in order of rising value until `new_states` have been entered. Returns the number of revisits.
    fn round(&mut self, mut new_states: usize) -> usize {
        self.ahead.extend(self.behind.drain(..));
        debug_assert_eq!(self.ahead.len(), self.masses.len());
        let mut revisits = 0;
        while let Some(&Reverse(entry)) = self.ahead.peek() {
            if entry.value_bits <= self.max_value_bits {
                revisits += 1;
            } else if new_states == 0 {
                break;
            } else {
                self.max_value_bits = entry.value_bits;
                self.entered += 1;
                new_states -= 1;
            }
            self.ahead.pop();
            self.visits += 1;
            self.propagate(entry);
        }
        revisits
    }

    /// Moves the mass of one state a step on.
    fn propagate(&mut self, from: FrontierEntry) {
        let mass = self.masses.remove(&from.at).unwrap_or_default();
        if mass.probability < MIN_PROPAGATED_PROBABILITY {
            self.dropped += mass.probability;
            return;
        }
        let choices = self.chain.policy.choices(from.at);
        let chosen: f64 = choices.iter().map(|choice| choice.probability).sum();
        let unchosen = 1.0 - chosen;
        if unchosen > PROBABILITY_TOLERANCE {
            self.abandoned += mass.probability * unchosen;
        }
        for choice in choices {
            let moved = mass.after(choice.command, self.chain.discount_of(choice.command, from.at));
            let violated_before = self.violated;
            for successor in from.at.successors(self.chain.product, choice) {
                self.add_mass(from, successor.to, moved, successor.probability * choice.probability);
            }
            if self.violated - violated_before > MIN_RECORDED_FAILURE_PROBABILITY && choice.command != GridAction::Stay
            {
                let state_action = StateAction {
                    state: from.at.state,
                    cell: from.at.cell,
                    command: choice.command.heading().map(Move::index),
                };
                *self.occupancy.entry(state_action).or_default() += mass.probability * choice.probability;
            }
        }
    }

    /// Adds `share` of the mass `moved` to the chain state `to`.
    #[inline(always)]
    fn add_mass(&mut self, from: FrontierEntry, to: ChainState, moved: ProbabilityMass, share: f64) {
        match (to.state, self.masses.entry(to)) {
            (DfaState::SATISFIED, _) => self.succeeded.add(moved, share),
            (DfaState::VIOLATED, _) => self.violated += moved.probability * share,
            // The state is queued already.
            (_, hash_map::Entry::Occupied(waiting)) => waiting.into_mut().add(moved, share),
            (_, hash_map::Entry::Vacant(vacancy)) => {
                let value = self.chain.policy.value(to.state, to.cell);
                // A task that no letter of this map can finish has failed, although its automaton is still open.
                if value <= 0.0 && !self.chain.product.is_live(to.state) {
                    self.violated += moved.probability * share;
                    return;
                }
                vacancy.insert(ProbabilityMass::default()).add(moved, share);
                let entry = FrontierEntry {
                    value_bits: value.to_bits(),
                    at: to,
                };
                if entry > from {
                    self.ahead.push(Reverse(entry));
                } else {
                    self.behind.push(Reverse(entry));
                }
            }
        }
    }

    fn evaluation(&self) -> PolicyEvaluation {
        let succeeded = self.succeeded;
        let undecided: f64 = self.masses.values().map(|mass| mass.probability).sum();
        let error = self.dropped + undecided;
        // Dividing by the decided mass makes a policy that cannot fail come out at exactly 1.
        let decided = if error < MAX_NORMALISED_ERROR {
            succeeded.probability + self.violated + self.abandoned
        } else {
            1.0
        };
        PolicyEvaluation {
            probability: succeeded.probability / decided,
            error,
            value: succeeded.discounted / decided,
            steps: given_success(succeeded.steps, succeeded.probability),
            length: given_success(succeeded.length, succeeded.probability),
            abandoned: self.abandoned,
        }
    }
}
