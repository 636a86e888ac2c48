//! Chooses the follower, runs it each period, and decides whether its velocity is sent.

use std::time::Duration;

use super::follower::{Follower, FollowerInput};
use super::legs::LegBuilder;
use super::local::{ExternalFollower, OptimisingFollower, PurePursuitFollower};
use super::nav2::Nav2Follower;
use crate::control::{BaseController, Drive, Limits, Tick};
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::state_estimate::StateEstimate;
use crate::executor::mission::activity::Activity;
use crate::executor::mission::context::ExecutorContext;
use crate::executor::mission::running::Mission;
use crate::locate::Velocity;
use crate::time::{RosTime, SteadyTime};
use crate::world::Footprint;

/// For how long zeros are sent once there is nothing to do.
const ZERO_COMMAND_TIME: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum FollowerKind {
    PurePursuit,
    Optimising,
    Nav2,
    External,
}

impl FollowerKind {
    fn choose(config: &ExecutorConfig, estimate: &StateEstimate) -> Self {
        let has_polygon = estimate.map_store().spec().footprint.is_some();
        // Pure pursuit keeps only the route's own distance from walls.
        let has_wide_margin = config.limits.obstacle_margin > Limits::default().obstacle_margin;
        match config.limits.drive {
            Drive::Nav2 => Self::Nav2,
            Drive::None => Self::External,
            _ if estimate.sensing().is_in_use() || has_polygon || has_wide_margin => Self::Optimising,
            Drive::Differential | Drive::Holonomic => Self::PurePursuit,
        }
    }

    fn build(self, footprint: &Footprint) -> Box<dyn Follower> {
        match self {
            Self::PurePursuit => Box::new(PurePursuitFollower),
            Self::Optimising => Box::new(OptimisingFollower::new(footprint)),
            Self::Nav2 => Box::new(Nav2Follower::default()),
            Self::External => Box::new(ExternalFollower),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum VelocityOutput {
    /// No velocity is sent, so that other nodes may drive the robot.
    Released,
    /// A velocity is sent in each period.
    Held { last_needed: SteadyTime },
}

pub struct Driver {
    controller: BaseController,
    kind: FollowerKind,
    follower: Box<dyn Follower>,
    output: VelocityOutput,
    ticked_at: RosTime,
    /// Whether a mission has begun since the last tick.
    has_new_mission: bool,
}

impl Driver {
    pub fn new(config: &ExecutorConfig, estimate: &StateEstimate) -> Self {
        let footprint = estimate.map_store().spec().robot_footprint();
        let kind = FollowerKind::choose(config, estimate);
        Self {
            kind,
            follower: kind.build(&footprint),
            controller: BaseController::new(config.limits, footprint),
            output: VelocityOutput::Released,
            ticked_at: RosTime::ZERO,
            has_new_mission: false,
        }
    }

    pub fn controller(&self) -> &BaseController {
        &self.controller
    }

    pub fn follower(&self) -> &dyn Follower {
        &*self.follower
    }

    pub fn follower_mut(&mut self) -> &mut dyn Follower {
        &mut *self.follower
    }

    pub fn context<'a>(&'a self, config: &'a ExecutorConfig, estimate: &'a StateEstimate) -> ExecutorContext<'a> {
        ExecutorContext {
            config,
            estimate,
            follower: self.follower.status(&self.controller, config, estimate),
        }
    }

    /// Call this when the settings have changed, or a sensor's first message has been received.
    pub fn reconfigure(&mut self, config: &ExecutorConfig, estimate: &StateEstimate) {
        self.controller.set_limits(config.limits);
        let kind = FollowerKind::choose(config, estimate);
        if kind != self.kind {
            log::debug!("the follower changes from {:?} to {kind:?}", self.kind);
            self.kind = kind;
            self.follower = kind.build(self.controller.footprint());
        }
    }

    pub fn handle_new_mission(&mut self) {
        self.controller.reset_stall_detector();
        self.follower.handle_new_mission();
        self.has_new_mission = true;
    }

    /// Whether a robot at rest has a new mission. A moving robot keeps its period, which its acceleration limits
    /// assume.
    pub fn is_starting(&self) -> bool {
        self.has_new_mission && self.controller.last_command() == Velocity::ZERO
    }

    /// The time since the last tick is capped at two periods, so a clock that jumps makes no timer expire.
    pub fn begin_tick(&mut self, now: RosTime, config: &ExecutorConfig) -> Tick {
        let elapsed = now.since(self.ticked_at).min(2 * config.period());
        self.ticked_at = now;
        self.has_new_mission = false;
        Tick { now, elapsed }
    }

    /// Learns how the base answers, if it is this node's commands that it follows.
    pub fn calibrate(&mut self, config: &ExecutorConfig, estimate: &StateEstimate) {
        if config.limits.drive.sends_velocity() {
            self.controller
                .calibrate(estimate.measured_tracks(), estimate.clock().ros);
        }
    }

    /// The velocity for `activity`.
    pub fn drive(
        &mut self,
        mission: &Mission,
        activity: &Activity,
        tick: Tick,
        config: &ExecutorConfig,
        estimate: &StateEstimate,
    ) -> Velocity {
        let map_store = estimate.map_store();
        if let (Some(robot), Some(location), Some(map), Some(world)) = (
            estimate.robot(),
            estimate.location(),
            map_store.driving_map(),
            map_store.world(),
        ) {
            let legs = LegBuilder {
                mission,
                location,
                world,
                signals: map_store.signals(),
                granted: estimate.traffic().client.granted(),
            };
            let input = FollowerInput {
                activity,
                legs,
                robot,
                map,
                tick,
                config,
                estimate,
            };
            if let Some(command) = self.follower.follow(&input, &mut self.controller) {
                return command.velocity();
            }
        }
        self.follower.stop();
        self.controller.halt(tick).velocity()
    }

    /// The velocity while there is no mission.
    pub fn idle(&mut self, tick: Tick) -> Velocity {
        self.follower.release();
        self.controller.halt(tick).velocity()
    }

    /// Whether to send this tick's velocity. While the robot `is_needed` one is always sent, if only a zero, as some
    /// simulators send odometry only while they are commanded.
    pub fn should_send(&mut self, is_needed: bool, now: SteadyTime) -> bool {
        match self.output {
            _ if is_needed => self.output = VelocityOutput::Held { last_needed: now },
            VelocityOutput::Released => return false,
            // This tick still sends, so that the last command is a zero however late the tick is.
            VelocityOutput::Held { last_needed } if now.since(last_needed) > ZERO_COMMAND_TIME => {
                self.output = VelocityOutput::Released
            }
            VelocityOutput::Held { .. } => {}
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn driver() -> Driver {
        let config = ExecutorConfig::default();
        Driver::new(&config, &StateEstimate::new(&config, std::sync::Arc::default()))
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
                .begin_tick(RosTime::from_secs(seconds), &ExecutorConfig::default())
                .elapsed
        };
        assert_eq!(elapsed_at(1e4), Duration::from_millis(100));
        assert_eq!(elapsed_at(1.0), Duration::ZERO);
    }
}
