//! Notices a mover that has come too close to be seen, so that the robot stands until it has gone.
//!
//! Returns from inside the footprint are the robot's own, and are dropped. But when more rays than usual end there, or
//! on something too near to measure, just as something walks up, then that is leaning over the robot.

use std::time::Duration;

use crate::time::RosTime;

/// So many more blind rays than usual are a contact.
const MORE_THAN_USUAL: f64 = 2.5;
/// What is usual follows each reading by this share.
const ADAPTING: f64 = 0.1;
/// A contact is over this long after its last sign. The mover's track was lost meanwhile, and must be found again.
const LINGERING: Duration = Duration::from_millis(600);
/// It is also over this long after it began: by then it is the robot's load.
const LONGEST: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Default)]
enum ContactState {
    #[default]
    Clear,
    Touching {
        began: RosTime,
        last_sign: RosTime,
    },
}

#[derive(Default)]
pub struct ContactDetector {
    touch: ContactState,
    /// `None` before the first reading.
    usual_blind_rays: Option<f64>,
}

impl ContactDetector {
    pub fn is_touching(&self) -> bool {
        matches!(self.touch, ContactState::Touching { .. })
    }

    pub fn observe(&mut self, blind_rays: usize, is_mover_close: bool, time: RosTime) {
        let blind_rays = blind_rays as f64;
        let usual = self.usual_blind_rays.get_or_insert(blind_rays);
        let is_sign = blind_rays > *usual + MORE_THAN_USUAL;
        self.touch = match self.touch {
            ContactState::Clear if is_sign && is_mover_close => ContactState::Touching {
                began: time,
                last_sign: time,
            },
            ContactState::Clear => {
                *usual += ADAPTING * (blind_rays - *usual);
                ContactState::Clear
            }
            ContactState::Touching { began, .. } if time.distance(began) > LONGEST => {
                *usual = blind_rays;
                ContactState::Clear
            }
            ContactState::Touching { began, .. } if is_sign => ContactState::Touching { began, last_sign: time },
            ContactState::Touching { last_sign, .. } if time.distance(last_sign) > LINGERING => ContactState::Clear,
            lingering => lingering,
        };
    }
}
