//! Leaves out the layers of a large product that, by the options' values, no good run passes.
//!
//! The value of a run that does the task's goals in some order is at most the product of their options' values, each
//! from the best cell of the goal before. Slips may let a policy choose between two goals on its way, which gains a
//! little more, so each bound has an allowance. The allowance is a margin, and not a theorem. A DFA state is left out
//! if no order through it can reach a value that some policy is known to have.

use rustc_hash::FxHashMap;

use crate::planner::model::product::Product;

use crate::options::{ComposedPolicy, LetterId};
use crate::solver::{Discount, EMPTY_LETTER};
use crate::task::DfaState;
use crate::world::Cell;

/// A product of fewer layers is solved in full.
const MIN_PRUNED_LAYERS: usize = 16;
/// A product of fewer states is solved in full.
const MIN_PRUNED_STATES: usize = 1_000_000;
/// A bound is raised by the discount of this many steps for each goal of an order.
const ALLOWANCE_STEPS_PER_GOAL: i32 = 1;
/// A bound is also raised by the discount of this many steps for the whole order.
const ALLOWANCE_STEPS_PER_RUN: i32 = 8;

/// A state, with the letter on which it was entered. The start has none.
type EnteredState = (DfaState, Option<LetterId>);

/// By open state, an upper bound on the value of a run through it.
pub struct ValueBounds(Vec<f64>);

impl ValueBounds {
    /// `None` where the product is small, or its options give no bounds. Each of `components` comes after those that
    /// it leads to.
    pub fn new(
        product: &Product,
        components: &[Vec<DfaState>],
        options: &ComposedPolicy,
        discount: Discount,
    ) -> Option<Self> {
        if !is_worth_pruning(product, components) || !options.always_progresses() {
            return None;
        }
        let states = components.concat();
        // Options never raise the rank, so they say nothing of a run that does.
        let keeps_rank = |&state: &DfaState| {
            let mut letters = product.alphabet.occurring();
            letters.all(|letter| product.rank(product.next(state, letter)) <= product.rank(state))
        };
        if !states.iter().all(keeps_rank) {
            return None;
        }

        let cells = cells_by_letter(product);
        let allowance = discount.straight.powi(-ALLOWANCE_STEPS_PER_GOAL);
        let mut best_values: FxHashMap<(usize, Option<LetterId>), f64> = FxHashMap::default();
        let mut transitions_from = |(state, letter): EnteredState| -> Vec<(EnteredState, f64)> {
            let from = letter.map_or(std::slice::from_ref(&product.request.cell), |letter| &cells[letter]);
            let mut transitions = Vec::new();
            for (subtask, goals) in options.subtasks_of(state) {
                let best = || {
                    from.iter()
                        .map(|&cell| options.subtask_value(subtask, cell))
                        .fold(0.0, f64::max)
                };
                let value = allowance * *best_values.entry((subtask, letter)).or_insert_with(best);
                transitions.extend(
                    goals
                        .iter()
                        .map(|&goal| ((product.next(state, goal), Some(goal)), value)),
                );
            }
            transitions
        };

        // Forward pass: by state, each letter that enters it, with a bound on the value of the run up to there.
        let mut entries: Vec<Vec<(Option<LetterId>, f64)>> = vec![Vec::new(); product.open_states()];
        entries[product.request.state.index()].push((None, discount.straight.powi(-ALLOWANCE_STEPS_PER_RUN)));
        for &state in states.iter().rev() {
            for (letter, prefix_bound) in entries[state.index()].clone() {
                for ((next, goal), value) in transitions_from((state, letter))
                    .into_iter()
                    .filter(|transition| transition.0.0.is_open())
                {
                    let known = &mut entries[next.index()];
                    match known.iter_mut().find(|(other, _)| *other == goal) {
                        Some((_, bound)) => *bound = bound.max(prefix_bound * value),
                        None => known.push((goal, prefix_bound * value)),
                    }
                }
            }
        }

        // Backward pass: a bound on the value of the rest of the run.
        let mut remaining_bounds: FxHashMap<EnteredState, f64> = FxHashMap::default();
        let mut bounds = vec![0.0_f64; product.open_states()];
        for &state in &states {
            for &(letter, prefix_bound) in &entries[state.index()] {
                let value_through =
                    |(next, value): (EnteredState, f64)| value * remaining_bounds.get(&next).copied().unwrap_or(1.0);
                let bound = transitions_from((state, letter))
                    .into_iter()
                    .map(value_through)
                    .fold(0.0, f64::max);
                remaining_bounds.insert((state, letter), bound);
                bounds[state.index()] = bounds[state.index()].max(prefix_bound * bound);
            }
        }
        Some(Self(bounds))
    }

    /// Those of `components` through which a run may have `value` or more.
    pub fn components_reaching(&self, components: &[Vec<DfaState>], value: f64) -> Vec<Vec<DfaState>> {
        let may_reach = |component: &&Vec<DfaState>| component.iter().any(|state| self.0[state.index()] >= value);
        components.iter().filter(may_reach).cloned().collect()
    }
}

pub fn is_worth_pruning(product: &Product, components: &[Vec<DfaState>]) -> bool {
    components.len() >= MIN_PRUNED_LAYERS && components.len() * product.world().free_count() >= MIN_PRUNED_STATES
}

/// The free cells of each letter but the empty one, which is no option's goal.
fn cells_by_letter(product: &Product) -> Vec<Vec<Cell>> {
    let mut cells = vec![Vec::new(); product.alphabet.letters.len()];
    for cell in product.world().free_cells() {
        let letter = product.letter_at(cell);
        if letter != EMPTY_LETTER {
            cells[letter].push(cell);
        }
    }
    cells
}
