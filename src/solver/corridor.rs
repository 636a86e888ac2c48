//! The part of a value function that lies along the near-optimal routes from a start.

use std::sync::Arc;

use super::tile::tiling::{SIDE_CELLS, TileIndex, TileValues, Tiling};
use super::value_function::ValueFunction;
use crate::world::{Cell, SurvivalModel};

/// The values of some tiles of a [`ValueFunction`]. All other cells read as 0.
#[derive(Debug)]
pub struct Corridor {
    tiling: Arc<Tiling>,
    /// The tiles that are kept, in ascending order.
    tile_indices: Vec<TileIndex>,
    /// The values of those tiles, in the same order.
    by_tile: Vec<TileValues>,
    survival_model: SurvivalModel,
}

impl Corridor {
    pub(super) fn new(value_function: &ValueFunction, is_kept: impl Fn(TileIndex) -> bool) -> Self {
        let tile_indices: Vec<TileIndex> = value_function
            .tiling
            .nonempty_indices()
            .filter(|&index| is_kept(index))
            .collect();
        Self {
            tiling: value_function.tiling.clone(),
            by_tile: tile_indices
                .iter()
                .map(|&index| value_function.by_tile[index as usize])
                .collect(),
            tile_indices,
            survival_model: value_function.survival_model().clone(),
        }
    }

    /// All the values of `value_function` that are not 0.
    pub fn of_positive(value_function: &ValueFunction) -> Self {
        let is_positive = |index: TileIndex| {
            value_function.by_tile[index as usize]
                .as_flattened()
                .iter()
                .any(|&value| value > 0.0)
        };
        Self::new(value_function, is_positive)
    }

    pub fn get(&self, cell: Cell) -> f64 {
        let found = self.tile_indices.binary_search(&self.tiling.index_of(cell));
        found.map_or(0.0, |index| {
            self.by_tile[index][cell.y as usize % SIDE_CELLS][cell.x as usize % SIDE_CELLS]
        })
    }

    pub fn survival_model(&self) -> &SurvivalModel {
        &self.survival_model
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.by_tile.as_slice()) + size_of_val(self.tile_indices.as_slice())
    }
}
