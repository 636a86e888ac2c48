//! Runs each of the paper's planners on each of its tasks.

use super::paper::{PLANNERS, PublishedPlanner, SOFT_CONSTANTS, TASKS};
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
    pub values: Vec<f64>,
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
    let token = CancellationToken::default();
    let plan_with = |settings| TaskPlanner::new(settings).plan(request, &token, &mut |_| {});
    let swept = plan_with(paper_settings(method))?;
    let values = policy_values(&swept, &token)?;
    let evaluation = if method == Method::Optimal {
        // This row gives the greatest probability of any policy, which needs planning without a discount.
        let undiscounted = PlannerSettings {
            method,
            discount: Some(1.0),
            ..PlannerSettings::default()
        };
        plan_with(undiscounted)?.evaluate(&token)?
    } else {
        swept.evaluate(&token)?
    };
    Ok(PaperTrial {
        probability: evaluation.probability,
        convergence: swept.report.convergence,
        values,
    })
}

/// The settings under which `method` sweeps as it does in the paper.
fn paper_settings(method: Method) -> PlannerSettings {
    let mut settings = PlannerSettings {
        method,
        discount: Some(SOFT_CONSTANTS.discount.straight),
        temperature: Some(SOFT_CONSTANTS.temperature),
        reward: SOFT_CONSTANTS.reward,
        sweep_order: Some(SOFT_CONSTANTS.sweep_order),
        ..PlannerSettings::default()
    };
    // Our optimal planner has no sweeps to count. Plain value iteration is the action planner with a hard maximum.
    if method == Method::Optimal {
        settings.method = Method::Action;
        settings.temperature = Some(0.0);
    }
    settings
}

fn policy_values(plan: &TaskPlan, token: &CancellationToken) -> Result<Vec<f64>, PlanError> {
    let mut values = Vec::new();
    for state in plan.product.components().concat() {
        for cell in plan.product.world().free_cells() {
            values.push(plan.assess(state, cell, token)?.evaluation.value);
        }
    }
    Ok(values)
}
