//! From a leg's path to a point to steer for.

use super::terrain::{DrivableArea, GRAZE};
use crate::control::leg::GridPath;
use crate::control::margin::keeps_room;
use crate::world::Point;

/// A way to look for a waypoint that the robot can drive straight to.
struct VisibilityTest {
    /// In cells, from all that is not allowed.
    margin: f64,
    /// How many waypoints ahead it may go.
    reach: usize,
}

/// Best first.
const SIGHTLINES: [VisibilityTest; 3] = [
    VisibilityTest {
        margin: 0.8,
        reach: usize::MAX,
    },
    VisibilityTest { margin: 0.3, reach: 6 },
    VisibilityTest {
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

/// How many of the first points of `path` a late base will have left behind when it is at `position`.
fn points_passed(path: &GridPath, position: Point) -> usize {
    let mut distance = (path.start - position).norm();
    let is_nearer = |point: &&Point| {
        let before = std::mem::replace(&mut distance, (*point - position).norm());
        distance < before
    };
    let nearer = path.points.iter().take_while(is_nearer).count();
    // The nearest point is kept, as the robot may not count as being in its cell yet.
    nearer.saturating_sub(1)
}

/// The path ahead of `position`, no further than the newest world allows.
fn waypoints(path: &GridPath, position: Point, terrain: &DrivableArea, lookahead: f64) -> Vec<Point> {
    let grid = terrain.world().geometry();
    let barred = path
        .points
        .iter()
        .position(|&point| !terrain.allows(grid.locate(point)));
    let open = &path.points[..barred.map_or(path.points.len(), |index| index.saturating_sub(STAND_OFF))];
    let passed = points_passed(path, position).min(open.len().saturating_sub(1));
    let ahead = &open[passed..];
    let eased = |point: &Point| terrain.eased(path.middle(*point));
    let count = waypoint_count(lookahead, path.cell_size());
    match ahead.split_last() {
        Some((&end, before)) if path.is_whole && barred.is_none() && ahead.len() <= count + STAND_OFF => {
            before.iter().map(eased).chain([end]).chain(path.inside).collect()
        }
        _ => ahead.iter().take(count).map(eased).collect(),
    }
}

/// The furthest waypoint that the robot can drive straight to. `None` if the path is barred just ahead.
pub fn aim(path: &GridPath, position: Point, terrain: &DrivableArea, lookahead: f64) -> Option<Point> {
    let points = waypoints(path, position, terrain, lookahead);
    let first = *points.first()?;
    let far_enough = FAR_ENOUGH.min(points.len() - 1);
    let keeps_margins = |index: usize| match &path.hazard {
        // Steering for a point just ahead would swerve at every correction of the pose, and gain no room.
        Some(hazard) if index > FAR_ENOUGH => keeps_room(hazard, path.planned.geometry(), position, &points[..=index]),
        _ => true,
    };
    let mut furthest = None;
    for sightline in SIGHTLINES {
        let is_in_sight =
            |&index: &usize| keeps_margins(index) && terrain.is_in_sight(position, points[index], sightline.margin);
        let in_sight = (0..points.len().min(sightline.reach)).rfind(is_in_sight);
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
