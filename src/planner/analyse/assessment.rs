//! A plan's evaluation with the places where it may fail, and the check against a minimum probability.

use super::evaluate::PolicyEvaluation;
use super::risks::{Risk, list_risks};
use crate::planner::error::PlanError;

/// A probability that falls short of the minimum by less than this does so only by rounding.
const PROBABILITY_TOLERANCE: f64 = 1e-9;

#[derive(Clone, Debug, Default)]
pub struct Assessment {
    pub evaluation: PolicyEvaluation,
    /// Worst first.
    pub risks: Vec<Risk>,
}

impl Assessment {
    /// Refuses a plan whose probability is below `minimum`.
    pub fn check(&self, minimum: f64) -> Result<(), PlanError> {
        let probability = self.evaluation.probability;
        if probability < minimum - PROBABILITY_TOLERANCE {
            return Err(PlanError::TooRisky {
                probability,
                minimum,
                risks: list_risks(&self.risks),
            });
        }
        Ok(())
    }
}
