//! Times the planner, from a task's text to its first action and to its final policy.

use std::time::Instant;

use super::error::CliResult;
use super::setup::Setup;
use crate::planner::{PlanError, TaskPlan, TaskPlanner};
use crate::solver::CancellationToken;

const MS_PER_SECOND: f64 = 1e3;

pub struct Stopwatch {
    started_at: Instant,
}

impl Stopwatch {
    pub fn start() -> Self {
        Self {
            started_at: Instant::now(),
        }
    }

    pub fn elapsed_ms(&self) -> f64 {
        self.started_at.elapsed().as_secs_f64() * MS_PER_SECOND
    }

    /// The time until `plan` has given its first action. A policy may compute an action lazily, so one is requested.
    pub fn ms_until_action(&self, plan: &TaskPlan) -> f64 {
        let request = &plan.product.request;
        std::hint::black_box(plan.step(request.state, request.cell));
        self.elapsed_ms()
    }
}

/// A plan, or why the planner gave none, with the planning times.
pub struct TimedPlan {
    pub plan: Result<TaskPlan, PlanError>,
    pub first_action_ms: f64,
    pub optimal_ms: f64,
}

/// Plans the task `text`. Fails only if `text` is not a valid task in this world.
pub fn plan_timed(
    planner: &mut TaskPlanner,
    setup: &Setup,
    text: &str,
    token: &CancellationToken,
) -> CliResult<TimedPlan> {
    let stopwatch = Stopwatch::start();
    let request = setup.request(text)?;
    let mut first_action_ms = None;
    let plan = planner.plan(&request, token, &mut |first_plan| {
        first_action_ms.get_or_insert_with(|| stopwatch.ms_until_action(first_plan));
    });
    let optimal_ms = match &plan {
        Ok(plan) => stopwatch.ms_until_action(plan),
        Err(_) => stopwatch.elapsed_ms(),
    };
    Ok(TimedPlan {
        plan,
        // If no earlier plan came, the final one gave the first action.
        first_action_ms: first_action_ms.unwrap_or(optimal_ms),
        optimal_ms,
    })
}
