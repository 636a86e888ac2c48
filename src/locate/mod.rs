//! From transforms, odometry and poses to where the robot is, how fast it goes, and how old that knowledge is.
//!
//! [`Sources`] turns messages into poses in the map frame, through the tree of transforms in `frames`. The [`Locator`]
//! keeps those poses, and gives a [`RobotState`] for as long as they are fresh enough to drive by.

mod frames;
mod locator;
mod sources;
mod state;
mod trail;

pub use frames::{Transform, frame_name, planar};
pub use locator::{Locator, Unlocated};
pub use sources::{Sources, StampedPose};
pub use state::{Fix, PoseProblem, RobotState, Velocity};
