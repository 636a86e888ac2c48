//! The local planner that optimises a trajectory of a few seconds, after model predictive path integral control (MPPI).
//!
//! Plain MPPI scores a rollout by its distance from a path, and stalls behind any obstacle that the path runs through.
//! Here a navigation function takes the path's place: the cost-to-go from each node of a window about the robot to the
//! leg's furthest point within it.
//!
//! - `planner`: the entry point, from a leg to the first velocity of the best trajectory.
//! - `horizon`, `weights`: the horizon and the window's size, and the weights of the cost function.
//! - `lattice`, `distance_field`: values on the window's nodes, and the distances to obstacles among them.
//! - `navigation`: the navigation function, by fast marching.
//! - `mover_forecast`, `space_time`: the movers' predicted paths, and what they add to the cost-to-go.
//! - `circle_cover`: the footprint as a few circles.
//! - `manoeuvre`: the path of poses that takes a long robot through a tight place.
//! - `rollout`: the motion model and the cost function, for sixteen trajectories at once.
//! - `seeds`, `mppi`: the initial trajectories, and the sampling that improves the best of them.

mod circle_cover;
mod distance_field;
mod horizon;
mod lattice;
mod manoeuvre;
mod mover_forecast;
mod mppi;
mod navigation;
mod planner;
mod rollout;
mod seeds;
mod space_time;
#[cfg(test)]
mod tests;
mod weights;

pub use horizon::Horizon;
pub use planner::OptimisingPlanner;
pub use weights::OptimiserWeights;
