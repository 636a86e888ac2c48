//! Runs of the MDP under a policy, drawn from a seed.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;

use super::risks::{NO_WAY_ON, StateAction, cause_of_failure};
use crate::planner::model::command::GridAction;
use crate::planner::model::policy::{ChainState, InducedChain};
use crate::planner::model::product::Product;
use crate::solver::CancellationToken;
use crate::task::{ActSite, DfaState};
use crate::world::Cell;

/// A run that is still open after this many steps counts as unfinished.
pub(super) const MAX_RUN_STEPS: usize = 2_000_000;
/// Random numbers stay this far below 1, so that probabilities which fall short of 1 only by rounding leave nothing
/// over.
const PROBABILITY_TOLERANCE: f64 = 1e-13;

/// What happens in a step besides the move.
pub enum SampledEvent {
    /// A signal takes the value that the plan assumes.
    Signal {
        name: String,
        value: bool,
    },
    Act {
        site: ActSite,
        has_succeeded: bool,
    },
    DoorSeen {
        name: String,
        is_open: bool,
    },
}

pub struct SampledRun {
    /// The start is included.
    pub cells: Vec<Cell>,
    /// Each has its index into `cells`.
    pub events: Vec<(usize, SampledEvent)>,
    pub end: DfaState,
    /// Why the run has failed, if it has.
    pub failure: Option<String>,
}

/// One step of the induced chain.
pub(super) struct SampledTransition {
    pub from: ChainState,
    pub command: GridAction,
    pub to: ChainState,
}

impl SampledRun {
    pub(super) fn new(start: ChainState) -> Self {
        Self {
            cells: vec![start.cell],
            events: Vec::new(),
            end: start.state,
            failure: None,
        }
    }

    pub fn counts(&self) -> RunCounts {
        RunCounts::of_run(self.end, self.cells.len() - 1)
    }

    pub(super) fn add_event(&mut self, event: SampledEvent) {
        self.events.push((self.cells.len() - 1, event));
    }

    /// Adds a step, with the signals that it assumes and the cause of its failure. `rng` picks among the causes.
    pub(super) fn add_step(&mut self, product: &Product, transition: &SampledTransition, rng: &mut Pcg64) {
        let SampledTransition { from, command, to } = *transition;
        self.cells.push(to.cell);
        if to.state == DfaState::VIOLATED {
            let command = command.heading().map(|heading| heading.index());
            let state_action = StateAction {
                state: from.state,
                cell: from.cell,
                command,
            };
            self.failure = Some(cause_of_failure(product, state_action, to.cell, rng.random()));
            return;
        }
        for (name, value) in product.awaited_signals(from.state, to.cell) {
            self.add_event(SampledEvent::Signal {
                name: name.to_owned(),
                value,
            });
        }
    }
}

/// Which runs are drawn.
#[derive(Clone, Copy, Debug)]
pub struct SamplingSpec {
    pub seed: u64,
    /// A run of an endless task succeeds after this many laps.
    pub laps: u32,
}

impl SamplingSpec {
    /// Each run has a generator of its own, so it is the same whatever other runs are drawn, on any thread.
    pub(super) fn rng(self, number: u64) -> Pcg64 {
        // Unscrambled, neighbouring seeds would give the same runs under other numbers.
        let scrambled = Pcg64::seed_from_u64(self.seed).random::<u64>();
        Pcg64::seed_from_u64(scrambled ^ number)
    }
}

/// How some runs ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RunCounts {
    pub successes: u64,
    pub unfinished: u64,
    /// Summed over the successes.
    pub steps: u64,
}

impl RunCounts {
    /// The counts of one run, which stopped in the state `end`.
    pub(super) fn of_run(end: DfaState, steps: usize) -> Self {
        let is_success = end == DfaState::SATISFIED;
        Self {
            successes: u64::from(is_success),
            unfinished: u64::from(end.is_open() && steps == MAX_RUN_STEPS),
            steps: if is_success { steps as u64 } else { 0 },
        }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self {
            successes: self.successes + other.successes,
            unfinished: self.unfinished + other.unfinished,
            steps: self.steps + other.steps,
        }
    }
}

/// Run `number` of those that `spec` gives.
pub fn sample(chain: InducedChain, spec: SamplingSpec, number: u64) -> SampledRun {
    let mut run = RandomRun::new(chain, spec, number);
    let mut sampled = SampledRun::new(run.at);
    // What the chain leaves open is drawn apart, so that the run is the one that `simulate` counts.
    let mut rng = spec.rng(!number);
    while let Some(transition) = run.advance() {
        sampled.add_step(chain.product, &transition, &mut rng);
        let SampledTransition { from, to, .. } = transition;
        if let Some(act) = chain.product.act(from.state) {
            let [after_success, after_failure] =
                [act.on_success, act.on_failure].map(|state| chain.product.enter(state, to.cell));
            let has_succeeded = if after_success == after_failure {
                rng.random_bool(act.odds.probability)
            } else {
                to.state == after_success
            };
            sampled.add_event(SampledEvent::Act {
                site: act.site.clone(),
                has_succeeded,
            });
        }
    }
    sampled.end = run.at.state;
    if sampled.end.is_open() && run.steps < MAX_RUN_STEPS {
        sampled.failure = Some(NO_WAY_ON.to_owned());
    }
    sampled
}

/// How the first `runs` runs of `spec` end.
pub fn simulate(chain: InducedChain, runs: u64, spec: SamplingSpec, token: &CancellationToken) -> RunCounts {
    token.expect_work(runs as usize);
    let counts_of = |number| {
        let mut run = RandomRun::new(chain, spec, number);
        while run.advance().is_some() {}
        token.advance();
        RunCounts::of_run(run.at.state, run.steps)
    };
    (0..runs)
        .into_par_iter()
        .map(counts_of)
        .reduce(RunCounts::default, RunCounts::plus)
}

/// A run under way.
struct RandomRun<'a> {
    chain: InducedChain<'a>,
    rng: Pcg64,
    at: ChainState,
    steps: usize,
    laps_left: u32,
}

impl<'a> RandomRun<'a> {
    fn new(chain: InducedChain<'a>, spec: SamplingSpec, number: u64) -> Self {
        Self {
            chain,
            rng: spec.rng(number),
            at: ChainState::start(chain.product),
            steps: 0,
            laps_left: spec.laps,
        }
    }

    /// Makes one move. `None` if the task is over, the policy gives up, or the run is too long.
    fn advance(&mut self) -> Option<SampledTransition> {
        if !self.at.state.is_open() || self.steps == MAX_RUN_STEPS {
            return None;
        }
        let choices = self.chain.policy.choices(self.at);
        let choice = pick(&mut self.rng, choices, |choice| choice.probability)?;
        let successors = self.at.successors(self.chain.product, choice);
        let mut to = pick(&mut self.rng, successors, |successor| successor.probability)?.to;
        let transition = SampledTransition {
            from: self.at,
            command: choice.command,
            to,
        };
        if to.state == DfaState::SATISFIED
            && self.laps_left > 1
            && let Some(state) = self.chain.product.next_lap(self.at.state, to.cell)
        {
            self.laps_left -= 1;
            to.state = state;
        }
        self.at = to;
        self.steps += 1;
        Some(transition)
    }
}

/// An item drawn by its `probability`, or `None` with the probability that the items leave over.
pub(super) fn pick<T>(
    rng: &mut Pcg64,
    items: impl IntoIterator<Item = T>,
    probability: impl Fn(&T) -> f64,
) -> Option<T> {
    let mut remaining = rng.random::<f64>() * (1.0 - PROBABILITY_TOLERANCE);
    for item in items {
        remaining -= probability(&item);
        if remaining < 0.0 {
            return Some(item);
        }
    }
    None
}
