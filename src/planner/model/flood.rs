//! A flood fill over copies of the grid.

use crate::world::{Cell, World};

/// A cell in one copy of the grid.
#[derive(Clone, Copy, Debug)]
pub struct LayerCell {
    pub layer: usize,
    pub cell: Cell,
}

/// Visits every cell that moves can reach from `start`, in `layers` copies of the grid.
///
/// `enter` is called for every move, with the layer that the move is made in and the cell that it arrives in. It
/// returns the layer on arrival, or `None` where the fill goes no further.
pub fn flood(world: &World, layers: usize, start: LayerCell, mut enter: impl FnMut(usize, Cell) -> Option<usize>) {
    let grid = world.geometry();
    // By layer and cell. Many layers are never entered, so each is allocated on first use.
    let mut seen = vec![Vec::new(); layers];
    let mut stack = vec![start];
    while let Some(from) = stack.pop() {
        // Every slip is the heading of some command, or stays put.
        for command in world.spec().motion.commands() {
            let Some(cell) = world.successor(from.cell, Some(command)) else {
                continue;
            };
            let Some(layer) = enter(from.layer, cell) else {
                continue;
            };
            seen[layer].resize(grid.cell_count(), false);
            let is_seen = &mut seen[layer][grid.offset(cell)];
            if !*is_seen {
                *is_seen = true;
                stack.push(LayerCell { layer, cell });
            }
        }
    }
}
