//! The stops along a plan's route, and when the robot comes to each.

use crate::control::{GoalPoint, RobotModel, RouteSegment, estimate_arrival_times};
use crate::executor::mission::goal::{goal_predicate, places_reached, regions_to_face};
use crate::planner::{ExecutablePlan, PlanDfaState, PlanStep};
use crate::world::{Cell, Point};

#[derive(Clone, Debug, serde::Serialize)]
pub struct ScheduledStop {
    /// The name of a region.
    pub place: String,
    /// Where the robot goes to in it.
    pub at: [f64; 2],
    /// From the start, in s.
    pub time: f64,
}

pub struct Schedule {
    pub stops: Vec<ScheduledStop>,
    /// From the start until the robot is at rest at the end, in s. Waiting for a signal takes no time.
    pub time: f64,
}

/// The schedule of a robot that takes `steps` from `state`.
pub fn schedule(plan: &ExecutablePlan, state: PlanDfaState, steps: &[PlanStep], model: &RobotModel) -> Schedule {
    let (segments, places): (Vec<_>, Vec<_>) = route_segments(plan, state, steps, model.is_steered).into_iter().unzip();
    let times = estimate_arrival_times(plan.world(), &segments, model);
    let mut stops = Vec::new();
    for ((segment, places), &time) in segments.iter().zip(places).zip(&times) {
        let at = segment.goal_point.point.into();
        stops.extend(places.into_iter().map(|place| ScheduledStop { place, at, time }));
    }
    Schedule {
        stops,
        time: times.last().copied().unwrap_or(0.0),
    }
}

/// Splits `steps` at each change of the plan's state. If the robot `enters_regions`, each segment goes on to a goal
/// point inside its region, and the next segment starts from there. Each comes with the places that it ends in.
fn route_segments<'a>(
    plan: &'a ExecutablePlan,
    mut state: PlanDfaState,
    steps: &[PlanStep],
    enters_regions: bool,
) -> Vec<(RouteSegment<'a>, Vec<String>)> {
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
        let segment = RouteSegment {
            heading: faced
                .first()
                .filter(|_| enters_regions)
                .and_then(|region| region.heading),
            points: std::mem::take(&mut points),
            goal_point,
            hazard,
        };
        segments.push((
            segment,
            places_reached(plan.cursor(before), world, step.cell, plan.signals()),
        ));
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
