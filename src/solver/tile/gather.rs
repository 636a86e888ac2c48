//! Fills a [`HaloTile`] with successor values, each from the target of its cell's letter.

use super::halo::{HALO_SIDE_CELLS, HaloTile};
use super::tiling::{SIDE_CELLS, TileIndex, TileMask, TileValues, cell_mask};
use crate::solver::model::GridMdp;
use crate::solver::problem::{EMPTY_LETTER, LayerTarget, LayeredProblem};
use crate::solver::value_function::{ValueFunction, value_at};
use crate::world::Cell;

/// A tile in one layer of a problem.
#[derive(Clone, Copy)]
pub struct LayerTile {
    pub layer: usize,
    pub tile_index: TileIndex,
}

/// The successor values under one [`LayerTarget`].
enum SuccessorValue<'a> {
    /// The problem ends, so the cell does not matter.
    Constant(f64),
    /// The values of a layer, by tile.
    ByCell(&'a [TileValues]),
}

/// A problem with its values so far.
pub struct SuccessorValues<'a> {
    pub model: &'a GridMdp,
    pub problem: &'a LayeredProblem<'a>,
    /// By layer.
    pub value_functions: &'a [ValueFunction],
    /// By tile, whether it or its halo may have a letter whose target differs from the empty letter's.
    pub is_near_label: &'a [bool],
}

impl SuccessorValues<'_> {
    /// Fills `halo` for a tile, and returns the free cells that keep the robot in that tile's layer.
    #[inline(always)]
    pub fn gather(&self, at: LayerTile, halo: &mut HaloTile) -> TileMask {
        // Most cells have no label, so all are first filled as if none had.
        let tile = self.model.tiling.tile(at.tile_index);
        let unlabeled = &self.problem.layers[at.layer][EMPTY_LETTER];
        match self.successor_value(unlabeled) {
            SuccessorValue::Constant(value) => halo.fill(value),
            SuccessorValue::ByCell(by_tile) => halo.copy_from(by_tile, at.tile_index, tile),
        }
        let mut in_layer = if unlabeled.leads_to_layer(at.layer) {
            TileMask::MAX
        } else {
            0
        };
        if self.is_near_label[at.tile_index as usize] {
            self.correct_labeled_cells(at, halo, &mut in_layer);
        }
        in_layer & tile.free
    }

    /// Corrects `halo` and `in_layer` for the cells whose letter is not the empty one.
    #[inline(always)]
    fn correct_labeled_cells(&self, at: LayerTile, halo: &mut HaloTile, in_layer: &mut TileMask) {
        let tile = self.model.tiling.tile(at.tile_index);
        let targets = &self.problem.layers[at.layer];
        let survival_model = self.value_functions[at.layer].survival_model();
        for y in 0..HALO_SIDE_CELLS {
            for x in 0..HALO_SIDE_CELLS {
                let cell = Cell {
                    x: tile.x + x as i32 - 1,
                    y: tile.y + y as i32 - 1,
                };
                let label_set = usize::from(self.model.world.label_set(cell));
                let letter = usize::from(self.problem.letter_of[label_set]);
                if letter == EMPTY_LETTER {
                    continue;
                }
                let target = &targets[letter];
                let value = match self.successor_value(target) {
                    SuccessorValue::Constant(value) => value,
                    SuccessorValue::ByCell(by_tile) => value_at(by_tile, &self.model.tiling, cell),
                };
                *halo.at(x, y) = value * survival_model.entry_probability(cell);

                let is_in_tile = (1..=SIDE_CELLS).contains(&x) && (1..=SIDE_CELLS).contains(&y);
                if !is_in_tile {
                    continue;
                }
                if target.leads_to_layer(at.layer) {
                    *in_layer |= cell_mask(x - 1, y - 1);
                } else {
                    *in_layer &= !cell_mask(x - 1, y - 1);
                }
            }
        }
    }

    #[inline(always)]
    fn successor_value<'e>(&'e self, target: &'e LayerTarget) -> SuccessorValue<'e> {
        match target {
            LayerTarget::Success => SuccessorValue::Constant(1.0),
            LayerTarget::Failure => SuccessorValue::Constant(0.0),
            LayerTarget::Layer(layer) => SuccessorValue::ByCell(&self.value_functions[*layer].by_tile),
            LayerTarget::Solved(value_function) => {
                debug_assert!(value_function.is_current(self.model), "its tiling must be the model's");
                SuccessorValue::ByCell(&value_function.by_tile)
            }
        }
    }
}
