//! Holds a short cut to the margins that the route keeps for the localisation error.

use crate::world::{GridGeometry, HazardMap, Point, along};

/// No [`HazardMap::room`] beyond this is worth a longer way. It is a chance of 5 × 10⁻⁵.
pub const COMFORTABLE_ROOM: f64 = 4.45;
/// A short cut may have this much less room than the route, since both are interpolated between cells.
const TOLERANCE: f64 = 0.1;
const SAMPLES_PER_CELL: f64 = 2.0;

/// Whether the line from `from` to the last of `route` has as much room as the way through them all.
pub fn keeps_room(hazard: &HazardMap, grid: &GridGeometry, from: Point, route: &[Point]) -> bool {
    let Some(&to) = route.last() else {
        return true;
    };
    let room = |point: Point| hazard.room_at(grid, point);
    let tightest = along(from, to, grid.size / SAMPLES_PER_CELL)
        .map(room)
        .fold(f64::INFINITY, f64::min);
    let is_as_tight = |point: Point| room(point) <= tightest + TOLERANCE;
    tightest >= COMFORTABLE_ROOM || is_as_tight(from) || route.iter().copied().any(is_as_tight)
}
