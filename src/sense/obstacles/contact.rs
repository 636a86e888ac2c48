//! Detects a mover that has come too close to be seen, so that the robot stands until the mover has gone.
//!
//! A ray is *blocked* if it ends inside the footprint, or on something too near to measure. Such returns are dropped as
//! the robot's own. But if their number rises above its baseline just as a mover comes close, the mover is leaning over
//! the robot.

use std::time::Duration;

use crate::time::RosTime;

/// More blocked rays than this above the baseline indicate a contact.
const MIN_EXCESS_BLOCKED_RAYS: f64 = 2.5;
/// The baseline is an exponential moving average, in which the newest reading has this weight.
const BASELINE_GAIN_SHARE: f64 = 0.1;
/// A contact ends this long after the last excess. The mover's track was lost meanwhile, and must be found again.
const CONTACT_HOLD_TIME: Duration = Duration::from_millis(600);
/// A contact also ends this long after it began: whatever blocks the rays is then taken for the robot's load.
const MAX_CONTACT_TIME: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Default)]
enum ContactState {
    #[default]
    Clear,
    Touching {
        began: RosTime,
        last_excess: RosTime,
    },
}

#[derive(Default)]
pub struct ContactDetector {
    state: ContactState,
    /// `None` before the first reading.
    baseline_blocked_rays: Option<f64>,
}

impl ContactDetector {
    pub fn is_touching(&self) -> bool {
        matches!(self.state, ContactState::Touching { .. })
    }

    pub fn observe(&mut self, blocked_rays: usize, is_mover_close: bool, time: RosTime) {
        let blocked_rays = blocked_rays as f64;
        let baseline = self.baseline_blocked_rays.get_or_insert(blocked_rays);
        let is_excess = blocked_rays > *baseline + MIN_EXCESS_BLOCKED_RAYS;
        self.state = match self.state {
            ContactState::Clear if is_excess && is_mover_close => ContactState::Touching {
                began: time,
                last_excess: time,
            },
            ContactState::Clear => {
                *baseline += BASELINE_GAIN_SHARE * (blocked_rays - *baseline);
                ContactState::Clear
            }
            ContactState::Touching { began, .. } if time.distance(began) > MAX_CONTACT_TIME => {
                *baseline = blocked_rays;
                ContactState::Clear
            }
            ContactState::Touching { began, .. } if is_excess => ContactState::Touching {
                began,
                last_excess: time,
            },
            ContactState::Touching { last_excess, .. } if time.distance(last_excess) > CONTACT_HOLD_TIME => {
                ContactState::Clear
            }
            held => held,
        };
    }
}
