//! One period's optimisation: prepares the window, and improves the best of the seeds by sampling around it.

use fearless_simd::{Level, Simd, dispatch};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use super::cover::CircleCover;
use super::distance;
use super::horizon::{Horizon, LANES, STEPS};
use super::lattice::Lattice;
use super::navigation::{
    COMFORTABLE_BERTH, COMFORTABLE_GAP, DistanceFields, LEAST_BERTH, NavigationFunction, NavigationTarget,
};
use super::rollout::{BlindMotionLimits, RolloutScorer, TrajectoryBatch};
use super::seeds;
use super::weights::OptimiserWeights;
use crate::control::leg::GridPath;
use crate::control::limits::{Drive, Limits};
use crate::control::local_obstacles::{Aabb, LocalObstacles};
use crate::locate::Velocity;
use crate::sense::Mover;
use crate::world::{Footprint, Point, Pose, along};

const ROUNDS: usize = 3;
const BATCHES_A_ROUND: usize = 4;
/// A trajectory keeps this many metres more than `obstacle_margin`, so that the collision monitor seldom has to act.
const BEYOND_MARGIN: f64 = 0.008;
/// Noise is drawn at so many moments of a trajectory, and is linear between them.
const KNOTS: usize = 5;
/// Each sample's noise has a size of its own, between these shares of the greatest speeds: the small ones polish
/// the solution, and the large ones look for another.
const LEAST_NOISE: f32 = 0.02;
const MOST_NOISE: f32 = 0.9;
/// The temperature of MPPI's mean is the score by which the sample of this rank trails the best.
const ELITE: usize = 6;
/// A robot that is too close to something may lose this many metres more, which interpolation can take from it.
const SLACK: f32 = 0.002;
/// Only the nearest movers are heeded. The collision monitor heeds them all.
const MOST_MOVERS: usize = 8;
/// The way ends this many spacings inside the window.
const BORDER_NODES: f64 = 3.0;

type Trajectory = [Velocity; STEPS];

/// What the optimiser is asked in one period. The pose is in the vicinity's frame.
pub struct OptimiserInput<'a> {
    pub vicinity: &'a LocalObstacles,
    /// The points to pass, in the map frame.
    pub way: &'a [Point],
    /// The path that they are of, if they were planned.
    pub planned: Option<&'a GridPath>,
    pub limits: &'a Limits,
    pub weights: &'a OptimiserWeights,
    pub horizon: &'a Horizon,
    pub start: Pose,
    pub last_command: Velocity,
    /// The seconds since the last command, and until the next takes effect.
    pub elapsed: f64,
    pub lead: f64,
}

impl OptimiserInput<'_> {
    /// What a trajectory keeps between the rim and obstacles, in metres.
    fn least_gap(&self) -> f32 {
        (self.limits.obstacle_margin + BEYOND_MARGIN) as f32
    }

    fn position(&self) -> Point {
        self.start.translation.vector.into()
    }

    /// The way in the window's frame, in steps of a spacing at most, until it first leaves the window.
    fn way_in_window(&self) -> Vec<Point> {
        let window = &self.vicinity.window;
        let mut points = Vec::new();
        let mut from = None;
        for to in self.way.iter().map(|&point| window.local(point)) {
            for point in along(from.unwrap_or(self.position()), to, window.spacing).skip(1) {
                if !window.holds(point, BORDER_NODES * window.spacing) {
                    return points;
                }
                points.push(point);
            }
            from = Some(to);
        }
        points
    }

    fn nearest_movers(&self) -> Vec<Mover> {
        let mut movers = self.vicinity.sensed.movers.clone();
        let distance = |mover: &Mover| (mover.centre - self.position()).norm();
        movers.sort_by(|one, other| distance(one).total_cmp(&distance(other)));
        movers.truncate(MOST_MOVERS);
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
    navigation: NavigationFunction,
    solution: Trajectory,
    /// Seeded, so that the same inputs give the same commands.
    rng: Pcg32,
}

impl Optimiser {
    pub fn new(outline: &Footprint) -> Self {
        Self::with_level(outline, Level::new())
    }

    pub fn with_level(outline: &Footprint, level: Level) -> Self {
        Self {
            level,
            cover: CircleCover::new(outline),
            to_obstacles: Lattice::default(),
            to_forbidden: Lattice::default(),
            navigation: NavigationFunction::default(),
            solution: [Velocity::ZERO; STEPS],
            rng: Pcg32::seed_from_u64(0),
        }
    }

    /// The velocities of the best trajectory, a step of the horizon apart. They are zeros if there is no way on.
    pub fn solve(&mut self, errand: &OptimiserInput) -> &[Velocity] {
        self.solution = match self.lead(errand) {
            Some(aim) => self.search(errand, aim),
            None => [Velocity::ZERO; STEPS],
        };
        &self.solution
    }

    /// Measures the room, and solves the navigation function.
    fn lead(&mut self, errand: &OptimiserInput) -> Option<NavigationTarget> {
        let way = errand.way_in_window();
        if way.is_empty() {
            return None;
        }
        dispatch!(self.level, simd => self.measure(simd, errand));
        let window = &errand.vicinity.window;
        let room = DistanceFields {
            to_obstacles: &self.to_obstacles,
            to_forbidden: &self.to_forbidden,
            half_width: self.cover.half_width as f32,
            least_gap: errand.least_gap(),
        };
        self.navigation.set_weights(errand.weights);
        self.navigation.survey(window, &room, errand.position());
        if let Some(planned) = errand.planned {
            self.navigation.heed(planned, window, &room);
        }
        self.navigation.shun(
            &errand.nearest_movers(),
            errand.position(),
            errand.limits.max_linear_speed,
            self.cover.half_width,
        );
        let position = errand.position();
        match self.navigation.lead_along(&way, position) {
            // With no way on, the robot still steps aside for a mover.
            None if !errand.vicinity.sensed.movers.is_empty() => self.navigation.lead_along(&[position], position),
            aim => aim,
        }
    }

    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, errand: &OptimiserInput) {
        let vicinity = errand.vicinity;
        let points = vicinity.sensed.standing.iter().copied().map(Aabb::at);
        let obstacles = vicinity.walls.iter().copied().chain(points);
        let limit =
            (self.cover.half_width as f32 + COMFORTABLE_GAP).max(self.cover.lever as f32 + 2.0 * errand.least_gap());
        distance::measure(simd, &mut self.to_obstacles, &vicinity.window, limit, obstacles);
        let forbidden = vicinity.forbidden.iter().copied();
        distance::measure(
            simd,
            &mut self.to_forbidden,
            &vicinity.window,
            COMFORTABLE_BERTH,
            forbidden,
        );
    }

    fn caution(&self, errand: &OptimiserInput) -> BlindMotionLimits {
        let limits = errand.limits;
        let goes_any_way = limits.drive == Drive::Holonomic && errand.vicinity.sensed.is_all_round;
        if goes_any_way {
            let speed = limits.max_linear_speed as f32;
            // Only a polygon has a reason to turn: it is narrowest from the front.
            return BlindMotionLimits {
                backwards: speed,
                sideways: speed,
                backing_toll: 0.0,
                faces_forward: self.cover.lever > 0.0,
            };
        }
        let blind_speed = limits.max_reverse_speed.min(limits.max_linear_speed) as f32;
        let can_turn_round = self.to_obstacles.at(errand.position()) > self.cover.lever + f64::from(errand.least_gap());
        BlindMotionLimits {
            backwards: blind_speed,
            sideways: blind_speed,
            backing_toll: if can_turn_round {
                errand.weights.reverse_weight as f32
            } else {
                errand.weights.cramped_reverse_weight as f32
            },
            faces_forward: true,
        }
    }

    fn search(&mut self, errand: &OptimiserInput, aim: NavigationTarget) -> Trajectory {
        let gaps = self
            .cover
            .circles
            .iter()
            .map(|circle| self.to_obstacles.at(errand.start * circle.centre) - circle.radius);
        let gap = gaps.fold(f64::INFINITY, f64::min) as f32;
        let berth = self.to_forbidden.at(errand.position()) as f32;
        let movers = errand.nearest_movers();
        let arena = RolloutScorer {
            to_obstacles: &self.to_obstacles,
            to_forbidden: &self.to_forbidden,
            navigation: &self.navigation,
            aim,
            cover: &self.cover,
            movers: &movers,
            limits: errand.limits,
            weights: errand.weights,
            caution: self.caution(errand),
            least_gap: errand.least_gap().min(gap - SLACK),
            least_berth: LEAST_BERTH.min(berth - SLACK),
            start: errand.start,
            start_velocity: errand.last_command,
            lead: errand.lead as f32,
            step: errand.horizon.step as f32,
        };
        let score = |mut batch: TrajectoryBatch, samples: &mut Vec<ScoredTrajectory>| {
            let scores = dispatch!(self.level, simd => arena.score(simd, &mut batch));
            for (lane, score) in scores.into_iter().enumerate() {
                samples.push(ScoredTrajectory {
                    trajectory: std::array::from_fn(|step| batch[step].lane(lane)),
                    score,
                });
            }
        };

        let mut samples = Vec::with_capacity((BATCHES_A_ROUND + 1) * LANES);
        let last = shifted(&self.solution, errand.elapsed / errand.horizon.step);
        score(seeds::simple(&last, errand.limits), &mut samples);
        let descent = self.navigation.descent(errand.position(), &aim, errand.horizon.reach);
        score(seeds::pursuers(&descent, &arena), &mut samples);
        let mut best = best_of(&samples);
        let mut mean = best.trajectory;
        for _ in 0..ROUNDS {
            samples.clear();
            samples.push(best);
            for index in 0..BATCHES_A_ROUND {
                let mut batch = perturbed(&best.trajectory, errand.limits, &mut self.rng);
                // The mean of ways to the left and to the right may hit what is between, so it is only a candidate.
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

/// `trajectory` as it stands `steps` later. Its last velocity is kept up.
fn shifted(trajectory: &Trajectory, steps: f64) -> Trajectory {
    std::array::from_fn(|index| {
        let earlier = index + steps as usize;
        let at = |index: usize| trajectory[index.min(STEPS - 1)];
        at(earlier).scaled(1.0 - steps.fract()) + at(earlier + 1).scaled(steps.fract())
    })
}

/// Sixteen copies of `trajectory` with smooth noise.
fn perturbed(trajectory: &Trajectory, limits: &Limits, rng: &mut Pcg32) -> TrajectoryBatch {
    let sizes: [f32; LANES] = std::array::from_fn(|_| LEAST_NOISE * (MOST_NOISE / LEAST_NOISE).powf(rng.random()));
    let mut draw = |greatest: f64| -> [[f32; LANES]; KNOTS] {
        std::array::from_fn(|_| sizes.map(|size| size * greatest as f32 * rng.random_range(-1.0..1.0)))
    };
    let forward = draw(limits.max_linear_speed);
    let sideways = draw(limits.max_linear_speed);
    // Turning is summed twice into the position, so the same share of it would swamp the rest.
    let turning = draw(limits.max_angular_speed / 2.0);
    let mut batch = TrajectoryBatch::default();
    for (step, (velocities, velocity)) in batch.iter_mut().zip(trajectory).enumerate() {
        // The knots are closer together at the start, which is the part that is driven.
        let phase = (step as f32 / STEPS as f32).sqrt() * (KNOTS - 1) as f32;
        let knot = phase as usize;
        let noisy = |base: f64, knots: &[[f32; LANES]; KNOTS]| {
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

/// MPPI's update: the mean of the samples, each weighted by the exponential of its score.
fn weighted_mean(samples: &[ScoredTrajectory]) -> Trajectory {
    let mut scores: Vec<f32> = samples.iter().map(|sample| sample.score).collect();
    scores.sort_by(f32::total_cmp);
    let temperature = (scores[ELITE] - scores[0]).max(1e-6);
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
