//! The page of [`runs`](super::runs), for a recorded run.

use std::path::Path;

use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use super::map_data::region_data;
use super::runs::{RunsPage, shown_samples};
use crate::render::error::RenderError;
use crate::render::viewport::rounded;
use crate::review::{Review, ReviewedSegment, StatusSample, state_name};
use crate::task::TaskState;
use crate::text::shortened;

/// A longer recording is thinned evenly to about this many poses.
const MAX_POSES: usize = 20_000;
/// Regions that move more often in one run are thinned to about this many positions.
const MAX_REGION_CHANGES: usize = 2000;
/// How much of a task is shown in the list of runs.
const MAX_NAME_CHARS: usize = 40;
/// The node's statuses are thinned to about this many in all. Every change of state or message is shown as well.
const MAX_STATUSES: usize = 2000;

pub fn replay(path: &Path, review: &Review) -> Result<(), RenderError> {
    let mut writer = SegmentWriter {
        review,
        messages: Vec::new(),
        message_indices: FxHashMap::default(),
    };
    let mut page = RunsPage::default();
    for (number, segment) in (1..).zip(&review.missions) {
        let ending = segment.mission.as_ref().map_or("", |mission| mission.ending);
        let name = format!(
            "Mission {number}, {ending}: {}",
            shortened(&segment.task, MAX_NAME_CHARS)
        );
        page.add(writer.run(segment, &name), segment.verdict.as_ref());
    }
    page.add(
        writer.run(&review.whole, "The whole recording"),
        review.whole.verdict.as_ref(),
    );
    // The whole recording comes first if the user gave a task for it.
    if review.whole.verdict.is_some() {
        page.runs.rotate_right(1);
    }

    let suggestions = review.suggestions().map(|line| format!("It suggests {line}."));
    let warnings = review.recording.warnings.iter().map(|line| format!("Warning: {line}."));
    let data = json!({
        "messages": writer.messages,
        "facts": suggestions.into_iter().chain(warnings).collect::<Vec<_>>(),
    });
    page.write(path, &review.world, data)
}

fn region_changes(segment: &ReviewedSegment) -> Vec<Value> {
    let changes = &segment.labels.regions;
    let thinned = changes
        .iter()
        .step_by(changes.len().div_ceil(MAX_REGION_CHANGES).max(1));
    thinned
        .map(|(sample, regions)| json!([sample, regions.iter().map(region_data).collect::<Vec<_>>()]))
        .collect()
}

#[derive(Serialize)]
struct StatusJson {
    seconds: f64,
    state: String,
    probability: f64,
    time_left: f64,
    /// An index into the page's `messages`.
    message: usize,
}

struct SegmentWriter<'a> {
    review: &'a Review,
    /// The distinct status messages.
    messages: Vec<&'a str>,
    /// The index of each message in `messages`.
    message_indices: FxHashMap<&'a str, usize>,
}

impl<'a> SegmentWriter<'a> {
    fn run(&mut self, segment: &ReviewedSegment, name: &str) -> Value {
        let forecast = segment.mission.as_ref().and_then(|mission| mission.forecast);
        let statuses = self.statuses(segment);
        let mut run = json!({
            "name": name,
            "task": if segment.task.is_empty() { name } else { &segment.task },
            "summary": segment.summary(),
            "labels": segment.labels.labels,
            "regions": region_changes(segment),
            "gaps": segment.labels.gaps.iter().map(|gap| gap.sample).collect::<Vec<_>>(),
            "failure": self.failure(segment),
            "notes": (!statuses.is_empty()).then_some(statuses),
            "promise": forecast.map(|forecast| json!({"at": forecast.at - segment.from, "real": forecast.real_seconds})),
        });
        run["steps"] = Value::Array(self.steps(segment));
        run
    }

    /// The violation that the track shows, or else the failure that the node has reported.
    fn failure(&self, segment: &ReviewedSegment) -> Option<Value> {
        let violated = segment
            .verdict
            .as_ref()
            .filter(|verdict| verdict.end() == TaskState::VIOLATED);
        if let Some(decision) = violated.and_then(|verdict| verdict.decision.as_ref()) {
            let text = match &decision.missed_deadline {
                Some(deadline) => format!("the time of `{deadline}` is up"),
                None if decision.true_names.is_empty() => "the task is violated".to_owned(),
                None => format!("the task is violated by `{}`", decision.true_names.join("` and `")),
            };
            return Some(json!({"sample": decision.sample, "text": text}));
        }
        segment.mission.as_ref().filter(|mission| mission.ending == "failed")?;
        Some(
            json!({"sample": self.review.samples(segment).len() - 1, "text": &*self.review.statuses(segment).last()?.message}),
        )
    }

    fn steps(&self, segment: &ReviewedSegment) -> Vec<Value> {
        let samples = self.review.samples(segment);
        let stride = self.review.recording.track.samples.len().div_ceil(MAX_POSES);
        let mut shown = shown_samples(samples.len(), stride, segment.verdict.as_ref());
        shown.extend(segment.labels.gaps.iter().flat_map(|gap| [gap.sample - 1, gap.sample]));
        let step = |index: usize| {
            let sample = samples[index];
            let at = sample.position();
            json!([
                index,
                rounded(at.x),
                rounded(at.y),
                segment.verdict.as_ref().map(|verdict| verdict.states[index].code()),
                rounded((sample.seconds - segment.from).max(0.0)),
                rounded(sample.pose.rotation.angle()),
            ])
        };
        shown.into_iter().map(step).collect()
    }

    fn statuses(&mut self, segment: &ReviewedSegment) -> Vec<StatusJson> {
        let statuses: &'a [StatusSample] = self.review.statuses(segment);
        let stride = self.review.recording.status_log.samples.len().div_ceil(MAX_STATUSES);
        let last_seconds = self.review.samples(segment).last().map_or(0.0, |sample| sample.seconds);
        let mut shown = Vec::new();
        for (index, status) in statuses.iter().enumerate() {
            let has_changed =
                || (status.phase, &status.message) != (statuses[index - 1].phase, &statuses[index - 1].message);
            if index % stride != 0 && !has_changed() {
                continue;
            }
            let message = *self.message_indices.entry(&status.message).or_insert_with(|| {
                self.messages.push(&status.message);
                self.messages.len() - 1
            });
            shown.push(StatusJson {
                // A status after the last pose is shown at that pose.
                seconds: rounded((status.seconds.min(last_seconds) - segment.from).max(0.0)),
                state: state_name(status.phase),
                probability: status.probability,
                time_left: status.time_left,
                message,
            });
        }
        shown
    }
}
