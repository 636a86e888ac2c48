//! The page of [`report`](mod@super::report), for a recorded run.

use std::collections::BTreeSet;
use std::path::Path;

use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use super::error::RenderError;
use super::report::{MAX_STATES, MAX_STEPS, write_with_map};
use super::viewport::rounded;
use crate::review::{Review, ReviewedSegment, StatusSample, TraceVerdict, state_name};
use crate::task::{Monitor, TaskState};
use crate::text::shortened;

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
    let mut runs = Vec::new();
    for (number, segment) in (1..).zip(&review.missions) {
        let ending = segment.mission.as_ref().map_or("", |mission| mission.ending);
        let name = format!(
            "Mission {number}, {ending}: {}",
            shortened(&segment.task, MAX_NAME_CHARS)
        );
        runs.push(writer.run(segment, &name));
    }
    // The whole recording comes first if the user gave a task for it.
    let position = if review.whole.verdict.is_some() { 0 } else { runs.len() };
    runs.insert(position, writer.run(&review.whole, "The whole recording"));

    let suggestions = review.suggestions().map(|line| format!("It suggests {line}."));
    let warnings = review.recording.warnings.iter().map(|line| format!("Warning: {line}."));
    let mut data = json!({
        "messages": writer.messages,
        "facts": suggestions.into_iter().chain(warnings).collect::<Vec<_>>(),
    });
    data["runs"] = Value::Array(runs);
    write_with_map(path, &review.world, data)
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
            "automaton": segment.verdict.as_ref().map(automaton),
            "notes": (!statuses.is_empty()).then_some(statuses),
            "promise": forecast.map(|forecast| json!({"at": forecast.at - segment.from, "real": forecast.real_seconds})),
        });
        run["steps"] = Value::Array(self.steps(segment));
        run
    }

    /// The poses of `segment`. A long recording is thinned evenly, but every change of the task's state is kept.
    fn steps(&self, segment: &ReviewedSegment) -> Vec<Value> {
        let world = &self.review.world;
        let samples = self.review.samples(segment);
        let stride = self.review.recording.track.samples.len().div_ceil(MAX_STEPS / 2);
        let state = |index: usize| segment.verdict.as_ref().map(|verdict| verdict.states[index].code());
        let is_shown =
            |&index: &usize| index % stride == 0 || index + 1 == samples.len() || state(index) != state(index - 1);
        let step = |index: usize| {
            let sample = samples[index];
            let at = sample.position();
            json!([
                rounded(at.x),
                rounded(at.y),
                state(index),
                world.label_set(world.geometry().locate(at)),
                rounded((sample.seconds - segment.from).max(0.0)),
                rounded(sample.pose.rotation.angle()),
            ])
        };
        (0..samples.len()).filter(is_shown).map(step).collect()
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

/// The task's automaton as JSON. A task of many conjuncts has none, and a large one cannot be drawn, so for those only
/// the visited states are given.
fn automaton(verdict: &TraceVerdict) -> Value {
    let task = &verdict.task;
    let drawn = task.whole_dfa().filter(|dfa| dfa.open_states() <= MAX_STATES);
    let start = Monitor::new(task.clone()).state();
    let mut visited = vec![start];
    visited.extend(&verdict.states);
    visited.dedup();

    let mut shown = BTreeSet::from([TaskState::SATISFIED, TaskState::VIOLATED]);
    shown.extend(&visited);
    let mut edges: BTreeSet<[TaskState; 2]> = BTreeSet::new();
    if let Some(dfa) = drawn {
        shown.extend(dfa.states().map(TaskState::from_dfa));
        for from in dfa.states() {
            edges.extend(
                dfa.successors(from)
                    .into_iter()
                    .map(|to| [from, to].map(TaskState::from_dfa)),
            );
        }
    } else {
        edges.extend(visited.windows(2).map(|pair| [pair[0], pair[1]]));
    }

    let edge = |[from, to]: [TaskState; 2]| {
        // A guard that is too long to write out is no reason to lose the page.
        let guard = drawn.and_then(|dfa| dfa.guard(from.in_dfa(), |next| next == to.in_dfa()).ok());
        let guard = guard.map_or(String::new(), |guard| guard.text(task.names()));
        json!({"from": from.code(), "to": to.code(), "label": guard, "guard": guard})
    };
    let states = shown
        .iter()
        .map(|state| json!({"id": state.code(), "name": state.to_string()}));
    json!({
        "states": states.collect::<Vec<_>>(),
        "edges": edges.into_iter().filter(|[from, to]| from != to).map(edge).collect::<Vec<_>>(),
        "start": start.code(),
    })
}
