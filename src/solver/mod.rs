//! Bellman backups over the grid: soft and hard, optimising and evaluating.
//!
//! The tuned path is `tiling` (the layout), `kernel` (backups within a tile) and `wavefront` (the order of tiles).
//! `backup` is the same operator for a single cell, `soft` iterates it plainly, and `chain` solves a fixed policy
//! exactly.

mod agenda;
mod backup;
mod chain;
mod field;
mod kernel;
mod soft;
#[cfg(test)]
mod tests;
mod tiling;
mod watch;
mod wavefront;

pub use backup::{ActionValues, Discount, action_values, best_move};
pub use chain::{Chain, Effort, Precise, Row, Unsolved};
pub use field::Field;
pub use soft::{Schedule, iterate, soft_max, soft_policy};
pub use tiling::Model;
pub use watch::{Cancelled, Watch};
pub use wavefront::{Entry, Problem, repair, solve};
