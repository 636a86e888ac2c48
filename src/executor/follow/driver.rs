//! Holds the robot's controls: works out each period's velocity and whether to send it, or has Nav2's controller drive.

use std::time::Duration;

use super::legs::LegBuilder;
use super::nav2::Nav2Follower;
use crate::control::{BaseController, Drive, Hindrance, MotionState, Tick};
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::state_estimate::StateEstimate;
use crate::executor::mission::activity::{Activity, ExecutorContext};
use crate::executor::mission::progress_checker::{Going, PATIENCE_WITH_MOVERS, ProgressChecker, Steering, Verdict};
use crate::executor::mission::running::Mission;
use crate::executor::mission::watchdog::{ProgressWatchdog, TaskStage};
use crate::executor::planning::scheduler::CountedTime;
use crate::executor::report::reason::FollowerFault;
use crate::locate::Velocity;
use crate::time::{RosTime, SteadyTime};
use crate::world::{Footprint, Point};

/// For how long zeros are sent once there is nothing to do.
const QUIET_AFTER: Duration = Duration::from_secs(1);
/// A robot that is measured to go slower than this, in metres and radians a second, stands still.
const STILL_SPEED: f64 = 0.06;
const STILL_TURN: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum CommandOutput {
    /// Nothing is sent, so that others may drive the robot.
    Released,
    Held {
        last_needed: SteadyTime,
    },
}

pub struct Driver {
    controller: BaseController,
    delegate: Nav2Follower,
    headway: ProgressChecker,
    watchdog: ProgressWatchdog,
    grip: CommandOutput,
    ticked_at: RosTime,
    /// Whether a mission has begun since the last tick.
    has_new_mission: bool,
}

impl Driver {
    pub fn new(config: &ExecutorConfig, outline: Footprint) -> Self {
        Self {
            controller: BaseController::new(config.limits(), outline),
            delegate: Nav2Follower::default(),
            headway: ProgressChecker::default(),
            watchdog: ProgressWatchdog::default(),
            grip: CommandOutput::Released,
            ticked_at: RosTime::ZERO,
            has_new_mission: false,
        }
    }

    pub fn controller(&self) -> &BaseController {
        &self.controller
    }

    pub fn delegate_mut(&mut self) -> &mut Nav2Follower {
        &mut self.delegate
    }

    /// What tasks depend on, with what keeps the robot from driving.
    pub fn circumstances<'a>(
        &'a self,
        config: &'a ExecutorConfig,
        awareness: &'a StateEstimate,
    ) -> ExecutorContext<'a> {
        ExecutorContext {
            config,
            awareness,
            hindrance: self.controller.hindrance(),
            trouble: self.delegate.trouble(),
        }
    }

    /// What the robot is doing. Another controller's commands are not seen, so then it is measured.
    pub fn bustle(&self, now: ExecutorContext) -> MotionState {
        let Some(robot) = now.awareness.robot().filter(|_| now.config.drive == Drive::Nav2) else {
            return self.controller.bustle();
        };
        if robot.velocity.speed() > STILL_SPEED {
            MotionState::Moving
        } else if robot.velocity.yaw.abs() > STILL_TURN {
            MotionState::Turning
        } else {
            MotionState::Still
        }
    }

    pub fn handle_config(&mut self, config: &ExecutorConfig) {
        self.controller.set_limits(config.limits());
    }

    pub fn handle_new_mission(&mut self) {
        self.headway = ProgressChecker::default();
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
    pub fn begin_tick(&mut self, now: RosTime, config: &ExecutorConfig) -> Tick {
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
        now: ExecutorContext,
    ) -> Verdict {
        if self.delegate.has_lost_trust() {
            return Verdict::Delegated(FollowerFault::Trespasses);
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
                Verdict::Delegated(self.delegate.trouble().cloned().unwrap_or(FollowerFault::NoHeadway))
            }
            verdict => verdict,
        }
    }

    /// The velocity for `activity`.
    pub fn drive(&mut self, mission: &Mission, activity: &Activity, tick: Tick, now: ExecutorContext) -> Velocity {
        let surroundings = now.surroundings();
        let (Some(robot), Some(place), Some(ground)) =
            (now.awareness.robot(), now.awareness.place(), surroundings.ground())
        else {
            return self.halt(tick);
        };
        let journey = LegBuilder {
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
            _ if is_needed => self.grip = CommandOutput::Held { last_needed: now },
            CommandOutput::Released => return false,
            // This tick still sends, so that however late it is, the last command is a zero.
            CommandOutput::Held { last_needed } if now.since(last_needed) > QUIET_AFTER => {
                self.grip = CommandOutput::Released
            }
            CommandOutput::Held { .. } => {}
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn driver() -> Driver {
        Driver::new(&ExecutorConfig::DEFAULT, Footprint::Disc { radius: 0.2 })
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
        let mut elapsed_at = |seconds| {
            driver
                .begin_tick(RosTime::from_secs(seconds), &ExecutorConfig::DEFAULT)
                .elapsed
        };
        assert_eq!(elapsed_at(1e4), Duration::from_millis(100));
        assert_eq!(elapsed_at(1.0), Duration::ZERO);
    }
}
