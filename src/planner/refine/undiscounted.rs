//! The greatest probability of success (Liu and Fu, Problem 1, with γ = 1), by policy iteration with exact evaluation.
//!
//! The paper allows γ = 1 if the options' chains are absorbing (after Def. 5). On a map a policy can idle, and
//! undiscounted value iteration can then crawl and yet look converged. So the start here is the optimal policy at the
//! default discount, which always makes progress and is positive on exactly the states that have a path to success. A
//! move is replaced only by a strictly better one, which cannot close an idle loop. Large gains are taken first, and
//! the policy returned is the earliest that is as good as the last, so no run is made longer for a gain that nobody
//! could measure.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::planner::analyse::destination::Destination;
use crate::planner::model::command::GridAction;
use crate::planner::model::policy::{ActionChoice, ActionDistribution, ChainState, Policy, live_chain_states};
use crate::planner::model::product::Product;
use crate::planner::plan::TaskPlan;
use crate::planner::report::Proof;
use crate::solver::{
    CancellationToken, Cancelled, Discount, DoubleDouble, EliminatedChain, EliminationError, Transitions, WorkBudget,
};
use crate::task::DfaState;
use crate::world::{Cell, HazardMap};

/// A policy within this of the greatest value is as good as the best.
const VALUE_TOLERANCE: f64 = 1e-9;
/// The least gains that are taken, in turn. A gain counts on every visit, and a policy that waits for a run of rare
/// slips makes very many visits, so the last threshold is far below [`VALUE_TOLERANCE`].
const GAIN_THRESHOLDS: [f64; 7] = [1e-4, 1e-7, 1e-10, 1e-13, 1e-17, 1e-21, 1e-26];
/// The [`WorkBudget`] that all rounds together may take.
const MAX_WORK_UNITS: usize = 100_000_000;
/// The work of one round besides its elimination: this much, and [`WORK_UNITS_PER_STATE`] for each state.
const WORK_UNITS_PER_ROUND: usize = 10_000;
const WORK_UNITS_PER_STATE: usize = 100;
/// On a larger product, policy iteration is not even begun.
const MAX_STATES: usize = 2_000_000;

/// The plan of the greatest value at the discount of `first`, which is 1 or very near it. The policy of `first` is
/// optimal in its `layers` at a lower discount. If the optimum is too hard to prove, the plan is the best found, and
/// its proof says so.
pub fn improve(first: TaskPlan, layers: &[DfaState], token: &CancellationToken) -> Result<TaskPlan, Cancelled> {
    let product = &first.product;
    // Nothing beats certain success.
    if product.is_safe_for_ever(product.request.state) || first.evaluate(token)?.value >= 1.0 - VALUE_TOLERANCE {
        return Ok(TaskPlan {
            proof: Proof::Optimal,
            ..first
        });
    }
    let mut best = ImprovedPolicy {
        base: first.policy.clone(),
        moves: FxHashMap::default(),
        route_targets: FxHashMap::default(),
    };
    // Safe laps cannot be improved on, so reaching them counts as success.
    let mut layers = layers.to_vec();
    layers.retain(|&state| !product.is_safe_for_ever(state));
    let searched = if layers.len() * product.world().free_count() > MAX_STATES {
        Err(EliminationError::BudgetExceeded)
    } else {
        PolicyIteration::new(&first, &layers).run(&mut best, token)
    };
    best.route_targets = best.find_routes(product);
    let proof = match searched {
        Ok(()) => Proof::Optimal,
        Err(EliminationError::BudgetExceeded) => Proof::None,
        Err(EliminationError::Cancelled) => return Err(Cancelled),
    };
    Ok(TaskPlan {
        policy: Arc::new(best),
        proof,
        ..first
    })
}

/// The discounted policy, with some of its moves replaced.
struct ImprovedPolicy {
    base: Arc<dyn Policy>,
    moves: FxHashMap<ChainState, GridAction>,
    /// The next cell of the route from each state. The base's values rise along the base's routes, but not along those
    /// of the new moves.
    route_targets: FxHashMap<ChainState, Cell>,
}

/// The cost of a route to success. Fewer slips come before fewer steps.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct RouteCost {
    slips: u32,
    steps: u32,
}

impl ImprovedPolicy {
    /// For each chain state, the next cell of the cheapest route through its move's outcomes, by Dijkstra's algorithm
    /// backwards from success. There are none if no move was replaced.
    fn find_routes(&self, product: &Product) -> FxHashMap<ChainState, Cell> {
        let mut targets = FxHashMap::default();
        let is_replaced = |(&at, &command): (&ChainState, &GridAction)| {
            self.base.choices(at).first().map(|it| it.command) != Some(command)
        };
        if !self.moves.iter().any(is_replaced) {
            return targets;
        }
        // For each chain state, those that lead to it, and whether by a slip.
        let mut predecessors = FxHashMap::<ChainState, Vec<(ChainState, bool)>>::default();
        for (&at, &command) in &self.moves {
            for (index, outcome) in at.motion_outcomes(product, ActionChoice::certain(command)).enumerate() {
                predecessors.entry(outcome.to).or_default().push((at, index > 0));
            }
        }
        let is_success = |to: &&ChainState| {
            to.state == DfaState::SATISFIED || (to.state.is_open() && product.is_safe_for_ever(to.state))
        };
        let ends = predecessors.keys().filter(is_success);
        let mut queue: BinaryHeap<_> = ends
            .map(|&end| Reverse((RouteCost::default(), end, end.cell)))
            .collect();
        while let Some(Reverse((cost, at, target))) = queue.pop() {
            if self.moves.contains_key(&at) {
                targets.entry(at).or_insert(target);
            }
            for (before, is_slip) in predecessors.remove(&at).unwrap_or_default() {
                let cost = RouteCost {
                    slips: cost.slips + u32::from(is_slip),
                    steps: cost.steps + 1,
                };
                queue.push(Reverse((cost, before, at.cell)));
            }
        }
        targets
    }
}

impl Policy for ImprovedPolicy {
    fn choices(&self, at: ChainState) -> ActionDistribution {
        match self.moves.get(&at) {
            Some(&command) => ActionDistribution::from_elem(ActionChoice::certain(command), 1),
            None => self.base.choices(at),
        }
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        self.base.value(state, cell)
    }

    fn route_target(&self, at: ChainState) -> Option<Cell> {
        self.route_targets.get(&at).copied()
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        self.base.hazard(state)
    }
}

/// A move, and what it gains over a state's present value.
struct Improvement {
    command: GridAction,
    gain: f64,
}

struct PolicyIteration<'a> {
    product: &'a Product,
    discount: Discount,
    /// The states from which success is possible. A state's number is its index here.
    states: Vec<ChainState>,
    numbers: FxHashMap<ChainState, u32>,
    /// The present policy, by state.
    moves: Vec<GridAction>,
}

impl<'a> PolicyIteration<'a> {
    fn new(first: &'a TaskPlan, layers: &[DfaState]) -> Self {
        let states = live_chain_states(&first.product, &*first.policy, layers);
        // Where the base policy gives up, any move will do for a start.
        let first_move = |&at: &ChainState| {
            let chosen = first.policy.choices(at).first().map(|choice| choice.command);
            chosen
                .or(first.product.commands(at.state).next())
                .unwrap_or(GridAction::Stay)
        };
        Self {
            product: &first.product,
            discount: first.discount,
            numbers: states.iter().copied().zip(0..).collect(),
            moves: states.iter().map(first_move).collect(),
            states,
        }
    }

    /// Iterates until no move gains anything, keeping in `best` each policy that is measurably better than the last.
    fn run(&mut self, best: &mut ImprovedPolicy, token: &CancellationToken) -> Result<(), EliminationError> {
        let start = self.numbers[&ChainState::start(self.product)] as usize;
        let mut budget = WorkBudget(MAX_WORK_UNITS);
        let mut best_value = 0.0;
        let mut threshold = GAIN_THRESHOLDS[0];
        loop {
            budget.spend(WORK_UNITS_PER_STATE * self.states.len() + WORK_UNITS_PER_ROUND)?;
            let values = self.evaluate(&mut budget, token)?;
            if values[start].hi() > best_value + VALUE_TOLERANCE {
                best_value = values[start].hi();
                best.moves = self.states.iter().copied().zip(self.moves.iter().copied()).collect();
            }
            if best_value >= 1.0 - VALUE_TOLERANCE {
                return Ok(());
            }

            // The threshold falls only when no gain passes it, and it never rises again.
            let improvements = self.improvements(&values);
            let greatest_gain = improvements.iter().map(|better| better.gain).fold(0.0, f64::max);
            let passed = GAIN_THRESHOLDS
                .into_iter()
                .find(|&min_gain| min_gain <= threshold && min_gain < greatest_gain);
            let Some(passed) = passed else {
                return Ok(());
            };
            threshold = passed;

            for (command, better) in self.moves.iter_mut().zip(improvements) {
                if better.gain > threshold {
                    *command = better.command;
                }
            }
        }
    }

    /// By state, the value of the present policy.
    fn evaluate(
        &self,
        budget: &mut WorkBudget,
        token: &CancellationToken,
    ) -> Result<Vec<DoubleDouble>, EliminationError> {
        let mut transitions = vec![Transitions::default(); self.states.len()];
        let mut rewards = vec![DoubleDouble::from(0.0); self.states.len()];
        for (number, &command) in self.moves.iter().enumerate() {
            let discount = self.discount_of(number, command);
            for successor in self.states[number].successors(self.product, ActionChoice::certain(command)) {
                let to = self.destination(successor.to);
                let probability = DoubleDouble::from(successor.probability);
                transitions[number].add(to.number(), probability, discount);
                rewards[number] += probability * (to.reward() * discount);
            }
        }
        Ok(EliminatedChain::eliminate(transitions, budget, token)?.expected_rewards(rewards))
    }

    /// By state, its best move.
    fn improvements(&self, values: &[DoubleDouble]) -> Vec<Improvement> {
        let best_from = |number: usize| {
            let candidates = self
                .product
                .commands(self.states[number].state)
                .map(|command| Improvement {
                    command,
                    gain: self.gain(number, command, values),
                });
            candidates.max_by(|a, b| a.gain.total_cmp(&b.gain))
        };
        let improvements: Vec<_> = (0..self.states.len()).filter_map(best_from).collect();
        debug_assert_eq!(improvements.len(), self.states.len(), "every state has a move");
        improvements
    }

    /// The advantage Q − V of `command` in state `number`.
    fn gain(&self, number: usize, command: GridAction, values: &[DoubleDouble]) -> f64 {
        let successors = self.states[number].successors(self.product, ActionChoice::certain(command));
        // Differences are summed, and not values, because the probabilities add up to 1 only as precisely as an `f64`
        // can.
        let discount = self.discount_of(number, command);
        let gains = successors.iter().map(|successor| {
            let value = self.destination(successor.to).value(values) * discount;
            (value - values[number]) * successor.probability
        });
        gains.fold(DoubleDouble::from(0.0), |sum, gain| sum + gain).hi()
    }

    fn discount_of(&self, number: usize, command: GridAction) -> f64 {
        let at = self.states[number];
        self.product.discount_of(command, self.discount, at.state, at.cell)
    }

    fn destination(&self, to: ChainState) -> Destination {
        match self.numbers.get(&to) {
            Some(&number) => Destination::Numbered(number),
            None if self.product.is_safe_for_ever(to.state) => Destination::Success,
            None => Destination::absorbed_in(to.state),
        }
    }
}
