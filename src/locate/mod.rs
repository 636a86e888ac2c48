//! From transforms, odometry and poses to where the robot is, how fast it goes, and how old that knowledge is.
//!
//! [`PoseSources`] turns messages into poses in the map frame, through the tree of transforms in `frames` and, for a
//! localiser that seldom speaks, by `reckoning`. The [`Locator`] keeps those poses, and gives a [`RobotState`] for as
//! long as they are fresh enough to drive by.

mod dead_reckoning;
mod frames;
mod locator;
mod pose_history;
mod sources;
mod state;

pub use frames::{Transform, frame_name, isometry_of, planar, spatial, stamp_or};
pub use locator::{Locator, NoPose, PoseTimeouts};
pub use pose_history::{BASELINE, PoseHistory};
pub use sources::{FrameNames, PoseSources, StampedPose};
pub use state::{PoseFix, PoseProblem, RobotState, Velocity};
