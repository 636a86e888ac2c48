//! Finds the first place on a route that a long robot cannot get past, however it manoeuvres.
//!
//! The check errs on the side of letting the robot try, since a wrong refusal is worse than an impasse on the way. The
//! footprint is a little smaller than it is, each stretch may be entered at any heading, and the robot may move
//! sideways, as any robot can by shuffling to and fro.

use rustc_hash::FxHashSet;

use super::pose_search::{MotionPrimitives, PoseSearch, PoseSpace, SearchProgress};
use crate::solver::{CancellationToken, Cancelled};
use crate::world::{Cell, Footprint, Point, Pose, World, points_along, polygon_edges};

/// The footprint is shrunk by this much, which makes up for the search's steps.
const INSET_M: f64 = 0.02;
/// The robot must get across stretches of this many outer radii, from the one before each to the one after it.
const STRETCH_RADII: f64 = 2.0;
/// It may manoeuvre within this many outer radii of a stretch's middle.
const SEARCH_RADII: f64 = 5.0;
/// It is back on its route within this distance.
const ROUTE_TOLERANCE_M: f64 = 0.25;
/// A cell counts as reached if a pose of the search came this near to it.
const REACH_TOLERANCE_M: f64 = 0.1;
/// The robot is placed at this many points of the route before a stretch, and after it.
const SAMPLED_ROUTE_POINTS: usize = 4;
const POSES_PER_CANCELLATION_CHECK: usize = 20_000;
/// A search of this size has found much room to manoeuvre in, and the robot is let try.
const MAX_SEARCH_POSES: usize = 2_000_000;

pub struct TightCorner {
    pub at: Point,
    /// The cells that close off what lies beyond the corner.
    pub barrier: Vec<Cell>,
}

struct StretchSpace<'a> {
    world: &'a World,
    /// Points on the rim of the shrunk footprint.
    rim: &'a [Point],
    middle: Point,
    radius: f64,
    /// The route after the stretch.
    exits: &'a [Point],
}

impl PoseSpace for StretchSpace<'_> {
    /// Any way through will do, so motion costs nothing and the search is greedy.
    fn slowness(&self, pose: &Pose) -> Option<f64> {
        let map = self.world.map();
        let is_obstacle = self.world.spec().obstacle_test(map);
        let is_clear = |point: &Point| !is_obstacle(map.value(map.geometry().locate(pose * point)));
        self.rim.iter().all(is_clear).then_some(0.0)
    }

    fn heuristic(&self, position: Point) -> f64 {
        if (position - self.middle).norm() > self.radius {
            return f64::INFINITY;
        }
        (position - self.exits[0]).norm()
    }

    fn is_goal(&self, position: Point) -> bool {
        self.exits
            .iter()
            .any(|exit| (exit - position).norm() < ROUTE_TOLERANCE_M)
    }
}

/// `legs` are the cells of the route, from each goal to the next.
pub fn find_tight_corner(
    world: &World,
    legs: &[Vec<Cell>],
    token: &CancellationToken,
) -> Result<Option<TightCorner>, Cancelled> {
    let Some(footprint @ Footprint::Polygon(corners)) = &world.spec().footprint else {
        return Ok(None);
    };
    let grid = world.geometry();
    let inset = |corner: &Point| corner.map(|coordinate| coordinate - coordinate.clamp(-INSET_M, INSET_M));
    let shrunk: Vec<Point> = corners.iter().map(inset).collect();
    let rim: Vec<Point> = polygon_edges(&shrunk)
        .flat_map(|(from, to)| points_along(from, to, world.map().geometry().resolution))
        .collect();
    let outer_radius = footprint.outer_radius();
    let stretch = (STRETCH_RADII * outer_radius / grid.resolution).ceil().max(2.0) as usize;
    for leg in legs {
        let points: Vec<Point> = leg.iter().map(|&cell| grid.centre(cell)).collect();
        for first in (0..points.len()).step_by(stretch / 2) {
            let last = (first + stretch).min(points.len() - 1);
            let space = StretchSpace {
                world,
                rim: &rim,
                middle: points[first.midpoint(last)],
                radius: SEARCH_RADII * outer_radius,
                exits: &points[last..(last + stretch).min(points.len())],
            };
            let entries = &points[first.saturating_sub(stretch)..=first];
            if let Some(search) = failed_search(&space, entries, outer_radius, token)? {
                return Ok(Some(corner_of(&search, world, &points[first..=last], outer_radius)));
            }
        }
    }
    Ok(None)
}

/// The search, if it shows that the robot fits at the `entries` and at the exits, and cannot get between them.
fn failed_search(
    space: &StretchSpace,
    entries: &[Point],
    outer_radius: f64,
    token: &CancellationToken,
) -> Result<Option<PoseSearch>, Cancelled> {
    // Headings are twice as fine as the controller's, so that the robot can line up with any passage that it fits.
    let primitives = MotionPrimitives::new(2.0 * outer_radius, true, true);
    let fitting_poses = |points: &[Point]| -> Vec<Pose> {
        let spaced = points.iter().step_by(points.len().div_ceil(SAMPLED_ROUTE_POINTS));
        let poses = spaced.flat_map(|&point| primitives.poses_at(point));
        poses.filter(|pose| space.slowness(pose).is_some()).collect()
    };
    let starts = fitting_poses(entries);
    if starts.is_empty() || fitting_poses(space.exits).is_empty() {
        return Ok(None);
    }
    let mut search = PoseSearch::new(primitives);
    for pose in starts {
        search.add_start(pose, space);
    }
    while search.size() < MAX_SEARCH_POSES {
        token.check()?;
        match search.advance(space, POSES_PER_CANCELLATION_CHECK) {
            SearchProgress::Found(_) => break,
            SearchProgress::Exhausted => return Ok(Some(search)),
            SearchProgress::Unfinished => {}
        }
    }
    Ok(None)
}

/// The furthest point of the `stretch` that the `search` has reached, and the cells just beyond its reach there.
fn corner_of(search: &PoseSearch, world: &World, stretch: &[Point], outer_radius: f64) -> TightCorner {
    let grid = world.geometry();
    let cells = |metres: f64| (metres / grid.resolution).round() as i32;
    let exact: FxHashSet<Cell> = search.reached_positions().map(|point| grid.locate(point)).collect();
    let reached: FxHashSet<Cell> = exact
        .iter()
        .flat_map(|cell| cell.around(cells(REACH_TOLERANCE_M)))
        .collect();
    let furthest = stretch.iter().rfind(|&&point| reached.contains(&grid.locate(point)));
    let at = *furthest.unwrap_or(&stretch[0]);
    let is_barrier = |cell: &Cell| {
        world.is_free(*cell) && !reached.contains(cell) && cell.around(1).any(|near| reached.contains(&near))
    };
    let near = grid.locate(at).around(cells(STRETCH_RADII * outer_radius).max(1));
    TightCorner {
        at,
        barrier: near.filter(is_barrier).collect(),
    }
}
