//! From transforms, odometry and poses to the robot's pose, its measured velocity, and their age.
//!
//! - `sources`: [`PoseSources`] turns messages into poses in the map frame.
//! - `transform_tree`: the TF tree.
//! - `dead_reckoning`: propagates the pose of a localiser that seldom publishes, by odometry.
//! - `locator`: the [`Locator`] keeps the poses, and gives a [`RobotState`] while they are fresh enough to drive by.
//! - `pose_history`: the last few seconds of odometry, which give the velocity and past poses.
//! - `state`: a pose with its times, the robot's state, and why a pose is unusable.
//! - `velocity`: a planar twist.
//! - `conversions`: interprets the frame names, isometries and stamps of messages.

mod conversions;
mod dead_reckoning;
mod locator;
mod pose_history;
mod sources;
mod state;
mod transform_tree;
mod velocity;

#[cfg(feature = "ros")]
pub use conversions::frame_name;
#[cfg(any(test, feature = "ros"))]
pub use conversions::spatial;
pub use conversions::{isometry_of, planar, stamp_or_now};
pub use locator::{Locator, NoPose, PoseTimeouts};
pub use pose_history::{PoseHistory, VELOCITY_WINDOW};
pub use sources::{FrameNames, PoseSources, StampedPose};
pub use state::{PoseFix, PoseProblem, RobotState};
pub use transform_tree::Transform;
pub use velocity::Velocity;
