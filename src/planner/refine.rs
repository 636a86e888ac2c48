//! The optimal policy: the product solved one strongly connected part of the DFA at a time.
//!
//! A DFA state whose exits all end the task is an option, so the library has its layer already. The others are
//! solved backwards from those, and parts that do not depend on each other run on separate threads.

use std::sync::Arc;

use rayon::prelude::*;

use super::policy::{Choices, Policy, Situation, greedy};
use super::product::Product;
use crate::options::OptionLibrary;
use crate::solver::{Cancelled, Discount, Entry, Field, Watch, action_values};
use crate::task::DfaState;
use crate::world::Cell;

pub struct OptimalPolicy {
    pub product: Arc<Product>,
    discount: Discount,
    /// By open state. Those that cannot be reached, or cannot succeed, have none.
    fields: Vec<Option<Arc<Field>>>,
}

/// The components in batches, each of which leads only into earlier batches.
fn batches<'a>(product: &Product, components: &'a [Vec<DfaState>]) -> Vec<Vec<&'a [DfaState]>> {
    let (mut batches, mut depths) = (Vec::new(), vec![0; product.open_states()]);
    for component in components {
        let successors = component.iter().flat_map(|&state| {
            product
                .alphabet
                .occurring()
                .map(move |letter| product.next(state, letter))
        });
        let batch = successors
            .filter(|next| next.is_open())
            .map(|next| depths[next.index()])
            .max()
            .unwrap_or(0);
        component.iter().for_each(|state| depths[state.index()] = batch + 1);
        batches.resize_with(batches.len().max(batch + 1), Vec::new);
        batches[batch].push(component.as_slice());
    }
    batches
}

impl OptimalPolicy {
    pub fn solve(
        product: &Arc<Product>,
        components: &[Vec<DfaState>],
        library: &OptionLibrary,
        watch: &Watch,
    ) -> Result<Self, Cancelled> {
        let mut policy = Self {
            product: product.clone(),
            discount: library.model().discount,
            fields: vec![None; product.open_states()],
        };
        watch.expect(components.len());
        for batch in batches(product, components) {
            let solve = |component: &&[DfaState]| {
                let (fields, _) = library.fetch(&product.alphabet, policy.layers(component), watch)?;
                watch.advance();
                Ok(fields)
            };
            let solved: Vec<_> = batch.par_iter().with_max_len(1).map(solve).collect::<Result<_, _>>()?;
            for (state, field) in batch.into_iter().flatten().zip(solved.into_iter().flatten()) {
                policy.fields[state.index()] = Some(field);
            }
        }
        Ok(policy)
    }

    fn layers(&self, component: &[DfaState]) -> Vec<Vec<Entry>> {
        let layer_of: rustc_hash::FxHashMap<DfaState, usize> = component.iter().copied().zip(0..).collect();
        let entry = |next: &DfaState| match (layer_of.get(next), self.field(*next)) {
            _ if *next == DfaState::SATISFIED => Entry::Success,
            (Some(&layer), _) => Entry::Layer(layer),
            (None, Some(field)) => Entry::Solved(field.clone()),
            (None, None) => Entry::Failure,
        };
        component
            .iter()
            .map(|&state| self.product.successors(state).iter().map(entry).collect())
            .collect()
    }

    pub fn field(&self, state: DfaState) -> Option<&Arc<Field>> {
        self.fields.get(state.index())?.as_ref()
    }

    /// The states of the product from which success is possible, greatest value first.
    pub fn live_states(&self) -> Vec<(DfaState, Cell)> {
        let solved = self
            .product
            .request
            .task
            .dfa()
            .states()
            .filter(|&state| self.field(state).is_some());
        let all = solved.flat_map(|state| self.product.world().free_cells().map(move |cell| (state, cell)));
        let mut live: Vec<_> = all
            .map(|(state, cell)| (self.value(state, cell), state, cell))
            .filter(|(value, ..)| *value > 0.0)
            .collect();
        live.sort_by(|a, b| b.0.total_cmp(&a.0));
        live.into_iter().map(|(_, state, cell)| (state, cell)).collect()
    }

    /// How many states the solved layers have.
    pub fn size(&self) -> usize {
        self.fields.iter().flatten().count() * self.product.world().free_count()
    }
}

impl Policy for OptimalPolicy {
    fn choices(&self, at: Situation) -> Choices {
        greedy(&action_values(self.product.world(), self.discount, at.cell, |to| {
            self.arrival(&self.product, at.state, to)
        }))
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        self.field(state).map_or(0.0, |field| field.get(cell))
    }
}
