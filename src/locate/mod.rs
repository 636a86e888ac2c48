//! From transforms, odometry and poses to where the robot is, how fast it goes, and how old that knowledge is.
//!
//! [`Sources`] turns messages into poses in the map frame, through the tree of transforms in `frames` and, for a
//! localiser that seldom speaks, by `reckoning`. The [`Locator`] keeps those poses, and gives a [`RobotState`] for as
//! long as they are fresh enough to drive by.

mod frames;
mod locator;
mod reckoning;
mod sources;
mod state;
mod trail;

pub use frames::{Transform, frame_name, isometry_of, planar, spatial, stamp_or};
pub use locator::{Locator, Timeouts, Unlocated};
pub use sources::{FrameNames, Sources, StampedPose};
pub use state::{Fix, PoseProblem, RobotState, Velocity};
pub use trail::{BASELINE, Trail};
