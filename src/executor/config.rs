//! How the robot is driven.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Drive {
    Differential,
    Holonomic,
    /// The robot follows actions or the route by itself, and no velocity is sent.
    None,
}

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
    pub pose_timeout: f64,
    pub jump_distance: f64,
    pub blocked_timeout: f64,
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
        pose_timeout: 0.5,
        jump_distance: 0.5,
        blocked_timeout: 30.0,
        leave_inflation: true,
        escape_speed: 0.1,
    };

    pub fn period(&self) -> f64 {
        self.control_rate.recip()
    }

    /// The age at which a pose is given up: a period early, so that the stop goes out within `pose_timeout`.
    pub fn pose_lifetime(&self) -> f64 {
        (self.pose_timeout - self.period()).max(self.pose_timeout / 2.0)
    }
}
