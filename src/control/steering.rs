//! From a point to steer for to a velocity within the robot's limits.
//!
//! Steering and safety are separate. However the robot is steered, its speed is capped so that it can stop within
//! the room that it has along its present direction of travel.

use nalgebra::Vector2;

use super::limits::{Drive, Limits};
use crate::locate::Velocity;
use crate::world::{Point, Pose};

/// How fast an error of heading or position is closed, per second.
const GAIN: f64 = 3.0;
/// An error is closed over at least so many commands, or a slow control rate would overshoot.
const COMMANDS_TO_CLOSE: f64 = 3.0;
/// A differential drive turns on the spot beyond this error of heading, and beyond the smaller one when escaping.
const TURN_ON_SPOT: f64 = 0.8;
const TURN_ON_SPOT_ESCAPING: f64 = 0.25;
/// A command takes effect late, so the robot runs on for about so many periods before it brakes.
const PERIODS_LATE: f64 = 2.0;
/// Braking, in multiples of the acceleration limit: what is planned for, and what is asked in an emergency.
const GENTLE_BRAKING: f64 = 0.5;
const EMERGENCY_BRAKING: f64 = 4.0;

#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub point: Point,
    pub is_escape: bool,
}

/// The velocity that would take the robot to `target` and stop it there.
pub fn towards(limits: &Limits, pose: &Pose, target: Target) -> Velocity {
    let offset = pose.inverse_transform_point(&target.point).coords;
    let distance = offset.norm();
    let error = offset.y.atan2(offset.x);
    let gain = GAIN.min(limits.control_rate / COMMANDS_TO_CLOSE);

    let mut top_speed = limits.max_linear_speed;
    let mut turn_on_spot = TURN_ON_SPOT;
    if target.is_escape {
        top_speed = top_speed.min(limits.escape_speed);
        turn_on_spot = TURN_ON_SPOT_ESCAPING;
    }
    let speed = closing_speed(distance, gain, limits.max_linear_acceleration).min(top_speed);
    if limits.drive == Drive::Holonomic {
        return Velocity {
            x: speed * error.cos(),
            y: speed * error.sin(),
            yaw: 0.0,
        };
    }

    let turn = closing_speed(error.abs(), gain, limits.max_angular_acceleration).min(limits.max_angular_speed);
    let alignment = (1.0 - (error / turn_on_spot).powi(2)).max(0.0);
    // Faster than this, the arc to the target is tighter than the robot can turn, and it would circle it.
    let speed_on_arc = limits.max_angular_speed * distance / (2.0 * error.sin().abs()).max(1e-9);
    Velocity {
        x: (speed * alignment).min(speed_on_arc),
        y: 0.0,
        yaw: turn.copysign(error),
    }
}

/// The speed at which to close a gap, in metres or radians, so as to brake gently and not overshoot.
fn closing_speed(gap: f64, gain: f64, acceleration: f64) -> f64 {
    let braking_speed = (2.0 * GENTLE_BRAKING * acceleration * gap).sqrt();
    braking_speed.min(gain * gap)
}

/// The greatest speed from which a robot that runs on for `delay` seconds and then brakes stops within `room`.
fn stoppable_speed(room: f64, delay: f64, braking: f64) -> f64 {
    ((braking * delay).powi(2) + 2.0 * braking * room).sqrt() - braking * delay
}

/// A change from the last command to the next.
pub struct Change {
    pub last: Velocity,
    pub wanted: Velocity,
    /// Since the last command.
    pub seconds: f64,
}

/// The velocity nearest to the wanted one that the limits and the room allow. `room` says how far the robot may go in
/// a direction of its own frame, looking no further than a given distance.
pub fn limited(limits: &Limits, change: &Change, room: impl Fn(Vector2<f64>, f64) -> f64) -> Velocity {
    let acceleration = limits.max_linear_acceleration;
    let most_change = acceleration * change.seconds;
    let last = change.last.linear();
    let mut linear = last + (change.wanted.linear() - last).cap_magnitude(most_change);

    if let Some(direction) = linear.try_normalize(1e-12) {
        let delay = PERIODS_LATE * limits.control_rate.recip();
        let gentle_stop = linear.norm() * delay + linear.norm_squared() / (2.0 * GENTLE_BRAKING * acceleration);
        let room = room(direction, gentle_stop);
        let gentle_speed = stoppable_speed(room, delay, GENTLE_BRAKING * acceleration);
        let slowest_within_limit = last.norm() - most_change;
        linear = linear.cap_magnitude(gentle_speed.max(slowest_within_limit));
        // Only where braking within the limit would be too late is the limit passed.
        linear = linear.cap_magnitude(stoppable_speed(room, delay, EMERGENCY_BRAKING * acceleration));
    }
    linear = linear.cap_magnitude(limits.max_linear_speed);

    let most_turn = limits.max_angular_acceleration * change.seconds;
    let yaw = change.last.yaw + (change.wanted.yaw - change.last.yaw).clamp(-most_turn, most_turn);
    Velocity {
        x: linear.x,
        y: linear.y,
        yaw: yaw.clamp(-limits.max_angular_speed, limits.max_angular_speed),
    }
}
