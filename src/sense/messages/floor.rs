//! Finds the floor in a sensor's clouds, and from it the error in the sensor's pitch and roll.
//!
//! A camera that is pitched 2° wrong lifts the floor by 8 cm at 2.3 m, where it becomes a wall. A plane is fitted to
//! each cloud by RANSAC and least squares, and the cloud is turned about the sensor until that plane is level.

use nalgebra::{Matrix3, Point3, UnitQuaternion, Vector3};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::reading::DriverQuirk;
use crate::sense::config::SensorConfig;

/// A steeper plane is not the floor. This is tan 5°.
const MAX_SLOPE: f32 = 0.0875;
/// A smaller slope is not corrected. This is tan 0.1°.
const MIN_CORRECTED_SLOPE: f32 = 0.00175;
/// A plane that passes under the sensor at a greater height, in the robot's frame, is furniture.
const MAX_FLOOR_HEIGHT_M: f32 = 0.06;
const RANSAC_DRAWS: usize = 48;
/// A point is an inlier if it is this close to the plane.
const INLIER_TOLERANCE_M: f32 = 0.012;
/// The tolerance grows by this share of the point's distance from the sensor.
const INLIER_TOLERANCE_RANGE_SHARE: f32 = 0.004;
/// The floor has at least this many inliers.
const MIN_INLIERS: usize = 25;
/// The floor's score is at least this share of the number of sampled points.
const MIN_INLIER_SHARE: f32 = 0.1;
/// The least standard deviation of the inliers across their narrowest direction. The foot of a wall has less.
const MIN_SPREAD_M: f32 = 0.08;
/// A sensor's height does not change, so a plane whose height differs by more than this is a ramp or a step.
const HEIGHT_TOLERANCE_M: f32 = 0.03;
/// After this many fits in a row at one other height, the first height is taken to have been wrong.
const FITS_TO_RELEARN: u32 = 20;
/// The warning that `base_frame` is above the floor needs this many fits.
const FITS_TO_WARN: u32 = 5;
/// The warning is given only if `base_frame` is more than this above the floor.
const WARNING_BASE_HEIGHT_M: f32 = 0.04;
/// The warning is given only if obstacles taller than this are missed.
const WARNING_MISSED_HEIGHT_M: f32 = 0.12;

/// z = slope_x · x + slope_y · y + floor_height, with x and y from the sensor, and z in the robot's frame.
#[derive(Clone, Copy)]
struct Plane {
    slope_x: f32,
    slope_y: f32,
    floor_height: f32,
}

impl Plane {
    /// The least-squares plane through `points`, unless it is too steep or too high to be the floor.
    fn fit<'a>(points: impl Iterator<Item = &'a Point3<f32>>) -> Option<Self> {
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
            floor_height: solution.z,
        };
        (plane.slope() <= MAX_SLOPE && plane.floor_height <= MAX_FLOOR_HEIGHT_M).then_some(plane)
    }

    fn slope(self) -> f32 {
        self.slope_x.hypot(self.slope_y)
    }

    /// How far `point` is above the plane, in tolerances.
    fn residual(self, point: &Point3<f32>) -> f32 {
        let height = point.z - (self.slope_x * point.x + self.slope_y * point.y + self.floor_height);
        height / (INLIER_TOLERANCE_M + INLIER_TOLERANCE_RANGE_SHARE * (point.x.abs() + point.y.abs()))
    }

    fn inliers(self, points: &[Point3<f32>], tolerances: f32) -> Vec<Point3<f32>> {
        let is_inlier = |point: &&Point3<f32>| self.residual(point).abs() <= tolerances;
        points.iter().filter(is_inlier).copied().collect()
    }

    /// The MSAC score, Σ max(0, 1 − r²) over the residuals r. Nothing can be seen below the floor, so a point well
    /// below the plane counts against it.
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
    let covariance: nalgebra::Matrix2<f32> = deviations.map(|offset| offset * offset.transpose() / count).sum();
    covariance.symmetric_eigenvalues().min().max(0.0).sqrt()
}

fn fit_floor(points: &[Point3<f32>]) -> Option<Plane> {
    let could_be_floor = |point: &&Point3<f32>| point.z <= MAX_FLOOR_HEIGHT_M + MAX_SLOPE * point.coords.xy().norm();
    let low: Vec<Point3<f32>> = points.iter().filter(could_be_floor).copied().collect();
    if low.len() < MIN_INLIERS {
        return None;
    }
    let mut random = Pcg64::seed_from_u64(0);
    let drawn = (0..RANSAC_DRAWS).filter_map(|_| {
        let three = [(); 3].map(|()| low[random.random_range(0..low.len())]);
        Plane::fit(three.iter()).map(|plane| (plane, plane.score(&low)))
    });
    let (best, score) = drawn.max_by(|one, other| one.1.total_cmp(&other.1))?;
    let inliers = best.inliers(&low, 1.0);
    let is_floor = inliers.len() >= MIN_INLIERS
        && score >= MIN_INLIER_SHARE * points.len() as f32
        && spread(&inliers) >= MIN_SPREAD_M;
    let refined = Plane::fit(inliers.iter()).filter(|_| is_floor)?;
    // The feet of walls lie within the tolerance, and would tilt the plane.
    Plane::fit(refined.inliers(&low, 0.5).iter())
}

/// The floor's height in the robot's frame, and how many fits have given it.
#[derive(Clone, Copy)]
struct FloorHeight {
    height: f32,
    fits: u32,
}

impl FloorHeight {
    /// Averages `height` in if it is within the tolerance, and returns whether it was.
    fn try_merge(&mut self, height: f32) -> bool {
        let is_same = (height - self.height).abs() <= HEIGHT_TOLERANCE_M;
        if is_same {
            self.fits = (self.fits + 1).min(FITS_TO_RELEARN);
            self.height += (height - self.height) / self.fits as f32;
        }
        is_same
    }
}

#[derive(Default)]
pub struct FloorEstimator {
    /// The last plane that was accepted. It is kept while the floor is out of view.
    plane: Option<Plane>,
    floor_height: Option<FloorHeight>,
    /// Another height that the latest fits agree on, and that may replace `floor_height`.
    candidate: Option<FloorHeight>,
}

impl FloorEstimator {
    /// `points` are a sample of a cloud, and `origin` is its sensor, both in the robot's frame as TF has it.
    pub fn observe(&mut self, points: impl Iterator<Item = Point3<f32>>, origin: Point3<f32>) {
        let from_sensor = points.map(|point| point - Vector3::new(origin.x, origin.y, 0.0));
        let is_in_range = |point: &Point3<f32>| point.coords.norm() <= SensorConfig::MAX_RANGE_M;
        let points: Vec<Point3<f32>> = from_sensor.filter(is_in_range).collect();
        if let Some(plane) = fit_floor(&points)
            && self.accepts(plane.floor_height)
        {
            self.plane = Some(plane);
        }
    }

    fn accepts(&mut self, height: f32) -> bool {
        let unfitted = FloorHeight { height, fits: 0 };
        if self.floor_height.get_or_insert(unfitted).try_merge(height) {
            self.candidate = None;
            return true;
        }
        let candidate = self.candidate.get_or_insert(unfitted);
        if !candidate.try_merge(height) {
            *candidate = unfitted;
        }
        let is_confirmed = candidate.fits >= FITS_TO_RELEARN;
        if is_confirmed {
            self.floor_height = self.candidate.take();
        }
        is_confirmed
    }

    /// The rotation about the sensor that makes the floor level.
    pub fn levelling(&self) -> UnitQuaternion<f32> {
        let tilted = self.plane.filter(|plane| plane.slope() >= MIN_CORRECTED_SLOPE);
        let normal = tilted.map(|plane| Vector3::new(-plane.slope_x, -plane.slope_y, 1.0));
        normal
            .and_then(|normal| UnitQuaternion::rotation_between(&normal, &Vector3::z()))
            .unwrap_or_default()
    }

    /// Heights count from `base_frame`, so a frame that is above the floor hides low obstacles.
    pub fn quirk(&self, min_obstacle_height: f32) -> Option<DriverQuirk> {
        let height = -self.floor_height.filter(|floor| floor.fits >= FITS_TO_WARN)?.height;
        let missed = height + min_obstacle_height;
        (height > WARNING_BASE_HEIGHT_M && missed > WARNING_MISSED_HEIGHT_M)
            .then_some(DriverQuirk::BaseAboveFloor { height, missed })
    }
}
