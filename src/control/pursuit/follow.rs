//! One command of the pursuit.
//!
//! Steering and safety are separate. However the robot is steered, its speed is capped so that it can stop within
//! the room that it has along its present direction of travel.

use nalgebra::Vector2;

use super::course::aim;
use super::terrain::{DrivableArea, GRAZE};
use crate::control::cycle::{ControlCycle, VelocityProposal};
use crate::control::leg::Manoeuvre;
use crate::control::limits::Limits;
use crate::control::steering::{GENTLE_BRAKING, SteeringTarget, on_the_spot, towards};
use crate::locate::Velocity;
use crate::world::Point;

/// How far, in radians, the direction of travel may be from the way out of the inflated zone.
const ESCAPE_TOLERANCE: f64 = 0.4;
/// Beyond the delay that has been measured, the robot is taken to run on for so many periods before it brakes.
const PERIODS_LATE: f64 = 2.0;
/// The braking that is asked in an emergency, in multiples of the acceleration limit.
const EMERGENCY_BRAKING: f64 = 4.0;

pub fn pursue(robot: &ControlCycle) -> VelocityProposal {
    let ControlCycle {
        leg,
        map: ground,
        limits,
        ..
    } = *robot;
    let position = Point::from(robot.pose.translation.vector);
    let terrain = DrivableArea::new(ground, &leg.areas, robot.seen_at);
    let target = match &leg.way {
        Manoeuvre::Stay | Manoeuvre::Turn(_) => None,
        Manoeuvre::Straight(point) => Some(SteeringTarget {
            point: *point,
            is_escape: false,
        }),
        Manoeuvre::Escape(point) => Some(SteeringTarget {
            point: *point,
            is_escape: true,
        }),
        Manoeuvre::Along(path) => aim(path, position, &terrain, limits.lookahead).map(|point| SteeringTarget {
            point,
            is_escape: false,
        }),
    };
    let room = |direction: Vector2<f64>, reach: f64| {
        let direction = robot.pose.rotation * direction;
        let goal = target.map_or(position, |target| target.point);
        if !matches!(leg.way, Manoeuvre::Escape(_)) {
            return terrain.room(position, goal, direction, reach);
        }
        // The way out is through blocked cells, so the robot is only held to it.
        let is_on_the_way = direction.angle(&(goal - position)) < ESCAPE_TOLERANCE;
        if is_on_the_way && terrain.can_escape(position, goal) {
            f64::INFINITY
        } else {
            0.0
        }
    };
    let in_zone = Limits {
        max_linear_speed: robot.top_speed,
        ..*limits
    };
    let wanted = match leg.way {
        Manoeuvre::Turn(yaw) => on_the_spot(limits, &robot.pose, yaw),
        _ => target.map_or(Velocity::ZERO, |target| towards(&in_zone, &robot.pose, target)),
    };
    let command = limits.accelerate(robot.last_command, wanted, robot.seconds);
    VelocityProposal {
        velocity: limits.cap(within_room(command, robot, limits, room)),
        // A diagonal step of the route passes through the very corner of the cells beside it.
        forbidden_tolerance: GRAZE * ground.world.geometry().size,
        ..VelocityProposal::default()
    }
}

/// The greatest speed from which a robot that runs on for `delay` seconds and then brakes stops within `room`.
fn stoppable_speed(room: f64, delay: f64, braking: f64) -> f64 {
    ((braking * delay).powi(2) + 2.0 * braking * room).sqrt() - braking * delay
}

/// `command`, slowed to what the room allows. `room` says how far the robot may go in a direction of its own frame,
/// looking no further than a given distance.
fn within_room(
    command: Velocity,
    robot: &ControlCycle,
    limits: &Limits,
    room: impl Fn(Vector2<f64>, f64) -> f64,
) -> Velocity {
    let Some(direction) = command.linear().try_normalize(1e-12) else {
        return command;
    };
    let acceleration = limits.max_linear_acceleration;
    let delay = PERIODS_LATE * limits.control_rate.recip();
    let gentle_stop = command.speed() * delay + command.speed().powi(2) / (2.0 * GENTLE_BRAKING * acceleration);
    let room = room(direction, gentle_stop);
    let gentle_speed = stoppable_speed(room, delay, GENTLE_BRAKING * acceleration);
    let slowest_within_limit = robot.last_command.speed() - acceleration * robot.seconds;
    // Only where braking within the limit would be too late is the limit passed.
    let emergency_speed = stoppable_speed(room, delay, EMERGENCY_BRAKING * acceleration);
    let linear = command
        .linear()
        .cap_magnitude(gentle_speed.max(slowest_within_limit).min(emergency_speed));
    Velocity {
        x: linear.x,
        y: linear.y,
        yaw: command.yaw,
    }
}
