//! Picks the carrot: the point of a leg's path that pure pursuit steers for.

use super::drivable_area::{CORNER_CUT_CELLS, DrivableArea};
use crate::control::hazard_margin::keeps_hazard_margin;
use crate::control::leg::GridPath;
use crate::world::Point;

/// The terms on which a waypoint counts as being in line of sight.
struct VisibilityTest {
    /// The margin that the line keeps from cells that are not allowed, in cells.
    margin: f64,
    /// How many waypoints ahead are tried.
    max_waypoints: usize,
}

/// In order of preference.
const VISIBILITY_TESTS: [VisibilityTest; 3] = [
    VisibilityTest {
        margin: 0.8,
        max_waypoints: usize::MAX,
    },
    VisibilityTest {
        margin: 0.3,
        max_waypoints: 6,
    },
    VisibilityTest {
        margin: -CORNER_CUT_CELLS,
        max_waypoints: 3,
    },
];
/// A near carrot slows the robot, so a narrower margin is tried unless the wider one reaches this waypoint.
const PREFERRED_CARROT_INDEX: usize = 3;
/// How far the robot stops short of a cell that it may not enter yet.
const STAND_OFF_CELLS: usize = 2;

fn waypoint_count(lookahead: f64, cell_size: f64) -> usize {
    (lookahead / cell_size).ceil().clamp(2.0, 200.0) as usize
}

/// How many points of a path [`find_carrot`] looks at.
pub fn path_points_needed(lookahead: f64, cell_size: f64) -> usize {
    waypoint_count(lookahead, cell_size) + STAND_OFF_CELLS
}

/// How many points of `path` the robot has passed at `position`, which latency compensation may put well along it.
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
fn waypoints(path: &GridPath, position: Point, drivable_area: &DrivableArea, lookahead: f64) -> Vec<Point> {
    let grid = drivable_area.world().geometry();
    let first_blocked = path
        .points
        .iter()
        .position(|&point| !drivable_area.allows(grid.locate(point)));
    let open = &path.points[..first_blocked.map_or(path.points.len(), |index| index.saturating_sub(STAND_OFF_CELLS))];
    let passed = points_passed(path, position).min(open.len().saturating_sub(1));
    let ahead = &open[passed..];
    let nudged = |point: &Point| drivable_area.nudged(path.safest_point(*point));
    let count = waypoint_count(lookahead, path.cell_size());
    match ahead.split_last() {
        Some((&end, before))
            if path.reaches_leg_end && first_blocked.is_none() && ahead.len() <= count + STAND_OFF_CELLS =>
        {
            before.iter().map(nudged).chain([end]).chain(path.inner_point).collect()
        }
        _ => ahead.iter().take(count).map(nudged).collect(),
    }
}

/// The furthest waypoint that the robot can drive straight to. `None` if the path is blocked just ahead.
pub fn find_carrot(path: &GridPath, position: Point, drivable_area: &DrivableArea, lookahead: f64) -> Option<Point> {
    let points = waypoints(path, position, drivable_area, lookahead);
    let first = *points.first()?;
    let preferred_index = PREFERRED_CARROT_INDEX.min(points.len() - 1);
    let keeps_margins = |index: usize| match &path.hazard {
        // Steering for a point just ahead would swerve at every correction of the pose, and gain no clearance.
        Some(hazard) if index > PREFERRED_CARROT_INDEX => {
            keeps_hazard_margin(hazard, path.planned_world.geometry(), position, &points[..=index])
        }
        _ => true,
    };
    let mut furthest = None;
    for test in VISIBILITY_TESTS {
        let is_in_sight = |&index: &usize| {
            keeps_margins(index) && drivable_area.has_line_of_sight(position, points[index], test.margin)
        };
        let in_sight = (0..points.len().min(test.max_waypoints)).rfind(is_in_sight);
        furthest = furthest.max(in_sight);
        if furthest >= Some(preferred_index) {
            break;
        }
    }
    if let Some(index) = furthest {
        return Some(points[index]);
    }
    // No waypoint is in sight, but from the centre of its own cell the robot can always reach the next.
    let cell_centre = drivable_area.nudged(path.start);
    let is_at_centre = (cell_centre - position).norm() < 2.0 * CORNER_CUT_CELLS * path.cell_size();
    Some(if is_at_centre { first } else { cell_centre })
}
