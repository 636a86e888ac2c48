//! Where the robot may drive on one leg, in continuous space: line of sight, clearance and the free distance ahead.

use nalgebra::Vector2;

use crate::control::leg::{Area, Areas, DrivingMap};
use crate::world::{Cell, Move, OccupancyMap, Point, World, points_along};

/// A line may cut this far into the corner of a cell that it must not enter. Entering the cell takes more.
pub const CORNER_CUT_CELLS: f64 = 0.1;
/// A line may cut into a blocked cell, which for a very small robot is the obstacle itself. So no robot counts as
/// smaller than this.
const MIN_RADIUS_CELLS: f64 = 2.0 * CORNER_CUT_CELLS;
/// The clearance that the robot prefers, in multiples of its radius.
const PREFERRED_CLEARANCE_FACTOR: f64 = 1.3;
/// The clearance at which the robot brakes for an obstacle, in multiples of its radius.
const BRAKING_CLEARANCE_FACTOR: f64 = 1.1;
/// The share of its ends' clearance that a straight drive must keep. The rest allows for the steps between pixels.
const KEPT_CLEARANCE_SHARE: f64 = 0.97;
/// A waypoint is nudged away from obstacles in this many steps, which together stay under one cell.
const NUDGE_STEPS: usize = 3;
const NUDGE_STEP_CELLS: f64 = 0.3;
/// How densely a line is checked for cells that are not allowed.
const MARGIN_SAMPLES_PER_CELL: f64 = 8.0;
/// How densely a line is checked for clearance, which is slower to measure.
const CLEARANCE_SAMPLES_PER_CELL: f64 = 3.0;
/// A robot that starts within a margin must gain one cell of margin over each such distance that it drives.
const MARGIN_RAMP_CELLS: f64 = 3.0;

pub struct DrivableArea<'a> {
    world: &'a World,
    /// A map that has arrived but is not in `world` yet.
    newer_map: Option<&'a OccupancyMap>,
    areas: &'a Areas,
    /// The cell that holds the robot's position. Near an edge it is not the one that the robot counts as being in.
    cell_at_position: Cell,
}

impl<'a> DrivableArea<'a> {
    pub fn new(map: DrivingMap<'a>, areas: &'a Areas, position: Point) -> Self {
        let is_in_world = std::ptr::eq(&**map.world.map(), map.latest_map);
        Self {
            world: map.world,
            newer_map: (!is_in_world).then_some(map.latest_map),
            areas,
            cell_at_position: map.world.geometry().locate(position),
        }
    }

    pub fn world(&self) -> &World {
        self.world
    }

    /// Whether `cell` is free and not forbidden. The robot may always move within the cells that it is in.
    pub fn allows(&self, cell: Cell) -> bool {
        if cell == self.areas.robot_cell || cell == self.cell_at_position {
            return true;
        }
        self.world.is_free(cell) && self.areas.at(self.world, cell) != Area::Forbidden
    }

    /// The cells that lie within `reach` cells of `point`, along both axes.
    fn cells_near(&self, point: Point, reach: f64) -> impl Iterator<Item = Cell> {
        let at = self.world.geometry().to_grid(point);
        let span = move |middle: f64| (middle - reach).floor() as i32..=(middle + reach).floor() as i32;
        span(at.y).flat_map(move |y| span(at.x).map(move |x| Cell { x, y }))
    }

    /// Whether `point` is `margin` cells from every cell that is not allowed. A negative margin lets it cut into them.
    fn keeps_margin(&self, point: Point, margin: f64) -> bool {
        let mut near = self.cells_near(point, margin.abs());
        if margin < 0.0 {
            near.any(|cell| self.allows(cell))
        } else {
            near.all(|cell| self.allows(cell))
        }
    }

    /// Whether `point` is within a cell of one that is not allowed. Only there can the robot be near an obstacle.
    fn is_near_boundary(&self, point: Point) -> bool {
        !self.keeps_margin(point, 1.0)
    }

    /// The distance from `point` to the nearest obstacle, up to the preferred clearance.
    ///
    /// Free cells alone do not give that distance. They are measured between pixels' centres, so near a blocked cell
    /// the robot's centre can be up to a pixel closer to an obstacle than its radius allows.
    fn clearance(&self, point: Point) -> f64 {
        self.world
            .map_clearance(point, PREFERRED_CLEARANCE_FACTOR * self.radius())
    }

    /// The robot's radius in m, but at least [`MIN_RADIUS_CELLS`].
    fn radius(&self) -> f64 {
        let min_radius = MIN_RADIUS_CELLS * self.world.geometry().resolution;
        self.world.spec().robot_radius.max(min_radius)
    }

    /// `point`, moved by less than a cell to where the robot has more clearance.
    pub fn nudged(&self, mut point: Point) -> Point {
        if self.is_near_boundary(point) {
            for _ in 0..NUDGE_STEPS {
                point = self.clearest_neighbour(point);
            }
        }
        point
    }

    fn clearest_neighbour(&self, point: Point) -> Point {
        let grid = self.world.geometry();
        let at = grid.to_grid(point);
        let mut best = point;
        let mut best_clearance = self.clearance(point);
        for (dx, dy) in Move::ALL.map(Move::offset) {
            let near = grid.to_metres(
                at.x + NUDGE_STEP_CELLS * f64::from(dx),
                at.y + NUDGE_STEP_CELLS * f64::from(dy),
            );
            if !self.keeps_margin(near, CORNER_CUT_CELLS) {
                continue;
            }
            let clearance = self.clearance(near);
            if clearance > best_clearance + 1e-9 {
                best = near;
                best_clearance = clearance;
            }
        }
        best
    }

    /// Whether a straight drive keeps `margin` cells from every cell that is not allowed, and passes no closer to an
    /// obstacle than its ends are. The robot may start within the margin.
    pub fn has_line_of_sight(&self, from: Point, to: Point, margin: f64) -> bool {
        let size = self.world.geometry().resolution;
        let keeps_margin = |point: Point| {
            let gained = (point - from).norm() / size / MARGIN_RAMP_CELLS - CORNER_CUT_CELLS;
            self.keeps_margin(point, margin.min(gained))
        };
        if !points_along(from, to, size / MARGIN_SAMPLES_PER_CELL).all(keeps_margin) {
            return false;
        }
        let mut near_boundary = points_along(from, to, size / CLEARANCE_SAMPLES_PER_CELL)
            .filter(|&point| self.is_near_boundary(point))
            .peekable();
        // Clearance is slow to measure, and most lines have no need of it.
        if near_boundary.peek().is_none() {
            return true;
        }
        let min_clearance = self.clearance_to_keep(from, to);
        near_boundary.all(|point| self.clearance(point) >= min_clearance)
    }

    fn clearance_to_keep(&self, from: Point, to: Point) -> f64 {
        KEPT_CLEARANCE_SHARE * self.clearance(from).min(self.clearance(to))
    }

    /// How far the robot can go from `from` along the unit vector `direction`, in m. It is infinite if nothing is met
    /// within `max_distance`. The robot may come near an obstacle only as far as it is already, or must to get to
    /// `goal`.
    pub fn free_distance(&self, from: Point, goal: Point, direction: Vector2<f64>, max_distance: f64) -> f64 {
        let spacing = self.world.geometry().resolution / MARGIN_SAMPLES_PER_CELL;
        let min_clearance = self
            .clearance_to_keep(from, goal)
            .min(BRAKING_CLEARANCE_FACTOR * self.radius());
        let is_too_close = |point| {
            (self.is_near_boundary(point) && self.clearance(point) < min_clearance) || self.is_newly_obstructed(point)
        };
        for (index, point) in points_along(from, from + direction * max_distance, spacing).enumerate() {
            // Clearance is slow to measure, so only every other point is measured, and the result is two points short.
            let is_measured = index % 2 == 1;
            if !self.keeps_margin(point, -CORNER_CUT_CELLS) || (is_measured && is_too_close(point)) {
                return ((point - from).norm() - 2.0 * spacing).max(0.0);
            }
        }
        f64::INFINITY
    }

    /// Whether the line out of the inflated zone is still free. Only a newer map can block it.
    pub fn can_escape(&self, from: Point, exit: Point) -> bool {
        let spacing = self.world.geometry().resolution / 2.0;
        !points_along(from, exit, spacing).any(|point| self.is_newly_obstructed(point))
    }

    /// Whether the newer map has an obstacle, which the world lacks, that the robot would touch at `point`.
    fn is_newly_obstructed(&self, point: Point) -> bool {
        let Some(newer_map) = self.newer_map else {
            return false;
        };
        let spec = self.world.spec();
        let pixel = newer_map.geometry().resolution;
        let reach = spec.robot_radius + self.world.geometry().resolution + pixel;
        let clearance = |map: &OccupancyMap| map.clearance(point, reach, spec.obstacle_test(map));
        // A map that is redrawn moves its walls by up to a pixel, and those are not new.
        clearance(newer_map) < clearance(self.world.map()) - pixel
    }
}
