//! Keeps the robot's pose, and says whether it is fresh enough to drive by.

use std::time::Duration;

use super::pose_history::PoseHistory;
use super::state::{PoseFix, PoseProblem, RobotState};
use crate::time::{Clock, RosTime, SteadyTime};
use crate::world::Point;

/// No map is this large, so a pose further from the origin is treated like NaN.
const MAX_POSITION_M: f64 = 1e9;

/// Why there is no [`RobotState`]. The text names what the robot waits for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoPose {
    #[error("the clock, which stands still")]
    ClockStopped,
    #[error("the robot's pose")]
    NeverReceived,
    #[error("the robot's pose (the last one is too old)")]
    TooOld,
    #[error("the robot's pose (the localiser's last correction is too old)")]
    CorrectionTooOld,
    #[error("the robot's pose ({0})")]
    Problem(PoseProblem),
}

/// A pose that the [`Locator`] has accepted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PoseUpdate {
    pub position: Point,
    /// The distance by odometry from the previous pose, in metres.
    pub odometry_shift: f64,
    /// The time since the previous pose. Zero if there was none.
    pub elapsed: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PoseTimeouts {
    /// The stop command must go out within this time of the last odometry.
    pub pose: Duration,
    /// The stop command must go out within this time of the localiser's last correction.
    pub correction: Duration,
    /// The time between two commands.
    pub period: Duration,
}

impl PoseTimeouts {
    /// The age at which data expires: one period before `timeout`, so that the stop command goes out in time, but at
    /// least half of `timeout`.
    fn max_age(&self, timeout: Duration) -> Duration {
        timeout.saturating_sub(self.period).max(timeout / 2)
    }
}

enum LocatorState {
    NeverReceived,
    Lost(PoseProblem),
    Located {
        fix: PoseFix,
        /// The earlier of the stamp of `fix` and its arrival. A stamp ahead of the clock must not put off a stop.
        fresh_at: RosTime,
        /// Whether poses newer than `fix` have arrived, but were too old to use.
        receives_old_stamps: bool,
    },
}

pub struct Locator {
    state: LocatorState,
    pose_history: PoseHistory,
    clock: Clock,
    /// When the ROS clock last moved.
    clock_moved_at: SteadyTime,
    timeouts: PoseTimeouts,
}

impl Locator {
    pub fn new(timeouts: PoseTimeouts) -> Self {
        Self {
            state: LocatorState::NeverReceived,
            pose_history: PoseHistory::default(),
            clock: Clock::default(),
            clock_moved_at: SteadyTime::START,
            timeouts,
        }
    }

    pub fn set_timeouts(&mut self, timeouts: PoseTimeouts) {
        self.timeouts = timeouts;
    }

    pub fn pose_history(&self) -> &PoseHistory {
        &self.pose_history
    }

    /// Keeps only the newest pose of the history. After a jump of the odometry, the earlier ones are in another frame.
    pub fn restart_pose_history(&mut self) {
        let end = self.pose_history.newest();
        self.pose_history.clear();
        if let Some((pose, time)) = end {
            self.pose_history.push(pose, time);
        }
    }

    /// Returns whether the ROS clock has jumped back, which invalidates the pose.
    pub fn handle_clock(&mut self, clock: Clock) -> bool {
        let has_jumped_back = clock.ros < self.clock.ros;
        if clock.ros != self.clock.ros {
            self.clock_moved_at = clock.steady;
        }
        self.clock = clock;
        if has_jumped_back {
            self.handle_problem(PoseProblem::ClockJumpedBack);
            self.pose_history.clear();
        }
        has_jumped_back
    }

    /// Returns `None` if the pose is refused. A pose that is not finite also invalidates the previous one. A pose that
    /// is too old to drive by is still accepted if it is the newest, since it tells where the robot has been.
    pub fn handle_fix(&mut self, fix: PoseFix) -> Option<PoseUpdate> {
        let is_finite = fix.position().coords.norm() < MAX_POSITION_M && fix.pose.rotation.angle().is_finite();
        if !is_finite {
            self.handle_problem(PoseProblem::NotFinite);
            return None;
        }
        let previous = self.pose_history.newest();
        if self.clock.ros.since(fix.time) <= self.timeouts.pose {
            self.state = LocatorState::Located {
                fix,
                fresh_at: fix.time.min(self.clock.ros),
                receives_old_stamps: false,
            };
        } else {
            self.note_old_stamp(fix);
            previous.filter(|&(_, time)| time < fix.time)?;
        }
        self.pose_history.push(fix.odometry, fix.time);
        Some(PoseUpdate {
            position: fix.position(),
            odometry_shift: previous.map_or(0.0, |(pose, _)| pose.inv_mul(&fix.odometry).translation.vector.norm()),
            elapsed: previous.map_or(Duration::ZERO, |(_, time)| fix.time.since(time)),
        })
    }

    fn note_old_stamp(&mut self, old: PoseFix) {
        match &mut self.state {
            // A pose that is older than the current one is only out of order, and says nothing about the clocks.
            LocatorState::Located {
                fix,
                receives_old_stamps,
                ..
            } => *receives_old_stamps |= fix.time < old.time,
            LocatorState::NeverReceived | LocatorState::Lost(_) => self.handle_problem(PoseProblem::OldStamps),
        }
    }

    /// Invalidates the pose, because of `problem`.
    pub fn handle_problem(&mut self, problem: PoseProblem) {
        self.state = LocatorState::Lost(problem);
    }

    /// The last pose, however old it is.
    pub fn last_fix(&self) -> Option<PoseFix> {
        match &self.state {
            LocatorState::Located { fix, .. } => Some(*fix),
            LocatorState::NeverReceived | LocatorState::Lost(_) => None,
        }
    }

    pub fn state(&self) -> Result<RobotState, NoPose> {
        let timeouts = &self.timeouts;
        let max_age = timeouts.max_age(timeouts.pose);
        // While the ROS clock is stopped, a pose never looks older, although the robot may move.
        if self.clock.steady.since(self.clock_moved_at) > max_age {
            return Err(NoPose::ClockStopped);
        }
        let (fix, fresh_at, receives_old_stamps) = match &self.state {
            LocatorState::NeverReceived => return Err(NoPose::NeverReceived),
            LocatorState::Lost(problem) => return Err(NoPose::Problem(problem.clone())),
            LocatorState::Located {
                fix,
                fresh_at,
                receives_old_stamps,
            } => (fix, *fresh_at, *receives_old_stamps),
        };
        if self.clock.ros.since(fresh_at) > max_age {
            return Err(if receives_old_stamps {
                NoPose::Problem(PoseProblem::OldStamps)
            } else {
                NoPose::TooOld
            });
        }
        // A correction is never held to a stricter timeout than the odometry that it corrects.
        if self.clock.ros.since(fix.corrected_at) > timeouts.max_age(timeouts.correction.max(timeouts.pose)) {
            return Err(NoPose::CorrectionTooOld);
        }
        Ok(RobotState {
            pose: fix.pose,
            odometry: fix.odometry,
            velocity: self.pose_history.velocity(),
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
    fn a_pose_expires_a_period_before_the_timeout() {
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
        assert_eq!(locator.state(), Err(NoPose::ClockStopped));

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
