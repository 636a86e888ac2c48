//! Holds the robot's controls: works out each period's velocity and whether to send it, or has Nav2's controller drive.

use std::time::Duration;

use super::activity::{Activity, Circumstances};
use super::awareness::Awareness;
use super::config::Config;
use super::delegate::Delegate;
use super::headway::{Going, Headway, PATIENCE_WITH_MOVERS, Steering, Verdict};
use super::legs::Journey;
use super::mission::Mission;
use super::reason::Trouble;
use super::schedule::CountedTime;
use super::watchdog::{ProgressWatchdog, TaskStage};
use crate::control::{Bustle, Controller, Drive, Hindrance, Tick};
use crate::locate::Velocity;
use crate::time::{RosTime, SteadyTime};
use crate::world::{Outline, Point};

/// For how long zeros are sent once there is nothing to do.
const QUIET_AFTER: Duration = Duration::from_secs(1);
/// A robot that is measured to go slower than this, in metres and radians a second, stands still.
const STILL_SPEED: f64 = 0.06;
const STILL_TURN: f64 = 0.1;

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
    delegate: Delegate,
    headway: Headway,
    watchdog: ProgressWatchdog,
    grip: Grip,
    ticked_at: RosTime,
    /// Whether a mission has begun since the last tick.
    has_new_mission: bool,
}

impl Driver {
    pub fn new(config: &Config, outline: Outline) -> Self {
        Self {
            controller: Controller::new(config.limits(), outline),
            delegate: Delegate::default(),
            headway: Headway::default(),
            watchdog: ProgressWatchdog::default(),
            grip: Grip::Released,
            ticked_at: RosTime::ZERO,
            has_new_mission: false,
        }
    }

    pub fn controller(&self) -> &Controller {
        &self.controller
    }

    pub fn delegate_mut(&mut self) -> &mut Delegate {
        &mut self.delegate
    }

    /// What tasks depend on, with what keeps the robot from driving.
    pub fn circumstances<'a>(&'a self, config: &'a Config, awareness: &'a Awareness) -> Circumstances<'a> {
        Circumstances {
            config,
            awareness,
            hindrance: self.controller.hindrance(),
            trouble: self.delegate.trouble(),
        }
    }

    /// What the robot is doing. Another controller's commands are not seen, so then it is measured.
    pub fn bustle(&self, now: Circumstances) -> Bustle {
        let Some(robot) = now.awareness.robot().filter(|_| now.config.drive == Drive::Nav2) else {
            return self.controller.bustle();
        };
        if robot.velocity.speed() > STILL_SPEED {
            Bustle::Moving
        } else if robot.velocity.yaw.abs() > STILL_TURN {
            Bustle::Turning
        } else {
            Bustle::Still
        }
    }

    pub fn handle_config(&mut self, config: &Config) {
        self.controller.set_limits(config.limits());
    }

    pub fn handle_new_mission(&mut self) {
        self.headway = Headway::default();
        self.watchdog = ProgressWatchdog::default();
        self.controller.forget_hindrance();
        self.delegate.handle_new_mission();
        self.has_new_mission = true;
    }

    /// A robot that moves already keeps its rhythm, on which its limits of acceleration rest.
    pub fn is_starting(&self) -> bool {
        self.has_new_mission && self.controller.last_command() == Velocity::ZERO
    }

    /// The time since the last tick is bounded, so a clock that jumps runs no timeout down.
    pub fn begin_tick(&mut self, now: RosTime, config: &Config) -> Tick {
        let elapsed = now.since(self.ticked_at).min(2 * config.period());
        self.ticked_at = now;
        self.has_new_mission = false;
        Tick { now, elapsed }
    }

    /// Counts the time for which a robot at `position` has got nowhere with `activity`.
    pub fn watch(
        &mut self,
        time: CountedTime,
        mission: &Mission,
        activity: &Activity,
        position: Point,
        now: Circumstances,
    ) -> Verdict {
        if self.delegate.has_lost_trust() {
            return Verdict::Delegated(Trouble::Trespasses);
        }
        if self.delegate.poll_turned() {
            return Verdict::Turned;
        }
        let hindrance = self.controller.hindrance();
        let stuck_for = match hindrance {
            Some(Hindrance::Stuck(span)) => Some(span),
            Some(Hindrance::Mover) | None => None,
        };
        if activity.calls_for_motion() && stuck_for.is_some_and(|span| span >= now.config.blocked_timeout) {
            return Verdict::Stuck;
        }
        let steering = if !activity.calls_for_motion() || now.config.drive == Drive::None || stuck_for.is_some() {
            Steering::None
        } else if now.optimises() {
            Steering::Optimising {
                is_giving_way: hindrance == Some(Hindrance::Mover),
            }
        } else {
            Steering::Pursuing
        };
        let counted = match hindrance {
            _ if !activity.is_owed_progress(now.config.drive) => Duration::ZERO,
            Some(Hindrance::Mover) => time.without_progress / PATIENCE_WITH_MOVERS,
            Some(Hindrance::Stuck(_)) | None => time.without_progress,
        };
        let stage = TaskStage {
            laps_done: mission.progress().laps_done(),
            version: mission.progress().monitor().version(),
        };
        if self
            .watchdog
            .watch(counted, stage, position, self.controller.top_speed(), now.config)
        {
            return Verdict::NoProgress;
        }
        let going = Going {
            steering,
            position,
            top_speed: self.controller.top_speed(),
        };
        match self.headway.watch(time.blocked, going, now.config) {
            Verdict::Stalled(_) if now.config.drive == Drive::Nav2 => {
                Verdict::Delegated(self.delegate.trouble().cloned().unwrap_or(Trouble::NoHeadway))
            }
            verdict => verdict,
        }
    }

    /// The velocity for `activity`.
    pub fn drive(&mut self, mission: &Mission, activity: &Activity, tick: Tick, now: Circumstances) -> Velocity {
        let surroundings = now.surroundings();
        let (Some(robot), Some(place), Some(ground)) =
            (now.awareness.robot(), now.awareness.place(), surroundings.ground())
        else {
            return self.halt(tick);
        };
        let journey = Journey {
            mission,
            place,
            signals: surroundings.signals(),
        };
        if now.config.drive == Drive::Nav2 {
            self.delegate.drive(&journey, activity, &robot, tick.elapsed, now);
            return Velocity::ZERO;
        }
        let Some(leg) = journey.leg(activity, self.controller.reach(now.optimises())) else {
            return self.halt(tick);
        };
        let sensing = now.awareness.sensing();
        let obstacles = now.optimises().then(|| {
            let mut obstacles = sensing.obstacles(&robot.correction(), tick.now);
            // With no sensor at all, no direction is blinder than another.
            obstacles.is_all_round |= !sensing.is_in_use();
            obstacles
        });
        self.controller.follow(&leg, &robot, ground, obstacles.as_ref(), tick)
    }

    fn halt(&mut self, tick: Tick) -> Velocity {
        self.delegate.stop();
        self.controller.halt(tick)
    }

    /// The velocity while there is no mission.
    pub fn rest(&mut self, tick: Tick) -> Velocity {
        self.delegate.release();
        self.halt(tick)
    }

    /// Whether to send this tick's velocity. While the robot `is_needed` one is always sent, if only a zero, as some
    /// simulators send odometry only while they are commanded.
    pub fn should_send(&mut self, is_needed: bool, now: SteadyTime) -> bool {
        match self.grip {
            _ if is_needed => self.grip = Grip::Held { last_needed: now },
            Grip::Released => return false,
            // This tick still sends, so that however late it is, the last command is a zero.
            Grip::Held { last_needed } if now.since(last_needed) > QUIET_AFTER => self.grip = Grip::Released,
            Grip::Held { .. } => {}
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn driver() -> Driver {
        Driver::new(&Config::DEFAULT, Outline::Disc { radius: 0.2 })
    }

    #[test]
    fn one_more_command_is_sent_however_late_and_then_none() {
        let at = |seconds| SteadyTime::START + Duration::from_secs(seconds);
        let mut driver = driver();
        assert!(!driver.should_send(false, at(1)));
        assert!(driver.should_send(true, at(2)));
        assert!(driver.should_send(false, at(60)));
        assert!(!driver.should_send(false, at(61)));
    }

    #[test]
    fn a_clock_that_jumps_passes_two_periods_at_most() {
        let mut driver = driver();
        let mut elapsed_at = |seconds| driver.begin_tick(RosTime::from_secs(seconds), &Config::DEFAULT).elapsed;
        assert_eq!(elapsed_at(1e4), Duration::from_millis(100));
        assert_eq!(elapsed_at(1.0), Duration::ZERO);
    }
}
