//! From a point to steer for to a velocity.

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
/// The share of the acceleration limit that braking is planned for. The rest is kept in reserve.
pub const GENTLE_BRAKING: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub struct SteeringTarget {
    pub point: Point,
    pub is_escape: bool,
}

/// The velocity that would take the robot to `target` and stop it there.
pub fn towards(limits: &Limits, pose: &Pose, target: SteeringTarget) -> Velocity {
    let offset = pose.inverse_transform_point(&target.point).coords;
    let distance = offset.norm();
    let error = offset.y.atan2(offset.x);

    let mut top_speed = limits.max_linear_speed;
    let mut turn_on_spot = TURN_ON_SPOT;
    if target.is_escape {
        top_speed = top_speed.min(limits.escape_speed);
        turn_on_spot = TURN_ON_SPOT_ESCAPING;
    }
    let speed = closing_speed(distance, limits.max_linear_acceleration, limits).min(top_speed);
    if limits.drive == Drive::Holonomic {
        return Velocity {
            x: speed * error.cos(),
            y: speed * error.sin(),
            yaw: 0.0,
        };
    }

    let alignment = (1.0 - (error / turn_on_spot).powi(2)).max(0.0);
    // Faster than this, the arc to the target is tighter than the robot can turn, and it would circle it.
    let speed_on_arc = limits.max_angular_speed * distance / (2.0 * error.sin().abs()).max(1e-9);
    Velocity {
        x: (speed * alignment).min(speed_on_arc),
        y: 0.0,
        yaw: turn_towards(limits, error),
    }
}

/// The shorter turn from `pose` to the heading `yaw`.
pub fn turn_needed(pose: &Pose, yaw: f64) -> f64 {
    pose.rotation.angle_to(&Pose::rotation(yaw).rotation)
}

/// The velocity that would turn the robot on the spot to the heading `yaw`.
pub fn on_the_spot(limits: &Limits, pose: &Pose, yaw: f64) -> Velocity {
    Velocity {
        yaw: turn_towards(limits, turn_needed(pose, yaw)),
        ..Velocity::ZERO
    }
}

/// The rate of turn that would close an `error` of heading.
pub fn turn_towards(limits: &Limits, error: f64) -> f64 {
    let turn = closing_speed(error.abs(), limits.max_angular_acceleration, limits);
    turn.min(limits.max_angular_speed).copysign(error)
}

/// The speed at which to close a gap, in metres or radians, so as to brake gently and not overshoot.
fn closing_speed(gap: f64, acceleration: f64, limits: &Limits) -> f64 {
    let gain = GAIN.min(limits.control_rate / COMMANDS_TO_CLOSE);
    let braking_speed = (2.0 * GENTLE_BRAKING * acceleration * gap).sqrt();
    braking_speed.min(gain * gap)
}
