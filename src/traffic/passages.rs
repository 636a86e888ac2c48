//! Finds the passages in which two robots cannot pass each other.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::{Rotation2, Vector2};
use rustc_hash::FxHashSet;

use crate::world::{Cell, Point, World, components};

/// Two robots need this much besides their own widths.
const PASSING_GAP_M: f64 = 0.2;
/// The width at a cell is the least along so many directions.
const CHORD_DIRECTIONS: usize = 8;
/// A dead end counts if it is this many times as long as two robots need to pass. A room's corner is shorter.
const MIN_DEAD_END_FACTOR: f64 = 2.5;
const RECTANGLE_ANGLES: usize = 45;
/// A passage is split in two if more than this share of the floor in its rectangle is wide.
const MAX_WIDE_SHARE: f64 = 0.4;

/// A rectangle round some cells.
struct TurnedRectangle {
    rotation: Rotation2<f64>,
    /// In the turned frame.
    low: Point,
    high: Point,
}

impl TurnedRectangle {
    /// The one of least area, with a `margin` round the `points`.
    fn around(points: &[Point], margin: f64) -> Self {
        let at_angle = |step: usize| {
            let rotation = Rotation2::new(FRAC_PI_2 * step as f64 / RECTANGLE_ANGLES as f64);
            let turned = points.iter().map(|point| rotation.inverse() * point);
            let first = rotation.inverse() * points[0];
            let (low, high) = turned.fold((first, first), |(low, high), point| (low.inf(&point), high.sup(&point)));
            Self {
                rotation,
                low: low - Vector2::repeat(margin),
                high: high + Vector2::repeat(margin),
            }
        };
        let area = |rectangle: &Self| rectangle.sides().product();
        (1..RECTANGLE_ANGLES).map(at_angle).fold(
            at_angle(0),
            |best, next| if area(&next) < area(&best) { next } else { best },
        )
    }

    fn sides(&self) -> Vector2<f64> {
        self.high - self.low
    }

    fn contains(&self, point: Point) -> bool {
        let turned = self.rotation.inverse() * point;
        self.low <= turned && turned <= self.high
    }

    fn corners(&self) -> [Point; 4] {
        let Self { low, high, rotation } = *self;
        [low, Point::new(high.x, low.y), high, Point::new(low.x, high.y)].map(|corner| rotation * corner)
    }
}

/// The corners of rectangles that cover the narrow passages of `world`, except where a zone has a capacity already.
pub fn narrow_passages(world: &World) -> Vec<[Point; 4]> {
    let (grid, spec) = (world.geometry(), world.spec());
    let passing = 2.0 * spec.robot_footprint().half_width() + PASSING_GAP_M;
    let steps = (passing / grid.resolution).ceil() as i32;
    let directions: Vec<Vector2<f64>> = (0..CHORD_DIRECTIONS)
        .map(|step| Rotation2::new(PI * step as f64 / CHORD_DIRECTIONS as f64) * Vector2::x())
        .collect();
    let reach = |cell: Cell, way: Vector2<f64>| {
        let along = |step: &i32| (way * f64::from(*step)).map(|part| part.round() as i32);
        (1..=steps)
            .take_while(|step| {
                world.is_free(Cell {
                    x: cell.x + along(step).x,
                    y: cell.y + along(step).y,
                })
            })
            .count() as i32
    };
    let is_narrow = |cell: &Cell| {
        directions.iter().any(|&way| {
            Some(reach(*cell, way)).is_some_and(|ahead| ahead < steps && ahead + reach(*cell, -way) < steps)
        })
    };
    let is_zoned = |cell: &Cell| {
        world
            .labels(*cell)
            .any(|label| spec.capacities().any(|(zone, _)| zone == label))
    };
    // A margin of one cell joins the cells of a thin diagonal line.
    let seeds = world.free_cells().filter(is_narrow).filter(|cell| !is_zoned(cell));
    let mut narrow: Vec<Cell> = seeds
        .flat_map(|cell| cell.around(1))
        .filter(|&cell| world.is_free(cell))
        .collect();
    narrow.sort_unstable();
    narrow.dedup();

    let mut rectangles = Vec::new();
    for cells in components(&narrow) {
        let mut seen: FxHashSet<Cell> = cells.iter().copied().collect();
        let touching: Vec<Cell> = cells
            .iter()
            .flat_map(|cell| cell.around(1))
            .filter(|&cell| world.is_free(cell) && seen.insert(cell))
            .collect();
        let points: Vec<Point> = cells.iter().map(|&cell| grid.centre(cell)).collect();
        let is_long = || TurnedRectangle::around(&points, 0.0).sides().max() > MIN_DEAD_END_FACTOR * passing;
        let sides = components(&touching).len();
        if sides > 1 || (sides == 1 && is_long()) {
            cover(world, points, passing, &mut rectangles);
        }
    }
    rectangles
}

/// Adds rectangles round the cells with these `centres`. None is split that is shorter than `min_length`.
fn cover(world: &World, centres: Vec<Point>, min_length: f64, rectangles: &mut Vec<[Point; 4]>) {
    let grid = world.geometry();
    let rectangle = TurnedRectangle::around(&centres, grid.resolution / 2.0);
    let is_floor = |cell: &Cell| world.is_free(*cell) && rectangle.contains(grid.centre(*cell));
    let floor = grid.cells_spanning(&rectangle.corners()).filter(is_floor).count();
    let is_tight = centres.len() as f64 >= (1.0 - MAX_WIDE_SHARE) * floor as f64;
    if is_tight || rectangle.sides().max() < 2.0 * min_length.max(grid.resolution) {
        return rectangles.push(rectangle.corners());
    }
    let (axis, middle) = (
        rectangle.sides().imax(),
        nalgebra::center(&rectangle.low, &rectangle.high),
    );
    let halves: (Vec<Point>, Vec<Point>) = centres
        .into_iter()
        .partition(|point| (rectangle.rotation.inverse() * point)[axis] < middle[axis]);
    for half in <[_; 2]>::from(halves) {
        cover(world, half, min_length, rectangles);
    }
}
