//! Pure pursuit: the local planner that steers a disc along the route by the map alone.
//!
//! - `drivable_area`: line of sight, clearance and the free distance ahead.
//! - `carrot`: picks the furthest waypoint that the robot can drive straight to.
//! - `planner`: steers for the carrot, at a speed from which the robot can stop within the free distance.

mod carrot;
mod drivable_area;
mod planner;

pub use carrot::path_points_needed;
pub use planner::pursue;
