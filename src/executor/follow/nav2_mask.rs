//! The mask for the keep-out filter of Nav2's local costmap.
//!
//! A task's regions apply to the robot's centre, but a controller may refuse any pose in which the footprint touches a
//! lethal cell. So the forbidden cells that the footprint must cover along the path are *soft*: costly, and not lethal.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::control::{Area, Areas};
use crate::world::{Cell, GridGeometry, OCCUPIED, Point, World};

/// The greatest value whose cost, 251, is below Nav2's inscribed cost, which some controllers take for a collision.
const SOFT_VALUE: i8 = 99;
/// How far beyond the footprint cells are soft. It covers the cells of Nav2's costmap, and the error in tracking.
const FOOTPRINT_MARGIN_M: f64 = 0.1;
/// A robot that starts beside a forbidden region joins its path on an arc, which the controller checks this far ahead.
const JOINING_ROOM_M: f64 = 0.3;

/// The places that a leg must not enter.
#[derive(Clone)]
pub struct KeepOutMask {
    world: Arc<World>,
    /// Indexed by label set.
    is_forbidden: Vec<bool>,
    soft_cells: FxHashSet<Cell>,
}

/// The distance from `point` to the nearest point of `cell`.
fn distance_to_cell(grid: &GridGeometry, point: Point, cell: Cell) -> f64 {
    let point = grid.to_grid(point);
    let gap = |at: f64, index: i32| ((at - f64::from(index) - 0.5).abs() - 0.5).max(0.0);
    gap(point.x, cell.x).hypot(gap(point.y, cell.y)) * grid.resolution
}

impl KeepOutMask {
    /// A mask with no soft cells.
    pub fn new(world: Arc<World>, areas: &Areas) -> Self {
        let mut is_forbidden: Vec<bool> = areas.by_label_set.iter().map(|&area| area == Area::Forbidden).collect();
        // A controller does not move a robot that stands in its mask.
        is_forbidden[usize::from(world.label_set(areas.robot_cell))] = false;
        Self {
            world,
            is_forbidden,
            soft_cells: FxHashSet::default(),
        }
    }

    /// This mask with the cells beside `path` soft as well.
    #[must_use]
    pub fn softened_along(mut self, path: &[Point]) -> Self {
        let reach = self.world.spec().robot_footprint().outer_radius() + FOOTPRINT_MARGIN_M;
        if let Some(&start) = path.first()
            && !self.forbidden_cells_near(start, reach).is_empty()
        {
            let cells = self.forbidden_cells_near(start, reach + JOINING_ROOM_M);
            self.soft_cells.extend(cells);
        }
        for &point in path {
            let cells = self.forbidden_cells_near(point, reach);
            self.soft_cells.extend(cells);
        }
        self
    }

    fn forbidden_cells_near(&self, point: Point, reach: f64) -> Vec<Cell> {
        let grid = self.world.geometry();
        grid.locate(point)
            .around((reach / grid.resolution).ceil() as i32)
            .filter(|&cell| self.forbids(cell) && distance_to_cell(grid, point, cell) <= reach)
            .collect()
    }

    /// This mask with nothing forbidden.
    #[must_use]
    pub fn cleared(mut self) -> Self {
        self.is_forbidden.fill(false);
        self.soft_cells.clear();
        self
    }

    fn forbids(&self, cell: Cell) -> bool {
        self.is_forbidden[usize::from(self.world.label_set(cell))]
    }

    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.world, &other.world)
            && self.is_forbidden == other.is_forbidden
            && self.soft_cells == other.soft_cells
    }

    /// Infinite if no cell is soft.
    pub fn distance_to_soft_cells(&self, position: Point) -> f64 {
        self.soft_cells
            .iter()
            .map(|&cell| distance_to_cell(self.world.geometry(), position, cell))
            .fold(f64::INFINITY, f64::min)
    }

    /// The mask as an occupancy grid. The grid is upright, as Nav2 ignores the yaw of a mask.
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node calls it"))]
    pub fn mask(&self) -> (GridGeometry, Vec<i8>) {
        let grid = self.world.geometry();
        let upright = grid.axis_aligned();
        let value = |pixel| match grid.locate(upright.centre(pixel)) {
            cell if !self.forbids(cell) => 0,
            cell if self.soft_cells.contains(&cell) => SOFT_VALUE,
            _ => OCCUPIED,
        };
        let values = upright.cells().map(value).collect();
        (upright, values)
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::testing::world_file;
    use crate::world::{OccupancyMap, Pose, WorldFile};

    #[test]
    fn the_mask_of_a_turned_map_is_upright_and_covers_the_region() {
        let turned = GridGeometry {
            width: 60,
            height: 60,
            resolution: 0.1,
            origin: Pose::new([3.0, -1.0].into(), 0.7),
        };
        let file = WorldFile {
            map: Some(Arc::new(OccupancyMap::new(turned, vec![0; 3600]).unwrap())),
            ..world_file("regions: {wet: {rect: [3, 2, 5, 3]}}")
        };
        let keep_out = KeepOutMask {
            world: Arc::new(file.world(Path::new("")).unwrap()),
            is_forbidden: vec![false, true],
            soft_cells: FxHashSet::default(),
        };
        let (grid, values) = keep_out.mask();
        assert_eq!(grid.origin.rotation.angle(), 0.0);
        let mut masked = 0;
        for (cell, value) in grid.cells().zip(values) {
            let centre = grid.centre(cell);
            let outside = ((centre.x - 4.0).abs() - 1.0).max((centre.y - 2.5).abs() - 0.5);
            assert!(
                outside.abs() < 0.15 || (value == OCCUPIED) == (outside < 0.0),
                "{centre}"
            );
            masked += usize::from(value == OCCUPIED);
        }
        assert!(masked > 150);
    }
}
