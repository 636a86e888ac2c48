//! The constants of the softmax Bellman operator.

use crate::solver::Discount;

/// Where sweeps are counted, the systems that they rest on are solved to this share of their tolerance.
const INNER_TOLERANCE_SHARE: f64 = 1e-4;

/// How backups are ordered. They stop when no value changes by more than the tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SweepOrder {
    /// Each sweep reads the one before, as in the paper, whose tables count such sweeps.
    Synchronous { tolerance: f64 },
    /// The tuned solver's.
    InPlace { tolerance: f64 },
}

/// What soft options and soft planners iterate with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SoftConstants {
    pub discount: Discount,
    /// The paper's τ.
    pub temperature: f64,
    /// The paper's α, in whose units the temperature and all soft values are.
    pub reward: f64,
    pub schedule: SweepOrder,
}

impl SoftConstants {
    /// The worth of arriving in the goal. The paper does not discount the move that gets there.
    pub fn success(&self) -> f64 {
        self.reward / self.discount.straight
    }

    /// The temperature where success is worth 1, as it is to the solver.
    pub fn unit_temperature(&self) -> f64 {
        self.temperature / self.success()
    }

    /// The tolerance in the same units, for what is solved within one of the sweeps that are counted.
    pub fn unit_tolerance(&self) -> f64 {
        match self.schedule {
            SweepOrder::Synchronous { tolerance } => INNER_TOLERANCE_SHARE * tolerance / self.success(),
            SweepOrder::InPlace { tolerance } => tolerance / self.success(),
        }
    }
}
