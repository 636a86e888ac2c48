//! Entropy-regularised options, as in the paper.
//!
//! Whatever is "by cell" here is indexed by the cell's offset in the grid.

use std::sync::Arc;

use super::gcd::Gcd;
use super::objective::{Objective, Role};
use super::reach::ReachOption;
use super::softness::Softness;
use crate::solver::{
    ActionValues, Cancelled, LayerCell, NO_MOVES, Sweeps, Watch, action_values, soft_max, soft_policy,
};
use crate::world::{Cell, Exposure, Move, World};

/// An option's values are a single layer.
const LAYER: usize = 0;
/// A move with no more than this chance does not count as a way to the goal.
const UNLIKELY: f64 = 0.01;

/// The chance of each move, by [`Move::index`].
type MoveChances = [f64; Move::ALL.len()];

/// A stochastic policy for a conditional reachability task.
#[derive(Clone, Debug)]
pub struct SoftOption {
    pub objective: Objective,
    /// The cells from which the goal can be reached, nearest first. Elsewhere the option gives up.
    order: Arc<Vec<LayerCell>>,
    /// By cell, empty of any chance where the option gives up.
    policy: Vec<MoveChances>,
    /// By cell. Lemma 1's mixtures have none.
    action_values: Vec<ActionValues>,
}

impl SoftOption {
    /// Solves the softmax Bellman equation for the objective of `hard`, whose values give the order and a start.
    pub fn solve(world: &World, hard: &ReachOption, softness: &Softness, watch: &Watch) -> Result<Self, Cancelled> {
        let grid = world.geometry();
        let moves_from = |values: &[Vec<f64>], cell: Cell| {
            let arrival = |to: Cell| {
                let final_worth = softness.final_worth(hard.objective.role_at(world, to));
                final_worth.unwrap_or_else(|| values[LAYER][grid.offset(to)])
            };
            action_values(world, hard.exposure(), softness.discount, cell, arrival)
        };
        let mut backup = |values: &[Vec<f64>], at: LayerCell| {
            soft_max(moves_from(values, at.cell).into_iter(), softness.temperature)
        };

        let start = grid.cells().map(|cell| softness.success() * hard.value(cell)).collect();
        let mut values = [start];
        let sweeps = Sweeps {
            grid,
            order: &nearest_first(world, hard),
            schedule: softness.evaluation(),
            watch,
        };
        sweeps.run(&mut values, &mut backup)?;

        let values_at = |cell| moves_from(&values, cell);
        Ok(Self::from_action_values(world, hard, softness, values_at))
    }

    /// The softmax policy of any action values, as an option for the objective of `hard`.
    pub fn from_action_values(
        world: &World,
        hard: &ReachOption,
        softness: &Softness,
        values_at: impl Fn(Cell) -> ActionValues,
    ) -> Self {
        let unless_hopeless = |cell| {
            if hard.value(cell) > 0.0 {
                values_at(cell)
            } else {
                NO_MOVES
            }
        };
        let action_values: Vec<ActionValues> = world.geometry().cells().map(unless_hopeless).collect();
        let mut policy = action_values.clone();
        for chances in &mut policy {
            soft_policy(chances, softness.temperature);
        }
        Self {
            objective: hard.objective.clone(),
            order: Arc::new(nearest_first(world, hard)),
            policy,
            action_values,
        }
    }

    /// Lemma 1: at each step, follow one of `parts`, chosen by what each earns towards all their goals.
    /// Each part comes with its weight.
    pub fn mixture(
        world: &World,
        hard: &ReachOption,
        softness: &Softness,
        gcd: Gcd,
        parts: &[(f64, &Self)],
        watch: &Watch,
    ) -> Result<Self, Cancelled> {
        let weights: Vec<f64> = parts.iter().map(|&(weight, _)| weight).collect();
        let options: Vec<&Self> = parts.iter().map(|&(_, option)| option).collect();

        // By the option that is followed, the option whose goal counts, and cell.
        let mut earned = Vec::new();
        for followed in &options {
            let mut by_goal = Vec::new();
            for goal in &options {
                by_goal.push(followed.earned_or_rewarded(world, &goal.objective, softness, watch)?);
            }
            earned.push(by_goal);
        }

        let mixed_policy = |offset: usize| {
            let earned_here = |by_goal: &Vec<Vec<f64>>| by_goal.iter().map(|by_cell| by_cell[offset]).collect();
            let worth: Vec<Vec<f64>> = earned.iter().map(earned_here).collect();
            let shares = gcd.option_policy(&weights, &worth);
            std::array::from_fn(|command| {
                let followed = shares.iter().zip(&options);
                followed
                    .map(|(share, option)| share * option.policy[offset][command])
                    .sum()
            })
        };
        Ok(Self {
            objective: hard.objective.clone(),
            order: Arc::new(nearest_first(world, hard)),
            policy: (0..world.geometry().area()).map(mixed_policy).collect(),
            action_values: Vec::new(),
        })
    }

    /// The chance of each move in the cell at `offset`.
    pub fn policy(&self, offset: usize) -> &MoveChances {
        &self.policy[offset]
    }

    pub fn can_start(&self, offset: usize) -> bool {
        self.policy[offset].iter().any(|&chance| chance > 0.0)
    }

    pub fn action_values(&self, offset: usize) -> ActionValues {
        self.action_values[offset]
    }

    /// Whether, from every cell that can reach the goal, the policy has a way there that is not vanishingly unlikely.
    pub fn leads_to_goal(&self, world: &World) -> bool {
        let grid = world.geometry();
        let mut is_proven = vec![false; grid.area()];
        let mut unproven: Vec<Cell> = self.order.iter().map(|at| at.cell).collect();
        // A cell can rest on one that comes later in the order, so rounds go on for as long as they prove any.
        loop {
            let mut left = Vec::new();
            for &cell in &unproven {
                if self.has_likely_way_on(world, cell, &is_proven) {
                    is_proven[grid.offset(cell)] = true;
                } else {
                    left.push(cell);
                }
            }
            if left.len() == unproven.len() {
                return left.is_empty();
            }
            unproven = left;
        }
    }

    /// Whether a likely move from `cell` can arrive in the goal, or in a cell that `is_proven` to lead there.
    fn has_likely_way_on(&self, world: &World, cell: Cell, is_proven: &[bool]) -> bool {
        let grid = world.geometry();
        let leads_on = |to: Cell| match self.objective.role_at(world, to) {
            Role::Goal => true,
            Role::Unsafe => false,
            Role::Pass => is_proven[grid.offset(to)],
        };
        let chances = &self.policy[grid.offset(cell)];
        let commands = world.spec().motion.commands();
        let mut likely = commands.filter(|command| chances[command.index()] > UNLIKELY);
        likely.any(|command| world.outcomes(cell, command).any(|(to, _)| to.is_some_and(leads_on)))
    }

    /// By cell, the discounted reward of following this policy until `objective` ends. Entropy does not count.
    pub fn earned(
        &self,
        world: &World,
        objective: &Objective,
        softness: &Softness,
        watch: &Watch,
    ) -> Result<Vec<f64>, Cancelled> {
        let mut values = vec![0.0; world.geometry().area()];
        let final_worth = |cell| softness.final_worth(objective.role_at(world, cell));
        self.evaluate(
            world,
            &objective.exposure(world),
            softness,
            &mut values,
            final_worth,
            watch,
        )?;
        Ok(values)
    }

    /// As [`SoftOption::earned`], except that the cells of the goal have the reward without a move.
    fn earned_or_rewarded(
        &self,
        world: &World,
        objective: &Objective,
        softness: &Softness,
        watch: &Watch,
    ) -> Result<Vec<f64>, Cancelled> {
        let mut values = self.earned(world, objective, softness, watch)?;
        for (cell, value) in world.geometry().cells().zip(&mut values) {
            if objective.role_at(world, cell) == Role::Goal {
                *value = softness.reward;
            }
        }
        Ok(values)
    }

    /// Brings `values` to the worth of following this policy until the robot arrives in a cell with a `final_worth`.
    pub fn evaluate(
        &self,
        world: &World,
        exposure: &Exposure,
        softness: &Softness,
        values: &mut Vec<f64>,
        final_worth: impl Fn(Cell) -> Option<f64>,
        watch: &Watch,
    ) -> Result<(), Cancelled> {
        let grid = world.geometry();
        let mut backup = |values: &[Vec<f64>], at: LayerCell| {
            let arrival = |to| final_worth(to).unwrap_or_else(|| values[LAYER][grid.offset(to)]);
            self.expected_worth(world, exposure, softness, at.cell, arrival)
        };
        let sweeps = Sweeps {
            grid,
            order: &self.order,
            schedule: softness.evaluation(),
            watch,
        };
        sweeps.run(std::slice::from_mut(values), &mut backup)
    }

    /// The worth of the policy's next move from `cell`, given the worth of arriving in a cell.
    fn expected_worth(
        &self,
        world: &World,
        exposure: &Exposure,
        softness: &Softness,
        cell: Cell,
        arrival: impl Fn(Cell) -> f64,
    ) -> f64 {
        let chances = &self.policy[world.geometry().offset(cell)];
        let footing = world.footing(cell);
        let discount = softness.discount.on(footing);
        let contribution = |command: Move| {
            let outcomes = world.outcomes(cell, command);
            let landing = |to| exposure.survival(cell, command, to) * arrival(to);
            let worth: f64 = outcomes.map(|(to, chance)| chance * to.map_or(0.0, landing)).sum();
            chances[command.index()] * discount.of(command) * footing.survival(command) * worth
        };
        let commands = world.spec().motion.commands();
        let taken = commands.filter(|command| chances[command.index()] > 0.0);
        taken.map(contribution).sum()
    }
}

/// The cells from which `hard` can reach its goal, greatest value first.
fn nearest_first(world: &World, hard: &ReachOption) -> Vec<LayerCell> {
    let hopeful = world.free_cells().filter(|&cell| hard.value(cell) > 0.0);
    let mut order: Vec<_> = hopeful.map(|cell| LayerCell { layer: LAYER, cell }).collect();
    order.sort_by(|a, b| hard.value(b.cell).total_cmp(&hard.value(a.cell)));
    order
}
