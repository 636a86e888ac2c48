//! Runs of the MDP under a policy, drawn from a seed.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;

use super::policy::{ChainState, InducedChain};
use crate::solver::CancellationToken;
use crate::task::DfaState;
use crate::world::Cell;

/// A run that is still open after this many steps counts as unfinished.
const MAX_STEPS: usize = 2_000_000;
/// Draws stay this far below 1, so that chances which fall short of 1 only by rounding leave nothing over.
const ROUNDING: f64 = 1e-13;

/// The states and cells of one run, the start included.
pub type SampledRun = Vec<(DfaState, Cell)>;

/// Which runs are drawn.
#[derive(Clone, Copy, Debug)]
pub struct SamplingSpec {
    pub seed: u64,
    /// A run of a task that goes on for ever succeeds after so many.
    pub laps: u32,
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
    /// The tally of one run, which stopped in the state `end`.
    fn of_run(end: DfaState, steps: usize) -> Self {
        let is_success = end == DfaState::SATISFIED;
        Self {
            successes: u64::from(is_success),
            unfinished: u64::from(end.is_open() && steps == MAX_STEPS),
            steps: if is_success { steps as u64 } else { 0 },
        }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            successes: self.successes + other.successes,
            unfinished: self.unfinished + other.unfinished,
            steps: self.steps + other.steps,
        }
    }
}

/// Run `number` of those that `draw` gives.
pub fn sample(chain: InducedChain, draw: SamplingSpec, number: u64) -> SampledRun {
    let mut run = RandomRun::new(chain, draw, number);
    let mut visited = vec![(run.at.state, run.at.cell)];
    while let Some(at) = run.advance() {
        visited.push((at.state, at.cell));
    }
    visited
}

/// How the first so many `runs` of `draw` end.
pub fn simulate(chain: InducedChain, runs: u64, draw: SamplingSpec, watch: &CancellationToken) -> RunCounts {
    watch.expect(runs as usize);
    let tally_of = |number| {
        let mut run = RandomRun::new(chain, draw, number);
        while run.advance().is_some() {}
        watch.advance();
        RunCounts::of_run(run.at.state, run.steps)
    };
    (0..runs)
        .into_par_iter()
        .map(tally_of)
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
    /// Each run has a generator of its own, so it is the same whatever other runs are drawn, on any thread.
    fn new(chain: InducedChain<'a>, draw: SamplingSpec, number: u64) -> Self {
        // Unscrambled, neighbouring seeds would give the same runs under other numbers.
        let scrambled = Pcg64::seed_from_u64(draw.seed).random::<u64>();
        Self {
            chain,
            rng: Pcg64::seed_from_u64(scrambled ^ number),
            at: ChainState::start(chain.product),
            steps: 0,
            laps_left: draw.laps,
        }
    }

    /// Makes one move and says where it led. `None` if the task is over, the policy gives up, or the run is too long.
    fn advance(&mut self) -> Option<ChainState> {
        if !self.at.state.is_open() || self.steps == MAX_STEPS {
            return None;
        }
        let choices = self.chain.policy.choices(self.at);
        let choice = pick(&mut self.rng, choices, |choice| choice.chance)?;
        let successors = self.at.after(self.chain.product, choice);
        let mut to = pick(&mut self.rng, successors, |successor| successor.chance)?.to;
        if to.state == DfaState::SATISFIED
            && self.laps_left > 1
            && let Some(state) = self.chain.product.next_lap(self.at.state, to.cell)
        {
            self.laps_left -= 1;
            to.state = state;
        }
        self.at = to;
        self.steps += 1;
        Some(self.at)
    }
}

/// An item drawn by its chance, or `None` with the chance that they leave over.
fn pick<T>(rng: &mut Pcg64, items: impl IntoIterator<Item = T>, chance: impl Fn(&T) -> f64) -> Option<T> {
    let mut left = rng.random::<f64>() * (1.0 - ROUNDING);
    for item in items {
        left -= chance(&item);
        if left < 0.0 {
            return Some(item);
        }
    }
    None
}
