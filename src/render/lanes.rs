//! Arrows for one-way zones, and marks for doors.

use nalgebra::{Rotation2, Vector2};
use plotters::prelude::*;

use super::canvas::{Chart, DrawResult, draw_discs};
use super::palette::{DOOR, FOREGROUND};
use super::viewport::Viewport;
use crate::world::{Point, World, points_along};

const ARROW_SPACING_PX: f64 = 44.0;
const ARROW_LENGTH_PX: f64 = 22.0;
const BARB_LENGTH_PX: f64 = 8.0;
const BARB_ANGLE_RAD: f64 = 2.6;
const DOOR_RADIUS_PX: i32 = 6;

/// The three strokes of an arrow along `flow`. Lengths are in units of `pixel`.
pub fn arrow(middle: Point, flow: Vector2<f64>, pixel: f64) -> [[Point; 2]; 3] {
    let tip = middle + flow * pixel * ARROW_LENGTH_PX / 2.0;
    let barb = |angle| [tip, tip + Rotation2::new(angle) * flow * pixel * BARB_LENGTH_PX];
    [
        [tip, middle + (middle - tip)],
        barb(BARB_ANGLE_RAD),
        barb(-BARB_ANGLE_RAD),
    ]
}

/// Each square of the picture that has free cells of a zone gets an arrow, at the mean of those.
pub fn draw_one_way_zones(chart: &mut Chart, view: &Viewport, world: &World) -> DrawResult {
    let pixel = view.metres_per_pixel();
    for (zone, flow) in world.spec().zones.iter().filter_map(|zone| Some((zone, zone.flow()?))) {
        let cells = world
            .free_cells()
            .filter(|&cell| world.labels(cell).any(|label| label == zone.region));
        let mut middles: Vec<(Point, Vector2<f64>, f64)> = Vec::new();
        for at in cells.map(|cell| world.geometry().centre(cell)) {
            match middles
                .iter_mut()
                .find(|(first, ..)| (at - first).amax() < ARROW_SPACING_PX * pixel)
            {
                Some((_, sum, count)) => (*sum, *count) = (*sum + at.coords, *count + 1.0),
                None => middles.push((at, at.coords, 1.0)),
            }
        }
        let strokes = middles
            .iter()
            .flat_map(|(_, sum, count)| arrow((sum / *count).into(), flow, pixel));
        let dots: Vec<Point> = strokes
            .flat_map(|[from, to]| points_along(from, to, pixel / 2.0))
            .collect();
        draw_discs(chart, &dots, 2, WHITE)?;
        draw_discs(chart, &dots, 1, FOREGROUND)?;
    }
    Ok(())
}

pub fn draw_doors(chart: &mut Chart, world: &World) -> DrawResult {
    let centres: Vec<Point> = world.doorways().iter().filter_map(|doorway| doorway.centre).collect();
    draw_discs(chart, &centres, DOOR_RADIUS_PX + 2, WHITE)?;
    draw_discs(chart, &centres, DOOR_RADIUS_PX, DOOR)
}
