//! The action, option and mixed planners of Liu and Fu (Sec. IV), at a positive temperature.
//!
//! - `planner` builds the soft options and solves the product MDP of Def. 5, by [`crate::options`].
//! - `policy` reads the softmax policy off the solution.

mod planner;
mod policy;

pub use planner::SoftPlanner;
