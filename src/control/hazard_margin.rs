//! Checks that a short cut keeps the margin that the route keeps for the localisation error.
//!
//! Clearance from hazards is measured in sigmas, as `√(−2 ln p)` for a cell whose hazard is the probability p.

use crate::world::{GridGeometry, HazardMap, Point, points_along};

/// More clearance than this is not worth a longer path. It corresponds to a probability of 5 × 10⁻⁵.
pub const SAFE_CLEARANCE_SIGMAS: f64 = 4.45;
/// A short cut may have this much less clearance than the route, since both are interpolated between cells.
const TOLERANCE_SIGMAS: f64 = 0.1;
const SAMPLES_PER_CELL: f64 = 2.0;

/// Whether the straight line from `from` to the last point of `route` has as much clearance as the route itself.
pub fn keeps_hazard_margin(hazard: &HazardMap, grid: &GridGeometry, from: Point, route: &[Point]) -> bool {
    let Some(&to) = route.last() else {
        return true;
    };
    let clearance = |point: Point| hazard.clearance_sigmas_at(grid, point);
    let min_clearance = points_along(from, to, grid.resolution / SAMPLES_PER_CELL)
        .map(clearance)
        .fold(f64::INFINITY, f64::min);
    let is_as_tight = |point: Point| clearance(point) <= min_clearance + TOLERANCE_SIGMAS;
    min_clearance >= SAFE_CLEARANCE_SIGMAS || is_as_tight(from) || route.iter().copied().any(is_as_tight)
}
