//! What is known about the robot's motion.

use std::time::Duration;

use nalgebra::Vector2;

use crate::time::RosTime;
use crate::world::{Point, Pose};

/// In the robot's frame: metres a second forward and to the left, and radians a second.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Velocity {
    pub x: f64,
    pub y: f64,
    pub yaw: f64,
}

impl Velocity {
    pub const ZERO: Self = Self {
        x: 0.0,
        y: 0.0,
        yaw: 0.0,
    };

    pub fn linear(self) -> Vector2<f64> {
        Vector2::new(self.x, self.y)
    }

    pub fn speed(self) -> f64 {
        self.x.hypot(self.y)
    }

    /// This velocity with every part multiplied by `factor`, which keeps to the same arc.
    #[must_use]
    pub fn scaled(self, factor: f64) -> Self {
        Self {
            x: self.x * factor,
            y: self.y * factor,
            yaw: self.yaw * factor,
        }
    }

    /// The velocity nearest to `wanted` that differs from this one by at most `linear` and `angular`.
    #[must_use]
    pub fn approaching(self, wanted: Self, linear: f64, angular: f64) -> Self {
        let change = wanted.linear() - self.linear();
        // The wanted value itself is taken where it is in reach, so that a stop is exactly zero.
        let moved = if change.norm() <= linear {
            wanted.linear()
        } else {
            self.linear() + change.cap_magnitude(linear)
        };
        Self {
            x: moved.x,
            y: moved.y,
            yaw: wanted.yaw.clamp(self.yaw - angular, self.yaw + angular),
        }
    }

    pub fn is_finite(self) -> bool {
        (self.x + self.y + self.yaw).is_finite()
    }

    /// Where a robot is after `seconds` at this velocity, in the frame that it started in.
    pub fn displacement(self, seconds: f64) -> Pose {
        // An arc's chord points halfway between the headings at its ends.
        let half_turn = Pose::rotation(self.yaw * seconds / 2.0);
        half_turn * Pose::translation(self.x * seconds, self.y * seconds) * half_turn
    }

    /// The inverse of [`Velocity::displacement`].
    pub fn of_displacement(displacement: &Pose, seconds: f64) -> Self {
        let turn = displacement.rotation.angle();
        let chord = Pose::rotation(-turn / 2.0) * displacement.translation.vector;
        Self {
            x: chord.x / seconds,
            y: chord.y / seconds,
            yaw: turn / seconds,
        }
    }
}

impl std::ops::Add for Velocity {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            x: self.x + other.x,
            y: self.y + other.y,
            yaw: self.yaw + other.yaw,
        }
    }
}

/// A pose, as the sum of odometry and a localiser's correction. Each of those has a time that it counts from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PoseFix {
    /// In the map frame.
    pub pose: Pose,
    pub time: RosTime,
    /// The same pose in a frame that drifts, but does not jump.
    pub odometry: Pose,
    pub corrected_at: RosTime,
}

impl PoseFix {
    /// A pose whose odometry's frame is the map's.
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
    /// The same pose in the odometry's frame.
    pub odometry: Pose,
    /// Measured from the last few poses. It is not what was commanded.
    pub velocity: Velocity,
    /// How long ago the robot was at `pose`.
    pub age: Duration,
}

impl RobotState {
    /// Where the odometry's frame is in the map's.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_displacement_gives_back_its_velocity() {
        let velocity = Velocity {
            x: 0.8,
            y: -0.2,
            yaw: 1.1,
        };
        let found = Velocity::of_displacement(&velocity.displacement(0.3), 0.3);
        assert!((found.linear() - velocity.linear()).norm() < 1e-12);
        assert!((found.yaw - velocity.yaw).abs() < 1e-12);
    }
}
