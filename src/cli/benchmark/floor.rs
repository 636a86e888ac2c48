//! The floor for any planner: one pass of Dijkstra's algorithm, with no slips to account for.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::milliseconds;
use crate::world::{Cell, World};

/// The time to find the distance from `start` to every cell, with a binary heap and whole-number lengths.
/// Laying out the grid is not timed.
pub fn dijkstra_ms(world: &World, start: Cell) -> f64 {
    let stride = world.geometry().width as isize + 2;
    let place = |cell: Cell| ((cell.y as isize + 1) * stride + cell.x as isize + 1) as usize;
    let commands = world.spec().motion.commands();
    let steps: Vec<(isize, u32)> = commands
        .clone()
        .map(|step| {
            (
                step.offset().1 as isize * stride + step.offset().0 as isize,
                (70.0 * step.length()).round() as u32,
            )
        })
        .collect();
    let mut open = vec![0_u8; stride as usize * (world.geometry().height + 2)];
    for cell in world.free_cells() {
        let goes = commands
            .clone()
            .enumerate()
            .filter(|&(_, step)| world.land(cell, Some(step)) == Some(cell + step));
        open[place(cell)] = goes.fold(0, |bits, (bit, _)| bits | 1 << bit);
    }
    let search = || {
        let (mut distances, mut queue) = (
            vec![u32::MAX; open.len()],
            BinaryHeap::from([Reverse(place(start) as u64)]),
        );
        distances[place(start)] = 0;
        while let Some(Reverse(entry)) = queue.pop() {
            let (distance, here) = ((entry >> 32) as u32, entry as u32 as usize);
            if distance > distances[here] {
                continue;
            }
            for (_, &(offset, length)) in steps.iter().enumerate().filter(|(bit, _)| open[here] >> bit & 1 == 1) {
                let next = here.wrapping_add_signed(offset);
                if distance + length < distances[next] {
                    distances[next] = distance + length;
                    queue.push(Reverse(u64::from(distance + length) << 32 | next as u64));
                }
            }
        }
        distances
    };
    milliseconds(search).0
}
