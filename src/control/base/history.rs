//! The last few seconds of commands, from which the robot's motion is predicted.

use std::collections::VecDeque;
use std::time::Duration;

use super::dead_band::VelocityCommand;
use super::response::BaseResponse;
use crate::control::limits::Limits;
use crate::locate::Velocity;
use crate::time::RosTime;
use crate::world::Pose;

const LENGTH: Duration = Duration::from_secs(3);
/// While the ROS clock stands still, commands would otherwise pile up.
const MAX_COMMANDS: usize = 1024;

/// A command, which lasts until the next.
#[derive(Clone, Copy)]
struct SentCommand {
    time: RosTime,
    command: Velocity,
    /// What a base that keeps to the limits of acceleration makes of it. They differ only in an emergency stop.
    followed: Velocity,
    /// What each of [`BaseResponse::ALL`] makes of what was really sent.
    responses: [Velocity; BaseResponse::ALL.len()],
}

/// Oldest first.
#[derive(Default)]
pub struct CommandHistory(VecDeque<SentCommand>);

impl CommandHistory {
    pub fn last_command(&self) -> Velocity {
        self.0.back().map_or(Velocity::ZERO, |sent| sent.command)
    }

    /// What a base with the response of this index does once it has taken the last command.
    pub fn last_response(&self, index: usize) -> Velocity {
        self.0.back().map_or(Velocity::ZERO, |sent| sent.responses[index])
    }

    /// `elapsed` is the time since the last command.
    pub fn record(&mut self, command: VelocityCommand, time: RosTime, elapsed: Duration, limits: &Limits) {
        let last_followed = self.0.back().map_or(Velocity::ZERO, |sent| sent.followed);
        let followed = limits.accelerate(last_followed, command.meant, elapsed.as_secs_f64());
        let responses = std::array::from_fn(|index| {
            BaseResponse::ALL[index].after(self.last_response(index), command.sent, elapsed.as_secs_f64(), limits)
        });
        if self.0.back().is_some_and(|last| last.time > time) {
            self.0.clear();
        }
        self.0.push_back(SentCommand {
            time,
            command: command.meant,
            followed,
            responses,
        });
        while self.0.len() > MAX_COMMANDS || self.0.get(1).is_some_and(|second| time.since(second.time) > LENGTH) {
            self.0.pop_front();
        }
    }

    /// The commands in force between two times, each with the seconds that it has of them.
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
        let whole = to.since(from).as_secs_f64();
        let parts = self
            .between(from, to)
            .map(|(sent, seconds)| sent.command.scaled(seconds / whole));
        parts.fold(Velocity::ZERO, |sum, part| sum + part)
    }

    /// How the commands sent between two times move the robot, in the frame that it starts in.
    pub fn displacement(&self, from: RosTime, to: RosTime) -> Pose {
        self.integrate(from, to, |sent| sent.followed)
    }

    /// The same for a base with the response of this index.
    pub fn response_displacement(&self, index: usize, from: RosTime, to: RosTime) -> Pose {
        self.integrate(from, to, |sent| sent.responses[index])
    }

    fn integrate(&self, from: RosTime, to: RosTime, velocity: impl Fn(&SentCommand) -> Velocity) -> Pose {
        let steps = self
            .between(from, to)
            .map(|(sent, seconds)| velocity(sent).displacement(seconds));
        steps.fold(Pose::identity(), |so_far, step| so_far * step)
    }

    /// The greatest speed that has been commanded since `from`.
    pub fn top_speed(&self, from: RosTime, now: RosTime) -> f64 {
        self.between(from, now)
            .map(|(sent, _)| sent.responses[0].speed())
            .fold(0.0, f64::max)
    }
}
