//! The paper's action, option and mixed planners: softmax value iteration on the product MDP.
//!
//! An option is followed until the DFA changes state. Its worth is found by evaluating it against the present
//! values of the states it can end in, so no model from cells to cells is stored.

use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::decompose::{Decomposition, Recipe, Subtask};
use super::plan::{Explanation, Plan, Report, Stage};
use super::policy::{Choice, Choices, Policy, Situation};
use super::product::Product;
use super::refine::OptimalPolicy;
use super::settings::{Method, Settings};
use super::{PlanError, diagnose};
use crate::options::{Gcd, Key, Objective, OptionLibrary, ReachOption, Role, SoftOption, Softness, exclusion};
use crate::solver::{ActionValues, Cancelled, Schedule, Watch, action_values, iterate, soft_max, soft_policy};
use crate::task::DfaState;
use crate::world::{Cell, Move, World};

/// What a soft option takes for each cell of the grid.
const OPTION_BYTES: usize = 160;

/// Soft options that were solved for earlier tasks in one world.
#[derive(Default)]
pub struct Cache {
    world: Weak<World>,
    options: FxHashMap<Key, Arc<SoftOption>>,
}

/// Makes the options for one task.
struct Maker<'a> {
    product: &'a Product,
    library: &'a OptionLibrary,
    cache: &'a mut Cache,
    softness: Softness,
    eta: f64,
    watch: &'a Watch,
    /// The options solved or found for this task, and which of the two it was.
    used: FxHashMap<Key, &'static str>,
}

type Made = (Arc<SoftOption>, &'static str);

impl Maker<'_> {
    fn hard(&self, objective: &Objective) -> Result<ReachOption, Cancelled> {
        Ok(ReachOption::fetch_all(self.library, std::slice::from_ref(objective), self.watch)?.remove(0))
    }

    fn solved(&mut self, objective: &Objective) -> Result<Made, Cancelled> {
        let key = objective.key();
        let (option, how) = match self.cache.options.get(&key) {
            Some(option) => (option.clone(), "reused"),
            None => (
                Arc::new(SoftOption::solve(
                    self.product.world(),
                    &self.hard(objective)?,
                    &self.softness,
                    self.watch,
                )?),
                "solved",
            ),
        };
        self.cache.options.insert(key.clone(), option.clone());
        Ok((option, self.used.entry(key).or_insert(how)))
    }

    /// The option with these action values, unless somewhere it earns under half of what is possible. A conjunction
    /// dithers between regions that barely meet, and an exclusion can be empty; such a goal is solved directly.
    fn composed(&mut self, objective: &Objective, values: impl Fn(usize) -> ActionValues) -> Result<Made, Cancelled> {
        let (world, hard) = (self.product.world(), self.hard(objective)?);
        let grid = world.geometry();
        let option = SoftOption::from_action_values(world, &hard, &self.softness, |cell| values(grid.offset(cell)));
        let is_sound = option.leads_to_goal(world) && {
            let earned = option.earned(world, objective, &self.softness, self.watch)?;
            world
                .free_cells()
                .all(|cell| earned[grid.offset(cell)] >= 0.5 * self.softness.success() * hard.value(cell))
        };
        if is_sound {
            Ok((Arc::new(option), "composed"))
        } else {
            self.solved(objective)
        }
    }

    fn subtask(&mut self, subtask: &Subtask) -> Result<Made, Cancelled> {
        let Recipe::Composed { all, without } = &subtask.recipe else {
            return self.solved(&subtask.objective);
        };
        let mut parts = |props: &[usize]| {
            props
                .iter()
                .map(|&prop| Ok(self.solved(&subtask.part(prop))?.0))
                .collect::<Result<Vec<_>, _>>()
        };
        let (all, without, eta) = (parts(all)?, parts(without)?, self.eta);
        self.composed(&subtask.objective, |offset| {
            let goal = Gcd { eta: -eta }.compose(&at(&all, offset));
            if without.is_empty() {
                return goal;
            }
            let excluded = Gcd { eta }.compose(&at(&without, offset));
            exclusion(eta, &goal, &Gcd { eta: -eta }.compose(&[(1.0, goal), (1.0, excluded)]))
        })
    }

    fn disjunction(&mut self, subtasks: &[&Subtask], parts: &[Arc<SoftOption>]) -> Result<Made, Cancelled> {
        let mut objective = subtasks[0].objective.clone();
        for (letter, role) in objective.roles.iter_mut().enumerate() {
            *role = if subtasks
                .iter()
                .any(|subtask| subtask.objective.roles[letter] == Role::Goal)
            {
                Role::Goal
            } else {
                *role
            };
        }
        let gcd = Gcd { eta: self.eta };
        self.composed(&objective, |offset| gcd.compose(&at(parts, offset)))
    }

    /// By open state, its options: one for each subtask, and their disjunction.
    fn offers(
        &mut self,
        decomposition: &Decomposition,
        report: &mut Report,
    ) -> Result<Vec<Vec<Arc<SoftOption>>>, Cancelled> {
        let made = decomposition
            .subtasks
            .iter()
            .map(|subtask| self.subtask(subtask))
            .collect::<Result<Vec<_>, _>>()?;
        let (product, mut offers) = (self.product, Vec::new());
        for (state, indices) in product.request.task.dfa().states().zip(&decomposition.offers) {
            let subtasks: Vec<&Subtask> = indices.iter().map(|&index| &decomposition.subtasks[index]).collect();
            let mut options: Vec<_> = indices.iter().map(|&index| made[index].0.clone()).collect();
            let mut explain = |option, how| report.soft_options.push(Explanation::new(product, state, option, how));
            subtasks
                .iter()
                .zip(indices)
                .for_each(|(subtask, &index)| explain(subtask.describe(product.request.task.names()), made[index].1));
            if options.len() > 1 {
                let (any, how) = self.disjunction(&subtasks, &options)?;
                explain("any of these".to_owned(), how);
                options.push(any);
            }
            offers.push(options);
        }
        report.options_solved = self.used.values().filter(|how| **how == "solved").count();
        report.options_reused = self.used.len() - report.options_solved;
        Ok(offers)
    }
}

/// The options' action values at one cell, with unit weights.
fn at(options: &[Arc<SoftOption>], offset: usize) -> SmallVec<[(f64, ActionValues); 4]> {
    options
        .iter()
        .map(|option| (1.0, option.action_values(offset)))
        .collect()
}

/// The product MDP with macro- and micro-actions.
struct Mdp {
    optimal: Arc<OptimalPolicy>,
    softness: Softness,
    has_moves: bool,
    /// By open state.
    offers: Vec<Vec<Arc<SoftOption>>>,
}

/// By open state and cell. States that cannot succeed have no cells, or 0.
type Values = Vec<Vec<f64>>;
/// By open state, option and cell.
type OptionValues = Vec<Vec<Vec<f64>>>;

impl Mdp {
    fn worth(&self, values: &[Vec<f64>], state: DfaState, cell: Cell) -> f64 {
        let offset = self.optimal.product.world().geometry().offset(cell);
        let open = values.get(state.index()).and_then(|layer| layer.get(offset));
        open.copied().unwrap_or(if state == DfaState::SATISFIED {
            self.softness.success()
        } else {
            0.0
        })
    }

    /// The worth of the eight moves, and then of each option. What is not available has −∞.
    fn alternatives(
        &self,
        values: &[Vec<f64>],
        options: &OptionValues,
        state: DfaState,
        cell: Cell,
    ) -> SmallVec<[f64; 16]> {
        let (product, none) = (&self.optimal.product, f64::NEG_INFINITY);
        let (arrival, offset) = (
            |to| self.worth(values, product.enter(state, to), to),
            product.world().geometry().offset(cell),
        );
        let moves = if self.has_moves {
            action_values(product.world(), self.softness.discount, cell, arrival)
        } else {
            [none; 8]
        };
        let offered = self.offers[state.index()].iter().zip(&options[state.index()]);
        moves
            .into_iter()
            .chain(offered.map(|(option, worth)| if option.can_start(offset) { worth[offset] } else { none }))
            .collect()
    }

    fn evaluate_options(
        &self,
        values: &[Vec<f64>],
        options: &mut OptionValues,
        watch: &Watch,
    ) -> Result<(), Cancelled> {
        let product = &self.optimal.product;
        for ((state, offers), worths) in product.request.task.dfa().states().zip(&self.offers).zip(options) {
            let ending = |cell| {
                Some(product.enter(state, cell))
                    .filter(|&next| next != state)
                    .map(|next| self.worth(values, next, cell))
            };
            for (option, worth) in offers.iter().zip(worths) {
                option.evaluate(product.world(), &self.softness, worth, ending, watch)?;
            }
        }
        Ok(())
    }

    fn solve(self, best_move: bool, convergence: &mut Vec<f64>, watch: &Watch) -> Result<SoftPolicy, Cancelled> {
        let (product, softness) = (&self.optimal.product, self.softness);
        let grid = product.world().geometry();
        let head_start = if matches!(softness.schedule, Schedule::InPlace { .. }) && self.has_moves {
            softness.success()
        } else {
            0.0
        };
        let layer = |state| {
            self.optimal
                .field(state)
                .into_iter()
                .flat_map(|field| grid.cells().map(|cell| head_start * field.get(cell)))
                .collect()
        };
        let mut values: Values = product.request.task.dfa().states().map(layer).collect();
        let mut options: OptionValues = self
            .offers
            .iter()
            .map(|offers| vec![vec![0.0; grid.area()]; offers.len()])
            .collect();
        let order: Vec<_> = self
            .optimal
            .live_states()
            .into_iter()
            .map(|(state, cell)| (state.index(), cell))
            .collect();
        let before_sweep = |values: &[Vec<f64>], options: &mut OptionValues| {
            convergence.push(self.worth(values, product.request.state, product.request.cell));
            watch.expect(1);
            self.evaluate_options(values, options, watch).map(|()| watch.advance())
        };
        let backup = |values: &[Vec<f64>], options: &OptionValues, layer, cell| {
            soft_max(
                self.alternatives(values, options, DfaState::open(layer), cell)
                    .iter()
                    .copied(),
                softness.temperature,
            )
            .max(0.0)
        };
        iterate(
            grid,
            (&mut values, &mut options),
            &order,
            (softness.schedule, watch),
            before_sweep,
            backup,
        )?;
        Ok(SoftPolicy {
            temperature: if best_move { 0.0 } else { softness.temperature },
            mdp: self,
            values,
            options,
        })
    }
}

/// Its memory is 0, or one more than the index of the option that it is following.
struct SoftPolicy {
    mdp: Mdp,
    values: Values,
    options: OptionValues,
    /// 0 if it takes its best alternative.
    temperature: f64,
}

impl SoftPolicy {
    fn follow(&self, at: Situation, option: usize, chance: f64) -> impl Iterator<Item = Choice> {
        let mut moves = *self.mdp.offers[at.state.index()][option]
            .policy(self.mdp.optimal.product.world().geometry().offset(at.cell));
        if self.temperature == 0.0 && moves.iter().any(|&share| share > 0.0) {
            soft_policy(&mut moves, 0.0);
        }
        Move::ALL.into_iter().zip(moves).map(move |(command, share)| Choice {
            command,
            chance: chance * share,
            memory: option as u16 + 1,
        })
    }
}

impl Policy for SoftPolicy {
    fn choices(&self, at: Situation) -> Choices {
        if let Some(option) = at.memory.checked_sub(1) {
            return self
                .follow(at, option.into(), 1.0)
                .filter(|choice| choice.chance > 0.0)
                .collect();
        }
        if self.value(at.state, at.cell) == 0.0 {
            return Choices::new();
        }
        let mut chances = self.mdp.alternatives(&self.values, &self.options, at.state, at.cell);
        soft_policy(&mut chances, self.temperature);
        let moves = Move::ALL.into_iter().zip(&chances).map(|(command, &chance)| Choice {
            command,
            chance,
            memory: 0,
        });
        let options = chances[8..]
            .iter()
            .enumerate()
            .flat_map(|(option, &chance)| self.follow(at, option, chance));
        moves.chain(options).filter(|choice| choice.chance > 0.0).collect()
    }

    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        self.mdp.optimal.value(state, cell)
    }

    fn describe(&self, _: DfaState, _: Cell) -> String {
        "soft".to_owned()
    }
}

/// The plan of a soft planner. `optimal` says which states can succeed, and in what order to back them up.
pub fn plan(
    optimal: &Arc<OptimalPolicy>,
    (library, cache): (&OptionLibrary, &mut Cache),
    settings: &Settings,
    softness: Softness,
    watch: &Watch,
) -> Result<Plan, PlanError> {
    let (product, mut report) = (&optimal.product, Report::default());
    let states = product
        .request
        .task
        .dfa()
        .states()
        .filter(|&state| optimal.field(state).is_some() && settings.method != Method::Action);
    let decomposition = Decomposition::new(product, states);
    let area = product.world().geometry().area();
    let options = decomposition
        .offers
        .iter()
        .filter(|offers| !offers.is_empty())
        .map(|offers| offers.len() + 1)
        .sum::<usize>();
    let bytes = options * OPTION_BYTES * area + optimal.size() * 64;
    if bytes > settings.memory_budget {
        return Err(diagnose::over_budget(bytes, settings));
    }
    if !cache.world.ptr_eq(&Arc::downgrade(&product.request.world))
        || bytes + cache.options.len() * OPTION_BYTES * area > settings.memory_budget
    {
        *cache = Cache {
            world: Arc::downgrade(&product.request.world),
            ..Cache::default()
        };
    }
    let eta = settings.eta.unwrap_or(softness.temperature.recip());
    let offers = Maker {
        product,
        library,
        cache,
        softness,
        eta,
        watch,
        used: FxHashMap::default(),
    }
    .offers(&decomposition, &mut report)?;

    let mut solve = |has_moves| {
        report.convergence.clear();
        Mdp {
            optimal: optimal.clone(),
            softness,
            has_moves,
            offers: offers.clone(),
        }
        .solve(settings.best_move, &mut report.convergence, watch)
    };
    let mut policy = solve(settings.method != Method::Option)?;
    // Options alone cannot do a task that must raise the rank on its way. Moves always can.
    if !policy.mdp.has_moves
        && policy
            .mdp
            .worth(&policy.values, product.request.state, product.request.cell)
            == 0.0
    {
        policy = solve(true)?;
    }
    Ok(Plan::new(
        product,
        Arc::new(policy),
        Stage::Soft,
        softness.discount,
        report,
    ))
}
