//! The part of a field that lies along one way.

use std::sync::Arc;

use super::field::Field;
use super::tiling::{Block, SIDE, Slot, Tiling};
use crate::world::{Cell, Exposure};

/// It has 0 everywhere else.
#[derive(Debug)]
pub struct Corridor {
    tiling: Arc<Tiling>,
    /// In order.
    slots: Vec<Slot>,
    blocks: Vec<Block>,
    exposure: Exposure,
}

impl Corridor {
    pub(super) fn new(field: &Field, is_kept: impl Fn(Slot) -> bool) -> Self {
        let slots: Vec<Slot> = field.tiling.occupied_slots().filter(|&slot| is_kept(slot)).collect();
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

    pub fn exposure(&self) -> &Exposure {
        &self.exposure
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.blocks.as_slice()) + size_of_val(self.slots.as_slice())
    }
}
