//! The paper's action, option and mixed planners: softmax value iteration on the product MDP.
//!
//! An option is followed until the DFA changes state. Its worth is found by evaluating it against the present
//! values of the states it can end in, so no model from cells to cells is stored.
//!
//! The `planner` has the `maker` solve or compose the options, solves the `mdp` that has them as actions, and reads
//! the `policy` off its values.

mod cache;
mod maker;
mod mdp;
mod planner;
mod policy;

pub use cache::SoftCache;
pub use planner::SoftPlanner;
