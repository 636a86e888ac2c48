//! The free cells as tiles of 8 × 8. A tile's row is one vector, and its masks stand in for a stored matrix.

use crate::world::{Cell, Move, World};

pub const SIDE_CELLS: usize = 8;
/// The index of a tile's last row, and of its last column.
pub const LAST_INDEX: usize = SIDE_CELLS - 1;

/// The values of [`Move::index`], by which every array that is "by heading" is indexed.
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
pub type TileValues = [[f64; SIDE_CELLS]; SIDE_CELLS];

/// One bit for each cell of a tile: bit `8 y + x`.
pub type TileMask = u64;

pub const WEST_EDGE: TileMask = 0x0101_0101_0101_0101;
pub const EAST_EDGE: TileMask = WEST_EDGE << LAST_INDEX;
pub const SOUTH_EDGE: TileMask = 0xff;
pub const NORTH_EDGE: TileMask = SOUTH_EDGE << (LAST_INDEX * SIDE_CELLS);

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
    debug_assert!(x < SIDE_CELLS && y < SIDE_CELLS);
    1 << (y * SIDE_CELLS + x)
}

/// An index into [`Tiling::tiles`]. Whatever is "by tile" is indexed by it.
pub type TileIndex = u32;

/// Stands for every tile that has no free cell, on the map or off it. Its values are all 0, so a neighbour's values can
/// be read without checking that the neighbour exists.
pub const EMPTY_TILE: TileIndex = 0;

#[derive(Clone, Debug, Default)]
pub struct Tile {
    /// The bottom left cell.
    pub x: i32,
    pub y: i32,
    pub free: TileMask,
    /// By heading, the cells from which that outcome moves the robot.
    pub open: [TileMask; HEADINGS],
    /// By heading, the cells in which a one-way zone bars it. It is `None` for most tiles.
    pub barred: Option<Box<[TileMask; HEADINGS]>>,
    /// By heading, the neighbouring tile.
    pub neighbours: [TileIndex; HEADINGS],
}

impl Tile {
    pub fn corner(&self) -> Cell {
        Cell { x: self.x, y: self.y }
    }

    fn bar_moves(&mut self, world: &World) {
        let barred = Move::ALL.map(|heading| {
            let cells = self
                .free_cells()
                .filter(|&(_, _, cell)| world.zone_dynamics(cell).bars(heading));
            cells.map(|(x, y, _)| cell_mask(x, y)).sum::<TileMask>()
        });
        for (open, barred) in self.open.iter_mut().zip(barred) {
            *open &= !barred;
        }
        self.barred = (barred != [0; HEADINGS]).then(|| Box::new(barred));
    }

    /// The free cells, each with its column and row in the tile.
    pub fn free_cells(&self) -> impl Iterator<Item = (usize, usize, Cell)> {
        let positions = (0..SIDE_CELLS).flat_map(|y| (0..SIDE_CELLS).map(move |x| (x, y)));
        positions
            .filter(|&(x, y)| self.free & cell_mask(x, y) != 0)
            .map(|(x, y)| {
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
    /// The empty tile, and then the tiles that have a free cell.
    pub tiles: Vec<Tile>,
    /// The tile of each square of 8 × 8 cells, row by row.
    index_of_square: Vec<TileIndex>,
    /// How many such squares make a row.
    columns: usize,
}

impl Tiling {
    pub fn new(world: &World) -> Self {
        let columns = world.geometry().width.div_ceil(SIDE_CELLS);
        let masks = free_masks(world, columns);
        let mut tiling = Self {
            tiles: vec![Tile::default()],
            index_of_square: vec![EMPTY_TILE; masks.len()],
            columns,
        };
        for (square, &free) in masks.iter().enumerate() {
            if free == 0 {
                continue;
            }
            tiling.index_of_square[square] = tiling.tiles.len() as TileIndex;
            tiling.tiles.push(Tile {
                x: (square % columns * SIDE_CELLS) as i32,
                y: (square / columns * SIDE_CELLS) as i32,
                free,
                ..Tile::default()
            });
        }
        for tile_index in tiling.nonempty_indices() {
            tiling.connect(tile_index);
        }
        if world.has_one_way_zones() {
            tiling.tiles.iter_mut().for_each(|tile| tile.bar_moves(world));
        }
        tiling.tiles.shrink_to_fit();
        tiling
    }

    /// Fills in a tile's neighbours, and the moves that are open from its cells.
    fn connect(&mut self, tile_index: TileIndex) {
        let tile = self.tile(tile_index);
        let offsets = Move::ALL.map(Move::offset);
        let neighbours = offsets.map(|(dx, dy)| self.neighbour_index(tile, dx, dy));
        let open = offsets.map(|(dx, dy)| {
            // A diagonal move cuts no corner: it needs both cells beside it too.
            let corners = self.free_towards(tile, dx, 0) & self.free_towards(tile, 0, dy);
            tile.free & self.free_towards(tile, dx, dy) & corners
        });
        let tile = &mut self.tiles[tile_index as usize];
        tile.neighbours = neighbours;
        tile.open = open;
    }

    /// The tile that is `dx` tiles east and `dy` tiles north of `tile`.
    #[inline]
    fn neighbour_index(&self, tile: &Tile, dx: i32, dy: i32) -> TileIndex {
        self.index_of(Cell {
            x: tile.x + dx * SIDE_CELLS as i32,
            y: tile.y + dy * SIDE_CELLS as i32,
        })
    }

    /// The cells of `tile` whose neighbour at (`dx`, `dy`) is free. Each offset is −1, 0 or 1.
    #[inline]
    fn free_towards(&self, tile: &Tile, dx: i32, dy: i32) -> TileMask {
        // For the tile that is `up` tiles north of this one, the cells whose neighbour at (`dx`, 0) is free.
        let sideways = |up: i32| {
            let here = self.tile(self.neighbour_index(tile, 0, up)).free;
            let next = self.tile(self.neighbour_index(tile, dx, up)).free;
            match dx {
                1 => ((here >> 1) & !EAST_EDGE) | ((next << LAST_INDEX) & EAST_EDGE),
                -1 => ((here << 1) & !WEST_EDGE) | ((next >> LAST_INDEX) & WEST_EDGE),
                _ => here,
            }
        };
        // Shifting by a row leaves one row to be filled from the next tile.
        match dy {
            1 => (sideways(0) >> SIDE_CELLS) | (sideways(1) << (LAST_INDEX * SIDE_CELLS)),
            -1 => (sideways(0) << SIDE_CELLS) | (sideways(-1) >> (LAST_INDEX * SIDE_CELLS)),
            _ => sideways(0),
        }
    }

    /// The indices of the tiles that have a free cell.
    pub fn nonempty_indices(&self) -> std::ops::Range<TileIndex> {
        EMPTY_TILE + 1..self.tiles.len() as TileIndex
    }

    #[inline(always)]
    pub fn tile(&self, tile_index: TileIndex) -> &Tile {
        &self.tiles[tile_index as usize]
    }

    /// The index of the tile that holds `cell`, which may be off the map.
    pub fn index_of(&self, cell: Cell) -> TileIndex {
        // A negative coordinate wraps round to one far beyond the other edge.
        let column = cell.x as u32 as usize / SIDE_CELLS;
        let row = cell.y as u32 as usize / SIDE_CELLS;
        if column >= self.columns {
            return EMPTY_TILE;
        }
        self.index_of_square
            .get(row * self.columns + column)
            .copied()
            .unwrap_or(EMPTY_TILE)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.tiles.as_slice()) + size_of_val(self.index_of_square.as_slice())
    }
}

/// The free cells of each square of 8 × 8, in rows of `columns` squares.
fn free_masks(world: &World, columns: usize) -> Vec<TileMask> {
    let grid = world.geometry();
    let mut masks = vec![0; columns * grid.height.div_ceil(SIDE_CELLS)];
    for (y, row) in world.free().chunks(grid.width).enumerate() {
        let masks_of_row = &mut masks[y / SIDE_CELLS * columns..];
        for (mask, cells) in masks_of_row.iter_mut().zip(row.chunks(SIDE_CELLS)) {
            let mut bits: TileMask = 0;
            for &is_free in cells.iter().rev() {
                bits = (bits << 1) | TileMask::from(is_free);
            }
            *mask |= bits << (y % SIDE_CELLS * SIDE_CELLS);
        }
    }
    masks
}
