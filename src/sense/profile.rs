//! The flat surfaces in a reading, seen from above, for matching one reading against another.

use std::f32::consts::TAU;

use nalgebra::Vector2;

use super::reading::{RayPoint, Reading};
use crate::world::Point;

/// The nearest hit is kept in each of so many sectors of a turn.
const SECTORS: usize = 360;
/// A normal is taken from the hits that are at least so many metres to each side, and at most so many hits away.
const HALF_CHORD: f32 = 0.15;
const MOST_NEIGHBOURS: usize = 15;
/// Neighbouring hits that are further apart than this many metres are on different surfaces.
const LONGEST_GAP: f32 = 0.5;
/// A surface is flat if the hit is within this many metres of the chord.
const FLATNESS: f32 = 0.025;

/// A hit on a flat surface, in the robot's frame.
#[derive(Clone, Copy)]
pub struct SurfacePoint {
    pub point: Point,
    /// A unit vector.
    pub normal: Vector2<f64>,
    /// Its place in the message, from 0 to 1.
    pub phase: f64,
}

/// In order of bearing.
pub fn surface_points(reading: &Reading) -> Vec<SurfacePoint> {
    let way = |echo: &RayPoint| (echo.point - reading.origin).xy();
    let mut nearest: Vec<Option<RayPoint>> = vec![None; SECTORS];
    for echo in reading.hits.iter().map(|hit| hit.echo) {
        let turns = way(&echo).y.atan2(way(&echo).x) / TAU + 0.5;
        let kept = nearest[(turns * SECTORS as f32) as usize % SECTORS].get_or_insert(echo);
        if way(&echo).norm_squared() < way(kept).norm_squared() {
            *kept = echo;
        }
    }
    let echoes: Vec<RayPoint> = nearest.into_iter().flatten().collect();
    (0..echoes.len())
        .filter_map(|index| surface_point(&echoes, index))
        .collect()
}

fn surface_point(echoes: &[RayPoint], index: usize) -> Option<SurfacePoint> {
    let RayPoint { point, phase } = echoes[index];
    let before = chord_end(point.coords.xy(), echoes[..index].iter().rev())?;
    let after = chord_end(point.coords.xy(), echoes[index + 1..].iter())?;
    let along = (after - before).try_normalize(HALF_CHORD)?;
    let normal = Vector2::new(-along.y, along.x);
    let is_flat = normal.dot(&(point.coords.xy() - before)).abs() <= FLATNESS;
    is_flat.then(|| SurfacePoint {
        point: point.xy().cast(),
        normal: normal.cast(),
        phase: phase.into(),
    })
}

/// The first of the `neighbours` that is far enough from `centre`, if the surface goes on that far.
fn chord_end<'a>(centre: Vector2<f32>, neighbours: impl Iterator<Item = &'a RayPoint>) -> Option<Vector2<f32>> {
    let mut last = centre;
    for position in neighbours.take(MOST_NEIGHBOURS).map(|echo| echo.point.coords.xy()) {
        if (position - last).norm() > LONGEST_GAP {
            return None;
        }
        if (position - centre).norm() >= HALF_CHORD {
            return Some(position);
        }
        last = position;
    }
    None
}
