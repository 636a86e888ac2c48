//! Motion control: from a leg, the robot's state and obstacles to a velocity. Nothing here knows of automata.
//!
//! In each period the [`BaseController`] compensates for latency, asks a local planner for a velocity, and passes that
//! through the dead band and, last, the collision monitor.
//!
//! - `leg`, `limits`: the inputs, which are what to follow and what the base can do.
//! - `controller`: the control period. `cycle` holds what it exchanges with a local planner.
//! - `pursuit/`: pure pursuit, the local planner for a disc with no range sensor.
//! - `optimiser/`: MPPI on a navigation function, the local planner for any other robot.
//! - `steering`, `zone_speed`, `hazard_margin`: the steering law, speed limits and margins that both share.
//! - `base/`: the model of the base, with its delay, dead band, slip and stalls.
//! - `local_obstacles`: the obstacles near the robot, as boxes (`aabb`) in a `window`.
//! - `collision_monitor`: the stopping model, which checks the signed distances of `clearance`.
//! - `goal_point`, `escape`: where to stop in a goal, and where to leave the inflated zone.
//! - `travel_time`: how long a route will take.

mod aabb;
mod base;
mod clearance;
mod collision_monitor;
mod controller;
mod cycle;
mod escape;
mod goal_point;
mod hazard_margin;
mod leg;
mod limits;
mod local_obstacles;
mod optimiser;
mod pursuit;
mod steering;
#[cfg(test)]
mod tests;
mod travel_time;
mod window;
mod zone_speed;

pub use base::{BaseReport, MeasuredTracks};
pub use controller::{BaseController, CheckedVelocity, ControlInput, MotionState, Tick};
pub use escape::escape_cell;
pub use goal_point::{GoalPoint, inner_point};
pub use leg::{Area, Areas, DrivingMap, GridPath, Leg, Manoeuvre};
pub use limits::{Drive, Limits};
pub use optimiser::{OptimiserWeights, OptimisingPlanner};
pub use pursuit::{path_points_needed, pursue};
pub use steering::heading_error;
pub use travel_time::{RobotModel, RouteSegment, estimate_arrival_times};
pub use zone_speed::allowed_speed;
