//! Holds the robot's controls: works out each period's velocity, and whether to send one at all.

use std::time::Duration;

use super::activity::{Activity, Circumstances};
use super::config::Config;
use super::legs::Journey;
use super::mission::Mission;
use super::reason::Reason;
use crate::control::{Controller, Drive};
use crate::locate::Velocity;
use crate::time::{RosTime, SteadyTime};
use crate::world::Point;

/// For how long zeros are sent once there is nothing to do.
const QUIET_AFTER: Duration = Duration::from_secs(1);
/// Getting under way takes a moment, so a robot counts as stalled only after this long, whatever the timeout.
const LEAST_STALL: Duration = Duration::from_secs(5);
/// Below these shares of its greatest speeds, the robot is getting nowhere.
const STALLED_SPEED: f64 = 0.02;
const STALLED_TURNING: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Grip {
    /// Nothing is sent, so that others may drive the robot.
    Released,
    Held {
        last_needed: SteadyTime,
    },
}

pub struct Driver {
    controller: Controller,
    grip: Grip,
    ticked_at: RosTime,
    /// For how long the robot has had a route and no room to follow it.
    stalled: Duration,
}

impl Driver {
    pub fn new(config: &Config) -> Self {
        Self {
            controller: Controller::new(config.limits()),
            grip: Grip::Released,
            ticked_at: RosTime::ZERO,
            stalled: Duration::ZERO,
        }
    }

    pub fn handle_config(&mut self, config: &Config) {
        self.controller.set_limits(config.limits());
    }

    pub fn handle_new_mission(&mut self) {
        self.stalled = Duration::ZERO;
    }

    pub fn is_moving(&self) -> bool {
        self.controller.last_command() != Velocity::ZERO
    }

    /// The time that has passed since the last tick. It is bounded, so a clock that jumps runs no timeout down.
    pub fn begin_tick(&mut self, now: RosTime, config: &Config) -> Duration {
        let elapsed = now.since(self.ticked_at).min(2 * config.period());
        self.ticked_at = now;
        elapsed
    }

    /// Counts the time for which a robot that `should_move` has stood at `position`, and in the end gives up.
    pub fn watch(
        &mut self,
        elapsed: Duration,
        should_move: bool,
        position: Point,
        config: &Config,
    ) -> Result<(), Reason> {
        let command = self.controller.last_command();
        let is_still = command.speed() < STALLED_SPEED * config.max_linear_speed
            && command.yaw.abs() < STALLED_TURNING * config.max_angular_speed;
        if !(should_move && is_still && config.drive != Drive::None) {
            self.stalled = Duration::ZERO;
            return Ok(());
        }
        self.stalled += elapsed;
        if self.stalled > config.blocked_timeout.max(LEAST_STALL) {
            return Err(Reason::NoRoom {
                stalled: std::mem::take(&mut self.stalled),
                at: position,
            });
        }
        Ok(())
    }

    /// Works out the velocity for `activity`.
    pub fn drive(&mut self, mission: &Mission, activity: &Activity, elapsed: Duration, now: Circumstances) {
        let surroundings = now.surroundings();
        let (Some(robot), Some(place), Some(ground)) =
            (now.awareness.robot(), now.awareness.place(), surroundings.ground())
        else {
            return self.halt();
        };
        let journey = Journey {
            mission,
            place,
            signals: surroundings.signals(),
        };
        let Some(leg) = journey.leg(activity, now.config.lookahead) else {
            return self.halt();
        };
        self.controller.follow(&leg, &robot, ground, elapsed);
    }

    pub fn halt(&mut self) {
        self.controller.halt();
    }

    /// The velocity to send, if any. While the robot `is_needed` one is always sent, if only a zero, as some
    /// simulators send odometry only while they are commanded.
    pub fn poll_command(&mut self, is_needed: bool, now: SteadyTime) -> Option<Velocity> {
        match self.grip {
            _ if is_needed => self.grip = Grip::Held { last_needed: now },
            Grip::Released => return None,
            // This tick still sends, so that however late it is, the last command is a zero.
            Grip::Held { last_needed } if now.since(last_needed) > QUIET_AFTER => self.grip = Grip::Released,
            Grip::Held { .. } => {}
        }
        Some(self.controller.last_command())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_command_is_a_zero_however_late_and_then_none_is_sent() {
        let at = |seconds| SteadyTime::START + Duration::from_secs(seconds);
        let mut driver = Driver::new(&Config::DEFAULT);
        assert_eq!(driver.poll_command(false, at(1)), None);
        assert_eq!(driver.poll_command(true, at(2)), Some(Velocity::ZERO));
        assert_eq!(driver.poll_command(false, at(60)), Some(Velocity::ZERO));
        assert_eq!(driver.poll_command(false, at(61)), None);
    }

    #[test]
    fn only_an_unbroken_stall_ends_the_task() {
        let config = Config::DEFAULT;
        let mut driver = Driver::new(&config);
        let mut watch = |should_move| driver.watch(Duration::from_secs(20), should_move, Point::origin(), &config);
        assert_eq!([watch(true), watch(false), watch(true)], [Ok(()), Ok(()), Ok(())]);
        assert_eq!(
            watch(true),
            Err(Reason::NoRoom {
                stalled: Duration::from_secs(40),
                at: Point::origin()
            })
        );
    }

    #[test]
    fn a_clock_that_jumps_passes_two_periods_at_most() {
        let mut driver = Driver::new(&Config::DEFAULT);
        assert_eq!(
            driver.begin_tick(RosTime::from_secs(1e4), &Config::DEFAULT),
            Duration::from_millis(100)
        );
        assert_eq!(
            driver.begin_tick(RosTime::from_secs(1.0), &Config::DEFAULT),
            Duration::ZERO
        );
    }
}
