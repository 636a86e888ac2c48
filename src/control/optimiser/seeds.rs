//! Trajectories for the search to start from. Sampling alone would seldom find a whole turn or a narrow door.

use super::horizon::{LANES, STEPS};
use super::rollout::{RolloutScorer, TrajectoryBatch};
use crate::control::limits::{Drive, Limits};
use crate::control::steering::{SteeringTarget, towards, turn_towards};
use crate::locate::Velocity;
use crate::world::Point;

/// Pursuers look ahead from this many metres to this many seconds at full speed, and go at these shares of it.
const NEAREST_LOOKAHEAD: f64 = 0.12;
const FURTHEST_LOOKAHEAD_SECONDS: f64 = 1.2;
const SPEED_SHARES: [f64; 2] = [1.0, 0.5];
/// Steady velocities, as shares of the greatest: forward, and to the left or turning left. The first is a stop.
const STEADY: [(f64, f64); LANES - 1] = [
    (0.0, 0.0),
    (0.0, 0.6),
    (0.0, -0.6),
    (-1.0, 0.0),
    (-0.3, 0.3),
    (-0.3, -0.3),
    (-0.1, 0.0),
    (0.1, 0.0),
    (1.0, 0.0),
    (1.0, 0.25),
    (1.0, -0.25),
    (0.7, 0.6),
    (0.7, -0.6),
    (0.3, 1.0),
    (0.3, -1.0),
];

/// The last solution, and steady velocities.
pub fn simple(last: &[Velocity; STEPS], limits: &Limits) -> TrajectoryBatch {
    let mut batch = TrajectoryBatch::default();
    for (velocities, &last) in batch.iter_mut().zip(last) {
        velocities.set_lane(0, last);
        for (lane, (forward, left)) in (1..).zip(STEADY) {
            let x = forward * limits.max_linear_speed;
            let steady = match limits.drive {
                Drive::Holonomic => Velocity {
                    x,
                    y: left * limits.max_linear_speed,
                    yaw: 0.0,
                },
                Drive::Differential | Drive::Nav2 | Drive::None => Velocity {
                    x,
                    y: 0.0,
                    yaw: left * limits.max_angular_speed,
                },
            };
            velocities.set_lane(lane, steady);
        }
    }
    batch
}

/// Pure pursuit of `descent`, the way downhill, with several lookaheads and speeds.
pub fn pursuers(descent: &[Point], arena: &RolloutScorer) -> TrajectoryBatch {
    let lookaheads = LANES / SPEED_SHARES.len();
    let furthest = (FURTHEST_LOOKAHEAD_SECONDS * arena.limits.max_linear_speed).max(5.0 * NEAREST_LOOKAHEAD);
    let mut batch = TrajectoryBatch::default();
    for lane in 0..LANES {
        let rank = (lane % lookaheads) as f64 / (lookaheads - 1) as f64;
        let lookahead = NEAREST_LOOKAHEAD * (furthest / NEAREST_LOOKAHEAD).powf(rank);
        let max_linear_speed = SPEED_SHARES[lane / lookaheads] * arena.limits.max_linear_speed;
        let limits = Limits {
            max_linear_speed,
            ..*arena.limits
        };
        let mut pose = arena.start;
        let mut velocity = arena.start_velocity;
        let mut ahead = descent;
        for velocities in &mut batch {
            while ahead.len() > 1 && (ahead[0].coords - pose.translation.vector).norm() < lookahead {
                ahead = &ahead[1..];
            }
            let mut wanted = towards(
                &limits,
                &pose,
                SteeringTarget {
                    point: ahead[0],
                    is_escape: false,
                },
            );
            if limits.drive == Drive::Holonomic && arena.caution.faces_forward && ahead.len() > 1 {
                wanted.yaw = turn_towards(&limits, wanted.y.atan2(wanted.x));
            }
            let half_step = f64::from(arena.step) / 2.0;
            pose *= velocity.displacement(half_step);
            velocity = limits.accelerate(velocity, wanted, 2.0 * half_step);
            pose *= velocity.displacement(half_step);
            velocities.set_lane(lane, velocity);
        }
    }
    batch
}
