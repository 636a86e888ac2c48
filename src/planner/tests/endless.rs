//! Tasks in full LTL.

use super::*;
use crate::planner::plan::{AfterSuccess, LapRoute};

fn infinite_run_probability(settings: PlannerSettings, request: &PlanRequest) -> f64 {
    match plan(settings, request) {
        Ok(plan) => {
            plan.infinite_run_probability(&plan.evaluate(&CancellationToken::default()).unwrap())
                .0
        }
        Err(PlanError::Impossible(_)) => 0.0,
        Err(error) => panic!("{error}"),
    }
}

fn lap_length(plan: &TaskPlan) -> f64 {
    let LapRoute { cell, steps, .. } = plan.steady_lap().unwrap();
    plan.route_length(cell, &steps)
}

#[test]
fn agrees_with_the_reference_on_infinite_runs() {
    let cases = [cases("ltl.jsonl"), cases("laps.jsonl")].concat();
    assert_eq!(cases.len(), 200 + 150);
    for case in cases {
        let greatest = case["max_probability"].as_f64().unwrap();
        let request = case_request(&case);
        let found = infinite_run_probability(discounted(1.0), &request);
        assert!((found - greatest).abs() < 1e-6, "{found} for {case}");
        for method in METHODS {
            assert!(
                infinite_run_probability(using(method), &request) < greatest + 1e-6,
                "{method:?} for {case}"
            );
        }
    }
}

#[test]
fn long_runs_succeed_with_the_infinite_run_probability() {
    let mut checked = 0;
    for case in cases("laps.jsonl") {
        let Ok(plan) = plan(PlannerSettings::default(), &case_request(&case)) else {
            continue;
        };
        if plan.after_success == AfterSuccess::SafeLaps {
            let predicted = plan.evaluate(&CancellationToken::default()).unwrap().probability;
            let counts = plan.simulate(400, SamplingSpec { seed: 3, laps: 10 }, &CancellationToken::default());
            let deviation = (predicted * (1.0 - predicted) / 400.0).sqrt();
            let rate = counts.successes as f64 / 400.0;
            assert!((rate - predicted).abs() <= 4.0 * deviation + 1e-9, "{rate} for {case}");
            checked += 1;
        }
    }
    assert!(checked >= 30, "{checked}");
}

const CORNERS: &str = "regions: {a: {rect: [2, 2, 3, 3]}, b: {rect: [37, 27, 38, 28]}, c: {rect: [37, 2, 38, 3]}, \
                       d: {rect: [2, 27, 3, 28]}, h: {rect: [18, 12, 22, 18]}}";

#[test]
fn a_patrol_is_composed_from_the_library_and_goes_round_in_the_best_order() {
    let world = room(CORNERS);
    let mut planner = TaskPlanner::new(PlannerSettings::default());
    plan_with(&mut planner, &request(&world, "F a & F b & F c & F d & G !h", 20, 5)).unwrap();
    let mut first = None;
    let patrol = request(&world, "G F a & G F b & G F c & G F d & G !h", 20, 5);
    let plan = planner
        .plan(&patrol, &CancellationToken::default(), &mut |plan| {
            first = Some(plan.method)
        })
        .unwrap();
    assert_eq!((first, plan.method), (Some(PlanMethod::Options), PlanMethod::Product));
    assert_eq!(plan.proof, Proof::BestForChoices);
    assert_eq!((plan.report.options_solved, plan.report.options_reused), (0, 4));
    assert_eq!(plan.after_success, AfterSuccess::SafeLaps);
    assert!((120.0..122.0).contains(&lap_length(&plan)), "{}", lap_length(&plan));
}

#[test]
fn a_patrol_whose_rules_set_the_order_has_one_circuit_to_a_lap() {
    let rules = "G(a -> (a W (!a & !c W b))) & G(b -> (b W (!b & !a W c))) & G(c -> (c W (!c & !b W a)))";
    let task = format!("G F c & G F b & G F a & {rules}");
    let plan = plan(PlannerSettings::default(), &request(&room(CORNERS), &task, 20, 5)).unwrap();
    assert!(lap_length(&plan) < 110.0, "{}", lap_length(&plan));
}

#[test]
fn many_places_are_patrolled_round_their_ring() {
    // Twenty places on a rectangle, numbered out of order.
    let ring = (0..5).flat_map(|i| [(2 + 7 * i, 2), (37, 2 + 5 * i), (37 - 7 * i, 27), (2, 27 - 5 * i)]);
    let regions: Vec<String> = (0..)
        .zip(ring)
        .map(|(i, (x, y))| format!("r{i}: {{rect: [{x}, {y}, {}, {}]}}", x + 1, y + 1))
        .collect();
    let world = room(&format!("regions: {{{}}}\nmotion: {{slip: 0}}", regions.join(", ")));
    let task: Vec<String> = (0..20).map(|i| format!("G F r{i}")).collect();
    let plan = plan(PlannerSettings::default(), &request(&world, &task.join(" & "), 20, 15)).unwrap();
    assert_eq!(lap_length(&plan), 120.0);
}

#[test]
fn a_safe_lap_is_taken_before_a_quicker_one_with_any_risk() {
    let rows = ".......\n.#####.\na..c..b";
    let with = |rows: &str| {
        let world = grid(rows, "motion: {moves: 4, slip: 0}\nzones: {c: {risk: 0.00001}}");
        plan(PlannerSettings::default(), &request(&world, "G F a & G F b", 1, 0)).unwrap()
    };
    let safe = with(rows);
    assert_eq!((safe.after_success, lap_length(&safe)), (AfterSuccess::SafeLaps, 20.0));

    let risky = with(&rows.replacen('.', "#", 3));
    assert_eq!(
        (risky.after_success, lap_length(&risky)),
        (AfterSuccess::RiskyLaps, 12.0)
    );
    let lap = risky.steady_lap().unwrap();
    let evaluation = risky
        .assess(lap.state, lap.cell, &CancellationToken::default())
        .unwrap()
        .evaluation;
    assert!((evaluation.probability - 0.99999_f64.powi(2)).abs() < 1e-12);
    assert_eq!(risky.infinite_run_probability(&evaluation), (0.0, 0.0));
}

#[test]
fn laps_that_can_be_driven_only_a_few_times_are_refused_before_any_action() {
    let world = grid("a.c.b", "motion: {moves: 4, slip: 0}");
    let at_most_five = "!c W (c W (!c W (c W (!c W (c W (!c W (c W (!c W (c W G !c)))))))))";
    let request = request(&world, &format!("G F a & G F b & ({at_most_five})"), 1, 0);
    let outcome =
        TaskPlanner::new(PlannerSettings::default())
            .plan(&request, &CancellationToken::default(), &mut |_| panic!("it set off"));
    assert!(matches!(outcome, Err(PlanError::Impossible(_))));
}

#[test]
fn a_rule_for_the_long_run_may_be_broken_on_the_way_there() {
    let world = grid("..c.a.b", "motion: {moves: 4, slip: 0}");
    let plan = plan(
        PlannerSettings::default(),
        &request(&world, "G F a & G F b & F G !c", 0, 0),
    )
    .unwrap();
    assert_eq!((plan.after_success, lap_length(&plan)), (AfterSuccess::SafeLaps, 4.0));
}

#[test]
fn standing_still_cannot_slip() {
    let world = grid("...\n.a.\n...", "motion: {moves: 4, slip: 0.3}");
    let task = "F(a & X a & X X a) & G(a -> G !b)".replace('b', "false");
    let plan = plan(PlannerSettings::default(), &request(&world, &task, 0, 1)).unwrap();
    assert_eq!(plan.evaluate(&CancellationToken::default()).unwrap().probability, 1.0);
    assert_eq!(
        plan.route()
            .iter()
            .filter(|step| step.command.heading().is_none())
            .count(),
        2
    );
}

#[test]
fn a_patrol_counts_on_the_signals_that_it_needs_and_no_others() {
    let world = grid("a.c.b", "motion: {moves: 4, slip: 0}\nsignals: [open, loaded, stop]");
    for (task, assumed) in [
        ("G F a & G F b & G(c -> open)", &["`open` becomes true"][..]),
        (
            "G F(a & loaded) & G F(b & !loaded) | F stop",
            &["`loaded` becomes true"],
        ),
        ("G F a & G F b | F stop", &[]),
    ] {
        let plan = plan(PlannerSettings::default(), &request(&world, task, 1, 0)).unwrap();
        let PlanRequest { state, cell, .. } = plan.product.request;
        assert!(plan.has_laps(), "{task}");
        assert_eq!(plan.assumptions(state, cell, &plan.route()), assumed, "{task}");
    }
}

#[test]
fn a_patrol_with_an_unreachable_place_names_it() {
    let outcome = plan(
        PlannerSettings::default(),
        &request(&grid("a..#b", ""), "G F a & G F b", 1, 0),
    );
    let reason = "region `b` is unreachable: no way that is wide enough leads to it";
    assert_eq!(outcome.err(), Some(PlanError::Impossible(reason.to_owned())));
}
