//! The forecast of a plan from one product state: its nominal route, its probability of success and its travel time.

use super::charging::{ChargerDistances, ChargingInputs};
use super::schedule::schedule;
use super::timeliness::Timeliness;
use super::work::{RouteForecast, WorkItem};
use crate::executor::report::event::{Forecast, Route};
use crate::planner::{Assessment, DoorBranch, ExecutablePlan, PlanError, ProductState};

/// A probability whose error bound is below this counts as exact.
const EXACT_PROBABILITY_TOLERANCE: f64 = 1e-6;

/// Without an `assessment`, the probability is an estimate and no risk is named.
pub fn route_forecast(
    plan: &ExecutablePlan,
    from: ProductState,
    assessment: Option<Assessment>,
    item: &WorkItem,
    distances: Option<&ChargerDistances>,
) -> RouteForecast {
    let ProductState { state, cell } = from;
    let world = plan.world();
    let grid = world.geometry();
    let nominal = plan.nominal_route(from);
    let steps = nominal.steps;
    let mut schedule = schedule(plan, state, &steps, &item.robot_model, item.times.pace);
    let charging =
        world
            .spec()
            .battery
            .as_ref()
            .zip(item.battery)
            .zip(distances)
            .map(|((battery, model), distances)| {
                let speed = item.robot_model.limits.max_linear_speed / item.times.pace;
                ChargingInputs {
                    battery,
                    model,
                    distances,
                    speed,
                }
                .plan(&mut schedule, cell)
            });
    let timeliness = Timeliness::new(plan, &schedule, item.now, item.times);
    let is_assessed = assessment.is_some();
    let mut assessment = assessment.unwrap_or_else(|| Assessment {
        evaluation: nominal.estimate,
        risks: Vec::new(),
    });
    assessment.evaluation.probability *= timeliness.probability;
    let out_of_range = charging.clone().and_then(Result::err);
    let too_risky = is_assessed
        .then(|| assessment.check(item.minimum_probability).err())
        .flatten();
    let refusal = out_of_range.or(timeliness.check().err()).or(too_risky);
    let Assessment { evaluation, risks } = assessment;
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
        refusal: refusal.as_ref().map(PlanError::to_string),
        route: Vec::new(),
        warnings: timeliness.warnings(),
        hinges: plan
            .door_figures()
            .iter()
            .flat_map(|doors| &doors.branches)
            .map(DoorBranch::to_string)
            .collect(),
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
        charging,
        refusal,
    }
}
