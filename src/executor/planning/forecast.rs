//! The forecast of a plan from one product state: its nominal route, its probability of success and its travel time.

use super::work::{RouteForecast, WorkItem};
use crate::control::{GoalPoint, RouteSegment, estimate_travel_time};
use crate::executor::mission::goal::{goal_predicate, regions_to_face};
use crate::executor::report::event::{Forecast, Route};
use crate::planner::{Assessment, ExecutablePlan, PlanDfaState, PlanStep, ProductState};
use crate::world::{Cell, Point};

/// A probability whose error bound is below this counts as exact.
const EXACT_PROBABILITY_TOLERANCE: f64 = 1e-6;

/// Without an `assessment`, the probability is an estimate and no risk is named.
pub fn route_forecast(
    plan: &ExecutablePlan,
    from: ProductState,
    assessment: Option<Assessment>,
    item: &WorkItem,
) -> RouteForecast {
    let ProductState { state, cell } = from;
    let world = plan.world();
    let grid = world.geometry();
    let nominal = plan.nominal_route(from);
    let steps = nominal.steps;
    let shortfall = assessment
        .as_ref()
        .and_then(|assessment| assessment.check(item.minimum_probability).err());
    let refusal = shortfall.map(|error| error.to_string());
    let Assessment { evaluation, risks } = assessment.unwrap_or_else(|| Assessment {
        evaluation: nominal.estimate,
        risks: Vec::new(),
    });
    let enters_regions = item.robot_model.is_steered;
    let unpaced_time = estimate_travel_time(
        world,
        &route_segments(plan, state, &steps, enters_regions),
        &item.robot_model,
    );
    let forecast = Forecast {
        probability: evaluation.probability,
        is_exact: evaluation.error < EXACT_PROBABILITY_TOLERANCE,
        time: item.pace * unpaced_time,
        unpaced_time,
        path_length: nominal.length,
        assumptions: nominal.assumptions,
        is_for_lap: plan.has_laps(),
        dropped: plan.dropped_goals().to_vec(),
        risks: risks.clone(),
        refusal,
    };
    let mut points = vec![grid.centre(cell)];
    points.extend(steps.iter().map(|step| grid.centre(step.cell)));
    RouteForecast {
        route: Route {
            plan: plan.clone(),
            state,
            points,
            risks,
        },
        forecast,
    }
}

/// Splits `steps` at each change of the plan's state. If the robot `enters_regions`, each segment goes on to a goal
/// point inside its region, and the next segment starts from there.
fn route_segments<'a>(
    plan: &'a ExecutablePlan,
    mut state: PlanDfaState,
    steps: &[PlanStep],
    enters_regions: bool,
) -> Vec<RouteSegment<'a>> {
    let world = plan.world();
    let grid = world.geometry();
    let mut segments = Vec::new();
    let mut points: Vec<Point> = Vec::new();
    let mut onward = steps.iter().copied();
    // The steps from the last goal point, which replace the nominal route's steps in the present state.
    let mut detour = Vec::new().into_iter();
    while let Some(step) = detour.next().or_else(|| onward.next()) {
        points.push(grid.centre(step.cell));
        if step.state == state {
            continue;
        }
        let hazard = plan.hazard(state).map(AsRef::as_ref);
        let before = std::mem::replace(&mut state, step.state);
        let mut goal_point = GoalPoint::at(world, grid.centre(step.cell));
        if enters_regions && world.label_set(step.cell) != 0 && plan.enter(state, step.cell) == state {
            let goal = goal_predicate(plan.cursor(before), world, step.cell, plan.signals());
            goal_point = GoalPoint::within(world, step.cell, goal);
            points.push(goal_point.point);
            if let Some(rejoined) = rejoining_steps(plan, state, grid.locate(goal_point.point), &mut onward) {
                detour = rejoined.into_iter();
            }
        }
        let faced = regions_to_face(plan.cursor(before), world, step.cell, plan.signals(), |_| true);
        segments.push(RouteSegment {
            heading: faced
                .first()
                .filter(|_| enters_regions)
                .and_then(|region| region.heading),
            points: std::mem::take(&mut points),
            goal_point,
            hazard,
        });
    }
    segments
}

/// The policy's steps from `cell` until it leaves `state`, if it leaves for the same state as the `onward` route does.
/// `onward` is then advanced to that change of state.
fn rejoining_steps(
    plan: &ExecutablePlan,
    state: PlanDfaState,
    cell: Cell,
    onward: &mut (impl Iterator<Item = PlanStep> + Clone),
) -> Option<Vec<PlanStep>> {
    let mut rest = onward.clone();
    let next_state = rest.find(|step| step.state != state)?.state;
    let mut steps = Vec::new();
    for step in plan.steps(state, cell) {
        steps.push(step);
        if step.state == next_state {
            *onward = rest;
            return Some(steps);
        }
        if step.state != state {
            break;
        }
    }
    None
}
