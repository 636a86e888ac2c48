//! From a leg, the robot's state and obstacles to a velocity, or why there is none. Nothing here knows of automata.
//!
//! The [`Controller`] works from the pose that the robot will have when its command takes effect, which `base`
//! predicts. A disc with no range sensor is steered along the route by `pursuit`. Any other robot is steered by the
//! `optimiser`. Both keep the route's `margin` and the `zone_speed`. Every command then passes the dead band and, last,
//! the `collision_monitor`, which measures the robot's `clearance`. `timing` says how long a route will take.

mod base;
mod berth;
mod clearance;
mod collision_monitor;
mod controller;
mod escape;
mod leg;
mod limits;
mod margin;
mod optimiser;
mod pursuit;
mod steering;
#[cfg(test)]
mod tests;
mod timing;
mod vicinity;
mod zone_speed;

pub use berth::{Berth, inner_point};
pub use controller::{Bustle, Controller, Hindrance, Tick};
pub use escape::way_out;
pub use leg::{Area, Areas, Ground, Leg, Path, Way};
pub use limits::{Drive, Limits};
pub use pursuit::steps_needed;
pub use steering::turn_needed;
pub use timing::{Gait, Stretch, seconds_along};
pub use zone_speed::allowed_speed;
