//! The last check: a command goes out only if the robot can still stop after it.
//!
//! It shares nothing with the optimiser but the lists of obstacles. It uses the robot's true outline and exact
//! distances, starts from where the commands already sent will have taken the robot, and allows for a longer delay
//! than the likeliest. For things that move, it asks that the robot be at rest before they can reach it, whichever way
//! they turn.

use super::limits::Limits;
use super::vicinity::{Slab, Vicinity};
use crate::locate::Velocity;
use crate::sense::Mover;
use crate::world::{Outline, Point, Pose};

/// The gaps, in metres, that a stop must leave to a standing obstacle and to a moving one.
const MARGIN: f64 = 0.012;
pub const MOVER_MARGIN: f64 = 0.08;
/// Wheels that lag come to rest by degrees, so the robot still creeps for this many seconds after a stop.
const SETTLING: f64 = 0.12;
/// A robot that is inside a margin may go on if it loses no more than this many metres of its gap.
const CREEP: f64 = 2e-4;
/// A stop is checked each time the rim has moved this many metres, at most this many seconds apart, and at most so often.
const CHECK_METRES: f64 = 0.02;
const CHECK_SECONDS: f64 = 0.05;
const MOST_CHECKS: f64 = 300.0;

/// The robot when the command takes effect. Poses are in the vicinity's frame.
pub struct Outset {
    pub seen_at: Pose,
    pub pose: Pose,
    /// What the base will be doing, which an emergency stop leaves ahead of the last command.
    pub velocity: Velocity,
    pub last_command: Velocity,
    /// The seconds since the last command, and until this one takes effect.
    pub elapsed: f64,
    pub lead: f64,
    /// By how many seconds the delay may be longer than that.
    pub doubt: f64,
}

/// The velocities that the robot means to have, `step` seconds apart, the first after one step.
pub struct Intent<'a> {
    pub velocities: &'a [Velocity],
    pub step: f64,
}

/// How the robot steers while it brakes.
#[derive(Clone, Copy)]
enum Swerve {
    AsIntended,
    KeepingTheArc,
}

/// What the worst moment of a stop comes to. Greater is worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Danger {
    None,
    /// A margin is cut into, but nothing is touched.
    CloseCall,
    Contact,
}

impl Danger {
    fn of(gap: f64, margin: f64) -> Self {
        if gap >= margin {
            Self::None
        } else if gap > 0.0 {
            Self::CloseCall
        } else {
            Self::Contact
        }
    }
}

/// The things within reach of a stop.
struct Hazards<'a> {
    outline: &'a Outline,
    outer_radius: f64,
    walls: Vec<Slab>,
    points: Vec<Point>,
    forbidden: Vec<Slab>,
    movers: &'a [Mover],
    is_touched: bool,
}

impl Hazards<'_> {
    /// The gaps that these return are exact below the margin, and otherwise only known to be above it.
    fn gap_to_points(&self, pose: &Pose) -> f64 {
        let centre = Point::from(pose.translation.vector);
        let reach = (self.outer_radius + MARGIN).powi(2);
        let near = self
            .points
            .iter()
            .filter(|point| (*point - centre).norm_squared() < reach);
        near.map(|point| self.outline.gap(pose.inverse_transform_point(point)))
            .fold(f64::INFINITY, f64::min)
    }

    fn gap_to_walls(&self, pose: &Pose) -> f64 {
        let centre = Point::from(pose.translation.vector);
        let near = self
            .walls
            .iter()
            .filter(|wall| wall.distance(centre) < self.outer_radius + MARGIN);
        near.map(|wall| self.gap_to_wall(pose, wall))
            .fold(f64::INFINITY, f64::min)
    }

    /// Two polygons are nearest at a corner of one or the other.
    fn gap_to_wall(&self, pose: &Pose, wall: &Slab) -> f64 {
        match self.outline {
            Outline::Disc { radius } => wall.distance(pose.translation.vector.into()) - radius,
            Outline::Polygon(corners) => {
                let from_robot = corners.iter().map(|corner| wall.distance(pose * corner));
                let from_wall = wall
                    .corners()
                    .map(|corner| self.outline.gap(pose.inverse_transform_point(&corner)));
                // A corner that has entered a wall is at no distance from it, which must count as touching.
                from_robot
                    .map(|gap| if gap == 0.0 { -CREEP } else { gap })
                    .chain(from_wall)
                    .fold(f64::INFINITY, f64::min)
            }
        }
    }

    fn is_forbidden(&self, pose: &Pose) -> bool {
        self.forbidden
            .iter()
            .any(|slab| slab.distance(pose.translation.vector.into()) == 0.0)
    }

    fn danger_from_movers(&self, pose: &Pose, seconds: f64) -> Danger {
        let can_reach = |mover: &Mover| {
            let gap = self.outline.gap(pose.inverse_transform_point(&mover.centre)) - mover.radius;
            gap < MOVER_MARGIN + mover.pace * (seconds + SETTLING)
        };
        if self.movers.iter().any(can_reach) {
            Danger::Contact
        } else {
            Danger::None
        }
    }
}

pub struct Safeguard<'a> {
    limits: &'a Limits,
    outset: &'a Outset,
    intent: Intent<'a>,
    hazards: Hazards<'a>,
    /// [`MARGIN`], or the gap that the robot has if that is less.
    point_margin: f64,
    wall_margin: f64,
    /// A centre on the edge of a forbidden cell has not entered it yet, and must be let out.
    starts_forbidden: bool,
}

impl<'a> Safeguard<'a> {
    pub fn new(
        vicinity: &'a Vicinity,
        outline: &'a Outline,
        limits: &'a Limits,
        outset: &'a Outset,
        intent: Intent<'a>,
    ) -> Self {
        let speed =
            outset.velocity.speed().max(outset.last_command.speed()) + limits.max_linear_acceleration * outset.elapsed;
        let run_on = limits.period().as_secs_f64() + outset.doubt;
        let run = speed * run_on + speed * speed / limits.max_linear_acceleration;
        let centre = Point::from(outset.pose.translation.vector);
        let outer_radius = outline.outer_radius();
        let reach =
            run + outer_radius + MARGIN + (outset.pose.translation.vector - outset.seen_at.translation.vector).norm();
        let within_reach = |slabs: &[Slab]| {
            slabs
                .iter()
                .filter(|slab| slab.distance(centre) < reach)
                .copied()
                .collect()
        };
        // What is taken for a mover may in fact stand, so its returns bind too.
        let points = vicinity.sensed.standing.iter().chain(&vicinity.sensed.moving);
        let hazards = Hazards {
            outline,
            outer_radius,
            walls: within_reach(&vicinity.walls),
            points: points
                .filter(|point| (*point - centre).norm() < reach)
                .copied()
                .collect(),
            forbidden: within_reach(&vicinity.forbidden),
            movers: &vicinity.sensed.movers,
            is_touched: vicinity.sensed.is_touched,
        };
        Self {
            point_margin: MARGIN.min(hazards.gap_to_points(&outset.seen_at) - CREEP),
            wall_margin: MARGIN.min(hazards.gap_to_walls(&outset.seen_at) - CREEP),
            starts_forbidden: hazards.is_forbidden(&outset.seen_at),
            limits,
            outset,
            intent,
            hazards,
        }
    }

    /// `wanted` if the robot can stop after it. Otherwise the first command of a stop.
    pub fn admit(&self, wanted: Velocity) -> Velocity {
        if self.hazards.is_touched {
            return Velocity::ZERO;
        }
        let swerves = [Swerve::AsIntended, Swerve::KeepingTheArc];
        if wanted == Velocity::ZERO
            || swerves
                .iter()
                .any(|&swerve| self.danger(wanted, swerve) == Danger::None)
        {
            return wanted;
        }
        let stops = swerves.map(|swerve| {
            let command = self.braked(self.outset.last_command, swerve, 0.0, self.outset.elapsed);
            (self.danger(command, swerve), command)
        });
        match stops.into_iter().min_by_key(|(danger, _)| *danger) {
            Some((Danger::None | Danger::CloseCall, command)) => command,
            // Braking within the limits is too late, and the base may be able to do better.
            Some((Danger::Contact, _)) | None => Velocity::ZERO,
        }
    }

    /// `velocity` after `seconds` of braking, where the intent has been followed for `progress` seconds.
    fn braked(&self, velocity: Velocity, swerve: Swerve, progress: f64, seconds: f64) -> Velocity {
        let stopping_time = self.limits.stopping_time(velocity);
        if stopping_time <= seconds {
            return Velocity::ZERO;
        }
        let mut slowed = velocity.scaled(1.0 - seconds / stopping_time);
        if let (Swerve::AsIntended, Some(intended)) = (swerve, self.intended(progress))
            && intended.linear().dot(&slowed.linear()) > 0.0
        {
            // The intended curve at the lower speed, as far as that does not put off the stop.
            let most_turn = self.limits.max_angular_acceleration * (stopping_time - seconds);
            slowed.yaw = (intended.yaw * slowed.speed() / intended.speed()).clamp(-most_turn, most_turn);
        }
        self.limits.accelerate(velocity, slowed, seconds)
    }

    fn intended(&self, progress: f64) -> Option<Velocity> {
        self.intent
            .velocities
            .get((progress / self.intent.step) as usize)
            .copied()
    }

    /// The worst that happens if `command` is followed until the next can take effect, and then the robot brakes.
    fn danger(&self, command: Velocity, swerve: Swerve) -> Danger {
        let Outset { lead, doubt, .. } = *self.outset;
        let run_on = self.limits.period().as_secs_f64() + doubt;
        let mut velocity = self
            .limits
            .accelerate(self.outset.velocity, command, self.outset.elapsed);
        let rim_speed = velocity.speed() + velocity.yaw.abs() * self.hazards.outer_radius;
        let whole = run_on + self.limits.stopping_time(velocity);
        let step = (CHECK_METRES / rim_speed).min(CHECK_SECONDS).max(whole / MOST_CHECKS);

        let mut pose = self.outset.pose;
        let mut seconds = 0.0;
        let mut progress = 0.0;
        let mut worst = Danger::None;
        while velocity != Velocity::ZERO && worst < Danger::Contact && seconds < 2.0 * whole {
            pose *= velocity.displacement(step);
            seconds += step;
            worst = worst.max(self.danger_at(&pose, lead + seconds));
            // A robot that is slower than intended gets along its curve more slowly.
            let intended_speed = self.intended(progress).map_or(0.0, Velocity::speed);
            progress += step * (velocity.speed() / intended_speed.max(1e-9)).min(1.0);
            velocity = if seconds < run_on {
                self.limits.accelerate(velocity, command, step)
            } else {
                self.braked(velocity, swerve, progress, step)
            };
        }
        worst
    }

    fn danger_at(&self, pose: &Pose, seconds: f64) -> Danger {
        if !self.starts_forbidden && self.hazards.is_forbidden(pose) {
            return Danger::Contact;
        }
        let from_points = Danger::of(self.hazards.gap_to_points(pose), self.point_margin);
        let from_walls = Danger::of(self.hazards.gap_to_walls(pose), self.wall_margin);
        from_points
            .max(from_walls)
            .max(self.hazards.danger_from_movers(pose, seconds))
    }
}
