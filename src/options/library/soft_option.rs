//! Entropy-regularised options (Liu and Fu, Sec. III-A). Action values are in the units of the reward α.

use super::reach_option::ReachOption;
use super::soft_constants::SoftConstants;
use crate::options::composition::Gcd;
use crate::options::decomposition::{LetterRole, Objective};
use crate::solver::{
    ActionValueTable, ActionValues, CancellationToken, Cancelled, GridMdp, LayeredProblem, NO_MOVES, SoftSolveInputs,
    ValueFunction, evaluate_policy, soft_policy, solve_soft, tabulate_action_values,
};
use crate::world::Cell;

/// An option with the stochastic policy π(a | s) = exp((Q(s, a) − V(s)) / τ), for a conditional reachability task.
#[derive(Debug)]
pub struct SoftOption {
    pub objective: Objective,
    /// All zero where the goal cannot be reached, which is outside the option's initiation set.
    policy: ActionValueTable,
    /// A mixture has none.
    action_values: Option<ActionValueTable>,
}

impl SoftOption {
    /// Solves V = τ log Σₐ exp(Q / τ) for the objective of `hard_option`, starting from that option's values.
    ///
    /// Here `Q = r + γ E[V]`. The paper's first form of this softmax Bellman equation (Sec. III-A) omits the discount γ,
    /// without which the entropy grows without bound. Its second form has γ.
    pub fn solve(
        model: &GridMdp,
        hard_option: &ReachOption,
        constants: &SoftConstants,
        token: &CancellationToken,
    ) -> Result<Self, Cancelled> {
        let inputs = SoftSolveInputs {
            temperature: constants.unit_temperature(),
            tolerance: constants.unit_tolerance(),
            hard: &[hard_option.value_function()],
            other_actions: &[],
        };
        let problem = hard_option.objective.problem();
        let values = solve_soft(model, &problem, &inputs, token)?.remove(0);
        let table = tabulate_action_values(
            model,
            &problem,
            values,
            hard_option.value_function(),
            constants.success_value(),
        );
        Ok(Self::from_action_values(hard_option, constants, table))
    }

    /// The softmax policy of any action values, as an option for the objective of `hard_option`.
    pub fn from_action_values(
        hard_option: &ReachOption,
        constants: &SoftConstants,
        action_values: ActionValueTable,
    ) -> Self {
        let policy = action_values.clone().map_cells(|cell, probabilities| {
            if hard_option.value(cell) == 0.0 {
                *probabilities = NO_MOVES;
            }
            soft_policy(probabilities, constants.temperature);
        });
        Self {
            objective: hard_option.objective.clone(),
            policy,
            action_values: Some(action_values),
        }
    }

    /// The composition of Liu and Fu, Lemma 1: at each step, follow one of `parts`, drawn by Eq. (4) from each part's
    /// values for the goals of all. Each part comes with its weight Wᵢ.
    pub fn mixture(
        model: &GridMdp,
        hard_option: &ReachOption,
        constants: &SoftConstants,
        gcd: Gcd,
        parts: &[(f64, &Self)],
        token: &CancellationToken,
    ) -> Result<Self, Cancelled> {
        let weights: Vec<f64> = parts.iter().map(|&(weight, _)| weight).collect();
        let options: Vec<&Self> = parts.iter().map(|&(_, option)| option).collect();

        // Qᵢ(·, oⱼ), by the option j that is followed, and then by the option i whose goal counts.
        let mut values = Vec::new();
        for followed in &options {
            let mut by_goal = Vec::new();
            for goal in &options {
                by_goal.push(followed.evaluate(model, &goal.objective.problem(), constants, token)?);
            }
            values.push(by_goal);
        }

        let mixed_policy = |cell: Cell| {
            // The cells of a goal have its reward without a move.
            let goal_value =
                |(value_function, goal): (&ValueFunction, &&Self)| match goal.objective.role_at(&model.world, cell) {
                    LetterRole::Goal => constants.reward,
                    LetterRole::Unsafe | LetterRole::Pass => constants.success_value() * value_function.get(cell),
                };
            let values_here = |by_goal: &Vec<ValueFunction>| by_goal.iter().zip(&options).map(goal_value).collect();
            let option_values: Vec<Vec<f64>> = values.iter().map(values_here).collect();
            let shares = gcd.option_policy(&weights, &option_values);
            std::array::from_fn(|command| {
                let followed = shares.iter().zip(&options);
                followed
                    .map(|(share, option)| share * option.policy(cell)[command])
                    .sum()
            })
        };
        Ok(Self {
            objective: hard_option.objective.clone(),
            policy: ActionValueTable::new(model, mixed_policy),
            action_values: None,
        })
    }

    /// The probability of each move in `cell`.
    pub fn policy(&self, cell: Cell) -> ActionValues {
        self.policy.get(cell)
    }

    /// Whether `cell` is in the option's initiation set.
    pub fn can_start(&self, cell: Cell) -> bool {
        self.policy(cell).iter().any(|&probability| probability > 0.0)
    }

    pub fn action_values(&self, cell: Cell) -> ActionValues {
        self.action_values.as_ref().map_or(NO_MOVES, |table| table.get(cell))
    }

    /// [`SoftOption::evaluate`] for the option's own goal. `None` if the policy dithers for so long that the evaluation
    /// takes more than `max_passes` over each tile.
    pub fn evaluate_within(
        &self,
        model: &GridMdp,
        constants: &SoftConstants,
        max_passes: usize,
        token: &CancellationToken,
    ) -> Result<Option<ValueFunction>, Cancelled> {
        let problem = self.objective.problem();
        evaluate_policy(
            model,
            &problem,
            &self.policy,
            constants.unit_tolerance(),
            max_passes,
            token,
        )
    }

    /// Policy evaluation: the discounted value of following the option until the robot leaves the one layer of
    /// `problem`, scaled so that success has the value 1. Entropy does not count.
    pub fn evaluate(
        &self,
        model: &GridMdp,
        problem: &LayeredProblem,
        constants: &SoftConstants,
        token: &CancellationToken,
    ) -> Result<ValueFunction, Cancelled> {
        let value_function = evaluate_policy(
            model,
            problem,
            &self.policy,
            constants.unit_tolerance(),
            usize::MAX,
            token,
        )?;
        Ok(value_function.expect("an evaluation with no limit settles"))
    }
}
