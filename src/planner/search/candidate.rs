//! Weighs waiting for signals against the risk of going without them.

use crate::planner::plan::TaskPlan;
use crate::solver::{CancellationToken, Cancelled};

/// Another signal is waited for only if the risk without it is more than this many times the risk with it.
const COMPARABLE_RISK_FACTOR: f64 = 2.0;
/// The risk without the signal must also be greater by more than this.
const COMPARABLE_RISK_MARGIN: f64 = 0.05;
/// No signal can improve by the margin on a plan with this probability.
pub const SAFE_PROBABILITY: f64 = 1.0 - COMPARABLE_RISK_MARGIN;

/// A plan, and how many signals it counts on.
pub struct CandidatePlan {
    pub plan: TaskPlan,
    pub signal_count: usize,
    pub probability: f64,
    value: f64,
}

impl CandidatePlan {
    pub fn new(plan: TaskPlan, signal_count: usize, token: &CancellationToken) -> Result<Self, Cancelled> {
        let value = plan.start_value();
        // The value is a lower bound on the probability, so where it is high enough the slower evaluation would change
        // nothing.
        let probability = if value >= SAFE_PROBABILITY {
            plan.estimated_probability()
        } else {
            plan.evaluate(token)?.probability
        };
        Ok(Self {
            probability: probability * (1.0 - plan.contingencies.lateness_risk),
            plan,
            signal_count,
            value,
        })
    }

    /// Of the plans that are not much riskier than the safest, the best among those with the fewest signals.
    pub fn choose(candidates: Vec<Self>) -> Option<TaskPlan> {
        let min_risk = candidates
            .iter()
            .map(|other| 1.0 - other.probability)
            .reduce(f64::min)?;
        let min_probability = min_comparable_probability(min_risk);
        let comparable = candidates
            .into_iter()
            .filter(|other| other.probability >= min_probability);
        let chosen = comparable.min_by(|one, other| {
            one.signal_count
                .cmp(&other.signal_count)
                .then(other.value.total_cmp(&one.value))
        });
        chosen.map(|candidate| candidate.plan)
    }
}

/// The least probability of success that is not much riskier than `min_risk`.
pub fn min_comparable_probability(min_risk: f64) -> f64 {
    let max_risk = (COMPARABLE_RISK_FACTOR * min_risk).max(min_risk + COMPARABLE_RISK_MARGIN);
    // Doubling a risk of a half or more would allow any plan, so the probabilities of success are compared too.
    (1.0 - max_risk).max((1.0 - min_risk) / COMPARABLE_RISK_FACTOR)
}
