//! A value for each free cell.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::tiling::{Model, SIDE, Tiling};
use crate::world::Cell;

/// A tile's values, by row.
pub type Block = [[f64; SIDE]; SIDE];

/// The worth of making the next move from each cell, in one layer of a product. Blocked cells have 0.
#[derive(Debug)]
pub struct Field {
    pub(super) tiling: Arc<Tiling>,
    pub(super) blocks: Vec<Block>,
    /// How many passes over tiles it took to solve from nothing.
    pub(super) effort: usize,
    lineage: u64,
}

impl Field {
    pub(super) fn zero(model: &Model) -> Self {
        static LINEAGES: AtomicU64 = AtomicU64::new(0);
        let blocks = vec![[[0.0; SIDE]; SIDE]; model.tiling.tiles.len()];
        Self {
            tiling: model.tiling.clone(),
            blocks,
            effort: 0,
            lineage: LINEAGES.fetch_add(1, Ordering::Relaxed),
        }
    }

    /// This field's values, on the cells that are free in `model`.
    pub(super) fn carried_to(&self, model: &Model) -> Self {
        let blocks = model.tiling.tiles.iter().map(|tile| {
            let slot = if tile.free == 0 {
                0
            } else {
                self.tiling.slot(Cell { x: tile.x, y: tile.y }) as usize
            };
            let mut block = self.blocks[slot];
            if self.tiling.tiles[slot].free & !tile.free != 0 {
                let cells = block.as_flattened_mut().iter_mut().enumerate();
                cells
                    .filter(|(bit, _)| tile.free >> bit & 1 == 0)
                    .for_each(|(_, value)| *value = 0.0);
            }
            block
        });
        Self {
            tiling: model.tiling.clone(),
            blocks: blocks.collect(),
            ..*self
        }
    }

    pub fn get(&self, cell: Cell) -> f64 {
        self.blocks[self.tiling.slot(cell) as usize][cell.y as usize % SIDE][cell.x as usize % SIDE]
    }

    /// Identifies what the field solves. A repair keeps it.
    pub fn lineage(&self) -> u64 {
        self.lineage
    }

    /// Whether the field was solved with the obstacles that `model` has.
    pub fn is_current(&self, model: &Model) -> bool {
        Arc::ptr_eq(&self.tiling, &model.tiling)
    }

    /// The memory that the field keeps in use. One that is not current may be the last to hold its tiling.
    pub fn bytes(&self, model: &Model) -> usize {
        size_of_val(self.blocks.as_slice()) + if self.is_current(model) { 0 } else { self.tiling.bytes() }
    }
}
