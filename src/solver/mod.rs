//! Bellman backups over the grid: soft and hard, optimising and evaluating.
//!
//! The tuned path solves a `problem` on a `model` and gives a `field` for each layer. Its parts are `tiling` (the
//! layout), `gather` (what a tile reads), `terms` (zones and hazards), `kernel` (backups within a tile) and
//! `wavefront` (the order of tiles).
//! `solve` drives them with the hard `operator`, and `soft_solve` with the entropy-regularised one or a fixed policy.
//! `loitering` hastens the first of those.
//! `backup` and `soft` are the same operators for a single cell. `chain` solves a fixed policy exactly.
//! `cores` runs solves side by side.

mod cancellation;
mod corridor;
mod discount;
mod model;
mod move_table;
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

pub use cancellation::{CancellationToken, Cancelled};
pub use corridor::Corridor;
pub use discount::Discount;
pub use model::GridMdp;
pub use move_table::ActionValueTable;
pub use parallel::side_by_side;
pub use problem::{EMPTY_LETTER, LayerTarget, LayeredProblem};
pub use scalar::backup::{ActionValues, NO_MOVES, action_values, best_move};
pub use scalar::chain::{DoubleDouble, EliminatedChain, EliminationError, Transitions, WorkBudget};
pub use scalar::soft::{soft_max, soft_policy};
pub use soft_solve::{SoftSolveInputs, action_table, evaluate, soften};
pub use solve::{LayerStart, repair, solve, solve_from};
pub use sweep::queue::SweepQueue;
pub use value_function::ValueFunction;
