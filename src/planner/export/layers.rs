//! How an export numbers the DFA's states.

use crate::planner::product::Product;
use crate::task::DfaState;

/// The DFA states that get a layer of the grid. All other open states can only fail.
pub struct Layers {
    /// By layer.
    pub states: Vec<DfaState>,
    /// By open state.
    numbers: Vec<Option<usize>>,
}

impl Layers {
    pub fn new(product: &Product) -> Self {
        let mut states = product.components().concat();
        states.sort();
        let mut numbers = vec![None; product.open_states()];
        for (number, state) in states.iter().enumerate() {
            numbers[state.index()] = Some(number);
        }
        Self { states, numbers }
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
            None if state == DfaState::SATISFIED => self.done(),
            None => self.failed(),
        }
    }

    pub fn done(&self) -> usize {
        self.states.len()
    }

    pub fn failed(&self) -> usize {
        self.states.len() + 1
    }
}
