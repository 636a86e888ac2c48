//! What the tuned solver is asked to solve.

use std::sync::Arc;

use super::model::GridMdp;
use super::value_function::ValueFunction;
use crate::world::{LabelEffect, LabelSetId, SurvivalModel, World};

/// The letter of the cells on which no proposition holds. That is most of any map.
pub const EMPTY_LETTER: usize = 0;

/// What arriving in a cell leads to.
#[derive(Clone, Debug)]
pub enum LayerTarget {
    Success,
    Failure,
    /// The same cell in a layer of this problem.
    Layer(usize),
    /// The same cell in a layer solved before.
    Solved(Arc<ValueFunction>),
}

impl LayerTarget {
    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Success, Self::Success) | (Self::Failure, Self::Failure) => true,
            (Self::Layer(one), Self::Layer(other)) => one == other,
            (Self::Solved(one), Self::Solved(other)) => Arc::ptr_eq(one, other),
            _ => false,
        }
    }

    #[inline(always)]
    pub(super) fn leads_to_layer(&self, layer: usize) -> bool {
        matches!(self, Self::Layer(next) if *next == layer)
    }
}

/// Layers of the grid that lead into each other. An option is a problem of one layer.
#[derive(Debug)]
pub struct LayeredProblem<'a> {
    /// The letter of each of the world's label sets. The empty set has [`EMPTY_LETTER`].
    pub letter_of: &'a [u16],
    /// By layer and letter, what arriving leads to.
    pub layers: Vec<Vec<LayerTarget>>,
}

impl LayeredProblem<'_> {
    /// A field of zeros for each layer.
    pub(super) fn zeros(&self, model: &GridMdp) -> Vec<ValueFunction> {
        let zero = |layer| ValueFunction::zero(model, self.exposure(&model.world, layer));
        (0..self.layers.len()).map(zero).collect()
    }

    /// Whether, in any layer, the cells of `set` lead elsewhere than the open floor does.
    pub(super) fn tells_from_floor(&self, set: LabelSetId) -> bool {
        let letter = usize::from(self.letter_of[usize::from(set)]);
        self.layers
            .iter()
            .any(|entries| !entries[letter].is_same(&entries[EMPTY_LETTER]))
    }

    /// What the localisation error does to the moves of `layer`.
    pub fn exposure(&self, world: &World, layer: usize) -> SurvivalModel {
        world.exposure(
            |set| match &self.layers[layer][usize::from(self.letter_of[usize::from(set)])] {
                LayerTarget::Failure => LabelEffect::Fail,
                entry if entry.leads_to_layer(layer) => LabelEffect::Stay,
                // Odd numbers stand for fields, and even ones for the rest.
                LayerTarget::Solved(field) => LabelEffect::Advance(2 * field.lineage() + 1),
                LayerTarget::Layer(next) => LabelEffect::Advance(2 * (*next as u64 + 1)),
                LayerTarget::Success => LabelEffect::Advance(0),
            },
        )
    }

    /// By layer, the layers that lead into it, and so read its values.
    pub(super) fn readers(&self) -> Vec<Vec<usize>> {
        let mut readers = vec![Vec::new(); self.layers.len()];
        for (reader, entries) in self.layers.iter().enumerate() {
            for entry in entries {
                // Readers are added in order, so a repeat can only be the last one.
                if let &LayerTarget::Layer(read) = entry
                    && readers[read].last() != Some(&reader)
                {
                    readers[read].push(reader);
                }
            }
        }
        readers
    }
}
