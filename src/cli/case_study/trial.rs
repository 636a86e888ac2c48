//! Runs each of the paper's planners on each of its tasks.

use super::paper::{PLANNERS, PublishedPlanner, SOFTNESS, TASKS};
use crate::cli::error::CliResult;
use crate::cli::setup::Setup;
use crate::planner::{Method, PlanError, PlanRequest, PlannerSettings, TaskPlan, TaskPlanner};
use crate::solver::CancellationToken;

/// One planner on one task.
pub struct PaperTrial {
    pub probability: f64,
    /// The value at the start before each sweep.
    pub convergence: Vec<f64>,
    /// The policy's discounted reward from every state of the product.
    pub earned: Vec<f64>,
}

/// One planner on every task.
pub struct PlannerTrials {
    pub published: &'static PublishedPlanner,
    /// In the order of [`TASKS`].
    pub trials: Vec<PaperTrial>,
}

pub fn run_all(setup: &Setup) -> CliResult<Vec<PlannerTrials>> {
    let mut planners = Vec::new();
    for published in PLANNERS {
        let mut trials = Vec::new();
        for task in TASKS {
            trials.push(trial(&setup.request(task)?, published.method)?);
        }
        planners.push(PlannerTrials { published, trials });
    }
    Ok(planners)
}

fn trial(request: &PlanRequest, method: Method) -> Result<PaperTrial, PlanError> {
    let watch = CancellationToken::default();
    let plan_with = |settings| TaskPlanner::new(settings).plan(request, &watch, &mut |_| {});
    let swept = plan_with(paper_settings(method))?;
    let earned = earned_everywhere(&swept, &watch)?;
    let guarantee = if method == Method::Optimal {
        // This row gives the greatest probability of any policy, which takes planning without a discount.
        let undiscounted = PlannerSettings {
            method,
            discount: Some(1.0),
            ..PlannerSettings::default()
        };
        plan_with(undiscounted)?.evaluate(&watch)?
    } else {
        swept.evaluate(&watch)?
    };
    Ok(PaperTrial {
        probability: guarantee.probability,
        convergence: swept.report.convergence,
        earned,
    })
}

/// The settings under which `method` sweeps as it does in the paper.
fn paper_settings(method: Method) -> PlannerSettings {
    let mut settings = PlannerSettings {
        method,
        discount: Some(SOFTNESS.discount.straight),
        temperature: Some(SOFTNESS.temperature),
        reward: SOFTNESS.reward,
        schedule: Some(SOFTNESS.schedule),
        ..PlannerSettings::default()
    };
    // Our optimal planner has no sweeps to count. Plain value iteration is the action planner with a hard maximum.
    if method == Method::Optimal {
        settings.method = Method::Action;
        settings.temperature = Some(0.0);
    }
    settings
}

fn earned_everywhere(plan: &TaskPlan, watch: &CancellationToken) -> Result<Vec<f64>, PlanError> {
    let mut earned = Vec::new();
    for state in plan.product.components().concat() {
        for cell in plan.product.world().free_cells() {
            earned.push(plan.assess(state, cell, watch)?.guarantee.value);
        }
    }
    Ok(earned)
}
