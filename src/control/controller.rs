//! Everything between a local planner and `cmd_vel`: latency compensation, the dead band and, last, the collision monitor.

use std::time::Duration;

use super::base::{CommandHistory, DeadBand, DelayEstimate, DelayEstimator, StallDetector, VelocityCommand};
use super::collision_monitor::{CollisionMonitor, PredictedState};
use super::cycle::{ControlCycle, VelocityProposal};
use super::leg::{Area, DrivingMap, Leg};
use super::limits::Limits;
use super::local_obstacles::LocalObstacles;
use super::optimiser::Horizon;
use super::zone_speed::allowed_speed;
use crate::locate::{RobotState, Velocity};
use crate::sense::SensedObstacles;
use crate::time::RosTime;
use crate::world::Footprint;

/// Below this share of its greatest speeds, a robot dawdles. A fast one's speed is taken as this many metres a second.
const DAWDLING: f64 = 0.12;
const USUAL_SPEED: f64 = 0.5;

/// The time of a command.
#[derive(Clone, Copy, Debug)]
pub struct Tick {
    pub now: RosTime,
    /// Since the last command.
    pub elapsed: Duration,
}

/// A velocity that may be sent: zero, or one that the collision monitor has admitted. Nothing else can make one.
#[derive(Clone, Copy, Debug)]
pub struct CheckedVelocity(Velocity);

impl CheckedVelocity {
    pub const ZERO: Self = Self(Velocity::ZERO);

    pub fn velocity(self) -> Velocity {
        self.0
    }
}

/// What one period's command is worked out from.
pub struct ControlInput<'a> {
    pub leg: &'a Leg,
    pub robot: &'a RobotState,
    pub map: DrivingMap<'a>,
    pub obstacles: &'a SensedObstacles,
    pub tick: Tick,
}

/// What the last command asked of the robot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MotionState {
    #[default]
    Still,
    /// Too little to get anywhere.
    Dawdling,
    /// On the spot, or nearly.
    Turning,
    Moving,
}

pub struct BaseController {
    limits: Limits,
    outline: Footprint,

    history: CommandHistory,
    delay: DelayEstimator,
    traction: StallDetector,
    dead_band: DeadBand,

    /// What the zones allowed for the last command.
    top_speed: f64,
}

impl BaseController {
    pub fn new(limits: Limits, outline: Footprint) -> Self {
        Self {
            limits,

            outline,
            history: CommandHistory::default(),
            delay: DelayEstimator::default(),
            traction: StallDetector::default(),
            dead_band: DeadBand::default(),

            top_speed: limits.max_linear_speed,
        }
    }

    pub fn set_limits(&mut self, limits: Limits) {
        self.limits = limits;
    }

    /// What was meant by the last command. With a dead band, that is its mean.
    pub fn last_command(&self) -> Velocity {
        self.history.last_command()
    }

    pub fn top_speed(&self) -> f64 {
        self.top_speed
    }

    pub fn bustle(&self) -> MotionState {
        let command = self.last_command();
        if command == Velocity::ZERO {
            MotionState::Still
        } else if command.speed() >= DAWDLING * self.top_speed.min(USUAL_SPEED) {
            MotionState::Moving
        } else if command.yaw.abs() >= DAWDLING * self.limits.max_angular_speed {
            MotionState::Turning
        } else {
            MotionState::Dawdling
        }
    }

    pub fn delay(&self) -> DelayEstimate {
        self.delay.delay()
    }

    pub fn footprint(&self) -> &Footprint {
        &self.outline
    }

    /// For how long the robot has been commanded and has not moved, if that is so.
    pub fn stuck_for(&self) -> Option<Duration> {
        self.traction.stuck_for()
    }

    pub fn reset_stall_detector(&mut self) {
        self.traction = StallDetector::default();
    }

    /// Stops at once, whatever the limits of acceleration.
    pub fn halt(&mut self, tick: Tick) -> CheckedVelocity {
        self.traction.excuse();
        self.dead_band = DeadBand::default();
        self.history
            .record(VelocityCommand::STOP, tick.now, tick.elapsed, &self.limits);
        CheckedVelocity::ZERO
    }

    /// Asks a local planner to `propose` a velocity, and returns what may be sent of it.
    pub fn drive(
        &mut self,
        input: &ControlInput,
        propose: impl FnOnce(&ControlCycle) -> VelocityProposal,
    ) -> CheckedVelocity {
        let ControlInput {
            leg, robot, map, tick, ..
        } = *input;
        self.traction.observe(robot, tick.now, tick.elapsed, &self.history);
        if self.traction.must_rest() {
            return self.halt(tick);
        }
        // A robot that does not move at all would pass for one with the longest delay.
        if self.traction.stuck_for().is_none() {
            self.delay.observe(robot, tick.now, &self.history, &self.limits);
        }
        // The last pose shows neither the commands since it was measured, nor those that the base has yet to follow.
        let unseen_since = tick.now - robot.age - self.delay().likeliest;
        let pose = robot.pose * self.history.displacement(unseen_since, tick.now);
        let may_enter = |cell| leg.areas.at(map.world, cell) != Area::Forbidden;
        self.top_speed = allowed_speed(map.world, &self.limits, pose.translation.vector.into(), may_enter);
        let window = Horizon::new(&self.limits, &self.outline).window(robot.position(), map.world.map().geometry());
        let mut obstacles = LocalObstacles::gather(window, map, &leg.areas, input.obstacles);
        let proposal = propose(&ControlCycle {
            leg,
            map,
            obstacles: &obstacles,
            limits: &self.limits,
            footprint: &self.outline,
            seen_at: robot.position(),
            pose,
            last_command: self.last_command(),
            seconds: tick.elapsed.as_secs_f64(),
            delay: self.delay().likeliest.as_secs_f64(),
            top_speed: self.top_speed,
        });
        if !proposal.velocity.is_finite() {
            return self.halt(tick);
        }
        obstacles.forbidden_tolerance = proposal.forbidden_tolerance;
        let in_window = RobotState {
            pose: window.frame.inv_mul(&robot.pose),
            ..*robot
        };
        let state = PredictedState::new(&in_window, &self.history, self.delay(), &self.limits, tick.now);
        let monitor = CollisionMonitor::new(
            &obstacles,
            &self.outline,
            &self.limits,
            state,
            proposal.intent,
            tick.elapsed,
        );
        let command = monitor.admit(self.dead_band.apply(proposal.velocity, tick.elapsed, &self.limits));
        self.history.record(command, tick.now, tick.elapsed, &self.limits);
        CheckedVelocity(command.sent)
    }
}
