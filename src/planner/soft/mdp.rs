//! The product MDP with macro- and micro-actions, and softmax value iteration on it.
//!
//! Fields have 1 for success, as the solver does. All other values are in the units of the reward.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::options::{SoftConstants, SoftOption, SweepOrder};
use crate::planner::product::Product;
use crate::planner::refine::{OptimalPolicy, batches, layers_of};
use crate::solver::{
    CancellationToken, Cancelled, GridMdp, LayeredProblem, NO_MOVES, SoftSolveInputs, ValueFunction, action_values,
    side_by_side, soft_max, soften,
};
use crate::task::DfaState;
use crate::world::{Cell, SurvivalModel};

/// What a policy may choose from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ActionSet {
    OptionsOnly,
    MovesAndOptions,
}

pub struct SoftMdp {
    /// Says which states can succeed.
    pub optimal: Arc<OptimalPolicy>,
    pub softness: SoftConstants,
    pub repertoire: ActionSet,
    /// By open state, its options.
    pub offers: Vec<Vec<Arc<SoftOption>>>,
}

/// The fixed point of the softmax Bellman operator. The tables are by open state.
pub struct SoftSolution {
    /// A state that cannot succeed has none.
    values: Vec<Option<Arc<ValueFunction>>>,
    /// The worth of following each option until the DFA changes state.
    option_values: Vec<Vec<ValueFunction>>,
    /// The value at the start before each sweep, where those are counted.
    pub convergence: Vec<f64>,
}

impl SoftSolution {
    /// The value of any `state`, open or not, where success is worth 1.
    pub fn value(&self, state: DfaState, cell: Cell) -> f64 {
        if state == DfaState::SATISFIED {
            return 1.0;
        }
        self.field(state).map_or(0.0, |field| field.get(cell))
    }

    /// The same of the best option of an open state.
    pub fn best_option_value(&self, state: DfaState, cell: Cell) -> f64 {
        let values = self.option_values[state.index()].iter().map(|field| field.get(cell));
        values.fold(0.0, f64::max)
    }

    fn field(&self, state: DfaState) -> Option<&Arc<ValueFunction>> {
        self.values.get(state.index())?.as_ref()
    }
}

impl SoftMdp {
    pub fn product(&self) -> &Product {
        &self.optimal.product
    }

    /// Each of `components` must come after those that it leads to.
    pub fn solve(
        &self,
        model: &GridMdp,
        components: &[Vec<DfaState>],
        watch: &CancellationToken,
    ) -> Result<SoftSolution, Cancelled> {
        let open_states = self.product().open_states();
        let mut solution = SoftSolution {
            values: vec![None; open_states],
            option_values: (0..open_states).map(|_| Vec::new()).collect(),
            convergence: Vec::new(),
        };
        match self.softness.schedule {
            // The paper sweeps all states together.
            SweepOrder::Synchronous { tolerance } => {
                self.iterate(model, &components.concat(), tolerance, &mut solution, watch)?;
            }
            SweepOrder::InPlace { tolerance } => {
                watch.expect(components.len());
                for batch in batches(self.product(), components) {
                    let (singles, cycles): (Vec<_>, Vec<_>) = batch.into_iter().partition(|states| states.len() == 1);
                    // An option ends where its state does, so its worth rests on the values that are sought only in a cycle.
                    self.evaluate_options(model, &singles.concat(), &mut solution, watch)?;
                    for states in singles {
                        self.back_up(model, states, &mut solution, watch)?;
                        watch.advance();
                    }
                    for states in cycles {
                        self.iterate(model, states, tolerance, &mut solution, watch)?;
                        watch.advance();
                    }
                }
            }
        }
        Ok(solution)
    }

    /// Evaluates the options of `states` and backs up their values, in turn, until those settle.
    fn iterate(
        &self,
        model: &GridMdp,
        states: &[DfaState],
        tolerance: f64,
        solution: &mut SoftSolution,
        watch: &CancellationToken,
    ) -> Result<(), Cancelled> {
        let has_options = states.iter().any(|state| !self.offers[state.index()].is_empty());
        if !has_options && !self.is_counted() {
            return self.back_up(model, states, solution, watch).map(drop);
        }
        for state in states {
            solution.values[state.index()] =
                Some(Arc::new(ValueFunction::new(model, SurvivalModel::default(), |_| 0.0)));
        }
        loop {
            watch.check()?;
            if self.is_counted() {
                solution.convergence.push(self.worth_at_start(solution));
            }
            self.evaluate_options(model, states, solution, watch)?;
            let change = self.back_up(model, states, solution, watch)?;
            if change * self.softness.success() <= tolerance {
                return Ok(());
            }
        }
    }

    fn is_counted(&self) -> bool {
        matches!(self.softness.schedule, SweepOrder::Synchronous { .. })
    }

    /// Renews the values of `states`, given what their options are worth. Returns the greatest change to an earlier value.
    fn back_up(
        &self,
        model: &GridMdp,
        states: &[DfaState],
        solution: &mut SoftSolution,
        watch: &CancellationToken,
    ) -> Result<f64, Cancelled> {
        let fields = if self.is_counted() || self.repertoire == ActionSet::OptionsOnly {
            states
                .iter()
                .map(|&state| self.backed_up(model, state, solution))
                .collect()
        } else {
            self.with_moves(model, states, solution, watch)?
        };
        let mut change = 0.0_f64;
        for (state, field) in states.iter().zip(fields) {
            let value = &mut solution.values[state.index()];
            change = change.max(value.as_ref().map_or(0.0, |old| old.distance(&field)));
            *value = Some(Arc::new(field));
        }
        Ok(change)
    }

    /// The problem that has a layer for each of `states`, and the values found so far for all others.
    fn problem(&self, states: &[DfaState], solution: &SoftSolution) -> LayeredProblem<'_> {
        LayeredProblem {
            letter_of: &self.product().alphabet.of_set,
            layers: layers_of(self.product(), states, |state| solution.field(state)),
        }
    }

    /// Renews what each option of `states` is worth.
    fn evaluate_options(
        &self,
        model: &GridMdp,
        states: &[DfaState],
        solution: &mut SoftSolution,
        watch: &CancellationToken,
    ) -> Result<(), Cancelled> {
        let mut offers = Vec::new();
        for &state in states {
            solution.option_values[state.index()].clear();
            offers.extend(self.offers[state.index()].iter().map(|option| (state, option)));
        }
        let earned = side_by_side(&offers, |&(state, option)| {
            option.earned(model, &self.problem(&[state], solution), &self.softness, watch)
        })?;
        for ((state, _), field) in offers.into_iter().zip(earned) {
            solution.option_values[state.index()].push(field);
        }
        Ok(())
    }

    /// One backup of every cell of `state`.
    fn backed_up(&self, model: &GridMdp, state: DfaState, solution: &SoftSolution) -> ValueFunction {
        let hard = self.optimal.field(state);
        ValueFunction::new(model, SurvivalModel::default(), |cell| {
            if hard.is_none_or(|hard| hard.get(cell) == 0.0) {
                return 0.0;
            }
            let temperature = self.softness.temperature;
            let value = match self.repertoire {
                // The alternatives would give the same, but slowly, with eight moves that are not available.
                ActionSet::OptionsOnly => soft_max(self.option_worths(solution, state, cell), temperature),
                ActionSet::MovesAndOptions => {
                    soft_max(self.alternatives(solution, state, cell).iter().copied(), temperature)
                }
            };
            // Where nothing is available the policy gives up, which is worth 0.
            value.max(0.0) / self.softness.success()
        })
    }

    /// The values of `states` with both moves and options, given what the options are worth.
    fn with_moves(
        &self,
        model: &GridMdp,
        states: &[DfaState],
        solution: &SoftSolution,
        watch: &CancellationToken,
    ) -> Result<Vec<ValueFunction>, Cancelled> {
        let any_option = |&state: &DfaState| {
            ValueFunction::new(model, SurvivalModel::default(), |cell| {
                soft_max(self.option_worths(solution, state, cell), self.softness.temperature) / self.softness.success()
            })
        };
        let has_options = states.iter().any(|state| !self.offers[state.index()].is_empty());
        let others: Vec<ValueFunction> = states.iter().filter(|_| has_options).map(any_option).collect();
        let hard: Vec<&ValueFunction> = states
            .iter()
            .filter_map(|&state| Some(&**self.optimal.field(state)?))
            .collect();
        debug_assert_eq!(hard.len(), states.len());
        let goal = SoftSolveInputs {
            temperature: self.softness.unit_temperature(),
            tolerance: self.softness.unit_tolerance(),
            hard: &hard,
            others: &others,
        };
        soften(model, &self.problem(states, solution), &goal, watch)
    }

    pub fn worth_at_start(&self, solution: &SoftSolution) -> f64 {
        let request = &self.product().request;
        self.softness.success() * solution.value(request.state, request.cell)
    }

    /// The worth of each option of `state`. One that cannot start has −∞.
    fn option_worths(&self, solution: &SoftSolution, state: DfaState, cell: Cell) -> impl Iterator<Item = f64> + Clone {
        let options = self.offers[state.index()]
            .iter()
            .zip(&solution.option_values[state.index()]);
        options.map(move |(option, field)| match field.get(cell) {
            0.0 if !option.can_start(cell) => f64::NEG_INFINITY,
            value => self.softness.success() * value,
        })
    }

    /// The worth of the eight moves, and then of each option. What is not available has −∞.
    pub fn alternatives(&self, solution: &SoftSolution, state: DfaState, cell: Cell) -> SmallVec<[f64; 16]> {
        let product = self.product();
        let moves = match self.repertoire {
            ActionSet::OptionsOnly => NO_MOVES,
            ActionSet::MovesAndOptions => {
                let arrival = |to| self.softness.success() * solution.value(product.enter(state, to), to);
                action_values(
                    product.world(),
                    product.exposure(state),
                    self.softness.discount,
                    cell,
                    arrival,
                )
            }
        };
        let mut alternatives = SmallVec::from_slice(&moves);
        alternatives.extend(self.option_worths(solution, state, cell));
        alternatives
    }
}
