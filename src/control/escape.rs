//! The way out of the inflated zone, which no plan names.

use crate::world::{Cell, Point, World, along};

/// How many cells away an exit is looked for, at most, and how many exits are tried.
const MAX_EXIT_REACH: f64 = 64.0;
const MAX_EXITS: usize = 64;

/// For a robot in the inflated zone: the nearest free cell to which a straight drive takes it no closer to any
/// obstacle, and only through cells that `is_allowed`.
pub fn way_out(world: &World, from: Point, is_allowed: impl Fn(Cell) -> bool) -> Option<Cell> {
    let grid = world.geometry();
    let pixel = world.map().geometry().size;
    let radius = world.spec().robot_radius;
    let reach = (2.0 * radius / grid.size).ceil().min(MAX_EXIT_REACH) as i32 + 2;
    let is_near = |point: &&Point| (*point - from).norm() < 2.0 * f64::from(reach) * grid.size + radius;
    let sensed: Vec<&Point> = world.sensed().iter().filter(is_near).collect();
    let clearance = |point: Point| {
        let to_sensed = sensed.iter().map(|&other| (other - point).norm());
        to_sensed.fold(world.map_clearance(point, radius.max(pixel)), f64::min)
    };

    // Free cells are measured between pixels' centres, so the exit itself may be a pixel short of the radius.
    let here = clearance(from);
    let least = here.min(radius - pixel).max(here / 2.0);
    if least <= 0.0 {
        return None;
    }

    let distance = |cell: &Cell| (grid.centre(*cell) - from).norm();
    let mut exits: Vec<Cell> = grid
        .locate(from)
        .around(reach)
        .filter(|&cell| world.is_free(cell))
        .collect();
    exits.sort_by(|one, other| distance(one).total_cmp(&distance(other)));
    exits.truncate(MAX_EXITS);

    let is_safe = |point| clearance(point) >= least - 1e-9 && is_allowed(grid.locate(point));
    exits
        .into_iter()
        .find(|&exit| along(from, grid.centre(exit), pixel / 2.0).all(is_safe))
}
