//! A number for each move from each free cell.

use std::sync::Arc;

use rayon::prelude::*;

use super::model::GridMdp;
use super::scalar::backup::ActionValues;
use super::tile::tiling::{HEADINGS, SIDE, TileIndex, TileValues, Tiling};
use crate::world::Cell;

#[derive(Clone, Debug)]
pub struct ActionValueTable {
    tiling: Arc<Tiling>,
    /// By slot, and then by heading. Blocked cells have 0.
    blocks: Vec<[TileValues; HEADINGS]>,
}

impl ActionValueTable {
    pub fn new(model: &GridMdp, of_cell: impl Fn(Cell) -> ActionValues + Sync) -> Self {
        Self::zeros(model).changed(|cell, numbers| *numbers = of_cell(cell))
    }

    pub(super) fn zeros(model: &GridMdp) -> Self {
        Self {
            tiling: model.tiling.clone(),
            blocks: vec![[TileValues::default(); HEADINGS]; model.tiling.tiles.len()],
        }
    }

    /// This table, after a `change` to the numbers of each free cell.
    pub fn changed(mut self, change: impl Fn(Cell, &mut ActionValues) + Sync) -> Self {
        let tiles = self.blocks.par_iter_mut().zip(&self.tiling.tiles);
        tiles.for_each(|(blocks, tile)| {
            for (x, y, cell) in tile.free_cells() {
                let mut numbers = std::array::from_fn(|heading| blocks[heading][y][x]);
                change(cell, &mut numbers);
                for (block, number) in blocks.iter_mut().zip(numbers) {
                    block[y][x] = number;
                }
            }
        });
        self
    }

    /// The memory that one takes in `model`.
    pub fn bytes(model: &GridMdp) -> usize {
        HEADINGS * model.field_bytes()
    }

    pub fn get(&self, cell: Cell) -> ActionValues {
        let blocks = self.tile(self.tiling.slot(cell));
        std::array::from_fn(|heading| blocks[heading][cell.y as usize % SIDE][cell.x as usize % SIDE])
    }

    #[inline(always)]
    pub(super) fn tile(&self, slot: TileIndex) -> &[TileValues; HEADINGS] {
        &self.blocks[slot as usize]
    }

    #[inline(always)]
    pub(super) fn tile_mut(&mut self, slot: TileIndex) -> &mut [TileValues; HEADINGS] {
        &mut self.blocks[slot as usize]
    }
}
