//! What the robot's base can do, and may.

use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Drive {
    Differential,
    Holonomic,
    /// The robot follows actions or the route by itself, and no velocity is sent.
    None,
}

/// In metres, radians and seconds. The node's parameters of the same names describe each field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub drive: Drive,
    pub control_rate: f64,
    pub max_linear_speed: f64,
    pub max_angular_speed: f64,
    pub max_linear_acceleration: f64,
    pub max_angular_acceleration: f64,
    pub lookahead: f64,
    pub escape_speed: f64,
}

impl Limits {
    /// The time between two commands.
    pub fn period(&self) -> Duration {
        Duration::from_secs_f64(self.control_rate.recip())
    }
}
