//! One self-contained page that replays sampled runs beside the task's automaton.
//!
//! The page is `report.html`. This file makes the JSON that `report.js` reads.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::{Value, json};

use super::error::RenderError;
use super::name_anchors::name_anchors;
use super::page::Page;
use super::raster::paint;
use super::viewport::{Viewport, rounded};
use crate::options::LetterId;
use crate::planner::{Product, SampledRun, TaskPlan};
use crate::task::DfaState;
use crate::world::World;

const PAGE: Page = Page {
    markup: include_str!("report.html"),
    scripts: &[include_str!("report.js")],
};

/// If an automaton has more states than this, only those that the runs visit are drawn.
pub(super) const MAX_STATES: usize = 24;
/// How much of each run is replayed.
pub(super) const MAX_STEPS: usize = 50_000;

/// `summary` is a line of text for the top of the page.
pub fn report(path: &Path, plan: &TaskPlan, runs: &[SampledRun], summary: &str) -> Result<(), RenderError> {
    let product = &plan.product;
    let world = product.world();
    let replays: Vec<Value> = runs.iter().map(|run| replay(world, run)).collect();
    let data = json!({
        "task": product.request.task.text(),
        "summary": summary,
        "success": if plan.has_laps() { "laps done" } else { "satisfied" },
        "automaton": automaton(product, runs),
        "runs": replays,
    });
    write_with_map(path, world, data)
}

/// Adds the map and its regions to `data`, which holds the runs, and writes the page.
pub(super) fn write_with_map(path: &Path, world: &World, mut data: Value) -> Result<(), RenderError> {
    let view = Viewport::of(world);
    data["view"] = json!({
        "left": view.low.x,
        "top": view.high.y,
        "scale": view.pixels_per_metre(),
        "size": [view.size.width, view.size.height],
    });
    data["regions"] = json!(placed_names(world));
    data["labels"] = json!(names_by_label_set(world));
    PAGE.write(path, &paint(world, &view, |_| None), data)
}

fn placed_names(world: &World) -> Vec<Value> {
    let mut names = Vec::new();
    for (region, at) in name_anchors(world) {
        let name = &world.spec().regions[region].name;
        names.push(json!({"name": name, "x": at.x, "y": at.y}));
    }
    names
}

fn names_by_label_set(world: &World) -> Vec<Vec<&str>> {
    let name = |region: &usize| world.spec().regions[*region].name.as_str();
    let sets = world.labeling().sets();
    sets.iter().map(|set| set.regions.iter().map(name).collect()).collect()
}

/// Each step is `[x, y, DFA state, label set]`.
fn replay(world: &World, run: &SampledRun) -> Value {
    let mut steps = Vec::new();
    for &(state, cell) in run.iter().take(MAX_STEPS) {
        let at = world.geometry().centre(cell);
        steps.push(json!([
            rounded(at.x),
            rounded(at.y),
            state.code(),
            world.label_set(cell)
        ]));
    }
    let end = run.last().map(|(state, _)| state.code());
    json!({"steps": steps, "end": end})
}

/// The states, and the transitions that can be taken on this map.
fn automaton(product: &Product, runs: &[SampledRun]) -> Value {
    let shown = shown_states(product, runs);
    let mut states = Vec::new();
    let mut edges = Vec::new();
    for &from in &shown {
        states.push(json!({"id": from.code(), "name": state_name(product, from)}));
        if !from.is_open() {
            continue;
        }
        let letters = product.alphabet.occurring();
        let successors: BTreeSet<DfaState> = letters.map(|letter| successor(product, from, letter)).collect();
        for &to in successors.intersection(&shown) {
            if to != from {
                edges.push(edge(product, from, to));
            }
        }
    }
    json!({"states": states, "edges": edges, "start": product.request.state.code()})
}

/// The state after reading `letter`. The end of a lap leads to the start of the next.
fn successor(product: &Product, from: DfaState, letter: LetterId) -> DfaState {
    rewound(product, product.next(from, letter))
}

fn rewound(product: &Product, state: DfaState) -> DfaState {
    product.itinerary().map_or(state, |itinerary| itinerary.rewound(state))
}

/// The task's own state, and on a lap also the number of the stop that comes next.
fn state_name(product: &Product, state: DfaState) -> String {
    let Some(itinerary) = product.itinerary() else {
        return state.to_string();
    };
    if state == DfaState::SATISFIED {
        return "laps done".to_owned();
    }
    let own = itinerary.task_state(state);
    match itinerary.sets_passed(state) {
        Some(position) => format!("{own}, stop {}", position + 1),
        None => own.to_string(),
    }
}

fn shown_states(product: &Product, runs: &[SampledRun]) -> BTreeSet<DfaState> {
    let mut shown = BTreeSet::from([DfaState::SATISFIED, DfaState::VIOLATED]);
    for &(state, _) in runs.iter().flatten() {
        shown.insert(state);
    }
    let mut live = product.components().concat();
    live.retain(|&state| rewound(product, state) == state);
    if live.len() <= MAX_STATES {
        shown.extend(live);
    }
    shown
}

/// A transition as JSON. Its label lists the letters on this map that take it, and its guard is the full formula.
fn edge(product: &Product, from: DfaState, to: DfaState) -> Value {
    let task = &product.request.task;
    let guard = match task.dfa().guard(from, |next| rewound(product, next) == to) {
        Ok(guard) => guard.text(task.names()),
        // The guard is too long to write out, which is no reason to lose the page.
        Err(_) => "…".to_owned(),
    };
    let letters: Vec<String> = product
        .alphabet
        .occurring()
        .filter(|&letter| successor(product, from, letter) == to)
        .map(|letter| product.alphabet.describe(letter, task.names()))
        .collect();
    json!({"from": from.code(), "to": to.code(), "label": letters.join(", "), "guard": guard})
}
