//! Entropy-regularised options, as in the paper.

use std::sync::Arc;

use super::gcd::Gcd;
use super::reach::{Objective, ReachOption, Role};
use crate::solver::{
    ActionValues, Cancelled, Discount, Schedule, Watch, action_values, iterate, soft_max, soft_policy,
};
use crate::world::{Cell, World};

/// The constants of the softmax Bellman operator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Softness {
    pub discount: Discount,
    /// The paper's τ.
    pub temperature: f64,
    /// The paper's α, in whose units the temperature and all soft values are.
    pub reward: f64,
    pub schedule: Schedule,
}

impl Softness {
    /// The worth of arriving in the goal. The paper does not discount the move that gets there.
    pub fn success(&self) -> f64 {
        self.reward / self.discount.straight
    }

    /// For the linear systems that evaluate a fixed policy, whose sweeps nobody counts.
    pub fn evaluation(&self) -> Schedule {
        match self.schedule {
            Schedule::Synchronous { tolerance } => Schedule::InPlace {
                tolerance: 1e-4 * tolerance,
            },
            in_place => in_place,
        }
    }
}

/// A stochastic policy for a conditional reachability task.
#[derive(Clone, Debug)]
pub struct SoftOption {
    pub objective: Objective,
    /// The cells from which the goal can be reached, nearest first. Elsewhere the option gives up.
    order: Arc<Vec<(usize, Cell)>>,
    /// By cell, empty of any chance where the option gives up.
    policy: Vec<[f64; 8]>,
    /// By cell. Lemma 1's mixtures have none.
    action_values: Vec<ActionValues>,
}

impl SoftOption {
    /// Solves the softmax Bellman equation for the objective of `hard`, whose values give the order and a start.
    pub fn solve(world: &World, hard: &ReachOption, softness: &Softness, watch: &Watch) -> Result<Self, Cancelled> {
        let (grid, order) = (world.geometry(), Self::order(world, hard));
        let mut values = [grid
            .cells()
            .map(|cell| softness.success() * hard.value(cell))
            .collect::<Vec<_>>()];
        let worth = |values: &[f64], cell| {
            let ending = Self::ending(&hard.objective, world, softness);
            action_values(world, softness.discount, cell, |to| {
                ending(to).unwrap_or_else(|| values[grid.offset(to)])
            })
        };
        let backup =
            |values: &[Vec<f64>], _: &(), _, cell| soft_max(worth(&values[0], cell).into_iter(), softness.temperature);
        iterate(
            grid,
            (&mut values, &mut ()),
            &order,
            (softness.evaluation(), watch),
            |_, _| Ok(()),
            backup,
        )?;
        Ok(Self::from_action_values(world, hard, softness, |cell| {
            worth(&values[0], cell)
        }))
    }

    /// The softmax policy of any action values, as an option for the objective of `hard`.
    pub fn from_action_values(
        world: &World,
        hard: &ReachOption,
        softness: &Softness,
        values_at: impl Fn(Cell) -> ActionValues,
    ) -> Self {
        let live = |cell| {
            if hard.value(cell) > 0.0 {
                values_at(cell)
            } else {
                [f64::NEG_INFINITY; 8]
            }
        };
        let action_values: Vec<ActionValues> = world.geometry().cells().map(live).collect();
        let mut policy = action_values.clone();
        policy
            .iter_mut()
            .for_each(|chances| soft_policy(chances, softness.temperature));
        Self {
            objective: hard.objective.clone(),
            order: Arc::new(Self::order(world, hard)),
            policy,
            action_values,
        }
    }

    /// Lemma 1: at each step, follow one of `parts`, chosen by what each earns towards all their goals.
    pub fn mixture(
        world: &World,
        hard: &ReachOption,
        softness: &Softness,
        (gcd, parts): (Gcd, &[(f64, &Self)]),
        watch: &Watch,
    ) -> Result<Self, Cancelled> {
        let earned = |option: &Self| {
            parts
                .iter()
                .map(|(_, goal)| option.earned(world, &goal.objective, softness, watch))
                .collect()
        };
        let earned: Vec<Vec<Vec<f64>>> = parts
            .iter()
            .map(|(_, option)| earned(option))
            .collect::<Result<_, _>>()?;
        let weights: Vec<f64> = parts.iter().map(|(weight, _)| *weight).collect();
        let mix = |(index, cell): (usize, Cell)| {
            let at = |(values, (_, goal)): (&Vec<f64>, &(f64, &Self))| {
                if goal.objective.role_at(world, cell) == Role::Goal {
                    softness.reward
                } else {
                    values[index]
                }
            };
            let worth: Vec<Vec<f64>> = earned
                .iter()
                .map(|by_goal| by_goal.iter().zip(parts).map(at).collect())
                .collect();
            let chances = gcd.option_policy(&weights, &worth);
            std::array::from_fn(|command| {
                chances
                    .iter()
                    .zip(parts)
                    .map(|(chance, (_, part))| chance * part.policy[index][command])
                    .sum()
            })
        };
        let policy = world.geometry().cells().enumerate().map(mix).collect();
        Ok(Self {
            objective: hard.objective.clone(),
            order: Arc::new(Self::order(world, hard)),
            policy,
            action_values: Vec::new(),
        })
    }

    fn order(world: &World, hard: &ReachOption) -> Vec<(usize, Cell)> {
        let mut order: Vec<_> = world
            .free_cells()
            .filter(|&cell| hard.value(cell) > 0.0)
            .map(|cell| (0, cell))
            .collect();
        order.sort_by(|a, b| hard.value(b.1).total_cmp(&hard.value(a.1)));
        order
    }

    /// The worth of arriving in a cell that ends `objective`.
    fn ending(objective: &Objective, world: &World, softness: &Softness) -> impl Fn(Cell) -> Option<f64> {
        move |cell| match objective.role_at(world, cell) {
            Role::Goal => Some(softness.success()),
            Role::Unsafe => Some(0.0),
            Role::Pass => None,
        }
    }

    /// The chance of each move in the cell at `offset`.
    pub fn policy(&self, offset: usize) -> &[f64; 8] {
        &self.policy[offset]
    }

    pub fn can_start(&self, offset: usize) -> bool {
        self.policy[offset].iter().any(|&chance| chance > 0.0)
    }

    /// Whether, from every cell that can reach the goal, the policy has a way there that is not vanishingly unlikely.
    pub fn leads_to_goal(&self, world: &World) -> bool {
        let grid = world.geometry();
        let (mut leads, mut unproven) = (vec![false; grid.area()], self.order.to_vec());
        loop {
            let before = unproven.len();
            unproven.retain(|&(_, cell)| {
                let likely = world
                    .spec()
                    .motion
                    .commands()
                    .filter(|command| self.policy[grid.offset(cell)][command.index()] > 0.01);
                let is_on = |to: Cell| match self.objective.role_at(world, to) {
                    Role::Pass => leads[grid.offset(to)],
                    role => role == Role::Goal,
                };
                leads[grid.offset(cell)] = likely
                    .flat_map(|command| world.outcomes(cell, command))
                    .any(|(to, _)| to.is_some_and(is_on));
                !leads[grid.offset(cell)]
            });
            if unproven.len() == before {
                return unproven.is_empty();
            }
        }
    }

    pub fn action_values(&self, offset: usize) -> ActionValues {
        self.action_values[offset]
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
        self.evaluate(
            world,
            softness,
            &mut values,
            Self::ending(objective, world, softness),
            watch,
        )?;
        Ok(values)
    }

    /// Brings `values` to the worth of following this policy until the robot arrives in a cell that has an `ending`.
    pub fn evaluate(
        &self,
        world: &World,
        softness: &Softness,
        values: &mut Vec<f64>,
        ending: impl Fn(Cell) -> Option<f64>,
        watch: &Watch,
    ) -> Result<(), Cancelled> {
        let grid = world.geometry();
        let backup = |values: &[Vec<f64>], _: &(), _, cell| {
            let arrival = |to| ending(to).unwrap_or_else(|| values[0][grid.offset(to)]);
            let chances = &self.policy[grid.offset(cell)];
            let taken = world
                .spec()
                .motion
                .commands()
                .filter(|command| chances[command.index()] > 0.0);
            let worth = |command| {
                world
                    .outcomes(cell, command)
                    .map(|(to, chance)| chance * to.map_or(0.0, arrival))
                    .sum::<f64>()
            };
            taken
                .map(|command| chances[command.index()] * softness.discount.of(command) * worth(command))
                .sum()
        };
        let layers = (std::slice::from_mut(values), &mut ());
        iterate(
            grid,
            layers,
            &self.order,
            (softness.evaluation(), watch),
            |_, _| Ok(()),
            backup,
        )
        .map(drop)
    }
}
