//! The part of a field that lies along one way.

use std::sync::Arc;

use super::tile::tiling::{SIDE, TileIndex, TileValues, Tiling};
use super::value_function::ValueFunction;
use crate::world::{Cell, SurvivalModel};

/// It has 0 everywhere else.
#[derive(Debug)]
pub struct Corridor {
    tiling: Arc<Tiling>,
    /// In order.
    slots: Vec<TileIndex>,
    blocks: Vec<TileValues>,
    exposure: SurvivalModel,
}

impl Corridor {
    pub(super) fn new(field: &ValueFunction, is_kept: impl Fn(TileIndex) -> bool) -> Self {
        let slots: Vec<TileIndex> = field.tiling.occupied_slots().filter(|&slot| is_kept(slot)).collect();
        Self {
            tiling: field.tiling.clone(),
            blocks: slots.iter().map(|&slot| field.blocks[slot as usize]).collect(),
            slots,
            exposure: field.exposure().clone(),
        }
    }

    pub fn get(&self, cell: Cell) -> f64 {
        let found = self.slots.binary_search(&self.tiling.slot(cell));
        found.map_or(0.0, |index| {
            self.blocks[index][cell.y as usize % SIDE][cell.x as usize % SIDE]
        })
    }

    pub fn exposure(&self) -> &SurvivalModel {
        &self.exposure
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.blocks.as_slice()) + size_of_val(self.slots.as_slice())
    }
}
