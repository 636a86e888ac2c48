//! Finds where to wait for a zone: outside all zones, clear of their ways out and of other robots, and not far off.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::zone_map::ZoneMap;
use crate::world::{Cell, Move, Point};

/// Places are looked for this far beyond the nearest cell that is outside all zones.
const SEARCH_RADIUS_M: f64 = 4.0;
const MAX_SEARCHED_CELLS: usize = 20_000;
/// A way out leads straight on from a zone's edge, for this far.
const WAY_OUT_M: f64 = 1.5;
/// Two robots pass each other with this much between them.
const PASSING_GAP_M: f64 = 0.3;
/// The cost of each metre by which a place is too near to a way out or to a robot, in metres of driving.
const SHORTFALL_WEIGHT: f64 = 12.0;

pub struct PlaceRequest<'a> {
    pub zones: &'a ZoneMap,
    pub start: Cell,
    /// Where the robot will go from there.
    pub entry: Option<Point>,
    /// The cost of a metre in a cell. It is infinite where the robot may not go.
    pub slowness: &'a dyn Fn(Cell) -> f64,
    /// The places of other robots.
    pub taken: &'a [Point],
    /// A place is at least this far from every zone.
    pub min_distance: f64,
}

/// The shortest paths from a request's start, and the edges of the zones that they touch.
#[derive(Default)]
struct Surroundings {
    /// By cell, the cost and the cell before.
    reached: FxHashMap<Cell, (f64, Cell)>,
    /// Each is a zone's last cell, and the end of the way out from there.
    ways_out: Vec<[Point; 2]>,
}

fn distance_to_segment(point: Point, [from, to]: [Point; 2]) -> f64 {
    let share = ((point - from).dot(&(to - from)) / (to - from).norm_squared()).clamp(0.0, 1.0);
    (point - (from + share * (to - from))).norm()
}

impl PlaceRequest<'_> {
    /// The centres of the cells from the start to the best place. `None` if the robot can reach none.
    pub fn path(&self) -> Option<Vec<Point>> {
        let world = &self.zones.world;
        let grid = world.geometry();
        let Surroundings { reached, ways_out } = self.surroundings();
        let passing = 2.0 * world.spec().robot_footprint().outer_radius() + PASSING_GAP_M;
        let cost = |cell: Cell, metres: f64| {
            let at = grid.centre(cell);
            let nearest = |distances: &mut dyn Iterator<Item = f64>| distances.fold(f64::INFINITY, f64::min);
            let to_zone = nearest(&mut ways_out.iter().map(|[edge, _]| (at - edge).norm()));
            let to_way_out = nearest(&mut ways_out.iter().map(|&way| distance_to_segment(at, way)));
            let to_robot = nearest(&mut self.taken.iter().map(|other| (at - other).norm()));
            let shortfall = (passing - to_way_out).max(0.0) + (passing - to_robot).max(0.0);
            let onward = self.entry.map_or(0.0, |entry| (entry - at).norm());
            (to_zone > self.min_distance).then_some(metres + onward + SHORTFALL_WEIGHT * shortfall)
        };
        let outside = reached.iter().filter(|(cell, _)| self.zones.at(**cell).is_empty());
        let costs = outside.filter_map(|(&cell, &(metres, _))| Some((cost(cell, metres)?.to_bits(), cell)));
        let (_, place) = costs.min()?;
        let cells = std::iter::successors(Some(place), |cell| (*cell != self.start).then(|| reached[cell].1));
        let mut path: Vec<Point> = cells.map(|cell| grid.centre(cell)).collect();
        path.reverse();
        Some(path)
    }

    fn surroundings(&self) -> Surroundings {
        let world = &self.zones.world;
        let grid = world.geometry();
        let mut found = Surroundings::default();
        let mut limit = f64::INFINITY;
        // The bits of a cost sort as the cost does.
        let mut queue = BinaryHeap::from([(Reverse(0), self.start, self.start)]);
        while let Some((Reverse(bits), cell, before)) = queue.pop() {
            let cost = f64::from_bits(bits);
            if cost > limit || found.reached.len() == MAX_SEARCHED_CELLS {
                break;
            }
            if found.reached.contains_key(&cell) {
                continue;
            }
            found.reached.insert(cell, (cost, before));
            let is_outside = self.zones.at(cell).is_empty();
            if is_outside {
                limit = limit.min(cost + SEARCH_RADIUS_M);
            }
            for heading in Move::ALL {
                let next = cell + heading;
                if is_outside && heading.length() == 1.0 && world.is_free(next) && !self.zones.at(next).is_empty() {
                    let edge = grid.centre(next);
                    found
                        .ways_out
                        .push([edge, edge + (grid.centre(cell) - edge).normalize() * WAY_OUT_M]);
                }
                // A robot that has left the zones does not go back into one in order to wait.
                let is_open = world.successor(cell, Some(heading)) == Some(next)
                    && (!is_outside || self.zones.at(next).is_empty());
                if is_open && !found.reached.contains_key(&next) {
                    let total = cost + heading.length() * grid.resolution * (self.slowness)(next);
                    queue.extend(total.is_finite().then_some((Reverse(total.to_bits()), next, cell)));
                }
            }
        }
        found
    }
}
