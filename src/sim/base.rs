//! The simulated base: a command delay, a dead band, a first-order lag, acceleration limits and slip, in that order.

use std::collections::VecDeque;

use crate::locate::Velocity;

/// A base that receives no command for this long stops, as a real one does.
const COMMAND_TIMEOUT_S: f64 = 0.5;
/// A controller should have sent the next command within this time.
const OVERDUE_AGE_S: f64 = 0.08;
/// A slower robot turns on the spot.
const ON_THE_SPOT_SPEED_MPS: f64 = 0.05;
/// Tyres that slide have this share of their grip.
const SLIDING_GRIP_SHARE: f64 = 0.7;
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
    /// Slower turns on the spot are ignored too.
    pub breakaway_turn_rate: f64,
    /// The true turn rate for each rad/s that is commanded.
    pub turn_gain: f64,
    /// How far ahead of its origin the robot turns. Odometry misses the sideways motion that comes of it.
    pub pivot: f64,
    /// The greatest acceleration that the tyres transmit. Beyond it they slide, which odometry misses too.
    pub grip: f64,
}

impl BaseModel {
    pub const TYPICAL: Self = Self {
        delay: 0.05,
        lag: 0.1,
        linear_acceleration: 3.0,
        angular_acceleration: 8.0,
        min_linear_speed: 0.0,
        min_angular_speed: 0.0,
        breakaway_turn_rate: 0.0,
        turn_gain: 1.0,
        pivot: 0.0,
        grip: f64::INFINITY,
    };

    /// Whether the wheels can miss some of the robot's motion.
    pub fn can_slip(&self) -> bool {
        self.pivot != 0.0 || self.grip < self.linear_acceleration
    }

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

/// The mean velocities over one step.
pub struct BaseMotion {
    pub wheels: Velocity,
    /// What the robot's velocity over the ground has beyond that.
    pub slip: Velocity,
}

#[derive(Default)]
pub struct SimulatedBase {
    /// The command that the wheels follow, and then those whose delay has yet to pass.
    commands: VecDeque<DelayedCommand>,
    velocity: Velocity,
    /// How much faster than its wheels the robot moves forward, in m/s.
    slide: f64,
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
        let is_held = setpoint.speed() < ON_THE_SPOT_SPEED_MPS && setpoint.yaw.abs() < model.breakaway_turn_rate;
        if setpoint.yaw.abs() < model.min_angular_speed || is_held {
            setpoint.yaw = 0.0;
        }
        setpoint.yaw *= model.turn_gain;
        setpoint
    }

    pub fn advance(&mut self, model: &BaseModel, seconds: f64) -> BaseMotion {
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
        let wheels = if model.linear_acceleration.is_infinite() {
            self.velocity
        } else {
            (before + self.velocity).scaled(0.5)
        };
        let slide_before = self.slide;
        let needed = self.slide + before.x - self.velocity.x;
        let grip = if self.slide == 0.0 {
            model.grip
        } else {
            SLIDING_GRIP_SHARE * model.grip
        };
        self.slide = needed - needed.clamp(-grip * seconds, grip * seconds);
        let slip = Velocity {
            x: (slide_before + self.slide) / 2.0,
            y: -model.pivot * wheels.yaw,
            yaw: 0.0,
        };
        BaseMotion { wheels, slip }
    }
}
