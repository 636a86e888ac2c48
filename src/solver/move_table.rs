//! A number for each move from each free cell.

use std::sync::Arc;

use rayon::prelude::*;

use super::backup::ActionValues;
use super::model::Model;
use super::tiling::{Block, HEADINGS, SIDE, Slot, Tile, Tiling};
use crate::world::Cell;

#[derive(Debug)]
pub struct MoveTable {
    tiling: Arc<Tiling>,
    /// By slot, and then by heading. Blocked cells have 0.
    blocks: Vec<[Block; HEADINGS]>,
}

impl MoveTable {
    pub fn new(model: &Model, of_cell: impl Fn(Cell) -> ActionValues + Sync) -> Self {
        let of_tile = |tile: &Tile| {
            let mut blocks = [Block::default(); HEADINGS];
            for (x, y, cell) in tile.free_cells() {
                for (block, number) in blocks.iter_mut().zip(of_cell(cell)) {
                    block[y][x] = number;
                }
            }
            blocks
        };
        Self {
            tiling: model.tiling.clone(),
            blocks: model.tiling.tiles.par_iter().map(of_tile).collect(),
        }
    }

    /// The memory that one takes in `model`.
    pub fn bytes(model: &Model) -> usize {
        HEADINGS * model.field_bytes()
    }

    pub fn get(&self, cell: Cell) -> ActionValues {
        let blocks = self.tile(self.tiling.slot(cell));
        std::array::from_fn(|heading| blocks[heading][cell.y as usize % SIDE][cell.x as usize % SIDE])
    }

    #[inline(always)]
    pub(super) fn tile(&self, slot: Slot) -> &[Block; HEADINGS] {
        &self.blocks[slot as usize]
    }
}
