//! The values that the backups of one tile read: those of the tile, and of its *halo*, the ring of cells around it.

use super::tiling::{
    EAST, LAST_INDEX, NORTH, NORTH_EAST, NORTH_WEST, SIDE_CELLS, SOUTH, SOUTH_EAST, SOUTH_WEST, Tile, TileIndex,
    TileValues, WEST,
};

/// The side of a tile with its halo. The tile's own rows and columns are those from 1 to [`SIDE_CELLS`].
pub const HALO_SIDE_CELLS: usize = SIDE_CELLS + 2;
/// The halo's southern row.
pub const BOTTOM_ROW: usize = 0;
/// The halo's northern row.
pub const TOP_ROW: usize = SIDE_CELLS + 1;

/// The successor value of each cell of a tile and of its halo.
///
/// The halo's columns are stored apart, so that each of `rows` is one aligned vector.
#[derive(Default)]
#[repr(C, align(64))]
pub struct HaloTile {
    pub rows: [[f64; SIDE_CELLS]; HALO_SIDE_CELLS],
    pub west: [f64; HALO_SIDE_CELLS],
    pub east: [f64; HALO_SIDE_CELLS],
}

impl HaloTile {
    /// The entry `x` columns and `y` rows from the halo's bottom left corner.
    pub fn at(&mut self, x: usize, y: usize) -> &mut f64 {
        debug_assert!(x < HALO_SIDE_CELLS);
        match x {
            0 => &mut self.west[y],
            1..=SIDE_CELLS => &mut self.rows[y][x - 1],
            _ => &mut self.east[y],
        }
    }

    #[inline(always)]
    pub fn fill(&mut self, value: f64) {
        self.rows = [[value; SIDE_CELLS]; HALO_SIDE_CELLS];
        self.west = [value; HALO_SIDE_CELLS];
        self.east = [value; HALO_SIDE_CELLS];
    }

    /// Copies the values of `tile` and of its halo from `by_tile`, the values of one layer.
    #[inline(always)]
    pub fn copy_from(&mut self, by_tile: &[TileValues], tile_index: TileIndex, tile: &Tile) {
        let neighbour = |heading: usize| &by_tile[tile.neighbours[heading] as usize];

        self.west[BOTTOM_ROW] = neighbour(SOUTH_WEST)[LAST_INDEX][LAST_INDEX];
        self.rows[BOTTOM_ROW] = neighbour(SOUTH)[LAST_INDEX];
        self.east[BOTTOM_ROW] = neighbour(SOUTH_EAST)[LAST_INDEX][0];

        self.rows[1..=SIDE_CELLS].copy_from_slice(&by_tile[tile_index as usize]);
        let west = neighbour(WEST);
        let east = neighbour(EAST);
        for y in 0..SIDE_CELLS {
            self.west[y + 1] = west[y][LAST_INDEX];
            self.east[y + 1] = east[y][0];
        }

        self.west[TOP_ROW] = neighbour(NORTH_WEST)[0][LAST_INDEX];
        self.rows[TOP_ROW] = neighbour(NORTH)[0];
        self.east[TOP_ROW] = neighbour(NORTH_EAST)[0][0];
    }
}
