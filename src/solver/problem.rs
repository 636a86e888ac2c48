//! A reachability problem on one or more layers of a product MDP.

use std::sync::Arc;

use super::model::GridMdp;
use super::value_function::ValueFunction;
use crate::world::{LabelEffect, LabelSetId, SurvivalModel, World};

/// The letter of the cells on which no proposition holds, which are most of any map.
pub const EMPTY_LETTER: usize = 0;

/// Where the product MDP goes when the robot enters a cell with a given letter.
#[derive(Clone, Debug)]
pub enum LayerTarget {
    Success,
    Failure,
    /// The same cell in a layer of this problem.
    Layer(usize),
    /// The same cell in a layer that is already solved.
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
    /// The targets, by layer and then by letter.
    pub layers: Vec<Vec<LayerTarget>>,
}

impl LayeredProblem<'_> {
    /// A value function of zeros for each layer.
    pub(super) fn zeros(&self, model: &GridMdp) -> Vec<ValueFunction> {
        let zero = |layer| ValueFunction::zero(model, self.survival_model(&model.world, layer));
        (0..self.layers.len()).map(zero).collect()
    }

    /// Whether, in any layer, the cells of `set` have another target than unlabeled cells have.
    pub(super) fn differs_from_unlabeled(&self, set: LabelSetId) -> bool {
        let letter = usize::from(self.letter_of[usize::from(set)]);
        self.layers
            .iter()
            .any(|targets| !targets[letter].is_same(&targets[EMPTY_LETTER]))
    }

    /// The probabilities that the moves of `layer` survive the localisation error.
    pub fn survival_model(&self, world: &World, layer: usize) -> SurvivalModel {
        world.survival_model(
            |set| match &self.layers[layer][usize::from(self.letter_of[usize::from(set)])] {
                LayerTarget::Failure => LabelEffect::Fail,
                target if target.leads_to_layer(layer) => LabelEffect::Stay,
                // Each target needs a number of its own: odd for solved layers, and even for the rest.
                LayerTarget::Solved(value_function) => LabelEffect::Advance(2 * value_function.lineage() + 1),
                LayerTarget::Layer(next) => LabelEffect::Advance(2 * (*next as u64 + 1)),
                LayerTarget::Success => LabelEffect::Advance(0),
            },
        )
    }

    /// By layer, the layers that lead into it, and whose backups therefore read its values.
    pub(super) fn predecessors(&self) -> Vec<Vec<usize>> {
        let mut predecessors = vec![Vec::new(); self.layers.len()];
        for (predecessor, targets) in self.layers.iter().enumerate() {
            for target in targets {
                // Predecessors are added in order, so a repeat can only be the last one.
                if let &LayerTarget::Layer(successor) = target
                    && predecessors[successor].last() != Some(&predecessor)
                {
                    predecessors[successor].push(predecessor);
                }
            }
        }
        predecessors
    }
}
