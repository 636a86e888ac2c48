//! In a region that has a heading, the robot turns to that before it goes on or reports success.

use std::f64::consts::TAU;
use std::time::Duration;

use crate::control::{MotionState, turn_needed};
use crate::executor::config::ExecutorConfig;
use crate::world::{Pose, Region};

/// The robot has at least this long, beside the time for a whole turn.
const LEAST_PATIENCE: Duration = Duration::from_secs(5);
/// It brakes within this share of the tolerance, so that it comes to rest within the whole.
const BRAKING_SHARE: f64 = 0.4;

#[derive(Clone, Debug, PartialEq)]
pub struct TurnStep {
    pub region: String,
    pub yaw: f64,
    pub is_braking: bool,
    spent: Duration,
}

/// How a turn stands.
#[derive(Debug, PartialEq, Eq)]
pub enum TurnStatus {
    UnderWay,
    Done,
    GivenUp { after: Duration },
}

impl TurnStep {
    /// `None` if the region has no heading.
    pub fn of(region: &Region) -> Option<Self> {
        Some(Self {
            region: region.name.clone(),
            yaw: region.heading?,
            is_braking: false,
            spent: Duration::ZERO,
        })
    }

    /// Lets `elapsed` pass for a robot at `pose`.
    pub fn pass(&mut self, elapsed: Duration, pose: &Pose, bustle: MotionState, config: &ExecutorConfig) -> TurnStatus {
        let error = turn_needed(pose, self.yaw).abs();
        let is_still = bustle == MotionState::Still;
        if is_still && error <= config.heading_tolerance {
            return TurnStatus::Done;
        }
        self.is_braking = error <= BRAKING_SHARE * config.heading_tolerance || (self.is_braking && !is_still);
        self.spent += elapsed;
        let whole_turn = Duration::from_secs_f64(TAU / config.max_angular_speed);
        if self.spent > config.blocked_timeout.max(LEAST_PATIENCE + whole_turn) {
            return TurnStatus::GivenUp { after: self.spent };
        }
        TurnStatus::UnderWay
    }
}
