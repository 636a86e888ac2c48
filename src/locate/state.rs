//! The robot's pose and state, and why a pose can be unusable.

use std::time::Duration;

use super::velocity::Velocity;
use crate::time::RosTime;
use crate::world::{Point, Pose};

/// A pose in the map frame, composed of a localiser's correction and odometry: pose = correction · odometry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PoseFix {
    /// In the map frame.
    pub pose: Pose,
    /// When the odometry was measured.
    pub time: RosTime,
    /// The same pose in the odometry frame, which drifts but does not jump.
    pub odometry: Pose,
    /// The time from which the correction's age is counted.
    pub corrected_at: RosTime,
}

impl PoseFix {
    /// A pose for which the odometry frame is the map frame.
    pub fn uncorrected(pose: Pose, time: RosTime) -> Self {
        Self {
            pose,
            time,
            odometry: pose,
            corrected_at: time,
        }
    }

    pub fn position(&self) -> Point {
        self.pose.translation.vector.into()
    }
}

/// The robot as a controller needs to know it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RobotState {
    /// In the map frame.
    pub pose: Pose,
    /// The same pose in the odometry frame.
    pub odometry: Pose,
    /// The velocity measured from the last few poses, and not the one commanded.
    pub velocity: Velocity,
    /// How long ago the robot was at `pose`.
    pub age: Duration,
}

impl RobotState {
    /// The pose of the odometry frame in the map frame.
    pub fn correction(&self) -> Pose {
        self.pose * self.odometry.inverse()
    }

    pub fn position(&self) -> Point {
        self.pose.translation.vector.into()
    }
}

/// Why poses cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PoseProblem {
    #[error("the last one was not finite")]
    NotFinite,
    #[error("the clock jumped back")]
    ClockJumpedBack,
    #[error("poses arrive with old stamps; check `use_sim_time` and the clocks")]
    OldStamps,
    #[error("TF does not connect `{map_frame}` to `{frame}`")]
    Unconnected { map_frame: String, frame: String },
    #[error("TF no longer connects `{map_frame}` to `{frame}`")]
    Disconnected { map_frame: String, frame: String },
}
