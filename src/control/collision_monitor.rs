//! The last check: a velocity is sent only if the robot can still stop after it.
//!
//! It comes after every follower and after the dead band, and shares nothing with them but the lists of obstacles. It
//! checks the stop for each way in which the base may respond, at the likeliest delay and at the longest. For things
//! that move, it asks that the robot be at rest before they can reach it, whichever way they turn.

use std::time::Duration;

use super::base::{BaseResponse, CommandHistory, DelayEstimate, VelocityCommand, outside_dead_band};
use super::clearance::{ClearanceCheck, Danger};
use super::limits::Limits;
use super::local_obstacles::LocalObstacles;
use crate::locate::{RobotState, Velocity};
use crate::sense::{Mover, SensedObstacles};
use crate::time::RosTime;
use crate::world::{Footprint, Pose};

/// Wheels that lag come to rest by degrees, so the robot still creeps for this many seconds after a stop.
const SETTLING: f64 = 0.12;
/// A stop is checked each time the rim has moved this many metres, and about so many times at most.
const CHECK_METRES: f64 = 0.02;
const MOST_CHECKS: f64 = 300.0;
/// A robot that is measured to go this many metres a second faster than it was told to is rolling by itself.
const RUNAWAY: f64 = 0.25;
/// Its commands of this long before the measurement are compared with that.
const RUNAWAY_SPAN: Duration = Duration::from_millis(1200);

/// Where the robot is when the next command takes effect, if that takes so many seconds.
#[derive(Clone, Copy)]
struct DelayedPose {
    pose: Pose,
    delay: f64,
}

/// The robot as the commands that have been sent leave it, if its base has one [`BaseResponse`].
struct ResponseHypothesis {
    response: BaseResponse,
    /// At the likeliest delay and at the longest.
    starts: [DelayedPose; 2],
    /// A pulse or an emergency stop leaves it ahead of the last command.
    velocity: Velocity,
}

/// Poses are in the vicinity's frame.
pub struct PredictedState {
    seen_at: Pose,
    hypotheses: Vec<ResponseHypothesis>,
    last_command: Velocity,
}

impl PredictedState {
    /// `robot` is in the vicinity's frame.
    pub fn new(
        robot: &RobotState,
        history: &CommandHistory,
        delay: DelayEstimate,
        limits: &Limits,
        now: RosTime,
    ) -> Self {
        let commanded = history.top_speed(now - robot.age - RUNAWAY_SPAN, now);
        let runaway = Some(limits.cap(robot.velocity)).filter(|_| robot.velocity.speed() > commanded + RUNAWAY);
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
            hypotheses: (0..BaseResponse::count(limits)).map(hypothesis).collect(),
            last_command: history.last_command(),
        }
    }

    /// No stop after a command, so many `seconds` after the last, ends further than this from where the robot was seen.
    fn reach(&self, limits: &Limits, seconds: f64) -> f64 {
        let commandable =
            (self.last_command.speed() + limits.max_linear_acceleration * seconds).max(limits.min_linear_speed);
        let speeds = self.hypotheses.iter().map(|hypothesis| hypothesis.velocity.speed());
        let fastest = Velocity {
            x: speeds.fold(commandable, f64::max),
            y: 0.0,
            yaw: limits.max_angular_speed,
        };
        let starts = self.hypotheses.iter().flat_map(|hypothesis| hypothesis.starts);
        let under_way = starts.map(|start| self.seen_at.inv_mul(&start.pose).translation.vector.norm());
        under_way.fold(0.0, f64::max)
            + fastest.x * (2.0 * limits.period().as_secs_f64() + limits.stopping_time(fastest))
    }
}

/// The velocities that the robot means to have, `step` seconds apart, the first after one step. There may be none.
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
    AsIntended,
    KeepingTheArc,
}

const SWERVES: [BrakingPath; 2] = [BrakingPath::AsIntended, BrakingPath::KeepingTheArc];

pub struct CollisionMonitor<'a> {
    limits: &'a Limits,
    outline: &'a Footprint,
    sensed: &'a SensedObstacles,
    clearance: ClearanceCheck<'a>,
    state: PredictedState,
    intent: IntendedTrajectory,
    /// The seconds since the last command.
    elapsed: f64,
}

impl<'a> CollisionMonitor<'a> {
    pub fn new(
        vicinity: &'a LocalObstacles,
        outline: &'a Footprint,
        limits: &'a Limits,
        state: PredictedState,
        intent: IntendedTrajectory,
        elapsed: Duration,
    ) -> Self {
        let elapsed = elapsed.as_secs_f64();
        let run = state.reach(limits, elapsed);
        Self {
            limits,
            outline,
            sensed: &vicinity.sensed,
            clearance: ClearanceCheck::new(vicinity, outline, limits.obstacle_margin, &state.seen_at, run),
            state,
            intent,
            elapsed,
        }
    }

    /// `wanted` if the robot can stop after it. Otherwise its turn alone, or else the first command of a stop.
    pub fn admit(&self, wanted: VelocityCommand) -> VelocityCommand {
        if self.sensed.is_touched {
            return VelocityCommand::STOP;
        }
        let is_safe = |command| {
            SWERVES
                .iter()
                .any(|&swerve| self.danger(command, swerve) == Danger::None)
        };
        if wanted.meant == Velocity::ZERO || is_safe(wanted) {
            return wanted;
        }
        let stops = SWERVES.map(|swerve| (self.braked(self.state.last_command, swerve, 0.0, self.elapsed), swerve));
        // A robot that may not go on must still be able to turn away.
        let (mut turning, _) = stops[1];
        turning.meant.yaw = wanted.meant.yaw;
        turning.sent.yaw = wanted.sent.yaw;
        if turning.meant.speed() == 0.0 && is_safe(turning) {
            return turning;
        }
        let dangers = stops.map(|(command, swerve)| (self.danger(command, swerve), command));
        match dangers.into_iter().min_by_key(|(danger, _)| *danger) {
            Some((Danger::None | Danger::CloseCall, command)) => command,
            // Braking within the limits is too late, and the base may be able to do better.
            Some((Danger::Contact, _)) | None => VelocityCommand::STOP,
        }
    }

    /// The command that follows `velocity` after `seconds` of braking, where the intent has been followed for `progress`
    /// seconds. A stop sends no pulses.
    fn braked(&self, velocity: Velocity, swerve: BrakingPath, progress: f64, seconds: f64) -> VelocityCommand {
        let stopping_time = self.limits.stopping_time(velocity);
        if stopping_time <= seconds {
            return VelocityCommand::STOP;
        }
        let mut slowed = velocity.scaled(1.0 - seconds / stopping_time);
        if let (BrakingPath::AsIntended, Some(intended)) = (swerve, self.intent.at(progress))
            && intended.linear().dot(&slowed.linear()) > 0.0
        {
            // The intended curve at the lower speed, as far as that does not put off the stop.
            let most_turn = self.limits.max_angular_acceleration * (stopping_time - seconds);
            slowed.yaw = (intended.yaw * slowed.speed() / intended.speed()).clamp(-most_turn, most_turn);
        }
        VelocityCommand::plain(outside_dead_band(
            self.limits.accelerate(velocity, slowed, seconds),
            self.limits,
        ))
    }

    /// The worst that happens if `command` is followed for a period, and then the robot brakes.
    fn danger(&self, command: VelocityCommand, swerve: BrakingPath) -> Danger {
        let hypotheses = self.state.hypotheses.iter();
        let dangers = hypotheses.map(|hypothesis| self.danger_under(hypothesis, command, swerve));
        dangers.max().unwrap_or(Danger::Contact)
    }

    fn danger_under(
        &self,
        hypothesis: &ResponseHypothesis,
        mut command: VelocityCommand,
        swerve: BrakingPath,
    ) -> Danger {
        let response = hypothesis.response;
        let mut velocity = response.after(hypothesis.velocity, command.sent, self.elapsed, self.limits);
        let mut step = self.limits.period().as_secs_f64();
        let whole = step
            + self
                .limits
                .stopping_time(velocity)
                .max(self.limits.stopping_time(command.meant));
        let rim_speed = velocity.speed() + velocity.yaw.abs() * self.outline.outer_radius();
        let check_step = (CHECK_METRES / rim_speed).max(whole / MOST_CHECKS);

        let mut mean_velocity = velocity;
        let mut motion = Pose::identity();
        let mut seconds = 0.0;
        let mut progress = 0.0;
        let mut worst = Danger::None;
        while mean_velocity != Velocity::ZERO && worst < Danger::Contact && seconds < 2.0 * whole {
            let checks = (step / check_step).ceil().max(1.0);
            for _ in 0..checks as u32 {
                motion *= mean_velocity.displacement(step / checks);
                seconds += step / checks;
                for start in hypothesis.starts {
                    worst = worst.max(self.danger_at(&(start.pose * motion), start.delay + seconds));
                }
            }
            // A robot that is slower than intended gets along its curve more slowly.
            let intended_speed = self.intent.at(progress).map_or(0.0, Velocity::speed);
            progress += step * (velocity.speed() / intended_speed.max(1e-9)).min(1.0);
            step = step.max(whole / MOST_CHECKS);
            command = self.braked(command.meant, swerve, progress, step);
            let next = response.after(velocity, command.sent, step, self.limits);
            mean_velocity = (velocity + next).scaled(0.5);
            velocity = next;
        }
        worst
    }

    /// Of being at `pose` so many `seconds` from now.
    fn danger_at(&self, pose: &Pose, seconds: f64) -> Danger {
        let can_reach = |mover: &Mover| {
            let gap = self.outline.gap(pose.inverse_transform_point(&mover.centre)) - mover.radius;
            gap < self.limits.mover_margin + mover.pace * (seconds + SETTLING)
        };
        if self.sensed.movers.iter().any(can_reach) {
            Danger::Contact
        } else {
            self.clearance.danger_at(pose)
        }
    }
}
