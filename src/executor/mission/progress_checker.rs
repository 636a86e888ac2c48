//! Notices a robot that has a route and stays in one place.

use std::time::Duration;

use super::timers::{Timer, TimerTable};
use crate::executor::config::ExecutorConfig;
use crate::world::Point;

/// The robot is stalled while it stays within this radius, or within a second's travel if that is less.
const STALL_RADIUS_M: f64 = 0.25;
/// People pass, so the robot yields to them for this many times as long as it would wait at anything else.
pub const YIELDING_FACTOR: u32 = 4;

/// What the follower is doing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FollowerMode {
    /// The robot is not meant to move.
    Idle,
    /// The follower keeps to the route, and seeks no detour round obstacles on it.
    Tracking,
    /// The follower seeks a detour round obstacles, so a stall shows that there is none here.
    Avoiding,
    /// The follower waits for a mover.
    Yielding,
}

/// The robot in one period.
#[derive(Clone, Copy)]
pub struct ProgressSample {
    pub mode: FollowerMode,
    pub position: Point,
    /// The speed that the zones allow there, in m/s.
    pub top_speed: f64,
}

#[derive(Debug, PartialEq, Eq)]
pub enum StallVerdict {
    GoOn,
    /// The planner should look for another route.
    Impasse,
    /// The robot has been stalled for this long, and the task fails.
    Stalled(Duration),
}

#[derive(Default)]
pub struct ProgressChecker {
    /// Where the stall began.
    anchor: Point,
    /// The real duration of the stall. [`Timer::Stall`] counts time spent yielding for less.
    stalled_for: Duration,
}

impl ProgressChecker {
    pub fn check(
        &mut self,
        elapsed: Duration,
        sample: ProgressSample,
        timers: &mut TimerTable,
        config: &ExecutorConfig,
    ) -> StallVerdict {
        let ProgressSample {
            mode,
            position,
            top_speed,
        } = sample;
        let is_stalled = mode != FollowerMode::Idle && (position - self.anchor).norm() < STALL_RADIUS_M.min(top_speed);
        if !is_stalled {
            self.anchor = position;
            self.stalled_for = Duration::ZERO;
            timers.reset(Timer::Stall);
            timers.reset(Timer::Impasse);
            return StallVerdict::GoOn;
        }
        self.stalled_for += elapsed;
        if mode == FollowerMode::Yielding {
            timers.advance(Timer::Stall, elapsed / YIELDING_FACTOR);
            timers.reset(Timer::Impasse);
        } else {
            timers.advance(Timer::Stall, elapsed);
        }
        if mode == FollowerMode::Avoiding {
            timers.advance(Timer::Impasse, elapsed);
            if timers.exceeds_limit(Timer::Impasse, config) {
                timers.reset(Timer::Impasse);
                return StallVerdict::Impasse;
            }
        }
        if timers.exceeds_limit(Timer::Stall, config) {
            return StallVerdict::Stalled(self.stalled_for);
        }
        StallVerdict::GoOn
    }
}

#[cfg(test)]
mod tests {
    use super::FollowerMode::{Avoiding, Idle, Tracking, Yielding};
    use super::*;

    /// Checks a robot that stands at the origin, each time after `elapsed`.
    fn stationary_robot(elapsed: Duration) -> impl FnMut(FollowerMode) -> StallVerdict {
        let config = ExecutorConfig::default();
        let mut checker = ProgressChecker::default();
        let mut timers = TimerTable::default();
        move |mode| {
            let sample = ProgressSample {
                mode,
                position: Point::origin(),
                top_speed: config.limits.max_linear_speed,
            };
            checker.check(elapsed, sample, &mut timers, &config)
        }
    }

    #[test]
    fn only_an_unbroken_stall_ends_the_task() {
        let mut check = stationary_robot(Duration::from_secs(20));
        assert_eq!(
            [check(Tracking), check(Idle), check(Tracking)],
            [StallVerdict::GoOn, StallVerdict::GoOn, StallVerdict::GoOn]
        );
        assert_eq!(check(Tracking), StallVerdict::Stalled(Duration::from_secs(40)));
    }

    #[test]
    fn the_robot_yields_for_four_timeouts() {
        let timeout = ExecutorConfig::default().blocked_timeout;
        let mut check = stationary_robot(timeout);
        for _ in 0..4 {
            assert_eq!(check(Yielding), StallVerdict::GoOn);
        }
        assert_eq!(check(Yielding), StallVerdict::Stalled(5 * timeout));
    }

    #[test]
    fn yielding_is_no_impasse() {
        let mut check = stationary_robot(Duration::from_secs(8));
        assert_eq!(
            [check(Yielding), check(Avoiding)],
            [StallVerdict::GoOn, StallVerdict::Impasse]
        );
    }
}
