//! Planning between regions: value iteration on a semi-MDP whose actions are options, for the best option policy (Liu
//! and Fu, Def. 4, Eq. (3)).
//!
//! The *continuation value* of a subtask is the value of the rest of the task, once that subtask's goal is reached. The
//! paper backs up an option's value in every cell. We estimate it from the options' values at a few cells of each goal,
//! so that the cost does not depend on the map's size.

use smallvec::SmallVec;

use crate::options::composition::Conjunctions;
use crate::options::decomposition::{Decomposition, LetterId, RankedDfa, Subtask, SubtaskId};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::DfaState;

/// A subtask of one DFA state, with its continuation value in that state.
#[derive(Clone, Copy)]
pub struct AvailableOption {
    pub subtask: SubtaskId,
    pub continuation_value: f64,
}

/// The value of a DFA state: the maximum of continuation value × `value(subtask)` over its `available` options.
pub fn best_option_value(available: &[AvailableOption], value: impl Fn(SubtaskId) -> f64) -> f64 {
    let task_values = available
        .iter()
        .map(|option| option.continuation_value * value(option.subtask));
    task_values.fold(0.0, f64::max)
}

/// By open state, its options with their continuation values. Each of `components` must come after those that it leads
/// to.
pub fn solve_continuation_values(
    dfa: &RankedDfa,
    components: &[Vec<DfaState>],
    decomposition: &Decomposition,
    conjunctions: &Conjunctions,
    token: &CancellationToken,
) -> Result<Vec<Vec<AvailableOption>>, Cancelled> {
    let unvalued = |subtasks: &Vec<SubtaskId>| {
        subtasks
            .iter()
            .map(|&subtask| AvailableOption {
                subtask,
                continuation_value: 0.0,
            })
            .collect()
    };
    let mut solver = ContinuationSolver {
        dfa,
        subtasks: &decomposition.subtasks,
        conjunctions,
        available: decomposition.subtasks_by_state.iter().map(unvalued).collect(),
        median_values: vec![None; dfa.alphabet().letters.len()],
    };
    for component in components {
        token.check()?;
        solver.solve(component);
    }
    Ok(solver.available)
}

struct ContinuationSolver<'a> {
    dfa: &'a RankedDfa,
    subtasks: &'a [Subtask],
    conjunctions: &'a Conjunctions,
    /// By open state.
    available: Vec<Vec<AvailableOption>>,
    /// By letter, and filled when first needed: the value of each subtask from that letter's cells.
    median_values: Vec<Option<Vec<f64>>>,
}

impl ContinuationSolver<'_> {
    /// Finds the continuation values within `component`, given those of the states that it leads to.
    fn solve(&mut self, component: &[DfaState]) {
        let rounds = if component.len() == 1 {
            // Every subtask leaves its state, so these continuation values depend only on states that are solved.
            1
        } else {
            // A best route passes each pair of a state and a subtask once, so this many rounds find it.
            component.iter().map(|state| self.available[state.index()].len()).sum()
        };
        for _ in 0..rounds {
            let mut has_changed = false;
            for &state in component {
                has_changed |= self.back_up(state);
            }
            if !has_changed {
                break;
            }
        }
    }

    /// Backs up the continuation values of `state`, and returns whether any changed.
    fn back_up(&mut self, state: DfaState) -> bool {
        let mut has_changed = false;
        for index in 0..self.available[state.index()].len() {
            let old = self.available[state.index()][index];
            let continuation_value = self.continuation_value(state, old.subtask);
            has_changed |= continuation_value != old.continuation_value;
            self.available[state.index()][index].continuation_value = continuation_value;
        }
        has_changed
    }

    /// The mean, over the free cells of the subtask's goal, of the value of arriving there from `state`.
    fn continuation_value(&mut self, state: DfaState, subtask: SubtaskId) -> f64 {
        let mut total_value = 0.0;
        let mut total_cells = 0.0;
        for &letter in &self.subtasks[subtask].goals {
            let cells = self.dfa.alphabet().letters[letter].free_cells as f64;
            total_value += cells * self.value_after(state, letter);
            total_cells += cells;
        }
        total_value / total_cells
    }

    /// The value of the rest of the task, after `state` has read the goal letter `letter`.
    fn value_after(&mut self, state: DfaState, letter: LetterId) -> f64 {
        let next = self.dfa.next(state, letter);
        if !next.is_open() {
            debug_assert_eq!(next, DfaState::SATISFIED, "a goal letter is safe");
            return 1.0;
        }
        let median_values = self.median_values[letter].get_or_insert_with(|| {
            let subtasks = 0..self.subtasks.len();
            subtasks
                .map(|subtask| median_value(self.dfa, self.conjunctions, subtask, letter))
                .collect()
        });
        best_option_value(&self.available[next.index()], |subtask| median_values[subtask])
    }
}

/// The median value of `subtask` over the letter's sample cells that can reach its goal. A mean would let a few risky
/// cells beside a wall outweigh any difference in distance.
fn median_value(dfa: &RankedDfa, conjunctions: &Conjunctions, subtask: SubtaskId, letter: LetterId) -> f64 {
    let samples = &dfa.alphabet().letters[letter].samples;
    let mut values: SmallVec<[f64; 32]> = samples.iter().map(|&cell| conjunctions.value(subtask, cell)).collect();
    values.retain(|value| *value > 0.0);
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}
