//! The greatest probability of success, by policy iteration with exact evaluation.
//!
//! Undiscounted value iteration can crawl and yet look converged, and its greedy policy may idle. Here the start is
//! the optimal policy at the default discount, which always makes progress and is positive on exactly the states
//! that have a path to success. A move is replaced only by a strictly better one, which cannot close an idle loop.
//! Large gains are taken first, and the policy returned is the earliest that is as good as the last, so no run is
//! made longer for a gain that nobody could measure.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::plan::{Plan, Report, Stage};
use super::policy::{Choice, Choices, Policy, Situation, certain};
use super::refine::OptimalPolicy;
use crate::solver::{Cancelled, Chain, Discount, Effort, Precise, Row, Unsolved, Watch};
use crate::task::DfaState;
use crate::world::{Cell, Move};

/// A policy within this of the greatest value is as good as the best.
const SLACK: f64 = 1e-9;
/// The least gains that are taken, in turn. A gain counts on every visit, and a policy that waits for a run of rare
/// slips makes very many, so the last is far below [`SLACK`].
const GAINS: [f64; 7] = [1e-4, 1e-7, 1e-10, 1e-13, 1e-17, 1e-21, 1e-26];
const EFFORT: usize = 100_000_000;
const MAX_STATES: usize = 2_000_000;

/// The discounted policy, with some of its moves replaced.
struct Improved {
    base: Arc<OptimalPolicy>,
    moves: FxHashMap<(DfaState, Cell), Move>,
}

impl Policy for Improved {
    fn choices(&self, at: Situation) -> Choices {
        self.moves
            .get(&(at.state, at.cell))
            .map_or_else(|| self.base.choices(at), |&command| certain(Some(command)))
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        self.base.value(state, cell)
    }
}

/// The plan of the greatest value at `discount`, which is 1 or very near it. If that is too hard to prove, the plan
/// is the best found, and its stage says so.
pub fn plan(base: &Arc<OptimalPolicy>, discount: Discount, report: Report, watch: &Watch) -> Result<Plan, Cancelled> {
    let first = Plan::new(&base.product, base.clone(), Stage::Optimal, discount, report.clone());
    if first.evaluate(watch)?.value >= 1.0 - SLACK {
        return Ok(first);
    }
    let mut best = Improved {
        base: base.clone(),
        moves: FxHashMap::default(),
    };
    let searched = if base.size() > MAX_STATES {
        Err(Unsolved::TooHard)
    } else {
        Iteration::new(base, discount).run(&mut best, watch)
    };
    let stage = match searched {
        Ok(()) => Stage::Optimal,
        Err(Unsolved::TooHard) => Stage::Unproven,
        Err(Unsolved::Cancelled) => return Err(Cancelled),
    };
    Ok(Plan::new(&base.product, Arc::new(best), stage, discount, report))
}

struct Iteration<'a> {
    base: &'a OptimalPolicy,
    discount: Discount,
    states: Vec<(DfaState, Cell)>,
    numbers: FxHashMap<(DfaState, Cell), u32>,
    moves: Vec<Move>,
}

impl<'a> Iteration<'a> {
    fn new(base: &'a OptimalPolicy, discount: Discount) -> Self {
        let states = base.live_states();
        let first_move = |&(state, cell)| {
            base.choices(Situation { state, cell, memory: 0 })
                .first()
                .map_or(Move::ALL[0], |choice| choice.command)
        };
        Self {
            base,
            discount,
            numbers: states.iter().copied().zip(0..).collect(),
            moves: states.iter().map(first_move).collect(),
            states,
        }
    }

    /// Where `command` leads from a state: to a numbered state, or to an end that is worth 0 or 1.
    fn ways(&self, number: usize, command: Move) -> impl Iterator<Item = (Result<u32, f64>, f64)> {
        let ((state, cell), choice) = (
            self.states[number],
            Choice {
                command,
                chance: 1.0,
                memory: 0,
            },
        );
        Situation { state, cell, memory: 0 }
            .after(&self.base.product, choice)
            .map(|(to, chance)| {
                (
                    self.numbers
                        .get(&(to.state, to.cell))
                        .copied()
                        .ok_or(f64::from(to.state == DfaState::SATISFIED)),
                    chance,
                )
            })
    }

    fn evaluate(&self, effort: &mut Effort, watch: &Watch) -> Result<Vec<Precise>, Unsolved> {
        let (mut rows, mut rewards) = (
            vec![Row::default(); self.states.len()],
            vec![Precise::from(0.0); self.states.len()],
        );
        for (number, &command) in self.moves.iter().enumerate() {
            for (to, chance) in self.ways(number, command) {
                rows[number].add(to.ok(), chance.into(), self.discount.of(command));
                rewards[number] += Precise::from(chance) * (to.err().unwrap_or(0.0) * self.discount.of(command));
            }
        }
        Ok(Chain::eliminate(rows, effort, watch)?.expected(rewards))
    }

    /// By state, the best move and what it gains over the state's value.
    fn improvements(&self, values: &[Precise]) -> Vec<(Move, f64)> {
        let gain = |number: usize, command: Move| {
            let worth = |to: Result<u32, f64>| {
                to.map_or_else(Precise::from, |to| values[to as usize]) * self.discount.of(command)
            };
            let gains = self
                .ways(number, command)
                .map(|(to, chance)| (worth(to) - values[number]) * chance);
            (command, gains.fold(Precise::from(0.0), |sum, gain| sum + gain).hi())
        };
        let commands = self.base.product.world().spec().motion.commands();
        let best = |number| {
            commands
                .clone()
                .map(|command| gain(number, command))
                .max_by(|a, b| a.1.total_cmp(&b.1))
        };
        (0..self.states.len()).filter_map(best).collect()
    }

    /// Iterates until no move gains anything, keeping in `best` each policy that is measurably better than the last.
    fn run(&mut self, best: &mut Improved, watch: &Watch) -> Result<(), Unsolved> {
        let start = self.numbers[&(self.base.product.request.state, self.base.product.request.cell)] as usize;
        let (mut effort, mut kept, mut least_gains) = (Effort(EFFORT), 0.0, GAINS.as_slice());
        loop {
            effort.spend(100 * self.states.len() + 10_000)?;
            let values = self.evaluate(&mut effort, watch)?;
            if values[start].hi() > kept + SLACK {
                kept = values[start].hi();
                best.moves = self.states.iter().copied().zip(self.moves.iter().copied()).collect();
            }
            let improvements = self.improvements(&values);
            let greatest = improvements.iter().map(|&(_, gain)| gain).fold(0.0, f64::max);
            least_gains = &least_gains[least_gains.partition_point(|&least| least >= greatest)..];
            let Some(&least) = least_gains.first().filter(|_| kept < 1.0 - SLACK) else {
                return Ok(());
            };
            for (command, (better, gain)) in self.moves.iter_mut().zip(improvements) {
                *command = if gain > least { better } else { *command };
            }
        }
    }
}
