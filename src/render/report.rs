//! One self-contained page that replays sampled runs beside the task's automaton.

use std::collections::BTreeSet;
use std::io::Cursor;
use std::path::Path;

use base64::Engine;
use serde_json::{Value, json};

use super::canvas::RenderError;
use super::raster::{View, name_places, paint};
use crate::planner::{Plan, Run};
use crate::task::DfaState;

/// Of a larger automaton, only the states that the runs visit are drawn.
const MAX_STATES: usize = 24;
const MAX_STEPS: usize = 50_000;

/// `summary` is a line of text for the top of the page.
pub fn report(path: &Path, plan: &Plan, runs: &[Run], summary: &str) -> Result<(), RenderError> {
    let (world, task) = (plan.product.world(), &plan.product.request.task);
    let view = View::of(world, 1000);
    let mut png = Cursor::new(Vec::new());
    paint(world, &view, |_| None)
        .write_to(&mut png, image::ImageFormat::Png)
        .map_err(|error| RenderError::new(path, error))?;

    let step = |&(state, cell): &(DfaState, _)| {
        let at = world.geometry().centre(cell);
        json!([
            (at.x * 1e4).round() / 1e4,
            (at.y * 1e4).round() / 1e4,
            state.code(),
            world.label_set(cell)
        ])
    };
    let run = |run: &Run| json!({"steps": run.iter().take(MAX_STEPS).map(step).collect::<Vec<_>>(), "end": run.last().map(|end| end.0.code())});
    let region = |index: &usize| &world.spec().regions[*index].name;
    let data = json!({
        "task": task.text(),
        "summary": summary,
        "map": format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(png.into_inner())),
        "view": {"left": view.low.x, "top": view.high.y, "scale": f64::from(view.size.0) / (view.high.x - view.low.x), "size": view.size},
        "regions": name_places(world).iter().map(|(index, at)| json!({"name": region(index), "x": at.x, "y": at.y})).collect::<Vec<_>>(),
        "labels": world.labeling().sets().iter().map(|set| set.regions.iter().map(region).collect()).collect::<Vec<Vec<_>>>(),
        "automaton": automaton(plan, runs),
        "runs": runs.iter().map(run).collect::<Vec<_>>(),
    });
    // With no `<` in it, nothing in the data can end the script element or start a comment.
    let page = include_str!("report.html").replacen("/*DATA*/", &data.to_string().replace('<', "\\u003c"), 1);
    std::fs::write(path, page).map_err(|error| RenderError::new(path, error))
}

/// The states, and the transitions that can be taken on this map, each with the places that do so and its full guard.
fn automaton(plan: &Plan, runs: &[Run]) -> Value {
    let (product, task) = (&plan.product, &plan.product.request.task);
    let mut states: BTreeSet<DfaState> = runs.iter().flatten().map(|(state, _)| *state).collect();
    let live = product.components().concat();
    states.extend(
        live.iter()
            .filter(|_| live.len() <= MAX_STATES)
            .chain(&[DfaState::SATISFIED, DfaState::VIOLATED]),
    );
    let mut edges = Vec::new();
    for &from in states.iter().filter(|state| state.is_open()) {
        let targets: BTreeSet<DfaState> = product
            .alphabet
            .occurring()
            .map(|letter| product.next(from, letter))
            .collect();
        for &to in targets.iter().filter(|&to| *to != from && states.contains(to)) {
            let guard = task
                .dfa()
                .guard(from, |next| next == to)
                .map_or("…".to_owned(), |guard| guard.text(task.names()));
            let letters = product
                .alphabet
                .occurring()
                .filter(|&letter| product.next(from, letter) == to);
            let label = letters
                .map(|letter| product.alphabet.describe(letter, task.names()))
                .collect::<Vec<_>>()
                .join(", ");
            edges.push(json!({"from": from.code(), "to": to.code(), "label": label, "guard": guard}));
        }
    }
    let state = |state: &DfaState| json!({"id": state.code(), "name": state.to_string()});
    json!({"states": states.iter().map(state).collect::<Vec<_>>(), "edges": edges, "start": product.request.state.code()})
}
