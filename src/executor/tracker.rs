//! Poses to steps.

use crate::world::{Cell, Geometry, Point};

/// The cell that the robot counts as being in. It changes only once the robot is some way into another cell, so
/// jitter on an edge is no step, and a diagonal move does not touch the cells beside it.
#[derive(Clone, Copy, Debug)]
pub struct Tracker {
    pub cell: Cell,
    pub position: Point,
}

impl Tracker {
    pub fn at(grid: &Geometry, position: Point) -> Self {
        Self {
            cell: grid.locate(position),
            position,
        }
    }

    /// Moves in a straight line to `to`, and returns the cells entered, in order.
    pub fn advance(&mut self, grid: &Geometry, to: Point) -> Vec<Cell> {
        let (from, margin) = (std::mem::replace(&mut self.position, to), (0.1 / grid.size).min(0.25));
        let samples = ((to - from).norm() / grid.size * 10.0).ceil().clamp(1.0, 1e5);
        let mut entered = Vec::new();
        for sample in 1..=samples as u32 {
            let point = from + (to - from) * (f64::from(sample) / samples);
            let (at, cell) = (grid.to_grid(point), grid.locate(point));
            let off_centre = |cell: Cell| {
                (at.x - f64::from(cell.x) - 0.5)
                    .abs()
                    .max((at.y - f64::from(cell.y) - 0.5).abs())
            };
            // A robot that runs along an edge is never far into any cell, but it does leave the old one behind.
            if cell != self.cell && (off_centre(cell) <= 0.5 - margin || off_centre(self.cell) >= 0.5 + 2.0 * margin) {
                self.cell = cell;
                entered.push(cell);
            }
        }
        entered
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::world::Pose;

    fn entered(path: &[(f64, f64)]) -> Vec<(i32, i32)> {
        let grid = Geometry {
            width: 10,
            height: 10,
            size: 0.1,
            origin: Pose::identity(),
        };
        let mut tracker = Tracker::at(&grid, Point::new(path[0].0, path[0].1));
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
