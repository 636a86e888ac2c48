//! The robot comes to rest, and is seen to be at rest.

use std::time::Duration;

use crate::control::heading_error;
use crate::world::{Point, Pose};

/// The robot is at rest once it has been measured to be still for this much longer than to move.
pub const REST_TIME: Duration = Duration::from_millis(300);
/// A noisy pose may never show a speed of zero. The robot is then at rest once it has kept its pose for this long.
const SLOW_REST_TIME: Duration = Duration::from_millis(1500);
const REST_RADIUS_M: f64 = 0.08;
const REST_ANGLE_RAD: f64 = 0.1;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct RestDetector {
    still_for: Duration,
    /// The pose that the robot has kept, and for how long.
    anchor: Option<(Pose, Duration)>,
    /// The positions while it was still, averaged over about [`REST_TIME`].
    mean: Option<Point>,
}

impl RestDetector {
    /// Lets `elapsed` pass. Returns where the robot is at rest, once it is.
    pub fn advance(&mut self, elapsed: Duration, pose: &Pose, is_commanded: bool, is_moving: bool) -> Option<Point> {
        if is_commanded {
            *self = Self::default();
            return None;
        }
        let position = Point::from(pose.translation.vector);
        let is_near = |(anchor, _): &(Pose, Duration)| {
            (anchor.translation.vector - position.coords).norm() < REST_RADIUS_M
                && heading_error(pose, anchor.rotation.angle()).abs() < REST_ANGLE_RAD
        };
        let (anchor, kept_for) = self.anchor.filter(is_near).unwrap_or((*pose, Duration::ZERO));
        self.anchor = Some((anchor, kept_for + elapsed));
        self.still_for = match is_moving {
            true => self.still_for.saturating_sub(elapsed),
            false => self.still_for + elapsed,
        };
        let weight = (2.0 * elapsed.div_duration_f64(REST_TIME)).min(1.0);
        self.mean = Some(self.mean.map_or(position, |mean| mean + (position - mean) * weight));
        self.mean
            .filter(|_| self.still_for >= REST_TIME || kept_for >= SLOW_REST_TIME)
    }
}
