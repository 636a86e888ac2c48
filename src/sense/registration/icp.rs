//! Point-to-line ICP that moves a pose only in the directions which the scene determines.
//!
//! Three things keep it from inventing motion:
//!
//! - The normal equations take one factor from each scan's normals, as an instrumental variable. The noise of the two
//!   is independent, so it does not add up to information along a featureless corridor.
//! - A direction counts as observed only if enough points face it. In the others the prior stays (solution remapping).
//! - An object that is small enough to be a mover carries too little weight to make a direction observed.

use nalgebra::{Matrix3, Vector3};

use super::surfaces::SurfacePoint;
use crate::world::{Point, Pose};

/// The source's points are at least this far apart, so that a near object counts by its size and not by its beams.
const SOURCE_SPACING_M: f64 = 0.05;
const MAX_SOURCE_POINTS: usize = 160;
/// Neighbouring points that are further apart are on different objects.
const MAX_OBJECT_GAP_M: f64 = 0.25;
/// An object whose visible ends are nearer together than this may be a mover.
const MAX_MOVER_WIDTH_M: f64 = 1.4;
/// The weight of all the points of such an object together. Any other point has the weight 1.
const MAX_MOVER_WEIGHT: f64 = 3.0;
/// A direction is observed if the weight of the inliers that face it is at least this, and at least the share below.
const MIN_INFORMATION: f64 = 3.0;
const MIN_INFORMATION_SHARE: f64 = 0.03;
/// Much noise tilts the normals of both scans a little alike. So above this residual, both bounds grow with its square.
const QUIET_RESIDUAL_M: f64 = 0.013;
/// A radian counts as this many metres. A direction that is hardly observed then keeps the prior's heading, and not
/// its position.
const LEVER_ARM_M: f64 = 2.5;
/// A point's match is looked for among this many points to each side of its bearing.
const SEARCH_NEIGHBOURS: usize = 12;
/// The least cosine of the angle between the normals of two points that match.
const MIN_MATCH_COSINE: f64 = 0.5;
/// The scale of the robust kernel in the last iterations. A greater residual is an outlier's.
const INLIER_SCALE_M: f64 = 0.04;
/// The kernel's scale shrinks by this factor in each iteration, until it is [`INLIER_SCALE_M`].
const SCALE_FACTOR: f64 = 0.6;
/// The iterations at the final scale.
const FINAL_ITERATIONS: usize = 3;
/// Two points can match if they are this much further apart than the greatest error that is expected.
const MATCH_SLACK_M: f64 = 0.15;

/// The points that are registered, in the robot's frame.
pub struct SourceScan {
    points: Vec<SurfacePoint>,
    weights: Vec<f64>,
}

impl SourceScan {
    /// `surfaces` are in order of bearing.
    pub fn new(surfaces: impl Iterator<Item = SurfacePoint>) -> Self {
        let mut spaced: Vec<SurfacePoint> = surfaces.collect();
        spaced.dedup_by(|next, kept| (next.point - kept.point).norm() < SOURCE_SPACING_M);
        let stride = spaced.len().div_ceil(MAX_SOURCE_POINTS).max(1);
        let points: Vec<SurfacePoint> = spaced.into_iter().step_by(stride).collect();
        let mut weights = Vec::with_capacity(points.len());
        for object in points.chunk_by(|one, next| (next.point - one.point).norm() <= MAX_OBJECT_GAP_M) {
            let may_move = object
                .iter()
                .all(|surface| (surface.point - object[0].point).norm() < MAX_MOVER_WIDTH_M);
            let weight = if may_move {
                (MAX_MOVER_WEIGHT / object.len() as f64).min(1.0)
            } else {
                1.0
            };
            weights.extend(std::iter::repeat_n(weight, object.len()));
        }
        Self { points, weights }
    }
}

/// The points that are registered against, as a sensor at `origin` saw them.
pub struct ReferenceScan {
    origin: Point,
    /// With their bearings, and sorted by those.
    points: Vec<(f64, SurfacePoint)>,
}

/// The result of registering a scan.
pub struct Registration {
    /// The source's frame in the reference's.
    pub pose: Pose,
    /// The share of the source's weight that lies on the reference's surfaces.
    pub inlier_share: f64,
    /// How many axes of the position were observed, from 0 to 2.
    pub observed_axes: f64,
}

/// `information · step = −gradient`, for a step in x, y and `LEVER_ARM_M · yaw`.
#[derive(Default)]
struct NormalEquations {
    information: Matrix3<f64>,
    gradient: Vector3<f64>,
    inlier_weight: f64,
    /// The weighted sum of the squared residuals.
    squared_residuals: f64,
}

impl NormalEquations {
    /// The observed directions, as unit vectors, each with its information.
    fn observed_directions(&self, is_converged: bool) -> Vec<(Vector3<f64>, f64)> {
        // Until the scans are aligned, the residuals show the misalignment and not the noise.
        let variance = if is_converged {
            self.squared_residuals / self.inlier_weight
        } else {
            0.0
        };
        let noise_factor = (variance / QUIET_RESIDUAL_M.powi(2)).max(1.0);
        let needed = noise_factor * MIN_INFORMATION.max(MIN_INFORMATION_SHARE * self.inlier_weight);
        let eigen = self.information.symmetric_part().symmetric_eigen();
        let directions = (0..3).map(|index| (eigen.eigenvectors.column(index).into(), eigen.eigenvalues[index]));
        directions.filter(|&(_, information)| information >= needed).collect()
    }
}

/// `pose`, shifted along the reference's axes and turned about its own origin.
fn stepped(pose: &Pose, step: Vector3<f64>) -> Pose {
    Pose::new(
        pose.translation.vector + step.xy(),
        pose.rotation.angle() + step.z / LEVER_ARM_M,
    )
}

impl ReferenceScan {
    pub fn new(surfaces: impl Iterator<Item = SurfacePoint>, origin: Point) -> Self {
        let mut points: Vec<_> = surfaces
            .map(|surface| (bearing(origin, surface.point), surface))
            .collect();
        points.sort_by(|one, other| one.0.total_cmp(&other.0));
        Self { origin, points }
    }

    fn nearest(&self, to: &SurfacePoint, max_distance: f64) -> Option<&SurfacePoint> {
        let count = self.points.len();
        let to_bearing = bearing(self.origin, to.point);
        let middle = self.points.partition_point(|&(bearing, _)| bearing < to_bearing);
        // The points are in a ring.
        let first = (middle + count * SEARCH_NEIGHBOURS - SEARCH_NEIGHBOURS).checked_rem(count)?;
        let ring = self.points[first..].iter().chain(&self.points[..first]);
        let mut nearest = None;
        let mut least_square = max_distance * max_distance;
        for (_, surface) in ring.take(2 * SEARCH_NEIGHBOURS) {
            let square = (surface.point - to.point).norm_squared();
            if square < least_square && surface.normal.dot(&to.normal) >= MIN_MATCH_COSINE {
                least_square = square;
                nearest = Some(surface);
            }
        }
        nearest
    }

    /// Matches each point of `source` at `pose`, and weights it by the Geman–McClure kernel of that `scale`.
    fn normal_equations(&self, source: &SourceScan, pose: &Pose, max_distance: f64, scale: f64) -> NormalEquations {
        let mut equations = NormalEquations::default();
        for (surface, weight) in source.points.iter().zip(&source.weights) {
            let placed = surface.transformed(pose);
            let Some(matched) = self.nearest(&placed, max_distance) else {
                continue;
            };
            let residual = matched.normal.dot(&(placed.point - matched.point));
            let weight = weight / (1.0 + (residual / scale).powi(2)).powi(2);
            let lever = (placed.point.coords - pose.translation.vector) / LEVER_ARM_M;
            let jacobian = |surface: &SurfacePoint| surface.normal.push(lever.perp(&surface.normal));
            equations.information += weight * jacobian(&placed) * jacobian(matched).transpose();
            equations.gradient += weight * residual * jacobian(&placed);
            equations.inlier_weight += weight;
            equations.squared_residuals += weight * residual * residual;
        }
        equations
    }

    /// Registers `source`, starting from a `guess` that is off by up to about `max_error` metres. In the directions
    /// that are not observed, the result is the `prior`.
    pub fn register(&self, source: &SourceScan, prior: &Pose, guess: &Pose, max_error: f64) -> Registration {
        let coarse_scales = std::iter::successors(Some(max_error), |scale| Some(scale * SCALE_FACTOR))
            .take_while(|&scale| scale > INLIER_SCALE_M);
        let mut pose = *guess;
        let mut equations = NormalEquations::default();
        for scale in coarse_scales.chain([INLIER_SCALE_M; FINAL_ITERATIONS]) {
            equations = self.normal_equations(source, &pose, max_error + MATCH_SLACK_M, scale);
            let observed = equations.observed_directions(false);
            let steps = observed
                .iter()
                .map(|(direction, information)| direction * (-direction.dot(&equations.gradient) / information));
            pose = stepped(&pose, steps.sum::<Vector3<f64>>().cap_magnitude(max_error));
        }
        let observed = equations.observed_directions(true);
        let change = (pose.translation.vector - prior.translation.vector)
            .push(LEVER_ARM_M * prior.rotation.angle_to(&pose.rotation));
        let kept = observed.iter().map(|(direction, _)| direction * direction.dot(&change));
        Registration {
            pose: stepped(prior, kept.sum()),
            inlier_share: equations.inlier_weight / source.weights.iter().sum::<f64>().max(1.0),
            observed_axes: observed
                .iter()
                .map(|(direction, _)| direction.xy().norm_squared())
                .sum(),
        }
    }
}

fn bearing(from: Point, to: Point) -> f64 {
    (to.y - from.y).atan2(to.x - from.x)
}
