//! Parts of the product MDP as problems for the solver. A *layer* is the part that has one DFA state.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::options::decomposition::RankedDfa;
use crate::solver::{LayerTarget, ValueFunction};
use crate::task::DfaState;

/// The problem that has a layer for each of `states`: by layer and letter, what arriving leads to. Any other open state
/// has the values of its `value_function`, and fails without one.
pub fn layers_of<'a>(
    dfa: &RankedDfa,
    states: &[DfaState],
    value_function: impl Fn(DfaState) -> Option<&'a Arc<ValueFunction>>,
) -> Vec<Vec<LayerTarget>> {
    let layer_of: FxHashMap<DfaState, usize> = states.iter().copied().zip(0..).collect();
    let target = |&next: &DfaState| {
        if next == DfaState::SATISFIED {
            LayerTarget::Success
        } else if let Some(&layer) = layer_of.get(&next) {
            LayerTarget::Layer(layer)
        } else if let Some(value_function) = value_function(next) {
            LayerTarget::Solved(value_function.clone())
        } else {
            LayerTarget::Failure
        }
    };
    let targets_of = |&state: &DfaState| dfa.successors(state).iter().map(target).collect();
    states.iter().map(targets_of).collect()
}

/// The components in batches, each of which leads only into earlier batches.
pub fn batches<'a>(dfa: &RankedDfa, components: &'a [Vec<DfaState>]) -> Vec<Vec<&'a [DfaState]>> {
    let mut batches: Vec<Vec<&[DfaState]>> = Vec::new();
    // By open state, for those of the components placed so far.
    let mut batch_of: Vec<Option<usize>> = vec![None; dfa.open_states()];
    for component in components {
        // A component goes in the batch after the last one that it leads into.
        let mut batch = 0;
        for &state in component {
            for letter in dfa.alphabet().occurring() {
                let next = dfa.next(state, letter);
                if next.is_open()
                    && let Some(earlier) = batch_of[next.index()]
                {
                    batch = batch.max(earlier + 1);
                }
            }
        }

        for state in component {
            batch_of[state.index()] = Some(batch);
        }
        if batch == batches.len() {
            batches.push(Vec::new());
        }
        batches[batch].push(component);
    }
    batches
}
