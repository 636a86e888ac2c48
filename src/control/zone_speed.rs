//! The speed that slow zones allow, within them and on the way to them.

use super::limits::Limits;
use super::steering::GENTLE_BRAKING;
use crate::world::{Cell, Point, World};

/// The robot is slow from this many standard deviations of its pose before a zone, and until as many after it.
const MARGIN_DEVIATIONS: f64 = 2.0;
/// The seconds that a base takes to follow a command, beyond the delay that has been measured.
const LAG: f64 = 0.15;
/// How many cells away a zone is looked for at most.
const MAX_REACH: f64 = 96.0;

/// The greatest speed from which a robot at `position` can brake gently for every slow cell that it `may_enter`.
pub fn allowed_speed(world: &World, limits: &Limits, position: Point, may_enter: impl Fn(Cell) -> bool) -> f64 {
    let full_speed = limits.max_linear_speed;
    if world.spec().zones.iter().all(|zone| zone.speed.is_none()) {
        return full_speed;
    }
    let grid = world.geometry();
    let braking = GENTLE_BRAKING * limits.max_linear_acceleration;
    // A cell is in a zone by its centre, so the zone's true edge can be a whole cell from that.
    let margin = grid.size + MARGIN_DEVIATIONS * world.uncertainty().pose;
    let reach = margin + full_speed * LAG + full_speed.powi(2) / (2.0 * braking);

    let mut allowed = full_speed;
    for cell in grid
        .locate(position)
        .around((reach / grid.size).ceil().min(MAX_REACH) as i32)
    {
        let zone_speed = world.footing(cell).speed * full_speed;
        if zone_speed >= allowed || !world.is_free(cell) || !may_enter(cell) {
            continue;
        }
        let to_brake = ((grid.centre(cell) - position).norm() - margin - zone_speed * LAG).max(0.0);
        allowed = allowed.min((zone_speed.powi(2) + 2.0 * braking * to_brake).sqrt());
    }
    allowed
}
