//! The goal point: where in a goal the robot stops so that it is truly inside, and the tolerance for reaching it.
//!
//! A sigma is one standard deviation of the localisation error.

use std::sync::Arc;

use crate::world::{Cell, Point, World};

/// With no localisation error, how far the goal point may lie from the cell at which the goal is entered.
const MAX_INNER_OFFSET_M: f64 = 0.25;
/// A second bound on that offset, for fine grids.
const MAX_INNER_OFFSET_CELLS: f64 = 2.0;
/// The resolution at which a cell is searched for a thin region.
const SAMPLES_PER_CELL_SIDE: u8 = 10;
/// The part of the goal tolerance that scales with the grid.
const TOLERANCE_CELLS: f64 = 0.4;
/// The part of the goal tolerance that scales with the localisation error.
const TOLERANCE_SIGMAS: f64 = 0.25;
/// Replaces [`TOLERANCE_CELLS`] in a region that is thinner than a cell.
const THIN_REGION_TOLERANCE_CELLS: f64 = 0.1;
/// Replaces [`TOLERANCE_SIGMAS`] once the robot has stopped, so that a pose correction does not set it off again.
const STOPPED_TOLERANCE_SIGMAS: f64 = 1.5;
/// The goal tolerance at an alternative point.
const ALTERNATIVE_TOLERANCE_CELLS: f64 = 0.6;
/// Alternatives are looked for within one cell plus this distance of the goal point.
const ALTERNATIVE_RADIUS_SIGMAS: f64 = 3.0;
const MAX_ALTERNATIVE_RADIUS_CELLS: f64 = 8.0;

/// A point that is truly inside the goal which the robot enters at `cell`.
pub fn inner_point(world: &World, cell: Cell, is_in_goal: impl Fn(Cell) -> bool) -> Point {
    let grid = world.geometry();
    if let Some(mut goal) = world.goal_region(is_in_goal) {
        let inner = goal.inner_cell_from(cell).cell;
        if inner != cell {
            return point_in_regions(world, inner);
        }
    }
    // Even with an exact pose, a cell gets its labels by its centre alone. So take the nearest cell whose neighbours
    // all have the same labels, if there is one close by.
    let radius = (MAX_INNER_OFFSET_M / grid.resolution).min(MAX_INNER_OFFSET_CELLS) as i32;
    let has_same_labels = |other: Cell| world.is_free(other) && world.label_set(other) == world.label_set(cell);
    let inner = cell
        .around(radius)
        .filter(|near| near.around(1).all(has_same_labels))
        .min_by_key(|near| (near.x - cell.x).pow(2) + (near.y - cell.y).pow(2));
    point_in_regions(world, inner.unwrap_or(cell))
}

/// A point of `cell` that is inside all the regions that label it. This is the cell's centre, unless a thin region
/// passes beside the centre. Then it is the centroid of the region's part of the cell.
fn point_in_regions(world: &World, cell: Cell) -> Point {
    let grid = world.geometry();
    let regions = &world.labeling().sets()[usize::from(world.label_set(cell))].regions;
    let shapes = || regions.iter().map(|&region| &world.spec().regions[region].shape);
    let is_inside = |point: &Point| shapes().all(|shape| shape.contains(*point));
    let centre = grid.centre(cell);
    if is_inside(&centre) {
        return centre;
    }
    let shares =
        || (0..SAMPLES_PER_CELL_SIDE).map(|sample| (f64::from(sample) + 0.5) / f64::from(SAMPLES_PER_CELL_SIDE));
    let sample = |right, up| grid.to_metres(f64::from(cell.x) + right, f64::from(cell.y) + up);
    let samples = shares().flat_map(|up| shares().map(move |right| sample(right, up)));
    let inside: Vec<Point> = samples.filter(is_inside).collect();
    let offsets = inside.iter().map(|point| (point - centre) / inside.len() as f64);
    offsets.fold(centre, |mean, offset| mean + offset)
}

/// The [`inner_point`] of a goal, with its tolerance and alternatives. A robot that insisted on the exact point would
/// chase it with each correction of its pose.
#[derive(Clone, Debug, PartialEq)]
pub struct GoalPoint {
    pub point: Point,
    /// The centres of nearby cells that are about as surely inside the goal.
    alternatives: Arc<[Point]>,
    tolerance_cells: f64,
    /// In m.
    cell_size: f64,
    /// The standard deviation of the localisation error, in m.
    pose_sigma: f64,
}

impl GoalPoint {
    /// A goal point with no alternatives.
    pub fn at(world: &World, point: Point) -> Self {
        Self {
            point,
            alternatives: Arc::default(),
            tolerance_cells: TOLERANCE_CELLS,
            cell_size: world.geometry().resolution,
            pose_sigma: world.uncertainty().pose_sigma,
        }
    }

    /// The goal point of the goal that the robot enters at `entrance`.
    pub fn within(world: &World, entrance: Cell, is_in_goal: impl Fn(Cell) -> bool) -> Self {
        let grid = world.geometry();
        let mut goal_point = Self::at(world, inner_point(world, entrance, &is_in_goal));
        let inner = grid.locate(goal_point.point);
        if goal_point.point != grid.centre(inner) {
            goal_point.tolerance_cells = THIN_REGION_TOLERANCE_CELLS;
        }
        if let Some(mut goal) = world.goal_region(&is_in_goal) {
            let radius = (1.0 + ALTERNATIVE_RADIUS_SIGMAS * world.uncertainty().pose_sigma / grid.resolution)
                .min(MAX_ALTERNATIVE_RADIUS_CELLS);
            // A cell at the edge is in the goal by its centre alone, however small the error.
            let is_inside = |cell: &Cell| cell.around(1).all(&is_in_goal);
            let cells = inner.around(radius as i32).filter(is_inside);
            let alternatives = cells.filter(|&cell| goal.is_as_good_as(cell, inner));
            goal_point.alternatives = alternatives.map(|cell| grid.centre(cell)).collect();
        }
        goal_point
    }

    fn is_within_tolerance(&self, position: Point, sigmas: f64) -> bool {
        (self.point - position).norm() < self.tolerance_cells * self.cell_size + sigmas * self.pose_sigma
    }

    pub fn is_reached_at(&self, position: Point) -> bool {
        let is_at_alternative =
            |point: &Point| (point - position).norm() < ALTERNATIVE_TOLERANCE_CELLS * self.cell_size;
        self.is_within_tolerance(position, TOLERANCE_SIGMAS) || self.alternatives.iter().any(is_at_alternative)
    }

    /// Whether the remaining distance is so small that it may be only localisation error.
    pub fn is_within_pose_error(&self, position: Point) -> bool {
        self.is_within_tolerance(position, STOPPED_TOLERANCE_SIGMAS)
    }
}
