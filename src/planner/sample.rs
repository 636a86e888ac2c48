//! Runs of the MDP under a policy, drawn from a seed.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;

use super::plan::Plan;
use super::policy::Situation;
use crate::solver::Watch;
use crate::task::DfaState;
use crate::world::Cell;

/// A run that is still open after this many steps counts as unfinished.
const MAX_STEPS: usize = 2_000_000;

/// The states and cells of one run, the start included.
pub type Run = Vec<(DfaState, Cell)>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub successes: u64,
    pub unfinished: u64,
    /// Summed over the successes.
    pub steps: u64,
}

/// An item drawn by its chance, or `None` with the chance that they leave over.
fn draw<T>(rng: &mut Pcg64, mut items: impl Iterator<Item = (T, f64)>) -> Option<T> {
    let mut left = rng.random::<f64>() * (1.0 - 1e-13);
    items.find_map(|(item, chance)| {
        left -= chance;
        (left < 0.0).then_some(item)
    })
}

impl Plan {
    /// Run `number` of those that `seed` gives. It is the same whatever other runs are drawn, on any thread.
    fn situations(&self, seed: u64, number: u64) -> impl Iterator<Item = Situation> {
        let mut rng = Pcg64::seed_from_u64(Pcg64::seed_from_u64(seed).random::<u64>() ^ number);
        std::iter::successors(Some(Situation::start(&self.product)), move |&at| {
            let choices = at.state.is_open().then(|| self.policy.choices(at))?;
            let choice = draw(&mut rng, choices.into_iter().map(|choice| (choice, choice.chance)))?;
            draw(&mut rng, at.after(&self.product, choice))
        })
        .take(MAX_STEPS + 1)
    }

    pub fn sample(&self, seed: u64, number: u64) -> Run {
        self.situations(seed, number).map(|at| (at.state, at.cell)).collect()
    }

    pub fn simulate(&self, runs: u64, seed: u64, watch: &Watch) -> Tally {
        watch.expect(runs as usize);
        let run = |number| {
            let (steps, end) = self
                .situations(seed, number)
                .enumerate()
                .last()
                .map_or((0, DfaState::VIOLATED), |(steps, at)| (steps, at.state));
            let successes = u64::from(end == DfaState::SATISFIED);
            watch.advance();
            Tally {
                successes,
                unfinished: u64::from(end.is_open() && steps == MAX_STEPS),
                steps: successes * steps as u64,
            }
        };
        let sum = |a: Tally, b: Tally| Tally {
            successes: a.successes + b.successes,
            unfinished: a.unfinished + b.unfinished,
            steps: a.steps + b.steps,
        };
        (0..runs).into_par_iter().map(run).reduce(Tally::default, sum)
    }
}
