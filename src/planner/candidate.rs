//! Weighs waiting for signals against the risk of going without them.

use super::plan::TaskPlan;
use crate::solver::{CancellationToken, Cancelled};

/// Another signal is waited for only if the risk without it is so many times as great, and greater by this much.
const RISK_FACTOR: f64 = 2.0;
const RISK_MARGIN: f64 = 0.05;
/// So no signal can improve enough on a plan with this probability.
pub const SAFE_ENOUGH: f64 = 1.0 - RISK_MARGIN;

/// A plan, and how many signals it counts on.
pub struct CandidatePlan {
    pub plan: TaskPlan,
    pub signals: usize,
    pub probability: f64,
    value: f64,
}

impl CandidatePlan {
    pub fn of(plan: TaskPlan, signals: usize, watch: &CancellationToken) -> Result<Self, Cancelled> {
        let request = &plan.product.request;
        let value = plan.value(request.state, request.cell);
        // The value is at most the probability, so where it is high enough the slower evaluation would change nothing.
        let probability = if value >= SAFE_ENOUGH {
            plan.estimate()
        } else {
            plan.evaluate(watch)?.probability
        };
        Ok(Self {
            plan,
            signals,
            probability,
            value,
        })
    }

    /// Of the plans that are not much riskier than the safest, the best among those with the fewest signals.
    pub fn choose(prospects: Vec<Self>) -> Option<TaskPlan> {
        let least_risk = prospects.iter().map(|other| 1.0 - other.probability).reduce(f64::min)?;
        let least_probability = least_comparable(least_risk);
        let fit = prospects
            .into_iter()
            .filter(|other| other.probability >= least_probability);
        let chosen = fit.min_by(|one, other| one.signals.cmp(&other.signals).then(other.value.total_cmp(&one.value)));
        chosen.map(|prospect| prospect.plan)
    }
}

/// The least probability that is not much riskier than `least_risk`.
pub fn least_comparable(least_risk: f64) -> f64 {
    let most_risk = (RISK_FACTOR * least_risk).max(least_risk + RISK_MARGIN);
    // Twice a risk of a half or more is any risk at all, so the chances of success are compared there too.
    (1.0 - most_risk).max((1.0 - least_risk) / RISK_FACTOR)
}
