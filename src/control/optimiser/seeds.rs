//! The seed trajectories that MPPI starts from. Sampling alone would seldom find a whole turn or a narrow door.

use std::f64::consts::TAU;

use nalgebra::Vector2;

use super::horizon::{LANES, STEPS};
use super::manoeuvre::pose_distance;
use super::rollout::{RolloutScorer, TrajectoryBatch};
use super::space_time::MoverCostToGo;
use crate::control::limits::{Drive, Limits};
use crate::control::steering::{SteeringTarget, closing_yaw_rate, steer_towards};
use crate::locate::Velocity;
use crate::world::{Point, Pose};

/// The shortest lookahead of the pure pursuit seeds.
const MIN_LOOKAHEAD_M: f64 = 0.12;
/// Their longest lookahead, as a time at full speed.
const MAX_LOOKAHEAD_S: f64 = 1.2;
/// Their speeds, as shares of full speed.
const SPEED_SHARES: [f64; 2] = [1.0, 0.5];
/// The seeds that track a path of poses have lookaheads this far apart, and these gains.
const TRACKING_LOOKAHEAD_STEP_M: f64 = 0.04;
const TRACKING_GAIN_PER_S: f64 = 2.5;
const LATERAL_GAIN_RAD_PER_M2: f64 = 6.0;
/// How far ahead in time the seeds that follow the best path among the movers look.
const GIVING_WAY_LOOKAHEADS_S: [f64; 4] = [0.4, 0.8, 1.3, 2.0];
/// The seeds that step aside go as far as the robot drives in this time.
const SIDESTEP_S: f64 = 2.0;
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
        let mut ahead = descent;
        fill_lane(
            &mut batch,
            lane,
            SPEED_SHARES[lane / lookaheads],
            scorer,
            |pose, _, limits| {
                while ahead.len() > 1 && (ahead[0].coords - pose.translation.vector).norm() < lookahead {
                    ahead = &ahead[1..];
                }
                steer(limits, pose, ahead[0], ahead.len() == 1, scorer)
            },
        );
    }
    batch
}

/// Pursuit of the best path among the movers, and steps aside in directions that are evenly spaced from `bearing` on.
pub fn giving_way(cost_to_go: &MoverCostToGo, bearing: f64, scorer: &RolloutScorer) -> TrajectoryBatch {
    let start = Point::from(scorer.start.translation.vector);
    let path = cost_to_go.best_path(start);
    let mut batch = TrajectoryBatch::default();
    for (lane, lookahead) in GIVING_WAY_LOOKAHEADS_S.into_iter().enumerate() {
        fill_lane(&mut batch, lane, 1.0, scorer, |pose, seconds, limits| {
            let layer = ((seconds + lookahead) / cost_to_go.layer_time()).ceil() as usize;
            steer(limits, pose, path[layer.min(path.len() - 1)], false, scorer)
        });
    }
    let sidesteps = GIVING_WAY_LOOKAHEADS_S.len()..LANES;
    for lane in sidesteps.clone() {
        let direction = Pose::rotation(bearing + TAU * lane as f64 / sidesteps.len() as f64) * Vector2::x();
        let point = start + direction * SIDESTEP_S * scorer.limits.max_linear_speed;
        fill_lane(&mut batch, lane, 1.0, scorer, |pose, _, limits| {
            steer(limits, pose, point, true, scorer)
        });
    }
    batch
}

/// Tracking of a `path` of poses, with several lookaheads and speeds. The robot reverses where the path does.
pub fn tracking(path: &[Pose], scorer: &RolloutScorer) -> TrajectoryBatch {
    let lookaheads = LANES / SPEED_SHARES.len();
    let mut batch = TrajectoryBatch::default();
    for lane in 0..LANES {
        let lookahead = MIN_LOOKAHEAD_M + TRACKING_LOOKAHEAD_STEP_M * (lane % lookaheads) as f64;
        let mut ahead = path;
        fill_lane(
            &mut batch,
            lane,
            SPEED_SHARES[lane / lookaheads],
            scorer,
            |pose, _, limits| {
                while ahead.len() > 1 && pose_distance(&ahead[0], pose, scorer.cover.lever_arm) < lookahead {
                    ahead = &ahead[1..];
                }
                let error = pose.inv_mul(&ahead[0]);
                let offset = error.translation.vector;
                let mut velocity = Velocity {
                    x: offset.x,
                    y: offset.y,
                    yaw: error.rotation.angle(),
                };
                if limits.drive != Drive::Holonomic {
                    // A robot gets sideways only by turning as it drives.
                    velocity.yaw += LATERAL_GAIN_RAD_PER_M2 * offset.x * std::mem::take(&mut velocity.y);
                }
                let top_speed = if offset.x < 0.0 {
                    limits.max_reverse_speed.min(limits.max_linear_speed)
                } else {
                    limits.max_linear_speed
                };
                let gain = (top_speed / velocity.speed()).min(limits.max_angular_speed / velocity.yaw.abs());
                velocity.scaled(gain.min(TRACKING_GAIN_PER_S))
            },
        );
    }
    batch
}

/// The steering law. A holonomic robot does not turn to face the last point, whose bearing changes fast near it.
fn steer(limits: &Limits, pose: &Pose, point: Point, is_last: bool, scorer: &RolloutScorer) -> Velocity {
    let mut desired = steer_towards(
        limits,
        pose,
        SteeringTarget {
            point,
            is_escape: false,
        },
    );
    if limits.drive == Drive::Holonomic && scorer.blind_limits.faces_forward && !is_last {
        desired.yaw = closing_yaw_rate(limits, desired.y.atan2(desired.x));
    }
    desired
}

/// Fills a `lane` by a control `law`, which is given the pose, the seconds since the start, and the limits at a share
/// of full speed.
fn fill_lane(
    batch: &mut TrajectoryBatch,
    lane: usize,
    speed_share: f64,
    scorer: &RolloutScorer,
    mut law: impl FnMut(&Pose, f64, &Limits) -> Velocity,
) {
    let limits = Limits {
        max_linear_speed: speed_share * scorer.limits.max_linear_speed,
        ..*scorer.limits
    };
    let step = f64::from(scorer.step);
    let mut pose = scorer.start;
    let mut velocity = scorer.start_velocity;
    for (index, velocities) in batch.iter_mut().enumerate() {
        let desired = law(&pose, step * index as f64, &limits);
        pose *= limits.displacement(velocity, step / 2.0);
        velocity = limits.accelerate(velocity, desired, step);
        pose *= limits.displacement(velocity, step / 2.0);
        velocities.set_lane(lane, velocity);
    }
}
