//! Keeps the robot's pose, and says whether it is fresh enough to drive by.

use std::time::Duration;

use super::pose_history::PoseHistory;
use super::state::{PoseFix, PoseProblem, RobotState};
use crate::time::{Clock, RosTime, SteadyTime};
use crate::world::Point;

/// No map is this many metres across, so a pose further out is as wrong as NaN.
const MAX_DISTANCE: f64 = 1e9;

/// Why there is no [`RobotState`]. The text names what the robot waits for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoPose {
    #[error("the clock, which stands still")]
    ClockStandsStill,
    #[error("the robot's pose")]
    NeverSeen,
    #[error("the robot's pose (the last one is too old)")]
    TooOld,
    #[error("the robot's pose (the localiser's last correction is too old)")]
    CorrectionTooOld,
    #[error("the robot's pose ({0})")]
    Problem(PoseProblem),
}

/// A pose that was taken in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PoseUpdate {
    pub position: Point,
    /// In metres, since the pose before it.
    pub odometry_shift: f64,
    /// Since the pose before it. Zero if there was none.
    pub elapsed: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PoseTimeouts {
    /// The robot must have stopped this long after its last odometry, and after the localiser's last correction.
    pub pose: Duration,
    pub correction: Duration,
    /// The time between two commands.
    pub period: Duration,
}

impl PoseTimeouts {
    /// The age at which something is given up: a period early, so that the stop goes out within `timeout`.
    fn lifetime(&self, timeout: Duration) -> Duration {
        timeout.saturating_sub(self.period).max(timeout / 2)
    }
}

enum LocatorState {
    NeverSeen,
    Lost(PoseProblem),
    Located {
        fix: PoseFix,
        /// Its time, or that of its arrival if that was earlier. A stamp ahead of the clock must not put off a stop.
        fresh_at: RosTime,
        /// Newer poses than `fix` have come, but were too old to use.
        hears_old_stamps: bool,
    },
}

pub struct Locator {
    knowledge: LocatorState,
    trail: PoseHistory,
    clock: Clock,
    /// When the ROS clock last moved.
    clock_moved_at: SteadyTime,
    timeouts: PoseTimeouts,
}

impl Locator {
    pub fn new(timeouts: PoseTimeouts) -> Self {
        Self {
            knowledge: LocatorState::NeverSeen,
            trail: PoseHistory::default(),
            clock: Clock::default(),
            clock_moved_at: SteadyTime::START,
            timeouts,
        }
    }

    pub fn set_timeouts(&mut self, timeouts: PoseTimeouts) {
        self.timeouts = timeouts;
    }

    pub fn trail(&self) -> &PoseHistory {
        &self.trail
    }

    /// The odometry has jumped to the last pose, so nothing before that is in the same frame.
    pub fn restart_trail(&mut self) {
        let end = self.trail.end();
        self.trail.clear();
        if let Some((pose, time)) = end {
            self.trail.push(pose, time);
        }
    }

    /// Returns whether the ROS clock has jumped back, which voids the pose.
    pub fn handle_clock(&mut self, clock: Clock) -> bool {
        let has_jumped_back = clock.ros < self.clock.ros;
        if clock.ros != self.clock.ros {
            self.clock_moved_at = clock.steady;
        }
        self.clock = clock;
        if has_jumped_back {
            self.handle_problem(PoseProblem::ClockJumpedBack);
            self.trail.clear();
        }
        has_jumped_back
    }

    /// Returns `None` if the pose is refused. One that is not finite also voids the pose before it. One that is too old to
    /// drive by still tells where the robot has been, if it is the newest.
    pub fn handle_fix(&mut self, fix: PoseFix) -> Option<PoseUpdate> {
        let is_finite = fix.position().coords.norm() < MAX_DISTANCE && fix.pose.rotation.angle().is_finite();
        if !is_finite {
            self.handle_problem(PoseProblem::NotFinite);
            return None;
        }
        let before = self.trail.end();
        if self.clock.ros.since(fix.time) <= self.timeouts.pose {
            self.knowledge = LocatorState::Located {
                fix,
                fresh_at: fix.time.min(self.clock.ros),
                hears_old_stamps: false,
            };
        } else {
            self.note_old_stamp(fix);
            before.filter(|&(_, time)| time < fix.time)?;
        }
        self.trail.push(fix.odometry, fix.time);
        Some(PoseUpdate {
            position: fix.position(),
            odometry_shift: before.map_or(0.0, |(pose, _)| pose.inv_mul(&fix.odometry).translation.vector.norm()),
            elapsed: before.map_or(Duration::ZERO, |(_, time)| fix.time.since(time)),
        })
    }

    fn note_old_stamp(&mut self, old: PoseFix) {
        match &mut self.knowledge {
            // One that is older than the pose in hand is only out of order, and says nothing about the clocks.
            LocatorState::Located {
                fix, hears_old_stamps, ..
            } => *hears_old_stamps |= fix.time < old.time,
            LocatorState::NeverSeen | LocatorState::Lost(_) => self.handle_problem(PoseProblem::OldStamps),
        }
    }

    /// The pose is known to be missing.
    pub fn handle_problem(&mut self, problem: PoseProblem) {
        self.knowledge = LocatorState::Lost(problem);
    }

    /// The last pose, however old it is.
    pub fn last_fix(&self) -> Option<PoseFix> {
        match &self.knowledge {
            LocatorState::Located { fix, .. } => Some(*fix),
            LocatorState::NeverSeen | LocatorState::Lost(_) => None,
        }
    }

    pub fn state(&self) -> Result<RobotState, NoPose> {
        let timeouts = &self.timeouts;
        let lifetime = timeouts.lifetime(timeouts.pose);
        // While the ROS clock stands still, a pose never looks older, although the robot may move.
        if self.clock.steady.since(self.clock_moved_at) > lifetime {
            return Err(NoPose::ClockStandsStill);
        }
        let (fix, fresh_at, hears_old_stamps) = match &self.knowledge {
            LocatorState::NeverSeen => return Err(NoPose::NeverSeen),
            LocatorState::Lost(problem) => return Err(NoPose::Problem(problem.clone())),
            LocatorState::Located {
                fix,
                fresh_at,
                hears_old_stamps,
            } => (fix, *fresh_at, *hears_old_stamps),
        };
        if self.clock.ros.since(fresh_at) > lifetime {
            return Err(if hears_old_stamps {
                NoPose::Problem(PoseProblem::OldStamps)
            } else {
                NoPose::TooOld
            });
        }
        // A correction is never held to a stricter timeout than the odometry that it corrects.
        if self.clock.ros.since(fix.corrected_at) > timeouts.lifetime(timeouts.correction.max(timeouts.pose)) {
            return Err(NoPose::CorrectionTooOld);
        }
        Ok(RobotState {
            pose: fix.pose,
            odometry: fix.odometry,
            velocity: self.trail.velocity(),
            age: self.clock.ros.since(fix.time),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::world::Pose;

    fn clock(ros: f64, steady: f64) -> Clock {
        Clock {
            ros: RosTime::from_secs(ros),
            steady: SteadyTime::START + Duration::from_secs_f64(steady),
        }
    }

    fn fix(x: f64, time: f64) -> PoseFix {
        PoseFix::uncorrected(Pose::translation(x, 0.0), RosTime::from_secs(time))
    }

    /// A robot that has gone along the x axis at 0.4 m/s until the time 11.
    fn driving() -> Locator {
        let mut locator = Locator::new(PoseTimeouts {
            pose: Duration::from_millis(500),
            correction: Duration::from_secs(4),
            period: Duration::from_millis(50),
        });
        for step in 0..=20 {
            let time = f64::from(step) / 20.0;
            locator.handle_clock(clock(10.0 + time, time));
            locator.handle_fix(fix(0.4 * time, 10.0 + time));
        }
        locator
    }

    #[test]
    fn the_state_has_the_measured_velocity_and_the_age() {
        let mut locator = driving();
        locator.handle_clock(clock(11.25, 1.25));
        let state = locator.state().unwrap();
        assert!((state.velocity.x - 0.4).abs() < 1e-9);
        assert_eq!(state.age, Duration::from_millis(250));
    }

    #[test]
    fn a_pose_is_given_up_a_period_before_the_timeout() {
        let mut locator = driving();
        locator.handle_clock(clock(11.45, 1.45));
        assert!(locator.state().is_ok());
        locator.handle_clock(clock(11.46, 1.46));
        assert_eq!(locator.state(), Err(NoPose::TooOld));
        assert!(locator.last_fix().is_some());
    }

    #[test]
    fn a_correction_lasts_longer_than_odometry() {
        let mut locator = driving();
        for (corrected_at, state) in [(7.1, Ok(())), (7.0, Err(NoPose::CorrectionTooOld))] {
            locator.handle_fix(PoseFix {
                corrected_at: RosTime::from_secs(corrected_at),
                ..fix(0.4, 11.0)
            });
            assert_eq!(locator.state().map(drop), state);
        }
    }

    #[test]
    fn each_fault_is_named() {
        let mut locator = driving();
        locator.handle_clock(clock(11.0, 2.0));
        assert_eq!(locator.state(), Err(NoPose::ClockStandsStill));

        locator.handle_clock(clock(20.0, 3.0));
        assert_eq!(locator.handle_fix(fix(0.0, 5.0)), None);
        assert_eq!(locator.state(), Err(NoPose::TooOld));
        assert_eq!(
            locator.handle_fix(fix(0.0, 15.0)).unwrap().elapsed,
            Duration::from_secs(4)
        );
        assert_eq!(locator.state(), Err(NoPose::Problem(PoseProblem::OldStamps)));

        assert_eq!(locator.handle_fix(fix(f64::NAN, 20.0)), None);
        assert_eq!(locator.state(), Err(NoPose::Problem(PoseProblem::NotFinite)));

        assert!(locator.handle_clock(clock(1.0, 3.1)));
        assert_eq!(locator.state(), Err(NoPose::Problem(PoseProblem::ClockJumpedBack)));
    }
}
