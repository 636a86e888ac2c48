//! The seed trajectories that MPPI starts from. Sampling alone would seldom find a whole turn or a narrow door.

use super::horizon::{LANES, STEPS};
use super::rollout::{RolloutScorer, TrajectoryBatch};
use crate::control::limits::{Drive, Limits};
use crate::control::steering::{SteeringTarget, closing_yaw_rate, steer_towards};
use crate::locate::Velocity;
use crate::world::Point;

/// The shortest lookahead of the pure pursuit seeds.
const MIN_LOOKAHEAD_M: f64 = 0.12;
/// Their longest lookahead, as a time at full speed.
const MAX_LOOKAHEAD_S: f64 = 1.2;
/// Their speeds, as shares of full speed.
const SPEED_SHARES: [f64; 2] = [1.0, 0.5];
/// The constant seeds, as shares of the greatest speeds: forward, and then the yaw rate or, for a holonomic drive, the
/// speed to the left. The first is a stop.
const CONSTANT_VELOCITY_SHARES: [(f64, f64); LANES - 1] = [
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

/// The warm start in lane 0, and constant velocities in the others.
pub fn warm_start_and_constant(warm_start: &[Velocity; STEPS], limits: &Limits) -> TrajectoryBatch {
    let mut batch = TrajectoryBatch::default();
    for (velocities, &warm_start) in batch.iter_mut().zip(warm_start) {
        velocities.set_lane(0, warm_start);
        for (lane, (forward, left)) in (1..).zip(CONSTANT_VELOCITY_SHARES) {
            let x = forward * limits.max_linear_speed;
            let constant = match limits.drive {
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
            velocities.set_lane(lane, constant);
        }
    }
    batch
}

/// Pure pursuit of `descent`, the navigation function's path of steepest descent, with several lookaheads and speeds.
pub fn pure_pursuit(descent: &[Point], scorer: &RolloutScorer) -> TrajectoryBatch {
    let lookaheads = LANES / SPEED_SHARES.len();
    let max_lookahead = (MAX_LOOKAHEAD_S * scorer.limits.max_linear_speed).max(5.0 * MIN_LOOKAHEAD_M);
    let mut batch = TrajectoryBatch::default();
    for lane in 0..LANES {
        let rank = (lane % lookaheads) as f64 / (lookaheads - 1) as f64;
        let lookahead = MIN_LOOKAHEAD_M * (max_lookahead / MIN_LOOKAHEAD_M).powf(rank);
        let max_linear_speed = SPEED_SHARES[lane / lookaheads] * scorer.limits.max_linear_speed;
        let limits = Limits {
            max_linear_speed,
            ..*scorer.limits
        };
        let mut pose = scorer.start;
        let mut velocity = scorer.start_velocity;
        let mut ahead = descent;
        for velocities in &mut batch {
            while ahead.len() > 1 && (ahead[0].coords - pose.translation.vector).norm() < lookahead {
                ahead = &ahead[1..];
            }
            let mut desired = steer_towards(
                &limits,
                &pose,
                SteeringTarget {
                    point: ahead[0],
                    is_escape: false,
                },
            );
            if limits.drive == Drive::Holonomic && scorer.blind_limits.faces_forward && ahead.len() > 1 {
                desired.yaw = closing_yaw_rate(&limits, desired.y.atan2(desired.x));
            }
            let half_step = f64::from(scorer.step) / 2.0;
            pose *= velocity.displacement(half_step);
            velocity = limits.accelerate(velocity, desired, 2.0 * half_step);
            pose *= velocity.displacement(half_step);
            velocities.set_lane(lane, velocity);
        }
    }
    batch
}
