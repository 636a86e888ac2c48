//! The first policy for a task: greedy in the action values that are composed from the library's options. It is the
//! "option" planner of Liu and Fu (Sec. IV), at temperature 0.

use std::sync::Arc;

use crate::options::ComposedPolicy;
use crate::planner::model::policy::{ActionDistribution, ChainState, Policy, greedy};
use crate::planner::model::product::Product;
use crate::task::DfaState;
use crate::world::{Cell, HazardMap};

pub struct OptionPolicy {
    pub product: Arc<Product>,
    /// Made for the DFA of `product`.
    pub composed: ComposedPolicy,
}

impl Policy for OptionPolicy {
    fn choices(&self, at: ChainState) -> ActionDistribution {
        greedy(&self.composed.action_values(self.product.world(), at.state, at.cell))
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        self.composed.value(state, cell)
    }

    fn arrival_value(&self, product: &Product, state: DfaState, cell: Cell) -> f64 {
        self.composed.arrival_value(product.world(), state, cell)
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        self.composed.hazard(state)
    }

    fn describe(&self, state: DfaState, cell: Cell) -> String {
        let subtask = self.composed.best_subtask(state, cell);
        subtask.map_or_else(String::new, |subtask| subtask.describe(self.product.dfa().names()))
    }
}
