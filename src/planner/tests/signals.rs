//! Which signals a plan counts on, and that no plan is handed over before its route is known to succeed.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::sample::select;

use super::{METHODS, grid, plan, request, using};
use crate::planner::{PlanError, PlanRequest, PlannerSettings, TaskPlan, TaskPlanner};
use crate::solver::CancellationToken;
use crate::testing::{random_worlds, seeded};
use crate::world::World;

const SIGNALS: &str = "signals: [open, loaded, go, left]";

fn grid_without_slip(rows: &str) -> Arc<World> {
    grid(rows, &format!("motion: {{slip: 0}}\n{SIGNALS}"))
}

/// The signals that the plan's route counts on to change.
fn awaited(plan: &TaskPlan) -> Vec<String> {
    let PlanRequest { mut state, cell, .. } = plan.product.request;
    let mut names = Vec::new();
    for step in plan.steps(state, cell) {
        let changes = plan.product.awaited_signals(state, step.cell);
        names.extend(changes.into_iter().map(|(name, _)| name.to_owned()));
        state = step.state;
    }
    names.dedup();
    names
}

#[test]
fn no_more_signals_are_assumed_than_it_takes_and_work_comes_before_waiting() {
    const DOOR: &str = "...h..a\n.#####.\n.......";
    const BRANCHES: &str = "F(h & go & (left & F a | !left & F(b & F c)))";
    for (rows, y, task, signals, steps) in [
        (DOOR, 2, "F(a & loaded) & G(h -> open)", &["loaded"][..], 10),
        (DOOR, 2, "F(a & loaded) | F open", &["loaded"], 6),
        (DOOR, 2, "F(a & (loaded & go | open))", &["open"], 6),
        ("...h..a", 0, "F(a & loaded) & G(h -> open)", &["open", "loaded"], 6),
        (".h..b..c#a", 0, BRANCHES, &["go"], 7),
        (".h#.a", 0, "F(a & loaded) | F open", &["open"], 1),
    ] {
        for method in METHODS {
            let plan = plan(using(method), &request(&grid_without_slip(rows), task, 0, y)).unwrap();
            assert_eq!(awaited(&plan), signals, "{task} by {method:?}");
            assert_eq!(plan.route().len(), steps, "{task} by {method:?}");
        }
    }
}

#[test]
fn a_signal_is_waited_for_only_if_the_way_round_is_much_riskier() {
    let ledge = |width: usize| {
        let hall = format!("#....hhh{}.a.#\n", ".".repeat(20));
        let wall = format!("#...{}...#\n", "#".repeat(24));
        let lane = format!("#{}#\n", ".".repeat(30));
        let edge = format!("{}\n", "#".repeat(32));
        let rows = [edge.clone(), hall.repeat(3), wall, lane.repeat(width), edge].concat();
        let request = request(&grid(&rows, SIGNALS), "F a & G(h -> open)", 2, width as i32 + 3);
        let mut first_plans = Vec::new();
        let mut planner = TaskPlanner::new(PlannerSettings::default());
        let plan = planner.plan(&request, &CancellationToken::default(), &mut |first| {
            first_plans.push(awaited(first))
        });
        let awaited = awaited(&plan.unwrap());
        assert!(
            first_plans.iter().all(|first| *first == awaited),
            "it set off another way"
        );
        awaited
    };
    assert_eq!(ledge(1), ["open"]);
    assert_eq!(ledge(5), [""; 0]);
}

/// The plans that are handed over on the way, and the outcome.
fn handed_over(settings: PlannerSettings, request: &PlanRequest) -> (Vec<TaskPlan>, Result<TaskPlan, PlanError>) {
    let mut first_plans = Vec::new();
    let outcome = TaskPlanner::new(settings).plan(request, &CancellationToken::default(), &mut |first| {
        first_plans.push(first.clone())
    });
    (first_plans, outcome)
}

#[test]
fn a_region_that_straddles_a_wall_gives_an_impossible_task_no_first_plan() {
    let world = grid_without_slip(".....a#a...b\n.....a#a....\n.....a#a....");
    for method in METHODS {
        let (first_plans, outcome) = handed_over(using(method), &request(&world, "F(a & F b)", 0, 0));
        assert!(first_plans.is_empty() && matches!(outcome, Err(PlanError::Impossible(_))));
    }
}

const TASKS: &[&str] = &[
    "F(a & F b)",
    "F(a & F(b & F c)) & G !h",
    "F a & F b",
    "F(a & X b) & F c",
    "(!b U a) & F c & G !h",
    "F(a & (!h U b))",
    "F((a | c) & F b)",
    "F(a & go & F b) & G(h -> open)",
    "F(a & go & (left & F b | !left & F c))",
];

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_plan_that_is_handed_over_has_a_route_to_success(
        mut sketch in random_worlds(9),
        wall in 0..9_usize,
        task in select(TASKS),
        method in select(&METHODS[..]),
    ) {
        sketch.settings = format!("motion: {{slip: 0}}\n{SIGNALS}");
        for (index, symbol) in sketch.cells.iter_mut().enumerate() {
            if *symbol == '.' && index % sketch.width == wall {
                *symbol = '#';
            }
        }
        let world = sketch.world();
        let start = world.geometry().cells().find(|&cell| world.is_free(cell)).unwrap();
        let request = request(&world, task, start.x, start.y);
        let (first_plans, outcome) = handed_over(using(method), &request);
        prop_assert!(outcome.is_ok() || first_plans.is_empty());
        for plan in first_plans.iter().chain(&outcome) {
            prop_assert!(plan.route_succeeds() || !request.state.is_open());
        }
    }
}
