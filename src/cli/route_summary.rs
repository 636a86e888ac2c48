//! A plan's route without slips, with its stops and their times.

use std::io::{self, Write};

use serde::Serialize;

use super::field::write_field;
use crate::control::{Limits, RobotModel};
use crate::executor::{ScheduledStop, schedule};
use crate::locate::Velocity;
use crate::planner::{ExecutablePlan, PlanStep, TaskPlan};
use crate::text::printable;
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
}

impl RouteSummary {
    /// The route of a robot that starts at rest with this `yaw`, and has the node's default limits but for its `speed`.
    pub fn new(plan: &TaskPlan, yaw: f64, speed: f64) -> Self {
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
        let schedule = schedule(&plan, start.state, &steps, &model, 1.0);
        let cells = std::iter::once(start.cell).chain(steps.iter().map(|step| step.cell));
        Self {
            stops: schedule.stops,
            expected_time: (!steps.is_empty() || !start.state.is_open()).then_some(schedule.time),
            route: cells.map(|cell| grid.centre(cell).into()).collect(),
        }
    }

    pub fn places(&self) -> Vec<String> {
        self.stops.iter().map(|stop| stop.place.clone()).collect()
    }

    /// Writes a line for each stop.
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
        match self.stops.len() - listed.len() {
            0 => Ok(()),
            more => write_field(out, "", &format!("and {more} more, which --json lists")),
        }
    }
}
