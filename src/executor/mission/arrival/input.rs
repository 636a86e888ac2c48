//! The robot in one period of an arrival step.

use std::time::Duration;

use super::rest::RestDetector;
use crate::control::MotionState;
use crate::executor::config::ExecutorConfig;
use crate::world::{Point, Pose};

#[derive(Clone, Copy)]
pub struct ArrivalInput<'a> {
    pub elapsed: Duration,
    pub is_giving_way: bool,
    pub pose: Pose,
    /// As the follower says.
    pub motion: MotionState,
    pub measured_motion: MotionState,
    /// See `FollowerStatus::goal_tolerance`.
    pub goal_tolerance: f64,
    /// Whether the task or its lap ends here, so that the robot must come to rest.
    pub must_stop: bool,
    pub config: &'a ExecutorConfig,
}

impl ArrivalInput<'_> {
    pub fn position(&self) -> Point {
        self.pose.translation.vector.into()
    }

    /// Where the robot is at rest, once `detector` has seen enough periods like this one.
    pub fn rest_position(&self, detector: &mut RestDetector) -> Option<Point> {
        // Under another node's controller both motions are measured, and noise must not count as a command.
        let is_commanded = self.goal_tolerance == 0.0 && self.motion != MotionState::Still;
        detector.advance(
            self.elapsed,
            &self.pose,
            is_commanded,
            self.measured_motion != MotionState::Still,
        )
    }
}
