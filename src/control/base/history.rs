//! The last few seconds of commands, from which latency compensation predicts the robot's motion.

use std::collections::VecDeque;
use std::time::Duration;

use super::dead_band::VelocityCommand;
use super::response::BaseResponse;
use crate::control::limits::Limits;
use crate::locate::Velocity;
use crate::time::RosTime;
use crate::world::Pose;

const RETENTION_TIME: Duration = Duration::from_secs(3);
/// While the ROS clock stands still, commands would otherwise pile up.
const MAX_COMMANDS: usize = 1024;

/// A command, which lasts until the next.
#[derive(Clone, Copy)]
struct SentCommand {
    time: RosTime,
    desired: Velocity,
    /// The turn rate on `cmd_vel`, after the dead band and the gain.
    published_turn_rate: f64,
    /// See [`Limits::pivot`].
    pivot: f64,
    /// The desired velocity within the acceleration limits. The two differ only in an emergency stop.
    rate_limited: Velocity,
    /// The velocity that a base with each of [`BaseResponse::ALL`] reaches, from what was really sent.
    responses: [Velocity; BaseResponse::ALL.len()],
}

/// Oldest first.
#[derive(Default)]
pub struct CommandHistory(VecDeque<SentCommand>);

impl CommandHistory {
    pub fn last_command(&self) -> Velocity {
        self.0.back().map_or(Velocity::ZERO, |sent| sent.desired)
    }

    /// The velocity after the last command of a base with the response `BaseResponse::ALL[index]`.
    pub fn last_response(&self, index: usize) -> Velocity {
        self.0.back().map_or(Velocity::ZERO, |sent| sent.responses[index])
    }

    /// `elapsed` is the time since the last command.
    pub fn record(&mut self, command: VelocityCommand, time: RosTime, elapsed: Duration, limits: &Limits) {
        let last_rate_limited = self.0.back().map_or(Velocity::ZERO, |sent| sent.rate_limited);
        let rate_limited = limits.accelerate(last_rate_limited, command.desired, elapsed.as_secs_f64());
        let responses = std::array::from_fn(|index| {
            BaseResponse::ALL[index].next_velocity(
                self.last_response(index),
                command.sent,
                elapsed.as_secs_f64(),
                limits,
            )
        });
        if self.0.back().is_some_and(|last| last.time > time) {
            self.0.clear();
        }
        self.0.push_back(SentCommand {
            time,
            desired: command.desired,
            published_turn_rate: command.sent.yaw / limits.turn_gain,
            pivot: limits.pivot,
            rate_limited,
            responses,
        });
        while self.0.len() > MAX_COMMANDS
            || self
                .0
                .get(1)
                .is_some_and(|second| time.since(second.time) > RETENTION_TIME)
        {
            self.0.pop_front();
        }
    }

    /// The commands in force between two times, each with the seconds of that interval for which it is in force.
    fn between(&self, from: RosTime, to: RosTime) -> impl Iterator<Item = (&SentCommand, f64)> {
        let first = self.0.partition_point(|sent| sent.time <= from).saturating_sub(1);
        let ends = self.0.iter().skip(first + 1).map(|next| next.time).chain([to]);
        let spans = self
            .0
            .iter()
            .skip(first)
            .zip(ends)
            .take_while(move |(sent, _)| sent.time < to);
        spans.map(move |(sent, end)| (sent, end.min(to).since(sent.time.max(from)).as_secs_f64()))
    }

    pub fn mean_command(&self, from: RosTime, to: RosTime) -> Velocity {
        let duration = to.since(from).as_secs_f64();
        let parts = self
            .between(from, to)
            .map(|(sent, seconds)| sent.desired.scaled(seconds / duration));
        parts.fold(Velocity::ZERO, |sum, part| sum + part)
    }

    pub fn mean_published_turn_rate(&self, from: RosTime, to: RosTime) -> f64 {
        let duration = to.since(from).as_secs_f64();
        let parts = self.between(from, to).filter(|&(_, seconds)| seconds > 0.0);
        parts
            .map(|(sent, seconds)| sent.published_turn_rate * seconds / duration)
            .sum()
    }

    pub fn max_published_turn_rate(&self, from: RosTime, to: RosTime) -> f64 {
        let rates = self.between(from, to).map(|(sent, _)| sent.published_turn_rate.abs());
        rates.fold(0.0, f64::max)
    }

    /// The motion that the commands between two times cause, in the robot's frame at the start.
    pub fn displacement(&self, from: RosTime, to: RosTime) -> Pose {
        self.integrate(from, to, |sent| sent.rate_limited)
    }

    /// [`CommandHistory::displacement`] for a base with the response `BaseResponse::ALL[index]`.
    pub fn response_displacement(&self, index: usize, from: RosTime, to: RosTime) -> Pose {
        self.integrate(from, to, |sent| sent.responses[index])
    }

    fn integrate(&self, from: RosTime, to: RosTime, velocity: impl Fn(&SentCommand) -> Velocity) -> Pose {
        let steps = self
            .between(from, to)
            .map(|(sent, seconds)| velocity(sent).about_pivot(sent.pivot).displacement(seconds));
        steps.fold(Pose::identity(), |so_far, step| so_far * step)
    }

    /// The greatest speed that the commands since `from` can have given the base, pulses included.
    pub fn max_sent_speed(&self, from: RosTime, now: RosTime) -> f64 {
        self.between(from, now)
            .map(|(sent, _)| sent.responses[0].speed())
            .fold(0.0, f64::max)
    }
}
