//! Predicts where a mover will go, and gives the cost of being near it then.
//!
//! Each mover gets a few paths, one for each thing that it may intend. On all of them it keeps its speed, and follows a
//! wall that it meets. The constants are fitted by the `crowds` benchmark.

use std::ops::Range;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use nalgebra::{Point2, UnitComplex, Vector2};

use super::lattice::{Lattice, SimdPoints};
use super::weights::OptimiserWeights;
use crate::control::window::Window;
use crate::sense::{Mover, TrailPoint};
use crate::world::Point;

const SAMPLE_TIME_S: f64 = 0.25;
const SAMPLES: usize = 36;
/// A mover turns aside from an obstacle that is this far ahead.
const LOOKAHEAD_M: f64 = 0.5;
/// It keeps its centre this far from obstacles.
const CLEARANCE_M: f64 = 0.2;
/// It turns aside in steps of this angle, and turns back if that many steps find no way.
const DEFLECTION_STEP_RAD: f64 = 0.3;
const DEFLECTION_STEPS: u32 = 5;

/// A bend straightens out with this time constant.
const BEND_TIME_S: f64 = 1.5;
/// A mover that veers turns by this angle, over the first few samples.
const VEER_ANGLE_RAD: f64 = 0.7;
const VEER_SAMPLES: usize = 4;
/// A mover that turns back does so at this sample.
const TURN_BACK_SAMPLE: usize = 3;
/// A mover makes for a point of a trail that is 0.35 to 0.7 m away.
const TRAIL_LOOKAHEAD_SQUARE_M2: Range<f64> = 0.12..0.49;
/// The least cosines of the angle by which it turns for that, and of the angle at which it then meets the trail.
const MIN_TRAIL_TURN_COSINE: f64 = 0.2;
const MIN_TRAIL_ALIGNMENT_COSINE: f64 = 0.8;

/// A forecast's cost fades with this time constant.
const CONFIDENCE_TIME_S: f32 = 5.0;
/// A predicted position is uncertain by the least figure plus a share of the way that the mover goes, up to the greatest.
const MIN_UNCERTAINTY_M: f32 = 0.1;
const UNCERTAINTY_SHARE: f32 = 0.2;
const MAX_UNCERTAINTY_M: f32 = 1.0;
/// A touch by a slower mover costs as much a second as one by a mover of this speed.
const MIN_TOUCH_SPEED_MPS: f32 = 0.5;

#[derive(Clone, Copy, PartialEq, Eq)]
enum MoverIntent {
    StraightOn,
    /// Along a trail if the mover meets one, and otherwise on round its present bend.
    Curving,
    VeeringLeft,
    VeeringRight,
    TurningBack,
}

impl MoverIntent {
    const ALL: [Self; 5] = [
        Self::StraightOn,
        Self::Curving,
        Self::VeeringLeft,
        Self::VeeringRight,
        Self::TurningBack,
    ];

    /// The share of the full cost that this path has.
    fn likelihood(self) -> f32 {
        match self {
            Self::StraightOn | Self::Curving => 0.5,
            Self::VeeringLeft | Self::VeeringRight | Self::TurningBack => 0.1,
        }
    }

    /// The next velocity of a `mover` that has got to `centre` at this `velocity`, after so many samples.
    fn steer(
        self,
        mover: &Mover,
        sample: usize,
        centre: Point,
        velocity: Vector2<f64>,
        trails: &[TrailPoint],
    ) -> Vector2<f64> {
        let turned = |angle: f64| UnitComplex::new(angle) * velocity;
        match self {
            Self::Curving => along_trail(centre, velocity, trails).unwrap_or_else(|| {
                // The measured velocity is a mean of the past, so the first turn also makes up for its lag.
                let seconds = if sample == 0 {
                    2.0 * SAMPLE_TIME_S
                } else {
                    SAMPLE_TIME_S
                };
                turned(mover.turn_rate * seconds * (-(sample as f64) * SAMPLE_TIME_S / BEND_TIME_S).exp())
            }),
            Self::VeeringLeft if sample < VEER_SAMPLES => turned(VEER_ANGLE_RAD / VEER_SAMPLES as f64),
            Self::VeeringRight if sample < VEER_SAMPLES => turned(-VEER_ANGLE_RAD / VEER_SAMPLES as f64),
            Self::TurningBack if sample == TURN_BACK_SAMPLE => -velocity,
            Self::TurningBack if sample > TURN_BACK_SAMPLE => along_trail(centre, velocity, trails).unwrap_or(velocity),
            _ => velocity,
        }
    }
}

/// One path that a mover may take, in the window's frame.
pub struct MoverForecast {
    pub mover: Mover,
    intent: MoverIntent,
    /// One for each [`SAMPLE_TIME_S`] from now.
    centres: Vec<Point>,
}

/// The cost per second of being near a mover at one moment.
#[derive(Clone, Copy)]
pub struct MoverCost {
    pub centre: Point2<f32>,
    /// The distance between the two centres at which the gap is zero.
    contact_distance: f32,
    uncertainty: f32,
    touch_weight: f32,
    comfort_distance: f32,
    comfort_weight: f32,
}

impl MoverCost {
    /// The distance from the centre beyond which the cost is zero.
    pub fn range(&self) -> f32 {
        self.contact_distance + self.uncertainty.max(self.comfort_distance)
    }

    /// ```text
    /// touch_weight · (clamp((u − gap) / 2u, 0, 1) + max(0, −gap) / contact_distance)
    ///   + comfort_weight · clamp(1 − gap / mover_distance, 0, 1)²
    /// ```
    ///
    /// The first term is about the probability of a touch, if the mover's position is uncertain by u. It goes on
    /// rising towards the centre, which shows the way out.
    #[inline(always)]
    pub fn at<S: Simd>(&self, points: SimdPoints<S>) -> f32x16<S> {
        let (x, y) = (points.x - self.centre.x, points.y - self.centre.y);
        let overlap = -x.mul_add(x, y * y).sqrt() + self.contact_distance;
        let touch =
            overlap.mul_add(0.5 / self.uncertainty, 0.5).max(0.0).min(1.0) + overlap.max(0.0) / self.contact_distance;
        let discomfort = overlap.mul_add(self.comfort_distance.recip(), 1.0).max(0.0).min(1.0);
        touch * self.touch_weight + discomfort * discomfort * self.comfort_weight
    }
}

impl MoverForecast {
    /// The paths of `mover` among the obstacles of a distance field.
    pub fn all_of(mover: Mover, trails: &[TrailPoint], to_obstacles: &Lattice, window: &Window) -> Vec<Self> {
        let clearance = |point: Point| {
            if window.contains(point, 0.0) {
                to_obstacles.at(point)
            } else {
                f64::INFINITY
            }
        };
        let forecast = |intent: MoverIntent| {
            let Mover {
                mut centre,
                mut velocity,
                ..
            } = mover;
            let mut centres = vec![centre];
            for sample in 0..SAMPLES - 1 {
                let intended = intent.steer(&mover, sample, centre, velocity, trails);
                velocity = deflected(centre, intended, clearance);
                centre += velocity * SAMPLE_TIME_S;
                centres.push(centre);
            }
            Self { mover, intent, centres }
        };
        MoverIntent::ALL.into_iter().map(forecast).collect()
    }

    pub fn is_straight_on(&self) -> bool {
        self.intent == MoverIntent::StraightOn
    }

    pub fn centre_after(&self, seconds: f32) -> Point2<f32> {
        let sample = (f64::from(seconds) / SAMPLE_TIME_S).clamp(0.0, SAMPLES as f64 - 1.001);
        let index = sample as usize;
        self.centres[index]
            .lerp(&self.centres[index + 1], sample.fract())
            .cast()
    }

    /// The cost `seconds` from now, for a robot whose radius and margin add up to `padded_radius`. With less
    /// `patience` than 1, the far future counts less.
    pub fn cost_after(&self, seconds: f32, padded_radius: f64, patience: f32, weights: &OptimiserWeights) -> MoverCost {
        let speed = self.mover.velocity.norm() as f32;
        let confidence = self.intent.likelihood() * (-seconds / (patience * CONFIDENCE_TIME_S)).exp();
        MoverCost {
            centre: self.centre_after(seconds),
            contact_distance: (padded_radius + self.mover.radius) as f32,
            uncertainty: (MIN_UNCERTAINTY_M + UNCERTAINTY_SHARE * speed * seconds).min(MAX_UNCERTAINTY_M),
            // A fast mover has passed sooner, and a touch by it must not cost less.
            touch_weight: confidence * weights.mover_path_weight as f32 * speed.max(MIN_TOUCH_SPEED_MPS),
            comfort_distance: weights.mover_distance as f32,
            comfort_weight: confidence * weights.mover_distance_weight as f32,
        }
    }
}

/// `velocity`, turned along the trail that a mover at `centre` is on. Of several, it takes the straightest.
fn along_trail(centre: Point, velocity: Vector2<f64>, trails: &[TrailPoint]) -> Option<Vector2<f64>> {
    let speed = velocity.norm();
    let mut best = None;
    let mut best_cosine = MIN_TRAIL_TURN_COSINE;
    for point in trails {
        let offset = point.position - centre;
        if !TRAIL_LOOKAHEAD_SQUARE_M2.contains(&offset.norm_squared()) {
            continue;
        }
        let direction = offset.normalize();
        let cosine = direction.dot(&velocity) / speed;
        if cosine > best_cosine && direction.dot(&point.direction).abs() > MIN_TRAIL_ALIGNMENT_COSINE {
            best_cosine = cosine;
            best = Some(direction * speed);
        }
    }
    best
}

/// `velocity`, turned as little as will keep a mover at `centre` clear of the obstacles ahead.
fn deflected(centre: Point, velocity: Vector2<f64>, clearance: impl Fn(Point) -> f64) -> Vector2<f64> {
    let Some(direction) = velocity.try_normalize(1e-6) else {
        return velocity;
    };
    let needed = CLEARANCE_M.min(0.8 * clearance(centre));
    let clearance_towards = |turn: &UnitComplex<f64>| {
        let ahead = turn * direction * LOOKAHEAD_M;
        clearance(centre + ahead / 2.0).min(clearance(centre + ahead))
    };
    for step in 0..=DEFLECTION_STEPS {
        let left = UnitComplex::new(DEFLECTION_STEP_RAD * f64::from(step));
        let right = left.inverse();
        let turn = if step == 0 || clearance_towards(&left) >= clearance_towards(&right) {
            left
        } else {
            right
        };
        if clearance_towards(&turn) >= needed {
            return turn * velocity;
        }
    }
    -velocity
}
