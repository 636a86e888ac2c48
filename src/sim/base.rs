//! The simulated base: a command delay, a dead band, a first-order lag and acceleration limits, in that order.

use std::collections::VecDeque;

use crate::locate::Velocity;

/// A base that receives no command for this long stops, as a real one does.
const COMMAND_TIMEOUT_S: f64 = 0.5;
/// A controller should have sent the next command within this time.
const OVERDUE_AGE_S: f64 = 0.08;
/// The tolerance for rounding errors in a time.
const EPSILON_S: f64 = 1e-9;

/// In metres, radians and seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BaseModel {
    /// The time from a command's arrival until the wheels begin to follow it.
    pub delay: f64,
    /// The time constant of the wheels' first-order lag.
    pub lag: f64,
    pub linear_acceleration: f64,
    pub angular_acceleration: f64,
    /// The dead band: slower commands are ignored.
    pub min_linear_speed: f64,
    pub min_angular_speed: f64,
}

impl BaseModel {
    pub const TYPICAL: Self = Self {
        delay: 0.05,
        lag: 0.1,
        linear_acceleration: 3.0,
        angular_acceleration: 8.0,
        min_linear_speed: 0.0,
        min_angular_speed: 0.0,
    };

    /// A base that follows each command at once.
    #[cfg(test)]
    pub const IDEAL: Self = Self {
        delay: 0.0,
        lag: 0.0,
        linear_acceleration: f64::INFINITY,
        angular_acceleration: f64::INFINITY,
        ..Self::TYPICAL
    };
}

#[derive(Clone, Copy, Default)]
struct DelayedCommand {
    velocity: Velocity,
    /// The time since the command arrived, in s.
    age: f64,
}

#[derive(Default)]
pub struct SimulatedBase {
    /// The command that the wheels follow, and then those whose delay has yet to pass.
    commands: VecDeque<DelayedCommand>,
    velocity: Velocity,
}

impl SimulatedBase {
    /// A command that is not finite is a stop.
    pub fn command(&mut self, velocity: Velocity) {
        let velocity = if velocity.is_finite() { velocity } else { Velocity::ZERO };
        // Of commands that come between two steps, only the last would ever be followed.
        self.commands.retain(|command| command.age > 0.0);
        self.commands.push_back(DelayedCommand { velocity, age: 0.0 });
    }

    /// Whether the controller should have replaced its last command by now.
    pub fn is_overdue(&self) -> bool {
        self.commands
            .back()
            .is_some_and(|last| (OVERDUE_AGE_S..COMMAND_TIMEOUT_S).contains(&last.age))
    }

    /// The velocity that the wheels are to reach, after the delay, the timeout and the dead band.
    fn setpoint(&mut self, model: &BaseModel) -> Velocity {
        let has_arrived = |command: &DelayedCommand| command.age + EPSILON_S >= model.delay;
        while self.commands.get(1).is_some_and(has_arrived) {
            self.commands.pop_front();
        }
        let is_in_force =
            |command: &&DelayedCommand| has_arrived(command) && command.age < model.delay + COMMAND_TIMEOUT_S;
        let mut setpoint = self
            .commands
            .front()
            .filter(is_in_force)
            .map_or(Velocity::ZERO, |command| command.velocity);
        if setpoint.speed() < model.min_linear_speed {
            setpoint = Velocity {
                yaw: setpoint.yaw,
                ..Velocity::ZERO
            };
        }
        if setpoint.yaw.abs() < model.min_angular_speed {
            setpoint.yaw = 0.0;
        }
        setpoint
    }

    /// Returns the wheels' mean velocity over the next `seconds`.
    pub fn advance(&mut self, model: &BaseModel, seconds: f64) -> Velocity {
        let setpoint = self.setpoint(model);
        for command in &mut self.commands {
            command.age += seconds;
        }
        let before = self.velocity;
        let decay = (-seconds / model.lag).exp();
        let lagging = setpoint.scaled(1.0 - decay) + before.scaled(decay);
        self.velocity = before.approaching(
            lagging,
            model.linear_acceleration * seconds,
            model.angular_acceleration * seconds,
        );
        // A base without inertia has its new velocity for the whole step.
        if model.linear_acceleration.is_infinite() {
            self.velocity
        } else {
            (before + self.velocity).scaled(0.5)
        }
    }
}
