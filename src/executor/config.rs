//! How the robot is driven.

use std::time::Duration;

use crate::control::{Drive, Limits};
use crate::locate::PoseTimeouts;
use crate::sense::{SensingConfig, SensorConfig};

/// In metres, radians and seconds. The node's parameters of the same names describe each field.
#[derive(Clone, Debug, PartialEq)]
pub struct ExecutorConfig {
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
    pub pose_timeout: Duration,
    pub correction_timeout: Duration,
    pub jump_distance: f64,
    pub blocked_timeout: Duration,
    /// Zero waits for ever.
    pub signal_timeout: Duration,
    pub localisation_error: f64,
    pub minimum_probability: f64,
    pub leave_inflation: bool,
    pub escape_speed: f64,
    pub obstacle_margin: f64,
    pub mover_margin: f64,
    /// They are read only at the start.
    pub sensors: Vec<SensorConfig>,
    pub sensor_timeout: Duration,
    pub require_sensors: bool,
    pub obstacle_lifetime: Duration,
    /// It is joined to every task, and may be empty.
    pub always: String,
    pub heading_tolerance: f64,
    pub nav2_goal_tolerance: f64,
}

impl Default for ExecutorConfig {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl ExecutorConfig {
    pub const DEFAULT: Self = Self {
        drive: Limits::DEFAULT.drive,
        control_rate: Limits::DEFAULT.control_rate,
        max_linear_speed: Limits::DEFAULT.max_linear_speed,
        max_reverse_speed: Limits::DEFAULT.max_reverse_speed,
        max_angular_speed: Limits::DEFAULT.max_angular_speed,
        min_linear_speed: Limits::DEFAULT.min_linear_speed,
        min_angular_speed: Limits::DEFAULT.min_angular_speed,
        max_linear_acceleration: Limits::DEFAULT.max_linear_acceleration,
        max_angular_acceleration: Limits::DEFAULT.max_angular_acceleration,
        lookahead: Limits::DEFAULT.lookahead,
        pose_timeout: Duration::from_millis(500),
        correction_timeout: Duration::from_secs(4),
        jump_distance: 0.5,
        blocked_timeout: Duration::from_secs(30),
        signal_timeout: Duration::ZERO,
        localisation_error: 0.05,
        minimum_probability: 0.0,
        leave_inflation: true,
        escape_speed: Limits::DEFAULT.escape_speed,
        obstacle_margin: Limits::DEFAULT.obstacle_margin,
        mover_margin: Limits::DEFAULT.mover_margin,
        sensors: Vec::new(),
        sensor_timeout: Duration::from_secs(1),
        require_sensors: false,
        obstacle_lifetime: Duration::from_secs(60),
        always: String::new(),
        heading_tolerance: 0.1,
        nav2_goal_tolerance: 0.25,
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
            max_reverse_speed: self.max_reverse_speed,
            max_angular_speed: self.max_angular_speed,
            min_linear_speed: self.min_linear_speed,
            min_angular_speed: self.min_angular_speed,
            max_linear_acceleration: self.max_linear_acceleration,
            max_angular_acceleration: self.max_angular_acceleration,
            lookahead: self.lookahead,
            escape_speed: self.escape_speed,
            obstacle_margin: self.obstacle_margin,
            mover_margin: self.mover_margin,
        }
    }

    pub fn timeouts(&self) -> PoseTimeouts {
        PoseTimeouts {
            pose: self.pose_timeout,
            correction: self.correction_timeout,
            period: self.period(),
        }
    }

    pub fn sensing(&self) -> SensingConfig {
        SensingConfig {
            sensor_timeout: self.sensor_timeout,
            require_sensors: self.require_sensors,
            obstacle_lifetime: self.obstacle_lifetime,
        }
    }
}
