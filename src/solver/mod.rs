//! Bellman backups over the grid: soft and hard, optimising and evaluating.
//!
//! The tuned path solves a `problem` on a `model` and gives a `field` for each layer. Its parts are `tiling` (the
//! layout), `gather` (what a tile reads), `terms` (zones and hazards), `kernel` (backups within a tile) and
//! `wavefront` (the order of tiles).
//! `backup` is the same operator for a single cell, `soft` is its entropy-regularised maximum, and `sweeps` iterates
//! either plainly. `chain` solves a fixed policy exactly.

mod agenda;
mod backup;
mod chain;
mod discount;
mod field;
mod gather;
mod kernel;
mod model;
mod patch;
mod problem;
mod soft;
mod stencil;
mod summits;
mod sweeps;
mod terms;
#[cfg(test)]
mod tests;
mod tiling;
mod watch;
mod wavefront;

pub use agenda::Agenda;
pub use backup::{ActionValues, NO_MOVES, action_values, best_move};
pub use chain::{Chain, Effort, Precise, Transitions, Unsolved};
pub use discount::Discount;
pub use field::Field;
pub use model::Model;
pub use problem::{EMPTY_LETTER, Entry, Problem};
pub use soft::{soft_max, soft_policy};
pub use sweeps::{BellmanOperator, LayerCell, SweepOrder, Sweeps};
pub use watch::{Cancelled, Watch};
pub use wavefront::{repair, solve};
