//! Bellman backups over the grid: soft and hard, optimising and evaluating.
//!
//! The tuned path solves a `problem` on a `model` and gives a `field` for each layer. Its parts are `tiling` (the
//! layout), `gather` (what a tile reads), `terms` (zones and hazards), `kernel` (backups within a tile) and
//! `wavefront` (the order of tiles).
//! `solve` drives them with the hard `operator`, and `soft_solve` with the entropy-regularised one or a fixed policy.
//! `loitering` hastens the first of those.
//! `backup` and `soft` are the same operators for a single cell. `chain` solves a fixed policy exactly.
//! `cores` runs solves side by side.

mod agenda;
mod backup;
mod chain;
mod cores;
mod corridor;
mod discount;
mod field;
mod gather;
mod kernel;
mod loitering;
mod model;
mod move_table;
mod operator;
mod patch;
mod problem;
mod soft;
mod soft_solve;
mod solve;
mod stencil;
mod summits;
mod terms;
#[cfg(test)]
mod tests;
mod tiling;
mod watch;
mod wavefront;

pub use agenda::Agenda;
pub use backup::{ActionValues, NO_MOVES, action_values, best_move};
pub use chain::{Chain, Effort, Precise, Transitions, Unsolved};
pub use cores::side_by_side;
pub use corridor::Corridor;
pub use discount::Discount;
pub use field::Field;
pub use model::Model;
pub use move_table::MoveTable;
pub use problem::{EMPTY_LETTER, Entry, Problem};
pub use soft::{soft_max, soft_policy};
pub use soft_solve::{SoftGoal, action_table, evaluate, soften};
pub use solve::{Origin, repair, solve, solve_from};
pub use watch::{Cancelled, Watch};
