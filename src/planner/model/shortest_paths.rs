//! Dijkstra's algorithm on the grid, for legs between single cells, which are too many to solve an option for each.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::world::{Cell, GridGeometry, Move, World};

const NO_MOVE: u8 = u8::MAX;

/// Whether the paths lead away from their root, or to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PathDirection {
    FromRoot,
    ToRoot,
}

pub struct ShortestPaths {
    grid: GridGeometry,
    direction: PathDirection,
    /// By cell. It is infinite where no path leads.
    costs: Vec<f64>,
    /// By cell, the index of the move that joins it to the tree.
    moves: Vec<u8>,
}

fn before(cell: Cell, heading: Move) -> Cell {
    let (dx, dy) = heading.offset();
    Cell {
        x: cell.x - dx,
        y: cell.y - dy,
    }
}

impl ShortestPaths {
    /// `cost` is that of a move from a free cell, and is infinite for one that cannot be made.
    pub fn new(world: &World, root: Cell, direction: PathDirection, cost: impl Fn(Cell, Move) -> f64) -> Self {
        let grid = world.geometry();
        let mut paths = Self {
            grid: grid.clone(),
            direction,
            costs: vec![f64::INFINITY; grid.cell_count()],
            moves: vec![NO_MOVE; grid.cell_count()],
        };
        paths.costs[grid.offset(root)] = 0.0;
        // The bits of a cost sort as the cost does.
        let mut queue = BinaryHeap::from([(Reverse(0), root)]);
        while let Some((Reverse(bits), cell)) = queue.pop() {
            let reached = f64::from_bits(bits);
            if reached > paths.costs[grid.offset(cell)] {
                continue;
            }
            for heading in world.spec().motion.commands() {
                let (next, from) = match direction {
                    PathDirection::FromRoot => (cell + heading, cell),
                    PathDirection::ToRoot => (before(cell, heading), before(cell, heading)),
                };
                let Some(index) = grid
                    .index(next)
                    .filter(|&index| world.free()[index] && paths.costs[index] > reached)
                else {
                    continue;
                };
                let total = reached + cost(from, heading);
                if total < paths.costs[index] {
                    (paths.costs[index], paths.moves[index]) = (total, heading.index() as u8);
                    queue.push((Reverse(total.to_bits()), next));
                }
            }
        }
        paths
    }

    /// The paths by their length in metres, through the cells that are `is_allowed`.
    pub fn in_metres(world: &World, root: Cell, direction: PathDirection, is_allowed: impl Fn(Cell) -> bool) -> Self {
        Self::new(world, root, direction, |from, heading| {
            let is_open = world.successor(from, Some(heading)) == Some(from + heading) && is_allowed(from + heading);
            if is_open {
                heading.length() * world.geometry().resolution
            } else {
                f64::INFINITY
            }
        })
    }

    /// Infinite where no path leads.
    pub fn cost(&self, cell: Cell) -> f64 {
        self.grid.index(cell).map_or(f64::INFINITY, |index| self.costs[index])
    }

    /// The moves between `cell` and the root, beginning at `cell`. Each comes with the cell that it leaves.
    pub fn moves_to_root(&self, cell: Cell) -> impl Iterator<Item = (Cell, Move)> {
        let mut at = cell;
        std::iter::from_fn(move || {
            let heading = *Move::ALL.get(usize::from(self.moves[self.grid.index(at)?]))?;
            let (from, next) = match self.direction {
                PathDirection::FromRoot => (before(at, heading), before(at, heading)),
                PathDirection::ToRoot => (at, at + heading),
            };
            at = next;
            Some((from, heading))
        })
    }
}
