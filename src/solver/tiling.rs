//! The free cells as tiles of 8 × 8. A tile's row is one vector, and its masks stand in for a stored matrix.

use std::sync::Arc;

use super::backup::Discount;
use crate::world::{Cell, Move, World};

pub const SIDE: usize = 8;

/// One bit for each cell of a tile: bit `8 y + x`.
pub type Mask = u64;

pub const WEST_EDGE: Mask = 0x0101_0101_0101_0101;
pub const EAST_EDGE: Mask = WEST_EDGE << 7;
pub const SOUTH_EDGE: Mask = 0xff;
pub const NORTH_EDGE: Mask = SOUTH_EDGE << 56;

/// A tile's place in [`Tiling::tiles`]. Slot 0 stands for every tile that has no free cell.
pub type Slot = u32;

#[derive(Clone, Debug, Default)]
pub struct Tile {
    /// The bottom left cell.
    pub x: i32,
    pub y: i32,
    pub free: Mask,
    /// By heading, the cells from which that outcome moves the robot.
    pub open: [Mask; 8],
    /// By heading, the neighbouring tile.
    pub around: [Slot; 8],
}

#[derive(Debug)]
pub struct Tiling {
    pub tiles: Vec<Tile>,
    slots: Vec<Slot>,
    columns: usize,
}

impl Tiling {
    fn new(world: &World) -> Self {
        let (width, height) = (world.geometry().width, world.geometry().height);
        let columns = width.div_ceil(SIDE);
        let mut masks = vec![0; columns * height.div_ceil(SIDE)];
        for (y, row) in world.free().chunks(width).enumerate() {
            for (mask, cells) in masks[y / SIDE * columns..].iter_mut().zip(row.chunks(SIDE)) {
                let bits = cells
                    .iter()
                    .rev()
                    .fold(0, |bits: Mask, &free| bits << 1 | Mask::from(free));
                *mask |= bits << (y % SIDE * SIDE);
            }
        }
        let mut tiling = Self {
            tiles: vec![Tile::default()],
            slots: vec![0; masks.len()],
            columns,
        };
        for (index, &free) in masks.iter().enumerate().filter(|(_, free)| **free != 0) {
            tiling.slots[index] = tiling.tiles.len() as Slot;
            let (x, y) = ((index % columns * SIDE) as i32, (index / columns * SIDE) as i32);
            tiling.tiles.push(Tile {
                x,
                y,
                free,
                ..Tile::default()
            });
        }
        (1..tiling.tiles.len()).for_each(|slot| tiling.connect(slot));
        tiling.tiles.shrink_to_fit();
        tiling
    }

    fn connect(&mut self, slot: usize) {
        let Tile { x, y, free, .. } = self.tiles[slot];
        let beside = |dx: i32, dy: i32| {
            self.slot(Cell {
                x: x + dx * SIDE as i32,
                y: y + dy * SIDE as i32,
            })
        };
        // The cells whose neighbour at (dx, dy) is free.
        let free_at = |dx: i32, dy: i32| {
            let across = |dy: i32| {
                let (here, next) = (
                    self.tiles[beside(0, dy) as usize].free,
                    self.tiles[beside(dx, dy) as usize].free,
                );
                match dx {
                    1 => (here >> 1 & !EAST_EDGE) | (next << 7 & EAST_EDGE),
                    -1 => (here << 1 & !WEST_EDGE) | (next >> 7 & WEST_EDGE),
                    _ => here,
                }
            };
            match dy {
                1 => across(0) >> 8 | across(1) << 56,
                -1 => across(0) << 8 | across(-1) >> 56,
                _ => across(0),
            }
        };
        let offsets = Move::ALL.map(Move::offset);
        let open = offsets.map(|(dx, dy)| free & free_at(dx, dy) & free_at(dx, 0) & free_at(0, dy));
        let around = offsets.map(|(dx, dy)| beside(dx, dy));
        self.tiles[slot] = Tile {
            x,
            y,
            free,
            open,
            around,
        };
    }

    pub fn slot(&self, cell: Cell) -> Slot {
        let (column, row) = (cell.x as u32 as usize / SIDE, cell.y as u32 as usize / SIDE);
        if column < self.columns {
            self.slots.get(row * self.columns + column).copied().unwrap_or(0)
        } else {
            0
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.tiles.as_slice()) + size_of_val(self.slots.as_slice())
    }
}

/// A world laid out for the solver.
#[derive(Debug)]
pub struct Model {
    pub world: Arc<World>,
    pub discount: Discount,
    pub(super) tiling: Arc<Tiling>,
    /// By slot, whether the tile or the ring around it has a label.
    pub(super) labeled: Vec<bool>,
}

impl Model {
    /// Shares the tiling of `previous` if the same cells are free, which is how solved fields are known to hold.
    pub fn new(world: Arc<World>, discount: Discount, previous: Option<&Self>) -> Self {
        let unchanged = previous.filter(|old| old.fits(&world, discount) && old.world.free() == world.free());
        let tiling = unchanged.map_or_else(|| Arc::new(Tiling::new(&world)), |old| old.tiling.clone());
        let mut labeled = vec![false; tiling.tiles.len()];
        for (y, row) in world.labeling().cells().chunks(world.geometry().width).enumerate() {
            let marked = row
                .chunks(SIDE)
                .enumerate()
                .filter(|(_, sets)| sets.iter().fold(0, |any, set| any | set) != 0);
            for (column, _) in marked {
                let slot = tiling.slot(Cell {
                    x: (column * SIDE) as i32,
                    y: y as i32,
                });
                tiling.tiles[slot as usize]
                    .around
                    .iter()
                    .chain(&[slot])
                    .for_each(|&near| labeled[near as usize] = true);
            }
        }
        Self {
            world,
            discount,
            tiling,
            labeled,
        }
    }

    /// Whether fields solved on this model can be repaired for `world`: at most its obstacles and regions differ.
    pub fn fits(&self, world: &World, discount: Discount) -> bool {
        let (old, new) = (self.world.spec(), world.spec());
        self.world.geometry() == world.geometry()
            && (self.discount, old.motion, old.obstacles) == (discount, new.motion, new.obstacles)
    }

    /// The memory that one field takes.
    pub fn field_bytes(&self) -> usize {
        self.tiling.tiles.len() * SIDE * SIDE * size_of::<f64>()
    }
}
