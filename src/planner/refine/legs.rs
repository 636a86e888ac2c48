//! The optimal policy of a chain of states. Each DFA state keeps only a corridor of values along its leg, so a
//! thousand fit in memory.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::options::layers_of;
use crate::planner::error::PlanError;
use crate::planner::model::act::PlannedAct;
use crate::planner::model::command::GridAction;
use crate::planner::model::policy::{ActionChoice, ActionDistribution, ChainState, Policy, greedy_choice};
use crate::planner::model::product::Product;

use crate::solver::{
    CancellationToken, Cancelled, Corridor, Discount, EMPTY_LETTER, GridMdp, LayerStart, LayeredProblem, ValueFunction,
    solve_corridor,
};
use crate::task::{DfaState, MAX_CHAIN_STATES_PER_STEP};
use crate::world::{Cell, HazardMap};

/// No transition leads this many states on, so only this many whole value functions are kept while earlier states are
/// solved.
const LAYER_WINDOW_STATES: usize = MAX_CHAIN_STATES_PER_STEP + 1;

pub struct LegPolicy {
    product: Arc<Product>,
    discount: Discount,
    /// By open state.
    corridors: Vec<Option<Corridor>>,
}

impl LegPolicy {
    /// The product's states must be numbered along the chain. `None` if the task cannot be done.
    pub fn solve(
        product: &Arc<Product>,
        model: &GridMdp,
        memory_budget: usize,
        token: &CancellationToken,
    ) -> Result<Option<Self>, PlanError> {
        let request = &product.request;
        let mut states = product.live_states_from(request.state);
        states.sort_unstable();
        token.expect_work(states.len());

        let mut policy = Self {
            product: product.clone(),
            discount: model.discount,
            corridors: (0..product.open_states()).map(|_| None).collect(),
        };
        let mut value_functions: FxHashMap<DfaState, Arc<ValueFunction>> = FxHashMap::default();
        let mut bytes = 0;
        for (solved, &state) in states.iter().rev().enumerate() {
            let (value_function, corridor) = match product.act(state) {
                Some(act) => policy.solve_act(act, model),
                None => solve_leg(product, state, model, &value_functions, token)?,
            };
            bytes += corridor.bytes();
            if bytes > memory_budget {
                return Err(PlanError::OverBudget {
                    needed: bytes * states.len() / (solved + 1),
                    budget: memory_budget,
                });
            }
            policy.corridors[state.index()] = Some(corridor);
            value_functions.insert(state, Arc::new(value_function));
            value_functions.retain(|later, _| later.index() < state.index() + LAYER_WINDOW_STATES);
            token.advance();
        }
        Ok(Some(policy).filter(|policy| policy.value(request.state, request.cell) > 0.0))
    }

    /// The values of the state of `act` in its place, from those of its outcomes.
    fn solve_act(&self, act: &PlannedAct, model: &GridMdp) -> (ValueFunction, Corridor) {
        let product = &*self.product;
        let is_place = entering_letters(product, act.state);
        let value = |cell| match is_place[product.letter_at(cell)] {
            true => self.act_value(product, act, self.discount, cell),
            false => 0.0,
        };
        let value_function = ValueFunction::new(model, product.survival_model(act.state).clone(), value);
        let corridor = Corridor::of_positive(&value_function);
        (value_function, corridor)
    }

    fn corridor(&self, state: DfaState) -> Option<&Corridor> {
        self.corridors.get(state.index())?.as_ref()
    }
}

/// By letter, whether the robot can come to be in `state` on it: by a move, or by an act in that place.
fn entering_letters(product: &Product, state: DfaState) -> Vec<bool> {
    let acts = product
        .acts()
        .iter()
        .filter(|act| act.on_success == state || act.on_failure == state);
    let entered: Vec<DfaState> = acts.map(|act| act.state).chain([state]).collect();
    let enters = |letter| {
        entered.iter().any(|&to| {
            let mut earlier = (to.index().saturating_sub(LAYER_WINDOW_STATES)..to.index()).map(DfaState::open);
            earlier.any(|before| product.next(before, letter) == to)
        })
    };
    (0..product.alphabet.letters.len()).map(enters).collect()
}

/// The values of a `state` in which the robot drives, from the `value_functions` of those that it leads to.
fn solve_leg(
    product: &Product,
    state: DfaState,
    model: &GridMdp,
    value_functions: &FxHashMap<DfaState, Arc<ValueFunction>>,
    token: &CancellationToken,
) -> Result<(ValueFunction, Corridor), Cancelled> {
    let request = &product.request;
    let problem = LayeredProblem {
        letter_of: &product.alphabet.letter_of_set,
        layers: layers_of(product.dfa(), &[state], |next| value_functions.get(&next)),
    };
    let enters = entering_letters(product, state);
    // A state that the open floor leads to can begin anywhere, and no origin then bounds it.
    let is_bounded = !enters[EMPTY_LETTER];
    let origin = LayerStart {
        is_label_set: |set| is_bounded && enters[product.alphabet.letter_of(set)],
        cell: (is_bounded && state == request.state).then_some(request.cell),
    };
    solve_corridor(model, &problem, &origin, token)
}

impl Policy for LegPolicy {
    fn choices(&self, at: ChainState) -> ActionDistribution {
        let Some(corridor) = self.corridor(at.state) else {
            return ActionDistribution::new();
        };
        if self.product.act(at.state).is_some() {
            let act = (corridor.get(at.cell) > 0.0).then_some(ActionChoice::certain(GridAction::Act));
            return act.into_iter().collect();
        }
        greedy_choice(self, &self.product, corridor.survival_model(), self.discount, at)
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        self.corridor(state).map_or(0.0, |corridor| corridor.get(cell))
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        self.corridor(state)?.survival_model().hazard.as_ref()
    }
}
