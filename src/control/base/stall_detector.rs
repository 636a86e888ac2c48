//! Detects a stall: a robot that is commanded and does not move. It is then stopped, and retried periodically.

use std::time::Duration;

use super::delay::MAX_DELAY;
use super::history::CommandHistory;
use crate::locate::{PoseHistory, RobotState};
use crate::time::RosTime;
use crate::world::Pose;

/// The measured motion is compared with the commanded motion over this long.
const COMPARISON_TIME: Duration = Duration::from_millis(2300);
/// The measured motion is the greatest among this many poses, evenly spaced in that time.
const POSE_SAMPLES: u32 = 4;
/// Converts a rotation to a distance.
const LEVER_ARM_M: f64 = 0.3;
/// Less commanded motion than this is no evidence of a stall.
const MIN_COMMANDED_MOTION_M: f64 = 0.04;
/// The robot fails to move if it makes less than this share of the commanded motion.
const MIN_MOTION_SHARE: f64 = 0.3;
/// The robot is stalled once it has failed to move for this long. With [`COMPARISON_TIME`], a stall is detected within
/// five seconds.
const CONFIRMATION_TIME: Duration = Duration::from_millis(1800);
/// How long a stalled robot is stopped before each retry.
const REST_TIME: Duration = Duration::from_secs(3);
/// How long each retry lasts.
const RETRY_TIME: Duration = Duration::from_secs(2);
/// A stall is over once the robot is this far from where it stalled.
const RECOVERY_DISTANCE_M: f64 = 0.08;

enum StallState {
    Moving { suspected_for: Duration },
    Stuck { at: Pose, stuck_for: Duration },
}

pub struct StallDetector {
    state: StallState,
    pose_history: PoseHistory,
}

impl Default for StallDetector {
    fn default() -> Self {
        Self {
            state: StallState::Moving {
                suspected_for: Duration::ZERO,
            },
            pose_history: PoseHistory::default(),
        }
    }
}

/// Translation and rotation as one distance, in m.
fn motion_length(displacement: &Pose) -> f64 {
    displacement.translation.vector.norm() + LEVER_ARM_M * displacement.rotation.angle().abs()
}

impl StallDetector {
    /// For how long the robot has been stalled, if it is.
    pub fn stuck_for(&self) -> Option<Duration> {
        match self.state {
            StallState::Moving { .. } => None,
            StallState::Stuck { stuck_for, .. } => Some(stuck_for),
        }
    }

    /// Whether the robot is stalled and between two retries.
    pub fn must_rest(&self) -> bool {
        self.stuck_for()
            .is_some_and(|span| span.as_nanos() % (REST_TIME + RETRY_TIME).as_nanos() < REST_TIME.as_nanos())
    }

    /// Call this when the robot is stopped for some other reason, since its standing still is then no evidence.
    pub fn clear_suspicion(&mut self) {
        if let StallState::Moving { suspected_for } = &mut self.state {
            *suspected_for = Duration::ZERO;
        }
    }

    pub fn observe(&mut self, robot: &RobotState, now: RosTime, elapsed: Duration, history: &CommandHistory) {
        let time = now - robot.age;
        self.pose_history.push(robot.odometry, time);
        self.state = match self.state {
            StallState::Stuck { at, .. } if motion_length(&at.inv_mul(&robot.odometry)) > RECOVERY_DISTANCE_M => {
                StallState::Moving {
                    suspected_for: Duration::ZERO,
                }
            }
            StallState::Stuck { at, stuck_for } => StallState::Stuck {
                at,
                stuck_for: stuck_for + elapsed,
            },
            // The timer counts down and is not reset, or the noise of one pose would restart it.
            StallState::Moving { suspected_for } if !self.fails_to_move(time, history) => StallState::Moving {
                suspected_for: suspected_for.saturating_sub(elapsed),
            },
            StallState::Moving { suspected_for } if suspected_for < CONFIRMATION_TIME => StallState::Moving {
                suspected_for: suspected_for + elapsed,
            },
            StallState::Moving { .. } => StallState::Stuck {
                at: robot.odometry,
                stuck_for: Duration::ZERO,
            },
        };
    }

    fn fails_to_move(&self, time: RosTime, history: &CommandHistory) -> bool {
        let Some((first, first_time)) = self.pose_history.oldest() else {
            return false;
        };
        let since = (time - COMPARISON_TIME).max(first_time);
        let start = self.pose_history.at(since).unwrap_or(first);
        // Count only the commands that even a base with the greatest delay has followed by now.
        let commanded = motion_length(&history.displacement(since, time - MAX_DELAY));
        let poses = (1..=POSE_SAMPLES)
            .filter_map(|sample| self.pose_history.at(since + time.since(since) * sample / POSE_SAMPLES));
        let moved = poses
            .map(|pose| motion_length(&start.inv_mul(&pose)))
            .fold(0.0, f64::max);
        commanded >= MIN_COMMANDED_MOTION_M && moved < MIN_MOTION_SHARE * commanded
    }
}
