//! The product MDP with macro- and micro-actions, and softmax value iteration on it.
//!
//! Whatever is "by cell" here is indexed by the cell's offset in the grid.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::options::{SoftOption, Softness};
use crate::planner::policy::Situation;
use crate::planner::product::Product;
use crate::planner::refine::OptimalPolicy;
use crate::solver::{
    BellmanOperator, Cancelled, LayerCell, NO_MOVES, SweepOrder, Sweeps, Watch, action_values, soft_max,
};
use crate::task::DfaState;
use crate::world::Cell;

/// By open state and cell. States that cannot succeed have no cells, or 0.
type StateValues = Vec<Vec<f64>>;
/// By open state, option and cell.
type OptionValues = Vec<Vec<Vec<f64>>>;

/// What a policy may choose from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repertoire {
    OptionsOnly,
    MovesAndOptions,
}

pub struct SoftMdp {
    /// Says which states can succeed, and in what order to back them up.
    pub optimal: Arc<OptimalPolicy>,
    pub softness: Softness,
    pub repertoire: Repertoire,
    /// By open state, its options.
    pub offers: Vec<Vec<Arc<SoftOption>>>,
}

/// The fixed point of the softmax Bellman operator.
pub struct SoftSolution {
    pub values: StateValues,
    pub option_values: OptionValues,
    /// The value at the start before each sweep.
    pub convergence: Vec<f64>,
}

impl SoftMdp {
    pub fn product(&self) -> &Product {
        &self.optimal.product
    }

    pub fn solve(&self, watch: &Watch) -> Result<SoftSolution, Cancelled> {
        let grid = self.product().world().geometry();
        let layer_cell = |at: Situation| LayerCell {
            layer: at.state.index(),
            cell: at.cell,
        };
        let order: Vec<_> = self.optimal.live_states().into_iter().map(layer_cell).collect();
        let sweeps = Sweeps {
            grid,
            order: &order,
            schedule: self.softness.schedule,
            watch,
        };

        let zeros = |options: &Vec<_>| vec![vec![0.0; grid.area()]; options.len()];
        let mut operator = SoftOperator {
            mdp: self,
            option_values: self.offers.iter().map(zeros).collect(),
            convergence: Vec::new(),
            watch,
        };
        let mut values = self.initial_values();
        sweeps.run(&mut values, &mut operator)?;
        Ok(SoftSolution {
            values,
            option_values: operator.option_values,
            convergence: operator.convergence,
        })
    }

    fn initial_values(&self) -> StateValues {
        // The optimal values are a head start. But the paper counts its sweeps from zero, and options alone may not
        // attain those values.
        let is_in_place = matches!(self.softness.schedule, SweepOrder::InPlace { .. });
        let has_head_start = is_in_place && self.repertoire == Repertoire::MovesAndOptions;
        let scale = if has_head_start { self.softness.success() } else { 0.0 };

        let grid = self.product().world().geometry();
        let layer = |state| match self.optimal.field(state) {
            Some(field) => grid.cells().map(|cell| scale * field.get(cell)).collect(),
            None => Vec::new(),
        };
        self.product().request.task.dfa().states().map(layer).collect()
    }

    /// The worth of being in any `state`, open or not, in `cell`.
    fn worth(&self, values: &[Vec<f64>], state: DfaState, cell: Cell) -> f64 {
        match state {
            DfaState::SATISFIED => self.softness.success(),
            DfaState::VIOLATED => 0.0,
            open => {
                let offset = self.product().world().geometry().offset(cell);
                values[open.index()].get(offset).copied().unwrap_or(0.0)
            }
        }
    }

    pub fn worth_at_start(&self, values: &[Vec<f64>]) -> f64 {
        let request = &self.product().request;
        self.worth(values, request.state, request.cell)
    }

    /// The worth of the eight moves, and then of each option. What is not available has −∞.
    pub fn alternatives(
        &self,
        values: &[Vec<f64>],
        option_values: &OptionValues,
        state: DfaState,
        cell: Cell,
    ) -> SmallVec<[f64; 16]> {
        let product = self.product();
        let moves = match self.repertoire {
            Repertoire::OptionsOnly => NO_MOVES,
            Repertoire::MovesAndOptions => {
                let arrival = |to| self.worth(values, product.enter(state, to), to);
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
        let offset = product.world().geometry().offset(cell);
        for (option, by_cell) in self.offers[state.index()].iter().zip(&option_values[state.index()]) {
            let worth = if option.can_start(offset) {
                by_cell[offset]
            } else {
                f64::NEG_INFINITY
            };
            alternatives.push(worth);
        }
        alternatives
    }

    /// Brings `option_values` to the worth of following each option until the DFA changes state, given `values` then.
    fn evaluate_options(
        &self,
        values: &[Vec<f64>],
        option_values: &mut OptionValues,
        watch: &Watch,
    ) -> Result<(), Cancelled> {
        let product = self.product();
        for state in product.request.task.dfa().states() {
            let final_worth = |cell| {
                let next = product.enter(state, cell);
                (next != state).then(|| self.worth(values, next, cell))
            };
            for (option, by_cell) in self.offers[state.index()].iter().zip(&mut option_values[state.index()]) {
                option.evaluate(
                    product.world(),
                    product.exposure(state),
                    &self.softness,
                    by_cell,
                    final_worth,
                    watch,
                )?;
            }
        }
        Ok(())
    }
}

/// The softmax Bellman operator of an MDP. It evaluates the options anew before each sweep.
struct SoftOperator<'a> {
    mdp: &'a SoftMdp,
    option_values: OptionValues,
    convergence: Vec<f64>,
    watch: &'a Watch,
}

impl BellmanOperator for SoftOperator<'_> {
    fn before_sweep(&mut self, values: &[Vec<f64>]) -> Result<(), Cancelled> {
        self.convergence.push(self.mdp.worth_at_start(values));
        // The number of sweeps is not known ahead, so each announces itself.
        self.watch.expect(1);
        self.mdp.evaluate_options(values, &mut self.option_values, self.watch)?;
        self.watch.advance();
        Ok(())
    }

    fn backup(&self, values: &[Vec<f64>], at: LayerCell) -> f64 {
        let state = DfaState::open(at.layer);
        let alternatives = self.mdp.alternatives(values, &self.option_values, state, at.cell);
        let value = soft_max(alternatives.iter().copied(), self.mdp.softness.temperature);
        // Where nothing is available the policy gives up, which is worth 0.
        value.max(0.0)
    }
}
