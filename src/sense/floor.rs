//! Finds the floor in a sensor's clouds, and from it the error in the sensor's pitch and roll.
//!
//! A camera that is pitched 2° wrong lifts the floor by 8 cm at 2.3 m, where it becomes a wall. A plane is fitted to
//! each cloud by RANSAC and least squares, and the cloud is turned about the sensor until that plane is level.

use nalgebra::{Matrix3, Point3, UnitQuaternion, Vector3};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::config::SensorConfig;
use super::reading::DriverQuirk;

/// A steeper plane is no floor: the tangent of 5°.
const STEEPEST_SLOPE: f32 = 0.0875;
/// A smaller slope is left alone: the tangent of 0.1°.
const LEAST_SLOPE: f32 = 0.00175;
/// In metres, in the robot's frame. A plane that passes higher than this under the sensor is furniture.
const HIGHEST_LEVEL: f32 = 0.06;
const RANSAC_DRAWS: usize = 48;
/// A point is on a plane if it is within so many metres of it, and so many more for each metre from the sensor.
const TOLERANCE: f32 = 0.012;
const TOLERANCE_PER_METRE: f32 = 0.004;
/// The floor has at least so many of the sampled points, and this share of them.
const LEAST_INLIERS: usize = 25;
const LEAST_INLIER_SHARE: f32 = 0.1;
/// Their standard deviation across their narrowest direction, in metres. The foot of a wall has less.
const LEAST_SPREAD: f32 = 0.08;
/// A sensor's height does not change, so a plane whose level differs by more metres than this is a ramp or a step.
const SAME_LEVEL: f32 = 0.03;
/// After so many such planes in a row, it was the first level that was wrong.
const FITS_TO_RELEARN: u32 = 20;
/// `base_frame` is evidently above the floor after so many fits at a level this many metres below it.
const FITS_TO_WARN: u32 = 5;
const EVIDENT_HEIGHT: f32 = 0.04;
/// It is worth a warning if obstacles of this many metres are missed.
const WORST_MISSED_HEIGHT: f32 = 0.12;

/// z = slope_x · x + slope_y · y + level, with x and y from the sensor, and z in the robot's frame.
#[derive(Clone, Copy)]
struct Plane {
    slope_x: f32,
    slope_y: f32,
    level: f32,
}

impl Plane {
    /// By least squares.
    fn through<'a>(points: impl Iterator<Item = &'a Point3<f32>>) -> Option<Self> {
        let mut normal_matrix = Matrix3::<f64>::zeros();
        let mut moments = Vector3::<f64>::zeros();
        for point in points {
            let row = Vector3::new(point.x, point.y, 1.0).cast::<f64>();
            normal_matrix += row * row.transpose();
            moments += row * f64::from(point.z);
        }
        let solution = (normal_matrix.try_inverse()? * moments).cast::<f32>();
        let plane = Self {
            slope_x: solution.x,
            slope_y: solution.y,
            level: solution.z,
        };
        (plane.slope() <= STEEPEST_SLOPE && plane.level <= HIGHEST_LEVEL).then_some(plane)
    }

    fn slope(self) -> f32 {
        self.slope_x.hypot(self.slope_y)
    }

    /// How far `point` is above the plane, in tolerances.
    fn residual(self, point: &Point3<f32>) -> f32 {
        let height = point.z - (self.slope_x * point.x + self.slope_y * point.y + self.level);
        height / (TOLERANCE + TOLERANCE_PER_METRE * (point.x.abs() + point.y.abs()))
    }

    fn inliers(self, points: &[Point3<f32>], tolerances: f32) -> Vec<Point3<f32>> {
        let is_inlier = |point: &&Point3<f32>| self.residual(point).abs() <= tolerances;
        points.iter().filter(is_inlier).copied().collect()
    }

    /// MSAC's score. Nothing is seen below the floor, so a point there counts against the plane.
    fn score(self, points: &[Point3<f32>]) -> f32 {
        let score = |residual: f32| match residual {
            ..-2.0 => -0.5,
            _ => (1.0 - residual * residual).max(0.0),
        };
        points.iter().map(|point| score(self.residual(point))).sum()
    }
}

/// The standard deviation of `points` across their narrowest direction, seen from above.
fn spread(points: &[Point3<f32>]) -> f32 {
    let count = points.len() as f32;
    let mean = points
        .iter()
        .map(|point| point.coords.xy())
        .sum::<nalgebra::Vector2<f32>>()
        / count;
    let deviations = points.iter().map(|point| point.coords.xy() - mean);
    let covariance: nalgebra::Matrix2<f32> = deviations.map(|way| way * way.transpose() / count).sum();
    covariance.symmetric_eigenvalues().min().max(0.0).sqrt()
}

fn fit_floor(points: &[Point3<f32>]) -> Option<Plane> {
    let could_be_floor = |point: &&Point3<f32>| point.z <= HIGHEST_LEVEL + STEEPEST_SLOPE * point.coords.xy().norm();
    let low: Vec<Point3<f32>> = points.iter().filter(could_be_floor).copied().collect();
    if low.len() < LEAST_INLIERS {
        return None;
    }
    let mut random = Pcg64::seed_from_u64(0);
    let drawn = (0..RANSAC_DRAWS).filter_map(|_| {
        let three = [(); 3].map(|()| low[random.random_range(0..low.len())]);
        Plane::through(three.iter()).map(|plane| (plane, plane.score(&low)))
    });
    let (best, score) = drawn.max_by(|one, other| one.1.total_cmp(&other.1))?;
    let inliers = best.inliers(&low, 1.0);
    let is_floor = inliers.len() >= LEAST_INLIERS
        && score >= LEAST_INLIER_SHARE * points.len() as f32
        && spread(&inliers) >= LEAST_SPREAD;
    let refined = Plane::through(inliers.iter()).filter(|_| is_floor)?;
    // The feet of walls lie within the tolerance, and would tilt the plane.
    Plane::through(refined.inliers(&low, 0.5).iter())
}

/// The floor's height in the robot's frame, and how many fits have given it.
#[derive(Clone, Copy)]
struct FloorHeight {
    height: f32,
    fits: u32,
}

impl FloorHeight {
    /// Returns whether `height` is this level.
    fn absorb(&mut self, height: f32) -> bool {
        let is_same = (height - self.height).abs() <= SAME_LEVEL;
        if is_same {
            self.fits = (self.fits + 1).min(FITS_TO_RELEARN);
            self.height += (height - self.height) / self.fits as f32;
        }
        is_same
    }
}

#[derive(Default)]
pub struct FloorEstimator {
    /// The last that was accepted. It stands while the floor is out of view.
    plane: Option<Plane>,
    level: Option<FloorHeight>,
    /// The other level that the latest fits have given.
    rival: Option<FloorHeight>,
}

impl FloorEstimator {
    /// `points` are a sample of a cloud, and `origin` is its sensor, both in the robot's frame as TF has it.
    pub fn observe(&mut self, points: impl Iterator<Item = Point3<f32>>, origin: Point3<f32>) {
        let from_sensor = points.map(|point| point - Vector3::new(origin.x, origin.y, 0.0));
        let is_in_range = |point: &Point3<f32>| point.coords.norm() <= SensorConfig::MAX_RANGE;
        let points: Vec<Point3<f32>> = from_sensor.filter(is_in_range).collect();
        if let Some(plane) = fit_floor(&points)
            && self.accepts(plane.level)
        {
            self.plane = Some(plane);
        }
    }

    fn accepts(&mut self, height: f32) -> bool {
        let unfitted = FloorHeight { height, fits: 0 };
        if self.level.get_or_insert(unfitted).absorb(height) {
            self.rival = None;
            return true;
        }
        let rival = self.rival.get_or_insert(unfitted);
        if !rival.absorb(height) {
            *rival = unfitted;
        }
        let has_won = rival.fits >= FITS_TO_RELEARN;
        if has_won {
            self.level = self.rival.take();
        }
        has_won
    }

    /// The rotation about the sensor that makes the floor level.
    pub fn levelling(&self) -> UnitQuaternion<f32> {
        let tilted = self.plane.filter(|plane| plane.slope() >= LEAST_SLOPE);
        let normal = tilted.map(|plane| Vector3::new(-plane.slope_x, -plane.slope_y, 1.0));
        normal
            .and_then(|normal| UnitQuaternion::rotation_between(&normal, &Vector3::z()))
            .unwrap_or_default()
    }

    /// Heights count from `base_frame`, so one that is above the floor hides low obstacles.
    pub fn quirk(&self, min_obstacle_height: f32) -> Option<DriverQuirk> {
        let height = -self.level.filter(|level| level.fits >= FITS_TO_WARN)?.height;
        let missed = height + min_obstacle_height;
        (height > EVIDENT_HEIGHT && missed > WORST_MISSED_HEIGHT)
            .then_some(DriverQuirk::BaseAboveFloor { height, missed })
    }
}
