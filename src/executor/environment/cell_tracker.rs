//! Turns the robot's positions into the sequence of cells that it enters, each of which is a step of the automaton.

use crate::planner::ExecutablePlan;
use crate::world::{Cell, GridGeometry, Point, World};

/// How far the robot must be into a cell for that to be a step.
const STEP_MARGIN_M: f64 = 0.1;
/// The limit on that margin, as a share of a cell's side.
const MAX_STEP_MARGIN_SHARE: f64 = 0.25;
/// A pose within this distance of the last is never a jump, so a robot that hops from cell to cell takes steps.
const MIN_JUMP_CELLS: f64 = 1.5;
/// A straight line between two positions is sampled this densely, with at most [`MAX_SAMPLES`] samples.
const SAMPLES_PER_CELL: f64 = 10.0;
const MAX_SAMPLES: f64 = 1e5;

/// The cell that the robot counts as being in, with hysteresis. The cell changes only once the robot is a margin inside
/// another, so jitter on an edge is no step, and a diagonal move does not touch the cells beside it.
#[derive(Clone, Copy, Debug)]
pub struct CellTracker {
    cell: Cell,
    position: Point,
}

impl CellTracker {
    pub fn at(grid: &GridGeometry, position: Point) -> Self {
        Self {
            cell: grid.locate(position),
            position,
        }
    }

    pub fn position(&self) -> Point {
        self.position
    }

    /// `world` must have the grid that the tracker was made for.
    pub fn location<'a>(&self, world: &'a World) -> RobotLocation<'a> {
        RobotLocation {
            world,
            cell: self.cell,
            position: self.position,
        }
    }

    /// Whether `to` is near enough for a straight line to it, for a robot that can have driven `drivable` metres.
    pub fn can_reach(&self, grid: &GridGeometry, to: Point, drivable: f64) -> bool {
        (to - self.position).norm() <= drivable.max(MIN_JUMP_CELLS * grid.resolution)
    }

    /// Moves in a straight line to `to`, and returns the cells entered, in order.
    pub fn advance(&mut self, grid: &GridGeometry, to: Point) -> Vec<Cell> {
        let from = self.position;
        self.position = to;
        let margin = (STEP_MARGIN_M / grid.resolution).min(MAX_STEP_MARGIN_SHARE);
        let samples = ((to - from).norm() / grid.resolution * SAMPLES_PER_CELL)
            .ceil()
            .clamp(1.0, MAX_SAMPLES);
        let mut entered = Vec::new();
        for sample in 1..=samples as u32 {
            let point = from + (to - from) * (f64::from(sample) / samples);
            let cell = grid.locate(point);
            let is_well_inside = cells_from_centre(grid, point, cell) <= 0.5 - margin;
            // A robot that runs along an edge is never far into any cell, but it does leave the old one behind.
            let has_left_behind = cells_from_centre(grid, point, self.cell) >= 0.5 + 2.0 * margin;
            if cell != self.cell && (is_well_inside || has_left_behind) {
                self.cell = cell;
                entered.push(cell);
            }
        }
        entered
    }
}

/// The Chebyshev distance from `point` to the centre of `cell`, in cells.
fn cells_from_centre(grid: &GridGeometry, point: Point, cell: Cell) -> f64 {
    let at = grid.to_grid(point);
    let across = (at.x - f64::from(cell.x) - 0.5).abs();
    let up = (at.y - f64::from(cell.y) - 0.5).abs();
    across.max(up)
}

/// Where the robot is in the newest world.
#[derive(Clone, Copy)]
pub struct RobotLocation<'a> {
    pub world: &'a World,
    pub cell: Cell,
    pub position: Point,
}

impl RobotLocation<'_> {
    pub fn is_free(&self) -> bool {
        self.world.is_free(self.cell)
    }

    /// The robot's cell in the world of `plan`, whose grid may be older.
    pub fn cell_in(&self, plan: &ExecutablePlan) -> Cell {
        let grid = plan.world().geometry();
        if grid == self.world.geometry() {
            self.cell
        } else {
            grid.locate(self.position)
        }
    }

    /// Where to plan from: the centre of the tracked cell, if that is free. Near an edge the position itself may be in
    /// another cell, whose labels have not been read.
    pub fn planning_position(&self) -> Point {
        if self.is_free() {
            self.world.geometry().centre(self.cell)
        } else {
            self.position
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::world::Pose;

    fn entered(path: &[(f64, f64)]) -> Vec<(i32, i32)> {
        let grid = GridGeometry {
            width: 10,
            height: 10,
            resolution: 0.1,
            origin: Pose::identity(),
        };
        let mut tracker = CellTracker::at(&grid, Point::new(path[0].0, path[0].1));
        path.iter()
            .flat_map(|&(x, y)| tracker.advance(&grid, Point::new(x, y)))
            .map(|cell| (cell.x, cell.y))
            .collect()
    }

    #[test]
    fn jitter_is_no_step_and_skipped_cells_are_read_in_order() {
        assert_eq!(entered(&[(0.05, 0.05), (0.12, 0.05), (0.08, 0.05), (0.12, 0.05)]), []);
        assert_eq!(entered(&[(0.05, 0.05), (0.35, 0.05)]), [(1, 0), (2, 0), (3, 0)]);
        assert_eq!(entered(&[(0.05, 0.04), (0.25, 0.24)]), [(1, 1), (2, 2)]);
        assert_eq!(entered(&[(0.05, 0.099), (0.36, 0.099)]), [(1, 0), (2, 0), (3, 0)]);
    }
}
