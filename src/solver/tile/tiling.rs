//! The free cells as tiles of 8 × 8. A tile's row is one vector, and its masks stand in for a stored matrix.

use crate::world::{Cell, Move, World};

pub const SIDE: usize = 8;
/// The index of a tile's last row, and of its last column.
pub const LAST: usize = SIDE - 1;

/// Whatever is "by heading" is indexed by [`Move::index`], which these name.
pub const EAST: usize = 0;
pub const NORTH_EAST: usize = 1;
pub const NORTH: usize = 2;
pub const NORTH_WEST: usize = 3;
pub const WEST: usize = 4;
pub const SOUTH_WEST: usize = 5;
pub const SOUTH: usize = 6;
pub const SOUTH_EAST: usize = 7;
pub const HEADINGS: usize = Move::ALL.len();

/// A number for each cell of a tile, by row.
pub type TileValues = [[f64; SIDE]; SIDE];

/// One bit for each cell of a tile: bit `8 y + x`.
pub type TileMask = u64;

pub const WEST_EDGE: TileMask = 0x0101_0101_0101_0101;
pub const EAST_EDGE: TileMask = WEST_EDGE << LAST;
pub const SOUTH_EDGE: TileMask = 0xff;
pub const NORTH_EDGE: TileMask = SOUTH_EDGE << (LAST * SIDE);

/// By heading, the cells of a tile that touch its neighbour.
pub const EDGES: [TileMask; HEADINGS] = [
    EAST_EDGE,
    NORTH_EDGE & EAST_EDGE,
    NORTH_EDGE,
    NORTH_EDGE & WEST_EDGE,
    WEST_EDGE,
    SOUTH_EDGE & WEST_EDGE,
    SOUTH_EDGE,
    SOUTH_EDGE & EAST_EDGE,
];

/// The mask of the one cell in column `x` and row `y` of a tile.
#[inline(always)]
pub fn cell_mask(x: usize, y: usize) -> TileMask {
    debug_assert!(x < SIDE && y < SIDE);
    1 << (y * SIDE + x)
}

/// A tile's place in [`Tiling::tiles`].
pub type TileIndex = u32;

/// Stands for every tile that has no free cell, on the map or off it. Its values are all 0, so a neighbour's values
/// can be read without asking whether there is a neighbour.
pub const EMPTY_SLOT: TileIndex = 0;

#[derive(Clone, Debug, Default)]
pub struct Tile {
    /// The bottom left cell.
    pub x: i32,
    pub y: i32,
    pub free: TileMask,
    /// By heading, the cells from which that outcome moves the robot.
    pub open: [TileMask; HEADINGS],
    /// By heading, the neighbouring tile.
    pub around: [TileIndex; HEADINGS],
}

impl Tile {
    pub fn corner(&self) -> Cell {
        Cell { x: self.x, y: self.y }
    }

    /// Each with its column and row in the tile.
    pub fn free_cells(&self) -> impl Iterator<Item = (usize, usize, Cell)> {
        let places = (0..SIDE).flat_map(|y| (0..SIDE).map(move |x| (x, y)));
        places.filter(|&(x, y)| self.free & cell_mask(x, y) != 0).map(|(x, y)| {
            let cell = Cell {
                x: self.x + x as i32,
                y: self.y + y as i32,
            };
            (x, y, cell)
        })
    }
}

#[derive(Debug)]
pub struct Tiling {
    /// By slot: the empty tile, and then those that have a free cell.
    pub tiles: Vec<Tile>,
    /// The slot of each square of 8 × 8 cells, row by row.
    slots: Vec<TileIndex>,
    /// How many such squares make a row.
    columns: usize,
}

impl Tiling {
    pub fn new(world: &World) -> Self {
        let columns = world.geometry().width.div_ceil(SIDE);
        let masks = free_masks(world, columns);
        let mut tiling = Self {
            tiles: vec![Tile::default()],
            slots: vec![EMPTY_SLOT; masks.len()],
            columns,
        };
        for (square, &free) in masks.iter().enumerate() {
            if free == 0 {
                continue;
            }
            tiling.slots[square] = tiling.tiles.len() as TileIndex;
            tiling.tiles.push(Tile {
                x: (square % columns * SIDE) as i32,
                y: (square / columns * SIDE) as i32,
                free,
                ..Tile::default()
            });
        }
        for slot in tiling.occupied_slots() {
            tiling.connect(slot);
        }
        tiling.tiles.shrink_to_fit();
        tiling
    }

    /// Fills in a tile's neighbours, and the moves that are open from its cells.
    fn connect(&mut self, slot: TileIndex) {
        let tile = self.tile(slot);
        let offsets = Move::ALL.map(Move::offset);
        let around = offsets.map(|(dx, dy)| self.slot_beside(tile, dx, dy));
        let open = offsets.map(|(dx, dy)| {
            // A diagonal move cuts no corner: it needs both cells beside it too.
            let corners = self.free_towards(tile, dx, 0) & self.free_towards(tile, 0, dy);
            tile.free & self.free_towards(tile, dx, dy) & corners
        });
        let tile = &mut self.tiles[slot as usize];
        tile.around = around;
        tile.open = open;
    }

    /// The slot that is `dx` tiles east and `dy` tiles north of `tile`.
    #[inline]
    fn slot_beside(&self, tile: &Tile, dx: i32, dy: i32) -> TileIndex {
        self.slot(Cell {
            x: tile.x + dx * SIDE as i32,
            y: tile.y + dy * SIDE as i32,
        })
    }

    /// The cells of `tile` whose neighbour at (`dx`, `dy`) is free. Each offset is −1, 0 or 1.
    #[inline]
    fn free_towards(&self, tile: &Tile, dx: i32, dy: i32) -> TileMask {
        // For the tile that is `up` tiles north of this one, the cells whose neighbour at (`dx`, 0) is free.
        let sideways = |up: i32| {
            let here = self.tile(self.slot_beside(tile, 0, up)).free;
            let next = self.tile(self.slot_beside(tile, dx, up)).free;
            match dx {
                1 => ((here >> 1) & !EAST_EDGE) | ((next << LAST) & EAST_EDGE),
                -1 => ((here << 1) & !WEST_EDGE) | ((next >> LAST) & WEST_EDGE),
                _ => here,
            }
        };
        // Shifting by a row leaves one row to be filled from the next tile.
        match dy {
            1 => (sideways(0) >> SIDE) | (sideways(1) << (LAST * SIDE)),
            -1 => (sideways(0) << SIDE) | (sideways(-1) >> (LAST * SIDE)),
            _ => sideways(0),
        }
    }

    /// The slots of the tiles that have a free cell.
    pub fn occupied_slots(&self) -> std::ops::Range<TileIndex> {
        EMPTY_SLOT + 1..self.tiles.len() as TileIndex
    }

    #[inline(always)]
    pub fn tile(&self, slot: TileIndex) -> &Tile {
        &self.tiles[slot as usize]
    }

    /// The slot of the tile that holds `cell`, which may be off the map.
    pub fn slot(&self, cell: Cell) -> TileIndex {
        // A negative coordinate wraps round to one far beyond the other edge.
        let column = cell.x as u32 as usize / SIDE;
        let row = cell.y as u32 as usize / SIDE;
        if column >= self.columns {
            return EMPTY_SLOT;
        }
        self.slots
            .get(row * self.columns + column)
            .copied()
            .unwrap_or(EMPTY_SLOT)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.tiles.as_slice()) + size_of_val(self.slots.as_slice())
    }
}

/// The free cells of each square of 8 × 8, in rows of `columns` squares.
fn free_masks(world: &World, columns: usize) -> Vec<TileMask> {
    let grid = world.geometry();
    let mut masks = vec![0; columns * grid.height.div_ceil(SIDE)];
    for (y, row) in world.free().chunks(grid.width).enumerate() {
        let masks_of_row = &mut masks[y / SIDE * columns..];
        for (mask, cells) in masks_of_row.iter_mut().zip(row.chunks(SIDE)) {
            let mut bits: TileMask = 0;
            for &is_free in cells.iter().rev() {
                bits = (bits << 1) | TileMask::from(is_free);
            }
            *mask |= bits << (y % SIDE * SIDE);
        }
    }
    masks
}
