//! From a leg, the robot's state and obstacles to a velocity, or why there is none. Nothing here knows of automata.
//!
//! The [`BaseController`] works from the pose that the robot will have when its command takes effect, which `base`
//! predicts. A disc with no range sensor is steered along the route by `pursuit`. Any other robot is steered by the
//! `optimiser`. Both keep the route's `margin` and the `zone_speed`. Every command then passes the dead band and, last,
//! the `collision_monitor`, which measures the robot's `clearance`. `timing` says how long a route will take.

mod base;
mod clearance;
mod collision_monitor;
mod controller;
mod cycle;
mod escape;
mod goal_point;
mod leg;
mod limits;
mod local_obstacles;
mod margin;
mod optimiser;
mod pursuit;
mod steering;
#[cfg(test)]
mod tests;
mod travel_time;
mod zone_speed;

pub use controller::{BaseController, CheckedVelocity, ControlInput, MotionState, Tick};
pub use escape::way_out;
pub use goal_point::{GoalPoint, inner_point};
pub use leg::{Area, Areas, DrivingMap, GridPath, Leg, Manoeuvre};
pub use limits::{Drive, Limits};
pub use optimiser::{OptimiserWeights, OptimisingPlanner};
pub use pursuit::{pursue, steps_needed};
pub use steering::turn_needed;
pub use travel_time::{RobotModel, RouteSegment, seconds_along};
pub use zone_speed::allowed_speed;
