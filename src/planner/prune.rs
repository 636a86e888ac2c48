//! Leaves out the layers of a large product that the options show no good run to pass.
//!
//! A run that does the task's goals in some order earns at most what each goal's option does from the best cell of the
//! goal before. Slips may let a policy choose between two goals on its way, which earns a little more, so each bound has
//! an allowance. A state is left out if no order through it can earn as much as a policy is known to.

use rustc_hash::FxHashMap;

use super::product::Product;
use super::recompose::OptionPolicy;
use crate::options::LetterId;
use crate::solver::{Discount, EMPTY_LETTER};
use crate::task::DfaState;
use crate::world::Cell;

/// A product of fewer layers, or of fewer states, is solved in full.
const MIN_LAYERS: usize = 16;
const MIN_STATES: usize = 1_000_000;
/// In steps: the allowance for each goal of an order, and that for the whole order.
const STEPS_PER_GOAL: i32 = 1;
const STEPS_IN_ALL: i32 = 8;

/// A state, with the letter on which it was entered. The start has none.
type EnteredState = (DfaState, Option<LetterId>);

/// By open state, the most that a run through it can earn.
pub struct ValueBounds(Vec<f64>);

impl ValueBounds {
    /// `None` where the product is small, or its options give no bounds. Each of `components` comes after those that
    /// it leads to.
    pub fn new(
        product: &Product,
        components: &[Vec<DfaState>],
        options: &OptionPolicy,
        discount: Discount,
    ) -> Option<Self> {
        if !is_worth_pruning(product, components) || !options.is_plain() {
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
        let allowance = discount.straight.powi(-STEPS_PER_GOAL);
        let mut best_values: FxHashMap<(usize, Option<LetterId>), f64> = FxHashMap::default();
        let mut onward = |(state, letter): EnteredState| -> Vec<(EnteredState, f64)> {
            let from = letter.map_or(std::slice::from_ref(&product.request.cell), |letter| &cells[letter]);
            let mut ways = Vec::new();
            for (subtask, goals) in options.subtasks_of(state) {
                let best = || {
                    from.iter()
                        .map(|&cell| options.subtask_value(subtask, cell))
                        .fold(0.0, f64::max)
                };
                let value = allowance * *best_values.entry((subtask, letter)).or_insert_with(best);
                ways.extend(
                    goals
                        .iter()
                        .map(|&goal| ((product.next(state, goal), Some(goal)), value)),
                );
            }
            ways
        };

        // By state, each letter that enters it, with the most that a run can have earned by then.
        let mut entries: Vec<Vec<(Option<LetterId>, f64)>> = vec![Vec::new(); product.open_states()];
        entries[product.request.state.index()].push((None, discount.straight.powi(-STEPS_IN_ALL)));
        for &state in states.iter().rev() {
            for (letter, so_far) in entries[state.index()].clone() {
                for ((next, goal), value) in onward((state, letter)).into_iter().filter(|way| way.0.0.is_open()) {
                    let known = &mut entries[next.index()];
                    match known.iter_mut().find(|(other, _)| *other == goal) {
                        Some((_, most)) => *most = most.max(so_far * value),
                        None => known.push((goal, so_far * value)),
                    }
                }
            }
        }

        let mut still_to_earn: FxHashMap<EnteredState, f64> = FxHashMap::default();
        let mut bounds = vec![0.0_f64; product.open_states()];
        for &state in &states {
            for &(letter, so_far) in &entries[state.index()] {
                let worth =
                    |(next, value): (EnteredState, f64)| value * still_to_earn.get(&next).copied().unwrap_or(1.0);
                let most = onward((state, letter)).into_iter().map(worth).fold(0.0, f64::max);
                still_to_earn.insert((state, letter), most);
                bounds[state.index()] = bounds[state.index()].max(so_far * most);
            }
        }
        Some(Self(bounds))
    }

    /// Those of `components` through which a run may earn `value` or more.
    pub fn reaching(&self, components: &[Vec<DfaState>], value: f64) -> Vec<Vec<DfaState>> {
        let may_reach = |component: &&Vec<DfaState>| component.iter().any(|state| self.0[state.index()] >= value);
        components.iter().filter(may_reach).cloned().collect()
    }
}

pub fn is_worth_pruning(product: &Product, components: &[Vec<DfaState>]) -> bool {
    components.len() >= MIN_LAYERS && components.len() * product.world().free_count() >= MIN_STATES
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
