//! The baseline for a planner: one pass of Dijkstra's algorithm, with no slips to account for.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::cli::stopwatch::Stopwatch;
use crate::world::{Cell, World};

/// The length of a straight step. A diagonal one is then 99, and 99 / 70 is very nearly √2.
const STRAIGHT_LENGTH: f64 = 70.0;
/// The width of the border of blocked cells round the map.
const BORDER_CELLS: usize = 1;
const UNREACHED: u32 = u32::MAX;

/// The time to find the distance from `start` to every cell, with a binary heap and integer lengths. Building the grid
/// is not timed.
pub fn dijkstra_ms(world: &World, start: Cell) -> f64 {
    let grid = FlatGrid::of(world);
    let stopwatch = Stopwatch::start();
    // The distances are kept until the time has been read, so freeing them is not timed.
    let _distances = std::hint::black_box(grid.distances_from(start));
    stopwatch.elapsed_ms()
}

/// A move, in a [`FlatGrid`].
struct FlatMove {
    /// What the move adds to a cell's index.
    offset: isize,
    length: u32,
}

/// A world as one array, in row-major order.
struct FlatGrid {
    /// The number of cells in a row, with the border.
    stride: usize,
    moves: Vec<FlatMove>,
    /// For each cell, a bit for each of `moves` that can be made from it.
    allowed_moves: Vec<u8>,
}

impl FlatGrid {
    fn of(world: &World) -> Self {
        let stride = world.geometry().width + 2 * BORDER_CELLS;
        let rows = world.geometry().height + 2 * BORDER_CELLS;
        let mut grid = Self {
            stride,
            moves: Vec::new(),
            allowed_moves: vec![0; stride * rows],
        };
        for (bit, command) in world.spec().motion.commands().enumerate() {
            let (dx, dy) = command.offset();
            grid.moves.push(FlatMove {
                offset: dy as isize * stride as isize + dx as isize,
                length: (STRAIGHT_LENGTH * command.length()).round() as u32,
            });
            for cell in world.free_cells() {
                if world.successor(cell, Some(command)) == Some(cell + command) {
                    let index = grid.index(cell);
                    grid.allowed_moves[index] |= 1 << bit;
                }
            }
        }
        grid
    }

    fn index(&self, cell: Cell) -> usize {
        (cell.y as usize + BORDER_CELLS) * self.stride + cell.x as usize + BORDER_CELLS
    }

    fn distances_from(&self, start: Cell) -> Vec<u32> {
        let start = self.index(start);
        let mut distances = vec![UNREACHED; self.allowed_moves.len()];
        distances[start] = 0;
        let mut queue = BinaryHeap::from([Reverse(DijkstraEntry::new(0, start))]);
        while let Some(Reverse(nearest)) = queue.pop() {
            let here = nearest.index();
            // A shorter path to this cell was found after this entry was queued.
            if nearest.distance() > distances[here] {
                continue;
            }
            for (bit, step) in self.moves.iter().enumerate() {
                if self.allowed_moves[here] >> bit & 1 == 0 {
                    continue;
                }
                let next = here.wrapping_add_signed(step.offset);
                let distance = nearest.distance() + step.length;
                if distance < distances[next] {
                    distances[next] = distance;
                    queue.push(Reverse(DijkstraEntry::new(distance, next)));
                }
            }
        }
        distances
    }
}

/// A distance in the high half of a word and a cell's index in the low half, so that the heap compares them in one
/// step.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct DijkstraEntry(u64);

impl DijkstraEntry {
    fn new(distance: u32, index: usize) -> Self {
        debug_assert!(u32::try_from(index).is_ok());
        Self(u64::from(distance) << u32::BITS | index as u64)
    }

    fn distance(self) -> u32 {
        (self.0 >> u32::BITS) as u32
    }

    fn index(self) -> usize {
        self.0 as u32 as usize
    }
}
