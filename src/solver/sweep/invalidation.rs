//! Finds the values that a change of obstacles has left without support.
//!
//! Under a discount, every cell with a positive value has a successor with a greater one. A local maximum is therefore
//! stale: its route to the goal has been cut. Backups would lower such cells only a step at a time, since they support
//! each other, whereas from zero they rise to their new values in one wave.

use crate::solver::tile::halo::HaloTile;
use crate::solver::tile::tiling::{SIDE_CELLS, Tile, TileMask, TileValues, cell_mask};
use crate::world::Move;

/// Zeroes the local maxima among the `in_layer` cells of a tile, in both `tile_values` and `halo`. Returns those cells.
pub fn zero_local_maxima(
    tile: &Tile,
    in_layer: TileMask,
    halo: &mut HaloTile,
    tile_values: &mut TileValues,
) -> TileMask {
    let mut zeroed = 0;
    // Zeroing a local maximum can turn a neighbour into one.
    loop {
        let before = zeroed;
        for (y, row) in tile_values.iter_mut().enumerate() {
            for (x, value) in row.iter_mut().enumerate() {
                let cell = cell_mask(x, y);
                if in_layer & cell != 0 && *value > 0.0 && !has_greater_successor(tile, halo, x, y, *value) {
                    *value = 0.0;
                    *halo.at(x + 1, y + 1) = 0.0;
                    zeroed |= cell;
                }
            }
        }
        if zeroed == before {
            return zeroed;
        }
    }
}

/// Whether a move from column `x` and row `y` of the tile has a successor value greater than `value`.
fn has_greater_successor(tile: &Tile, halo: &mut HaloTile, x: usize, y: usize, value: f64) -> bool {
    debug_assert!(x < SIDE_CELLS && y < SIDE_CELLS);
    Move::ALL.into_iter().any(|heading| {
        let is_open = tile.open[heading.index()] & cell_mask(x, y) != 0;
        // The halo starts one cell before the tile.
        let (dx, dy) = heading.offset();
        let to_x = (x as i32 + 1 + dx) as usize;
        let to_y = (y as i32 + 1 + dy) as usize;
        is_open && *halo.at(to_x, to_y) > value
    })
}
