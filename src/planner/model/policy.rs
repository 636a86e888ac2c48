//! The interface of every policy, and the Markov chain M^π that a policy induces on the product (Liu and Fu, Sec. II).

use std::sync::Arc;

use smallvec::SmallVec;

use super::act::PlannedAct;
use super::command::GridAction;
use super::product::Product;
use crate::solver::{ActionValues, Discount, action_values, best_move};
use crate::task::DfaState;
use crate::world::{Cell, HazardMap, SurvivalModel};

/// What a policy remembers between moves: the option that it is following, if any. The memory is cleared whenever the
/// DFA changes state. Evaluation hashes and sorts very many chain states, so this is packed into one small number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PolicyMemory(u16);

impl PolicyMemory {
    pub const CLEAR: Self = Self(0);

    /// `option` is an index into the options of the present DFA state.
    pub fn following(option: usize) -> Self {
        Self(option as u16 + 1)
    }

    pub fn option(self) -> Option<usize> {
        self.0.checked_sub(1).map(usize::from)
    }
}

/// A state of the induced chain: a state of the product, with the policy's memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ChainState {
    pub state: DfaState,
    pub cell: Cell,
    pub memory: PolicyMemory,
}

impl ChainState {
    /// With nothing remembered.
    pub fn new(state: DfaState, cell: Cell) -> Self {
        Self {
            state,
            cell,
            memory: PolicyMemory::CLEAR,
        }
    }

    pub fn start(product: &Product) -> Self {
        Self::new(product.request.state, product.request.cell)
    }

    /// The distribution of chain states after `choice`. Its last entry may be a failure on the spot, which gathers the
    /// probability that a zone's risk and the localisation error take from the other outcomes.
    pub fn successors(self, product: &Product, choice: ActionChoice) -> SmallVec<[Successor; 6]> {
        let mut successors = SmallVec::new();
        let mut failure_probability = 0.0;
        let risky_move = choice
            .command
            .heading()
            .filter(|_| product.world().has_varying_dynamics());
        for mut successor in self.motion_outcomes(product, choice) {
            if let Some(heading) = risky_move
                && successor.to.state != DfaState::VIOLATED
            {
                let survival = product.survival_probability(self.state, self.cell, heading, successor.to.cell);
                failure_probability += successor.probability * (1.0 - survival);
                successor.probability *= survival;
            }
            successors.push(successor);
        }
        if failure_probability > 0.0 {
            successors.push(Successor {
                to: Self::new(DfaState::VIOLATED, self.cell),
                probability: failure_probability,
            });
        }
        successors
    }

    /// The outcomes of `choice` by the motion model alone, without zones' risks or the localisation error. The intended
    /// outcome is first.
    pub fn motion_outcomes(self, product: &Product, choice: ActionChoice) -> impl Iterator<Item = Successor> {
        let heading = choice.command.heading();
        let is_barred = heading.is_some_and(|heading| product.world().zone_dynamics(self.cell).bars(heading));
        let moved = heading
            .filter(|_| !is_barred)
            .map(|heading| product.world().outcomes(self.cell, heading));
        let stayed = (choice.command == GridAction::Stay).then_some((Some(self.cell), 1.0));
        let acted = (choice.command == GridAction::Act).then(|| self.act_outcomes(product));
        moved
            .into_iter()
            .flatten()
            .chain(stayed)
            .chain(is_barred.then_some((None, 1.0)))
            .map(move |(landed, probability)| {
                // A fatal collision lands nowhere, and so does a command that a one-way zone bars.
                let state = landed.map_or(DfaState::VIOLATED, |cell| product.enter(self.state, cell));
                let cell = landed.unwrap_or(self.cell);
                let memory = if state == self.state {
                    choice.memory
                } else {
                    PolicyMemory::CLEAR
                };
                Successor {
                    to: Self { state, cell, memory },
                    probability,
                }
            })
            .chain(acted.into_iter().flatten())
    }

    /// The labels of the cell are read again after an act, so another act in the same place needs no move.
    fn act_outcomes(self, product: &Product) -> impl Iterator<Item = Successor> {
        let outcomes = product.act(self.state).into_iter().flat_map(PlannedAct::outcomes);
        outcomes.map(move |(state, probability)| Successor {
            to: Self::new(product.enter(state, self.cell), self.cell),
            probability,
        })
    }
}

/// One outcome of a choice.
#[derive(Clone, Copy, Debug)]
pub struct Successor {
    pub to: ChainState,
    /// Given that the choice is made.
    pub probability: f64,
}

/// A move that a policy may make.
#[derive(Clone, Copy, Debug)]
pub struct ActionChoice {
    pub command: GridAction,
    pub probability: f64,
    /// What the policy remembers after the move.
    pub memory: PolicyMemory,
}

impl ActionChoice {
    pub fn certain(command: GridAction) -> Self {
        Self {
            command,
            probability: 1.0,
            memory: PolicyMemory::CLEAR,
        }
    }
}

/// Choices whose probabilities sum to at most 1. With the remaining probability, the policy gives up.
pub type ActionDistribution = SmallVec<[ActionChoice; 8]>;

/// The best move with probability 1, or no choice if every move has the value 0.
pub fn greedy(values: &ActionValues) -> ActionDistribution {
    best_move(values)
        .into_iter()
        .map(GridAction::Go)
        .map(ActionChoice::certain)
        .collect()
}

/// The greedy choice by the values of `policy`, which were solved with `survival_model`.
pub fn greedy_choice(
    policy: &impl Policy,
    product: &Product,
    survival_model: &SurvivalModel,
    discount: Discount,
    at: ChainState,
) -> ActionDistribution {
    let arrival_value = |to| policy.arrival_value(product, at.state, to);
    greedy(&action_values(
        product.world(),
        survival_model,
        discount,
        at.cell,
        arrival_value,
    ))
}

pub trait Policy: Send + Sync {
    /// The distribution of actions in a chain state whose DFA state is open.
    fn choices(&self, at: ChainState) -> ActionDistribution;

    /// The planner's own value of an open state, from 0 to about 1. It tends to rise along a run.
    fn value(&self, state: DfaState, cell: Cell) -> f64;

    /// The value of arriving in `cell` from `state`, comparable with `value(state, _)`.
    fn arrival_value(&self, product: &Product, state: DfaState, cell: Cell) -> f64 {
        match product.enter(state, cell) {
            DfaState::SATISFIED => 1.0,
            DfaState::VIOLATED => 0.0,
            next => self.value(next, cell),
        }
    }

    /// The value of doing `act` in `cell`.
    fn act_value(&self, product: &Product, act: &PlannedAct, discount: Discount, cell: Cell) -> f64 {
        let outcomes = act
            .outcomes()
            .map(|(next, probability)| probability * self.arrival_value(product, next, cell));
        discount.of_act(act.steps) * outcomes.sum::<f64>()
    }

    /// Where a route goes next, if the policy's values do not rise along its own runs.
    fn route_target(&self, _at: ChainState) -> Option<Cell> {
        None
    }

    /// Whether the policy's likeliest move may have no outcome that raises the value.
    fn may_lower_value(&self) -> bool {
        false
    }

    /// The hazard that the policy was solved with in an open state.
    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>>;

    /// The policy's present aim, for people.
    fn describe(&self, _state: DfaState, _cell: Cell) -> String {
        "optimal".to_owned()
    }
}

/// The chain states of these `layers` that have a positive value under `policy`, greatest value first.
pub fn live_chain_states(product: &Product, policy: &dyn Policy, layers: &[DfaState]) -> Vec<ChainState> {
    struct Valued {
        at: ChainState,
        value: f64,
    }
    let mut live = Vec::new();
    for &state in layers {
        for cell in product.world().free_cells() {
            let value = policy.value(state, cell);
            if value > 0.0 {
                let at = ChainState::new(state, cell);
                live.push(Valued { at, value });
            }
        }
    }
    live.sort_by(|a, b| b.value.total_cmp(&a.value));
    live.into_iter().map(|valued| valued.at).collect()
}

/// The Markov chain that a policy induces on a product. Its states are [`ChainState`]s.
#[derive(Clone, Copy)]
pub struct InducedChain<'a> {
    pub product: &'a Product,
    pub policy: &'a dyn Policy,
    pub discount: Discount,
}

impl InducedChain<'_> {
    pub fn discount_of(&self, command: GridAction, at: ChainState) -> f64 {
        self.product.discount_of(command, self.discount, at.state, at.cell)
    }
}
