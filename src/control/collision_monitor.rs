//! The collision monitor, which is the last check: a velocity is sent only if the robot can still stop after it.
//!
//! It comes after every local planner and after the dead band, and shares nothing with them but the lists of obstacles.
//! It simulates the stop for each way in which the base may respond, at the likeliest delay and at the longest. The
//! robot must also have stopped approaching a mover before that can reach it, whichever way the mover turns. It may
//! always move away from one.

use std::time::Duration;

use super::base::{
    BaseResponse, COMMAND_LOOKBACK_TIME, CommandHistory, DelayEstimate, OVERRUN_SPEED_MPS, VelocityCommand,
    outside_dead_band,
};
use super::clearance::{ClearanceCheck, CollisionSeverity};
use super::limits::Limits;
use super::local_obstacles::LocalObstacles;
use crate::locate::{RobotState, Velocity};
use crate::sense::{Mover, SensedObstacles};
use crate::time::RosTime;
use crate::world::{Footprint, Point, Pose};

/// Wheels that lag come to rest gradually, so the robot still creeps for this long after a stop.
pub const SETTLING_TIME_S: f64 = 0.12;
/// A simulated stop is checked each time that the footprint's rim has moved this far.
const CHECK_SPACING_M: f64 = 0.02;
/// [`CHECK_SPACING_M`] is widened for a long stop, so that the stop takes about this many checks.
const MAX_CHECKS: f64 = 300.0;
/// A robot whose origin nears a mover more slowly than this is not approaching it.
const MIN_APPROACH_SPEED_MPS: f64 = 0.015;
/// The same for the footprint's rim in a turn. It is greater, so that a polygon can still turn away.
const MIN_RIM_APPROACH_SPEED_MPS: f64 = 0.2;

/// Where the robot is when the next command takes effect, if the base has a `delay` of that many seconds.
#[derive(Clone, Copy)]
struct DelayedPose {
    pose: Pose,
    delay: f64,
}

/// The state in which the commands sent so far leave the robot, if its base has one particular [`BaseResponse`].
struct ResponseHypothesis {
    response: BaseResponse,
    /// Where a stop starts, at the likeliest delay and at the longest.
    starts: [DelayedPose; 2],
    /// The base's velocity. After a pulse or an emergency stop, it is greater than the last command.
    velocity: Velocity,
}

/// The robot's state after latency compensation, under each hypothesis. Poses are in the window's frame.
pub struct PredictedState {
    seen_at: Pose,
    hypotheses: Vec<ResponseHypothesis>,
    last_command: Velocity,
}

impl PredictedState {
    /// `robot` is in the window's frame. `skid` is its velocity over the ground, if it is skidding.
    pub fn new(
        robot: &RobotState,
        skid: Option<Velocity>,
        history: &CommandHistory,
        delay: DelayEstimate,
        limits: &Limits,
        now: RosTime,
    ) -> Self {
        // The stop of a robot that rolls or slides by itself is simulated from its measured velocity.
        let commanded = history.max_sent_speed(now - robot.age - COMMAND_LOOKBACK_TIME, now);
        let rolling = Some(robot.velocity).filter(|velocity| velocity.speed() > commanded + OVERRUN_SPEED_MPS);
        let runaway = skid.or(rolling).map(|velocity| limits.cap(velocity));
        let hypothesis = |index: usize| ResponseHypothesis {
            response: BaseResponse::ALL[index],
            starts: [delay.likeliest, delay.longest].map(|delay| DelayedPose {
                pose: robot.pose * history.response_displacement(index, now - robot.age - delay, now),
                delay: delay.as_secs_f64(),
            }),
            velocity: runaway.unwrap_or(history.last_response(index)),
        };
        Self {
            seen_at: robot.pose,
            hypotheses: (0..BaseResponse::distinct_count(limits)).map(hypothesis).collect(),
            last_command: history.last_command(),
        }
    }

    /// An upper bound on the distance from `seen_at` to the end of any stop, for a command that comes `seconds` after
    /// the last: `d + v (2 T + t_stop)`. Here d is the distance covered during the latency, v the greatest speed that
    /// the robot can have, T the control period, and t_stop the stopping time from v and the greatest yaw rate.
    fn max_stopping_distance(&self, limits: &Limits, seconds: f64) -> f64 {
        let commandable =
            (self.last_command.speed() + limits.max_linear_acceleration * seconds).max(limits.min_linear_speed);
        let speeds = self.hypotheses.iter().map(|hypothesis| hypothesis.velocity.speed());
        let fastest = Velocity {
            x: speeds.fold(commandable, f64::max),
            y: 0.0,
            yaw: limits.max_angular_speed,
        };
        let starts = self.hypotheses.iter().flat_map(|hypothesis| hypothesis.starts);
        let latency_distances = starts.map(|start| self.seen_at.inv_mul(&start.pose).translation.vector.norm());
        latency_distances.fold(0.0, f64::max)
            + (fastest.x + limits.pivot.abs() * fastest.yaw)
                * (2.0 * limits.period().as_secs_f64() + limits.stopping_time(fastest))
    }
}

/// The velocities that the local planner intends, `step` seconds apart, the first after one step. There may be none.
#[derive(Default)]
pub struct IntendedTrajectory {
    pub velocities: Vec<Velocity>,
    pub step: f64,
}

impl IntendedTrajectory {
    fn at(&self, seconds: f64) -> Option<Velocity> {
        self.velocities.get((seconds / self.step) as usize).copied()
    }
}

/// How the robot steers while it brakes.
#[derive(Clone, Copy)]
enum BrakingPath {
    /// Along the intended trajectory.
    AsIntended,
    /// Along its present arc.
    ConstantCurvature,
}

const BRAKING_PATHS: [BrakingPath; 2] = [BrakingPath::AsIntended, BrakingPath::ConstantCurvature];

/// Checks the command of one period.
pub struct CollisionMonitor<'a> {
    limits: &'a Limits,
    footprint: &'a Footprint,
    sensed: &'a SensedObstacles,
    clearance: ClearanceCheck<'a>,
    state: PredictedState,
    intent: IntendedTrajectory,
    /// The time since the last command, in s.
    elapsed: f64,
}

impl<'a> CollisionMonitor<'a> {
    pub fn new(
        obstacles: &'a LocalObstacles,
        footprint: &'a Footprint,
        limits: &'a Limits,
        state: PredictedState,
        intent: IntendedTrajectory,
        elapsed: Duration,
    ) -> Self {
        let elapsed = elapsed.as_secs_f64();
        let max_travel = state.max_stopping_distance(limits, elapsed);
        Self {
            limits,
            footprint,
            sensed: &obstacles.sensed,
            clearance: ClearanceCheck::new(obstacles, footprint, limits.obstacle_margin, &state.seen_at, max_travel),
            state,
            intent,
            elapsed,
        }
    }

    /// Returns `requested` if the robot can stop safely after it. Otherwise returns its rotation alone if that is safe,
    /// or else the first command of a stop.
    pub fn admit(&self, requested: VelocityCommand) -> VelocityCommand {
        let emergency_stop = VelocityCommand::emergency_braking(self.state.last_command, self.elapsed, self.limits);
        if self.sensed.is_touched {
            return emergency_stop;
        }
        let is_safe = |command| {
            BRAKING_PATHS
                .iter()
                .any(|&braking_path| self.stop_severity(command, braking_path) == CollisionSeverity::None)
        };
        if requested.desired == Velocity::ZERO || is_safe(requested) {
            return requested;
        }
        let stops = BRAKING_PATHS.map(|braking_path| {
            (
                self.braking_command(self.state.last_command, braking_path, 0.0, self.elapsed),
                braking_path,
            )
        });
        // A robot that may not advance must still be able to turn away.
        let (mut turning, _) = stops[1];
        turning.desired.yaw = requested.desired.yaw;
        turning.sent.yaw = requested.sent.yaw;
        if turning.desired.speed() == 0.0 && is_safe(turning) {
            return turning;
        }
        let severities = stops.map(|(command, braking_path)| (self.stop_severity(command, braking_path), command));
        match severities.into_iter().min_by_key(|(severity, _)| *severity) {
            Some((CollisionSeverity::None | CollisionSeverity::InsideMargin, command)) => command,
            // Braking within the limits is too late, and the base may be able to do better.
            Some((CollisionSeverity::Contact, _)) | None => emergency_stop,
        }
    }

    /// The command that follows `velocity` after `seconds` of braking, at `progress` seconds along the intended
    /// trajectory.
    ///
    /// Both speeds fall linearly and reach zero together, which keeps the curvature: `v' = v (1 − seconds / t_stop)`,
    /// with t_stop from [`Limits::stopping_time`]. A stop sends no pulses, so a speed inside the dead band becomes
    /// zero.
    fn braking_command(
        &self,
        velocity: Velocity,
        braking_path: BrakingPath,
        progress: f64,
        seconds: f64,
    ) -> VelocityCommand {
        let stopping_time = self.limits.stopping_time(velocity);
        if stopping_time <= seconds {
            return VelocityCommand::STOP;
        }
        let mut slowed = velocity.scaled(1.0 - seconds / stopping_time);
        if let (BrakingPath::AsIntended, Some(intended)) = (braking_path, self.intent.at(progress))
            && intended.linear().dot(&slowed.linear()) > 0.0
        {
            // Keep the intended curvature at the lower speed, as far as that does not delay the stop.
            let max_yaw_rate = self.limits.max_angular_acceleration * (stopping_time - seconds);
            slowed.yaw = (intended.yaw * slowed.speed() / intended.speed()).clamp(-max_yaw_rate, max_yaw_rate);
        }
        VelocityCommand::unmodulated(outside_dead_band(
            self.limits.accelerate(velocity, slowed, seconds),
            self.limits,
        ))
    }

    /// The worst outcome, over all hypotheses, if `command` is followed for a period and then the robot brakes.
    fn stop_severity(&self, command: VelocityCommand, braking_path: BrakingPath) -> CollisionSeverity {
        let hypotheses = self.state.hypotheses.iter();
        let severities = hypotheses.map(|hypothesis| self.simulate_stop(hypothesis, command, braking_path));
        severities.max().unwrap_or(CollisionSeverity::Contact)
    }

    /// The stopping model. The base follows `command` for one period T, and then the braking commands until it is at
    /// rest. For a straight stop from the speed v at the acceleration limit a, the poses that are checked cover
    ///
    /// ```text
    /// v T + v² / (2 a)
    /// ```
    ///
    /// beyond each of the hypothesis's starts, which are about `v · delay` ahead of the robot's present pose.
    fn simulate_stop(
        &self,
        hypothesis: &ResponseHypothesis,
        mut command: VelocityCommand,
        braking_path: BrakingPath,
    ) -> CollisionSeverity {
        let response = hypothesis.response;
        let mut velocity = response.next_velocity(hypothesis.velocity, command.sent, self.elapsed, self.limits);
        let mut step = self.limits.period().as_secs_f64();
        let duration = step
            + self
                .limits
                .stopping_time(velocity)
                .max(self.limits.stopping_time(command.desired));
        let rim_speed =
            velocity.speed() + velocity.yaw.abs() * (self.footprint.outer_radius() + self.limits.pivot.abs());
        let check_step = (CHECK_SPACING_M / rim_speed).max(duration / MAX_CHECKS);

        let mut mean_velocity = velocity;
        let mut motion = Pose::identity();
        let mut seconds = 0.0;
        let mut progress = 0.0;
        let mut worst = CollisionSeverity::None;
        while mean_velocity != Velocity::ZERO && worst < CollisionSeverity::Contact && seconds < 2.0 * duration {
            let checks = (step / check_step).ceil().max(1.0);
            let stride = self.limits.displacement(mean_velocity, step / checks);
            for _ in 0..checks as u32 {
                let before = motion;
                motion *= stride;
                seconds += step / checks;
                for start in hypothesis.starts {
                    let poses = [start.pose * before, start.pose * motion];
                    if self.may_run_into_mover(poses, step / checks, start.delay + seconds) {
                        return CollisionSeverity::Contact;
                    }
                    worst = worst.max(self.clearance.severity_at(&poses[1]));
                }
            }
            // A robot that is slower than intended advances along the intended trajectory more slowly.
            let intended_speed = self.intent.at(progress).map_or(0.0, Velocity::speed);
            progress += step * (velocity.speed() / intended_speed.max(1e-9)).min(1.0);
            step = step.max(duration / MAX_CHECKS);
            command = self.braking_command(command.desired, braking_path, progress, step);
            let next = response.next_velocity(velocity, command.sent, step, self.limits);
            mean_velocity = (velocity + next).scaled(0.5);
            velocity = next;
        }
        worst
    }

    /// Whether a stride between two poses, which takes `duration` and ends `seconds` from now, approaches a mover that
    /// can reach the robot by then.
    ///
    /// A mover may go in any direction at its free speed v, so it can reach the robot if
    /// `gap < mover_margin + v (seconds + SETTLING_TIME_S)`. That gap is to where its inertia has carried it by then.
    /// The approach is judged by the mover's predicted position.
    fn may_run_into_mover(&self, [from, to]: [Pose; 2], duration: f64, seconds: f64) -> bool {
        let distance = |pose: &Pose, point: Point| self.footprint.signed_distance(pose.inverse_transform_point(&point));
        let is_threat = |mover: &Mover| {
            let span = seconds + SETTLING_TIME_S;
            let reach = self.limits.mover_margin + mover.free_speed() * span;
            if distance(&to, mover.centre_after(mover.inertia() * span)) - mover.radius >= reach {
                return false;
            }
            let predicted = mover.centre_after(seconds);
            let origin_distance = |pose: &Pose| (predicted.coords - pose.translation.vector).norm();
            origin_distance(&from) - origin_distance(&to) > MIN_APPROACH_SPEED_MPS * duration
                || distance(&from, predicted) - distance(&to, predicted) > MIN_RIM_APPROACH_SPEED_MPS * duration
        };
        self.sensed.movers.iter().any(is_threat)
    }
}
