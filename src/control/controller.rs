//! The built-in follower of a leg.

use std::time::Duration;

use super::base::{CommandHistory, DeadBand, Delay, DelayEstimator, Traction};
use super::guard::{Intent, Outset, Safeguard};
use super::leg::{Area, Ground, Leg, Way};
use super::limits::Limits;
use super::optimiser::{Errand, Horizon, Optimiser};
use super::pursuit::{Pursuer, pursue};
use super::steering::on_the_spot;
use super::vicinity::Vicinity;
use super::zone_speed::allowed_speed;
use crate::locate::{RobotState, Velocity};
use crate::sense::SensedObstacles;
use crate::time::RosTime;
use crate::world::{Outline, Point, Pose};

/// A robot that is measured to go this many metres a second faster than it was told to is rolling by itself.
const RUNAWAY: f64 = 0.25;
/// Its commands of this long before the measurement are compared with that.
const RUNAWAY_SPAN: Duration = Duration::from_millis(1200);
/// A mover within this many metres of the robot's rim is what holds it up.
const MOVER_IN_THE_WAY: f64 = 1.0;
/// The optimiser is given a path this many times as long as its window reaches, since paths wind.
const PATH_PER_REACH: f64 = 1.6;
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

/// What keeps the robot from going as its leg asks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hindrance {
    /// Something that moves is close by.
    Mover,
    /// The robot has been commanded and has not moved, for this long.
    Stuck(Duration),
}

/// What the last command asked of the robot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bustle {
    Still,
    /// Too little to get anywhere.
    Dawdling,
    /// On the spot, or nearly.
    Turning,
    Moving,
}

pub struct Controller {
    limits: Limits,
    outline: Outline,
    optimiser: Optimiser,
    history: CommandHistory,
    delay: DelayEstimator,
    traction: Traction,
    dead_band: DeadBand,
    is_near_mover: bool,
    /// What the zones allowed for the last command.
    top_speed: f64,
    /// The poses that the optimiser last chose, in the map frame.
    trajectory: Vec<Pose>,
}

impl Controller {
    pub fn new(limits: Limits, outline: Outline) -> Self {
        Self {
            limits,
            optimiser: Optimiser::new(&outline),
            outline,
            history: CommandHistory::default(),
            delay: DelayEstimator::default(),
            traction: Traction::default(),
            dead_band: DeadBand::default(),
            is_near_mover: false,
            top_speed: limits.max_linear_speed,
            trajectory: Vec::new(),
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

    pub fn bustle(&self) -> Bustle {
        let command = self.last_command();
        if command == Velocity::ZERO {
            Bustle::Still
        } else if command.speed() >= DAWDLING * self.top_speed.min(USUAL_SPEED) {
            Bustle::Moving
        } else if command.yaw.abs() >= DAWDLING * self.limits.max_angular_speed {
            Bustle::Turning
        } else {
            Bustle::Dawdling
        }
    }

    pub fn delay(&self) -> Delay {
        self.delay.delay()
    }

    pub fn trajectory(&self) -> &[Pose] {
        &self.trajectory
    }

    pub fn hindrance(&self) -> Option<Hindrance> {
        let stuck = self.traction.stuck_for().map(Hindrance::Stuck);
        stuck.or(self.is_near_mover.then_some(Hindrance::Mover))
    }

    /// A new task gets a new try.
    pub fn forget_hindrance(&mut self) {
        self.traction = Traction::default();
    }

    /// How many metres of path a leg should have.
    pub fn reach(&self, optimises: bool) -> f64 {
        if optimises {
            PATH_PER_REACH * Horizon::new(&self.limits, &self.outline).reach
        } else {
            // The path starts where the robot was last seen, and a late base is well along it by now.
            self.limits.lookahead + self.last_command().speed() * self.delay().longest.as_secs_f64()
        }
    }

    /// Stops at once, whatever the limits of acceleration.
    pub fn halt(&mut self, tick: Tick) -> Velocity {
        self.traction.excuse();
        self.trajectory.clear();
        self.is_near_mover = false;
        self.send(Velocity::ZERO, tick)
    }

    fn send(&mut self, command: Velocity, tick: Tick) -> Velocity {
        let command = if command.is_finite() { command } else { Velocity::ZERO };
        self.history.record(command, tick.now, tick.elapsed, &self.limits);
        self.dead_band.apply(command, tick.elapsed, &self.limits)
    }

    /// The velocity to send. With `obstacles`, even none, the optimiser steers, and otherwise the pursuit.
    pub fn follow(
        &mut self,
        leg: &Leg,
        robot: &RobotState,
        ground: Ground,
        obstacles: Option<&SensedObstacles>,
        tick: Tick,
    ) -> Velocity {
        self.traction.observe(robot, tick.now, tick.elapsed, &self.history);
        if self.traction.must_rest() {
            return self.halt(tick);
        }
        // A robot that does not move at all would pass for one with the longest delay.
        if self.traction.stuck_for().is_none() {
            self.delay.observe(robot, tick.now, &self.history, &self.limits);
        }
        // The commands that the last pose does not show yet, and those that are still on their way.
        let unseen_since = tick.now - robot.age - self.delay().likeliest;
        let pose = robot.pose * self.history.displacement(unseen_since, tick.now);
        let may_enter = |cell| leg.areas.at(ground.world, cell) != Area::Forbidden;
        self.top_speed = allowed_speed(ground.world, &self.limits, pose.translation.vector.into(), may_enter);
        let command = match obstacles {
            Some(obstacles) => {
                let window =
                    Horizon::new(&self.limits, &self.outline).window(robot.position(), ground.world.map().geometry());
                let vicinity = Vicinity::gather(window, ground, &leg.areas, obstacles);
                let outset = self.outset(robot, &pose, &window.frame, tick);
                self.optimise(leg, &vicinity, &outset)
            }
            None => {
                let pursuer = Pursuer {
                    seen_at: robot.position(),
                    pose,
                    last_command: self.last_command(),
                    seconds: tick.elapsed.as_secs_f64(),
                    top_speed: self.top_speed,
                };
                pursue(leg, &pursuer, ground, &self.limits)
            }
        };
        self.send(command, tick)
    }

    /// The robot in `frame`, where `pose` is predicted for it.
    fn outset(&self, robot: &RobotState, pose: &Pose, frame: &Pose, tick: Tick) -> Outset {
        let Delay { likeliest, longest } = self.delay();
        let commanded = self.history.top_speed(tick.now - robot.age - RUNAWAY_SPAN, tick.now);
        let is_running_away = robot.velocity.speed() > commanded + RUNAWAY;
        Outset {
            seen_at: frame.inv_mul(&robot.pose),
            pose: frame.inv_mul(pose),
            velocity: if is_running_away {
                self.limits.cap(robot.velocity)
            } else {
                self.history.last_followed()
            },
            last_command: self.last_command(),
            elapsed: tick.elapsed.as_secs_f64(),
            lead: likeliest.as_secs_f64(),
            doubt: (longest - likeliest).as_secs_f64(),
        }
    }

    /// A turn on the spot has nothing to optimise, but must pass the guard.
    fn turn(&mut self, yaw: f64, vicinity: &Vicinity, outset: &Outset) -> Velocity {
        let turning = on_the_spot(&self.limits, &(vicinity.window.frame * outset.pose), yaw);
        let wanted = self.limits.accelerate(outset.last_command, turning, outset.elapsed);
        let intent = Intent {
            velocities: &[turning],
            step: self.limits.period().as_secs_f64(),
        };
        self.trajectory.clear();
        Safeguard::new(vicinity, &self.outline, &self.limits, outset, intent).admit(self.limits.cap(wanted))
    }

    fn optimise(&mut self, leg: &Leg, vicinity: &Vicinity, outset: &Outset) -> Velocity {
        let horizon = Horizon::new(&self.limits, &self.outline);
        let mut limits = self.limits;
        limits.max_linear_speed = self.top_speed;
        let mut planned = None;
        let way: Vec<Point> = match &leg.way {
            Way::Stay => Vec::new(),
            Way::Turn(yaw) => return self.turn(*yaw, vicinity, outset),
            Way::Straight(point) => vec![*point],
            Way::Escape(point) => {
                limits.max_linear_speed = limits.max_linear_speed.min(limits.escape_speed);
                vec![*point]
            }
            Way::Along(path) => {
                planned = Some(path);
                path.points.iter().copied().chain(path.inside).collect()
            }
        };
        let velocities = self.optimiser.solve(&Errand {
            vicinity,
            way: &way,
            planned,
            limits: &limits,
            horizon: &horizon,
            start: outset.pose,
            last_command: outset.last_command,
            elapsed: outset.elapsed,
            lead: outset.lead,
        });

        let is_stop = velocities.iter().all(|&velocity| velocity == Velocity::ZERO);
        // A trajectory's velocity changes evenly over each step, of which a period is a part.
        let share = if is_stop {
            1.0
        } else {
            (outset.elapsed / horizon.step).min(1.0)
        };
        let wanted = outset.last_command.scaled(1.0 - share) + velocities[0].scaled(share);
        let wanted = self
            .limits
            .cap(self.limits.accelerate(outset.last_command, wanted, outset.elapsed));
        let intent = Intent {
            velocities,
            step: horizon.step,
        };
        let command = Safeguard::new(vicinity, &self.outline, &self.limits, outset, intent).admit(wanted);

        let mut pose = vicinity.window.frame * outset.pose;
        self.trajectory.clear();
        for velocity in velocities.iter().filter(|_| !is_stop) {
            self.trajectory.push(pose);
            pose *= velocity.displacement(horizon.step);
        }
        self.is_near_mover = vicinity.sensed.is_touched
            || vicinity.sensed.movers.iter().any(|mover| {
                self.outline.gap(outset.pose.inverse_transform_point(&mover.centre)) - mover.radius < MOVER_IN_THE_WAY
            });
        command
    }
}
