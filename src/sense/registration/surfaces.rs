//! Points with normals on the flat surfaces of a reading, seen from above, for scan matching.

use std::f32::consts::TAU;

use nalgebra::{Point3, Vector2};

use crate::sense::messages::reading::{RayPoint, Reading};
use crate::world::{Point, Pose};

/// A full turn is divided into this many sectors, and the nearest hit in each is kept.
const SECTORS: usize = 360;
/// The half chord for normals that follow walls, and not their pixels or their noise.
pub const WALL_HALF_CHORD_M: f32 = 0.15;
/// The half chord for normals that follow posts and legs too.
pub const POST_HALF_CHORD_M: f32 = 0.045;
/// Each end of the chord must be found within this many hits.
const MAX_NEIGHBOURS: usize = 15;
/// Neighbouring hits that are further apart are on different surfaces.
const MAX_SURFACE_GAP_M: f32 = 0.5;
/// A surface is flat if the hit is this close to the chord.
const FLATNESS_TOLERANCE_M: f32 = 0.025;

/// A hit on a flat surface, in the robot's frame.
#[derive(Clone, Copy)]
pub struct SurfacePoint {
    pub point: Point,
    /// A unit vector.
    pub normal: Vector2<f64>,
    /// The ray's position in the message, from 0 to 1.
    pub phase: f64,
}

impl SurfacePoint {
    #[must_use]
    pub fn transformed(&self, pose: &Pose) -> Self {
        Self {
            point: pose * self.point,
            normal: pose * self.normal,
            phase: self.phase,
        }
    }
}

/// The hits of `reading` that lie on flat surfaces, in order of bearing.
pub fn surface_points(reading: &Reading, half_chord: f32) -> Vec<SurfacePoint> {
    surfaces_among(reading.hits.iter().map(|hit| hit.ray_point), reading.origin, half_chord)
}

/// The `hits` that lie on flat surfaces, in order of bearing from `origin`. A hit's normal is that of the chord between
/// the first hits that are at least `half_chord` metres to each side.
pub fn surfaces_among(hits: impl Iterator<Item = RayPoint>, origin: Point3<f32>, half_chord: f32) -> Vec<SurfacePoint> {
    let offset = |ray_point: &RayPoint| (ray_point.point - origin).xy();
    let mut nearest: Vec<Option<RayPoint>> = vec![None; SECTORS];
    for ray_point in hits {
        let turns = offset(&ray_point).y.atan2(offset(&ray_point).x) / TAU + 0.5;
        let kept = nearest[(turns * SECTORS as f32) as usize % SECTORS].get_or_insert(ray_point);
        if offset(&ray_point).norm_squared() < offset(kept).norm_squared() {
            *kept = ray_point;
        }
    }
    let ray_points: Vec<RayPoint> = nearest.into_iter().flatten().collect();
    (0..ray_points.len())
        .filter_map(|index| surface_point(&ray_points, index, half_chord))
        .collect()
}

fn surface_point(ray_points: &[RayPoint], index: usize, half_chord: f32) -> Option<SurfacePoint> {
    let RayPoint { point, phase } = ray_points[index];
    let before = chord_end(point.coords.xy(), ray_points[..index].iter().rev(), half_chord)?;
    let after = chord_end(point.coords.xy(), ray_points[index + 1..].iter(), half_chord)?;
    let along = (after - before).try_normalize(half_chord)?;
    let normal = Vector2::new(-along.y, along.x);
    let is_flat = normal.dot(&(point.coords.xy() - before)).abs() <= FLATNESS_TOLERANCE_M;
    is_flat.then(|| SurfacePoint {
        point: point.xy().cast(),
        normal: normal.cast(),
        phase: phase.into(),
    })
}

/// The first of the `neighbours` that is far enough from `centre`, if the surface goes on that far.
fn chord_end<'a>(
    centre: Vector2<f32>,
    neighbours: impl Iterator<Item = &'a RayPoint>,
    half_chord: f32,
) -> Option<Vector2<f32>> {
    let mut last = centre;
    for position in neighbours
        .take(MAX_NEIGHBOURS)
        .map(|ray_point| ray_point.point.coords.xy())
    {
        if (position - last).norm() > MAX_SURFACE_GAP_M {
            return None;
        }
        if (position - centre).norm() >= half_chord {
            return Some(position);
        }
        last = position;
    }
    None
}
