//! Chooses how a task is planned: on the whole product of its automaton, or on the part that a search keeps.

use super::error::PlanError;
use super::plan::{AfterSuccess, TaskPlan};
use super::refine::reachability::{FirstPlanCallback, ReachPlanner};
use super::report::{PlanMethod, Proof};
use super::request::PlanRequest;
use super::search::laps;
use super::search::place_search::PlaceSearch;
use super::settings::{Method, PlannerSettings};
use crate::solver::CancellationToken;
use crate::task::{Monitor, Task};

/// The product of an automaton with no more open states is always tried first, however large the map.
const MAX_SMALL_AUTOMATON_STATES: usize = 128;
/// So is a product of at most this many states, which takes a few seconds.
const MAX_WHOLE_PRODUCT_STATES: usize = 16_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Strategy {
    WholeProduct,
    Search,
}

/// The strategy to try first, and why.
fn choose(request: &PlanRequest, monitor: &Monitor, settings: &PlannerSettings) -> (Strategy, String) {
    let task = monitor.task();
    let Some(dfa) = task.whole_dfa() else {
        let conjuncts = task.conjunction().conjuncts.len();
        return (
            Strategy::Search,
            format!("its {conjuncts} conjuncts are too many for one automaton"),
        );
    };
    if settings.method == Method::Search {
        return (Strategy::Search, "it was asked for".to_owned());
    }
    // The product of an automaton has only moves. An act is an action of the search.
    if !task.formula().acts().is_empty() {
        return (Strategy::Search, "it has acts".to_owned());
    }
    if request.uncertain_doors().next().is_some() {
        return (Strategy::Search, "doors may be shut".to_owned());
    }
    if monitor.pending_deadlines().next().is_some() {
        return (Strategy::Search, "it has deadlines".to_owned());
    }
    // The optimum of the product may put off an old call for as long as new ones come.
    if monitor.has_call_queue() {
        return (Strategy::Search, "calls wait their turn".to_owned());
    }
    let states = dfa.open_states();
    let is_small =
        states <= MAX_SMALL_AUTOMATON_STATES || states * request.world.free_count() <= MAX_WHOLE_PRODUCT_STATES;
    // Where stops only add up, the options' values rule out most of the product.
    let can_be_pruned =
        || task.formula().is_co_safe() && Task::split(task).is_ok_and(|it| it.conjunction().only_progresses());
    let plural = if states == 1 { "" } else { "s" };
    let size = format!("its automaton has {states} open state{plural}");
    if is_small || settings.method != Method::Mixed || can_be_pruned() {
        (Strategy::WholeProduct, size)
    } else {
        (Strategy::Search, format!("{size}, too many for this map"))
    }
}

/// Why a search may do better than the `outcome` of the whole product, if it may.
fn shortfall(outcome: &Result<TaskPlan, PlanError>, task: &Task) -> Option<&'static str> {
    let is_large = task.dfa().open_states() > MAX_SMALL_AUTOMATON_STATES;
    match outcome {
        Err(error) if error.is_due_to_size() => Some("its product passes the memory budget"),
        Ok(plan) if is_large && plan.method == PlanMethod::Options => Some("its product passes the memory budget"),
        Ok(plan) if is_large && !plan.product.has_best_signal_changes() => {
            Some("its signals can be awaited in several places")
        }
        _ => None,
    }
}

/// Plans the task of `monitor`, whose `try` goals have been chosen. It is the task of `request` too.
pub fn plan(
    planner: &mut ReachPlanner,
    request: &PlanRequest,
    monitor: &Monitor,
    token: &CancellationToken,
    on_first: FirstPlanCallback,
) -> Result<TaskPlan, PlanError> {
    let (strategy, reason) = choose(request, monitor, &planner.settings);
    let outcome = run(strategy, &reason, planner, request, monitor, token, on_first);
    let may_search = strategy == Strategy::WholeProduct && planner.settings.method == Method::Mixed;
    let Some(reason) = may_search.then(|| shortfall(&outcome, monitor.task())).flatten() else {
        return outcome;
    };
    let is_better = |searched: &TaskPlan, whole: &TaskPlan| {
        let signals = |plan: &TaskPlan| plan.product.changing_signals().len();
        // The options' value is only an estimate, so it cannot be compared.
        !whole.is_refined() || (signals(searched) <= signals(whole) && searched.start_value() > whole.start_value())
    };
    // A robot that follows a plan already needs no sketch.
    let on_first: FirstPlanCallback = if outcome.is_ok() { &mut |_| {} } else { on_first };
    match (
        run(Strategy::Search, reason, planner, request, monitor, token, on_first),
        outcome,
    ) {
        (Err(PlanError::Cancelled), _) => Err(PlanError::Cancelled),
        (Ok(searched), Ok(whole)) if !is_better(&searched, &whole) => Ok(whole),
        (searched @ Ok(_), _) | (searched @ Err(PlanError::Impossible(_)), Err(_)) => searched,
        (Err(_), whole) => whole,
    }
}

fn run(
    strategy: Strategy,
    reason: &str,
    planner: &mut ReachPlanner,
    request: &PlanRequest,
    monitor: &Monitor,
    token: &CancellationToken,
    on_first: FirstPlanCallback,
) -> Result<TaskPlan, PlanError> {
    log::debug!("planning by {strategy:?}, since {reason}");
    let mut monitor = monitor.clone();
    if strategy == Strategy::Search {
        monitor.pursue(Task::split(monitor.task())?);
    }
    let with_task = |mut plan: TaskPlan| {
        plan.whole_task = monitor.whole_task().clone();
        plan.task = monitor.task().clone();
        plan.dropped_goals = monitor.dropped_goals();
        reason.clone_into(&mut plan.report.reason);
        if !plan.has_laps() && plan.task.formula().is_standing_order() {
            plan.after_success = AfterSuccess::Rest;
        }
        // The order of a lap comes from the search, which proves nothing of it.
        let has_proven_choices = plan.product.has_best_signal_changes() && !plan.has_laps();
        plan.with_proof_at_most(if has_proven_choices {
            Proof::Optimal
        } else {
            Proof::BestForChoices
        })
    };
    let on_first: FirstPlanCallback = &mut |plan| on_first(&with_task(plan.clone()));
    let outcome = match (strategy, monitor.task().rabin_automaton()) {
        (Strategy::Search, _) => PlaceSearch::new(planner, request, &monitor, token)?.plan(on_first),
        (Strategy::WholeProduct, Some(automaton)) => laps::plan(planner, request, &monitor, automaton, token, on_first),
        (Strategy::WholeProduct, None) => planner.plan(request, token, on_first),
    };
    outcome.map(with_task)
}
