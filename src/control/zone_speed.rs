//! The speed limit of slow zones, within them and on the approach to them.

use super::limits::Limits;
use super::steering::GENTLE_BRAKING_SHARE;
use crate::world::{Cell, Point, World};

/// A zone's limit also holds this far outside it, in standard deviations of the localisation error.
const MARGIN_SIGMAS: f64 = 2.0;
/// The time that a base takes to follow a command, beyond the measured delay.
const BASE_LAG_S: f64 = 0.15;
/// Bounds the cost of the search for zones.
const MAX_SEARCH_RADIUS_CELLS: f64 = 96.0;

/// The greatest speed from which a robot at `position` can brake gently for every slow cell that it `may_enter`.
///
/// A cell at the distance d with the limit u allows `√(u² + 2 b max(0, d − margin − u · lag))`, where b is the gentle
/// deceleration.
pub fn allowed_speed(world: &World, limits: &Limits, position: Point, may_enter: impl Fn(Cell) -> bool) -> f64 {
    let full_speed = limits.max_linear_speed;
    if world.spec().zones.iter().all(|zone| zone.speed.is_none()) {
        return full_speed;
    }
    let grid = world.geometry();
    let deceleration = GENTLE_BRAKING_SHARE * limits.max_linear_acceleration;
    // A cell is in a zone by its centre, so the zone's true edge can be a whole cell from that.
    let margin = grid.resolution + MARGIN_SIGMAS * world.uncertainty().pose_sigma;
    let search_radius = margin + full_speed * BASE_LAG_S + full_speed.powi(2) / (2.0 * deceleration);

    let mut allowed = full_speed;
    for cell in grid
        .locate(position)
        .around((search_radius / grid.resolution).ceil().min(MAX_SEARCH_RADIUS_CELLS) as i32)
    {
        let zone_speed = world.zone_dynamics(cell).speed * full_speed;
        if zone_speed >= allowed || !world.is_free(cell) || !may_enter(cell) {
            continue;
        }
        let braking_distance = ((grid.centre(cell) - position).norm() - margin - zone_speed * BASE_LAG_S).max(0.0);
        allowed = allowed.min((zone_speed.powi(2) + 2.0 * deceleration * braking_distance).sqrt());
    }
    allowed
}
