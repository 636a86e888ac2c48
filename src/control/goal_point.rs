//! Where in a goal the robot settles, so that it is truly inside.

use std::sync::Arc;

use crate::world::{Cell, Point, World};

/// With no localisation error, how far the point may lie from the cell that was reached, in metres and in cells.
const INNER_METRES: f64 = 0.25;
const INNER_CELLS: f64 = 2.0;
/// A cell is searched for a thin region at so many points along each side.
const SAMPLES: u8 = 10;
/// The robot is at the point within so many cells and so many standard deviations of its pose.
const NEAR_CELLS: f64 = 0.4;
const NEAR_DEVIATIONS: f64 = 0.25;
/// In a region that is thinner than a cell, it must be within so many cells.
const THIN_NEAR_CELLS: f64 = 0.1;
/// Once it has stopped, it does not set off again for a point within so many deviations.
const STOPPED_DEVIATIONS: f64 = 1.5;
/// It is at a spare point within so many cells.
const SPARE_CELLS: f64 = 0.6;
/// Other cells may do as well, within one cell and so many deviations of the point, and within so many cells.
const SPARE_DEVIATIONS: f64 = 3.0;
const MAX_SPARE_CELLS: f64 = 8.0;

/// A point that is truly inside the goal which the robot enters at `cell`. The goal `holds` that cell and others.
pub fn inner_point(world: &World, cell: Cell, holds: impl Fn(Cell) -> bool) -> Point {
    let grid = world.geometry();
    if let Some(mut goal) = world.goal(holds) {
        let inner = goal.inside_from(cell).cell;
        if inner != cell {
            return point_in_regions(world, inner);
        }
    }
    // Even with a true pose, a cell has its labels by its centre alone. So the robot makes for the nearest cell close
    // by that has only the same labels around it, if there is one.
    let reach = (INNER_METRES / grid.size).min(INNER_CELLS) as i32;
    let is_alike = |other: Cell| world.is_free(other) && world.label_set(other) == world.label_set(cell);
    let inner = cell
        .around(reach)
        .filter(|near| near.around(1).all(is_alike))
        .min_by_key(|near| (near.x - cell.x).pow(2) + (near.y - cell.y).pow(2));
    point_in_regions(world, inner.unwrap_or(cell))
}

/// The centre of `cell`. But a thin region may label a cell and pass beside its centre, and then it is the middle of
/// the region's part of the cell.
fn point_in_regions(world: &World, cell: Cell) -> Point {
    let grid = world.geometry();
    let regions = &world.labeling().sets()[usize::from(world.label_set(cell))].regions;
    let shapes = || regions.iter().map(|&region| &world.spec().regions[region].shape);
    let is_inside = |point: &Point| shapes().all(|shape| shape.holds(*point));
    let centre = grid.centre(cell);
    if is_inside(&centre) {
        return centre;
    }
    let shares = || (0..SAMPLES).map(|sample| (f64::from(sample) + 0.5) / f64::from(SAMPLES));
    let sample = |right, up| grid.to_metres(f64::from(cell.x) + right, f64::from(cell.y) + up);
    let samples = shares().flat_map(|up| shares().map(move |right| sample(right, up)));
    let inside: Vec<Point> = samples.filter(is_inside).collect();
    let offsets = inside.iter().map(|point| (point - centre) / inside.len() as f64);
    offsets.fold(centre, |mean, offset| mean + offset)
}

/// The [`inner_point`], and the places that do as well. A robot that held out for the point itself would chase it
/// about with each correction of its pose.
#[derive(Clone, Debug, PartialEq)]
pub struct GoalPoint {
    pub point: Point,
    spares: Arc<[Point]>,
    near_cells: f64,
    /// The world's, in metres.
    cell_size: f64,
    error: f64,
}

impl GoalPoint {
    /// A point that the robot is simply to drive to.
    pub fn at(world: &World, point: Point) -> Self {
        Self {
            point,
            spares: Arc::default(),
            near_cells: NEAR_CELLS,
            cell_size: world.geometry().size,
            error: world.uncertainty().pose,
        }
    }

    /// In the goal that `holds` the `entrance` and other cells.
    pub fn within(world: &World, entrance: Cell, holds: impl Fn(Cell) -> bool) -> Self {
        let grid = world.geometry();
        let mut berth = Self::at(world, inner_point(world, entrance, &holds));
        let inner = grid.locate(berth.point);
        if berth.point != grid.centre(inner) {
            berth.near_cells = THIN_NEAR_CELLS;
        }
        if let Some(mut goal) = world.goal(&holds) {
            let reach = (1.0 + SPARE_DEVIATIONS * world.uncertainty().pose / grid.size).min(MAX_SPARE_CELLS);
            // A cell at the edge is in the goal by its centre alone, however small the error.
            let is_inside = |cell: &Cell| cell.around(1).all(&holds);
            let cells = inner.around(reach as i32).filter(is_inside);
            let spares = cells.filter(|&cell| goal.is_as_sure(cell, inner));
            berth.spares = spares.map(|cell| grid.centre(cell)).collect();
        }
        berth
    }

    fn is_near(&self, position: Point, deviations: f64) -> bool {
        (self.point - position).norm() < self.near_cells * self.cell_size + deviations * self.error
    }

    pub fn is_reached_at(&self, position: Point) -> bool {
        let is_at_spare = |spare: &Point| (spare - position).norm() < SPARE_CELLS * self.cell_size;
        self.is_near(position, NEAR_DEVIATIONS) || self.spares.iter().any(is_at_spare)
    }

    /// Whether the robot is so near that the way left may be only an error of its pose.
    pub fn is_within_error(&self, position: Point) -> bool {
        self.is_near(position, STOPPED_DEVIATIONS)
    }
}
