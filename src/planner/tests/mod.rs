//! The planner's tests on co-safe tasks, and the helpers that the other files share.

mod endless;
mod risks;
mod rounds;
mod search;
mod signals;
mod try_goals;

use std::sync::Arc;

use proptest::prelude::*;

use crate::planner::analyse::evaluate::PolicyEvaluation;
use crate::planner::analyse::sample::SamplingSpec;
use crate::planner::error::PlanError;
use crate::planner::model::policy::ChainState;
use crate::planner::plan::TaskPlan;
use crate::planner::report::{PlanMethod, Proof};
use crate::planner::request::{PlanRequest, Signals};
use crate::planner::settings::{Method, PlannerSettings};
use crate::planner::task_planner::TaskPlanner;
use crate::solver::CancellationToken;
use crate::task::{DfaState, Formula, Task};
use crate::testing::{RandomWorld, cases, random_worlds, seeded, world, world_file};
use crate::world::{Cell, World};

/// One value function of a [`room`]: its 20 tiles and the empty one, of 512 bytes each.
const ROOM_VALUE_FUNCTION_BYTES: usize = 21 * 512;
const LEGEND: &str = "legend: {a: a, b: b, c: c, d: [a, b], h: h}";
const SAMPLING: SamplingSpec = SamplingSpec { seed: 7, laps: 1 };
const METHODS: [Method; 4] = [Method::Optimal, Method::Action, Method::Option, Method::Mixed];

fn request(world: &Arc<World>, task: &str, x: i32, y: i32) -> PlanRequest {
    PlanRequest::new(
        world.clone(),
        Arc::new(Task::compile(world.spec().bind(Formula::parse(task).unwrap())).unwrap()),
        Cell { x, y },
        Signals::new(),
    )
}

fn plan_with(planner: &mut TaskPlanner, request: &PlanRequest) -> Result<TaskPlan, PlanError> {
    planner.plan(request, &CancellationToken::default(), &mut |_| {})
}

fn plan(settings: PlannerSettings, request: &PlanRequest) -> Result<TaskPlan, PlanError> {
    plan_with(&mut TaskPlanner::new(settings), request)
}

fn evaluated(settings: PlannerSettings, request: &PlanRequest) -> PolicyEvaluation {
    match plan(settings, request) {
        Ok(plan) => plan.evaluate(&CancellationToken::default()).unwrap(),
        Err(PlanError::Impossible(_)) => PolicyEvaluation::default(),
        Err(error) => panic!("{error}"),
    }
}

fn discounted(discount: f64) -> PlannerSettings {
    PlannerSettings {
        discount: Some(discount),
        ..PlannerSettings::default()
    }
}

fn using(method: Method) -> PlannerSettings {
    PlannerSettings {
        method,
        ..PlannerSettings::default()
    }
}

fn case_request(case: &serde_json::Value) -> PlanRequest {
    let file = world_file(&case["world"].to_string());
    let world = Arc::new(file.world("".as_ref()).unwrap());
    let Cell { x, y } = world.geometry().locate(file.start.unwrap().translation.vector.into());
    request(&world, case["task"].as_str().unwrap(), x, y)
}

fn grid(rows: &str, settings: &str) -> Arc<World> {
    world(&format!("grid: {rows:?}\n{LEGEND}\n{settings}"))
}

fn room(regions: &str) -> Arc<World> {
    world(&format!("grid: {:?}\n{regions}", vec![".".repeat(40); 30]))
}

#[test]
fn agrees_with_storm() {
    let cases = [cases("planning.jsonl"), cases("zones.jsonl")].concat();
    assert_eq!(cases.len(), 200 + 144);
    for case in cases {
        let request = case_request(&case);
        for method in [Method::Mixed, Method::Optimal] {
            let at_discount = |discount| PlannerSettings {
                method,
                ..discounted(discount)
            };
            let undiscounted = evaluated(at_discount(1.0), &request);
            let discounted_095 = evaluated(at_discount(0.95), &request);
            assert!(
                (undiscounted.probability - case["max_probability"].as_f64().unwrap()).abs() < 1e-6,
                "{undiscounted:?} for {case}"
            );
            assert!(
                (discounted_095.value - case["value_at_discount_0.95"].as_f64().unwrap()).abs() < 1e-6,
                "{discounted_095:?} for {case}"
            );
        }
    }
}

#[test]
fn solves_worlds_on_which_value_iteration_stalls() {
    // The answers are from policy iteration in rational arithmetic, in tests/python/test_exports.py.
    let found = cases("slow.jsonl")
        .into_iter()
        .map(|case| evaluated(discounted(1.0), &case_request(&case)).probability);
    for (found, exact) in found.zip([0.999_229_387_385, 0.999_948_043_840]) {
        assert!((found - exact).abs() < 1e-9);
    }
}

#[test]
fn sampled_runs_agree_with_the_evaluation_for_every_planner() {
    let risky = cases("planning.jsonl")
        .into_iter()
        .filter(|case| (0.3..0.85).contains(&case["max_probability"].as_f64().unwrap()));
    let mut checked = 0;
    for request in risky.take(5).map(|case| case_request(&case)) {
        let soft = |method| PlannerSettings {
            method,
            temperature: Some(0.2),
            ..discounted(0.97)
        };
        let hard_planners = METHODS.map(using);
        let soft_planners = [Method::Action, Method::Option, Method::Mixed].map(soft);
        for settings in hard_planners.into_iter().chain(soft_planners) {
            let plan = plan(settings.clone(), &request).unwrap();
            let exact = plan.evaluate(&CancellationToken::default()).unwrap();
            let counts = plan.simulate(10_000, SAMPLING, &CancellationToken::default());
            let p = exact.probability;
            let rate = counts.successes as f64 / 1e4;
            // 3.29 standard errors hold all but one sample in a thousand.
            assert!(
                (rate - p).abs() <= 3.29 * (p * (1.0 - p) / 1e4).sqrt(),
                "{rate} is not {p} for {settings:?}"
            );
            if (0.2..0.9).contains(&p) {
                assert!(
                    (counts.steps as f64 / counts.successes as f64 / exact.steps - 1.0).abs() < 0.06,
                    "{counts:?} {exact:?}"
                );
                checked += 1;
            }
        }
    }
    assert!(
        checked >= 28,
        "only {checked} plans had a probability between 0.2 and 0.9"
    );
}

#[test]
fn a_corridor_solved_by_hand() {
    // Each move east succeeds with 0.8 and otherwise leaves the robot in place, so four cells take five moves.
    let request = request(&grid("....a", "motion: {moves: 4, slip: 0.2}"), "F a", 0, 0);
    for method in METHODS {
        let found = evaluated(
            PlannerSettings {
                method,
                ..discounted(0.9)
            },
            &request,
        );
        assert!(
            (found.probability - 1.0).abs() < 1e-12 && (found.steps - 5.0).abs() < 1e-6,
            "{found:?}"
        );
        assert!((found.value - (0.72_f64 / 0.82).powi(4)).abs() < 1e-7);
    }
    let undiscounted = plan(discounted(1.0), &request).unwrap();
    assert_eq!(undiscounted.route_length(request.cell, &undiscounted.route()), 4.0);
}

#[test]
fn defaults_cross_hundreds_of_cells_with_every_planner() {
    let world = world(&format!(
        "grid: {:?}\nregions: {{a: {{rect: [599, 0, 600, 5]}}}}",
        vec![".".repeat(600); 5]
    ));
    for method in METHODS {
        let found = evaluated(using(method), &request(&world, "F a", 0, 2));
        assert!(
            found.probability > 0.999_999 && found.steps < 610.0,
            "{method:?}: {found:?}"
        );
    }
}

const THREE_GOALS: &str =
    "regions: {a: {circle: [5, 5, 2]}, b: {circle: [35, 5, 2]}, c: {circle: [20, 25, 2]}, h: {circle: [20, 8, 3]}}";

#[test]
fn the_library_keys_options_by_their_cells() {
    let world = room(THREE_GOALS);
    let mut planner = TaskPlanner::new(PlannerSettings::default());
    let mut work = |world: &Arc<World>, task| {
        let report = plan_with(&mut planner, &request(world, task, 10, 15)).unwrap().report;
        (report.options_solved, report.options_reused)
    };
    assert_eq!(work(&world, "F(a & F b & F c) & G !h"), (3, 0));
    assert_eq!(work(&world, "F((c | b) & F a) & G !h"), (0, 3));
    assert_eq!(work(&world, "F a"), (1, 0), "another unsafe set is another option");
    assert_eq!(
        work(&room(&THREE_GOALS.replace("a:", "dock:")), "F dock"),
        (0, 1),
        "a name is not part of the key"
    );
    assert_eq!(
        work(&room(&THREE_GOALS.replace("35, 5", "35, 9")), "F a & F b & G !h"),
        (1, 1),
        "only the moved region is solved"
    );
}

#[test]
fn ever_new_tasks_do_not_grow_the_library() {
    let world = room(THREE_GOALS);
    let mut planner = TaskPlanner::new(PlannerSettings::default());
    let mut bytes_after = |numbers: std::ops::Range<usize>| {
        for number in numbers {
            let stops = [number % 4, number / 4 % 4, number / 16 % 4].map(|digit| ["a", "b", "c", "h"][digit]);
            let task = format!("F({} & F({} & F {}))", stops[0], stops[1], stops[2]);
            plan_with(&mut planner, &request(&world, &task, 10, 15)).unwrap();
        }
        planner.library_bytes()
    };
    // Four options, and two more layers for each of nine plans.
    assert!(bytes_after(0..32).max(bytes_after(32..64)) <= (4 + 2 * 9) * ROOM_VALUE_FUNCTION_BYTES);
}

#[test]
fn warming_solves_each_region_with_and_without_what_the_last_task_avoided() {
    let world = room(THREE_GOALS);
    let mut planner = TaskPlanner::new(PlannerSettings::default());
    planner
        .warm(
            &world,
            Some(&Task::parse("F a & G !h").unwrap()),
            &CancellationToken::default(),
        )
        .unwrap();
    for task in ["F(b & F c) & G !h", "F a & F h"] {
        let plan = plan_with(&mut planner, &request(&world, task, 10, 15)).unwrap();
        assert_eq!(plan.report.options_solved, 0);
    }
}

#[test]
fn a_new_obstacle_is_repaired_to_the_same_values() {
    let wall = |row: usize| {
        if row < 22 {
            ".".repeat(14) + "#" + &".".repeat(25)
        } else {
            ".".repeat(40)
        }
    };
    let walled = world(&format!(
        "grid: {:?}\n{THREE_GOALS}",
        (0..30).map(wall).collect::<Vec<_>>()
    ));
    let task = "F(a & F b & F c)";
    let mut planner = TaskPlanner::new(PlannerSettings::default());
    plan_with(&mut planner, &request(&room(THREE_GOALS), task, 10, 15)).unwrap();
    let repaired = plan_with(&mut planner, &request(&walled, task, 10, 15)).unwrap();
    assert!(
        repaired
            .report
            .explain()
            .iter()
            .all(|line| ["repaired", "composed"].contains(&line.how))
    );
    let fresh = plan(PlannerSettings::default(), &request(&walled, task, 10, 15)).unwrap();
    let state = DfaState::open(0);
    assert!(
        walled
            .free_cells()
            .all(|cell| (repaired.value(state, cell) - fresh.value(state, cell)).abs() < 1e-7)
    );
}

#[test]
fn a_product_over_the_budget_runs_on_options_and_the_library_keeps_to_it() {
    let world = room(THREE_GOALS);
    let mut planner = TaskPlanner::new(PlannerSettings {
        memory_budget: 4 * ROOM_VALUE_FUNCTION_BYTES,
        ..PlannerSettings::default()
    });
    let plan = plan_with(&mut planner, &request(&world, "F a & F b & F c", 10, 15)).unwrap();
    assert_eq!(plan.method, PlanMethod::Options);
    assert_eq!(plan.route().last().unwrap().state, DfaState::SATISFIED);
    let mut solved = |task| {
        plan_with(&mut planner, &request(&world, task, 10, 15))
            .unwrap()
            .report
            .options_solved
    };
    assert_eq!(
        ["F a", "F h", "F a & G !h", "F a", "F b & F c"]
            .map(&mut solved)
            .iter()
            .sum::<usize>(),
        3,
        "the least recently used went"
    );
    assert!(planner.library_bytes() <= 4 * ROOM_VALUE_FUNCTION_BYTES);
    let refused = self::plan(
        PlannerSettings {
            memory_budget: ROOM_VALUE_FUNCTION_BYTES,
            ..PlannerSettings::default()
        },
        &request(&world, "F a & F b", 10, 15),
    );
    let error = refused.err().unwrap();
    assert!(matches!(error, PlanError::OverBudget { .. }));
    assert!(error.to_string().contains("memory budget"));
}

#[test]
fn the_first_plan_comes_before_the_optimal_one_and_estimates_it() {
    let request = request(&room(THREE_GOALS), "F(a & F b & F c) & G !h", 10, 15);
    let mut first = None;
    let last = TaskPlanner::new(PlannerSettings::default())
        .plan(&request, &CancellationToken::default(), &mut |plan| {
            first = Some(plan.clone())
        })
        .unwrap();
    let first = first.unwrap();
    let exact = last.evaluate(&CancellationToken::default()).unwrap();
    assert_eq!((first.method, last.method), (PlanMethod::Options, PlanMethod::Product));
    assert_eq!(last.proof, Proof::Optimal);
    assert_eq!(first.describe(request.state, request.cell), "reach a, avoiding h");
    let steps: Vec<_> = first.steps(request.state, request.cell).collect();
    let estimate = first.estimate_along(request.state, request.cell, &steps);
    assert!(
        (estimate.probability - exact.probability).abs() < 0.005 && (estimate.steps / exact.steps - 1.0).abs() < 0.1
    );
    assert!((exact.value - last.value(request.state, request.cell)).abs() < 1e-8);
}

#[test]
fn what_the_paper_leaves_open_gets_a_right_plan() {
    let lens = "regions: {a: {circle: [20, 20, 4]}, b: {circle: [25, 20, 4]}, c: {circle: [5, 5, 1]}}";
    let shell = "regions: {a: {rect: [20, 10, 30, 20]}, b: {rect: [18, 8, 28, 22]}}";
    let touching = "regions: {a: {polygon: [[8, 14], [38, 14], [38, 17], [8, 17]]}, \
                    b: {polygon: [[8, 20], [35, 20], [35, 14], [38, 14], [38, 23], [8, 23]]}}";
    for (regions, task, how) in [
        (lens, "F(a & b)", "composed"),
        (lens, "F(a \\ b)", "solved"),
        (shell, "F(a \\ b)", "solved"),
        (touching, "F(a & b)", "solved"),
        (THREE_GOALS, "F(a & b) | F c", "solved"),
        (THREE_GOALS, "F(a & F b & F c)", "solved"),
        (THREE_GOALS, "(!h U b) & (!b U a) & F c", "solved"),
        (THREE_GOALS, "F(a & (!h U b))", "solved"),
        (THREE_GOALS, "F(a & X X X !a)", "solved"),
    ] {
        let request = request(&room(regions), task, 2, 18);
        let options = plan(using(Method::Option), &request).unwrap();
        let best = evaluated(PlannerSettings::default(), &request);
        assert_eq!(
            (options.method, options.report.explain()[0].how),
            (PlanMethod::Options, how),
            "{task}"
        );
        let soft = evaluated(
            PlannerSettings {
                temperature: Some(0.01),
                discount: Some(0.995),
                ..using(Method::Option)
            },
            &request,
        );
        for found in [options.evaluate(&CancellationToken::default()).unwrap(), soft] {
            assert!(
                found.probability > best.probability - 0.01 && found.steps < 1.2 * best.steps,
                "{task}: {found:?} against {best:?}"
            );
        }
    }
}

#[test]
fn an_impossible_task_says_why() {
    let world = grid(
        "a.#.b\n..#..\n.####\n.h.c.",
        "motion: {slip: 0}\nregions: {far: {circle: [90, 0, 1]}, wall: {circle: [2.5, 2.5, 0.1]}}",
    );
    for (task, x, reason) in [
        ("F b", 0, "region `b` is unreachable: no way"),
        ("F far", 0, "region `far` is off the map"),
        ("F a & F wall", 0, "region `wall` is blocked"),
        ("F c & G !h", 0, "region `c` is unreachable without entering"),
        ("F a & G !a", 0, "contradicts itself"),
        ("F a & G !h", 1, "violated where the robot stands, in `h`"),
        ("F(a & c)", 0, "needs a cell where `a & c` holds"),
        ("F(h & F(a \\ a | a & c))", 0, "`a & c`"),
        ("F(a & X c)", 0, "in the order"),
    ] {
        for settings in [
            PlannerSettings::default(),
            using(Method::Option),
            using(Method::Action),
            discounted(1.0),
        ] {
            let error = plan(settings, &request(&world, task, x, 0)).err().unwrap();
            assert!(
                matches!(&error, PlanError::Impossible(why) if why.contains(reason)),
                "{task}: {error}"
            );
        }
    }
    for (x, y, reason) in [(2, 2, "is blocked"), (-1, 0, "is off the map")] {
        let error = plan(PlannerSettings::default(), &request(&world, "F a", x, y))
            .err()
            .unwrap();
        assert!(matches!(
            error,
            PlanError::StartBlocked { .. } | PlanError::StartOffMap { .. }
        ));
        assert!(error.to_string().contains(reason));
    }
}

#[test]
fn a_signal_is_assumed_only_where_the_task_needs_it() {
    let world = grid("a...b...c", "motion: {slip: 0}\nsignals: [loaded]");
    let waits = plan(
        PlannerSettings::default(),
        &request(&world, "F(a & loaded & F c)", 2, 0),
    )
    .unwrap();
    assert_eq!(waits.route().len(), 10);
    assert_eq!(
        waits.product.awaited_signals(DfaState::open(0), Cell { x: 0, y: 0 }),
        [("loaded", true)]
    );
    assert!(
        waits
            .product
            .awaited_signals(DfaState::open(0), Cell { x: 1, y: 0 })
            .is_empty()
    );
    let goes = plan(PlannerSettings::default(), &request(&world, "F loaded | F c", 2, 0)).unwrap();
    assert!(
        goes.assumptions(DfaState::open(0), Cell { x: 2, y: 0 }, &goes.route())
            .is_empty()
            && goes.route().len() == 6
    );
}

#[test]
fn cancelling_ends_planning() {
    let token = CancellationToken::default();
    let planned = TaskPlanner::new(PlannerSettings::default()).plan(
        &request(&room(THREE_GOALS), "F(a & F b)", 0, 0),
        &token,
        &mut |_| token.cancel(),
    );
    assert!(matches!(planned, Err(PlanError::Cancelled)));
}

const TASKS: &[&str] = &[
    "F a",
    "F(a & F b & F c) & G !h",
    "F a & F b & F c",
    "F((a | b) & F c)",
    "F(a & b) & G !h",
    "F(a \\ b)",
    "(!b U a) & F b",
    "F(a & (!b U c))",
    "F(a & X a)",
    "F(c & X(!c & X c)) & G !h",
    "F(a & F b) | F(c & X(!c U b))",
    "X X F a",
    "F !a",
];

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn every_planner_does_what_is_possible_and_none_beats_the_optimum(
        sketch in random_worlds(10),
        task in prop::sample::select(TASKS),
        start: prop::sample::Index,
    ) {
        let world = sketch.world();
        let Cell { x, y } = world.free_cells().nth(start.index(world.free_count())).unwrap();
        let request = request(&world, task, x, y);
        let best = evaluated(discounted(0.98), &request);
        let most_probable = evaluated(discounted(1.0), &request);
        for method in METHODS {
            for temperature in [None, Some(0.02)] {
                let found = evaluated(PlannerSettings { method, temperature, ..discounted(0.98) }, &request);
                prop_assert!(found.value <= best.value + 1e-7, "{method:?}: {found:?}");
                prop_assert!(found.probability <= most_probable.probability + 1e-7, "{method:?}: {found:?}");
                prop_assert_eq!(found.probability > 0.0, best.probability > 0.0, "{:?} at {:?}", method, temperature);
            }
        }
    }

    #[test]
    fn no_option_policy_commands_a_forbidden_move(sketch in random_worlds(12), task in prop::sample::select(TASKS)) {
        // With no slips, a safe move can replace any forbidden one.
        let world = RandomWorld { settings: "motion: {slip: 0}".to_owned(), ..sketch }.world();
        let Cell { x, y } = world.free_cells().next().unwrap();
        if let Ok(plan) = plan(using(Method::Option), &request(&world, task, x, y)) {
            for state in plan.product.components().concat() {
                for cell in world.free_cells() {
                    let at = ChainState::new(state, cell);
                    for choice in plan.policy.choices(at) {
                        let successors = at.successors(&plan.product, choice);
                        prop_assert!(successors.iter().all(|next| next.to.state != DfaState::VIOLATED));
                    }
                }
            }
        }
    }
}

#[test]
fn an_option_that_stands_in_for_an_exclusion_is_not_called_composed() {
    let lens = room("regions: {a: {circle: [20, 20, 4]}, b: {circle: [25, 20, 4]}}");
    let plan = plan(using(Method::Option), &request(&lens, "F(a \\ b)", 2, 18)).unwrap();
    let line = &plan.report.explain()[0];
    let means = "by the option to a alone, with nothing done to exclude b";
    assert_eq!((line.how, line.means.as_deref()), ("solved", Some(means)));
}
