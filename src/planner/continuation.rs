//! Planning between regions: value iteration over the subtasks of the DFA's states.
//!
//! The *continuation value* of a subtask is the value of the rest of the task, once that subtask's goal is reached.
//! It comes from the options' values at a few cells of the goal, so its cost does not depend on the map's size.

use smallvec::SmallVec;

use super::conjunction::Conjunctions;
use super::decompose::Decomposition;
use super::product::Product;
use super::subtask::{Subtask, SubtaskId};
use crate::options::LetterId;
use crate::solver::{CancellationToken, Cancelled};
use crate::task::DfaState;

/// A subtask, as one DFA state offers it.
#[derive(Clone, Copy)]
pub struct AvailableOption {
    pub subtask: SubtaskId,
    pub continuation_value: f64,
}

/// The value of a state that has these `offers`, given the value of each subtask by itself.
pub fn best_offer(offers: &[AvailableOption], value: impl Fn(SubtaskId) -> f64) -> f64 {
    let promises = offers
        .iter()
        .map(|offer| offer.continuation_value * value(offer.subtask));
    promises.fold(0.0, f64::max)
}

/// By open state, its offers. Each of `components` must come after those that it leads to.
pub fn plan_between_regions(
    product: &Product,
    components: &[Vec<DfaState>],
    decomposition: &Decomposition,
    conjunctions: &Conjunctions,
    watch: &CancellationToken,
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
    let mut planner = RegionPlanner {
        product,
        subtasks: &decomposition.subtasks,
        conjunctions,
        offers: decomposition.offers.iter().map(unvalued).collect(),
        typical_values: vec![None; product.alphabet.letters.len()],
    };
    for component in components {
        watch.check()?;
        planner.solve(component);
    }
    Ok(planner.offers)
}

struct RegionPlanner<'a> {
    product: &'a Product,
    subtasks: &'a [Subtask],
    conjunctions: &'a Conjunctions,
    /// By open state.
    offers: Vec<Vec<AvailableOption>>,
    /// By letter, and filled when first needed: the value of each subtask from that letter's cells.
    typical_values: Vec<Option<Vec<f64>>>,
}

impl RegionPlanner<'_> {
    /// Finds the continuation values within `component`, given those of the states that it leads to.
    fn solve(&mut self, component: &[DfaState]) {
        let rounds = if component.len() == 1 {
            // Every subtask leaves its state, so these continuation values rest only on states that are done.
            1
        } else {
            // A best route passes each pair of a state and a subtask once, so this many rounds find it.
            component.iter().map(|state| self.offers[state.index()].len()).sum()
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

    /// Backs up the continuation values of `state`, and says whether any changed.
    fn back_up(&mut self, state: DfaState) -> bool {
        let mut has_changed = false;
        for place in 0..self.offers[state.index()].len() {
            let old = self.offers[state.index()][place];
            let continuation_value = self.continuation_value(state, old.subtask);
            has_changed |= continuation_value != old.continuation_value;
            self.offers[state.index()][place].continuation_value = continuation_value;
        }
        has_changed
    }

    /// The mean, over the free cells of the subtask's goal, of the value of arriving there from `state`.
    fn continuation_value(&mut self, state: DfaState, subtask: SubtaskId) -> f64 {
        let mut total_value = 0.0;
        let mut total_cells = 0.0;
        for &letter in &self.subtasks[subtask].goals {
            let cells = self.product.alphabet.letters[letter].free_cells as f64;
            total_value += cells * self.value_after(state, letter);
            total_cells += cells;
        }
        total_value / total_cells
    }

    /// The value of the rest of the task, after `state` has read the goal letter `letter`.
    fn value_after(&mut self, state: DfaState, letter: LetterId) -> f64 {
        let next = self.product.next(state, letter);
        if !next.is_open() {
            debug_assert_eq!(next, DfaState::SATISFIED, "a goal letter is safe");
            return 1.0;
        }
        let typical_values = self.typical_values[letter].get_or_insert_with(|| {
            let subtasks = 0..self.subtasks.len();
            subtasks
                .map(|subtask| typical_value(self.product, self.conjunctions, subtask, letter))
                .collect()
        });
        best_offer(&self.offers[next.index()], |subtask| typical_values[subtask])
    }
}

/// The median value of `subtask` over the letter's sample cells that can reach its goal. A mean would let a few risky
/// cells beside a wall outweigh any difference in distance.
fn typical_value(product: &Product, conjunctions: &Conjunctions, subtask: SubtaskId, letter: LetterId) -> f64 {
    let samples = &product.alphabet.letters[letter].samples;
    let mut values: SmallVec<[f64; 32]> = samples.iter().map(|&cell| conjunctions.value(subtask, cell)).collect();
    values.retain(|value| *value > 0.0);
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}
