//! Dead reckoning: carries the last pose from a topic forward on odometry.
//!
//! A localiser such as AMCL speaks only after some motion, so its silence is a fault only once the robot has moved
//! further than that.

use std::time::Duration;

use super::pose_history::PoseHistory;
use super::state::{PoseFix, PoseProblem};
use crate::time::RosTime;
use crate::world::Pose;

/// A localiser that speaks only on motion would have spoken within so many metres or radians.
const SILENT_METRES: f64 = 0.5;
const SILENT_RADIANS: f64 = 0.5;
/// Odometry is first relied on when it is as fresh as this. Odometry on another clock never is.
const FRESH: Duration = Duration::from_millis(300);

/// A pose from the topic, tied to the odometry of the same moment.
struct Anchor {
    /// Where the odometry's frame is in the map's.
    correction: Pose,
    odometry: Pose,
    /// The last time at which the localiser had no reason to speak again.
    vouched_until: RosTime,
    has_moved_away: bool,
}

#[derive(Default)]
pub struct DeadReckoning {
    trail: PoseHistory,
    anchor: Option<Anchor>,
    /// The last pose, while there is no odometry to tie it to.
    loose: Option<PoseFix>,
}

fn is_near(one: &Pose, other: &Pose) -> bool {
    let change = one.inv_mul(other);
    change.translation.vector.norm() < SILENT_METRES && change.rotation.angle().abs() < SILENT_RADIANS
}

impl DeadReckoning {
    /// Returns the pose in the map frame, once the topic has given one.
    pub fn handle_odometry(
        &mut self,
        odometry: Pose,
        time: RosTime,
        now: RosTime,
    ) -> Option<Result<PoseFix, PoseProblem>> {
        if !odometry.to_homogeneous().sum().is_finite() {
            return self.anchor.as_ref().map(|_| Err(PoseProblem::NotFinite));
        }
        if self.anchor.is_none() && now.since(time) > FRESH {
            return None;
        }
        self.trail.push(odometry, time);
        if let Some(pose) = self.loose.take() {
            self.tie(&pose);
        }
        self.carried_forward().map(Ok)
    }

    /// `pose` is a pose from the topic, in the map frame. Without odometry it is returned as it is.
    pub fn handle_pose(&mut self, pose: PoseFix, now: RosTime) -> PoseFix {
        let has_odometry = self.anchor.is_some() || self.trail.end().is_some_and(|(_, time)| now.since(time) <= FRESH);
        if !has_odometry {
            self.loose = Some(pose);
            return pose;
        }
        self.tie(&pose);
        self.carried_forward().unwrap_or(pose)
    }

    fn tie(&mut self, pose: &PoseFix) {
        let (Some((first, _)), Some((last, last_time))) = (self.trail.start(), self.trail.end()) else {
            return;
        };
        // A latched pose may be older than all the odometry. It is still true if the robot has been standing.
        let standing = is_near(&first, &last).then_some(first);
        let Some(odometry) = self.trail.at(pose.time.min(last_time + FRESH)).or(standing) else {
            return;
        };
        self.anchor = Some(Anchor {
            correction: pose.pose * odometry.inverse(),
            odometry,
            vouched_until: pose.time,
            has_moved_away: false,
        });
    }

    fn carried_forward(&mut self) -> Option<PoseFix> {
        let anchor = self.anchor.as_mut()?;
        let (odometry, time) = self.trail.end()?;
        anchor.has_moved_away |= !is_near(&anchor.odometry, &odometry);
        if !anchor.has_moved_away {
            anchor.vouched_until = anchor.vouched_until.max(time);
        }
        Some(PoseFix {
            pose: anchor.correction * odometry,
            time,
            odometry,
            corrected_at: anchor.vouched_until,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: f64) -> RosTime {
        RosTime::from_secs(seconds)
    }

    fn drive(reckoning: &mut DeadReckoning, x: f64, seconds: f64) -> Option<PoseFix> {
        reckoning
            .handle_odometry(Pose::translation(x, 0.0), at(seconds), at(seconds))
            .map(Result::unwrap)
    }

    #[test]
    fn a_pose_is_carried_from_its_own_stamp_and_ages_only_once_the_robot_has_left_it() {
        let mut reckoning = DeadReckoning::default();
        assert_eq!(drive(&mut reckoning, 0.0, 10.0), None);
        drive(&mut reckoning, 0.2, 11.0);
        let late = PoseFix::uncorrected(Pose::translation(5.1, 0.0), at(10.5));
        assert!((reckoning.handle_pose(late, at(11.0)).position().x - 5.2).abs() < 1e-9);
        assert_eq!(drive(&mut reckoning, 0.3, 60.0).unwrap().corrected_at, at(60.0));
        let far = drive(&mut reckoning, 2.0, 64.0).unwrap();
        assert_eq!((far.time, far.corrected_at), (at(64.0), at(60.0)));
    }

    #[test]
    fn a_latched_pose_waits_for_odometry_and_odometry_on_another_clock_is_not_used() {
        let mut reckoning = DeadReckoning::default();
        let latched = PoseFix::uncorrected(Pose::translation(5.0, 0.0), at(1.0));
        assert_eq!(reckoning.handle_pose(latched, at(100.0)), latched);
        assert_eq!(reckoning.handle_odometry(Pose::identity(), at(3.0), at(100.0)), None);
        let fix = drive(&mut reckoning, 0.0, 100.0).unwrap();
        assert_eq!((fix.position().x, fix.corrected_at), (5.0, at(100.0)));
    }
}
