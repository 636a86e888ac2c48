//! The steering law: a proportional controller that drives to a point, or turns to a heading, and stops there.

use super::limits::{Drive, Limits};
use crate::locate::Velocity;
use crate::world::{Point, Pose};

/// The commanded speed per unit of error in position or heading.
const PROPORTIONAL_GAIN_PER_S: f64 = 3.0;
/// The least time constant of the control loop. With a shorter one, a slow control rate would overshoot.
const MIN_TIME_CONSTANT_PERIODS: f64 = 3.0;
/// A differential drive turns in place when the target's bearing is greater than this.
const TURN_IN_PLACE_ANGLE_RAD: f64 = 0.8;
/// The same angle for a robot that is leaving the inflated zone.
const ESCAPE_TURN_IN_PLACE_ANGLE_RAD: f64 = 0.25;
/// The greatest speed over the last centimetres to a point.
const APPROACH_SPEED_MPS: f64 = 0.15;
/// The share of the acceleration limit that braking is planned for. The rest is kept in reserve.
pub const GENTLE_BRAKING_SHARE: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub struct SteeringTarget {
    pub point: Point,
    /// Whether the robot is leaving the inflated zone, which it does slowly and in a straight line.
    pub is_escape: bool,
}

/// The velocity that would take the robot to `target` and stop it there.
pub fn steer_towards(limits: &Limits, pose: &Pose, target: SteeringTarget) -> Velocity {
    let offset = pose.inverse_transform_point(&target.point).coords;
    let distance = offset.norm();
    let bearing = offset.y.atan2(offset.x);

    let mut max_speed = limits.max_linear_speed;
    let mut turn_in_place_angle = TURN_IN_PLACE_ANGLE_RAD;
    if target.is_escape {
        max_speed = max_speed.min(limits.escape_speed);
        turn_in_place_angle = ESCAPE_TURN_IN_PLACE_ANGLE_RAD;
    }
    let speed = closing_speed(distance, limits.max_linear_acceleration, limits).min(max_speed);
    if limits.drive == Drive::Holonomic {
        return Velocity {
            x: speed * bearing.cos(),
            y: speed * bearing.sin(),
            yaw: 0.0,
        };
    }

    let alignment = (1.0 - (bearing / turn_in_place_angle).powi(2)).max(0.0);
    // The arc to the target has the curvature 2 sin(bearing) / distance. Above this speed the robot cannot turn so
    // tightly, and would circle the target.
    let speed_on_arc = limits.max_angular_speed * distance / (2.0 * bearing.sin().abs()).max(1e-9);
    Velocity {
        x: (speed * alignment).min(speed_on_arc),
        y: 0.0,
        yaw: closing_yaw_rate(limits, bearing),
    }
}

/// The velocity that would bring the robot precisely to a `point` close by. So near, the bearing is mostly noise, so an
/// offset of `slack` to the side is not steered for. A robot that may reverse does not turn round.
pub fn approach(limits: &Limits, pose: &Pose, point: Point, slack: f64) -> Velocity {
    let slow = Limits {
        max_linear_speed: limits
            .max_linear_speed
            .min(APPROACH_SPEED_MPS.max(limits.min_linear_speed)),
        ..*limits
    };
    let steer = |point| {
        steer_towards(
            &slow,
            &Pose::identity(),
            SteeringTarget {
                point,
                is_escape: false,
            },
        )
    };
    let offset = pose.inverse_transform_point(&point);
    if limits.drive == Drive::Holonomic {
        return steer(offset);
    }
    let ahead = Point::new(offset.x, offset.y - offset.y.clamp(-slack, slack));
    if ahead.x >= 0.0 || limits.max_reverse_speed == 0.0 {
        return steer(ahead);
    }
    let mirrored = steer(-ahead);
    Velocity {
        x: -mirrored.x,
        ..mirrored
    }
}

/// The signed angle of the shorter turn from `pose` to the heading `yaw`.
pub fn heading_error(pose: &Pose, yaw: f64) -> f64 {
    pose.rotation.angle_to(&Pose::rotation(yaw).rotation)
}

/// The velocity that would turn the robot in place to the heading `yaw`.
pub fn turn_in_place(limits: &Limits, pose: &Pose, yaw: f64) -> Velocity {
    Velocity {
        yaw: closing_yaw_rate(limits, heading_error(pose, yaw)),
        ..Velocity::ZERO
    }
}

/// The yaw rate that would close an `error` of heading.
pub fn closing_yaw_rate(limits: &Limits, error: f64) -> f64 {
    let yaw_rate = closing_speed(error.abs(), limits.max_angular_acceleration, limits);
    yaw_rate.min(limits.max_angular_speed).copysign(error)
}

/// The speed at which to close an `error`, in m or rad, without overshoot: `min(√(2 b error), gain · error)`, where b
/// is the gentle deceleration.
fn closing_speed(error: f64, acceleration: f64, limits: &Limits) -> f64 {
    let gain = PROPORTIONAL_GAIN_PER_S.min(limits.control_rate / MIN_TIME_CONSTANT_PERIODS);
    let braking_speed = (2.0 * GENTLE_BRAKING_SHARE * acceleration * error).sqrt();
    braking_speed.min(gain * error)
}
