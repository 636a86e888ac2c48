//! The robot's recent poses in the odometry frame. They give its velocity, and its pose at a sensor's stamp.

use std::collections::VecDeque;
use std::time::Duration;

use super::velocity::Velocity;
use crate::time::RosTime;
use crate::world::Pose;

/// Velocity is measured over this interval, since the noise of two poses in quick succession would swamp it.
pub const VELOCITY_WINDOW: Duration = Duration::from_millis(200);
/// How long poses are kept.
const RETENTION_TIME: Duration = Duration::from_secs(5);
/// The bound on memory. At a very high rate of poses, the history covers less than [`RETENTION_TIME`].
const MAX_POSES: usize = 2048;

#[derive(Clone, Copy)]
struct TimedPose {
    pose: Pose,
    time: RosTime,
}

/// Poses with strictly increasing times.
#[derive(Default)]
pub struct PoseHistory(VecDeque<TimedPose>);

impl PoseHistory {
    /// Appends a pose, and drops any that are not older than it.
    pub fn push(&mut self, pose: Pose, time: RosTime) {
        while self.0.back().is_some_and(|newest| newest.time >= time) {
            self.0.pop_back();
        }
        self.0.push_back(TimedPose { pose, time });
        while self.0.len() > MAX_POSES
            || self
                .0
                .get(1)
                .is_some_and(|second| time.since(second.time) >= RETENTION_TIME)
        {
            self.0.pop_front();
        }
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// The newest pose, and its time.
    pub fn newest(&self) -> Option<(Pose, RosTime)> {
        self.0.back().map(|newest| (newest.pose, newest.time))
    }

    /// The oldest pose, and its time.
    pub fn oldest(&self) -> Option<(Pose, RosTime)> {
        self.0.front().map(|oldest| (oldest.pose, oldest.time))
    }

    /// The pose at `time`, interpolated. After the newest pose it is extrapolated at constant velocity, and before the
    /// oldest it is `None`.
    pub fn at(&self, time: RosTime) -> Option<Pose> {
        let later = self.0.partition_point(|entry| entry.time <= time);
        let before = self.0.get(later.checked_sub(1)?)?;
        let seconds = time.since(before.time).as_secs_f64();
        match self.0.get(later) {
            Some(after) => {
                let share = seconds / after.time.since(before.time).as_secs_f64();
                Some(before.pose.lerp_slerp(&after.pose, share))
            }
            None => Some(before.pose * self.velocity().displacement(seconds)),
        }
    }

    /// The mean velocity over the last [`VELOCITY_WINDOW`]. Zero until there are two poses.
    pub fn velocity(&self) -> Velocity {
        self.0
            .back()
            .map_or(Velocity::ZERO, |newest| self.velocity_at(newest.time))
    }

    /// The mean velocity over the [`VELOCITY_WINDOW`] that ends at `time`, or at the newest pose if that is earlier.
    pub fn velocity_at(&self, time: RosTime) -> Velocity {
        let (Some(oldest), Some(newest)) = (self.0.front(), self.0.back()) else {
            return Velocity::ZERO;
        };
        let until = time.min(newest.time);
        let since = (until - VELOCITY_WINDOW).max(oldest.time);
        if since >= until {
            return Velocity::ZERO;
        }
        let start_pose = self.at(since).unwrap_or(oldest.pose);
        // At the newest pose, `at` would ask for the velocity.
        let end_pose = (until < newest.time)
            .then(|| self.at(until))
            .flatten()
            .unwrap_or(newest.pose);
        Velocity::of_displacement(&start_pose.inv_mul(&end_pose), until.since(since).as_secs_f64())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn poses_are_interpolated_and_extrapolated_forwards_but_not_backwards() {
        let mut history = PoseHistory::default();
        history.push(Pose::new([0.0, 0.0].into(), 3.0), RosTime::from_secs(1.0));
        history.push(Pose::new([1.0, 0.0].into(), -3.0), RosTime::from_secs(2.0));
        let halfway = history.at(RosTime::from_secs(1.5)).unwrap();
        assert!((halfway.translation.x - 0.5).abs() < 1e-9);
        assert!(halfway.rotation.angle().abs() > 3.1, "the heading turns the short way");
        assert!((history.at(RosTime::from_secs(2.1)).unwrap().translation.x - 1.1).abs() < 0.01);
        assert_eq!(history.at(RosTime::from_secs(0.9)), None);
    }
}
