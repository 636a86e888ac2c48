//! What a plan comes to from one state and cell: its route, its probability and its time.

use super::work::{RouteForecast, WorkItem};
use crate::control::{GoalPoint, RouteSegment, seconds_along};
use crate::executor::mission::goal::{goal_predicate, regions_to_face};
use crate::executor::report::event::{Forecast, Route};
use crate::planner::PlanState;
use crate::planner::ProductState;
use crate::planner::{Assessment, ExecutablePlan, PlanStep};
use crate::world::{Cell, Point};

/// A probability whose error is below this counts as exact.
const EXACT_PROBABILITY_TOLERANCE: f64 = 1e-6;

/// Without an `assessment`, the probability is an estimate and no risk is named.
pub fn route_forecast(
    plan: &ExecutablePlan,
    from: ProductState,
    assessment: Option<Assessment>,
    job: &WorkItem,
) -> RouteForecast {
    let ProductState { state, cell } = from;
    let world = plan.world();
    let grid = world.geometry();
    let nominal = plan.nominal_route(from);
    let steps = nominal.steps;
    let shortfall = assessment
        .as_ref()
        .and_then(|assessment| assessment.check(job.minimum_probability).err());
    let refusal = shortfall.map(|error| error.to_string());
    let Assessment { guarantee, risks } = assessment.unwrap_or_else(|| Assessment {
        guarantee: nominal.estimate,
        risks: Vec::new(),
    });
    let settles = job.robot_model.is_steered;
    let unpaced_time = seconds_along(world, &route_segments(plan, state, &steps, settles), &job.robot_model);
    let forecast = Forecast {
        probability: guarantee.probability,
        is_exact: guarantee.error < EXACT_PROBABILITY_TOLERANCE,
        time: job.pace * unpaced_time,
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

/// Cuts `steps` where the state changes. A robot that `settles` goes further into each region, and on from there.
fn route_segments<'a>(
    plan: &'a ExecutablePlan,
    mut state: PlanState,
    steps: &[PlanStep],
    settles: bool,
) -> Vec<RouteSegment<'a>> {
    let world = plan.world();
    let grid = world.geometry();
    let mut stretches = Vec::new();
    let mut points: Vec<Point> = Vec::new();
    let mut onward = steps.iter().copied();
    // The steps from the place where the robot last settled, which replace the route's own for that state.
    let mut detour = Vec::new().into_iter();
    while let Some(step) = detour.next().or_else(|| onward.next()) {
        points.push(grid.centre(step.cell));
        if step.state == state {
            continue;
        }
        let hazard = plan.hazard(state).map(AsRef::as_ref);
        let before = std::mem::replace(&mut state, step.state);
        let mut berth = GoalPoint::at(world, grid.centre(step.cell));
        if settles && world.label_set(step.cell) != 0 && plan.enter(state, step.cell) == state {
            let goal = goal_predicate(plan.cursor(before), world, step.cell, plan.signals());
            berth = GoalPoint::within(world, step.cell, goal);
            points.push(berth.point);
            if let Some(rejoined) = rejoining_steps(plan, state, grid.locate(berth.point), &mut onward) {
                detour = rejoined.into_iter();
            }
        }
        let faced = regions_to_face(plan.cursor(before), world, step.cell, plan.signals(), |_| true);
        stretches.push(RouteSegment {
            heading: faced.first().filter(|_| settles).and_then(|region| region.heading),
            points: std::mem::take(&mut points),
            berth,
            hazard,
        });
    }
    stretches
}

/// The steps from `cell` to the end of `state`, if they lead to the state that the `onward` route does. That route
/// is then moved on to the same point.
fn rejoining_steps(
    plan: &ExecutablePlan,
    state: PlanState,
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
