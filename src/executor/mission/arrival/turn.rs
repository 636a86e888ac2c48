//! The robot turns on the spot to a region's heading.

use std::time::Duration;

use crate::control::{MotionState, heading_error};
use crate::executor::config::ExecutorConfig;
use crate::executor::mission::timers::{Timer, TimerTable};
use crate::executor::report::reason::EndReason;
use crate::world::{Pose, Region};

/// The robot brakes within this share of `heading_tolerance`, so that it comes to rest within the whole.
const BRAKING_SHARE: f64 = 0.4;

#[derive(Clone, Debug, PartialEq)]
pub struct TurnStep {
    pub region: String,
    pub yaw: f64,
    pub is_braking: bool,
}

impl TurnStep {
    /// `None` if the region has no heading.
    pub fn of(region: &Region) -> Option<Self> {
        Some(Self {
            region: region.name.clone(),
            yaw: region.heading?,
            is_braking: false,
        })
    }

    /// Lets `elapsed` pass, and returns whether the step is done. It is an error if that takes too long.
    pub fn advance(
        &mut self,
        elapsed: Duration,
        pose: &Pose,
        motion: MotionState,
        timers: &mut TimerTable,
        config: &ExecutorConfig,
    ) -> Result<bool, EndReason> {
        let error = heading_error(pose, self.yaw).abs();
        let is_still = motion == MotionState::Still;
        if is_still && error <= config.heading_tolerance {
            return Ok(true);
        }
        self.is_braking = error <= BRAKING_SHARE * config.heading_tolerance || (self.is_braking && !is_still);
        timers.advance(Timer::Turn, elapsed);
        if timers.exceeds_limit(Timer::Turn, config) {
            return Err(EndReason::CannotTurn {
                region: self.region.clone(),
                after: timers.elapsed(Timer::Turn),
            });
        }
        Ok(false)
    }
}
