//! A plan's guarantee with the places where it may fail, and whether that is good enough.

use super::error::PlanError;
use super::evaluate::PolicyEvaluation;
use super::risks::{self, Risk};

/// A probability that falls short of the minimum by less than this does so only by rounding.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Debug, Default)]
pub struct Assessment {
    pub guarantee: PolicyEvaluation,
    /// Worst first.
    pub risks: Vec<Risk>,
}

impl Assessment {
    /// Refuses a plan whose probability is below `minimum`.
    pub fn check(&self, minimum: f64) -> Result<(), PlanError> {
        let probability = self.guarantee.probability;
        if probability < minimum - ROUNDING {
            return Err(PlanError::TooRisky {
                probability,
                minimum,
                risks: risks::list(&self.risks),
            });
        }
        Ok(())
    }
}
