//! Rolls out sixteen trajectories at once through the window, and evaluates the cost function on them.
//!
//! [`RolloutScorer::score`] gives the cost function. All costs are in metres of travel over open floor. Everything here
//! is inlined into one function for each instruction set.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::circle_cover::CircleCover;
use super::horizon::{LANES, STEPS};
use super::lattice::{Lattice, SimdPoints};
use super::manoeuvre::ReferencePath;
use super::mover_forecast::{MoverCost, MoverForecast};
use super::navigation::{
    FORBIDDEN_COST_RANGE_M, NavigationFunction, NavigationTarget, TARGET_RADIUS_NODES, TRAIL_WAITING_COST_MPS,
    UNREACHED_COST_M,
};
use super::space_time::MoverCostToGo;
use super::weights::OptimiserWeights;
use crate::control::collision_monitor::SETTLING_TIME_S;
use crate::control::limits::{Drive, Limits};
use crate::locate::Velocity;

use crate::world::Pose;

/// What a collision adds to the cost of its own stage and of each later one, so that a later collision costs less.
const COLLISION_COST_M: f32 = 500.0;
/// The heading cost fades to 0 within this distance of the target.
const HEADING_FADE_DISTANCE_M: f32 = 0.6;
/// Within this distance of the target, coming closer gains nothing.
const TARGET_TOLERANCE_M: f32 = 0.02;

/// A rollout approaches a mover if the cosine of the angle between its velocity and the mover's bearing is above this.
/// The collision monitor checks a whole stop, so this errs on the side of approaching.
const APPROACH_COSINE: f32 = -0.1;

/// Sixteen velocities.
#[derive(Clone, Copy, Default)]
pub struct SimdVelocities {
    pub x: [f32; LANES],
    pub y: [f32; LANES],
    pub yaw: [f32; LANES],
}

impl SimdVelocities {
    pub fn lane(&self, lane: usize) -> Velocity {
        Velocity {
            x: self.x[lane].into(),
            y: self.y[lane].into(),
            yaw: self.yaw[lane].into(),
        }
    }

    pub fn set_lane(&mut self, lane: usize, velocity: Velocity) {
        self.x[lane] = velocity.x as f32;
        self.y[lane] = velocity.y as f32;
        self.yaw[lane] = velocity.yaw as f32;
    }
}

/// Sixteen trajectories: the velocities that each is to have at the end of each step.
pub type TrajectoryBatch = [SimdVelocities; STEPS];

/// How the robot may move where its sensors may not be looking.
#[derive(Clone, Copy)]
pub struct BlindMotionLimits {
    pub max_reverse_speed: f32,
    /// Applies only to a holonomic drive.
    pub max_sideways_speed: f32,
    /// The extra cost of a metre backwards.
    pub reverse_cost: f32,
    /// Whether the heading cost applies, which makes the robot face its direction of travel.
    pub faces_forward: bool,
}

/// The movers, as the cost function needs them.
#[derive(Clone, Copy)]
pub struct MoverScene<'a> {
    pub forecasts: &'a [MoverForecast],
    /// For each step of a trajectory, the cost of each forecast at its end.
    pub costs: &'a [Vec<MoverCost>],
    pub cost_to_go: &'a MoverCostToGo,
}

/// What trajectories are scored against. Positions are in the window's frame.
pub struct RolloutScorer<'a> {
    pub to_obstacles: &'a Lattice,
    pub to_forbidden: &'a Lattice,
    pub navigation: &'a NavigationFunction,
    pub target: NavigationTarget,
    /// If there is one, it takes the navigation function's place.
    pub reference: Option<&'a ReferencePath>,
    pub cover: &'a CircleCover,
    /// `None` if there are none.
    pub movers: Option<MoverScene<'a>>,
    pub limits: &'a Limits,
    pub weights: &'a OptimiserWeights,
    pub blind_limits: BlindMotionLimits,
    /// A smaller gap between the footprint and an obstacle counts as a collision, in m.
    pub min_gap: f32,
    /// A smaller distance from the centre to a forbidden cell counts as a collision, in m.
    pub min_forbidden_clearance: f32,
    pub start: Pose,
    pub start_velocity: Velocity,
    /// The time until the trajectories start, in s.
    pub delay: f32,
    /// The duration of a step, in s.
    pub step: f32,
}

/// The states of sixteen rollouts at one step.
#[derive(Clone, Copy)]
struct RolloutStates<S: Simd> {
    position: SimdPoints<S>,
    /// A unit vector.
    heading: SimdPoints<S>,
    /// In the robot's frame.
    velocity: SimdPoints<S>,
    yaw_rate: f32x16<S>,
}

#[inline(always)]
fn length<S: Simd>(vector: SimdPoints<S>) -> f32x16<S> {
    vector.x.mul_add(vector.x, vector.y * vector.y).sqrt()
}

#[inline(always)]
fn capped<S: Simd>(vector: SimdPoints<S>, max_length: f32x16<S>) -> SimdPoints<S> {
    let scale = (max_length / length(vector).max(1e-9)).min(1.0);
    SimdPoints {
        x: vector.x * scale,
        y: vector.y * scale,
    }
}

/// `vector` rotated by the angle of the unit vector `rotation`.
#[inline(always)]
fn rotated<S: Simd>(vector: SimdPoints<S>, rotation: SimdPoints<S>) -> SimdPoints<S> {
    SimdPoints {
        x: vector.x * rotation.x - vector.y * rotation.y,
        y: vector.x * rotation.y + vector.y * rotation.x,
    }
}

/// The unit vector at a small `angle`, by Taylor's series.
#[inline(always)]
fn unit_vector<S: Simd>(angle: f32x16<S>) -> SimdPoints<S> {
    let square = angle * angle;
    let cos = square.mul_add(1.0 / 24.0, -0.5).mul_add(square, 1.0);
    let sin = square.mul_add(1.0 / 120.0, -1.0 / 6.0).mul_add(square, 1.0) * angle;
    SimdPoints { x: cos, y: sin }
}

impl RolloutScorer<'_> {
    /// Clamps the batch's velocities to the limits, and returns each trajectory's cost J. Less is better.
    ///
    /// ```text
    /// J   = (S_1 + … + S_N) / N + terminal_weight · S_N
    /// S_k = cost_to_go(x_k) + E(x_k, t_k) + Σ_{i ≤ k} (running_cost_share · c(x_i) · Δs_i + p_i · Δt)
    /// ```
    ///
    /// S_k is the stage cost of the state x_k, and S_N the terminal cost. E is what the movers add to the cost-to-go.
    /// c is the navigation function's running cost of a metre, Δs the stride, and p the sum of the motion and mover
    /// penalties. If the first collision is at step k, then S_k and all later stages cost `S_(k−1) + COLLISION_COST_M`.
    #[inline(always)]
    pub fn score<S: Simd>(&self, simd: S, batch: &mut TrajectoryBatch) -> [f32; LANES] {
        let splat = |value: f64| f32x16::splat(simd, value as f32);
        let mut states = RolloutStates {
            position: SimdPoints {
                x: splat(self.start.translation.x),
                y: splat(self.start.translation.y),
            },
            heading: SimdPoints {
                x: splat(self.start.rotation.re),
                y: splat(self.start.rotation.im),
            },
            velocity: SimdPoints {
                x: splat(self.start_velocity.x),
                y: splat(self.start_velocity.y),
            },
            yaw_rate: splat(self.start_velocity.yaw),
        };
        let mut forbidden_clearance = self.to_forbidden.gather_corners(simd, states.position).value();
        let mut stage_cost = self.cost_to_go(simd, &states);
        // A reference path keeps its own distance from obstacles, and a metre along it gains no more than a metre.
        let running_cost_share = if self.reference.is_some() {
            0.0
        } else {
            self.weights.running_cost_share as f32
        };
        let mut running_cost = splat(0.0);
        let mut stage_cost_sum = splat(0.0);
        // The stage cost of a rollout that has collided, and zero for the others.
        let mut collided_cost = splat(0.0);
        for (index, desired) in batch.iter_mut().enumerate() {
            let before = states;
            let speed_limit = self.speed_limit(simd, &before, desired, self.step * index as f32);
            states = self.advance(simd, &before, desired, speed_limit);
            let stride = length(SimdPoints {
                x: states.position.x - before.position.x,
                y: states.position.y - before.position.y,
            });
            let gap = self.gap(simd, &states);
            let forbidden_clearance_before = forbidden_clearance;
            forbidden_clearance = self.to_forbidden.gather_corners(simd, states.position).value();

            // A stride that is longer than the sum of the clearances at its ends may have jumped a thin forbidden line.
            let may_have_jumped =
                (forbidden_clearance + forbidden_clearance_before + self.min_forbidden_clearance.abs())
                    .simd_lt(stride.min(self.max_checked_stride()));
            let collides =
                gap.simd_lt(self.min_gap) | forbidden_clearance.simd_lt(self.min_forbidden_clearance) | may_have_jumped;
            collided_cost =
                (collides & collided_cost.simd_eq(0.0)).select(stage_cost + COLLISION_COST_M, collided_cost);

            let cost_per_metre = self
                .navigation
                .running_costs
                .gather_corners(simd, states.position)
                .value()
                * running_cost_share;
            let mut cost_per_second = self.motion_penalties(&before, &states, gap);
            let mut cost_to_go = self.cost_to_go(simd, &states);
            if let Some(movers) = self.movers {
                let seconds = self.step * (index + 1) as f32;
                cost_per_second += self.mover_penalties(simd, &movers.costs[index], &states, speed_limit);
                cost_to_go += movers.cost_to_go.at(simd, states.position, seconds);
            }
            running_cost = running_cost + cost_per_metre * stride + cost_per_second * self.step;
            stage_cost = collided_cost
                .simd_eq(0.0)
                .select(cost_to_go + running_cost, collided_cost);
            stage_cost_sum += stage_cost;
        }
        stage_cost
            .mul_add(self.weights.terminal_weight as f32, stage_cost_sum / STEPS as f32)
            .to_array()
    }

    /// The distance field of forbidden cells is truncated. A stride is checked as if it were no longer than this, so
    /// that one with both ends beyond the field's range never counts as a jump.
    fn max_checked_stride(&self) -> f32 {
        2.0 * FORBIDDEN_COST_RANGE_M - 0.01
    }

    /// The motion model: one step towards the `desired` velocities, which are replaced by those that are reached.
    #[inline(always)]
    fn advance<S: Simd>(
        &self,
        simd: S,
        states: &RolloutStates<S>,
        desired: &mut SimdVelocities,
        speed_limit: f32x16<S>,
    ) -> RolloutStates<S> {
        let BlindMotionLimits {
            max_reverse_speed,
            max_sideways_speed,
            ..
        } = self.blind_limits;
        let limits = self.limits;
        let max_sideways_speed = if limits.drive == Drive::Holonomic {
            max_sideways_speed
        } else {
            0.0
        };
        let allowed = SimdPoints {
            x: f32x16::load_array(simd, desired.x).max(-max_reverse_speed),
            y: f32x16::load_array(simd, desired.y)
                .max(-max_sideways_speed)
                .min(max_sideways_speed),
        };
        let allowed = capped(allowed, speed_limit.min(limits.max_linear_speed as f32));
        let change = SimdPoints {
            x: allowed.x - states.velocity.x,
            y: allowed.y - states.velocity.y,
        };
        let change = capped(
            change,
            f32x16::splat(simd, limits.max_linear_acceleration as f32 * self.step),
        );
        let velocity = SimdPoints {
            x: states.velocity.x + change.x,
            y: states.velocity.y + change.y,
        };

        let max_yaw_rate = limits.max_angular_speed as f32;
        let max_yaw_change = limits.max_angular_acceleration as f32 * self.step;
        let yaw_rate = f32x16::load_array(simd, desired.yaw)
            .max(-max_yaw_rate)
            .min(max_yaw_rate);
        let yaw_rate = yaw_rate
            .max(states.yaw_rate - max_yaw_change)
            .min(states.yaw_rate + max_yaw_change);
        *desired = SimdVelocities {
            x: velocity.x.to_array(),
            y: velocity.y.to_array(),
            yaw: yaw_rate.to_array(),
        };

        // The step is an arc at the mean of the velocities at its ends.
        let half_turn = unit_vector(((yaw_rate + states.yaw_rate) * (self.step / 4.0)).max(-1.0).min(1.0));
        let midway = rotated(states.heading, half_turn);
        let mean = SimdPoints {
            x: change.x.mul_add(0.5, states.velocity.x),
            y: change.y.mul_add(0.5, states.velocity.y) - (yaw_rate + states.yaw_rate) * (limits.pivot as f32 / 2.0),
        };
        let window_velocity = rotated(mean, midway);
        RolloutStates {
            position: SimdPoints {
                x: window_velocity.x.mul_add(self.step, states.position.x),
                y: window_velocity.y.mul_add(self.step, states.position.y),
            },
            heading: rotated(midway, half_turn),
            velocity,
            yaw_rate,
        }
    }

    /// The signed distance from the circle cover to the nearest obstacle.
    #[inline(always)]
    fn gap<S: Simd>(&self, simd: S, states: &RolloutStates<S>) -> f32x16<S> {
        let mut gap = f32x16::splat(simd, f32::INFINITY);
        for circle in &self.cover.circles {
            let offset = SimdPoints {
                x: f32x16::splat(simd, circle.centre.x as f32),
                y: f32x16::splat(simd, circle.centre.y as f32),
            };
            let offset = rotated(offset, states.heading);
            let centre = SimdPoints {
                x: states.position.x + offset.x,
                y: states.position.y + offset.y,
            };
            gap = gap.min(self.to_obstacles.gather_corners(simd, centre).value() - circle.radius as f32);
        }
        gap
    }

    /// The navigation function φ, plus the heading cost of turning to face downhill:
    ///
    /// ```text
    /// φ(x) + heading_weight · (π v_max / ω_max) · fade · (1 − cos θ) / 2
    /// ```
    ///
    /// θ is the angle between the heading and −∇φ, and `fade` falls from 1 to 0 near the target.
    #[inline(always)]
    fn cost_to_go<S: Simd>(&self, simd: S, states: &RolloutStates<S>) -> f32x16<S> {
        if let Some(reference) = self.reference {
            return reference.cost_to_go(simd, states.position, states.heading);
        }
        let NavigationTarget {
            point: target,
            slowness,
            max_cost,
        } = self.target;
        let mut bilinear = self.navigation.cost_to_go.gather_corners(simd, states.position);
        let [a, b, c, d] = bilinear.corners;
        let unreached = a.min(b).min(c.min(d)).min(max_cost) + UNREACHED_COST_M;
        for corner in &mut bilinear.corners {
            *corner = corner.simd_lt(f32::INFINITY).select(*corner, unreached);
        }
        // Between the nodes about the target, interpolation would put the least cost on a node.
        let to_target = length(SimdPoints {
            x: states.position.x - target.x as f32,
            y: states.position.y - target.y as f32,
        });
        let is_near = to_target.simd_lt(TARGET_RADIUS_NODES as f32 * self.navigation.cost_to_go.spacing);
        let cost = is_near.select(to_target.max(TARGET_TOLERANCE_M) * slowness, bilinear.value());
        if !self.blind_limits.faces_forward {
            return cost;
        }
        let gradient = bilinear.gradient();
        let cos_to_uphill =
            (gradient.x * states.heading.x + gradient.y * states.heading.y) / length(gradient).max(1e-9);
        let half_turn_distance = self.limits.max_linear_speed * std::f64::consts::PI / self.limits.max_angular_speed;
        // The heading cost must fade more slowly than the distance falls, or it would hold the robot off its target.
        let half_turn_cost = ((to_target - TARGET_TOLERANCE_M) / HEADING_FADE_DISTANCE_M)
            .max(0.0)
            .min(1.0)
            * (self.weights.heading_weight as f32 * half_turn_distance as f32);
        cost + cos_to_uphill.mul_add(0.5, 0.5) * half_turn_cost
    }

    /// The cost per second of speed near obstacles, of reversing, and of needless turning and acceleration:
    ///
    /// ```text
    ///   gap_speed_weight · max(0, |v| + |ω| lever_arm / 2 − gap_speed − gap_speed_gain · gap)²
    /// + reverse_cost · max(0, −v_x)
    /// + v_max · (turning_weight · (ω / ω_max)² + smoothness_weight · ((a / a_max)² + (α / α_max)²))
    /// ```
    ///
    /// a and α are the step's linear and angular acceleration. A negative gap counts as 0.
    #[inline(always)]
    fn motion_penalties<S: Simd>(
        &self,
        before: &RolloutStates<S>,
        states: &RolloutStates<S>,
        gap: f32x16<S>,
    ) -> f32x16<S> {
        let limits = self.limits;
        let rim_speed = states
            .yaw_rate
            .abs()
            .mul_add(self.cover.lever_arm as f32 / 2.0, length(states.velocity));
        let excess = (rim_speed
            - gap
                .max(0.0)
                .mul_add(self.weights.gap_speed_gain as f32, self.weights.gap_speed as f32))
        .max(0.0);
        let reversing = (-states.velocity.x).max(0.0) * self.blind_limits.reverse_cost;

        let turning = states.yaw_rate / limits.max_angular_speed as f32;
        let angular_acceleration =
            (states.yaw_rate - before.yaw_rate) / (limits.max_angular_acceleration as f32 * self.step);
        let change = SimdPoints {
            x: states.velocity.x - before.velocity.x,
            y: states.velocity.y - before.velocity.y,
        };
        let linear_acceleration = length(change) / (limits.max_linear_acceleration as f32 * self.step);
        let roughness = turning * turning * self.weights.turning_weight as f32
            + (angular_acceleration * angular_acceleration + linear_acceleration * linear_acceleration)
                * self.weights.smoothness_weight as f32;
        excess * excess * self.weights.gap_speed_weight as f32 + reversing + roughness * limits.max_linear_speed as f32
    }

    /// The greatest speed in the `desired` direction that the collision monitor would admit among the movers, `seconds`
    /// after the start. A rollout that ignored it could count on a crossing in which it would be stopped halfway.
    ///
    /// A robot that approaches a mover at the angle θ must stop before the gap is gone. v_mover is the mover's free
    /// speed, and the gap is to where its inertia carries it:
    ///
    /// ```text
    /// v² cos θ / 2a + v (v_mover / a + period) ≤ gap − v_mover (delay + period + SETTLING_TIME_S)
    /// ```
    #[inline(always)]
    fn speed_limit<S: Simd>(
        &self,
        simd: S,
        states: &RolloutStates<S>,
        desired: &SimdVelocities,
        seconds: f32,
    ) -> f32x16<S> {
        let mut limit = f32x16::splat(simd, f32::MAX);
        let Some(movers) = self.movers else {
            return limit;
        };
        let sideways = if self.limits.drive == Drive::Holonomic {
            desired.y
        } else {
            [0.0; LANES]
        };
        let velocity = SimdPoints {
            x: f32x16::load_array(simd, desired.x),
            y: f32x16::load_array(simd, sideways),
        };
        let velocity = rotated(velocity, states.heading);
        let speed = length(velocity).max(1e-6);
        let deceleration = self.limits.max_linear_acceleration as f32;
        let period = self.limits.control_rate.recip() as f32;
        for forecast in movers.forecasts.iter().filter(|forecast| forecast.is_straight_on()) {
            let offset_after = |seconds: f32| {
                let centre = forecast.centre_after(seconds);
                SimdPoints {
                    x: -states.position.x + centre.x,
                    y: -states.position.y + centre.y,
                }
            };
            let mover = &forecast.mover;
            let mover_speed = mover.free_speed() as f32;
            let reaction_time = self.delay + period + SETTLING_TIME_S as f32;
            let reach = (self.cover.outer_radius() + mover.radius + self.limits.mover_margin) as f32
                + mover_speed * reaction_time;
            // The monitor checks a whole stop, of which this takes the middle.
            let carried_for =
                mover.inertia() as f32 * (reaction_time + self.limits.max_linear_speed as f32 / deceleration / 2.0);
            let room = (length(offset_after(seconds + carried_for)) - reach).max(0.0);
            let offset = offset_after(seconds + self.delay);
            let cosine = (offset.x * velocity.x + offset.y * velocity.y) / (length(offset).max(1e-6) * speed);
            let linear = mover_speed / deceleration + period;
            let root = (room * cosine.max(0.0))
                .mul_add(2.0 / deceleration, linear * linear)
                .sqrt();
            limit = cosine
                .simd_gt(APPROACH_COSINE)
                .select(limit.min(room * 2.0 / (root + linear)), limit);
        }
        limit
    }

    /// The cost per second of being near the movers, of waiting on a trail, and of being too fast to keep to the
    /// `speed_limit`. The last is `mover_speed_weight · max(0, v − speed_limit)²`.
    #[inline(always)]
    fn mover_penalties<S: Simd>(
        &self,
        simd: S,
        costs: &[MoverCost],
        states: &RolloutStates<S>,
        speed_limit: f32x16<S>,
    ) -> f32x16<S> {
        let excess = (length(states.velocity) - speed_limit).max(0.0);
        let mut cost = excess * excess * self.weights.mover_speed_weight as f32;
        let stillness = (-length(states.velocity) / (0.5 * self.limits.max_linear_speed as f32) + 1.0).max(0.0);
        cost += self
            .navigation
            .trail_shares
            .gather_corners(simd, states.position)
            .value()
            * stillness
            * TRAIL_WAITING_COST_MPS;
        for mover in costs {
            cost += mover.at(states.position);
        }
        cost
    }
}
