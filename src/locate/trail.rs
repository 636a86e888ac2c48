//! The robot's last few poses, from which its velocity is measured.

use std::collections::VecDeque;
use std::time::Duration;

use super::state::{Fix, Velocity};

/// Velocity is measured over at least this long, since the noise of two poses in quick succession would swamp it.
const BASELINE: Duration = Duration::from_millis(200);
/// Poses that come faster than this holds shorten the baseline, and take no more memory.
const MAX_POSES: usize = 256;

/// In order of time.
#[derive(Default)]
pub struct Trail(VecDeque<Fix>);

impl Trail {
    pub fn push(&mut self, fix: Fix) {
        while self.0.back().is_some_and(|newest| newest.time >= fix.time) {
            self.0.pop_back();
        }
        self.0.push_back(fix);
        while self.0.len() > MAX_POSES
            || self
                .0
                .get(1)
                .is_some_and(|second| fix.time.since(second.time) >= BASELINE)
        {
            self.0.pop_front();
        }
    }

    /// Zero until there are two poses.
    pub fn velocity(&self) -> Velocity {
        match (self.0.front(), self.0.back()) {
            (Some(oldest), Some(newest)) if oldest.time < newest.time => {
                let seconds = newest.time.since(oldest.time).as_secs_f64();
                Velocity::of_displacement(&oldest.pose.inv_mul(&newest.pose), seconds)
            }
            _ => Velocity::ZERO,
        }
    }
}
