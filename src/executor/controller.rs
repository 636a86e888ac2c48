//! A point to steer for, to a velocity within the robot's limits.
//!
//! Steering and safety are separate. However the robot is steered, its speed is capped so that it can stop within
//! the room that it has along its present direction of travel.

use nalgebra::Vector2;

use super::config::{Config, Drive};
use super::event::Velocity;
use crate::world::{Point, Pose};

/// How fast an error of heading or position is closed, per second, where the control rate allows.
const GAIN: f64 = 3.0;
/// A differential drive turns on the spot beyond this error of heading, and beyond the smaller one when escaping.
const TURN_ON_SPOT: [f64; 2] = [0.8, 0.25];

#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub point: Point,
    pub is_escape: bool,
}

/// The velocity that would take the robot to `goal` and stop it there.
fn desired(config: &Config, pose: &Pose, goal: Goal) -> Velocity {
    let (offset, gain) = (
        pose.inverse_transform_point(&goal.point).coords,
        GAIN.min(config.control_rate / 3.0),
    );
    let (distance, error) = (offset.norm(), offset.y.atan2(offset.x));
    let top = if goal.is_escape {
        config.escape_speed.min(config.max_linear_speed)
    } else {
        config.max_linear_speed
    };
    // Half the acceleration limit is kept in reserve.
    let speed = top
        .min((config.max_linear_acceleration * distance).sqrt())
        .min(gain * distance);
    if config.drive == Drive::Holonomic {
        return Velocity {
            x: speed * error.cos(),
            y: speed * error.sin(),
            yaw: 0.0,
        };
    }
    let turn = config
        .max_angular_speed
        .min((config.max_angular_acceleration * error.abs()).sqrt())
        .min(gain * error.abs());
    let alignment = (1.0 - (error / TURN_ON_SPOT[usize::from(goal.is_escape)]).powi(2)).max(0.0);
    // Faster than this, the arc to the goal is tighter than the robot can turn, and it would circle it.
    let on_arc = config.max_angular_speed * distance / (2.0 * error.sin().abs()).max(1e-9);
    Velocity {
        x: (speed * alignment).min(on_arc),
        y: 0.0,
        yaw: turn.copysign(error),
    }
}

/// The velocity to send `dt` seconds after `last`. With no goal the robot brakes. `room` says how far it may go in a
/// direction of the map frame, looking no further than a given distance.
pub fn steer(
    config: &Config,
    (last, dt): (Velocity, f64),
    pose: &Pose,
    goal: Option<Goal>,
    room: impl Fn(Vector2<f64>, f64) -> f64,
) -> Velocity {
    let wanted = goal.map_or(Velocity::default(), |goal| desired(config, pose, goal));
    let (from, to) = (Vector2::new(last.x, last.y), Vector2::new(wanted.x, wanted.y));
    let (braking, most_turn) = (config.max_linear_acceleration, config.max_angular_acceleration * dt);
    let mut linear = from + (to - from).cap_magnitude(braking * dt);
    if let Some(direction) = linear.try_normalize(1e-12) {
        // A command takes effect late, so the robot first runs on for about two periods.
        let delay = 2.0 * config.period();
        let stopping = linear.norm() * delay + linear.norm_squared() / braking;
        let room = room(pose.rotation * direction, stopping);
        let safe = |braking: f64| ((braking * delay).powi(2) + 2.0 * braking * room).sqrt() - braking * delay;
        let gentle = safe(braking / 2.0).max(from.norm() - braking * dt);
        // Only where braking within the limit would be too late is the limit passed.
        linear = linear.cap_magnitude(gentle.min(safe(4.0 * braking)));
    }
    let linear = linear.cap_magnitude(config.max_linear_speed);
    let yaw = last.yaw + (wanted.yaw - last.yaw).clamp(-most_turn, most_turn);
    let velocity = Velocity {
        x: linear.x,
        y: linear.y,
        yaw: yaw.clamp(-config.max_angular_speed, config.max_angular_speed),
    };
    if (velocity.x + velocity.y + velocity.yaw).is_finite() {
        velocity
    } else {
        Velocity::default()
    }
}
