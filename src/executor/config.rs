//! How the robot is driven.

use std::time::Duration;

use crate::control::{Drive, Limits};

/// In metres, radians and seconds. The node's parameters of the same names describe each field.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub drive: Drive,
    pub control_rate: f64,
    pub max_linear_speed: f64,
    pub max_angular_speed: f64,
    pub max_linear_acceleration: f64,
    pub max_angular_acceleration: f64,
    pub lookahead: f64,
    pub pose_timeout: Duration,
    pub jump_distance: f64,
    pub blocked_timeout: Duration,
    pub leave_inflation: bool,
    pub escape_speed: f64,
}

impl Default for Config {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl Config {
    pub const DEFAULT: Self = Self {
        drive: Drive::Differential,
        control_rate: 20.0,
        max_linear_speed: 0.5,
        max_angular_speed: 1.5,
        max_linear_acceleration: 1.0,
        max_angular_acceleration: 3.0,
        lookahead: 1.0,
        pose_timeout: Duration::from_millis(500),
        jump_distance: 0.5,
        blocked_timeout: Duration::from_secs(30),
        leave_inflation: true,
        escape_speed: 0.1,
    };

    /// The time between two commands.
    pub fn period(&self) -> Duration {
        self.limits().period()
    }

    pub fn limits(&self) -> Limits {
        Limits {
            drive: self.drive,
            control_rate: self.control_rate,
            max_linear_speed: self.max_linear_speed,
            max_angular_speed: self.max_angular_speed,
            max_linear_acceleration: self.max_linear_acceleration,
            max_angular_acceleration: self.max_angular_acceleration,
            lookahead: self.lookahead,
            escape_speed: self.escape_speed,
        }
    }
}
