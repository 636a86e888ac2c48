//! Which planner runs, and with what constants.

use super::PlanError;
use crate::options::Softness;
use crate::solver::{Discount, Schedule};
use crate::world::World;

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

#[derive(Clone, Debug)]
pub struct Settings {
    pub method: Method,
    /// `None` derives it from the map's size.
    pub discount: Option<f64>,
    /// In the units of `reward`. `None` is 0, but a fiftieth of the worth of one step for the action planner.
    pub temperature: Option<f64>,
    pub reward: f64,
    /// The GCD's |η| for soft options. `None` is one over the temperature.
    pub eta: Option<f64>,
    /// Makes a soft policy take its best move, and not sample one.
    pub best_move: bool,
    /// `None` iterates in place, from the optimal values. The case study iterates as the paper does.
    pub schedule: Option<Schedule>,
    /// In bytes, for the library and the product together.
    pub memory_budget: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::default(),
            discount: None,
            temperature: None,
            reward: 100.0,
            eta: None,
            best_move: false,
            schedule: None,
            memory_budget: 1 << 30,
        }
    }
}

impl Settings {
    pub fn check(&self) -> Result<(), PlanError> {
        let within = |name: &str, value: Option<f64>, low: f64, high: f64| match value {
            Some(value) if !(low..=high).contains(&value) => Err(PlanError::Invalid(format!(
                "the {name} must be from {low:?} to {high:?}, not {value:?}"
            ))),
            _ => Ok(()),
        };
        within("discount", self.discount, 0.001, 1.0)?;
        within("temperature", self.temperature, 0.0, 1e9)?;
        within("reward", Some(self.reward), 1e-6, 1e9)?;
        within("GCD's eta", self.eta, 1e-9, 1e12)?;
        match (self.temperature, self.discount) {
            (Some(temperature), Some(discount))
                if temperature > 0.0 && discount > 1.0 - 1e-7 && self.method != Method::Optimal =>
            {
                Err(PlanError::Invalid(
                    "at discount 1, entropy is worth more than any goal; lower the discount or use temperature 0"
                        .to_owned(),
                ))
            }
            _ => Ok(()),
        }
    }

    pub fn discount(&self, world: &World) -> Discount {
        self.discount
            .map_or_else(|| Discount::for_map(world.geometry()), Discount::new)
    }

    /// The discount for value iteration. That can take 1 / (1 − γ) sweeps, so nearer to 1 it runs at the default
    /// discount, and policy iteration goes on from there. Small worlds can afford policy iteration sooner.
    pub(super) fn iterated_discount(&self, world: &World) -> Discount {
        let (discount, nearest) = (
            self.discount(world),
            if world.geometry().area() <= 4096 { 1e-5 } else { 1e-7 },
        );
        if 1.0 - discount.straight < nearest {
            Discount::for_map(world.geometry())
        } else {
            discount
        }
    }

    /// `None` where the temperature is 0 and no schedule is asked for, so that the tuned solver does it all.
    pub fn softness(&self, world: &World) -> Option<Softness> {
        let discount = self.discount(world);
        // Entropy earns τ ln 8 a step for ever, so τ must be small beside what a step costs.
        let step = self.reward * (1.0 - discount.straight);
        let temperature = match self.method {
            Method::Optimal => 0.0,
            Method::Action if discount == self.iterated_discount(world) => self.temperature.unwrap_or(step / 50.0),
            _ => self.temperature.unwrap_or(0.0),
        };
        let schedule = self.schedule.unwrap_or(Schedule::InPlace {
            tolerance: (1e-4 * step).max(1e-12 * temperature / (1.0 - discount.straight)),
        });
        (temperature > 0.0 || self.schedule.is_some()).then_some(Softness {
            discount,
            temperature,
            reward: self.reward,
            schedule,
        })
    }
}
