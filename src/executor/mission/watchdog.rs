//! Ends a mission that makes no progress, whatever the cause.
//!
//! `progress_checker` and `blocked_wait` each time one kind of delay, and restart when another takes over. A robot that
//! stalls, meets an impasse, waits, rechecks and replans could cycle through those for ever. Only two things reset the
//! watchdog: a step of the task, and reaching a place that the robot has not visited too often.

use std::time::Duration;

use rustc_hash::FxHashMap;

use super::timers::{Timer, TimerTable};
use crate::executor::config::ExecutorConfig;
use crate::world::{Point, bucket_of};

/// The robot has made progress when it is this far from where it last did.
const PROGRESS_DISTANCE_M: f64 = 1.0;
/// A slow robot needs only the distance that it can drive in this share of the watchdog's limit.
const PROGRESS_TIME_SHARE: f64 = 0.125;
/// A detour may lead back along the robot's own track, so this many visits to a square count as progress. A square's
/// side is the progress distance.
const MAX_VISITS_PER_SQUARE: u8 = 6;

/// How far a task has come. It differs after each of its steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TaskStage {
    pub laps_done: u32,
    /// The version of the mission's monitor.
    pub version: u64,
}

#[derive(Default)]
pub struct ProgressWatchdog {
    stage: TaskStage,
    /// Where the robot last made progress.
    anchor: Option<Point>,
    visits: FxHashMap<[i32; 2], u8>,
}

impl ProgressWatchdog {
    /// Counts `elapsed` against a robot at `position` that may go at `top_speed`. Returns whether its time is up.
    pub fn check(
        &mut self,
        elapsed: Duration,
        stage: TaskStage,
        position: Point,
        top_speed: f64,
        timers: &mut TimerTable,
        config: &ExecutorConfig,
    ) -> bool {
        if stage != self.stage {
            *self = Self {
                stage,
                ..Self::default()
            };
            timers.reset(Timer::Watchdog);
        }
        let limit = Timer::Watchdog.limit(config);
        let progress_distance = PROGRESS_DISTANCE_M.min(PROGRESS_TIME_SHARE * top_speed * limit.as_secs_f64());
        if self
            .anchor
            .is_none_or(|anchor| (position - anchor).norm() >= progress_distance)
        {
            self.anchor = Some(position);
            let visits = self.visits.entry(bucket_of(position, progress_distance)).or_default();
            *visits = visits.saturating_add(1);
            if *visits <= MAX_VISITS_PER_SQUARE {
                timers.reset(Timer::Watchdog);
            }
        }
        timers.advance(Timer::Watchdog, elapsed);
        timers.exceeds_limit(Timer::Watchdog, config)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The second at which the watchdog expires, within an hour. `place` gives x and the monitor's version at a time.
    fn given_up_at(top_speed: f64, place: impl Fn(f64) -> (f64, u64)) -> Option<u32> {
        let mut watchdog = ProgressWatchdog::default();
        let mut timers = TimerTable::default();
        (0..3600).find(|&second| {
            let (x, version) = place(f64::from(second));
            let stage = TaskStage { laps_done: 0, version };
            watchdog.check(
                Duration::from_secs(1),
                stage,
                Point::new(x, 0.0),
                top_speed,
                &mut timers,
                &ExecutorConfig::default(),
            )
        })
    }

    #[test]
    fn shuffling_and_going_to_and_fro_are_no_progress() {
        assert_eq!(given_up_at(0.5, |time| (0.4 * time.sin(), 0)), Some(60));
        let to_and_fro = given_up_at(0.5, |time| (5.0 * (0.1 * time).sin(), 0));
        assert!(
            to_and_fro.is_some_and(|second| (150..900).contains(&second)),
            "{to_and_fro:?}"
        );
    }

    #[test]
    fn a_long_way_back_a_crawl_and_steps_of_the_task_are_progress() {
        assert_eq!(given_up_at(0.5, |time| ((0.5 * time - 900.0).abs(), 0)), None);
        assert_eq!(given_up_at(0.01, |time| (0.005 * time, 0)), None);
        assert_eq!(given_up_at(0.5, |time| (0.0, time as u64 / 50)), None);
    }
}
