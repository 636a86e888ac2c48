//! A plan's route without slips, with its stops and their times.

use std::io::{self, Write};

use serde::Serialize;

use super::field::{write_field, write_list};
use super::setup::Setup;
use crate::control::{Limits, RobotModel};
use crate::executor::{
    BatteryModel, ChargerDistances, ChargingInputs, DeadlineForecast, ScheduledStop, Timeliness, schedule,
};
use crate::locate::Velocity;
use crate::planner::{ExecutablePlan, PlanError, PlanStep, TaskPlan, TimeModel};
use crate::text::printable;
use crate::time::RosTime;
use crate::world::Pose;

/// So many stops are shown as text. The JSON has them all.
const MAX_LISTED_STOPS: usize = 60;

/// The fields are keys of the JSON.
#[derive(Serialize)]
pub struct RouteSummary {
    stops: Vec<ScheduledStop>,
    /// In s. `None` if the policy has no route.
    expected_time: Option<f64>,
    /// The centres of its cells, from the start.
    route: Vec<[f64; 2]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    deadlines: Vec<DeadlineForecast>,
    /// The probability that a run which does the task is on time.
    #[serde(skip)]
    pub on_time: f64,
    /// Why the node would refuse the task for its time or for the battery.
    #[serde(skip)]
    pub refusal: Option<PlanError>,
}

impl RouteSummary {
    /// The route of a robot that starts at rest as `setup` says, and has the node's default limits but for its speed.
    pub fn new(plan: &TaskPlan, setup: &Setup) -> Self {
        let Setup { yaw, speed, .. } = *setup;
        let steps: Vec<PlanStep> = plan.route().into_iter().map(PlanStep::from).collect();
        let plan = ExecutablePlan::new(plan.clone());
        let start = plan.start();
        let grid = plan.world().geometry();
        let model = RobotModel {
            limits: Limits {
                max_linear_speed: speed,
                ..Limits::default()
            },
            pose: Pose::new(grid.centre(start.cell).coords, yaw),
            velocity: Velocity::ZERO,
            delay: 0.0,
            uses_optimiser: true,
            is_steered: true,
        };
        let mut schedule = schedule(&plan, start.state, &steps, &model, 1.0);
        let distances = ChargerDistances::new(
            &setup.world,
            plan.task().formula(),
            |name| setup.signals.contains(name),
            None,
        );
        let out_of_range =
            plan.world()
                .spec()
                .battery
                .as_ref()
                .zip(distances.as_deref())
                .and_then(|(battery, distances)| {
                    let model = BatteryModel::stated(battery, setup.battery_level);
                    ChargingInputs {
                        battery,
                        model,
                        distances,
                        speed,
                    }
                    .plan(&mut schedule, start.cell)
                    .err()
                });
        let timeliness = Timeliness::new(&plan, &schedule, RosTime::ZERO, TimeModel::default());
        let cells = std::iter::once(start.cell).chain(steps.iter().map(|step| step.cell));
        Self {
            refusal: out_of_range.or(timeliness.check().err()),
            on_time: timeliness.probability,
            deadlines: timeliness.deadlines,
            stops: schedule.stops,
            expected_time: (!steps.is_empty() || !start.state.is_open()).then_some(schedule.time),
            route: cells.map(|cell| grid.centre(cell).into()).collect(),
        }
    }

    pub fn places(&self) -> Vec<String> {
        self.stops.iter().map(|stop| stop.place.clone()).collect()
    }

    /// Writes a line for each stop and each deadline.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let listed = &self.stops[..self.stops.len().min(MAX_LISTED_STOPS)];
        let width = listed.last().map_or(0, |last| format!("{:.0}", last.time).len());
        for (index, ScheduledStop { place, act, time, .. }) in listed.iter().enumerate() {
            let parts = [Some(place).filter(|place| !place.is_empty()), act.as_ref()];
            let stop: Vec<&str> = parts.into_iter().flatten().map(String::as_str).collect();
            write_field(
                out,
                if index == 0 { "stops" } else { "" },
                &format!("{time:width$.0} s  {}", printable(&stop.join(": "))),
            )?;
        }
        if self.stops.len() > listed.len() {
            write_field(
                out,
                "",
                &format!("and {} more, which --json lists", self.stops.len() - listed.len()),
            )?;
        }
        write_list(out, "deadline", self.deadlines.iter().map(DeadlineForecast::text))
    }
}
