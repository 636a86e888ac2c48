//! Fills a tile's patch with the worth of arriving in each cell, which depends on where the cell's letter leads.

use super::patch::{HaloTile, PATCH_SIDE};
use super::tiling::{SIDE, TileIndex, TileMask, TileValues, cell_mask};
use crate::solver::model::GridMdp;
use crate::solver::problem::{EMPTY_LETTER, LayerTarget, LayeredProblem};
use crate::solver::value_function::{ValueFunction, value_at};
use crate::world::Cell;

/// A tile in one layer of a problem.
#[derive(Clone, Copy)]
pub struct LayerTile {
    pub layer: usize,
    pub slot: TileIndex,
}

/// The worth of arriving by way of one [`LayerTarget`].
enum SuccessorValue<'a> {
    /// The problem ends, so the cell does not matter.
    Constant(f64),
    /// The values of a layer, by slot.
    ByCell(&'a [TileValues]),
}

/// A problem with its values so far.
pub struct SuccessorValues<'a> {
    pub model: &'a GridMdp,
    pub problem: &'a LayeredProblem<'a>,
    /// By layer.
    pub fields: &'a [ValueFunction],
    /// By slot, whether the tile or its ring may have a letter that leads elsewhere than the empty one.
    pub is_lettered: &'a [bool],
}

impl SuccessorValues<'_> {
    /// Fills `patch` for a tile, and returns the free cells that keep the robot in that tile's layer.
    #[inline(always)]
    pub fn gather(&self, at: LayerTile, patch: &mut HaloTile) -> TileMask {
        // Most cells have no label, so the whole patch is first filled as if none had.
        let tile = self.model.tiling.tile(at.slot);
        let unlabeled = &self.problem.layers[at.layer][EMPTY_LETTER];
        match self.worth(unlabeled) {
            SuccessorValue::Constant(worth) => patch.fill(worth),
            SuccessorValue::ByCell(blocks) => patch.copy_from(blocks, at.slot, tile),
        }
        let mut own = if unlabeled.leads_to_layer(at.layer) {
            TileMask::MAX
        } else {
            0
        };
        if self.is_lettered[at.slot as usize] {
            self.correct_labeled_cells(at, patch, &mut own);
        }
        own & tile.free
    }

    /// Puts `patch` and `own` right for the cells whose letter is not the empty one.
    #[inline(always)]
    fn correct_labeled_cells(&self, at: LayerTile, patch: &mut HaloTile, own: &mut TileMask) {
        let tile = self.model.tiling.tile(at.slot);
        let entries = &self.problem.layers[at.layer];
        let exposure = self.fields[at.layer].exposure();
        for y in 0..PATCH_SIDE {
            for x in 0..PATCH_SIDE {
                let cell = Cell {
                    x: tile.x + x as i32 - 1,
                    y: tile.y + y as i32 - 1,
                };
                let label_set = usize::from(self.model.world.label_set(cell));
                let letter = usize::from(self.problem.letter_of[label_set]);
                if letter == EMPTY_LETTER {
                    continue;
                }
                let entry = &entries[letter];
                let worth = match self.worth(entry) {
                    SuccessorValue::Constant(worth) => worth,
                    SuccessorValue::ByCell(blocks) => value_at(blocks, &self.model.tiling, cell),
                };
                *patch.at(x, y) = worth * exposure.entrance(cell);

                let is_in_tile = (1..=SIDE).contains(&x) && (1..=SIDE).contains(&y);
                if !is_in_tile {
                    continue;
                }
                if entry.leads_to_layer(at.layer) {
                    *own |= cell_mask(x - 1, y - 1);
                } else {
                    *own &= !cell_mask(x - 1, y - 1);
                }
            }
        }
    }

    #[inline(always)]
    fn worth<'e>(&'e self, entry: &'e LayerTarget) -> SuccessorValue<'e> {
        match entry {
            LayerTarget::Success => SuccessorValue::Constant(1.0),
            LayerTarget::Failure => SuccessorValue::Constant(0.0),
            LayerTarget::Layer(layer) => SuccessorValue::ByCell(&self.fields[*layer].blocks),
            LayerTarget::Solved(field) => {
                debug_assert!(field.is_current(self.model), "its slots must be the model's");
                SuccessorValue::ByCell(&field.blocks)
            }
        }
    }
}
