//! Dead reckoning: propagates the last pose from a topic by odometry.
//!
//! A localiser such as AMCL publishes only after the robot has moved some distance. So a missing pose is a fault only
//! once the robot has moved further than that.

use std::time::Duration;

use super::pose_history::PoseHistory;
use super::state::{PoseFix, PoseProblem};
use crate::time::RosTime;
use crate::world::Pose;

/// A localiser that publishes only on motion would have published within this distance.
const LOCALISER_UPDATE_DISTANCE_M: f64 = 0.5;
/// Such a localiser would also have published within this rotation.
const LOCALISER_UPDATE_ANGLE_RAD: f64 = 0.5;
/// Odometry is first used when it is no older than this. Odometry on another clock never is.
const MAX_ODOMETRY_AGE: Duration = Duration::from_millis(300);

/// A pose from the topic, paired with the odometry of the same moment.
struct Anchor {
    /// The pose of the odometry frame in the map frame: pose · odometry⁻¹.
    correction: Pose,
    odometry: Pose,
    /// The last time at which the robot was still so near to the anchor that no newer pose was due.
    valid_until: RosTime,
    has_moved_away: bool,
}

#[derive(Default)]
pub struct DeadReckoning {
    odometry_history: PoseHistory,
    anchor: Option<Anchor>,
    /// The last pose, while there is no odometry to pair it with.
    pending_pose: Option<PoseFix>,
}

/// Whether a localiser need not have published between the two poses.
fn is_near(one: &Pose, other: &Pose) -> bool {
    let change = one.inv_mul(other);
    change.translation.vector.norm() < LOCALISER_UPDATE_DISTANCE_M
        && change.rotation.angle().abs() < LOCALISER_UPDATE_ANGLE_RAD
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
        if self.anchor.is_none() && now.since(time) > MAX_ODOMETRY_AGE {
            return None;
        }
        self.odometry_history.push(odometry, time);
        if let Some(pose) = self.pending_pose.take() {
            self.set_anchor(&pose);
        }
        self.propagated_fix().map(Ok)
    }

    /// `pose` is a pose from the topic, in the map frame. Without odometry it is returned as it is.
    pub fn handle_pose(&mut self, pose: PoseFix, now: RosTime) -> PoseFix {
        let has_odometry = self.anchor.is_some()
            || self
                .odometry_history
                .newest()
                .is_some_and(|(_, time)| now.since(time) <= MAX_ODOMETRY_AGE);
        if !has_odometry {
            self.pending_pose = Some(pose);
            return pose;
        }
        self.set_anchor(&pose);
        self.propagated_fix().unwrap_or(pose)
    }

    fn set_anchor(&mut self, pose: &PoseFix) {
        let (Some((first, _)), Some((last, last_time))) =
            (self.odometry_history.oldest(), self.odometry_history.newest())
        else {
            return;
        };
        // A latched pose may be older than all the odometry. It is still valid if the robot has been stationary.
        let stationary_pose = is_near(&first, &last).then_some(first);
        let Some(odometry) = self
            .odometry_history
            .at(pose.time.min(last_time + MAX_ODOMETRY_AGE))
            .or(stationary_pose)
        else {
            return;
        };
        self.anchor = Some(Anchor {
            correction: pose.pose * odometry.inverse(),
            odometry,
            valid_until: pose.time,
            has_moved_away: false,
        });
    }

    fn propagated_fix(&mut self) -> Option<PoseFix> {
        let anchor = self.anchor.as_mut()?;
        let (odometry, time) = self.odometry_history.newest()?;
        anchor.has_moved_away |= !is_near(&anchor.odometry, &odometry);
        if !anchor.has_moved_away {
            anchor.valid_until = anchor.valid_until.max(time);
        }
        Some(PoseFix {
            pose: anchor.correction * odometry,
            time,
            odometry,
            corrected_at: anchor.valid_until,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: f64) -> RosTime {
        RosTime::from_secs(seconds)
    }

    fn drive(dead_reckoning: &mut DeadReckoning, x: f64, seconds: f64) -> Option<PoseFix> {
        dead_reckoning
            .handle_odometry(Pose::translation(x, 0.0), at(seconds), at(seconds))
            .map(Result::unwrap)
    }

    #[test]
    fn a_pose_is_propagated_from_its_own_stamp_and_ages_only_once_the_robot_has_left_it() {
        let mut dead_reckoning = DeadReckoning::default();
        assert_eq!(drive(&mut dead_reckoning, 0.0, 10.0), None);
        drive(&mut dead_reckoning, 0.2, 11.0);
        let late = PoseFix::uncorrected(Pose::translation(5.1, 0.0), at(10.5));
        assert!((dead_reckoning.handle_pose(late, at(11.0)).position().x - 5.2).abs() < 1e-9);
        assert_eq!(drive(&mut dead_reckoning, 0.3, 60.0).unwrap().corrected_at, at(60.0));
        let far = drive(&mut dead_reckoning, 2.0, 64.0).unwrap();
        assert_eq!((far.time, far.corrected_at), (at(64.0), at(60.0)));
    }

    #[test]
    fn a_latched_pose_waits_for_odometry_and_odometry_on_another_clock_is_not_used() {
        let mut dead_reckoning = DeadReckoning::default();
        let latched = PoseFix::uncorrected(Pose::translation(5.0, 0.0), at(1.0));
        assert_eq!(dead_reckoning.handle_pose(latched, at(100.0)), latched);
        assert_eq!(
            dead_reckoning.handle_odometry(Pose::identity(), at(3.0), at(100.0)),
            None
        );
        let fix = drive(&mut dead_reckoning, 0.0, 100.0).unwrap();
        assert_eq!((fix.position().x, fix.corrected_at), (5.0, at(100.0)));
    }
}
