//! How an export numbers the DFA's states.

use crate::planner::model::product::Product;
use crate::task::DfaState;

/// The DFA states that get a layer of the grid. All other open states can only fail.
pub struct ExportLayers {
    /// By layer.
    pub states: Vec<DfaState>,
    /// By open state.
    numbers: Vec<Option<usize>>,
    /// By open state, whether laps go on from it with no risk.
    is_done: Vec<bool>,
}

impl ExportLayers {
    pub fn new(product: &Product) -> Self {
        let mut states = product.components().concat();
        states.retain(|&state| !product.is_safe_for_ever(state));
        states.sort();
        let mut is_done = vec![false; product.open_states()];
        for (is_done, state) in is_done.iter_mut().zip(product.request.task.dfa().states()) {
            *is_done = product.is_safe_for_ever(state);
        }
        let mut numbers = vec![None; product.open_states()];
        for (number, state) in states.iter().enumerate() {
            numbers[state.index()] = Some(number);
        }
        Self {
            states,
            numbers,
            is_done,
        }
    }

    /// The layer of `state`, if it has one.
    pub fn layer(&self, state: DfaState) -> Option<usize> {
        if state.is_open() {
            self.numbers[state.index()]
        } else {
            None
        }
    }

    /// The layer of `state`, with done and failed numbered after the real ones.
    pub fn number(&self, state: DfaState) -> usize {
        match self.layer(state) {
            Some(layer) => layer,
            None if self.is_done(state) => self.done(),
            None => self.failed(),
        }
    }

    pub fn is_done(&self, state: DfaState) -> bool {
        state == DfaState::SATISFIED || self.is_done.get(state.index()) == Some(&true)
    }

    pub fn done(&self) -> usize {
        self.states.len()
    }

    pub fn failed(&self) -> usize {
        self.states.len() + 1
    }
}
