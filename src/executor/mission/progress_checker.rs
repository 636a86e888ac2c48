//! Notices a robot that has a route and gets nowhere along it.

use std::f64::consts::PI;
use std::time::Duration;

use crate::executor::config::ExecutorConfig;
use crate::executor::report::reason::FollowerFault;
use crate::world::Point;

/// Getting under way takes a moment, so a robot counts as stalled only after this long, whatever the timeout.
const LEAST_STALL: Duration = Duration::from_secs(5);
/// A robot may shuffle about, so it is getting nowhere while it stays within so many metres, or within a second at
/// the speed that it is allowed if that is less.
const SHUFFLING: f64 = 0.25;
/// After this long, and the time for a half turn, the planner is told that the robot cannot get on.
const IMPASSE: Duration = Duration::from_secs(4);
/// People pass, so the robot gives way to them for this many times as long as it would wait at anything else.
pub const PATIENCE_WITH_MOVERS: u32 = 4;

/// How the robot is being steered.
#[derive(Clone, Copy)]
pub enum Steering {
    /// It is not meant to move.
    None,
    Pursuing,
    Optimising {
        is_giving_way: bool,
    },
}

/// The robot in one period.
#[derive(Clone, Copy)]
pub struct Going {
    pub steering: Steering,
    pub position: Point,
    /// What the zones allow there, in metres a second.
    pub top_speed: f64,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    GoOn,
    /// Another way should be looked for.
    Impasse,
    /// The task fails: the robot has found no room for so long, or has not moved as commanded.
    Stalled(Duration),
    Stuck,
    /// It has made no progress, by any mix of causes.
    NoProgress,
    /// It fails by Nav2's controller.
    Delegated(FollowerFault),
    /// That has ended a turn to a heading.
    Turned,
}

#[derive(Default)]
pub struct ProgressChecker {
    /// Where the robot was when it last got somewhere.
    anchor: Point,
    stalled: Duration,
    /// What of that time does not count towards the timeout.
    excused: Duration,
    /// The part of that time, since the last impasse, in which nothing that moves was in the way.
    baffled: Duration,
}

fn half_turn(config: &ExecutorConfig) -> Duration {
    Duration::from_secs_f64(PI / config.max_angular_speed)
}

/// For how long a robot may stay in one place.
pub fn stall_timeout(config: &ExecutorConfig) -> Duration {
    config.blocked_timeout.max(LEAST_STALL + half_turn(config))
}

impl ProgressChecker {
    pub fn watch(&mut self, elapsed: Duration, going: Going, config: &ExecutorConfig) -> Verdict {
        let Going { steering, position, .. } = going;
        let is_near_anchor = (position - self.anchor).norm() < SHUFFLING.min(going.top_speed);
        let is_stalled = is_near_anchor && !matches!(steering, Steering::None);
        if !is_stalled {
            *self = Self {
                anchor: position,
                ..Self::default()
            };
            return Verdict::GoOn;
        }
        self.stalled += elapsed;
        if let Steering::Optimising { is_giving_way } = steering {
            if is_giving_way {
                self.excused += elapsed - elapsed / PATIENCE_WITH_MOVERS;
                self.baffled = Duration::ZERO;
            } else {
                self.baffled += elapsed;
            }
            if self.baffled > IMPASSE + half_turn(config) {
                self.baffled = Duration::ZERO;
                return Verdict::Impasse;
            }
        }
        if self.stalled - self.excused > stall_timeout(config) {
            self.excused = Duration::ZERO;
            return Verdict::Stalled(std::mem::take(&mut self.stalled));
        }
        Verdict::GoOn
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at_origin(steering: Steering) -> Going {
        Going {
            steering,
            position: Point::origin(),
            top_speed: ExecutorConfig::DEFAULT.max_linear_speed,
        }
    }

    #[test]
    fn only_an_unbroken_stall_ends_the_task() {
        let standing = Steering::Pursuing;
        let mut headway = ProgressChecker::default();
        let mut watch =
            |steering| headway.watch(Duration::from_secs(20), at_origin(steering), &ExecutorConfig::DEFAULT);
        assert_eq!(
            [watch(standing), watch(Steering::None), watch(standing)],
            [Verdict::GoOn, Verdict::GoOn, Verdict::GoOn]
        );
        assert_eq!(watch(standing), Verdict::Stalled(Duration::from_secs(40)));
    }

    #[test]
    fn the_robot_gives_way_for_four_timeouts() {
        let timeout = ExecutorConfig::DEFAULT.blocked_timeout;
        let mut headway = ProgressChecker::default();
        let steering = Steering::Optimising { is_giving_way: true };
        let mut watch = || headway.watch(timeout, at_origin(steering), &ExecutorConfig::DEFAULT);
        for _ in 0..4 {
            assert_eq!(watch(), Verdict::GoOn);
        }
        assert_eq!(watch(), Verdict::Stalled(5 * timeout));
    }

    #[test]
    fn giving_way_is_no_impasse() {
        let mut headway = ProgressChecker::default();
        let mut watch = |is_giving_way| {
            headway.watch(
                Duration::from_secs(8),
                at_origin(Steering::Optimising { is_giving_way }),
                &ExecutorConfig::DEFAULT,
            )
        };
        assert_eq!([watch(true), watch(false)], [Verdict::GoOn, Verdict::Impasse]);
    }
}
