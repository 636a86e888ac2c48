//! The executor's settings.

use std::time::Duration;

use crate::control::{Limits, OptimiserWeights};
use crate::locate::PoseTimeouts;
use crate::parameter::parameters;
use crate::sense::{SensingConfig, SensorConfig};
use crate::world::ErrorModel;

parameters! {
    #[derive(Clone, Debug, PartialEq)]
    pub struct ExecutorConfig, prefix "" {
        /// The greatest error with which a heading counts as reached, in rad.
        heading_tolerance: f64 = 0.1, 0.005..=3.2;
        /// The xy_goal_tolerance of Nav2's goal checker, in m. Paths reach about this far past their goal.
        nav2_goal_tolerance: f64 = 0.25, 0.0..=10.0;
        /// The robot stops when no odometry or pose has come for this long, in s.
        pose_timeout: Duration = Duration::from_millis(500), 0.01..=600.0;
        /// The robot stops when the localiser has sent no correction for this long, in s.
        correction_timeout: Duration = Duration::from_secs(4), 0.01..=1e6;
        /// A pose that is this much further than the robot could have driven is a jump, in m.
        jump_distance: f64 = 0.5, 0.0..=1000.0;
        /// The task fails when the route is blocked, or the robot is stuck, for this long, in s.
        blocked_timeout: Duration = Duration::from_secs(30), 0.0..=1e6;
        /// The task fails when a signal is awaited for this long, in s. With 0 there is no limit.
        signal_timeout: Duration = Duration::ZERO, 0.0..=1e6;
        /// The battery's topic counts as silent when no level has come for this long, in s.
        battery_timeout: Duration = Duration::from_secs(30), 0.1..=1e6;
        /// A robot that has had no task for this long goes to its charger, unless its level is at resume_at, in s.
        idle_time_to_charge: Duration = Duration::from_secs(30), 0.0..=1e9;
        /// The standard deviation of the position, in m, if neither the world file nor the localiser gives one.
        localisation_error: f64 = 0.05, 0.0..=10.0;
        /// A task or a new route with a lower probability of success is refused.
        minimum_probability: f64 = 0.0, 0.0..=1.0;
        /// Drive out of the inflated zone round obstacles. If false, the robot stops there.
        leave_inflation: bool = true;
    }
    others {
        limits: Limits = Limits::default();
        optimiser: OptimiserWeights = OptimiserWeights::default();
        error_model: ErrorModel = ErrorModel::default();
        sensing: SensingConfig = SensingConfig::default();
        /// The range sensors. They are read only at the start.
        sensors: Vec<SensorConfig> = Vec::new();
        /// A rule that is joined to every task. It may be empty.
        always: String = String::new();
    }
}

impl ExecutorConfig {
    /// The time between two commands.
    pub fn period(&self) -> Duration {
        self.limits.period()
    }

    pub fn pose_timeouts(&self) -> PoseTimeouts {
        PoseTimeouts {
            pose: self.pose_timeout,
            correction: self.correction_timeout,
            period: self.period(),
        }
    }
}
