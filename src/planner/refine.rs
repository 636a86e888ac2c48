//! The optimal policy: the product solved one strongly connected part of the DFA at a time.
//!
//! A DFA state whose exits all end the task is an option, so the library has its layer already. The others are
//! solved backwards from those, and parts that do not depend on each other run on separate threads.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::policy::{ActionDistribution, ChainState, Policy, best_choice};
use super::product::Product;
use crate::options::OptionLibrary;
use crate::solver::{CancellationToken, Cancelled, Discount, LayerTarget, ValueFunction, side_by_side};
use crate::task::DfaState;
use crate::world::{Cell, HazardMap};

pub struct OptimalPolicy {
    pub product: Arc<Product>,
    discount: Discount,
    /// By open state. Those that cannot be reached, or cannot succeed, have none.
    fields: Vec<Option<Arc<ValueFunction>>>,
}

impl OptimalPolicy {
    /// Each of `components` must come after those that it leads to.
    pub fn solve(
        product: &Arc<Product>,
        components: &[Vec<DfaState>],
        library: &OptionLibrary,
        watch: &CancellationToken,
    ) -> Result<Self, Cancelled> {
        let mut policy = Self {
            product: product.clone(),
            discount: library.model().discount,
            fields: vec![None; product.open_states()],
        };
        watch.expect(components.len());
        for batch in batches(product, components) {
            policy.solve_batch(&batch, library, watch)?;
        }
        Ok(policy)
    }

    /// Solves components that lead only into those solved before, side by side.
    fn solve_batch(
        &mut self,
        batch: &[&[DfaState]],
        library: &OptionLibrary,
        watch: &CancellationToken,
    ) -> Result<(), Cancelled> {
        let solve = |component: &&[DfaState]| {
            let layers = layers_of(&self.product, component, |state| self.field(state));
            let solution = library.fetch(&self.product.alphabet, layers, watch)?;
            watch.advance();
            Ok(solution.fields)
        };
        let solved = side_by_side(batch, solve)?;
        for (component, fields) in batch.iter().zip(solved) {
            debug_assert_eq!(component.len(), fields.len());
            for (state, field) in component.iter().zip(fields) {
                self.fields[state.index()] = Some(field);
            }
        }
        Ok(())
    }

    /// `None` for a state that is not open, cannot be reached or cannot succeed.
    pub fn field(&self, state: DfaState) -> Option<&Arc<ValueFunction>> {
        self.fields.get(state.index())?.as_ref()
    }

    /// The DFA states that have a field.
    pub fn solved_states(&self) -> impl Iterator<Item = DfaState> {
        let states = self.product.request.task.dfa().states();
        states.filter(|&state| self.field(state).is_some())
    }

    /// Whether the task is open at the start, and has no value there.
    pub fn is_start_worthless(&self) -> bool {
        let request = &self.product.request;
        request.state.is_open() && self.value(request.state, request.cell) == 0.0
    }

    /// How many states the solved layers have.
    pub fn size(&self) -> usize {
        self.solved_states().count() * self.product.world().free_count()
    }
}

impl Policy for OptimalPolicy {
    fn choices(&self, at: ChainState) -> ActionDistribution {
        let Some(field) = self.field(at.state) else {
            return ActionDistribution::new();
        };
        best_choice(self, &self.product, field.exposure(), self.discount, at)
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        self.field(state).map_or(0.0, |field| field.get(cell))
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        self.field(state)?.exposure().hazard.as_ref()
    }
}

/// Solves into the library the first of `components` that it lacks, of those that lead only into what it has. Options
/// are left to whoever is solving them.
pub fn solve_ahead(
    product: &Product,
    components: &[Vec<DfaState>],
    library: &OptionLibrary,
    watch: &CancellationToken,
) -> Result<(), Cancelled> {
    let mut fields: FxHashMap<DfaState, Arc<ValueFunction>> = FxHashMap::default();
    for component in components {
        let letters = || product.alphabet.occurring();
        let successors = component
            .iter()
            .flat_map(|&state| letters().map(move |letter| product.next(state, letter)));
        let later: Vec<DfaState> = successors
            .filter(|next| product.is_live(*next) && !component.contains(next))
            .collect();
        if !later.iter().all(|next| fields.contains_key(next)) {
            continue;
        }
        let layers = layers_of(product, component, |state| fields.get(&state));
        match library.get(&product.alphabet, &layers) {
            Some(solution) => fields.extend(component.iter().copied().zip(solution.fields)),
            None if later.is_empty() => {}
            None => return library.fetch(&product.alphabet, layers, watch).map(drop),
        }
    }
    Ok(())
}

/// The problem that has a layer for each of `states`: by layer and letter, what arriving leads to. Any other open
/// state is worth its `field`, and fails without one.
pub fn layers_of<'a>(
    product: &Product,
    states: &[DfaState],
    field: impl Fn(DfaState) -> Option<&'a Arc<ValueFunction>>,
) -> Vec<Vec<LayerTarget>> {
    let layer_of: FxHashMap<DfaState, usize> = states.iter().copied().zip(0..).collect();
    let entry = |&next: &DfaState| {
        if next == DfaState::SATISFIED {
            LayerTarget::Success
        } else if let Some(&layer) = layer_of.get(&next) {
            LayerTarget::Layer(layer)
        } else if let Some(field) = field(next) {
            LayerTarget::Solved(field.clone())
        } else {
            LayerTarget::Failure
        }
    };
    let entries_of = |&state: &DfaState| product.successors(state).iter().map(entry).collect();
    states.iter().map(entries_of).collect()
}

/// The components in batches, each of which leads only into earlier batches.
pub fn batches<'a>(product: &Product, components: &'a [Vec<DfaState>]) -> Vec<Vec<&'a [DfaState]>> {
    let mut batches: Vec<Vec<&[DfaState]>> = Vec::new();
    // By open state, for those of the components placed so far.
    let mut batch_of: Vec<Option<usize>> = vec![None; product.open_states()];
    for component in components {
        // A component goes in the batch after the last one that it leads into.
        let mut batch = 0;
        for &state in component {
            for letter in product.alphabet.occurring() {
                let next = product.next(state, letter);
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
