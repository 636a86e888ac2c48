//! From the policy's steps to a point to steer for.

use super::terrain::{GRAZE, Terrain, inner_point};
use crate::planner::Plan;
use crate::task::DfaState;
use crate::world::{Cell, Point};

/// The margins, in cells, that a line of sight should keep, best first, and how many steps ahead it may then go.
const MARGINS: [(f64, usize); 3] = [(0.8, usize::MAX), (0.3, 6), (-GRAZE, 3)];
/// How many cells short the robot stops of a place that it may not enter yet.
const STAND_OFF: usize = 2;

/// The route ahead, as far as the first change of DFA state, and no further than the newest world allows.
/// `cell` is in the plan's own world, which may be older than the terrain's.
fn waypoints(plan: &Plan, (state, cell): (DfaState, Cell), terrain: &mut Terrain, lookahead: f64) -> Vec<Point> {
    let (planned, newest) = (plan.product.world().geometry(), terrain.world.geometry());
    let count = (lookahead / planned.size).ceil().clamp(2.0, 200.0) as usize;
    let mut points = Vec::new();
    for step in plan.steps(state, cell).take(count + STAND_OFF) {
        let (point, awaits_signal) = (
            planned.centre(step.cell),
            !plan.product.awaited(state, step.cell).is_empty(),
        );
        let cell = newest.locate(point);
        terrain.expected = if awaits_signal || terrain.enter(cell) != step.state {
            state
        } else {
            step.state
        };
        if !terrain.allows(cell) {
            points.truncate(points.len().saturating_sub(STAND_OFF));
            break;
        }
        if step.state != state || awaits_signal {
            points.push(point);
            points.extend((terrain.world.label_set(cell) != 0).then(|| inner_point(terrain.world, cell)));
            return points;
        }
        points.push(terrain.eased(point));
    }
    points.truncate(count);
    points
}

/// The furthest waypoint that the robot can drive straight to. `None` if the route is barred just ahead.
pub fn aim(plan: &Plan, at: (DfaState, Cell), position: Point, terrain: &mut Terrain, lookahead: f64) -> Option<Point> {
    let points = waypoints(plan, at, terrain, lookahead);
    let first = *points.first()?;
    let furthest = |(margin, reach): (f64, usize)| {
        points[..points.len().min(reach)]
            .iter()
            .rposition(|&to| terrain.is_in_sight(position, to, margin))
    };
    // A wide margin is not worth creeping for, so it must see a few cells ahead or a narrower one is tried.
    let mut best = None;
    for index in MARGINS.map(furthest) {
        best = best.max(index);
        if best >= Some(3.min(points.len() - 1)) {
            break;
        }
    }
    // From the middle of its own cell the robot can always reach the next.
    let grid = plan.product.world().geometry();
    let middle = terrain.eased(grid.centre(at.1));
    let is_in_middle = (middle - position).norm() < 2.0 * GRAZE * grid.size;
    Some(best.map_or(if is_in_middle { first } else { middle }, |index| points[index]))
}
