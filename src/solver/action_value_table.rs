//! A number for each state-action pair of one layer: its action value Q(s, a), or its probability π(a | s).

use std::sync::Arc;

use rayon::prelude::*;

use super::model::GridMdp;
use super::scalar::backup::ActionValues;
use super::tile::tiling::{HEADINGS, SIDE_CELLS, TileIndex, TileValues, Tiling};
use crate::world::Cell;

#[derive(Clone, Debug)]
pub struct ActionValueTable {
    tiling: Arc<Tiling>,
    /// By tile, and then by heading. Blocked cells have 0.
    by_tile: Vec<[TileValues; HEADINGS]>,
}

impl ActionValueTable {
    pub fn new(model: &GridMdp, of_cell: impl Fn(Cell) -> ActionValues + Sync) -> Self {
        Self::zeros(model).map_cells(|cell, numbers| *numbers = of_cell(cell))
    }

    pub(super) fn zeros(model: &GridMdp) -> Self {
        Self {
            tiling: model.tiling.clone(),
            by_tile: vec![[TileValues::default(); HEADINGS]; model.tiling.tiles.len()],
        }
    }

    /// Applies `change` to the numbers of each free cell, in parallel.
    pub fn map_cells(mut self, change: impl Fn(Cell, &mut ActionValues) + Sync) -> Self {
        let tiles = self.by_tile.par_iter_mut().zip(&self.tiling.tiles);
        tiles.for_each(|(by_heading, tile)| {
            for (x, y, cell) in tile.free_cells() {
                let mut numbers = std::array::from_fn(|heading| by_heading[heading][y][x]);
                change(cell, &mut numbers);
                for (tile_values, number) in by_heading.iter_mut().zip(numbers) {
                    tile_values[y][x] = number;
                }
            }
        });
        self
    }

    /// The memory that one table takes in `model`.
    pub fn bytes(model: &GridMdp) -> usize {
        HEADINGS * model.value_function_bytes()
    }

    pub fn get(&self, cell: Cell) -> ActionValues {
        let by_heading = self.tile(self.tiling.index_of(cell));
        std::array::from_fn(|heading| by_heading[heading][cell.y as usize % SIDE_CELLS][cell.x as usize % SIDE_CELLS])
    }

    #[inline(always)]
    pub(super) fn tile(&self, tile_index: TileIndex) -> &[TileValues; HEADINGS] {
        &self.by_tile[tile_index as usize]
    }

    #[inline(always)]
    pub(super) fn tile_mut(&mut self, tile_index: TileIndex) -> &mut [TileValues; HEADINGS] {
        &mut self.by_tile[tile_index as usize]
    }
}
