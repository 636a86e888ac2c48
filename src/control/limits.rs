//! What the robot's base can do, and may.

use std::time::Duration;

use crate::locate::Velocity;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

/// In metres, radians and seconds. The node's parameters of the same names describe each field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub drive: Drive,
    pub control_rate: f64,
    pub max_linear_speed: f64,
    pub max_reverse_speed: f64,
    pub max_angular_speed: f64,
    pub min_linear_speed: f64,
    pub min_angular_speed: f64,
    pub max_linear_acceleration: f64,
    pub max_angular_acceleration: f64,
    pub lookahead: f64,
    pub escape_speed: f64,
    pub obstacle_margin: f64,
    pub mover_margin: f64,
}

impl Limits {
    pub const DEFAULT: Self = Self {
        drive: Drive::Differential,
        control_rate: 20.0,
        max_linear_speed: 0.5,
        max_reverse_speed: 0.2,
        max_angular_speed: 1.5,
        min_linear_speed: 0.0,
        min_angular_speed: 0.0,
        max_linear_acceleration: 1.0,
        max_angular_acceleration: 3.0,
        lookahead: 1.0,
        escape_speed: 0.1,
        obstacle_margin: 0.012,
        mover_margin: 0.08,
    };

    /// The velocity nearest to `wanted` that can be reached from `velocity` in `seconds`.
    pub fn accelerate(&self, velocity: Velocity, wanted: Velocity, seconds: f64) -> Velocity {
        velocity.approaching(
            wanted,
            self.max_linear_acceleration * seconds,
            self.max_angular_acceleration * seconds,
        )
    }

    /// `velocity`, within the greatest speeds.
    pub fn cap(&self, velocity: Velocity) -> Velocity {
        Velocity::ZERO.approaching(velocity, self.max_linear_speed, self.max_angular_speed)
    }

    /// The seconds that it takes to stop from `velocity`.
    pub fn stopping_time(&self, velocity: Velocity) -> f64 {
        let linear = velocity.speed() / self.max_linear_acceleration;
        linear.max(velocity.yaw.abs() / self.max_angular_acceleration)
    }

    /// The time between two commands.
    pub fn period(&self) -> Duration {
        Duration::from_secs_f64(self.control_rate.recip())
    }
}
