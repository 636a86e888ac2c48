//! The forecast of a plan from one product state: its nominal route, its probability of success and its travel time.

use super::schedule::schedule;
use super::work::{RouteForecast, WorkItem};
use crate::executor::report::event::{Forecast, Route};
use crate::planner::{Assessment, ExecutablePlan, ProductState};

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
    let schedule = schedule(plan, state, &steps, &item.robot_model, item.pace);
    let forecast = Forecast {
        probability: evaluation.probability,
        is_exact: evaluation.error < EXACT_PROBABILITY_TOLERANCE,
        time: schedule.time,
        unpaced_time: schedule.unpaced_time,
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
        schedule,
    }
}
