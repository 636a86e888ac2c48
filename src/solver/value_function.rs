//! A value for each free cell.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::model::GridMdp;
use super::tile::tiling::{EMPTY_SLOT, SIDE, Tile, TileMask, TileValues, Tiling};
use crate::world::{Cell, SurvivalModel};

/// The worth of making the next move from each cell, in one layer of a product. Blocked cells have 0.
#[derive(Debug)]
pub struct ValueFunction {
    pub(super) tiling: Arc<Tiling>,
    /// By slot of `tiling`.
    pub(super) blocks: Vec<TileValues>,
    /// How many passes over tiles it took to solve from nothing.
    pub(super) effort: usize,
    /// What the localisation error does to the moves of this layer.
    exposure: SurvivalModel,
    lineage: u64,
}

impl ValueFunction {
    pub(super) fn zero(model: &GridMdp, exposure: SurvivalModel) -> Self {
        static LINEAGES: AtomicU64 = AtomicU64::new(0);
        let blocks = vec![[[0.0; SIDE]; SIDE]; model.tiling.tiles.len()];
        Self {
            tiling: model.tiling.clone(),
            blocks,
            effort: 0,
            exposure,
            lineage: LINEAGES.fetch_add(1, Ordering::Relaxed),
        }
    }

    /// The field that has `value` in each free cell.
    pub fn new(model: &GridMdp, exposure: SurvivalModel, value: impl Fn(Cell) -> f64 + Sync) -> Self {
        let mut field = Self::zero(model, exposure);
        field
            .blocks
            .par_iter_mut()
            .zip(&model.tiling.tiles)
            .for_each(|(block, tile)| {
                for (x, y, cell) in tile.free_cells() {
                    block[y][x] = value(cell);
                }
            });
        field
    }

    /// The greatest difference from a field of the same model.
    pub fn distance(&self, other: &Self) -> f64 {
        let values = self.blocks.as_flattened().as_flattened();
        let others = other.blocks.as_flattened().as_flattened();
        values
            .iter()
            .zip(others)
            .map(|(one, other)| (one - other).abs())
            .fold(0.0, f64::max)
    }

    /// This field's values, on the cells that are free in `model`.
    pub(super) fn carried_to(&self, model: &GridMdp, exposure: SurvivalModel) -> Self {
        Self {
            tiling: model.tiling.clone(),
            blocks: model.tiling.tiles.iter().map(|tile| self.block_for(tile)).collect(),
            effort: self.effort,
            exposure,
            lineage: self.lineage,
        }
    }

    /// This field's values on the free cells of `tile`, which is of another tiling.
    fn block_for(&self, tile: &Tile) -> TileValues {
        // The empty tile stands for many places, so its corner means nothing.
        let slot = if tile.free == 0 {
            EMPTY_SLOT
        } else {
            self.tiling.slot(tile.corner())
        };
        let mut block = self.blocks[slot as usize];
        let mut newly_blocked = self.tiling.tile(slot).free & !tile.free;
        while newly_blocked != 0 {
            block.as_flattened_mut()[take_first(&mut newly_blocked)] = 0.0;
        }
        block
    }

    pub fn get(&self, cell: Cell) -> f64 {
        value_at(&self.blocks, &self.tiling, cell)
    }

    pub fn exposure(&self) -> &SurvivalModel {
        &self.exposure
    }

    /// Identifies what the field solves. A repair keeps it.
    pub fn lineage(&self) -> u64 {
        self.lineage
    }

    /// Whether the field was solved with the obstacles that `model` has.
    pub fn is_current(&self, model: &GridMdp) -> bool {
        Arc::ptr_eq(&self.tiling, &model.tiling)
    }

    /// The memory that the field keeps in use. One that is not current may be the last to hold its tiling.
    pub fn bytes(&self, model: &GridMdp) -> usize {
        let values = size_of_val(self.blocks.as_slice());
        if self.is_current(model) {
            values
        } else {
            values + self.tiling.bytes()
        }
    }
}

/// The value of `cell` among `blocks`, which are by slot of `tiling`.
#[inline(always)]
pub fn value_at(blocks: &[TileValues], tiling: &Tiling, cell: Cell) -> f64 {
    let block = &blocks[tiling.slot(cell) as usize];
    block[cell.y as usize % SIDE][cell.x as usize % SIDE]
}

/// The greatest value among `cells`, or 0 if there are none.
#[inline(always)]
pub fn greatest(block: &TileValues, mut cells: TileMask) -> f64 {
    let mut greatest = 0.0;
    while cells != 0 {
        let value = block.as_flattened()[take_first(&mut cells)];
        // This is one instruction, where `f64::max` needs more for its treatment of NaN.
        greatest = if value > greatest { value } else { greatest };
    }
    greatest
}

/// Removes the first cell from `cells`, and gives the number of its bit.
#[inline(always)]
fn take_first(cells: &mut TileMask) -> usize {
    let bit = cells.trailing_zeros() as usize;
    *cells &= *cells - 1;
    bit
}
