//! Hands a task whose `try` goals have been chosen to the planner for rounds, for endless tasks or for co-safe tasks.

use super::endless;
use super::error::PlanError;
use super::plan::{AfterSuccess, TaskPlan};
use super::reachability::{FirstPlanCallback, ReachPlanner};
use super::request::PlanRequest;
use super::round_planner::RoundPlanner;
use crate::solver::CancellationToken;
use crate::task::Monitor;

/// `monitor` follows the task of `request`.
pub fn plan(
    planner: &mut ReachPlanner,
    request: &PlanRequest,
    monitor: &Monitor,
    token: &CancellationToken,
    on_first: FirstPlanCallback,
) -> Result<TaskPlan, PlanError> {
    let with_task = |mut plan: TaskPlan| {
        plan.whole_task = monitor.whole_task().clone();
        plan.task = monitor.task().clone();
        plan.dropped_goals = monitor.dropped_goals();
        if !plan.has_laps() && plan.task.formula().is_standing_order() {
            plan.after_success = AfterSuccess::Rest;
        }
        plan
    };
    let on_first: FirstPlanCallback = &mut |plan| on_first(&with_task(plan.clone()));
    let outcome = if let Some(round) = monitor.task().round() {
        let planner = RoundPlanner {
            planner,
            request,
            monitor,
            round,
            token,
        };
        planner.plan(on_first)
    } else if let Some(automaton) = monitor.task().rabin_automaton() {
        endless::plan(planner, request, monitor, automaton, token, on_first)
    } else {
        planner.plan(request, token, on_first)
    };
    outcome.map(with_task)
}
