//! Finds the cell at which to leave the inflated zone. Its cells are blocked, so no plan has an action for them.

use crate::world::{Cell, Point, World, points_along};

/// Bounds the cost of the search for free cells.
const MAX_SEARCH_RADIUS_CELLS: f64 = 64.0;
/// How many of the nearest free cells are tried.
const MAX_EXITS: usize = 64;

/// The nearest free cell that a robot in the inflated zone can reach in a straight line, without coming closer to any
/// obstacle and only through cells for which `is_allowed` holds.
pub fn escape_cell(world: &World, from: Point, is_allowed: impl Fn(Cell) -> bool) -> Option<Cell> {
    let grid = world.geometry();
    let pixel = world.map().geometry().resolution;
    let radius = world.spec().robot_radius;
    let search_radius = (2.0 * radius / grid.resolution).ceil().min(MAX_SEARCH_RADIUS_CELLS) as i32 + 2;
    let is_near = |point: &&Point| (*point - from).norm() < 2.0 * f64::from(search_radius) * grid.resolution + radius;
    let sensed: Vec<&Point> = world.sensed_points().iter().filter(is_near).collect();
    let clearance = |point: Point| {
        let to_sensed = sensed.iter().map(|&other| (other - point).norm());
        to_sensed.fold(world.map_clearance(point, radius.max(pixel)), f64::min)
    };

    // Free cells are measured between pixels' centres, so the exit itself may be a pixel short of the radius.
    let start_clearance = clearance(from);
    let min_clearance = start_clearance.min(radius - pixel).max(start_clearance / 2.0);
    if min_clearance <= 0.0 {
        return None;
    }

    let distance = |cell: &Cell| (grid.centre(*cell) - from).norm();
    let mut exits: Vec<Cell> = grid
        .locate(from)
        .around(search_radius)
        .filter(|&cell| world.is_free(cell))
        .collect();
    exits.sort_by(|one, other| distance(one).total_cmp(&distance(other)));
    exits.truncate(MAX_EXITS);

    let is_safe = |point| clearance(point) >= min_clearance - 1e-9 && is_allowed(grid.locate(point));
    exits
        .into_iter()
        .find(|&exit| points_along(from, grid.centre(exit), pixel / 2.0).all(is_safe))
}
