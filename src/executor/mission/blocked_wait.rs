//! The wait for a blocked route to open. The wait goes on while the robot drives back to check a blockage.

use std::time::Duration;

use super::timers::{Timer, TimerTable};
use crate::executor::config::ExecutorConfig;

/// The robot is past a blockage once it is this much nearer the route's end than any place that was blocked.
const PAST_BLOCKAGE_M: f64 = 1.0;

#[derive(Default)]
pub struct BlockedWait {
    /// Obstacles have been forgotten, so a route that is found may still be blocked.
    is_rechecking: bool,
    /// The least distance from a place that was blocked to the end of its route, in m.
    min_metres_beyond: Option<f64>,
}

impl BlockedWait {
    /// Counts `elapsed` with no open route. The last route was blocked `metres_beyond` short of its end.
    pub fn wait(&mut self, elapsed: Duration, metres_beyond: Option<f64>, timers: &mut TimerTable) {
        self.min_metres_beyond = self.min_metres_beyond.into_iter().chain(metres_beyond).reduce(f64::min);
        timers.advance(Timer::Recheck, elapsed);
        timers.advance(Timer::Blocked, elapsed);
    }

    /// Whether it is time to check the blockage again. This is true once for each expiry.
    pub fn poll_recheck(timers: &mut TimerTable, config: &ExecutorConfig) -> bool {
        // With a `blocked_timeout` of zero, a timer that has never run is at its limit too.
        let is_due = !timers.elapsed(Timer::Recheck).is_zero() && timers.has_reached_limit(Timer::Recheck, config);
        if is_due {
            timers.reset(Timer::Recheck);
        }
        is_due
    }

    pub fn handle_obstacles_forgotten(&mut self) {
        self.is_rechecking = true;
    }

    /// The robot has a route of this length. That ends the wait, unless the route came of forgetting obstacles and the
    /// robot is not yet past the blockage.
    pub fn handle_route(&mut self, metres_left: f64, timers: &mut TimerTable) {
        let is_past = self
            .min_metres_beyond
            .is_some_and(|beyond| metres_left < beyond - PAST_BLOCKAGE_M);
        if is_past || !self.is_rechecking {
            self.end(timers);
        }
    }

    pub fn end(&mut self, timers: &mut TimerTable) {
        *self = Self::default();
        timers.reset(Timer::Blocked);
        timers.reset(Timer::Recheck);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_route_that_comes_of_forgetting_ends_the_wait_only_once_the_robot_is_past_the_blockage() {
        let ten = Duration::from_secs(10);
        let config = ExecutorConfig::default();
        let timers = &mut TimerTable::default();
        let mut wait = BlockedWait::default();
        wait.wait(ten, Some(8.0), timers);
        wait.handle_route(20.0, timers);
        wait.wait(ten, Some(8.0), timers);
        assert_eq!(timers.elapsed(Timer::Blocked), ten);
        assert!(BlockedWait::poll_recheck(timers, &config) && !BlockedWait::poll_recheck(timers, &config));
        wait.handle_obstacles_forgotten();
        wait.handle_route(7.5, timers);
        wait.wait(ten, Some(9.0), timers);
        assert_eq!(timers.elapsed(Timer::Blocked), 2 * ten);
        wait.handle_route(6.9, timers);
        wait.wait(ten, None, timers);
        assert_eq!(timers.elapsed(Timer::Blocked), ten);
    }
}
