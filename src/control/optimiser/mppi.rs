//! One period's optimisation: solves the navigation function, and improves the best seed trajectory by MPPI sampling.
//!
//! Unlike plain MPPI, it samples about the best rollout so far and returns the best. The weighted mean is only one of
//! the candidates.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use super::circle_cover::CircleCover;
use super::distance_field::fill_distance_field;
use super::horizon::{Horizon, LANES, STEPS};
use super::lattice::Lattice;
use super::manoeuvre::{ManoeuvreFields, ManoeuvrePlanner};
use super::mover_forecast::{MoverCost, MoverForecast};
use super::navigation::{
    DistanceFields, FORBIDDEN_COST_RANGE_M, MIN_FORBIDDEN_CLEARANCE_M, NavigationFunction, NavigationTarget,
    OBSTACLE_COST_RANGE_M, TRAIL_COST_RANGE_M,
};
use super::rollout::{BlindMotionLimits, MoverScene, RolloutScorer, TrajectoryBatch};
use super::seeds;
use super::space_time::MoverCostToGo;
use super::weights::OptimiserWeights;
use crate::control::aabb::Aabb;
use crate::control::leg::GridPath;
use crate::control::limits::{Drive, Limits};
use crate::control::local_obstacles::LocalObstacles;
use crate::locate::Velocity;
use crate::sense::{Mover, TrailPoint};
use crate::world::{Footprint, Point, Pose, points_along};

/// How many times a period the optimiser samples about its best trajectory.
const ITERATIONS: usize = 3;
const BATCHES_PER_ITERATION: usize = 4;
/// A trajectory keeps this much more than `obstacle_margin`, so that the collision monitor seldom has to act.
const EXTRA_MARGIN_M: f64 = 0.008;
/// Noise is drawn at this many times along a trajectory, and is interpolated linearly between them.
const NOISE_KNOTS: usize = 5;
/// The least amplitude of a sample's noise, as a share of the greatest speeds. Small noise refines the solution.
const MIN_NOISE_SHARE: f32 = 0.02;
/// The greatest amplitude, in the same unit. Large noise looks for another solution.
const MAX_NOISE_SHARE: f32 = 0.9;
/// MPPI's temperature is the cost by which the sample of this rank trails the best.
const TEMPERATURE_RANK: usize = 6;
/// A robot that is too close to something may come this much closer, which is within the error of interpolation.
const INTERPOLATION_SLACK_M: f32 = 0.002;
/// The optimiser considers only the nearest movers. The collision monitor checks them all.
const MAX_MOVERS: usize = 8;
/// The navigation function is solved up to this much above the robot's cost-to-go. No good trajectory goes further
/// uphill, unless it retreats from a mover.
const OVERSHOOT_M: f32 = 2.0;
const RETREAT_OVERSHOOT_M: f32 = 10.0;
/// The robot is giving way if the movers add this much to its cost-to-go.
const GIVING_WAY_COST_M: f64 = 0.3;
/// A robot with nowhere to go stands still unless that costs more than this, or it would stir for each passer-by.
const MAX_STANDING_COST_M: f32 = 4.0;
/// A robot that gives way at less than this share of its speed is held up.
const HELD_UP_SPEED_SHARE: f64 = 0.7;
/// Where people never stop coming, a robot that looked far ahead would wait for ever. So after being held up for this
/// long, it counts only half as far into the future. The time is counted up to a limit, and runs down as it drives.
const PATIENCE_S: f64 = 30.0;
const MAX_WAITED_S: f64 = 50.0;
/// A robot that has a way to go is stalled below this share of its speed. It may have met a gap that it does not fit.
const STALLED_SPEED_SHARE: f64 = 0.1;
/// Over this span of being stalled, narrow gaps come to cost so many times more. The time runs down more slowly.
const STALLED_TIME_S: Range<f64> = 1.5..3.0;
const STALLED_NARROW_GAP_FACTOR: f64 = 8.0;
const STALL_DECAY_SHARE: f64 = 0.2;
/// The path is taken for a trail with a point at every so many of its own.
const TRAIL_STRIDE_POINTS: usize = 5;
/// The path is cut this many spacings inside the window's edge.
const BORDER_NODES: f64 = 3.0;

type Trajectory = [Velocity; STEPS];

/// The problem of one period.
pub struct OptimiserInput<'a> {
    pub obstacles: &'a LocalObstacles,
    /// The points to pass, in the map frame.
    pub waypoints: &'a [Point],
    /// The path that the waypoints come from, if they were planned.
    pub planned_path: Option<&'a GridPath>,
    pub limits: &'a Limits,
    pub weights: &'a OptimiserWeights,
    pub horizon: &'a Horizon,
    /// The pose after latency compensation, in the window's frame.
    pub start: Pose,
    pub last_command: Velocity,
    /// The time since the last command, in s.
    pub elapsed: f64,
    /// The time until the next command takes effect, in s.
    pub delay: f64,
}

impl OptimiserInput<'_> {
    /// The gap that a trajectory keeps between the footprint and obstacles, in m.
    fn min_gap(&self) -> f32 {
        (self.limits.obstacle_margin + EXTRA_MARGIN_M) as f32
    }

    fn position(&self) -> Point {
        self.start.translation.vector.into()
    }

    /// The path through the waypoints in the window's frame, in steps of at most a spacing, until it first leaves the
    /// window.
    fn path_in_window(&self) -> Vec<Point> {
        let window = &self.obstacles.window;
        let mut points = Vec::new();
        let mut from = None;
        for to in self.waypoints.iter().map(|&point| window.local_point(point)) {
            for point in points_along(from.unwrap_or(self.position()), to, window.spacing).skip(1) {
                if !window.contains(point, BORDER_NODES * window.spacing) {
                    return points;
                }
                points.push(point);
            }
            from = Some(to);
        }
        points
    }

    fn nearest_movers(&self) -> Vec<Mover> {
        let mut movers = self.obstacles.sensed.movers.clone();
        let distance = |mover: &Mover| (mover.centre - self.position()).norm();
        movers.sort_by(|one, other| distance(one).total_cmp(&distance(other)));
        movers.truncate(MAX_MOVERS);
        movers
    }
}

#[derive(Clone, Copy)]
struct ScoredTrajectory {
    trajectory: Trajectory,
    score: f32,
}

pub struct Optimiser {
    level: Level,
    cover: CircleCover,
    to_obstacles: Lattice,
    to_forbidden: Lattice,
    /// Filled only while there are trails.
    to_trails: Lattice,
    navigation: NavigationFunction,
    forecasts: Vec<MoverForecast>,
    /// These two are valid while there are forecasts.
    mover_costs: Vec<Vec<MoverCost>>,
    mover_cost_to_go: MoverCostToGo,
    is_giving_way: bool,
    /// For how long movers have lately held the robot up, in s.
    waited: f64,
    /// For how long it has lately been stalled, in s.
    stalled: f64,
    /// `None` for a robot that is about as wide as it is long.
    manoeuvres: Option<ManoeuvrePlanner>,
    /// The last period's solution, which is the warm start.
    solution: Trajectory,
    /// Seeded, so that the same inputs give the same commands.
    rng: Pcg32,
}

impl Optimiser {
    pub fn new(footprint: &Footprint) -> Self {
        Self::with_level(footprint, Level::new())
    }

    pub fn with_level(footprint: &Footprint, level: Level) -> Self {
        Self {
            level,
            cover: CircleCover::new(footprint),
            to_obstacles: Lattice::default(),
            to_forbidden: Lattice::default(),
            to_trails: Lattice::default(),
            navigation: NavigationFunction::default(),
            forecasts: Vec::new(),
            mover_costs: Vec::new(),
            mover_cost_to_go: MoverCostToGo::default(),
            is_giving_way: false,
            waited: 0.0,
            stalled: 0.0,
            manoeuvres: footprint.is_elongated().then(ManoeuvrePlanner::default),
            solution: [Velocity::ZERO; STEPS],
            rng: Pcg32::seed_from_u64(0),
        }
    }

    /// The velocities of the best trajectory, a step of the horizon apart. They are zeros if there is no target to
    /// reach, and nobody to give way to.
    pub fn solve(&mut self, input: &OptimiserInput) -> &[Velocity] {
        self.solution = match self.solve_cost_to_go(input) {
            Some(target) => self.optimise(input, target),
            None => [Velocity::ZERO; STEPS],
        };
        &self.solution
    }

    /// Whether movers made the last solution wait, or leave its way.
    pub fn is_giving_way(&self) -> bool {
        self.is_giving_way
    }

    /// Solves the navigation function, and what the movers add to it. `None` if the robot is to stand.
    fn solve_cost_to_go(&mut self, input: &OptimiserInput) -> Option<NavigationTarget> {
        let is_held_up =
            self.is_giving_way && input.last_command.speed() < HELD_UP_SPEED_SHARE * input.limits.max_linear_speed;
        self.waited = (self.waited + if is_held_up { input.elapsed } else { -input.elapsed }).clamp(0.0, MAX_WAITED_S);
        self.count_stall(input);
        self.is_giving_way = false;
        self.forecasts.clear();
        let path = input.path_in_window();
        let movers = input.nearest_movers();
        if path.is_empty() && movers.is_empty() {
            return None;
        }
        self.set_costs(input);
        let position = input.position();
        if movers.is_empty() {
            return self.navigation.solve_along(&path, position, OVERSHOOT_M);
        }
        let onward = self.navigation.solve_along(&path, position, RETREAT_OVERSHOOT_M);
        if let Some(target) = onward {
            self.navigation.allow_waiting_at(target.point);
        }
        // With no target to reach, the robot still steps aside for a mover.
        let target = onward.or_else(|| self.navigation.solve_along(&[position], position, RETREAT_OVERSHOOT_M))?;
        self.solve_mover_costs(input, movers, &path);
        self.is_giving_way = match onward {
            Some(_) => self.mover_cost_to_go.at_start(position) > GIVING_WAY_COST_M,
            None => self.mover_cost_to_go.standing_cost(position) > MAX_STANDING_COST_M,
        };
        (onward.is_some() || self.is_giving_way).then_some(target)
    }

    fn count_stall(&mut self, input: &OptimiserInput) {
        let is_slow = input.last_command.speed() < STALLED_SPEED_SHARE * input.limits.max_linear_speed;
        let is_stalled = is_slow && input.planned_path.is_some() && !self.is_giving_way;
        let rate = if is_stalled { 1.0 } else { -STALL_DECAY_SHARE };
        self.stalled = (self.stalled + rate * input.elapsed).clamp(0.0, STALLED_TIME_S.end);
    }

    fn solve_mover_costs(&mut self, input: &OptimiserInput, movers: Vec<Mover>, path: &[Point]) {
        let window = &input.obstacles.window;
        // People take the shortest way too, so someone who meets the robot's path may well follow it.
        let along_path = path.chunks_exact(TRAIL_STRIDE_POINTS).filter_map(|points| {
            let direction = (points[TRAIL_STRIDE_POINTS - 1] - points[0]).try_normalize(1e-9)?;
            Some(TrailPoint {
                position: points[0],
                direction,
            })
        });
        let trails: Vec<TrailPoint> = along_path
            .chain(input.obstacles.sensed.trails.iter().copied())
            .collect();
        for mover in movers {
            self.forecasts
                .extend(MoverForecast::all_of(mover, &trails, &self.to_obstacles, window));
        }
        let patience = (1.0 + (self.waited / PATIENCE_S).powi(2)).recip() as f32;
        let padded_radius = self.cover.outer_radius() + input.limits.mover_margin;
        let cost_after = |forecast: &MoverForecast, seconds: f32| {
            forecast.cost_after(input.delay as f32 + seconds, padded_radius, patience, input.weights)
        };
        let costs_at = |step: usize| {
            let seconds = (step as f64 * input.horizon.step) as f32;
            self.forecasts
                .iter()
                .map(|forecast| cost_after(forecast, seconds))
                .collect()
        };
        self.mover_costs = (1..=STEPS).map(costs_at).collect();
        let top_speed = input.limits.max_linear_speed;
        dispatch!(self.level, simd => {
            self.mover_cost_to_go.solve(simd, &self.navigation, window, top_speed, &self.forecasts, cost_after);
        });
    }

    /// Fills the distance fields, and sets the navigation function's costs by them.
    fn set_costs(&mut self, input: &OptimiserInput) {
        dispatch!(self.level, simd => self.fill_distance_fields(simd, input));
        let window = &input.obstacles.window;
        let fields = DistanceFields {
            to_obstacles: &self.to_obstacles,
            to_forbidden: &self.to_forbidden,
            half_width: self.cover.half_width as f32,
            min_gap: input.min_gap(),
        };
        // A stalled robot gives up its short cut for the planned route.
        let stall = (self.stalled - STALLED_TIME_S.start).max(0.0) / (STALLED_TIME_S.end - STALLED_TIME_S.start);
        let weights = OptimiserWeights {
            narrow_gap_weight: input.weights.narrow_gap_weight * STALLED_NARROW_GAP_FACTOR.powf(stall),
            ..*input.weights
        };
        self.navigation
            .set_obstacle_costs(window, &fields, input.position(), &weights);
        if let Some(planned_path) = input.planned_path {
            self.navigation
                .add_plan_costs(planned_path, window, &fields, stall > 0.0);
        }
        if !input.obstacles.sensed.trails.is_empty() {
            self.navigation
                .add_trail_costs(&self.to_trails, self.cover.half_width as f32);
        }
    }

    #[inline(always)]
    fn fill_distance_fields<S: Simd>(&mut self, simd: S, input: &OptimiserInput) {
        let obstacles = input.obstacles;
        let points = obstacles.sensed.static_points.iter().copied().map(Aabb::at);
        let boxes = obstacles.walls.iter().copied().chain(points);
        let limit = (self.cover.half_width as f32 + OBSTACLE_COST_RANGE_M)
            .max(self.cover.lever_arm as f32 + 2.0 * input.min_gap());
        fill_distance_field(simd, &mut self.to_obstacles, &obstacles.window, limit, boxes);
        if !obstacles.sensed.trails.is_empty() {
            let trails = obstacles.sensed.trails.iter().map(|point| Aabb::at(point.position));
            let limit = self.cover.half_width as f32 + TRAIL_COST_RANGE_M;
            fill_distance_field(simd, &mut self.to_trails, &obstacles.window, limit, trails);
        }
        let forbidden = obstacles.forbidden.iter().copied();
        fill_distance_field(
            simd,
            &mut self.to_forbidden,
            &obstacles.window,
            FORBIDDEN_COST_RANGE_M,
            forbidden,
        );
    }

    fn blind_limits(&self, input: &OptimiserInput, is_manoeuvring: bool) -> BlindMotionLimits {
        let limits = input.limits;
        let is_omnidirectional = limits.drive == Drive::Holonomic && input.obstacles.sensed.is_all_round;
        if is_omnidirectional {
            let speed = limits.max_linear_speed as f32;
            // Only a polygon has a reason to turn: it is narrowest from the front.
            return BlindMotionLimits {
                max_reverse_speed: speed,
                max_sideways_speed: speed,
                reverse_cost: 0.0,
                faces_forward: self.cover.lever_arm > 0.0,
            };
        }
        let blind_speed = limits.max_reverse_speed.min(limits.max_linear_speed) as f32;
        let can_turn_round = self.to_obstacles.at(input.position()) > self.cover.lever_arm + f64::from(input.min_gap());
        BlindMotionLimits {
            max_reverse_speed: blind_speed,
            max_sideways_speed: blind_speed,
            reverse_cost: if can_turn_round && !is_manoeuvring {
                input.weights.reverse_weight as f32
            } else {
                input.weights.cramped_reverse_weight as f32
            },
            faces_forward: true,
        }
    }

    /// Scores the seeds, and then samples about the best trajectory so far.
    fn optimise(&mut self, input: &OptimiserInput, target: NavigationTarget) -> Trajectory {
        let min_gap = input
            .min_gap()
            .min(self.cover.gap(&input.start, &self.to_obstacles) as f32 - INTERPOLATION_SLACK_M);
        let descent = self
            .navigation
            .descent_path(input.position(), &target, input.horizon.reach);
        let fields = ManoeuvreFields {
            window: &input.obstacles.window,
            to_obstacles: &self.to_obstacles,
            to_forbidden: &self.to_forbidden,
            cost_to_go: &self.navigation.cost_to_go,
            cover: &self.cover,
            target: target.point,
            min_gap: min_gap.into(),
            obstacle_weight: input.weights.obstacle_weight,
        };
        let reference = self
            .manoeuvres
            .as_mut()
            .and_then(|manoeuvres| manoeuvres.update(&fields, &input.start, &descent, input.limits));
        let forbidden_clearance = self.to_forbidden.at(input.position()) as f32;
        let movers = (!self.forecasts.is_empty()).then_some(MoverScene {
            forecasts: &self.forecasts,
            costs: &self.mover_costs,
            cost_to_go: &self.mover_cost_to_go,
        });
        let scorer = RolloutScorer {
            to_obstacles: &self.to_obstacles,
            to_forbidden: &self.to_forbidden,
            navigation: &self.navigation,
            target,
            cover: &self.cover,
            movers,
            limits: input.limits,
            weights: input.weights,
            blind_limits: self.blind_limits(input, reference.is_some()),
            reference: reference.as_ref(),
            min_gap,
            min_forbidden_clearance: MIN_FORBIDDEN_CLEARANCE_M.min(forbidden_clearance - INTERPOLATION_SLACK_M),
            start: input.start,
            start_velocity: input.last_command,
            delay: input.delay as f32,
            step: input.horizon.step as f32,
        };
        let score = |mut batch: TrajectoryBatch, samples: &mut Vec<ScoredTrajectory>| {
            let scores = dispatch!(self.level, simd => scorer.score(simd, &mut batch));
            for (lane, score) in scores.into_iter().enumerate() {
                samples.push(ScoredTrajectory {
                    trajectory: std::array::from_fn(|step| batch[step].lane(lane)),
                    score,
                });
            }
        };

        let mut samples = Vec::with_capacity((BATCHES_PER_ITERATION + 1) * LANES);
        let warm_start = shifted(&self.solution, input.elapsed / input.horizon.step);
        score(seeds::warm_start_and_constant(&warm_start, input.limits), &mut samples);
        match &reference {
            Some(reference) => score(seeds::tracking(&reference.poses, &scorer), &mut samples),
            None => score(seeds::pure_pursuit(&descent, &scorer), &mut samples),
        }
        if let Some(movers) = movers {
            let bearing = self.rng.random_range(0.0..TAU);
            score(seeds::giving_way(movers.cost_to_go, bearing, &scorer), &mut samples);
        }
        let mut best = best_of(&samples);
        let mut mean = best.trajectory;
        for _ in 0..ITERATIONS {
            samples.clear();
            samples.push(best);
            for index in 0..BATCHES_PER_ITERATION {
                let mut batch = perturbed(&best.trajectory, input.limits, &mut self.rng);
                // The mean of trajectories that pass an obstacle on either side may hit it, so it is only a candidate.
                if index == 0 {
                    for (velocities, velocity) in batch.iter_mut().zip(mean) {
                        velocities.set_lane(0, velocity);
                    }
                }
                score(batch, &mut samples);
            }
            best = best_of(&samples);
            mean = weighted_mean(&samples);
        }
        best.trajectory
    }
}

fn best_of(samples: &[ScoredTrajectory]) -> ScoredTrajectory {
    let mut best = &samples[0];
    for sample in samples {
        if sample.score < best.score {
            best = sample;
        }
    }
    *best
}

/// `trajectory`, shifted in time by a fractional number of `steps`. Its last velocity is held.
fn shifted(trajectory: &Trajectory, steps: f64) -> Trajectory {
    std::array::from_fn(|index| {
        let earlier = index + steps as usize;
        let at = |index: usize| trajectory[index.min(STEPS - 1)];
        at(earlier).scaled(1.0 - steps.fract()) + at(earlier + 1).scaled(steps.fract())
    })
}

/// Sixteen copies of `trajectory` with piecewise linear noise, each with a log-uniform amplitude of its own.
fn perturbed(trajectory: &Trajectory, limits: &Limits, rng: &mut Pcg32) -> TrajectoryBatch {
    let amplitudes: [f32; LANES] =
        std::array::from_fn(|_| MIN_NOISE_SHARE * (MAX_NOISE_SHARE / MIN_NOISE_SHARE).powf(rng.random()));
    let mut draw = |max_speed: f64| -> [[f32; LANES]; NOISE_KNOTS] {
        std::array::from_fn(|_| amplitudes.map(|amplitude| amplitude * max_speed as f32 * rng.random_range(-1.0..1.0)))
    };
    let forward = draw(limits.max_linear_speed);
    let sideways = draw(limits.max_linear_speed);
    // The yaw rate is integrated twice into the position, so the same share of it would swamp the other noise.
    let turning = draw(limits.max_angular_speed / 2.0);
    let mut batch = TrajectoryBatch::default();
    for (step, (velocities, velocity)) in batch.iter_mut().zip(trajectory).enumerate() {
        // The knots are closer together at the start, which is the part that is driven.
        let phase = (step as f32 / STEPS as f32).sqrt() * (NOISE_KNOTS - 1) as f32;
        let knot = phase as usize;
        let noisy = |base: f64, knots: &[[f32; LANES]; NOISE_KNOTS]| {
            std::array::from_fn(|lane| {
                base as f32 + knots[knot][lane] + (knots[knot + 1][lane] - knots[knot][lane]) * phase.fract()
            })
        };
        velocities.x = noisy(velocity.x, &forward);
        velocities.y = noisy(velocity.y, &sideways);
        velocities.yaw = noisy(velocity.yaw, &turning);
    }
    batch
}

/// MPPI's update: the mean of the samples, each with the weight `exp(−(J − J_min) / temperature)` for its cost J.
fn weighted_mean(samples: &[ScoredTrajectory]) -> Trajectory {
    let mut scores: Vec<f32> = samples.iter().map(|sample| sample.score).collect();
    scores.sort_by(f32::total_cmp);
    let temperature = (scores[TEMPERATURE_RANK] - scores[0]).max(1e-6);
    let weight = |sample: &ScoredTrajectory| f64::from(((scores[0] - sample.score) / temperature).exp());
    let total: f64 = samples.iter().map(weight).sum();
    let mut mean = [Velocity::ZERO; STEPS];
    for sample in samples {
        let share = weight(sample) / total;
        for (sum, velocity) in mean.iter_mut().zip(sample.trajectory) {
            *sum = *sum + velocity.scaled(share);
        }
    }
    mean
}
