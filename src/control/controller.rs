//! The built-in follower of a leg.

use std::time::Duration;

use super::base::{CommandHistory, DeadBand, DelayEstimate, DelayEstimator, StallDetector, VelocityCommand};
use super::collision_monitor::{CollisionMonitor, IntendedTrajectory, PredictedState};
use super::leg::{Area, DrivingMap, Leg, Manoeuvre};
use super::limits::Limits;
use super::local_obstacles::LocalObstacles;
use super::optimiser::{Horizon, Optimiser, OptimiserInput};
use super::pursuit::{GRAZE, Pursuer, pursue};
use super::steering::on_the_spot;
use super::zone_speed::allowed_speed;
use crate::locate::{RobotState, Velocity};
use crate::sense::SensedObstacles;
use crate::time::RosTime;
use crate::world::{Footprint, Point, Pose};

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
pub enum MotionState {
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
    optimiser: Optimiser,
    history: CommandHistory,
    delay: DelayEstimator,
    traction: StallDetector,
    dead_band: DeadBand,
    is_near_mover: bool,
    /// What the zones allowed for the last command.
    top_speed: f64,
    /// The poses that the optimiser last chose, in the map frame.
    trajectory: Vec<Pose>,
}

impl BaseController {
    pub fn new(limits: Limits, outline: Footprint) -> Self {
        Self {
            limits,
            optimiser: Optimiser::new(&outline),
            outline,
            history: CommandHistory::default(),
            delay: DelayEstimator::default(),
            traction: StallDetector::default(),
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

    pub fn trajectory(&self) -> &[Pose] {
        &self.trajectory
    }

    pub fn hindrance(&self) -> Option<Hindrance> {
        let stuck = self.traction.stuck_for().map(Hindrance::Stuck);
        stuck.or(self.is_near_mover.then_some(Hindrance::Mover))
    }

    /// A new task gets a new try.
    pub fn forget_hindrance(&mut self) {
        self.traction = StallDetector::default();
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
        self.dead_band = DeadBand::default();
        self.history
            .record(VelocityCommand::STOP, tick.now, tick.elapsed, &self.limits);
        Velocity::ZERO
    }

    /// The velocity to send. With `obstacles`, even none, the optimiser steers, and otherwise the pursuit.
    pub fn follow(
        &mut self,
        leg: &Leg,
        robot: &RobotState,
        ground: DrivingMap,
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
        let window = Horizon::new(&self.limits, &self.outline).window(robot.position(), ground.world.map().geometry());
        let mut vicinity = LocalObstacles::gather(
            window,
            ground,
            &leg.areas,
            obstacles.unwrap_or(&SensedObstacles::default()),
        );
        let seconds = tick.elapsed.as_secs_f64();
        let (wanted, intent) = if obstacles.is_some() {
            self.optimise(leg, &vicinity, &pose, seconds)
        } else {
            // A diagonal step of the route passes through the very corner of the cells beside it.
            vicinity.forbidden_tolerance = GRAZE * ground.world.geometry().size;
            let pursuer = Pursuer {
                seen_at: robot.position(),
                pose,
                last_command: self.last_command(),
                seconds,
                top_speed: self.top_speed,
            };
            (
                pursue(leg, &pursuer, ground, &self.limits),
                IntendedTrajectory::default(),
            )
        };
        if !wanted.is_finite() {
            return self.halt(tick);
        }
        let in_window = RobotState {
            pose: window.frame.inv_mul(&robot.pose),
            ..*robot
        };
        let state = PredictedState::new(&in_window, &self.history, self.delay(), &self.limits, tick.now);
        let monitor = CollisionMonitor::new(&vicinity, &self.outline, &self.limits, state, intent, tick.elapsed);
        let command = monitor.admit(self.dead_band.apply(wanted, tick.elapsed, &self.limits));
        self.history.record(command, tick.now, tick.elapsed, &self.limits);
        command.sent
    }

    /// `velocity`, as far as the limits allow so many `seconds` after the last command.
    fn within_limits(&self, velocity: Velocity, seconds: f64) -> Velocity {
        self.limits
            .cap(self.limits.accelerate(self.last_command(), velocity, seconds))
    }

    /// The command for a robot that is predicted to be at `pose`, so many `seconds` after the last.
    fn optimise(
        &mut self,
        leg: &Leg,
        vicinity: &LocalObstacles,
        pose: &Pose,
        seconds: f64,
    ) -> (Velocity, IntendedTrajectory) {
        self.trajectory.clear();
        let horizon = Horizon::new(&self.limits, &self.outline);
        let mut limits = self.limits;
        limits.max_linear_speed = self.top_speed;
        let mut planned = None;
        let way: Vec<Point> = match &leg.way {
            Manoeuvre::Stay => Vec::new(),
            Manoeuvre::Turn(yaw) => {
                let turning = on_the_spot(&self.limits, pose, *yaw);
                return (self.within_limits(turning, seconds), IntendedTrajectory::default());
            }
            Manoeuvre::Straight(point) => vec![*point],
            Manoeuvre::Escape(point) => {
                limits.max_linear_speed = limits.max_linear_speed.min(limits.escape_speed);
                vec![*point]
            }
            Manoeuvre::Along(path) => {
                planned = Some(path);
                path.points.iter().copied().chain(path.inside).collect()
            }
        };
        let start = vicinity.window.frame.inv_mul(pose);
        let last_command = self.last_command();
        let errand = OptimiserInput {
            vicinity,
            way: &way,
            planned,
            limits: &limits,
            horizon: &horizon,
            start,
            last_command,
            elapsed: seconds,
            lead: self.delay().likeliest.as_secs_f64(),
        };
        let velocities = self.optimiser.solve(&errand).to_vec();

        let is_stop = velocities.iter().all(|&velocity| velocity == Velocity::ZERO);
        // A trajectory's velocity changes evenly over each step, of which a period is a part.
        let share = if is_stop {
            1.0
        } else {
            (seconds / horizon.step).min(1.0)
        };
        let wanted = last_command.scaled(1.0 - share) + velocities[0].scaled(share);

        let mut pose = *pose;
        for velocity in velocities.iter().filter(|_| !is_stop) {
            self.trajectory.push(pose);
            pose *= velocity.displacement(horizon.step);
        }
        self.is_near_mover = vicinity.sensed.is_touched
            || vicinity.sensed.movers.iter().any(|mover| {
                self.outline.gap(start.inverse_transform_point(&mover.centre)) - mover.radius < MOVER_IN_THE_WAY
            });
        let intent = IntendedTrajectory {
            velocities,
            step: horizon.step,
        };
        (self.within_limits(wanted, seconds), intent)
    }
}
