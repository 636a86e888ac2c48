//! Entropy-regularised options, as in the paper. Action values are in the units of the reward.

use super::gcd::Gcd;
use super::objective::{LetterRole, Objective};
use super::reach::ReachOption;
use super::soft_constants::SoftConstants;
use crate::solver::{
    ActionValueTable, ActionValues, CancellationToken, Cancelled, GridMdp, LayeredProblem, NO_MOVES, SoftSolveInputs,
    ValueFunction, action_table, evaluate, soft_policy, soften,
};
use crate::world::Cell;

/// A stochastic policy for a conditional reachability task.
#[derive(Debug)]
pub struct SoftOption {
    pub objective: Objective,
    /// Empty of any chance where the goal cannot be reached.
    policy: ActionValueTable,
    /// A mixture has none.
    action_values: Option<ActionValueTable>,
}

impl SoftOption {
    /// Solves the softmax Bellman equation for the objective of `hard`, whose values give a start.
    pub fn solve(
        model: &GridMdp,
        hard: &ReachOption,
        softness: &SoftConstants,
        watch: &CancellationToken,
    ) -> Result<Self, Cancelled> {
        let goal = SoftSolveInputs {
            temperature: softness.unit_temperature(),
            tolerance: softness.unit_tolerance(),
            hard: &[hard.field()],
            others: &[],
        };
        let problem = hard.objective.problem();
        let values = soften(model, &problem, &goal, watch)?.remove(0);
        let table = action_table(model, &problem, values, hard.field(), softness.success());
        Ok(Self::from_action_values(hard, softness, table))
    }

    /// The softmax policy of any action values, as an option for the objective of `hard`.
    pub fn from_action_values(hard: &ReachOption, softness: &SoftConstants, action_values: ActionValueTable) -> Self {
        let policy = action_values.clone().changed(|cell, chances| {
            if hard.value(cell) == 0.0 {
                *chances = NO_MOVES;
            }
            soft_policy(chances, softness.temperature);
        });
        Self {
            objective: hard.objective.clone(),
            policy,
            action_values: Some(action_values),
        }
    }

    /// Lemma 1: at each step, follow one of `parts`, chosen by what each earns towards all their goals.
    /// Each part comes with its weight.
    pub fn mixture(
        model: &GridMdp,
        hard: &ReachOption,
        softness: &SoftConstants,
        gcd: Gcd,
        parts: &[(f64, &Self)],
        watch: &CancellationToken,
    ) -> Result<Self, Cancelled> {
        let weights: Vec<f64> = parts.iter().map(|&(weight, _)| weight).collect();
        let options: Vec<&Self> = parts.iter().map(|&(_, option)| option).collect();

        // By the option that is followed, and the option whose goal counts.
        let mut earned = Vec::new();
        for followed in &options {
            let mut by_goal = Vec::new();
            for goal in &options {
                by_goal.push(followed.earned(model, &goal.objective.problem(), softness, watch)?);
            }
            earned.push(by_goal);
        }

        let mixed_policy = |cell: Cell| {
            // The cells of a goal have its reward without a move.
            let towards = |(field, goal): (&ValueFunction, &&Self)| match goal.objective.role_at(&model.world, cell) {
                LetterRole::Goal => softness.reward,
                LetterRole::Unsafe | LetterRole::Pass => softness.success() * field.get(cell),
            };
            let earned_here = |by_goal: &Vec<ValueFunction>| by_goal.iter().zip(&options).map(towards).collect();
            let worth: Vec<Vec<f64>> = earned.iter().map(earned_here).collect();
            let shares = gcd.option_policy(&weights, &worth);
            std::array::from_fn(|command| {
                let followed = shares.iter().zip(&options);
                followed
                    .map(|(share, option)| share * option.policy(cell)[command])
                    .sum()
            })
        };
        Ok(Self {
            objective: hard.objective.clone(),
            policy: ActionValueTable::new(model, mixed_policy),
            action_values: None,
        })
    }

    /// The chance of each move in `cell`.
    pub fn policy(&self, cell: Cell) -> ActionValues {
        self.policy.get(cell)
    }

    pub fn can_start(&self, cell: Cell) -> bool {
        self.policy(cell).iter().any(|&chance| chance > 0.0)
    }

    pub fn action_values(&self, cell: Cell) -> ActionValues {
        self.action_values.as_ref().map_or(NO_MOVES, |table| table.get(cell))
    }

    /// What this policy earns towards its own goal, where success is worth 1. `None` if it dithers for so long that
    /// this takes more than so many passes over each tile.
    pub fn earned_within(
        &self,
        model: &GridMdp,
        softness: &SoftConstants,
        passes: usize,
        watch: &CancellationToken,
    ) -> Result<Option<ValueFunction>, Cancelled> {
        let problem = self.objective.problem();
        evaluate(model, &problem, &self.policy, softness.unit_tolerance(), passes, watch)
    }

    /// The discounted worth of following this policy until the robot leaves the one layer of `problem`, where success
    /// is worth 1. Entropy does not count.
    pub fn earned(
        &self,
        model: &GridMdp,
        problem: &LayeredProblem,
        softness: &SoftConstants,
        watch: &CancellationToken,
    ) -> Result<ValueFunction, Cancelled> {
        let field = evaluate(
            model,
            problem,
            &self.policy,
            softness.unit_tolerance(),
            usize::MAX,
            watch,
        )?;
        Ok(field.expect("an evaluation with no limit settles"))
    }
}
