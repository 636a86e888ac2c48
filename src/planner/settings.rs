//! Which planner runs, and with what constants.

use std::ops::RangeInclusive;

use super::error::PlanError;
use super::model::timing::TimeModel;
use crate::options::{SoftConstants, SweepOrder};
use crate::solver::{Discount, GridMdp};
use crate::world::World;

/// The α of Liu and Fu's case study (Sec. IV).
const DEFAULT_REWARD: f64 = 100.0;
const DEFAULT_SPEED_MPS: f64 = 0.5;
/// One GiB.
const DEFAULT_MEMORY_BUDGET_BYTES: usize = 1 << 30;

const DISCOUNT_RANGE: RangeInclusive<f64> = 0.001..=1.0;
const TEMPERATURE_RANGE: RangeInclusive<f64> = 0.0..=1e9;
const REWARD_RANGE: RangeInclusive<f64> = 1e-6..=1e9;
const ETA_RANGE: RangeInclusive<f64> = 1e-9..=1e12;

/// The least 1 − γ at which value iteration is run.
const MIN_LOSS_PER_STEP: f64 = 1e-7;
/// The same for a world of at most [`MAX_SMALL_WORLD_CELLS`].
const MIN_SMALL_WORLD_LOSS_PER_STEP: f64 = 1e-5;
const MAX_SMALL_WORLD_CELLS: usize = 4096;

/// By default, the cost of a step, α (1 − γ), is this many times the action planner's temperature.
const STEP_COST_TO_TEMPERATURE_FACTOR: f64 = 50.0;
/// Soft value iteration stops at changes of this share of the cost of a step.
const TOLERANCE_STEP_COST_SHARE: f64 = 1e-6;
/// Changes of less than this share of a value may be only rounding.
const ROUNDING_SHARE: f64 = 1e-12;

/// The four planners of Liu and Fu, Sec. IV, and the search. `Mixed` at temperature 0 is the default pipeline, and
/// turns to the search by itself where the product is too large.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Method {
    /// Moves only, with the hard Bellman operator
    Optimal,
    /// Moves only, with the softmax operator
    Action,
    /// Options only
    Option,
    /// Options first, then moves
    #[default]
    Mixed,
    /// The order by a search over options, then moves along that order
    Search,
}

/// The choices that hold for all of a planner's tasks.
#[derive(Clone, Debug)]
pub struct PlannerSettings {
    pub method: Method,
    /// The paper's γ. `None` derives it from the map's size, since the paper's 0.9 leaves little value after a few
    /// dozen cells.
    pub discount: Option<f64>,
    /// The paper's τ, in the units of `reward`. `None` is 0, except for the action planner: see
    /// [`STEP_COST_TO_TEMPERATURE_FACTOR`].
    pub temperature: Option<f64>,
    /// The reward α that a soft planner earns by success (Liu and Fu, Eq. (1)).
    pub reward: f64,
    /// The GCD's |η| for soft options. `None` is 1/τ, as in the proof of Liu and Fu's Lemma 1.
    pub eta: Option<f64>,
    /// Makes a soft policy take its best move, and not sample one.
    pub best_move: bool,
    /// `None` iterates in place, from the optimal values. The case study iterates as the paper does.
    pub sweep_order: Option<SweepOrder>,
    /// In bytes, for the library and the product together.
    pub memory_budget: usize,
    /// The robot's top speed, in m/s, which says how many moves an act's time is worth.
    pub speed: f64,
    pub times: TimeModel,
}

impl Default for PlannerSettings {
    fn default() -> Self {
        Self {
            method: Method::default(),
            discount: None,
            temperature: None,
            reward: DEFAULT_REWARD,
            eta: None,
            best_move: false,
            sweep_order: None,
            memory_budget: DEFAULT_MEMORY_BUDGET_BYTES,
            speed: DEFAULT_SPEED_MPS,
            times: TimeModel::default(),
        }
    }
}

impl PlannerSettings {
    pub fn check(&self) -> Result<(), PlanError> {
        check_range("discount", self.discount, DISCOUNT_RANGE)?;
        check_range("temperature", self.temperature, TEMPERATURE_RANGE)?;
        check_range("reward", Some(self.reward), REWARD_RANGE)?;
        check_range("GCD's eta", self.eta, ETA_RANGE)?;

        // The optimal planner and the search ignore the temperature.
        let has_temperature = self.temperature.is_some_and(|temperature| temperature > 0.0);
        let is_soft = has_temperature && !matches!(self.method, Method::Optimal | Method::Search);
        let is_undiscounted = self.discount.is_some_and(|discount| discount > 1.0 - MIN_LOSS_PER_STEP);
        if is_soft && is_undiscounted {
            return Err(PlanError::UndiscountedEntropy);
        }
        Ok(())
    }

    pub fn discount(&self, world: &World) -> Discount {
        match self.discount {
            Some(discount) => Discount::new(discount),
            None => Discount::for_map(world.geometry()),
        }
    }

    /// How many straight moves take `seconds`.
    pub(super) fn steps_in(&self, seconds: f64, world: &World) -> f64 {
        seconds * self.speed / world.geometry().resolution
    }

    /// The seconds that so many straight moves really take.
    pub(super) fn driving_time(&self, steps: f64, world: &World) -> f64 {
        self.times.pace * steps * world.geometry().resolution / self.speed
    }

    /// The discount for value iteration, which can take 1 / (1 − γ) sweeps. If γ is too near 1, value iteration runs at
    /// the default discount, and policy iteration goes on from there. Small worlds can afford policy iteration sooner.
    pub(super) fn iterated_discount(&self, world: &World) -> Discount {
        let discount = self.discount(world);
        let is_small = world.geometry().cell_count() <= MAX_SMALL_WORLD_CELLS;
        let min_loss = if is_small {
            MIN_SMALL_WORLD_LOSS_PER_STEP
        } else {
            MIN_LOSS_PER_STEP
        };
        if discount.loss_per_step() < min_loss {
            Discount::for_map(world.geometry())
        } else {
            discount
        }
    }

    /// `None` if the temperature is 0 and no sweep order is asked for, so that no soft planner is needed.
    pub fn soft_constants(&self, world: &World) -> Option<SoftConstants> {
        let discount = self.discount(world);
        let step_cost = self.reward * discount.loss_per_step();
        let temperature = match self.method {
            Method::Optimal | Method::Search => 0.0,
            // Entropy earns τ ln 8 a step for ever, so τ must be small beside what a step costs. Near discount 1 a
            // step costs nothing, and the default is 0.
            Method::Action if discount == self.iterated_discount(world) => {
                self.temperature.unwrap_or(step_cost / STEP_COST_TO_TEMPERATURE_FACTOR)
            }
            Method::Action | Method::Option | Method::Mixed => self.temperature.unwrap_or(0.0),
        };

        // Entropy alone makes values of about τ / (1 − γ), which cannot settle more finely than they are rounded.
        let rounding = ROUNDING_SHARE * temperature / discount.loss_per_step();
        let tolerance = (TOLERANCE_STEP_COST_SHARE * step_cost).max(rounding);
        let is_soft = temperature > 0.0 || self.sweep_order.is_some();
        is_soft.then_some(SoftConstants {
            discount,
            temperature,
            reward: self.reward,
            sweep_order: self.sweep_order.unwrap_or(SweepOrder::InPlace { tolerance }),
        })
    }

    /// Whether planning begins by composing the library's options, which have temperature 0.
    pub(super) fn composes_hard_options(&self, world: &World) -> bool {
        matches!(self.method, Method::Option | Method::Mixed) && self.soft_constants(world).is_none()
    }

    /// How many value functions of `model` fit in the memory budget.
    pub(super) fn max_value_functions(&self, model: &GridMdp) -> usize {
        self.memory_budget / model.value_function_bytes()
    }
}

/// Refuses a setting that is given and is not in `range`.
fn check_range(setting: &'static str, given: Option<f64>, range: RangeInclusive<f64>) -> Result<(), PlanError> {
    match given {
        Some(given) if !range.contains(&given) => Err(PlanError::SettingOutOfRange {
            setting,
            given,
            low: *range.start(),
            high: *range.end(),
        }),
        _ => Ok(()),
    }
}
