//! The page that replays runs beside their checklists and automata. This file makes the JSON that `run/player.js` reads.
//!
//! Whatever happens in a run names its *sample*, the index of a pose or of a sampled step. Not every sample is shown.

use std::collections::BTreeSet;
use std::path::Path;

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::map_data::map_data;
use super::page::{CHECKLIST_SCRIPT, Page};
use crate::render::error::RenderError;
use crate::review::TraceVerdict;
use crate::task::TaskState;
use crate::world::World;

const PAGE: Page = Page {
    markup: include_str!("run/page.html"),
    scripts: &[
        CHECKLIST_SCRIPT,
        include_str!("run/automaton.js"),
        include_str!("run/player.js"),
    ],
};

/// If an automaton has more states than this, only those that the run visits are drawn.
const MAX_STATES: usize = 24;

#[derive(Default)]
pub struct RunsPage {
    pub runs: Vec<Value>,
    /// By its JSON, the index of each automaton. Most runs share theirs with others.
    automata: FxHashMap<String, usize>,
}

/// Every `stride`th of `count` samples, the last, and those at which the task's state changes or a stop ends.
pub fn shown_samples(count: usize, stride: usize, verdict: Option<&TraceVerdict>) -> BTreeSet<usize> {
    let mut shown: BTreeSet<usize> = (0..count).step_by(stride).chain([count - 1]).collect();
    if let Some(TraceVerdict { states, stops, .. }) = verdict {
        shown.extend((1..count).filter(|&index| states[index] != states[index - 1]));
        shown.extend(stops.iter().filter_map(|(sample, _)| *sample));
    }
    shown
}

impl RunsPage {
    /// Adds `run`, with the keys that come from its `verdict`.
    pub fn add(&mut self, mut run: Value, verdict: Option<&TraceVerdict>) {
        if let Some(verdict) = verdict {
            let count = self.automata.len();
            run["automaton"] = json!(self.automata.entry(automaton(verdict).to_string()).or_insert(count));
            run["lap_ends"] = json!(verdict.lap_ends);
            run["has_laps"] = json!(!verdict.lap_ends.is_empty() || run["has_laps"] == true);
            let stops = verdict.stops.iter().map(|(sample, stop)| {
                json!({"sample": sample, "place": stop.place, "act": stop.act, "state": stop.state as u8, "reason": stop.reason, "lap": stop.lap})
            });
            run["stops"] = stops.collect();
        }
        self.runs.push(run);
    }

    /// `data` has the page's other keys.
    pub fn write(self, path: &Path, world: &World, mut data: Value) -> Result<(), RenderError> {
        let mut automata = vec![Value::Null; self.automata.len()];
        for (text, index) in self.automata {
            automata[index] = serde_json::from_str(&text).unwrap_or_default();
        }
        data["automata"] = automata.into();
        data["map"] = map_data(world);
        data["runs"] = self.runs.into();
        PAGE.write(path, &data)
    }
}

/// The task's automaton as JSON. A task of many conjuncts has none, and a large one cannot be drawn, so for those only
/// the visited states are given.
fn automaton(verdict: &TraceVerdict) -> Value {
    let task = &verdict.task;
    let drawn = task
        .whole_dfa()
        .filter(|dfa| verdict.has_one_automaton && dfa.open_states() <= MAX_STATES);
    let start = verdict.start;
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
