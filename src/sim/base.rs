//! What the wheels make of commands: they take them late, and gain speed gradually.

use std::collections::VecDeque;

use crate::locate::Velocity;

/// A robot that hears no command for so many seconds stops, as a real base does.
const COMMAND_TIMEOUT: f64 = 0.5;
/// A controller should have sent the next command within so many seconds.
const OVERDUE: f64 = 0.08;
/// Times within this many seconds of each other are the same, whatever the rounding.
const ROUNDING: f64 = 1e-9;

/// In metres, radians and seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BaseModel {
    /// From a command's arrival to the wheels.
    pub delay: f64,
    /// The time constant with which they follow it.
    pub lag: f64,
    pub linear_acceleration: f64,
    pub angular_acceleration: f64,
    /// Smaller commands are ignored.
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

    /// It does at once what it is told.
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
    /// The seconds since it arrived.
    age: f64,
}

#[derive(Default)]
pub struct SimulatedBase {
    /// The one that the wheels follow, and then those that are on their way.
    orders: VecDeque<DelayedCommand>,
    velocity: Velocity,
}

impl SimulatedBase {
    /// A command that is not finite is a stop.
    pub fn command(&mut self, velocity: Velocity) {
        let velocity = if velocity.is_finite() { velocity } else { Velocity::ZERO };
        // Of commands that come between two steps, only the last would ever be followed.
        self.orders.retain(|order| order.age > 0.0);
        self.orders.push_back(DelayedCommand { velocity, age: 0.0 });
    }

    /// Whether the controller should have replaced its last command by now.
    pub fn is_overdue(&self) -> bool {
        self.orders
            .back()
            .is_some_and(|last| (OVERDUE..COMMAND_TIMEOUT).contains(&last.age))
    }

    fn wanted(&mut self, model: &BaseModel) -> Velocity {
        let has_arrived = |order: &DelayedCommand| order.age + ROUNDING >= model.delay;
        while self.orders.get(1).is_some_and(has_arrived) {
            self.orders.pop_front();
        }
        let is_in_force = |order: &&DelayedCommand| has_arrived(order) && order.age < model.delay + COMMAND_TIMEOUT;
        let mut wanted = self
            .orders
            .front()
            .filter(is_in_force)
            .map_or(Velocity::ZERO, |order| order.velocity);
        if wanted.speed() < model.min_linear_speed {
            wanted = Velocity {
                yaw: wanted.yaw,
                ..Velocity::ZERO
            };
        }
        if wanted.yaw.abs() < model.min_angular_speed {
            wanted.yaw = 0.0;
        }
        wanted
    }

    /// Returns the wheels' mean velocity over the next `seconds`.
    pub fn advance(&mut self, model: &BaseModel, seconds: f64) -> Velocity {
        let wanted = self.wanted(model);
        for order in &mut self.orders {
            order.age += seconds;
        }
        let before = self.velocity;
        let left = (-seconds / model.lag).exp();
        let lagging = wanted.scaled(1.0 - left) + before.scaled(left);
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
