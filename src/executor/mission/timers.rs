//! One table of a mission's timers, and of their limits.
//!
//! A timer adds up the time that counts towards it. It is no deadline on a clock, because it stands still during a
//! pause or slow planning, and its limit follows parameters that may change meanwhile.

use std::f64::consts::{PI, TAU};
use std::time::Duration;

use crate::executor::config::ExecutorConfig;

/// The time for driving into a region, to which `EnterStep` adds more for the localisation error.
const ENTER_TIME: Duration = Duration::from_secs(3);
/// Getting under way takes a moment, so a stall or a turn gets at least this long, whatever `blocked_timeout` is.
const MIN_MOTION_TIME: Duration = Duration::from_secs(5);
/// A stall is an impasse after this time, plus that of half a turn on the spot.
const IMPASSE_TIME: Duration = Duration::from_secs(4);
/// A blocked route is checked again this many times within `blocked_timeout`, and at least once in the period below.
const RECHECKS_PER_TIMEOUT: u32 = 3;
const MAX_RECHECK_PERIOD: Duration = Duration::from_secs(10);
/// The watchdog waits this many times as long as for one stall, so that the other timers name their causes first.
const WATCHDOG_FACTOR: u32 = 2;

#[derive(Clone, Copy, Debug)]
pub enum Timer {
    /// The robot drives into a region that it has reached. On expiry it goes on from where it is.
    Enter,
    /// The robot turns to a heading. On expiry the task fails.
    Turn,
    /// The robot drives to the centre of a region with a tolerance. On expiry the task fails.
    Dock,
    /// The robot comes to rest for an act. On expiry the task fails.
    Settle,
    /// The robot waits for a signal. On expiry the task fails.
    Signal,
    /// No route is open. On expiry the task fails.
    Blocked,
    /// No route is open. On expiry the obstacles that are out of view are forgotten, so that the robot goes to look.
    Recheck,
    /// The robot has a route and stays in one place, with no mover near. On expiry the planner is told to avoid the
    /// part of the route just ahead.
    Impasse,
    /// The robot has a route and stays in one place. On expiry the task fails.
    Stall,
    /// The base does not follow its commands. On expiry the task fails.
    Stuck,
    /// The task takes no step and the robot reaches no new place, for any mix of causes. On expiry the task fails.
    Watchdog,
}

impl Timer {
    /// `Watchdog` is the last variant.
    const COUNT: usize = Self::Watchdog as usize + 1;

    pub fn limit(self, config: &ExecutorConfig) -> Duration {
        let time_to_turn = |angle: f64| Duration::from_secs_f64(angle / config.limits.max_angular_speed);
        match self {
            Self::Enter => ENTER_TIME,
            Self::Turn => config.blocked_timeout.max(MIN_MOTION_TIME + time_to_turn(TAU)),
            Self::Dock => config.blocked_timeout.max(2 * MIN_MOTION_TIME + time_to_turn(TAU)),
            Self::Settle => config.blocked_timeout.max(MIN_MOTION_TIME),
            Self::Signal if config.signal_timeout.is_zero() => Duration::MAX,
            Self::Signal => config.signal_timeout,
            Self::Blocked | Self::Stuck => config.blocked_timeout,
            Self::Recheck => (config.blocked_timeout / RECHECKS_PER_TIMEOUT).min(MAX_RECHECK_PERIOD),
            Self::Impasse => IMPASSE_TIME + time_to_turn(PI),
            Self::Stall => config.blocked_timeout.max(MIN_MOTION_TIME + time_to_turn(PI)),
            Self::Watchdog => WATCHDOG_FACTOR * Self::Stall.limit(config),
        }
    }
}

/// One control period, as the timers count it.
#[derive(Clone, Copy)]
pub struct TimerIncrements {
    pub elapsed: Duration,
    /// The time that counts as being blocked or stalled. A robot that waits for the planner is neither.
    pub blocked: Duration,
    /// The time that counts towards [`Timer::Watchdog`].
    pub without_progress: Duration,
    /// Whether the robot may be waiting for a planner that has taken long.
    pub is_planner_overdue: bool,
}

#[derive(Default)]
pub struct TimerTable([Duration; Timer::COUNT]);

impl TimerTable {
    pub fn elapsed(&self, timer: Timer) -> Duration {
        self.0[timer as usize]
    }

    pub fn advance(&mut self, timer: Timer, elapsed: Duration) {
        self.0[timer as usize] += elapsed;
    }

    pub fn reset(&mut self, timer: Timer) {
        self.0[timer as usize] = Duration::ZERO;
    }

    /// For a wait, which is over at its limit.
    pub fn has_reached_limit(&self, timer: Timer, config: &ExecutorConfig) -> bool {
        self.elapsed(timer) >= timer.limit(config)
    }

    /// For a motion, which may take all of its limit.
    pub fn exceeds_limit(&self, timer: Timer, config: &ExecutorConfig) -> bool {
        self.elapsed(timer) > timer.limit(config)
    }
}
