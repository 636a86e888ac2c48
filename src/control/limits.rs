//! The kinematics of the robot's base, and the limits on its motion.

use std::time::Duration;

use crate::locate::Velocity;
use crate::parameter::parameters;
use crate::world::Pose;

/// Wheels that lock at a lower speed slide only a few centimetres, so an emergency stop then sends zero at once.
const MAX_LOCKING_SPEED_MPS: f64 = 0.6;

/// The base's kinematics if this node sends the velocities, or else what drives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node makes some variants"))]
pub enum Drive {
    Differential,
    Holonomic,
    /// Each leg goes to Nav2's controller.
    Nav2,
    /// The robot follows actions or the route by itself.
    None,
}

impl Drive {
    /// Whether the built-in controller drives.
    pub fn sends_velocity(self) -> bool {
        matches!(self, Self::Differential | Self::Holonomic)
    }
}

parameters! {
    /// The limits of the robot's motion.
    #[derive(Clone, Copy, Debug, PartialEq)]
    pub struct Limits, prefix "" {
        /// How often a velocity command is sent, in Hz.
        control_rate: f64 = 20.0, 1.0..=200.0;
        /// The greatest linear speed in any direction, in m/s.
        max_linear_speed: f64 = 0.5, 0.01..=20.0;
        /// The greatest speed backwards and sideways under the optimiser, in m/s. It does not bind a holonomic robot
        /// that has no sensor, or one that looks all round.
        max_reverse_speed: f64 = 0.2, 0.0..=20.0;
        /// The greatest rate of turn, in rad/s.
        max_angular_speed: f64 = 1.5, 0.01..=20.0;
        /// The base's dead band: it ignores slower commands, in m/s.
        min_linear_speed: f64 = 0.0, 0.0..=20.0;
        /// The base's dead band for turns, in rad/s.
        min_angular_speed: f64 = 0.0, 0.0..=20.0;
        /// The greatest acceleration and braking, in m/s². An emergency stop exceeds it.
        max_linear_acceleration: f64 = 1.0, 0.01..=100.0;
        /// The braking of an emergency stop from above 0.6 m/s, in m/s². It should be within the tyres' grip.
        emergency_deceleration: f64 = 4.0, 0.01..=1000.0;
        /// The greatest angular acceleration and braking, in rad/s².
        max_angular_acceleration: f64 = 3.0, 0.01..=100.0;
        /// The lookahead distance of pure pursuit, in m.
        lookahead: f64 = 1.0, 0.05..=20.0;
        /// The speed at which the robot leaves the inflated zone, in m/s.
        escape_speed: f64 = 0.1, 0.01..=20.0;
        /// The gap that every stop must leave between the footprint and a static obstacle, in m.
        obstacle_margin: f64 = 0.012, 0.0..=0.3;
        /// The gap that every stop must leave between the footprint and a moving obstacle, in m.
        mover_margin: f64 = 0.08, 0.0..=2.0;
    }
    others {
        drive: Drive = Drive::Differential;
        /// The true turn rate for each rad/s that is published. It is learnt.
        turn_gain: f64 = 1.0;
        /// How far ahead of its origin the robot turns, in m. It is learnt.
        pivot: f64 = 0.0;
    }
}

impl Limits {
    /// The velocity nearest to `desired` that can be reached from `velocity` in `seconds`.
    pub fn accelerate(&self, velocity: Velocity, desired: Velocity, seconds: f64) -> Velocity {
        velocity.approaching(
            desired,
            self.max_linear_acceleration * seconds,
            self.max_angular_acceleration * seconds,
        )
    }

    /// The command that follows `velocity` after `seconds` of an emergency stop. It keeps to the same arc.
    pub fn emergency_braking(&self, velocity: Velocity, seconds: f64) -> Velocity {
        let speed = velocity.speed() - self.emergency_deceleration.max(self.max_linear_acceleration) * seconds;
        if speed > MAX_LOCKING_SPEED_MPS {
            velocity.scaled(speed / velocity.speed())
        } else {
            Velocity::ZERO
        }
    }

    /// Where the robot is after `seconds` at the commanded `velocity`, in the frame that it started in.
    pub fn displacement(&self, velocity: Velocity, seconds: f64) -> Pose {
        velocity.about_pivot(self.pivot).displacement(seconds)
    }

    /// `velocity`, clamped to the greatest linear and angular speeds.
    pub fn cap(&self, velocity: Velocity) -> Velocity {
        Velocity::ZERO.approaching(velocity, self.max_linear_speed, self.max_angular_speed)
    }

    /// The time that it takes to stop from `velocity`, in s: `max(|v| / a, |ω| / α)`, where a and α are the linear and
    /// angular acceleration limits.
    pub fn stopping_time(&self, velocity: Velocity) -> f64 {
        let linear = velocity.speed() / self.max_linear_acceleration;
        linear.max(velocity.yaw.abs() / self.max_angular_acceleration)
    }

    /// The time between two commands.
    pub fn period(&self) -> Duration {
        Duration::from_secs_f64(self.control_rate.recip())
    }
}
