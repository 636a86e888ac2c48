//! Whether a schedule meets its plan's deadlines.

use super::schedule::Schedule;
use crate::planner::{ExecutablePlan, PlanError, TimeModel, on_time_probability};
use crate::text::{EXCERPT_CHARS, printable, shortened};
use crate::time::RosTime;

/// A deadline that is less likely to be met is at risk.
const AT_RISK_PROBABILITY: f64 = 0.9;
/// A task that is less likely to be on time is refused.
const MIN_PROBABILITY: f64 = 0.01;

/// The fields are keys of the JSON of `plan`. The times are in s.
#[derive(Clone, Debug, serde::Serialize)]
pub struct DeadlineForecast {
    pub deadline: String,
    /// The mean over the runs that succeed.
    pub needed: f64,
    pub left: f64,
    pub probability: f64,
    #[serde(skip)]
    is_required: bool,
}

#[derive(Clone, Debug)]
pub struct Timeliness {
    pub deadlines: Vec<DeadlineForecast>,
    /// The probability that a run which does the task also meets all its required deadlines.
    pub probability: f64,
}

impl DeadlineForecast {
    /// For example "`F<=90s lab` needs about 80 s, and has 90 s: 93% on time".
    pub fn text(&self) -> String {
        let deadline = printable(&shortened(&self.deadline, EXCERPT_CHARS));
        format!(
            "`{deadline}` needs about {:.0} s, and has {:.0} s: {:.0}% on time",
            self.needed,
            self.left,
            100.0 * self.probability
        )
    }
}

impl Timeliness {
    /// One run is slow or quick for all its deadlines alike, so the tightest one decides.
    pub fn new(plan: &ExecutablePlan, schedule: &Schedule, now: RosTime, times: TimeModel) -> Self {
        let mut deadlines = Vec::new();
        // By sampled run.
        let mut least_margins: Vec<f64> = Vec::new();
        for (deadline, last_state) in plan.deadlines() {
            let stage = match last_state {
                Some(state) => schedule.stages.iter().find(|stage| stage.state == state),
                None => schedule.stages.last(),
            };
            // A deadline whose stage is behind the robot has been met.
            let Some(nominal) = stage.map(|stage| stage.end_time - stage.arrival_time) else {
                continue;
            };
            let left = deadline.due.seconds_after(now).max(0.0);
            let delays = if deadline.delays.is_empty() {
                &[0.0]
            } else {
                deadline.delays.as_slice()
            };
            let margins: Vec<f64> = delays.iter().map(|delay| times.margin(nominal + delay, left)).collect();
            if deadline.is_required {
                least_margins.resize(margins.len(), f64::INFINITY);
                least_margins
                    .iter_mut()
                    .zip(&margins)
                    .for_each(|(least, margin)| *least = least.min(*margin));
            }
            deadlines.push(DeadlineForecast {
                deadline: deadline.text.clone(),
                needed: nominal + delays.iter().sum::<f64>() / delays.len() as f64,
                left,
                probability: mean_probability(&margins),
                is_required: deadline.is_required,
            });
        }
        Self {
            deadlines,
            probability: mean_probability(&least_margins),
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let at_risk = self
            .deadlines
            .iter()
            .filter(|deadline| deadline.probability < AT_RISK_PROBABILITY);
        at_risk
            .map(|deadline| format!("a deadline is at risk: {}", deadline.text()))
            .collect()
    }

    /// Refuses a task with a required deadline that cannot be met.
    pub fn check(&self) -> Result<(), PlanError> {
        let hopeless = self
            .deadlines
            .iter()
            .find(|it| it.is_required && it.probability < MIN_PROBABILITY);
        hopeless.map_or(Ok(()), |it| {
            Err(PlanError::TooLate {
                deadline: it.deadline.clone(),
                needed: it.needed,
                left: it.left,
            })
        })
    }
}

/// It is 1 without any margins.
fn mean_probability(margins: &[f64]) -> f64 {
    let late: f64 = margins.iter().map(|&margin| 1.0 - on_time_probability(margin)).sum();
    1.0 - late / margins.len().max(1) as f64
}
