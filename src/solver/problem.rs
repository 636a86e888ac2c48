//! What the tuned solver is asked to solve.

use std::sync::Arc;

use super::field::Field;
use super::model::Model;
use crate::world::{Exposure, Fate, LabelSetId, World};

/// The letter of the cells on which no proposition holds. That is most of any map.
pub const EMPTY_LETTER: usize = 0;

/// What arriving in a cell leads to.
#[derive(Clone, Debug)]
pub enum Entry {
    Success,
    Failure,
    /// The same cell in a layer of this problem.
    Layer(usize),
    /// The same cell in a layer solved before.
    Solved(Arc<Field>),
}

impl Entry {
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
pub struct Problem<'a> {
    /// The letter of each of the world's label sets. The empty set has [`EMPTY_LETTER`].
    pub letter_of: &'a [u16],
    /// By layer and letter, what arriving leads to.
    pub layers: Vec<Vec<Entry>>,
}

impl Problem<'_> {
    /// A field of zeros for each layer.
    pub(super) fn zeros(&self, model: &Model) -> Vec<Field> {
        let zero = |layer| Field::zero(model, self.exposure(&model.world, layer));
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
    pub fn exposure(&self, world: &World, layer: usize) -> Exposure {
        world.exposure(
            |set| match &self.layers[layer][usize::from(self.letter_of[usize::from(set)])] {
                Entry::Failure => Fate::Fail,
                entry if entry.leads_to_layer(layer) => Fate::Stay,
                // Odd numbers stand for fields, and even ones for the rest.
                Entry::Solved(field) => Fate::Advance(2 * field.lineage() + 1),
                Entry::Layer(next) => Fate::Advance(2 * (*next as u64 + 1)),
                Entry::Success => Fate::Advance(0),
            },
        )
    }

    /// By layer, the layers that lead into it, and so read its values.
    pub(super) fn readers(&self) -> Vec<Vec<usize>> {
        let mut readers = vec![Vec::new(); self.layers.len()];
        for (reader, entries) in self.layers.iter().enumerate() {
            for entry in entries {
                // Readers are added in order, so a repeat can only be the last one.
                if let &Entry::Layer(read) = entry
                    && readers[read].last() != Some(&reader)
                {
                    readers[read].push(reader);
                }
            }
        }
        readers
    }
}
