//! The page of [`report`](super::report), for a run that was recorded.

use std::collections::BTreeSet;
use std::path::Path;

use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use super::error::RenderError;
use super::report::{MAX_STATES, MAX_STEPS, write_with_map};
use super::viewport::rounded;
use crate::review::{Review, ReviewedSegment, StatusSample, TraceVerdict, state_name};
use crate::task::TaskState;
use crate::text::shortened;

/// How much of a task stands in the list of runs.
const NAME_CHARS: usize = 40;
/// About so many of the node's statuses are shown, of all missions together, besides each change of its message.
const MAX_NOTES: usize = 2000;

pub fn replay(path: &Path, review: &Review) -> Result<(), RenderError> {
    let mut writer = SegmentWriter {
        review,
        messages: Vec::new(),
        numbers: FxHashMap::default(),
    };
    let mut runs = Vec::new();
    for (number, chapter) in (1..).zip(&review.missions) {
        let ending = chapter.mission.as_ref().map_or("", |mission| mission.ending);
        let name = format!("Mission {number}, {ending}: {}", shortened(&chapter.task, NAME_CHARS));
        runs.push(writer.run(chapter, &name));
    }
    // What was asked about comes first.
    let place = if review.whole.judgement.is_some() {
        0
    } else {
        runs.len()
    };
    runs.insert(place, writer.run(&review.whole, "The whole recording"));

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
    /// Its place among the page's messages.
    message: usize,
}

struct SegmentWriter<'a> {
    review: &'a Review,
    /// Each once, and where each stands.
    messages: Vec<&'a str>,
    numbers: FxHashMap<&'a str, usize>,
}

impl<'a> SegmentWriter<'a> {
    fn run(&mut self, chapter: &ReviewedSegment, name: &str) -> Value {
        let promise = chapter.mission.as_ref().and_then(|mission| mission.promise);
        let notes = self.notes(chapter);
        let mut run = json!({
            "name": name,
            "task": if chapter.task.is_empty() { name } else { &chapter.task },
            "summary": chapter.summary(),
            "automaton": chapter.judgement.as_ref().map(automaton),
            "notes": (!notes.is_empty()).then_some(notes),
            "promise": promise.map(|promise| json!({"at": promise.at - chapter.from, "real": promise.real_seconds})),
        });
        run["steps"] = Value::Array(self.steps(chapter));
        run
    }

    /// A long recording is thinned evenly, but for each change of state.
    fn steps(&self, chapter: &ReviewedSegment) -> Vec<Value> {
        let world = &self.review.world;
        let samples = self.review.samples(chapter);
        let stride = self.review.recording.track.samples.len().div_ceil(MAX_STEPS / 2);
        let state = |index: usize| {
            chapter
                .judgement
                .as_ref()
                .map(|judgement| judgement.states[index].code())
        };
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
                rounded((sample.seconds - chapter.from).max(0.0)),
                rounded(sample.pose.rotation.angle()),
            ])
        };
        (0..samples.len()).filter(is_shown).map(step).collect()
    }

    fn notes(&mut self, chapter: &ReviewedSegment) -> Vec<StatusJson> {
        let notes: &'a [StatusSample] = self.review.notes(chapter);
        let stride = self.review.recording.notes.list.len().div_ceil(MAX_NOTES);
        let last_seconds = self.review.samples(chapter).last().map_or(0.0, |sample| sample.seconds);
        let mut shown = Vec::new();
        for (index, note) in notes.iter().enumerate() {
            let is_news = || (note.phase, &note.message) != (notes[index - 1].phase, &notes[index - 1].message);
            if index % stride != 0 && !is_news() {
                continue;
            }
            let message = *self.numbers.entry(&note.message).or_insert_with(|| {
                self.messages.push(&note.message);
                self.messages.len() - 1
            });
            shown.push(StatusJson {
                // What was said after the last pose shows with that.
                seconds: rounded((note.seconds.min(last_seconds) - chapter.from).max(0.0)),
                state: state_name(note.phase),
                probability: note.probability,
                time_left: note.time_left,
                message,
            });
        }
        shown
    }
}

/// A long round has no automaton, and a large one is too much to draw. Of those it has the states that were passed.
fn automaton(judgement: &TraceVerdict) -> Value {
    let task = &judgement.task;
    let dfa = task.dfa();
    let is_whole = task.round().is_none() && dfa.open_states() <= MAX_STATES;
    let mut passed = vec![TaskState::from_dfa(dfa.initial())];
    passed.extend(&judgement.states);
    passed.dedup();

    let mut shown = BTreeSet::from([TaskState::SATISFIED, TaskState::VIOLATED]);
    shown.extend(&passed);
    let mut changes: BTreeSet<[TaskState; 2]> = BTreeSet::new();
    if is_whole {
        shown.extend(dfa.states().map(TaskState::from_dfa));
        for from in dfa.states() {
            changes.extend(
                dfa.successors(from)
                    .into_iter()
                    .map(|to| [from, to].map(TaskState::from_dfa)),
            );
        }
    } else {
        changes.extend(passed.windows(2).map(|pair| [pair[0], pair[1]]));
    }

    let edge = |[from, to]: [TaskState; 2]| {
        // A guard that is too long to write out is no reason to lose the page.
        let guard = is_whole
            .then(|| dfa.guard(from.in_dfa(), |next| next == to.in_dfa()).ok())
            .flatten();
        let guard = guard.map_or(String::new(), |guard| guard.text(task.names()));
        json!({"from": from.code(), "to": to.code(), "label": guard, "guard": guard})
    };
    let states = shown
        .iter()
        .map(|state| json!({"id": state.code(), "name": state.to_string()}));
    json!({
        "states": states.collect::<Vec<_>>(),
        "edges": changes.into_iter().filter(|[from, to]| from != to).map(edge).collect::<Vec<_>>(),
        "start": dfa.initial().code(),
    })
}
