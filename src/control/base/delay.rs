//! Estimates the base's command delay from the measured velocity, by least squares over a grid of candidates.
//!
//! Each candidate delay predicts the measured velocity from the commands, and accumulates its squared errors. A
//! first-order lag of the wheels counts as extra delay, which is near enough for predicting where the robot will be.

use std::time::Duration;

use super::history::CommandHistory;
use crate::control::limits::Limits;
use crate::locate::{RobotState, VELOCITY_WINDOW};
use crate::time::RosTime;

const CANDIDATE_SPACING_TIME: Duration = Duration::from_millis(25);
const CANDIDATE_COUNT: usize = 37;
/// The greatest candidate. It leaves room for a lag on top of a delay of 0.7 s.
pub const MAX_DELAY: Duration = CANDIDATE_SPACING_TIME.saturating_mul(CANDIDATE_COUNT as u32 - 1);
/// The time constant with which old errors are forgotten. Only time in which the velocity changes counts.
const FORGETTING_TIME_S: f64 = 10.0;
/// A measurement says nothing of the delay if the candidates' errors differ by less than this share of the greatest
/// speeds.
const MIN_ERROR_SPREAD_SHARE: f64 = 0.03;
/// Errors are clipped to this share of the greatest speeds, since a greater one is a jolt or a jump of the pose.
const MAX_ERROR_SHARE: f64 = 1.0;
/// A candidate is plausible if its squared error exceeds the best one's by no more than the best accumulates in this
/// time. Measurements a [`VELOCITY_WINDOW`] apart are independent, so that is about two standard deviations.
const PLAUSIBLE_EXCESS_S: f64 = 0.8;
/// Where the expected delay lies between the likeliest (0) and the longest (1).
const UNCERTAINTY_SHARE: f64 = 0.33;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DelayEstimate {
    pub likeliest: Duration,
    /// The longest plausible delay. Before there is any evidence, it is [`MAX_DELAY`].
    pub longest: Duration,
}

impl DelayEstimate {
    /// The delay to assume in a forecast, in s. Before there is any evidence, it is that of a typical base.
    pub fn expected(self) -> f64 {
        self.likeliest.as_secs_f64() + UNCERTAINTY_SHARE * (self.longest - self.likeliest).as_secs_f64()
    }
}

pub struct DelayEstimator {
    /// Each candidate's squared error, integrated over time with exponential forgetting.
    squared_errors: [f64; CANDIDATE_COUNT],
    /// The time that those integrals cover, with the same forgetting.
    evidence_seconds: f64,
    measured_at: RosTime,
}

impl Default for DelayEstimator {
    fn default() -> Self {
        Self {
            squared_errors: [0.0; CANDIDATE_COUNT],
            evidence_seconds: 0.0,
            measured_at: RosTime::ZERO,
        }
    }
}

impl DelayEstimator {
    pub fn observe(&mut self, robot: &RobotState, now: RosTime, history: &CommandHistory, limits: &Limits) {
        let time = now - robot.age;
        let seconds = time.since(self.measured_at).min(VELOCITY_WINDOW).as_secs_f64();
        self.measured_at = time;
        let errors: [f64; CANDIDATE_COUNT] = std::array::from_fn(|index| {
            let end = time - CANDIDATE_SPACING_TIME * index as u32;
            let predicted = history.mean_command(end - VELOCITY_WINDOW, end);
            let linear = (predicted.linear() - robot.velocity.linear()).norm() / limits.max_linear_speed;
            let angular = (predicted.yaw - robot.velocity.yaw) / limits.max_angular_speed;
            linear.hypot(angular).min(MAX_ERROR_SHARE)
        });
        let min_error = errors.into_iter().fold(f64::INFINITY, f64::min);
        let max_error = errors.into_iter().fold(0.0, f64::max);
        // At a steady velocity all candidates agree, and what was learnt before must not fade.
        if max_error - min_error < MIN_ERROR_SPREAD_SHARE {
            return;
        }
        let decay = 1.0 - seconds / FORGETTING_TIME_S;
        self.evidence_seconds = self.evidence_seconds * decay + seconds;
        for (sum, error) in self.squared_errors.iter_mut().zip(errors) {
            *sum = *sum * decay + error * error * seconds;
        }
    }

    pub fn estimate(&self) -> DelayEstimate {
        let min_error = self.squared_errors.into_iter().fold(f64::INFINITY, f64::min);
        let max_plausible_error = min_error * (1.0 + PLAUSIBLE_EXCESS_S / self.evidence_seconds.max(1e-9));
        // While the robot has not begun to move, all the longer candidates tie, and the shortest of them is taken.
        let likeliest = self
            .squared_errors
            .iter()
            .position(|&error| error <= min_error)
            .unwrap_or(0);
        let longest = self
            .squared_errors
            .iter()
            .rposition(|&error| error <= max_plausible_error)
            .unwrap_or(0);
        DelayEstimate {
            likeliest: CANDIDATE_SPACING_TIME * likeliest as u32,
            longest: CANDIDATE_SPACING_TIME * longest as u32,
        }
    }
}
