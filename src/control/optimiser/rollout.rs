//! Drives sixteen trajectories at once through the window, and scores them.
//!
//! A trajectory's *standing* at a step is the navigation function where it is, plus what it would cost to turn
//! downhill there, plus the tolls that it has paid. Its score is the mean of that, and the last counts extra. All
//! costs are in metres. Everything here is inlined into one function for each instruction set.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::cover::CircleCover;
use super::horizon::{LANES, STEPS};
use super::lattice::{Lattice, SimdPoints};
use super::navigation::{COMFORTABLE_BERTH, NavigationFunction, NavigationTarget, TARGET_NODES, UNREACHED_STEP};
use super::weights::OptimiserWeights;
use crate::control::limits::{Drive, Limits};
use crate::locate::Velocity;
use crate::sense::Mover;
use crate::world::Pose;

/// A trajectory that touches something stands this much worse from there on, so a later touch is the lesser evil.
const TOUCH: f32 = 50.0;
/// The heading cost fades to 0 within this many metres of the target.
const FACING_FADES: f32 = 0.6;
/// Within this many metres of the target the robot is there.
const ARRIVED: f32 = 0.02;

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
    /// The greatest speed backwards, and sideways.
    pub backwards: f32,
    pub sideways: f32,
    /// What a metre backwards costs on top.
    pub backing_toll: f32,
    pub faces_forward: bool,
}

/// What trajectories are scored against. Positions are in the window's frame.
pub struct RolloutScorer<'a> {
    pub to_obstacles: &'a Lattice,
    pub to_forbidden: &'a Lattice,
    pub navigation: &'a NavigationFunction,
    pub aim: NavigationTarget,
    pub cover: &'a CircleCover,
    pub movers: &'a [Mover],
    pub limits: &'a Limits,
    pub weights: &'a OptimiserWeights,
    pub caution: BlindMotionLimits,
    /// The least gap to obstacles, and the least berth from forbidden places, that are no touch.
    pub least_gap: f32,
    pub least_berth: f32,
    pub start: Pose,
    pub start_velocity: Velocity,
    /// The seconds until the trajectories start, and between their steps.
    pub lead: f32,
    pub step: f32,
}

/// Sixteen robots.
#[derive(Clone, Copy)]
struct RolloutStates<S: Simd> {
    position: SimdPoints<S>,
    /// A unit vector.
    heading: SimdPoints<S>,
    /// In the robot's frame.
    velocity: SimdPoints<S>,
    turn: f32x16<S>,
}

#[inline(always)]
fn length<S: Simd>(vector: SimdPoints<S>) -> f32x16<S> {
    vector.x.mul_add(vector.x, vector.y * vector.y).sqrt()
}

#[inline(always)]
fn capped<S: Simd>(simd: S, vector: SimdPoints<S>, most: f32) -> SimdPoints<S> {
    let scale = (f32x16::splat(simd, most) / length(vector).max(1e-9)).min(1.0);
    SimdPoints {
        x: vector.x * scale,
        y: vector.y * scale,
    }
}

/// `vector` turned by the angle of the unit vector `turn`.
#[inline(always)]
fn turned<S: Simd>(vector: SimdPoints<S>, turn: SimdPoints<S>) -> SimdPoints<S> {
    SimdPoints {
        x: vector.x * turn.x - vector.y * turn.y,
        y: vector.x * turn.y + vector.y * turn.x,
    }
}

/// The unit vector at a small `angle`, by Taylor's series.
#[inline(always)]
fn unit<S: Simd>(angle: f32x16<S>) -> SimdPoints<S> {
    let square = angle * angle;
    let cos = square.mul_add(1.0 / 24.0, -0.5).mul_add(square, 1.0);
    let sin = square.mul_add(1.0 / 120.0, -1.0 / 6.0).mul_add(square, 1.0) * angle;
    SimdPoints { x: cos, y: sin }
}

impl RolloutScorer<'_> {
    /// Brings the batch's velocities within the limits, and returns the scores. Less is better.
    #[inline(always)]
    pub fn score<S: Simd>(&self, simd: S, batch: &mut TrajectoryBatch) -> [f32; LANES] {
        let splat = |value: f64| f32x16::splat(simd, value as f32);
        let mut fleet = RolloutStates {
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
            turn: splat(self.start_velocity.yaw),
        };
        let mut berth = self.to_forbidden.quads(simd, fleet.position).value();
        let mut standing = self.cost_to_go(simd, &fleet);
        let mut tolls = splat(0.0);
        let mut sum = splat(0.0);
        // The standing of a trajectory that has touched something, and zero for the others.
        let mut frozen = splat(0.0);
        for (index, wanted) in batch.iter_mut().enumerate() {
            let before = fleet;
            fleet = self.advance(simd, &before, wanted);
            let stride = length(SimdPoints {
                x: fleet.position.x - before.position.x,
                y: fleet.position.y - before.position.y,
            });
            let gap = self.gap(simd, &fleet);
            let berth_before = berth;
            berth = self.to_forbidden.quads(simd, fleet.position).value();

            // A stride that is longer than the berths at its ends may have jumped a thin forbidden line.
            let may_have_jumped =
                (berth + berth_before + self.least_berth.abs()).simd_lt(stride.min(self.longest_jump()));
            let touches = gap.simd_lt(self.least_gap) | berth.simd_lt(self.least_berth) | may_have_jumped;
            frozen = (touches & frozen.simd_eq(0.0)).select(standing + TOUCH, frozen);

            let toll_rate =
                self.navigation.tolls.quads(simd, fleet.position).value() * self.weights.running_cost_share as f32;
            let seconds = self.lead + self.step * (index + 1) as f32;
            let cost_rate = self.manners(&before, &fleet, gap) + self.intrusion(simd, &fleet, seconds);
            tolls = tolls + toll_rate * stride + cost_rate * self.step;
            standing = frozen
                .simd_eq(0.0)
                .select(self.cost_to_go(simd, &fleet) + tolls, frozen);
            sum += standing;
        }
        standing
            .mul_add(self.weights.terminal_weight as f32, sum / STEPS as f32)
            .to_array()
    }

    /// Berths are measured only so far, and a stride between two that are both that great has met nothing.
    fn longest_jump(&self) -> f32 {
        2.0 * COMFORTABLE_BERTH - 0.01
    }

    /// One step towards the `wanted` velocities, which are replaced by those that are reached.
    #[inline(always)]
    fn advance<S: Simd>(&self, simd: S, fleet: &RolloutStates<S>, wanted: &mut SimdVelocities) -> RolloutStates<S> {
        let BlindMotionLimits {
            backwards, sideways, ..
        } = self.caution;
        let limits = self.limits;
        let sideways = if limits.drive == Drive::Holonomic {
            sideways
        } else {
            0.0
        };
        let allowed = SimdPoints {
            x: f32x16::load_array(simd, wanted.x).max(-backwards),
            y: f32x16::load_array(simd, wanted.y).max(-sideways).min(sideways),
        };
        let allowed = capped(simd, allowed, limits.max_linear_speed as f32);
        let change = SimdPoints {
            x: allowed.x - fleet.velocity.x,
            y: allowed.y - fleet.velocity.y,
        };
        let change = capped(simd, change, limits.max_linear_acceleration as f32 * self.step);
        let velocity = SimdPoints {
            x: fleet.velocity.x + change.x,
            y: fleet.velocity.y + change.y,
        };

        let most_turn = limits.max_angular_speed as f32;
        let most_change = limits.max_angular_acceleration as f32 * self.step;
        let turn = f32x16::load_array(simd, wanted.yaw).max(-most_turn).min(most_turn);
        let turn = turn.max(fleet.turn - most_change).min(fleet.turn + most_change);
        *wanted = SimdVelocities {
            x: velocity.x.to_array(),
            y: velocity.y.to_array(),
            yaw: turn.to_array(),
        };

        // The step is an arc at the mean of the velocities at its ends.
        let half_turn = unit(((turn + fleet.turn) * (self.step / 4.0)).max(-1.0).min(1.0));
        let midway = turned(fleet.heading, half_turn);
        let mean = SimdPoints {
            x: change.x.mul_add(0.5, fleet.velocity.x),
            y: change.y.mul_add(0.5, fleet.velocity.y),
        };
        let way = turned(mean, midway);
        RolloutStates {
            position: SimdPoints {
                x: way.x.mul_add(self.step, fleet.position.x),
                y: way.y.mul_add(self.step, fleet.position.y),
            },
            heading: turned(midway, half_turn),
            velocity,
            turn,
        }
    }

    /// From the robot's cover to the nearest obstacle.
    #[inline(always)]
    fn gap<S: Simd>(&self, simd: S, fleet: &RolloutStates<S>) -> f32x16<S> {
        let mut gap = f32x16::splat(simd, f32::INFINITY);
        for circle in &self.cover.circles {
            let offset = SimdPoints {
                x: f32x16::splat(simd, circle.centre.x as f32),
                y: f32x16::splat(simd, circle.centre.y as f32),
            };
            let offset = turned(offset, fleet.heading);
            let centre = SimdPoints {
                x: fleet.position.x + offset.x,
                y: fleet.position.y + offset.y,
            };
            gap = gap.min(self.to_obstacles.quads(simd, centre).value() - circle.radius as f32);
        }
        gap
    }

    /// The navigation function, and the cost of turning downhill.
    #[inline(always)]
    fn cost_to_go<S: Simd>(&self, simd: S, fleet: &RolloutStates<S>) -> f32x16<S> {
        let NavigationTarget { target, ceiling } = self.aim;
        let mut quads = self.navigation.costs.quads(simd, fleet.position);
        let [a, b, c, d] = quads.corners;
        let unreached = a.min(b).min(c.min(d)).min(ceiling) + UNREACHED_STEP;
        for corner in &mut quads.corners {
            *corner = corner.simd_lt(f32::INFINITY).select(*corner, unreached);
        }
        // Between the nodes about the target, interpolation would put the least cost on a node.
        let to_target = length(SimdPoints {
            x: fleet.position.x - target.x as f32,
            y: fleet.position.y - target.y as f32,
        });
        let is_near = to_target.simd_lt(TARGET_NODES as f32 * self.navigation.costs.spacing);
        let cost = is_near.select(to_target.max(ARRIVED), quads.value());
        if !self.caution.faces_forward {
            return cost;
        }
        let slope = quads.slope();
        let uphill = (slope.x * fleet.heading.x + slope.y * fleet.heading.y) / length(slope).max(1e-9);
        let half_turn = self.limits.max_linear_speed * std::f64::consts::PI / self.limits.max_angular_speed;
        // The cost of turning must fade more slowly than the way shortens, or it would hold the robot off its target.
        let turn_cost = ((to_target - ARRIVED) / FACING_FADES).max(0.0).min(1.0)
            * (self.weights.heading_weight as f32 * half_turn as f32);
        cost + uphill.mul_add(0.5, 0.5) * turn_cost
    }

    /// What a second costs for speed in a tight place, for backing, and for needless turning and jerking.
    #[inline(always)]
    fn manners<S: Simd>(&self, before: &RolloutStates<S>, fleet: &RolloutStates<S>, gap: f32x16<S>) -> f32x16<S> {
        let limits = self.limits;
        let rim_speed = fleet
            .turn
            .abs()
            .mul_add(self.cover.lever as f32 / 2.0, length(fleet.velocity));
        let excess = (rim_speed
            - gap
                .max(0.0)
                .mul_add(self.weights.gap_speed_gain as f32, self.weights.gap_speed as f32))
        .max(0.0);
        let backing = (-fleet.velocity.x).max(0.0) * self.caution.backing_toll;

        let turning = fleet.turn / limits.max_angular_speed as f32;
        let swerving = (fleet.turn - before.turn) / (limits.max_angular_acceleration as f32 * self.step);
        let change = SimdPoints {
            x: fleet.velocity.x - before.velocity.x,
            y: fleet.velocity.y - before.velocity.y,
        };
        let surging = length(change) / (limits.max_linear_acceleration as f32 * self.step);
        let roughness = turning * turning * self.weights.turning_weight as f32
            + (swerving * swerving + surging * surging) * self.weights.smoothness_weight as f32;
        excess * excess * self.weights.gap_speed_weight as f32 + backing + roughness * limits.max_linear_speed as f32
    }

    /// What a second costs for being near the movers, as they will be `seconds` from now.
    #[inline(always)]
    fn intrusion<S: Simd>(&self, simd: S, fleet: &RolloutStates<S>, seconds: f32) -> f32x16<S> {
        let braking = self.limits.max_linear_acceleration as f32;
        let turn_as_speed = fleet.turn.abs() * (braking / self.limits.max_angular_acceleration as f32);
        let speed = length(fleet.velocity).max(turn_as_speed);
        let reaction = self.lead + self.limits.control_rate.recip() as f32;
        let own_radius = self.cover.lever.max(self.cover.half_width);
        let mut cost = f32x16::splat(simd, 0.0);
        for mover in self.movers {
            let centre = mover.centre_after(seconds.into()).cast::<f32>();
            let apart = length(SimdPoints {
                x: fleet.position.x - centre.x,
                y: fleet.position.y - centre.y,
            });
            let gap = apart - (own_radius + mover.radius + self.limits.mover_margin) as f32;
            let shortfall = (-gap / self.weights.mover_distance as f32 + 1.0).max(0.0);
            let allowed = ((gap / (mover.pace as f32).max(f32::EPSILON) - reaction) * braking).max(0.0);
            let excess = (speed - allowed).max(0.0);
            cost += shortfall * shortfall * self.weights.mover_distance_weight as f32
                + excess * excess * self.weights.mover_speed_weight as f32;
        }
        cost
    }
}
