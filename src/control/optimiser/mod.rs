//! Steers by optimising a trajectory of a few seconds, after model predictive path integral control (MPPI).
//!
//! Plain MPPI scores a trajectory by its distance from a path, and stalls behind whatever the path runs through.
//! Here a navigation function takes the path's place: `distance` measures the room at every node of a window about
//! the robot, and `navigation` the cost of the best way from each to the leg's furthest point within it. A `rollout`
//! scores sixteen trajectories at once by that cost. The `search` starts from the last solution and from `seeds`
//! that follow the function downhill, and improves the best by sampling.

mod cover;
mod distance;
mod horizon;
mod lattice;
mod navigation;
mod planner;
mod rollout;
mod search;
mod seeds;
#[cfg(test)]
mod tests;
mod weights;

pub use horizon::Horizon;
pub use planner::OptimisingPlanner;
pub use weights::OptimiserWeights;
