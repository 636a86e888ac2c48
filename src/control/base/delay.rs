//! Estimates how late the base follows its commands, from the motion that is seen.
//!
//! Each candidate delay predicts the measured velocity from the commands, and collects its squared errors. A lag of
//! the wheels counts as so much more delay, which is near enough for predicting where the robot will be.

use std::time::Duration;

use super::history::CommandHistory;
use crate::control::limits::Limits;
use crate::locate::{BASELINE, RobotState};
use crate::time::RosTime;

const STEP: Duration = Duration::from_millis(25);
const CANDIDATES: usize = 37;
/// The greatest candidate. It leaves room for a lag on top of a delay of 0.7 s.
pub const LONGEST_DELAY: Duration = STEP.saturating_mul(CANDIDATES as u32 - 1);
/// Evidence fades over this many seconds of changing velocity.
const MEMORY: f64 = 10.0;
/// In shares of the greatest speeds: predictions that differ by less say nothing of the delay, and a greater error
/// is a jolt or a jump of the pose.
const TELLING: f64 = 0.03;
const OUTLIER: f64 = 1.0;
/// A candidate is still plausible if it has this many seconds' worth of the best one's errors more. Measurements a
/// [`BASELINE`] apart are independent, so that is about two standard deviations.
const PLAUSIBLE_SECONDS: f64 = 0.8;
/// The delay is expected this far from the likeliest towards the longest.
const DOUBT_SHARE: f64 = 0.33;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DelayEstimate {
    pub likeliest: Duration,
    /// The longest that the evidence allows. Before there is any, it is the longest of all.
    pub longest: Duration,
}

impl DelayEstimate {
    /// What to reckon with, in seconds. Before there is any evidence, that is the delay of a usual base.
    pub fn expected(self) -> f64 {
        self.likeliest.as_secs_f64() + DOUBT_SHARE * (self.longest - self.likeliest).as_secs_f64()
    }
}

pub struct DelayEstimator {
    /// By candidate, integrated over time.
    errors: [f64; CANDIDATES],
    /// The seconds of evidence in those.
    evidence: f64,
    measured_at: RosTime,
}

impl Default for DelayEstimator {
    fn default() -> Self {
        Self {
            errors: [0.0; CANDIDATES],
            evidence: 0.0,
            measured_at: RosTime::ZERO,
        }
    }
}

impl DelayEstimator {
    pub fn observe(&mut self, robot: &RobotState, now: RosTime, history: &CommandHistory, limits: &Limits) {
        let time = now - robot.age;
        let seconds = time.since(self.measured_at).min(BASELINE).as_secs_f64();
        self.measured_at = time;
        let errors: [f64; CANDIDATES] = std::array::from_fn(|index| {
            let end = time - STEP * index as u32;
            let predicted = history.mean_command(end - BASELINE, end);
            let linear = (predicted.linear() - robot.velocity.linear()).norm() / limits.max_linear_speed;
            let angular = (predicted.yaw - robot.velocity.yaw) / limits.max_angular_speed;
            linear.hypot(angular).min(OUTLIER)
        });
        let least = errors.into_iter().fold(f64::INFINITY, f64::min);
        let greatest = errors.into_iter().fold(0.0, f64::max);
        // At a steady velocity all candidates agree, and what was learnt before must not fade.
        if greatest - least < TELLING {
            return;
        }
        let kept = 1.0 - seconds / MEMORY;
        self.evidence = self.evidence * kept + seconds;
        for (sum, error) in self.errors.iter_mut().zip(errors) {
            *sum = *sum * kept + error * error * seconds;
        }
    }

    pub fn delay(&self) -> DelayEstimate {
        let least = self.errors.into_iter().fold(f64::INFINITY, f64::min);
        let plausible = least * (1.0 + PLAUSIBLE_SECONDS / self.evidence.max(1e-9));
        // While the robot has not begun to move, all the longer candidates tie, and the shortest of them is taken.
        let likeliest = self.errors.iter().position(|&error| error <= least).unwrap_or(0);
        let longest = self.errors.iter().rposition(|&error| error <= plausible).unwrap_or(0);
        DelayEstimate {
            likeliest: STEP * likeliest as u32,
            longest: STEP * longest as u32,
        }
    }
}
