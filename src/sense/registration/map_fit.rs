//! Measures the localiser's error: registers a scan against the one that the map predicts for the localiser's pose.

use std::f64::consts::TAU;

use nalgebra::{Point3, Vector2};

use super::icp::{ReferenceScan, SourceScan};
use super::scan_odometry::DeskewedScan;
use super::surfaces::{POST_HALF_CHORD_M, WALL_HALF_CHORD_M, surfaces_among};
use crate::sense::config::SensorConfig;
use crate::sense::known_map::KnownMap;
use crate::sense::messages::reading::RayPoint;
use crate::world::Pose;

const PREDICTED_RAYS: u32 = 240;
/// The greatest error that can be measured.
const MAX_ERROR_M: f64 = 0.4;
/// With a smaller share of inliers, the scan shows mostly what the map does not, and may have been fitted to anything.
const MIN_INLIER_SHARE: f64 = 0.4;
/// A fit that observes less than this many axes of the position says nothing.
const MIN_OBSERVED_AXES: f64 = 0.5;

/// How far the localiser's position is from the one at which a scan fits the map best.
#[derive(Clone, Copy, Debug)]
pub struct MapFit {
    /// In m. It has no part along a direction that the scan does not determine, such as a corridor's.
    pub error: f64,
    /// How many axes the error was measured along, up to 2.
    pub axes: f64,
}

/// `None` if the scan does not fit the map anywhere near.
pub fn fit_to_map(scan: &DeskewedScan, map: KnownMap) -> Option<MapFit> {
    let at_floor = |point: Vector2<f64>| Point3::from(point.push(0.0).cast::<f32>());
    let predicted_hit = |ray: u32| {
        let direction = Pose::rotation(TAU * (f64::from(ray) + 0.5) / f64::from(PREDICTED_RAYS)) * Vector2::x();
        let limit = SensorConfig::MAX_RANGE_M.into();
        let range = map.range_of_free_space(scan.odometry * scan.origin, scan.odometry * direction, limit)?;
        Some(RayPoint {
            point: at_floor(scan.origin.coords + direction * range),
            phase: 0.0,
        })
    };
    let hits: Vec<RayPoint> = (0..PREDICTED_RAYS).filter_map(predicted_hit).collect();
    // Long chords smooth the pixels of a straight wall, and short ones keep what is ragged or small.
    let predicted = [WALL_HALF_CHORD_M, POST_HALF_CHORD_M]
        .into_iter()
        .flat_map(|half_chord| surfaces_among(hits.iter().copied(), at_floor(scan.origin.coords), half_chord));
    let source = SourceScan::new(scan.surfaces.iter().copied());
    let believed = Pose::identity();
    let fit = ReferenceScan::new(predicted, scan.origin).register(&source, &believed, &believed, MAX_ERROR_M);
    (fit.inlier_share >= MIN_INLIER_SHARE && fit.observed_axes >= MIN_OBSERVED_AXES).then(|| MapFit {
        error: fit.pose.translation.vector.norm(),
        axes: fit.observed_axes,
    })
}
