//! The constants of the softmax Bellman operator.

use super::objective::Role;
use crate::solver::{Discount, SweepOrder};

/// Where sweeps are counted, the systems that they rest on are solved to this share of their tolerance.
const INNER_TOLERANCE_SHARE: f64 = 1e-4;

/// What soft options and soft planners iterate with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Softness {
    pub discount: Discount,
    /// The paper's τ.
    pub temperature: f64,
    /// The paper's α, in whose units the temperature and all soft values are.
    pub reward: f64,
    pub schedule: SweepOrder,
}

impl Softness {
    /// The worth of arriving in the goal. The paper does not discount the move that gets there.
    pub fn success(&self) -> f64 {
        self.reward / self.discount.straight
    }

    /// The worth of arriving in a cell that has `role`, if that ends the option.
    pub(super) fn final_worth(&self, role: Role) -> Option<f64> {
        match role {
            Role::Goal => Some(self.success()),
            Role::Unsafe => Some(0.0),
            Role::Pass => None,
        }
    }

    /// For the linear systems that evaluate a fixed policy, whose sweeps nobody counts.
    pub fn evaluation(&self) -> SweepOrder {
        match self.schedule {
            SweepOrder::Synchronous { tolerance } => SweepOrder::InPlace {
                tolerance: INNER_TOLERANCE_SHARE * tolerance,
            },
            in_place @ SweepOrder::InPlace { .. } => in_place,
        }
    }
}
