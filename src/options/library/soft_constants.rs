//! The constants of the softmax Bellman operator (Liu and Fu, Sec. III-A).

use crate::solver::Discount;

/// With synchronous sweeps, the evaluations of options within a sweep are solved to this share of its tolerance.
const INNER_TOLERANCE_SHARE: f64 = 1e-4;

/// The order of the Bellman backups. Iteration stops when no value changes by more than the tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SweepOrder {
    /// Each sweep reads the values of the one before. Table I of Liu and Fu counts such sweeps.
    Synchronous { tolerance: f64 },
    /// Asynchronous backups, in the order that the grid solver chooses.
    InPlace { tolerance: f64 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SoftConstants {
    /// The paper's γ.
    pub discount: Discount,
    /// The paper's τ.
    pub temperature: f64,
    /// The reward α for reaching the goal (Liu and Fu, Eq. (1)). The temperature and all soft values are in its units.
    pub reward: f64,
    pub sweep_order: SweepOrder,
}

impl SoftConstants {
    /// The value of arriving in the goal, α / γ. Eq. (1) does not discount the move that gets there, and our solver
    /// does.
    pub fn success_value(&self) -> f64 {
        self.reward / self.discount.straight
    }

    /// The temperature on the solver's scale, where success has the value 1.
    pub fn unit_temperature(&self) -> f64 {
        self.temperature / self.success_value()
    }

    /// The tolerance for one call of the solver, on the same scale.
    pub fn unit_tolerance(&self) -> f64 {
        match self.sweep_order {
            SweepOrder::Synchronous { tolerance } => INNER_TOLERANCE_SHARE * tolerance / self.success_value(),
            SweepOrder::InPlace { tolerance } => tolerance / self.success_value(),
        }
    }
}
