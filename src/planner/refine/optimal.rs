//! The optimal policy, by the hardmax Bellman operator: the "optimal" planner of Liu and Fu, Sec. IV.
//!
//! The product is solved one strongly connected component of the DFA at a time. A DFA state whose exits all end the
//! task is an option, so the library has its layer already. The others are solved backwards from those, and components
//! that do not depend on each other run on separate threads.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::options::{OptionLibrary, batches, layers_of};
use crate::planner::model::policy::{ActionDistribution, ChainState, Policy, greedy_choice};
use crate::planner::model::product::Product;
use crate::solver::{CancellationToken, Cancelled, Discount, ValueFunction, parallel_map};
use crate::task::DfaState;
use crate::world::{Cell, HazardMap};

pub struct OptimalPolicy {
    pub product: Arc<Product>,
    discount: Discount,
    /// By open state. Those that cannot be reached, or cannot succeed, have none.
    value_functions: Vec<Option<Arc<ValueFunction>>>,
}

impl OptimalPolicy {
    /// Each of `components` must come after those that it leads to.
    pub fn solve(
        product: &Arc<Product>,
        components: &[Vec<DfaState>],
        library: &OptionLibrary,
        token: &CancellationToken,
    ) -> Result<Self, Cancelled> {
        let mut policy = Self {
            product: product.clone(),
            discount: library.model().discount,
            value_functions: vec![None; product.open_states()],
        };
        token.expect_work(components.len());
        for batch in batches(product.dfa(), components) {
            policy.solve_batch(&batch, library, token)?;
        }
        Ok(policy)
    }

    /// Solves in parallel components that lead only into those solved before.
    fn solve_batch(
        &mut self,
        batch: &[&[DfaState]],
        library: &OptionLibrary,
        token: &CancellationToken,
    ) -> Result<(), Cancelled> {
        let solve = |component: &&[DfaState]| {
            let layers = layers_of(self.product.dfa(), component, |state| self.value_function(state));
            let solution = library.fetch(&self.product.alphabet, layers, token)?;
            token.advance();
            Ok(solution.value_functions)
        };
        let solved = parallel_map(batch, solve)?;
        for (component, value_functions) in batch.iter().zip(solved) {
            debug_assert_eq!(component.len(), value_functions.len());
            for (state, value_function) in component.iter().zip(value_functions) {
                self.value_functions[state.index()] = Some(value_function);
            }
        }
        Ok(())
    }

    /// `None` for a state that is not open, cannot be reached or cannot succeed.
    pub fn value_function(&self, state: DfaState) -> Option<&Arc<ValueFunction>> {
        self.value_functions.get(state.index())?.as_ref()
    }

    /// The DFA states that have a value function.
    pub fn solved_states(&self) -> impl Iterator<Item = DfaState> {
        let states = self.product.request.task.dfa().states();
        states.filter(|&state| self.value_function(state).is_some())
    }

    /// Whether the task is open at the start, and has the value 0 there.
    pub fn has_zero_start_value(&self) -> bool {
        let request = &self.product.request;
        request.state.is_open() && self.value(request.state, request.cell) == 0.0
    }

    /// How many states the solved layers have.
    pub fn product_state_count(&self) -> usize {
        self.solved_states().count() * self.product.world().free_count()
    }
}

impl Policy for OptimalPolicy {
    fn choices(&self, at: ChainState) -> ActionDistribution {
        let Some(value_function) = self.value_function(at.state) else {
            return ActionDistribution::new();
        };
        greedy_choice(self, &self.product, value_function.survival_model(), self.discount, at)
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        self.value_function(state)
            .map_or(0.0, |value_function| value_function.get(cell))
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        self.value_function(state)?.survival_model().hazard.as_ref()
    }
}

/// Solves the first of `components` that the library lacks and whose successors it has. Components that are options are
/// skipped, because another thread is solving them.
pub fn solve_ahead(
    product: &Product,
    components: &[Vec<DfaState>],
    library: &OptionLibrary,
    token: &CancellationToken,
) -> Result<(), Cancelled> {
    let mut value_functions: FxHashMap<DfaState, Arc<ValueFunction>> = FxHashMap::default();
    for component in components {
        let letters = || product.alphabet.occurring();
        let successors = component
            .iter()
            .flat_map(|&state| letters().map(move |letter| product.next(state, letter)));
        let later: Vec<DfaState> = successors
            .filter(|next| product.is_live(*next) && !component.contains(next))
            .collect();
        if !later.iter().all(|next| value_functions.contains_key(next)) {
            continue;
        }
        let layers = layers_of(product.dfa(), component, |state| value_functions.get(&state));
        match library.get(&product.alphabet, &layers) {
            Some(solution) => value_functions.extend(component.iter().copied().zip(solution.value_functions)),
            None if later.is_empty() => {}
            None => return library.fetch(&product.alphabet, layers, token).map(drop),
        }
    }
    Ok(())
}
