//! The robot drives further into a region, so that it is truly inside before it turns or stops.

use std::time::Duration;

use crate::control::{GoalPoint, MotionState};
use crate::executor::config::ExecutorConfig;
use crate::executor::mission::progress_checker::YIELDING_FACTOR;
use crate::executor::mission::timers::{Timer, TimerTable};
use crate::world::Point;

/// The goal point lies further in with a greater localisation error, so each metre of that adds this to the time limit.
const TIME_PER_METRE_OF_ERROR: Duration = Duration::from_secs(20);
/// A robot that hardly moves has found no path further in, so its time counts this many times over.
const IDLE_TIME_FACTOR: u32 = 6;
/// A robot that has given way is expected to come back at this share of its top speed.
const RETURN_SPEED_SHARE: f64 = 0.5;

#[derive(Clone, Debug, PartialEq)]
pub struct EnterStep {
    pub goal: GoalPoint,
    /// The robot has reached the goal point, or has run out of time, and comes to rest.
    pub is_braking: bool,
    extra_time: Duration,
    /// For how long the robot has given way.
    yielded: Duration,
}

impl EnterStep {
    pub fn new(goal: GoalPoint, localisation_error: f64) -> Self {
        Self {
            goal,
            is_braking: false,
            extra_time: TIME_PER_METRE_OF_ERROR.mul_f64(localisation_error),
            yielded: Duration::ZERO,
        }
    }

    /// The robot gives way for `elapsed`, which may take it out of the region. So its time begins again, with more for
    /// the way back, for as long as a robot on its route would give way.
    pub fn give_way(&mut self, elapsed: Duration, position: Point, timers: &mut TimerTable, config: &ExecutorConfig) {
        self.yielded += elapsed;
        if self.yielded < YIELDING_FACTOR * Timer::Stall.limit(config) {
            let way_back = (self.goal.point - position).norm() / (RETURN_SPEED_SHARE * config.limits.max_linear_speed);
            self.extra_time = self.extra_time.max(Duration::from_secs_f64(way_back));
            timers.reset(Timer::Enter);
        }
    }

    /// Lets `elapsed` pass, and returns whether the step is done. A robot that goes on afterwards need not stop.
    pub fn advance(
        &mut self,
        elapsed: Duration,
        position: Point,
        motion: MotionState,
        must_stop: bool,
        timers: &mut TimerTable,
        config: &ExecutorConfig,
    ) -> bool {
        if !self.is_braking {
            let counted = match motion {
                MotionState::Still | MotionState::Creeping => IDLE_TIME_FACTOR * elapsed,
                MotionState::Turning | MotionState::Moving => elapsed,
            };
            timers.advance(Timer::Enter, counted);
            let is_late = timers.elapsed(Timer::Enter) > Timer::Enter.limit(config) + self.extra_time;
            let has_stopped_near = motion != MotionState::Moving && self.goal.is_within_pose_error(position);
            self.is_braking = is_late || has_stopped_near || self.goal.is_reached_at(position);
        }
        self.is_braking && (!must_stop || motion == MotionState::Still)
    }
}

#[cfg(test)]
mod tests {
    use super::MotionState::{Creeping, Moving, Still};
    use super::*;
    use crate::testing::world;

    /// Whether the step is done and whether it brakes, after a second of driving and then these periods.
    fn after(periods: &[(u64, f64, MotionState)], must_stop: bool) -> (bool, bool) {
        let goal = GoalPoint::at(&world("grid: [...]"), Point::new(1.5, 0.5));
        let mut step = EnterStep::new(goal, 0.0);
        let mut timers = TimerTable::default();
        let mut is_done = false;
        for &(seconds, x, motion) in [(1, 0.5, Moving)].iter().chain(periods) {
            let elapsed = Duration::from_secs(seconds);
            is_done = step.advance(
                elapsed,
                Point::new(x, 0.5),
                motion,
                must_stop,
                &mut timers,
                &ExecutorConfig::default(),
            );
        }
        (is_done, step.is_braking)
    }

    #[test]
    fn the_step_ends_on_arrival_or_in_time_and_the_robot_brakes_only_if_it_must() {
        assert_eq!(after(&[(2, 0.5, Moving)], false), (false, false));
        for period in [(3, 0.5, Moving), (1, 0.5, Creeping), (1, 1.4, Moving)] {
            assert!(after(&[period], false).0, "{period:?}");
        }
        assert_eq!(after(&[(1, 1.4, Moving), (1, 2.5, Moving)], true), (false, true));
        assert!(after(&[(1, 1.4, Moving), (1, 2.5, Still)], true).0);
    }

    #[test]
    fn a_robot_that_has_given_way_gets_time_to_come_back_but_not_for_ever() {
        let config = &ExecutorConfig::default();
        let away = Point::new(3.5, 0.5);
        // The seconds until the step is done, for a robot that stands 2 m off and gives way for so many of them.
        let seconds_until_done = |giving_way: u32| {
            let mut step = EnterStep::new(GoalPoint::at(&world("grid: [...]"), Point::new(1.5, 0.5)), 0.0);
            let timers = &mut TimerTable::default();
            (1..1000).find(|&second| {
                if second <= giving_way {
                    step.give_way(Duration::from_secs(1), away, timers, config);
                }
                step.advance(Duration::from_secs(1), away, Moving, false, timers, config)
            })
        };
        assert_eq!([0, 20, 1000].map(seconds_until_done), [Some(4), Some(31), Some(130)]);
    }
}
