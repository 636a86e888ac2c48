//! Where a continuous robot may drive on one leg.

use nalgebra::Vector2;

use crate::control::leg::{Area, Areas, DrivingMap};
use crate::world::{Cell, Move, OccupancyMap, Point, World, along};

/// A line may cut this far, in cells, into the corner of a cell that it must not enter. A step needs more.
pub const GRAZE: f64 = 0.1;
/// In cells.
const LEAST_RADIUS: f64 = 2.0 * GRAZE;
/// In multiples of its radius, how far from obstacles the robot likes to keep, and where it brakes for them.
const COMFORT: f64 = 1.3;
const TOUCHING: f64 = 1.1;
/// The share of its ends' clearance that a straight drive must keep. The rest allows for the steps between pixels.
const KEPT_CLEARANCE: f64 = 0.97;
/// A waypoint is eased in so many moves of so many cells, which together stay under one cell.
const EASINGS: usize = 3;
const EASING: f64 = 0.3;
/// How many points of a line are checked in each cell: for cells that are not allowed, and for clearance.
const FINE_SAMPLES: f64 = 8.0;
const COARSE_SAMPLES: f64 = 3.0;
/// A robot that starts within a margin must gain one cell of it for so many cells driven.
const CELLS_TO_GAIN_MARGIN: f64 = 3.0;

pub struct DrivableArea<'a> {
    world: &'a World,
    /// A map that has arrived but is not in `world` yet.
    newer_map: Option<&'a OccupancyMap>,
    areas: &'a Areas,
    /// The cell that holds the robot's position. Near an edge it is not the one that the robot counts as being in.
    cell_underfoot: Cell,
}

impl<'a> DrivableArea<'a> {
    pub fn new(ground: DrivingMap<'a>, areas: &'a Areas, position: Point) -> Self {
        let is_built_in = std::ptr::eq(&**ground.world.map(), ground.map);
        Self {
            world: ground.world,
            newer_map: (!is_built_in).then_some(ground.map),
            areas,
            cell_underfoot: ground.world.geometry().locate(position),
        }
    }

    pub fn world(&self) -> &World {
        self.world
    }

    /// Whether `cell` is free and not forbidden. The robot may always move within the cells that it is in.
    pub fn allows(&self, cell: Cell) -> bool {
        if cell == self.areas.own_cell || cell == self.cell_underfoot {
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

    /// Whether `point` is `margin` cells from all that is not allowed. A negative margin forgives that much.
    fn keeps_margin(&self, point: Point, margin: f64) -> bool {
        let mut near = self.cells_near(point, margin.abs());
        if margin < 0.0 {
            near.any(|cell| self.allows(cell))
        } else {
            near.all(|cell| self.allows(cell))
        }
    }

    /// Whether `point` is within a cell of one that is not allowed. Only there can the robot's rim be near an obstacle.
    fn is_tight(&self, point: Point) -> bool {
        !self.keeps_margin(point, 1.0)
    }

    /// The distance from `point` to the nearest obstacle, up to the distance that the robot likes to keep.
    ///
    /// Free cells alone do not give that. They are measured between pixels' centres, so near a blocked cell the
    /// robot's rim can be up to a pixel closer to an obstacle than its radius allows.
    fn clearance(&self, point: Point) -> f64 {
        self.world.map_clearance(point, COMFORT * self.radius())
    }

    /// A line may graze a blocked cell, which for a very small robot is the obstacle itself. So none counts as that small.
    fn radius(&self) -> f64 {
        let least = LEAST_RADIUS * self.world.geometry().size;
        self.world.spec().robot_radius.max(least)
    }

    /// `point`, moved by less than a cell to where the robot has more room.
    pub fn eased(&self, mut point: Point) -> Point {
        if self.is_tight(point) {
            for _ in 0..EASINGS {
                point = self.roomiest_beside(point);
            }
        }
        point
    }

    fn roomiest_beside(&self, point: Point) -> Point {
        let grid = self.world.geometry();
        let at = grid.to_grid(point);
        let mut best = point;
        let mut best_clearance = self.clearance(point);
        for (dx, dy) in Move::ALL.map(Move::offset) {
            let near = grid.to_metres(at.x + EASING * f64::from(dx), at.y + EASING * f64::from(dy));
            if !self.keeps_margin(near, GRAZE) {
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

    /// Whether a straight drive keeps `margin` cells from all that is not allowed, and passes no closer to an obstacle
    /// than its ends are. The robot may start within the margin.
    pub fn is_in_sight(&self, from: Point, to: Point, margin: f64) -> bool {
        let size = self.world.geometry().size;
        let keeps_margin = |point: Point| {
            let gained = (point - from).norm() / size / CELLS_TO_GAIN_MARGIN - GRAZE;
            self.keeps_margin(point, margin.min(gained))
        };
        if !along(from, to, size / FINE_SAMPLES).all(keeps_margin) {
            return false;
        }
        let mut tight = along(from, to, size / COARSE_SAMPLES)
            .filter(|&point| self.is_tight(point))
            .peekable();
        // Clearance is slow to measure, and most lines have no need of it.
        if tight.peek().is_none() {
            return true;
        }
        let least = self.clearance_to_keep(from, to);
        tight.all(|point| self.clearance(point) >= least)
    }

    fn clearance_to_keep(&self, from: Point, to: Point) -> f64 {
        KEPT_CLEARANCE * self.clearance(from).min(self.clearance(to))
    }

    /// How far, up to `reach` metres, the robot can go from `from` along the unit vector `direction`. Its rim may come
    /// near an obstacle only as far as it is already, or must to get to `goal`.
    pub fn room(&self, from: Point, goal: Point, direction: Vector2<f64>, reach: f64) -> f64 {
        let spacing = self.world.geometry().size / FINE_SAMPLES;
        let least = self.clearance_to_keep(from, goal).min(TOUCHING * self.radius());
        let is_too_close =
            |point| (self.is_tight(point) && self.clearance(point) < least) || self.is_newly_obstructed(point);
        for (index, point) in along(from, from + direction * reach, spacing).enumerate() {
            // Clearance is slow to measure, so every other point has it measured, and the room ends two points short.
            let is_measured = index % 2 == 1;
            if !self.keeps_margin(point, -GRAZE) || (is_measured && is_too_close(point)) {
                return ((point - from).norm() - 2.0 * spacing).max(0.0);
            }
        }
        f64::INFINITY
    }

    /// Whether the way out of the inflated zone is still open. Only a newer map can shut it.
    pub fn can_escape(&self, from: Point, exit: Point) -> bool {
        let spacing = self.world.geometry().size / 2.0;
        !along(from, exit, spacing).any(|point| self.is_newly_obstructed(point))
    }

    /// Whether the newer map has an obstacle, which the world lacks, that the robot would touch at `point`.
    fn is_newly_obstructed(&self, point: Point) -> bool {
        let Some(newer_map) = self.newer_map else {
            return false;
        };
        let spec = self.world.spec();
        let pixel = newer_map.geometry().size;
        let reach = spec.robot_radius + self.world.geometry().size + pixel;
        let clearance = |map: &OccupancyMap| map.clearance(point, reach, spec.obstacle_test(map));
        // A map that is redrawn moves its walls by up to a pixel, and those are not new.
        clearance(newer_map) < clearance(self.world.map()) - pixel
    }
}
