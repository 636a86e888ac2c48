//! Which planner runs, and with what constants.

use std::ops::RangeInclusive;

use super::error::PlanError;
use crate::options::{SoftConstants, SweepOrder};
use crate::solver::{Discount, GridMdp};
use crate::world::World;

const DEFAULT_REWARD: f64 = 100.0;
/// One GiB.
const DEFAULT_MEMORY_BUDGET: usize = 1 << 30;

const DISCOUNTS: RangeInclusive<f64> = 0.001..=1.0;
const TEMPERATURES: RangeInclusive<f64> = 0.0..=1e9;
const REWARDS: RangeInclusive<f64> = 1e-6..=1e9;
const ETAS: RangeInclusive<f64> = 1e-9..=1e12;

/// The least 1 − γ at which value iteration is run.
const MIN_LOSS: f64 = 1e-7;
/// The same for a small world, which is one of at most [`SMALL_WORLD_CELLS`].
const MIN_LOSS_IN_SMALL_WORLD: f64 = 1e-5;
const SMALL_WORLD_CELLS: usize = 4096;

/// By default, the worth of one step is this many times the action planner's temperature.
const STEP_OVER_TEMPERATURE: f64 = 50.0;
/// Soft iteration stops at changes of this share of the worth of one step.
const TOLERANCE_PER_STEP: f64 = 1e-6;
/// Changes of less than this share of a value may be only rounding.
const ROUNDING: f64 = 1e-12;

/// The four planners of the paper. `Mixed` at temperature 0 is the default pipeline.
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
}

/// The choices that hold for all of a planner's tasks.
#[derive(Clone, Debug)]
pub struct PlannerSettings {
    pub method: Method,
    /// `None` derives it from the map's size.
    pub discount: Option<f64>,
    /// In the units of `reward`. `None` is 0, but a fiftieth of the worth of one step for the action planner.
    pub temperature: Option<f64>,
    /// The paper's α: what a soft planner earns by success.
    pub reward: f64,
    /// The GCD's |η| for soft options. `None` is one over the temperature.
    pub eta: Option<f64>,
    /// Makes a soft policy take its best move, and not sample one.
    pub best_move: bool,
    /// `None` iterates in place, from the optimal values. The case study iterates as the paper does.
    pub schedule: Option<SweepOrder>,
    /// In bytes, for the library and the product together.
    pub memory_budget: usize,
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
            schedule: None,
            memory_budget: DEFAULT_MEMORY_BUDGET,
        }
    }
}

impl PlannerSettings {
    pub fn check(&self) -> Result<(), PlanError> {
        check_range("discount", self.discount, DISCOUNTS)?;
        check_range("temperature", self.temperature, TEMPERATURES)?;
        check_range("reward", Some(self.reward), REWARDS)?;
        check_range("GCD's eta", self.eta, ETAS)?;

        // The optimal planner ignores the temperature.
        let has_temperature = self.temperature.is_some_and(|temperature| temperature > 0.0);
        let is_soft = has_temperature && self.method != Method::Optimal;
        let is_undiscounted = self.discount.is_some_and(|discount| discount > 1.0 - MIN_LOSS);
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

    /// The discount for value iteration. That can take 1 / (1 − γ) sweeps, so nearer to 1 it runs at the default
    /// discount, and policy iteration goes on from there. Small worlds can afford policy iteration sooner.
    pub(super) fn iterated_discount(&self, world: &World) -> Discount {
        let discount = self.discount(world);
        let is_small = world.geometry().area() <= SMALL_WORLD_CELLS;
        let min_loss = if is_small { MIN_LOSS_IN_SMALL_WORLD } else { MIN_LOSS };
        if discount.loss_per_step() < min_loss {
            Discount::for_map(world.geometry())
        } else {
            discount
        }
    }

    /// `None` where the temperature is 0 and no schedule is asked for, so that the tuned solver does it all.
    pub fn softness(&self, world: &World) -> Option<SoftConstants> {
        let discount = self.discount(world);
        let step_worth = self.reward * discount.loss_per_step();
        let temperature = match self.method {
            Method::Optimal => 0.0,
            // Entropy earns τ ln 8 a step for ever, so τ must be small beside what a step costs. Near discount 1 a
            // step costs nothing, and the default is 0.
            Method::Action if discount == self.iterated_discount(world) => {
                self.temperature.unwrap_or(step_worth / STEP_OVER_TEMPERATURE)
            }
            Method::Action | Method::Option | Method::Mixed => self.temperature.unwrap_or(0.0),
        };

        // Entropy alone makes values of about τ / (1 − γ), which cannot settle more finely than they are rounded.
        let rounding = ROUNDING * temperature / discount.loss_per_step();
        let tolerance = (TOLERANCE_PER_STEP * step_worth).max(rounding);
        let is_soft = temperature > 0.0 || self.schedule.is_some();
        is_soft.then_some(SoftConstants {
            discount,
            temperature,
            reward: self.reward,
            schedule: self.schedule.unwrap_or(SweepOrder::InPlace { tolerance }),
        })
    }

    /// Whether planning begins by composing the library's options, which have temperature 0.
    pub(super) fn composes_hard_options(&self, world: &World) -> bool {
        matches!(self.method, Method::Option | Method::Mixed) && self.softness(world).is_none()
    }

    /// How many fields of `model` fit in the memory budget.
    pub(super) fn room_for_fields(&self, model: &GridMdp) -> usize {
        self.memory_budget / model.field_bytes()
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
