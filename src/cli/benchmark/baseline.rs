//! The baseline for a planner: one pass of Dijkstra's algorithm, with no slips to account for.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::cli::stopwatch::Stopwatch;
use crate::world::{Cell, World};

/// The length of a straight step. A diagonal one is then 99, and 99 / 70 is very nearly √2.
const STRAIGHT_LENGTH: f64 = 70.0;
/// The closed cells on each side of the map.
const BORDER: usize = 1;
const UNREACHED: u32 = u32::MAX;

/// The time to find the distance from `start` to every cell, with a binary heap and whole-number lengths.
/// Laying out the grid is not timed.
pub fn dijkstra_ms(world: &World, start: Cell) -> f64 {
    let grid = FlatGrid::of(world);
    let stopwatch = Stopwatch::start();
    // The distances are kept until the time has been read, so freeing them is not timed.
    let _distances = std::hint::black_box(grid.distances_from(start));
    stopwatch.elapsed_ms()
}

/// A move, in a [`FlatGrid`].
struct FlatMove {
    /// What it adds to a place.
    offset: isize,
    length: u32,
}

/// A world in one array, row by row, whose indices are called places.
struct FlatGrid {
    /// The places in a row.
    stride: usize,
    moves: Vec<FlatMove>,
    /// For each place, a bit for each of `moves` that can be made from it.
    open: Vec<u8>,
}

impl FlatGrid {
    fn of(world: &World) -> Self {
        let stride = world.geometry().width + 2 * BORDER;
        let rows = world.geometry().height + 2 * BORDER;
        let mut grid = Self {
            stride,
            moves: Vec::new(),
            open: vec![0; stride * rows],
        };
        for (bit, command) in world.spec().motion.commands().enumerate() {
            let (dx, dy) = command.offset();
            grid.moves.push(FlatMove {
                offset: dy as isize * stride as isize + dx as isize,
                length: (STRAIGHT_LENGTH * command.length()).round() as u32,
            });
            for cell in world.free_cells() {
                if world.land(cell, Some(command)) == Some(cell + command) {
                    let place = grid.place(cell);
                    grid.open[place] |= 1 << bit;
                }
            }
        }
        grid
    }

    fn place(&self, cell: Cell) -> usize {
        (cell.y as usize + BORDER) * self.stride + cell.x as usize + BORDER
    }

    fn distances_from(&self, start: Cell) -> Vec<u32> {
        let start = self.place(start);
        let mut distances = vec![UNREACHED; self.open.len()];
        distances[start] = 0;
        let mut queue = BinaryHeap::from([Reverse(QueuedPlace::new(0, start))]);
        while let Some(Reverse(nearest)) = queue.pop() {
            let here = nearest.place();
            // A shorter way here was found after this one was queued.
            if nearest.distance() > distances[here] {
                continue;
            }
            for (bit, step) in self.moves.iter().enumerate() {
                if self.open[here] >> bit & 1 == 0 {
                    continue;
                }
                let next = here.wrapping_add_signed(step.offset);
                let distance = nearest.distance() + step.length;
                if distance < distances[next] {
                    distances[next] = distance;
                    queue.push(Reverse(QueuedPlace::new(distance, next)));
                }
            }
        }
        distances
    }
}

/// A distance in the high half of a word and a place in the low half, so that the heap compares them in one step.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct QueuedPlace(u64);

impl QueuedPlace {
    fn new(distance: u32, place: usize) -> Self {
        debug_assert!(u32::try_from(place).is_ok());
        Self(u64::from(distance) << u32::BITS | place as u64)
    }

    fn distance(self) -> u32 {
        (self.0 >> u32::BITS) as u32
    }

    fn place(self) -> usize {
        self.0 as u32 as usize
    }
}
