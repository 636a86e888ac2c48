//! Why a task cannot be done, in terms that an operator can act on.

use super::product::Product;
use super::{PlanError, Request, Settings};
use crate::options::LetterId;
use crate::task::{DfaState, Prop, quote};
use crate::world::{Cell, Move};

pub fn check_start(request: &Request) -> Result<(), PlanError> {
    let (world, at) = (&request.world, request.world.geometry().centre(request.cell));
    let problem = match world.geometry().index(request.cell) {
        None => "is off the map",
        Some(_) if !world.is_free(request.cell) => {
            "is blocked: it is in an obstacle or unknown space, or within the robot's radius of one"
        }
        Some(_) => return Ok(()),
    };
    Err(PlanError::Invalid(format!(
        "the start ({:.2}, {:.2}) {problem}",
        at.x, at.y
    )))
}

pub fn over_budget(bytes: usize, settings: &Settings) -> PlanError {
    PlanError::Invalid(format!(
        "this task needs {:.1} MiB, and the memory budget is {:.1} MiB; raise the budget or `cell_size`",
        bytes as f64 / f64::from(1 << 20),
        settings.memory_budget as f64 / f64::from(1 << 20)
    ))
}

/// Visits what can be reached from the start in `layers` copies of the grid. `enter` gives the layer on arrival in
/// a cell, or `None` where the search goes no further. A diagonal move needs both cells beside it, so it adds nothing.
fn search(product: &Product, (layers, first): (usize, usize), mut enter: impl FnMut(usize, Cell) -> Option<usize>) {
    let (world, grid) = (product.world(), product.world().geometry());
    let (mut seen, mut stack) = (vec![Vec::new(); layers], vec![(first, product.request.cell)]);
    while let Some((layer, cell)) = stack.pop() {
        for to in world
            .spec()
            .motion
            .commands()
            .filter_map(|command: Move| world.land(cell, Some(command)))
        {
            let Some(next) = enter(layer, to) else { continue };
            seen[next].resize(grid.area(), false);
            if !std::mem::replace(&mut seen[next][grid.offset(to)], true) {
                stack.push((next, to));
            }
        }
    }
}

/// By letter, whether the robot can get to it without passing a letter that is not `passable`.
fn reachable(product: &Product, passable: &[bool]) -> Vec<bool> {
    let mut reached = vec![false; passable.len()];
    reached[product.letter_at(product.request.cell)] = true;
    search(product, (1, 0), |_, cell| {
        let letter = product.letter_at(cell);
        reached[letter] = true;
        passable[letter].then_some(0)
    });
    reached
}

/// By letter, whether any state of the task allows it.
fn allowed(product: &Product) -> Vec<bool> {
    let states = || product.request.task.dfa().states();
    (0..product.alphabet.letters.len())
        .map(|letter| states().any(|state| product.next(state, letter) != DfaState::VIOLATED))
        .collect()
}

/// Whether the letters that the robot can get to are too few for the task, in any order.
pub fn is_cut_off(product: &Product) -> bool {
    let reached = reachable(product, &allowed(product));
    product.ranks_over(|letter| reached[letter])[product.request.state.index()].is_none()
}

/// The error for a product whose start has no value.
pub fn failure(product: &Product, settings: &Settings) -> PlanError {
    let Request { task, state, world, .. } = &product.request;
    if task.dfa().initial() == DfaState::VIOLATED {
        return PlanError::Impossible("the formula contradicts itself".to_owned());
    }
    if !state.is_open() {
        let here = describe(product, product.letter_at(product.request.cell));
        return PlanError::Impossible(format!("it is violated where the robot stands, {here}"));
    }
    let is_cut_off = is_cut_off(product);
    if !is_cut_off && has_path(product) {
        let discount = settings.discount(world).straight;
        return PlanError::Invalid(format!(
            "success is possible, but its value at discount {discount} is too small to compute"
        ));
    }
    let (allowed, anywhere) = (
        allowed(product),
        reachable(product, &vec![true; product.alphabet.letters.len()]),
    );
    let safely = reachable(product, &allowed);
    let sought = (0..task.names().len())
        .filter(|&prop| task.formula().seeks(prop) && !world.spec().signals.contains(&task.names()[prop]));
    let reasons: Vec<String> = sought
        .filter_map(|prop| region_problem(product, prop, [&allowed, &anywhere, &safely]))
        .collect();
    PlanError::Impossible(match () {
        () if !reasons.is_empty() => reasons.join("; "),
        () if is_cut_off => missing_letters(product, &safely),
        () => "no route passes its regions in the order that it asks for, without violating it on the way".to_owned(),
    })
}

/// Whether any moves lead from the start to success.
pub fn has_path(product: &Product) -> bool {
    if !product.request.state.is_open() {
        return product.request.state == DfaState::SATISFIED;
    }
    let mut found = false;
    search(
        product,
        (product.open_states(), product.request.state.index()),
        |layer, cell| {
            let next = product.enter(DfaState::open(layer), cell);
            found |= next == DfaState::SATISFIED;
            (next.is_open() && !found).then(|| next.index())
        },
    );
    found
}

fn describe(product: &Product, letter: LetterId) -> String {
    let names = product.request.task.names();
    let regions: Vec<String> = product.alphabet.letters[letter]
        .props
        .iter()
        .map(|&prop| format!("`{}`", quote(&names[prop])))
        .collect();
    if regions.is_empty() {
        "outside all its regions".to_owned()
    } else {
        format!("in {}", regions.join(" and "))
    }
}

fn region_problem(product: &Product, prop: Prop, [allowed, anywhere, safely]: [&[bool]; 3]) -> Option<String> {
    let letters = &product.alphabet.letters;
    let any =
        |test: &dyn Fn(LetterId) -> bool| (0..letters.len()).any(|id| letters[id].props.contains(&prop) && test(id));
    let problem = match () {
        () if !any(&|_| true) => "is off the map",
        () if !any(&|id| letters[id].free_cells > 0) => {
            "is blocked: all of it is in obstacles or unknown space, or within the robot's radius of them"
        }
        () if !any(&|id| anywhere[id]) => "is unreachable: no way that is wide enough leads to it",
        () if !any(&|id| anywhere[id] && allowed[id]) => "lies wholly where the task forbids the robot to be",
        () if !any(&|id| safely[id] && allowed[id]) => "is unreachable without entering a region that the task forbids",
        () => return None,
    };
    Some(format!(
        "region `{}` {problem}",
        quote(&product.request.task.names()[prop])
    ))
}

/// Names the labels that the furthest state within reach would need.
fn missing_letters(product: &Product, usable: &[bool]) -> String {
    let (task, ranks) = (&product.request.task, product.request.task.dfa().ranks());
    let (mut seen, mut stack) = (std::collections::BTreeSet::new(), vec![product.request.state]);
    while let Some(state) = stack.pop() {
        if state.is_open() && seen.insert(state) {
            stack.extend(
                (0..usable.len())
                    .filter(|&letter| usable[letter])
                    .map(|letter| product.next(state, letter)),
            );
        }
    }
    let furthest = seen
        .into_iter()
        .min_by_key(|state| (ranks[state.index()], std::cmp::Reverse(*state)));
    match furthest.map(|state| task.dfa().progressing(state, &ranks)) {
        Some(Ok(guard)) => {
            format!(
                "it needs a cell where `{}` holds, and the robot can reach none",
                guard.text(task.names())
            )
        }
        _ => "it needs labels that no cell within reach has".to_owned(),
    }
}
