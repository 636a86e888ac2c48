//! Notices a robot that is commanded and does not move. It is stopped, and tried again now and then.

use std::time::Duration;

use super::delay::LONGEST_DELAY;
use super::history::CommandHistory;
use crate::locate::{PoseHistory, RobotState};
use crate::time::RosTime;
use crate::world::Pose;

/// Motion is compared with commands over this long, at so many points.
const SPAN: Duration = Duration::from_millis(2300);
const SAMPLES: u32 = 4;
/// A radian counts as this many metres.
const LEVER: f64 = 0.3;
/// The robot fails to move when at least so many metres were commanded, and it made less than this share of them.
const LEAST_COMMANDED: f64 = 0.04;
const LEAST_SHARE: f64 = 0.3;
/// It is stuck when it has failed for this long. With the span, that is within five seconds.
const SUSPICION: Duration = Duration::from_millis(1800);
/// A robot that is stuck rests for the first time, and is tried for the second, in turns.
const REST: Duration = Duration::from_secs(3);
const TRIAL: Duration = Duration::from_secs(2);
/// It is free once it is this many metres from where it stuck.
const FREED: f64 = 0.08;

enum StallState {
    Moving { suspected_for: Duration },
    Stuck { at: Pose, stuck_for: Duration },
}

pub struct StallDetector {
    footing: StallState,
    trail: PoseHistory,
}

impl Default for StallDetector {
    fn default() -> Self {
        Self {
            footing: StallState::Moving {
                suspected_for: Duration::ZERO,
            },
            trail: PoseHistory::default(),
        }
    }
}

fn size_of(displacement: &Pose) -> f64 {
    displacement.translation.vector.norm() + LEVER * displacement.rotation.angle().abs()
}

impl StallDetector {
    /// For how long the robot has been stuck, if it is.
    pub fn stuck_for(&self) -> Option<Duration> {
        match self.footing {
            StallState::Moving { .. } => None,
            StallState::Stuck { stuck_for, .. } => Some(stuck_for),
        }
    }

    pub fn must_rest(&self) -> bool {
        self.stuck_for()
            .is_some_and(|span| span.as_nanos() % (REST + TRIAL).as_nanos() < REST.as_nanos())
    }

    /// The robot is being stopped for some other reason, so its standing still is no evidence.
    pub fn excuse(&mut self) {
        if let StallState::Moving { suspected_for } = &mut self.footing {
            *suspected_for = Duration::ZERO;
        }
    }

    pub fn observe(&mut self, robot: &RobotState, now: RosTime, elapsed: Duration, history: &CommandHistory) {
        let time = now - robot.age;
        self.trail.push(robot.odometry, time);
        self.footing = match self.footing {
            StallState::Stuck { at, .. } if size_of(&at.inv_mul(&robot.odometry)) > FREED => StallState::Moving {
                suspected_for: Duration::ZERO,
            },
            StallState::Stuck { at, stuck_for } => StallState::Stuck {
                at,
                stuck_for: stuck_for + elapsed,
            },
            // Suspicion drains and is not reset, or the noise of one pose would start it over.
            StallState::Moving { suspected_for } if !self.fails_to_move(time, history) => StallState::Moving {
                suspected_for: suspected_for.saturating_sub(elapsed),
            },
            StallState::Moving { suspected_for } if suspected_for < SUSPICION => StallState::Moving {
                suspected_for: suspected_for + elapsed,
            },
            StallState::Moving { .. } => StallState::Stuck {
                at: robot.odometry,
                stuck_for: Duration::ZERO,
            },
        };
    }

    fn fails_to_move(&self, time: RosTime, history: &CommandHistory) -> bool {
        let Some((first, first_time)) = self.trail.start() else {
            return false;
        };
        let since = (time - SPAN).max(first_time);
        let start = self.trail.at(since).unwrap_or(first);
        // Only commands that even the latest base has taken by now are counted.
        let commanded = size_of(&history.displacement(since, time - LONGEST_DELAY));
        let poses = (1..=SAMPLES).filter_map(|sample| self.trail.at(since + time.since(since) * sample / SAMPLES));
        let moved = poses.map(|pose| size_of(&start.inv_mul(&pose))).fold(0.0, f64::max);
        commanded >= LEAST_COMMANDED && moved < LEAST_SHARE * commanded
    }
}
