//! From a leg's path to a point to steer for.

use super::terrain::{GRAZE, Terrain};
use crate::control::leg::Path;
use crate::control::places::inner_point;
use crate::world::Point;

/// A way to look for a waypoint that the robot can drive straight to.
struct Sightline {
    /// In cells, from all that is not allowed.
    margin: f64,
    /// How many waypoints ahead it may go.
    reach: usize,
}

/// Best first.
const SIGHTLINES: [Sightline; 3] = [
    Sightline {
        margin: 0.8,
        reach: usize::MAX,
    },
    Sightline { margin: 0.3, reach: 6 },
    Sightline {
        margin: -GRAZE,
        reach: 3,
    },
];
/// A wide margin is not worth creeping for, so a narrower one is tried unless it sees the waypoint of this index.
const FAR_ENOUGH: usize = 3;
/// How many cells short the robot stops of a place that it may not enter yet.
const STAND_OFF: usize = 2;

fn waypoint_count(lookahead: f64, cell_size: f64) -> usize {
    (lookahead / cell_size).ceil().clamp(2.0, 200.0) as usize
}

/// How many points of a path [`aim`] looks at.
pub fn steps_needed(lookahead: f64, cell_size: f64) -> usize {
    waypoint_count(lookahead, cell_size) + STAND_OFF
}

/// The path ahead, no further than the newest world allows.
fn waypoints(path: &Path, terrain: &Terrain, lookahead: f64) -> Vec<Point> {
    let world = terrain.world();
    let mut points = Vec::new();
    for (index, &point) in path.points.iter().enumerate() {
        let cell = world.geometry().locate(point);
        if !terrain.allows(cell) {
            points.truncate(points.len().saturating_sub(STAND_OFF));
            break;
        }
        let is_end = path.is_whole && index + 1 == path.points.len();
        if is_end {
            points.push(point);
            // The robot aims beyond the edge of a region, so that it does not slow to a stop just outside.
            if world.label_set(cell) != 0 {
                points.push(inner_point(world, cell));
            }
            return points;
        }
        points.push(terrain.eased(point));
    }
    points.truncate(waypoint_count(lookahead, path.cell_size()));
    points
}

/// The furthest waypoint that the robot can drive straight to. `None` if the path is barred just ahead.
pub fn aim(path: &Path, position: Point, terrain: &Terrain, lookahead: f64) -> Option<Point> {
    let points = waypoints(path, terrain, lookahead);
    let first = *points.first()?;
    let far_enough = FAR_ENOUGH.min(points.len() - 1);
    let mut furthest = None;
    for sightline in SIGHTLINES {
        let in_reach = &points[..points.len().min(sightline.reach)];
        let in_sight = in_reach
            .iter()
            .rposition(|&point| terrain.is_in_sight(position, point, sightline.margin));
        furthest = furthest.max(in_sight);
        if furthest >= Some(far_enough) {
            break;
        }
    }
    if let Some(index) = furthest {
        return Some(points[index]);
    }
    // Nothing is in sight, but from the middle of its own cell the robot can always reach the next.
    let middle = terrain.eased(path.start);
    let is_in_middle = (middle - position).norm() < 2.0 * GRAZE * path.cell_size();
    Some(if is_in_middle { first } else { middle })
}
