//! Pure pursuit as a local planner: from a leg to one velocity.
//!
//! Steering and safety are separate. However the robot is steered, its speed is capped so that it can stop within the
//! free distance along its present direction of travel.

use nalgebra::Vector2;

use super::carrot::find_carrot;
use super::drivable_area::{CORNER_CUT_CELLS, DrivableArea};
use crate::control::cycle::{ControlCycle, VelocityProposal};
use crate::control::leg::Manoeuvre;
use crate::control::limits::Limits;
use crate::control::steering::{GENTLE_BRAKING_SHARE, SteeringTarget, approach, steer_towards, turn_in_place};
use crate::locate::Velocity;
use crate::world::Point;

/// How far the direction of travel may be from that of the exit, while the robot leaves the inflated zone.
const ESCAPE_TOLERANCE_RAD: f64 = 0.4;
/// Beyond the measured delay, the robot is taken to run on for this long before it brakes.
const REACTION_PERIODS: f64 = 2.0;
/// The deceleration in an emergency, in multiples of the acceleration limit.
const EMERGENCY_BRAKING_FACTOR: f64 = 4.0;

/// Proposes this period's velocity.
pub fn pursue(cycle: &ControlCycle) -> VelocityProposal {
    let ControlCycle { leg, map, limits, .. } = *cycle;
    let position = Point::from(cycle.pose.translation.vector);
    let drivable_area = DrivableArea::new(map, &leg.areas, cycle.seen_at);
    let target = match &leg.manoeuvre {
        Manoeuvre::Stay | Manoeuvre::Turn(_) => None,
        Manoeuvre::Straight(point) | Manoeuvre::Approach { point, .. } => Some(SteeringTarget {
            point: *point,
            is_escape: false,
        }),
        Manoeuvre::Escape(point) => Some(SteeringTarget {
            point: *point,
            is_escape: true,
        }),
        Manoeuvre::FollowPath(path) => {
            find_carrot(path, position, &drivable_area, limits.lookahead).map(|point| SteeringTarget {
                point,
                is_escape: false,
            })
        }
    };
    let free_distance = |direction: Vector2<f64>, max_distance: f64| {
        let direction = cycle.pose.rotation * direction;
        let goal = target.map_or(position, |target| target.point);
        if !matches!(leg.manoeuvre, Manoeuvre::Escape(_)) {
            return drivable_area.free_distance(position, goal, direction, max_distance);
        }
        // An escape leads through blocked cells, so the only check is that the robot heads for the exit.
        let is_towards_exit = direction.angle(&(goal - position)) < ESCAPE_TOLERANCE_RAD;
        if is_towards_exit && drivable_area.can_escape(position, goal) {
            f64::INFINITY
        } else {
            0.0
        }
    };
    let zone_limits = Limits {
        max_linear_speed: cycle.top_speed,
        ..*limits
    };
    let desired = match leg.manoeuvre {
        Manoeuvre::Turn(yaw) => turn_in_place(limits, &cycle.pose, yaw),
        Manoeuvre::Approach { point, slack } => approach(&zone_limits, &cycle.pose, point, slack),
        _ => target.map_or(Velocity::ZERO, |target| {
            steer_towards(&zone_limits, &cycle.pose, target)
        }),
    };
    let command = limits.accelerate(cycle.last_command, desired, cycle.seconds);
    VelocityProposal {
        velocity: limits.cap(limit_to_free_distance(command, cycle, limits, free_distance)),
        // A diagonal step of the route passes through the very corner of the cells beside it.
        forbidden_tolerance: CORNER_CUT_CELLS * map.world.geometry().resolution,
        ..VelocityProposal::default()
    }
}

/// The greatest speed v from which a robot that runs on for `delay` seconds and then brakes stops in time. It solves
/// `v · delay + v² / (2 · deceleration) = free_distance`.
fn stoppable_speed(free_distance: f64, delay: f64, deceleration: f64) -> f64 {
    ((deceleration * delay).powi(2) + 2.0 * deceleration * free_distance).sqrt() - deceleration * delay
}

/// `command`, slowed so that the robot can stop. `free_distance` says how far the robot may go in a direction of its
/// own frame, looking no further than a given distance.
fn limit_to_free_distance(
    command: Velocity,
    cycle: &ControlCycle,
    limits: &Limits,
    free_distance: impl Fn(Vector2<f64>, f64) -> f64,
) -> Velocity {
    let Some(direction) = command.linear().try_normalize(1e-12) else {
        return command;
    };
    let acceleration = limits.max_linear_acceleration;
    let delay = REACTION_PERIODS * limits.control_rate.recip();
    let gentle_stopping_distance =
        command.speed() * delay + command.speed().powi(2) / (2.0 * GENTLE_BRAKING_SHARE * acceleration);
    let free_distance = free_distance(direction, gentle_stopping_distance);
    let gentle_speed = stoppable_speed(free_distance, delay, GENTLE_BRAKING_SHARE * acceleration);
    let slowest_within_limit = cycle.last_command.speed() - acceleration * cycle.seconds;
    // The acceleration limit is exceeded only where braking within it would be too late.
    let emergency_speed = stoppable_speed(free_distance, delay, EMERGENCY_BRAKING_FACTOR * acceleration);
    let linear = command
        .linear()
        .cap_magnitude(gentle_speed.max(slowest_within_limit).min(emergency_speed));
    Velocity {
        x: linear.x,
        y: linear.y,
        yaw: command.yaw,
    }
}
