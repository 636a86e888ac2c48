//! Dynamic programming on the grid MDP: value iteration with the hard or the softmax Bellman operator, policy
//! evaluation, and the exact solution of a Markov chain.
//!
//! A *layer* is the part of a product MDP that has one automaton state. The hard operator is V(s) = max Q(s, a), with
//! Q(s, a) = γ_a Σ P(s′ | s, a) W(s′). The *successor value* W(s′) depends on the letter of s′: it is 1 for success, 0
//! for failure, and otherwise V(s′) in the layer that the letter leads to. Zones and the localisation error multiply
//! each term by a probability of survival.
//!
//! - `model`, `discount`, `problem`: the inputs, which are the MDP, its discount and the layers to solve.
//! - `solve`: value iteration with the hard operator, from zero, as a repair, or along a corridor.
//! - `soft_solve`: the same with the softmax operator, and iterative policy evaluation.
//! - `value_function`, `corridor`, `action_value_table`: the results.
//! - `tile/`: the layout in tiles of 8 × 8 cells, and the vectorised backups of one tile.
//! - `sweep/`: the order in which tiles are backed up.
//! - `scalar/`: the same operators for a single cell, and state elimination.
//! - `cancellation`, `parallel`: cancelling long work, and sharing it among the cores.

mod action_value_table;
mod cancellation;
mod corridor;
mod discount;
mod model;
mod parallel;
mod problem;
mod scalar;
mod soft_solve;
mod solve;
mod sweep;
#[cfg(test)]
mod tests;
mod tile;
mod value_function;

pub use action_value_table::ActionValueTable;
pub use cancellation::{CancellationToken, Cancelled};
pub use corridor::Corridor;
pub use discount::Discount;
pub use model::GridMdp;
pub use parallel::parallel_map;
pub use problem::{EMPTY_LETTER, LayerTarget, LayeredProblem};
pub use scalar::backup::{ActionValues, NO_MOVES, action_values, best_move};
pub use scalar::soft::{soft_max, soft_policy};
pub use scalar::state_elimination::{DoubleDouble, EliminatedChain, EliminationError, Transitions, WorkBudget};
pub use soft_solve::{SoftSolveInputs, evaluate_policy, solve_soft, tabulate_action_values};
pub use solve::{LayerStart, repair, solve, solve_corridor};
pub use sweep::queue::SweepQueue;
pub use value_function::ValueFunction;
