//! Where a continuous robot may drive, in one state of its task.

use std::cell::RefCell;

use nalgebra::Vector2;
use rustc_hash::FxHashMap;

use crate::planner::{Signals, read};
use crate::task::{DfaState, Task};
use crate::world::{Cell, LabelSetId, Move, Occupancy, Point, World};

/// A line may cut this far, in cells, into the corner of a cell that it must not enter. The tracker needs more.
pub const GRAZE: f64 = 0.1;
/// In multiples of its radius, how far from obstacles the robot likes to keep, and where it brakes for them.
const COMFORT: f64 = 1.3;
const TOUCHING: f64 = 1.1;

pub struct Terrain<'a> {
    pub world: &'a World,
    /// A map that has arrived but is not in `world` yet.
    newer_map: Option<&'a Occupancy>,
    task: &'a Task,
    signals: &'a Signals,
    state: DfaState,
    /// The state that the route ahead is meant to reach.
    pub expected: DfaState,
    /// The robot may always move within the cells that it is in, by the tracker and by its position.
    own: [Cell; 2],
    successors: RefCell<FxHashMap<LabelSetId, DfaState>>,
}

/// Points from `from` to `to`, both included, at most `spacing` apart.
fn along(from: Point, to: Point, spacing: f64) -> impl Iterator<Item = Point> {
    let count = ((to - from).norm() / spacing).ceil().clamp(1.0, 4096.0);
    (0..=count as u32).map(move |index| from + (to - from) * (f64::from(index) / count))
}

impl<'a> Terrain<'a> {
    pub fn new(
        (world, map): (&'a World, &'a Occupancy),
        (task, state): (&'a Task, DfaState),
        signals: &'a Signals,
        own: [Cell; 2],
    ) -> Self {
        let newer_map = (!std::ptr::eq(&**world.map(), map)).then_some(map);
        Self {
            world,
            newer_map,
            task,
            signals,
            state,
            expected: state,
            own,
            successors: RefCell::default(),
        }
    }

    /// The state after entering `cell`.
    pub fn enter(&self, cell: Cell) -> DfaState {
        let next = || read(self.task, self.state, self.world, cell, self.signals);
        *self
            .successors
            .borrow_mut()
            .entry(self.world.label_set(cell))
            .or_insert_with(next)
    }

    /// Whether `cell` is free, and has no label that the plan did not expect.
    pub fn allows(&self, cell: Cell) -> bool {
        self.own.contains(&cell) || self.world.is_free(cell) && [self.state, self.expected].contains(&self.enter(cell))
    }

    /// Whether all cells within `margin` cells of `point` are allowed. A negative margin forgives that much.
    fn allows_around(&self, point: Point, margin: f64) -> bool {
        let at = self.world.geometry().to_grid(point);
        let span = |middle: f64| (middle - margin.abs()).floor() as i32..=(middle + margin.abs()).floor() as i32;
        let mut near = span(at.y).flat_map(|y| span(at.x).map(move |x| self.allows(Cell { x, y })));
        if margin < 0.0 {
            near.any(|allowed| allowed)
        } else {
            near.all(|allowed| allowed)
        }
    }

    /// The distance from `point` to the nearest obstacle, up to the distance that the robot likes to keep.
    ///
    /// Free cells alone do not give that. They are measured between pixels' centres, so near a blocked cell the
    /// robot's rim can be up to a pixel closer to an obstacle than its radius allows.
    fn clearance(&self, point: Point) -> f64 {
        let (spec, map) = (self.world.spec(), self.world.map());
        map.clearance(point, COMFORT * spec.robot_radius, spec.obstacle_test(map))
    }

    /// `point`, moved by less than a cell to where the robot has more room.
    pub fn eased(&self, point: Point) -> Point {
        let grid = self.world.geometry();
        let ease = |point: Point| {
            let at = grid.to_grid(point);
            let near = Move::ALL
                .map(Move::offset)
                .map(|(dx, dy)| grid.to_metres(at.x + 0.3 * f64::from(dx), at.y + 0.3 * f64::from(dy)));
            let allowed = near
                .into_iter()
                .filter(|&near| self.allows_around(near, GRAZE))
                .map(|near| (self.clearance(near), near));
            allowed
                .fold((self.clearance(point), point), |best, other| {
                    if other.0 > best.0 + 1e-9 { other } else { best }
                })
                .1
        };
        if self.allows_around(point, 1.0) {
            point
        } else {
            ease(ease(ease(point)))
        }
    }

    /// Whether a straight drive keeps `margin` cells from all that is not allowed, and passes no closer to an obstacle
    /// than its ends are. The robot may start within the margin.
    pub fn is_in_sight(&self, from: Point, to: Point, margin: f64) -> bool {
        let size = self.world.geometry().size;
        let keeps_margin =
            |point: Point| self.allows_around(point, margin.min((point - from).norm() / size / 3.0 - GRAZE));
        let mut tight = along(from, to, size / 3.0)
            .filter(|&point| !self.allows_around(point, 1.0))
            .peekable();
        along(from, to, size / 8.0).all(keeps_margin)
            && (tight.peek().is_none() || {
                let least = 0.97 * self.clearance(from).min(self.clearance(to));
                tight.all(|point| self.clearance(point) >= least)
            })
    }

    /// How far, up to `reach` metres, the robot can go from `from` along the unit vector `direction`. Its rim may come
    /// near an obstacle only as far as it is already, or must to get to `goal`.
    pub fn room(&self, (from, goal): (Point, Point), direction: Vector2<f64>, reach: f64) -> f64 {
        let spacing = self.world.geometry().size / 8.0;
        let least =
            (TOUCHING * self.world.spec().robot_radius).min(0.97 * self.clearance(from).min(self.clearance(goal)));
        let is_too_close =
            |point| !self.allows_around(point, 1.0) && self.clearance(point) < least || self.is_newly_obstructed(point);
        let ray = along(from, from + direction * reach, spacing).enumerate();
        let mut barred =
            ray.filter(|&(index, point)| !self.allows_around(point, -GRAZE) || index % 2 == 1 && is_too_close(point));
        barred.next().map_or(f64::INFINITY, |(_, point)| {
            ((point - from).norm() - 2.0 * spacing).max(0.0)
        })
    }

    /// The room on the way out of the inflated zone, which only a newer map can take away.
    pub fn room_to_escape(&self, from: Point, exit: Point) -> f64 {
        if along(from, exit, self.world.geometry().size / 2.0).any(|point| self.is_newly_obstructed(point)) {
            0.0
        } else {
            f64::INFINITY
        }
    }

    /// Whether the newer map has an obstacle, which the world lacks, that the robot would touch at `point`.
    fn is_newly_obstructed(&self, point: Point) -> bool {
        let Some(map) = self.newer_map else { return false };
        let (spec, pixel) = (self.world.spec(), map.geometry().size);
        let clearance = |map: &Occupancy| {
            map.clearance(
                point,
                spec.robot_radius + self.world.geometry().size + pixel,
                spec.obstacle_test(map),
            )
        };
        clearance(map) < clearance(self.world.map()) - pixel
    }
}

/// For a robot in the inflated zone: the nearest free cell to which a straight drive takes it no closer to any
/// obstacle, and only through cells that `is_allowed`.
pub fn way_out(world: &World, from: Point, is_allowed: impl Fn(Cell) -> bool) -> Option<Cell> {
    let (grid, map, radius) = (world.geometry(), world.map(), world.spec().robot_radius);
    let clearance = |point| map.clearance(point, radius.max(map.geometry().size), world.spec().obstacle_test(map));
    let least = clearance(from)
        .min(radius - map.geometry().size)
        .max(clearance(from) / 2.0);
    let distance = |cell: &Cell| (grid.centre(*cell) - from).norm();
    let reach = (2.0 * radius / grid.size).ceil().min(64.0) as i32 + 2;
    let mut exits: Vec<Cell> = grid
        .locate(from)
        .around(reach)
        .filter(|&cell| least > 0.0 && world.is_free(cell))
        .collect();
    exits.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let is_safe = |point| clearance(point) >= least - 1e-9 && is_allowed(grid.locate(point));
    exits
        .into_iter()
        .take(64)
        .find(|&exit| along(from, grid.centre(exit), map.geometry().size / 2.0).all(is_safe))
}

/// A point that is truly inside the regions of `cell`, which has their labels by its centre alone: the centre of the
/// nearest cell, within a quarter of a metre, that has only the same labels around it, or failing that its own.
pub fn inner_point(world: &World, cell: Cell) -> Point {
    let is_alike = |other: Cell| world.is_free(other) && world.label_set(other) == world.label_set(cell);
    let inner = cell
        .around((0.25 / world.geometry().size).min(2.0) as i32)
        .filter(|near| near.around(1).all(is_alike));
    world.geometry().centre(
        inner
            .min_by_key(|near| (near.x - cell.x).pow(2) + (near.y - cell.y).pow(2))
            .unwrap_or(cell),
    )
}
