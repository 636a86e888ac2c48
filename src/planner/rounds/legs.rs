//! The optimal policy of a long sequence. Each state keeps only the values along its way, so a thousand fit in memory.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::planner::error::PlanError;
use crate::planner::policy::{ActionDistribution, ChainState, Policy, best_choice};
use crate::planner::product::Product;
use crate::planner::refine::layers_of;
use crate::solver::{
    CancellationToken, Corridor, Discount, EMPTY_LETTER, GridMdp, LayerStart, LayeredProblem, ValueFunction, solve_from,
};
use crate::task::{DfaState, STOPS_PER_STEP};
use crate::world::{Cell, HazardMap};

/// No step leads so many states on, so only that many whole fields are kept while the earlier ones are solved.
const REACH: usize = STOPS_PER_STEP + 1;

pub struct LegPolicy {
    product: Arc<Product>,
    discount: Discount,
    /// By open state.
    corridors: Vec<Option<Corridor>>,
}

impl LegPolicy {
    /// The product's states must be numbered along the sequence. `None` if the task cannot be done.
    pub fn solve(
        product: &Arc<Product>,
        model: &GridMdp,
        memory_budget: usize,
        watch: &CancellationToken,
    ) -> Result<Option<Self>, PlanError> {
        let request = &product.request;
        let mut states = product.live_from(request.state);
        states.sort_unstable();
        watch.expect(states.len());

        let mut corridors: Vec<Option<Corridor>> = (0..product.open_states()).map(|_| None).collect();
        let mut fields: FxHashMap<DfaState, Arc<ValueFunction>> = FxHashMap::default();
        let mut bytes = 0;
        for (solved, &state) in states.iter().rev().enumerate() {
            let problem = LayeredProblem {
                letter_of: &product.alphabet.of_set,
                layers: layers_of(product, &[state], |next| fields.get(&next)),
            };
            let earlier = (state.index().saturating_sub(REACH)..state.index()).map(DfaState::open);
            let enters = |letter| earlier.clone().any(|before| product.next(before, letter) == state);
            // A state that the open floor leads to can begin anywhere, and no origin then bounds it.
            let is_bounded = !enters(EMPTY_LETTER);
            let origin = LayerStart {
                is_label_set: |set| is_bounded && enters(product.alphabet.letter_of(set)),
                cell: (is_bounded && state == request.state).then_some(request.cell),
            };
            let (field, corridor) = solve_from(model, &problem, &origin, watch)?;

            bytes += corridor.bytes();
            if bytes > memory_budget {
                return Err(PlanError::OverBudget {
                    needed: bytes * states.len() / (solved + 1),
                    budget: memory_budget,
                });
            }
            corridors[state.index()] = Some(corridor);
            fields.insert(state, Arc::new(field));
            fields.retain(|later, _| later.index() < state.index() + REACH);
            watch.advance();
        }
        let policy = Self {
            product: product.clone(),
            discount: model.discount,
            corridors,
        };
        Ok(Some(policy).filter(|policy| policy.value(request.state, request.cell) > 0.0))
    }

    fn corridor(&self, state: DfaState) -> Option<&Corridor> {
        self.corridors.get(state.index())?.as_ref()
    }
}

impl Policy for LegPolicy {
    fn choices(&self, at: ChainState) -> ActionDistribution {
        let Some(corridor) = self.corridor(at.state) else {
            return ActionDistribution::new();
        };
        best_choice(self, &self.product, corridor.exposure(), self.discount, at)
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        self.corridor(state).map_or(0.0, |corridor| corridor.get(cell))
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        self.corridor(state)?.exposure().hazard.as_ref()
    }
}
