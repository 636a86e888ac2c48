//! The page of [`runs`](super::runs), for sampled runs.

use std::path::Path;

use serde_json::{Value, json};

use super::runs::{RunsPage, shown_samples};
use crate::planner::{SampledEvent, SampledRun, TaskPlan};
use crate::render::error::RenderError;
use crate::render::viewport::rounded;
use crate::review::TraceVerdict;
use crate::task::DfaState;

/// A longer run is thinned evenly to about this many steps.
const MAX_STEPS: usize = 3000;

pub struct SampledRunsPage<'a> {
    plan: &'a TaskPlan,
    page: RunsPage,
}

/// What the checklist does not show of an event.
fn remark(event: &SampledEvent) -> Option<String> {
    match event {
        SampledEvent::Signal { name, value } => Some(format!("`{name}` is assumed to become {value}")),
        SampledEvent::DoorSeen { name, is_open } => {
            Some(format!("`{name}` is {}", if *is_open { "open" } else { "shut" }))
        }
        SampledEvent::Act { .. } => None,
    }
}

impl<'a> SampledRunsPage<'a> {
    pub fn new(plan: &'a TaskPlan) -> Self {
        Self {
            plan,
            page: RunsPage::default(),
        }
    }

    /// `number` counts from 0.
    pub fn add(&mut self, number: u64, run: &SampledRun, verdict: &TraceVerdict) {
        let world = self.plan.product.world();
        let shown = shown_samples(run.cells.len(), run.cells.len().div_ceil(MAX_STEPS), Some(verdict));
        let step = |&sample: &usize| {
            let at = world.geometry().centre(run.cells[sample]);
            json!([sample, rounded(at.x), rounded(at.y), verdict.states[sample].code()])
        };
        let mut labels: Vec<(usize, Vec<&str>)> = shown
            .iter()
            .map(|&sample| (sample, world.labels(run.cells[sample]).collect()))
            .collect();
        labels.dedup_by(|later, earlier| later.1 == earlier.1);
        let mut remarks: Vec<(usize, String)> = run
            .events
            .iter()
            .filter_map(|(sample, event)| Some((*sample, remark(event)?)))
            .collect();
        remarks.dedup_by(|later, earlier| later.1 == earlier.1);
        let ending = match run.end {
            DfaState::SATISFIED if self.plan.has_laps() => "laps done",
            DfaState::SATISFIED => "satisfied",
            _ if run.failure.is_some() => "failed",
            _ => "unfinished",
        };
        let data = json!({
            "name": format!("Run {}: {ending}", number + 1),
            "steps": shown.iter().map(step).collect::<Vec<Value>>(),
            "labels": labels,
            "remarks": remarks,
            "has_laps": self.plan.has_laps(),
            "failure": run.failure.as_ref().map(|text| json!({"sample": run.cells.len() - 1, "text": text})),
        });
        self.page.add(data, Some(verdict));
    }

    /// `summary` is a line for the top of the page, and `facts` are listed below it.
    pub fn write(self, path: &Path, summary: &str, facts: &[String]) -> Result<(), RenderError> {
        let data = json!({"task": self.plan.whole_task.text(), "summary": summary, "facts": facts});
        self.page.write(path, self.plan.product.world(), data)
    }
}
