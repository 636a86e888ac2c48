//! Finds the values that a change of obstacles has left without support.
//!
//! Every true value has a greater one beside it. A *summit* is a cell that has none, because it is cut off from its
//! way up. Summits would prop each other up and sink a step at a time, while from zero they rise to their new values
//! in one wave.

use crate::solver::tile::patch::HaloTile;
use crate::solver::tile::tiling::{SIDE, Tile, TileMask, TileValues, cell_mask};
use crate::world::Move;

/// Zeroes the summits among the `own` cells of a tile, in both `block` and `patch`, and returns them.
pub fn zero_summits(tile: &Tile, own: TileMask, patch: &mut HaloTile, block: &mut TileValues) -> TileMask {
    let mut zeroed = 0;
    // Zeroing one summit can make another of the cell below it.
    loop {
        let before = zeroed;
        for (y, row) in block.iter_mut().enumerate() {
            for (x, value) in row.iter_mut().enumerate() {
                let cell = cell_mask(x, y);
                if own & cell != 0 && *value > 0.0 && !has_way_up(tile, patch, x, y, *value) {
                    *value = 0.0;
                    *patch.at(x + 1, y + 1) = 0.0;
                    zeroed |= cell;
                }
            }
        }
        if zeroed == before {
            return zeroed;
        }
    }
}

/// Whether a move from column `x` and row `y` of the tile arrives at more than `value`.
fn has_way_up(tile: &Tile, patch: &mut HaloTile, x: usize, y: usize, value: f64) -> bool {
    debug_assert!(x < SIDE && y < SIDE);
    Move::ALL.into_iter().any(|heading| {
        let is_open = tile.open[heading.index()] & cell_mask(x, y) != 0;
        // The patch starts a cell before the tile.
        let (dx, dy) = heading.offset();
        let to_x = (x as i32 + 1 + dx) as usize;
        let to_y = (y as i32 + 1 + dy) as usize;
        is_open && *patch.at(to_x, to_y) > value
    })
}
