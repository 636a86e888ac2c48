//! From a leg, the robot's state and obstacles to a velocity, or why there is none. Nothing here knows of automata.
//!
//! The [`Controller`] works from the pose that the robot will have when its command takes effect, which `base`
//! predicts. A disc with no range sensor is steered along the route by `pursuit`. Any other robot is steered by the
//! `optimiser`, and each of its commands must pass the `guard`.

mod base;
mod controller;
mod guard;
mod leg;
mod limits;
mod optimiser;
mod places;
mod pursuit;
mod steering;
#[cfg(test)]
mod tests;
mod vicinity;

pub use controller::{Controller, Hindrance, Tick};
pub use leg::{Area, Areas, Ground, Leg, Path, Way};
pub use limits::{Drive, Limits};
pub use places::{inner_point, way_out};
pub use pursuit::steps_needed;
