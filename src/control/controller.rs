//! Everything between a local planner and `cmd_vel`: latency compensation, the dead band and, last, the collision
//! monitor.

use std::time::Duration;

use super::base::{
    BaseCalibration, BaseReport, CommandHistory, DeadBand, DelayEstimate, DelayEstimator, MeasuredTracks,
    StallDetector, VelocityCommand,
};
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

/// A robot that is commanded less than this share of its greatest speeds is creeping.
const CREEPING_SPEED_SHARE: f64 = 0.12;
/// Caps the speed that [`CREEPING_SPEED_SHARE`] is a share of, so that a fast robot may drive slowly without creeping.
const MAX_REFERENCE_SPEED_MPS: f64 = 0.5;

/// The time of a command.
#[derive(Clone, Copy, Debug)]
pub struct Tick {
    pub now: RosTime,
    /// The time since the last command.
    pub elapsed: Duration,
}

/// A velocity that may be sent: a stop, or one that the collision monitor has admitted. Nothing else can make one.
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
    /// Too slow to make progress.
    Creeping,
    /// Turning in place, or nearly so.
    Turning,
    Moving,
}

/// Runs a local planner once a period, and keeps what is known of the base between periods.
pub struct BaseController {
    /// The limits on what is published.
    set_limits: Limits,
    /// The limits on the true motion, which every velocity here is in terms of.
    limits: Limits,
    footprint: Footprint,

    history: CommandHistory,
    delay_estimator: DelayEstimator,
    calibration: BaseCalibration,
    stall_detector: StallDetector,
    dead_band: DeadBand,

    /// The speed that the zones allowed for the last command, in m/s.
    top_speed: f64,
}

impl BaseController {
    pub fn new(limits: Limits, footprint: Footprint) -> Self {
        Self {
            set_limits: limits,
            limits,
            footprint,
            calibration: BaseCalibration::default(),
            history: CommandHistory::default(),
            delay_estimator: DelayEstimator::default(),
            stall_detector: StallDetector::default(),
            dead_band: DeadBand::default(),
            top_speed: limits.max_linear_speed,
        }
    }

    pub fn set_limits(&mut self, limits: Limits) {
        self.set_limits = limits;
        self.limits = self.calibration.limits(&limits, self.last_command().speed());
    }

    /// Learns from how the robot has moved. Call this once a period, before the command.
    pub fn calibrate(&mut self, tracks: MeasuredTracks, now: RosTime) {
        let outer_radius = self.footprint.outer_radius();
        self.calibration
            .observe(tracks, &self.history, self.delay(), &self.set_limits, outer_radius, now);
        self.set_limits(self.set_limits);
    }

    pub fn report(&self) -> BaseReport {
        self.calibration.report(&self.set_limits)
    }

    /// The desired velocity of the last command. With a dead band, it is the mean of the pulses that are sent.
    pub fn last_command(&self) -> Velocity {
        self.history.last_command()
    }

    pub fn top_speed(&self) -> f64 {
        self.top_speed
    }

    pub fn motion_state(&self) -> MotionState {
        let command = self.last_command();
        if command == Velocity::ZERO {
            MotionState::Still
        } else if command.speed() >= CREEPING_SPEED_SHARE * self.top_speed.min(MAX_REFERENCE_SPEED_MPS) {
            MotionState::Moving
        } else if command.yaw.abs() >= CREEPING_SPEED_SHARE * self.limits.max_angular_speed {
            MotionState::Turning
        } else {
            MotionState::Creeping
        }
    }

    pub fn delay(&self) -> DelayEstimate {
        self.delay_estimator.estimate()
    }

    pub fn footprint(&self) -> &Footprint {
        &self.footprint
    }

    /// For how long the robot has been stalled, if it is.
    pub fn stuck_for(&self) -> Option<Duration> {
        self.stall_detector.stuck_for()
    }

    pub fn reset_stall_detector(&mut self) {
        self.stall_detector = StallDetector::default();
    }

    /// An emergency stop: commands zero at once, whatever the acceleration limits. Only a base that has been seen to
    /// skid is braked within its grip instead, which stops it sooner.
    pub fn halt(&mut self, tick: Tick) -> CheckedVelocity {
        self.stall_detector.clear_suspicion();
        self.dead_band = DeadBand::default();
        let command = if self.calibration.has_skidded() {
            VelocityCommand::emergency_braking(self.last_command(), tick.elapsed.as_secs_f64(), &self.limits)
        } else {
            VelocityCommand::STOP
        };
        self.send(command, tick)
    }

    /// Records `command`, and returns what must be published for the base to follow it.
    fn send(&mut self, command: VelocityCommand, tick: Tick) -> CheckedVelocity {
        self.history.record(command, tick.now, tick.elapsed, &self.limits);
        let mut published = command.sent;
        if published.yaw != 0.0 {
            // Neither rounding nor a gain that has just changed may take the rate out of the limits that are set.
            let Limits {
                min_angular_speed,
                max_angular_speed,
                ..
            } = self.set_limits;
            let rate = (published.yaw.abs() / self.limits.turn_gain).max(min_angular_speed);
            published.yaw = rate.min(max_angular_speed).copysign(published.yaw);
        }
        CheckedVelocity(published)
    }

    /// Asks a local planner to `propose` a velocity, and returns what the collision monitor admits of it.
    pub fn drive(
        &mut self,
        input: &ControlInput,
        propose: impl FnOnce(&ControlCycle) -> VelocityProposal,
    ) -> CheckedVelocity {
        let ControlInput {
            leg, robot, map, tick, ..
        } = *input;
        self.stall_detector
            .observe(robot, tick.now, tick.elapsed, &self.history);
        if self.stall_detector.must_rest() {
            return self.halt(tick);
        }
        // To the delay estimator, a stalled base would look like one with the longest delay.
        if self.stall_detector.stuck_for().is_none() {
            self.delay_estimator
                .observe(robot, tick.now, &self.history, &self.limits);
        }
        // Latency compensation: the last pose shows neither the commands since it was measured, nor those that the base
        // has yet to follow. Both are integrated onto it.
        let unseen_since = tick.now - robot.age - self.delay().likeliest;
        let pose = robot.pose * self.history.displacement(unseen_since, tick.now);
        let may_enter = |cell| leg.areas.at(map.world, cell) != Area::Forbidden;
        self.top_speed = allowed_speed(map.world, &self.limits, pose.translation.vector.into(), may_enter);
        let window = Horizon::new(&self.limits, &self.footprint).window(robot.position(), map.world.map().geometry());
        let mut obstacles = LocalObstacles::gather(window, map, &leg.areas, input.obstacles);
        let proposal = propose(&ControlCycle {
            leg,
            map,
            obstacles: &obstacles,
            limits: &self.limits,
            footprint: &self.footprint,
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
        let state = PredictedState::new(
            &in_window,
            self.calibration.skid_velocity(),
            &self.history,
            self.delay(),
            &self.limits,
            tick.now,
        );
        let monitor = CollisionMonitor::new(
            &obstacles,
            &self.footprint,
            &self.limits,
            state,
            proposal.intent,
            tick.elapsed,
        );
        let command = monitor.admit(self.dead_band.apply(proposal.velocity, tick.elapsed, &self.limits));
        self.send(command, tick)
    }
}
