//! The values that the backups of one tile read: its own, and those of the ring of cells around it.

use super::tiling::{
    EAST, LAST, NORTH, NORTH_EAST, NORTH_WEST, SIDE, SOUTH, SOUTH_EAST, SOUTH_WEST, Tile, TileIndex, TileValues, WEST,
};

/// The width and height of a tile with its ring. The tile's own rows and columns are those from 1 to [`SIDE`].
pub const PATCH_SIDE: usize = SIDE + 2;
/// The ring's rows.
pub const BOTTOM_ROW: usize = 0;
pub const TOP_ROW: usize = SIDE + 1;

/// The worth of arriving in each cell of a tile and of the ring around it.
///
/// The ring's columns are kept apart, so that each of `rows` is one aligned vector.
#[derive(Default)]
#[repr(C, align(64))]
pub struct HaloTile {
    pub rows: [[f64; SIDE]; PATCH_SIDE],
    pub west: [f64; PATCH_SIDE],
    pub east: [f64; PATCH_SIDE],
}

impl HaloTile {
    /// The entry `x` columns and `y` rows from the ring's bottom left corner.
    pub fn at(&mut self, x: usize, y: usize) -> &mut f64 {
        debug_assert!(x < PATCH_SIDE);
        match x {
            0 => &mut self.west[y],
            1..=SIDE => &mut self.rows[y][x - 1],
            _ => &mut self.east[y],
        }
    }

    #[inline(always)]
    pub fn fill(&mut self, worth: f64) {
        self.rows = [[worth; SIDE]; PATCH_SIDE];
        self.west = [worth; PATCH_SIDE];
        self.east = [worth; PATCH_SIDE];
    }

    /// Takes the values in and around `tile`, which is in `slot`, from the `blocks` of a field.
    #[inline(always)]
    pub fn copy_from(&mut self, blocks: &[TileValues], slot: TileIndex, tile: &Tile) {
        let neighbour = |heading: usize| &blocks[tile.around[heading] as usize];

        self.west[BOTTOM_ROW] = neighbour(SOUTH_WEST)[LAST][LAST];
        self.rows[BOTTOM_ROW] = neighbour(SOUTH)[LAST];
        self.east[BOTTOM_ROW] = neighbour(SOUTH_EAST)[LAST][0];

        self.rows[1..=SIDE].copy_from_slice(&blocks[slot as usize]);
        let west = neighbour(WEST);
        let east = neighbour(EAST);
        for y in 0..SIDE {
            self.west[y + 1] = west[y][LAST];
            self.east[y + 1] = east[y][0];
        }

        self.west[TOP_ROW] = neighbour(NORTH_WEST)[0][LAST];
        self.rows[TOP_ROW] = neighbour(NORTH)[0];
        self.east[TOP_ROW] = neighbour(NORTH_EAST)[0][0];
    }
}
