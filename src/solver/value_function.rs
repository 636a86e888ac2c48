//! The value function of one layer, stored by tile.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::model::GridMdp;
use super::tile::tiling::{EMPTY_TILE, SIDE_CELLS, Tile, TileMask, TileValues, Tiling};
use crate::world::{Cell, SurvivalModel};

/// V(s) for each cell of one layer of a product, before the next move is made. Blocked cells have 0.
#[derive(Debug)]
pub struct ValueFunction {
    pub(super) tiling: Arc<Tiling>,
    /// Indexed like the tiles of `tiling`.
    pub(super) by_tile: Vec<TileValues>,
    /// How many passes over tiles it took to solve from zero.
    pub(super) solve_passes: usize,
    /// The probabilities that the moves of this layer survive the localisation error.
    survival_model: SurvivalModel,
    lineage: u64,
}

impl ValueFunction {
    pub(super) fn zero(model: &GridMdp, survival_model: SurvivalModel) -> Self {
        static LINEAGES: AtomicU64 = AtomicU64::new(0);
        let by_tile = vec![[[0.0; SIDE_CELLS]; SIDE_CELLS]; model.tiling.tiles.len()];
        Self {
            tiling: model.tiling.clone(),
            by_tile,
            solve_passes: 0,
            survival_model,
            lineage: LINEAGES.fetch_add(1, Ordering::Relaxed),
        }
    }

    /// The value function that has `value` in each free cell.
    pub fn new(model: &GridMdp, survival_model: SurvivalModel, value: impl Fn(Cell) -> f64 + Sync) -> Self {
        let mut value_function = Self::zero(model, survival_model);
        value_function
            .by_tile
            .par_iter_mut()
            .zip(&model.tiling.tiles)
            .for_each(|(tile_values, tile)| {
                for (x, y, cell) in tile.free_cells() {
                    tile_values[y][x] = value(cell);
                }
            });
        value_function
    }

    /// The maximum norm of the difference from a value function of the same model.
    pub fn max_difference(&self, other: &Self) -> f64 {
        let values = self.by_tile.as_flattened().as_flattened();
        let others = other.by_tile.as_flattened().as_flattened();
        values
            .iter()
            .zip(others)
            .map(|(one, other)| (one - other).abs())
            .fold(0.0, f64::max)
    }

    /// A copy in the tiling of `model`, with 0 in the cells that are no longer free.
    pub(super) fn copied_to(&self, model: &GridMdp, survival_model: SurvivalModel) -> Self {
        Self {
            tiling: model.tiling.clone(),
            by_tile: model
                .tiling
                .tiles
                .iter()
                .map(|tile| self.values_for_tile(tile))
                .collect(),
            solve_passes: self.solve_passes,
            survival_model,
            lineage: self.lineage,
        }
    }

    /// The values on the free cells of `tile`, which belongs to another tiling.
    fn values_for_tile(&self, tile: &Tile) -> TileValues {
        // The empty tile stands for many places, so its corner means nothing.
        let tile_index = if tile.free == 0 {
            EMPTY_TILE
        } else {
            self.tiling.index_of(tile.corner())
        };
        let mut tile_values = self.by_tile[tile_index as usize];
        let mut newly_blocked = self.tiling.tile(tile_index).free & !tile.free;
        while newly_blocked != 0 {
            tile_values.as_flattened_mut()[take_first(&mut newly_blocked)] = 0.0;
        }
        tile_values
    }

    pub fn get(&self, cell: Cell) -> f64 {
        value_at(&self.by_tile, &self.tiling, cell)
    }

    pub fn survival_model(&self) -> &SurvivalModel {
        &self.survival_model
    }

    /// A number that identifies the problem that was solved. A repair keeps the number.
    pub fn lineage(&self) -> u64 {
        self.lineage
    }

    /// Whether the values were solved with the obstacles that `model` has.
    pub fn is_current(&self, model: &GridMdp) -> bool {
        Arc::ptr_eq(&self.tiling, &model.tiling)
    }

    /// The memory in use. A value function that is not current may be the last owner of its tiling, so that counts too.
    pub fn bytes(&self, model: &GridMdp) -> usize {
        let values = size_of_val(self.by_tile.as_slice());
        if self.is_current(model) {
            values
        } else {
            values + self.tiling.bytes()
        }
    }
}

/// The value of `cell` in `by_tile`, which is indexed like the tiles of `tiling`.
#[inline(always)]
pub fn value_at(by_tile: &[TileValues], tiling: &Tiling, cell: Cell) -> f64 {
    let tile_values = &by_tile[tiling.index_of(cell) as usize];
    tile_values[cell.y as usize % SIDE_CELLS][cell.x as usize % SIDE_CELLS]
}

/// The greatest value among `cells`, or 0 if there are none.
#[inline(always)]
pub fn max_value(tile_values: &TileValues, mut cells: TileMask) -> f64 {
    let mut max_value = 0.0;
    while cells != 0 {
        let value = tile_values.as_flattened()[take_first(&mut cells)];
        // This is one instruction, where `f64::max` needs more for its treatment of NaN.
        max_value = if value > max_value { value } else { max_value };
    }
    max_value
}

/// Clears the lowest bit of `cells`, and returns the index of that bit.
#[inline(always)]
fn take_first(cells: &mut TileMask) -> usize {
    let bit = cells.trailing_zeros() as usize;
    *cells &= *cells - 1;
    bit
}
