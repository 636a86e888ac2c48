//! Finds the `try` goals that a failure is due to, so that they are dropped and the rest of the task goes on.

use crate::executor::report::reason::{EndReason, Refusal};
use crate::planner::{PlanCursor, PlanError};
use crate::task::GoalId;
use crate::world::Point;

/// The kept goals that alone ask for what has failed, for a robot `at` a position.
pub fn goals_at_fault(reason: &EndReason, cursor: PlanCursor, at: Point) -> Vec<GoalId> {
    let Some(plan) = cursor.plan else {
        return Vec::new();
    };
    let here = plan.world().geometry().locate(at);
    let mut cells = vec![here];
    for step in plan.steps(cursor.state, here) {
        cells.push(step.cell);
        if step.state != cursor.state {
            break;
        }
    }
    let names: Vec<&str> = match reason {
        EndReason::CannotTurn { region, .. } | EndReason::CannotDock { region, .. } => vec![region],
        EndReason::Refused(Refusal::Plan(PlanError::OutOfRange { place, .. })) => vec![place],
        EndReason::NotAtRest { site, .. } => site.places.iter().map(String::as_str).collect(),
        EndReason::SignalTimeout { .. } => {
            let awaited = cells.iter().flat_map(|&cell| plan.awaited_signals(cursor.state, cell));
            awaited.map(|(name, _)| name).collect()
        }
        EndReason::NoClearance { .. } | EndReason::NoProgress { .. } | EndReason::FollowerFailed { .. } => {
            plan.world().labels(cells[cells.len() - 1]).collect()
        }
        _ => Vec::new(),
    };
    let mut goals: Vec<GoalId> = names
        .iter()
        .flat_map(|name| cursor.formula().goals_that_alone_name(name))
        .collect();
    goals.sort_unstable();
    goals.dedup();
    goals
}
