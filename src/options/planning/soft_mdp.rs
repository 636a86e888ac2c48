//! The product MDP with macro- and micro-actions (Liu and Fu, Def. 5), and softmax value iteration on it.
//!
//! An option is followed until the DFA changes state. Def. 5 gives each option a transition probability from cell to
//! cell, which would take memory quadratic in the map. We store none, and evaluate each option against the present
//! values of the states in which it can end.
//!
//! Value functions give success the value 1, as the solver does. All other values are in the units of the reward α.

use std::sync::Arc;

use smallvec::SmallVec;

use super::layers::{batches, layers_of};
use crate::options::decomposition::RankedDfa;
use crate::options::library::{SoftConstants, SoftOption, SweepOrder};
use crate::solver::{
    CancellationToken, Cancelled, GridMdp, LayeredProblem, NO_MOVES, SoftSolveInputs, ValueFunction, action_values,
    parallel_map, soft_max, solve_soft,
};
use crate::task::DfaState;
use crate::world::{Cell, SurvivalModel, World};

/// The product MDP with moves alone, and its optimal values at temperature 0.
pub trait SolvedProduct: Send + Sync {
    fn dfa(&self) -> &RankedDfa;

    fn world(&self) -> &World;

    fn start(&self) -> (DfaState, Cell);

    /// The DFA state after arriving in `cell`.
    fn enter(&self, state: DfaState, cell: Cell) -> DfaState;

    /// What the localisation error does to the moves in an open state.
    fn survival_model(&self, state: DfaState) -> &SurvivalModel;

    /// `None` for a state that is not open, cannot be reached or cannot succeed.
    fn optimal_values(&self, state: DfaState) -> Option<&ValueFunction>;
}

/// The actions of the MDP.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ActionSet {
    /// The macro-actions O.
    OptionsOnly,
    /// The micro- and macro-actions A ∪ O.
    MovesAndOptions,
}

pub struct SoftMdp<P> {
    /// The optimum at temperature 0, which says which states can succeed, and gives value iteration its start.
    pub optimal: Arc<P>,
    pub constants: SoftConstants,
    pub action_set: ActionSet,
    /// By open state, its options.
    pub options: Vec<Vec<Arc<SoftOption>>>,
}

/// The fixed point of the softmax Bellman operator. The tables are by open state.
pub struct SoftSolution {
    /// A state that cannot succeed has none.
    values: Vec<Option<Arc<ValueFunction>>>,
    /// The value of following each option until the DFA changes state.
    option_values: Vec<Vec<ValueFunction>>,
    /// The value at the start before each sweep, if the sweeps are synchronous.
    pub convergence: Vec<f64>,
}

impl SoftSolution {
    /// The value of any `state`, open or not, where success has the value 1.
    pub fn value(&self, state: DfaState, cell: Cell) -> f64 {
        if state == DfaState::SATISFIED {
            return 1.0;
        }
        self.value_function(state)
            .map_or(0.0, |value_function| value_function.get(cell))
    }

    /// The value of the best option of an open state, on the same scale.
    pub fn best_option_value(&self, state: DfaState, cell: Cell) -> f64 {
        let values = self.option_values[state.index()]
            .iter()
            .map(|value_function| value_function.get(cell));
        values.fold(0.0, f64::max)
    }

    fn value_function(&self, state: DfaState) -> Option<&Arc<ValueFunction>> {
        self.values.get(state.index())?.as_ref()
    }
}

impl<P: SolvedProduct> SoftMdp<P> {
    /// Each of `components` must come after those that it leads to.
    pub fn solve(
        &self,
        model: &GridMdp,
        components: &[Vec<DfaState>],
        token: &CancellationToken,
    ) -> Result<SoftSolution, Cancelled> {
        let open_states = self.optimal.dfa().open_states();
        let mut solution = SoftSolution {
            values: vec![None; open_states],
            option_values: (0..open_states).map(|_| Vec::new()).collect(),
            convergence: Vec::new(),
        };
        match self.constants.sweep_order {
            // The paper sweeps all states together.
            SweepOrder::Synchronous { tolerance } => {
                self.iterate(model, &components.concat(), tolerance, &mut solution, token)?;
            }
            SweepOrder::InPlace { tolerance } => {
                token.expect_work(components.len());
                for batch in batches(self.optimal.dfa(), components) {
                    let (singles, cycles): (Vec<_>, Vec<_>) = batch.into_iter().partition(|states| states.len() == 1);
                    // An option terminates when its state is left, so only in a cycle does its value depend on the
                    // values being solved.
                    self.evaluate_options(model, &singles.concat(), &mut solution, token)?;
                    for states in singles {
                        self.back_up(model, states, &mut solution, token)?;
                        token.advance();
                    }
                    for states in cycles {
                        self.iterate(model, states, tolerance, &mut solution, token)?;
                        token.advance();
                    }
                }
            }
        }
        Ok(solution)
    }

    /// Evaluates the options of `states` and backs up the states' values, in turn, until the values converge.
    fn iterate(
        &self,
        model: &GridMdp,
        states: &[DfaState],
        tolerance: f64,
        solution: &mut SoftSolution,
        token: &CancellationToken,
    ) -> Result<(), Cancelled> {
        let has_options = states.iter().any(|state| !self.options[state.index()].is_empty());
        if !has_options && !self.is_synchronous() {
            return self.back_up(model, states, solution, token).map(drop);
        }
        for state in states {
            solution.values[state.index()] =
                Some(Arc::new(ValueFunction::new(model, SurvivalModel::default(), |_| 0.0)));
        }
        loop {
            token.check()?;
            if self.is_synchronous() {
                solution.convergence.push(self.start_value(solution));
            }
            self.evaluate_options(model, states, solution, token)?;
            let change = self.back_up(model, states, solution, token)?;
            if change * self.constants.success_value() <= tolerance {
                return Ok(());
            }
        }
    }

    fn is_synchronous(&self) -> bool {
        matches!(self.constants.sweep_order, SweepOrder::Synchronous { .. })
    }

    /// Updates the values of `states`, given those of their options. Returns the greatest change to an earlier value.
    fn back_up(
        &self,
        model: &GridMdp,
        states: &[DfaState],
        solution: &mut SoftSolution,
        token: &CancellationToken,
    ) -> Result<f64, Cancelled> {
        let value_functions = if self.is_synchronous() || self.action_set == ActionSet::OptionsOnly {
            states
                .iter()
                .map(|&state| self.sweep_layer(model, state, solution))
                .collect()
        } else {
            self.solve_with_moves(model, states, solution, token)?
        };
        let mut change = 0.0_f64;
        for (state, value_function) in states.iter().zip(value_functions) {
            let value = &mut solution.values[state.index()];
            change = change.max(value.as_ref().map_or(0.0, |old| old.max_difference(&value_function)));
            *value = Some(Arc::new(value_function));
        }
        Ok(change)
    }

    /// The problem that has a layer for each of `states`, and the values found so far for all others.
    fn problem(&self, states: &[DfaState], solution: &SoftSolution) -> LayeredProblem<'_> {
        LayeredProblem {
            letter_of: &self.optimal.dfa().alphabet().letter_of_set,
            layers: layers_of(self.optimal.dfa(), states, |state| solution.value_function(state)),
        }
    }

    /// Updates the value of each option of `states`.
    fn evaluate_options(
        &self,
        model: &GridMdp,
        states: &[DfaState],
        solution: &mut SoftSolution,
        token: &CancellationToken,
    ) -> Result<(), Cancelled> {
        let mut options = Vec::new();
        for &state in states {
            solution.option_values[state.index()].clear();
            options.extend(self.options[state.index()].iter().map(|option| (state, option)));
        }
        let evaluated = parallel_map(&options, |&(state, option)| {
            option.evaluate(model, &self.problem(&[state], solution), &self.constants, token)
        })?;
        for ((state, _), value_function) in options.into_iter().zip(evaluated) {
            solution.option_values[state.index()].push(value_function);
        }
        Ok(())
    }

    /// One softmax Bellman backup of every cell of `state`.
    fn sweep_layer(&self, model: &GridMdp, state: DfaState, solution: &SoftSolution) -> ValueFunction {
        let hard_values = self.optimal.optimal_values(state);
        ValueFunction::new(model, SurvivalModel::default(), |cell| {
            if hard_values.is_none_or(|hard_values| hard_values.get(cell) == 0.0) {
                return 0.0;
            }
            let temperature = self.constants.temperature;
            let value = match self.action_set {
                // `action_values` would give the same result, but slowly, with eight moves that are not available.
                ActionSet::OptionsOnly => soft_max(self.option_action_values(solution, state, cell), temperature),
                ActionSet::MovesAndOptions => {
                    soft_max(self.action_values(solution, state, cell).iter().copied(), temperature)
                }
            };
            // Where no action is available the policy gives up, which has the value 0.
            value.max(0.0) / self.constants.success_value()
        })
    }

    /// The converged values of `states` with both moves and options, given the values of the options.
    fn solve_with_moves(
        &self,
        model: &GridMdp,
        states: &[DfaState],
        solution: &SoftSolution,
        token: &CancellationToken,
    ) -> Result<Vec<ValueFunction>, Cancelled> {
        let any_option = |&state: &DfaState| {
            ValueFunction::new(model, SurvivalModel::default(), |cell| {
                soft_max(
                    self.option_action_values(solution, state, cell),
                    self.constants.temperature,
                ) / self.constants.success_value()
            })
        };
        let has_options = states.iter().any(|state| !self.options[state.index()].is_empty());
        let option_maxima: Vec<ValueFunction> = states.iter().filter(|_| has_options).map(any_option).collect();
        let hard_values: Vec<&ValueFunction> = states
            .iter()
            .filter_map(|&state| self.optimal.optimal_values(state))
            .collect();
        debug_assert_eq!(hard_values.len(), states.len());
        let inputs = SoftSolveInputs {
            temperature: self.constants.unit_temperature(),
            tolerance: self.constants.unit_tolerance(),
            hard: &hard_values,
            other_actions: &option_maxima,
        };
        solve_soft(model, &self.problem(states, solution), &inputs, token)
    }

    /// The value at the start, in the units of the reward.
    pub fn start_value(&self, solution: &SoftSolution) -> f64 {
        let (state, cell) = self.optimal.start();
        self.constants.success_value() * solution.value(state, cell)
    }

    /// Q of each option of `state`. An option that cannot start in `cell` has −∞.
    fn option_action_values(
        &self,
        solution: &SoftSolution,
        state: DfaState,
        cell: Cell,
    ) -> impl Iterator<Item = f64> + Clone {
        let options = self.options[state.index()]
            .iter()
            .zip(&solution.option_values[state.index()]);
        options.map(move |(option, value_function)| match value_function.get(cell) {
            0.0 if !option.can_start(cell) => f64::NEG_INFINITY,
            value => self.constants.success_value() * value,
        })
    }

    /// Q of the eight moves, and then of each option. An action that is not available has −∞.
    pub fn action_values(&self, solution: &SoftSolution, state: DfaState, cell: Cell) -> SmallVec<[f64; 16]> {
        let product = &*self.optimal;
        let moves = match self.action_set {
            ActionSet::OptionsOnly => NO_MOVES,
            ActionSet::MovesAndOptions => {
                let arrival_value = |to| self.constants.success_value() * solution.value(product.enter(state, to), to);
                action_values(
                    product.world(),
                    product.survival_model(state),
                    self.constants.discount,
                    cell,
                    arrival_value,
                )
            }
        };
        let mut values = SmallVec::from_slice(&moves);
        values.extend(self.option_action_values(solution, state, cell));
        values
    }
}
