//! The search between places, against exhaustive search and against the whole product.

use super::*;
use crate::planner::request::true_names_at;
use crate::task::{Monitor, TaskState};

const NO_SLIP: &str = "motion: {moves: 4, slip: 0}";

/// Conjuncts of every kind that the search handles. `x`, `y` and `z` stand for regions, and `s` is a signal.
const CONJUNCTS: &[&str] = &[
    "F x",
    "F x",
    "F(x & F y)",
    "F(x | y)",
    "(F x | F(y & F z))",
    "(!x U y)",
    "F(x & (!y U z))",
    "F(x & X y)",
    "G !h",
    "G(x -> G !y)",
    "G(x -> F y)",
    "G(x -> X !y)",
    "G(h -> s)",
    "G(s -> F x)",
    "F(x & s)",
    "F G x",
    "F G !h",
    "G F x",
    "G F x & G F y",
    "try F x",
    "try F(x & F y)",
    "try G !x",
];

fn random_tasks() -> impl Strategy<Value = String> {
    let conjunct = (prop::sample::select(CONJUNCTS), Just(["a", "b", "c"]).prop_shuffle());
    let with_regions = |(text, [x, y, z]): (&str, [&str; 3])| {
        text.replace("try", "TRY")
            .replace('x', x)
            .replace('y', y)
            .replace('z', z)
            .replace("TRY", "try")
    };
    prop::collection::vec(conjunct.prop_map(with_regions), 1..=4).prop_map(|conjuncts| conjuncts.join(" & "))
}

/// The task's own monitor after the route of `plan`, with the signals that the plan counts on.
fn after_route(request: &PlanRequest, plan: &TaskPlan) -> Monitor {
    let mut monitor = (**request.monitor.as_ref().unwrap()).clone();
    monitor.pursue(plan.task.clone());
    let mut state = plan.product.request.state;
    for step in plan.route() {
        let awaited = plan.product.awaited_signals(state, step.cell);
        let signals = awaited.iter().map(|(name, _)| (*name).to_owned()).collect();
        monitor.read(&true_names_at(&request.task, &request.world, step.cell, &signals));
        state = step.state;
    }
    monitor
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn the_search_agrees_with_the_whole_product(
        random in random_worlds(7),
        task in random_tasks(),
        start: prop::sample::Index,
    ) {
        let world = RandomWorld { settings: format!("{}\nsignals: [s]", random.settings), ..random }.world();
        let free: Vec<Cell> = world.free_cells().collect();
        let &Cell { x, y } = start.get(&free);
        let request = request(&world, &task, x, y);
        let (whole, searched) = match [Method::Optimal, Method::Search].map(|method| plan(using(method), &request)) {
            [Ok(whole), Ok(searched)] => (whole, searched),
            [Err(PlanError::Impossible(_)), Err(PlanError::Impossible(_) | PlanError::NotFound(_))] => return Ok(()),
            [whole, searched] => panic!("{:?}, and by search {:?}", whole.err(), searched.err()),
        };
        // To the search, a slip into a region that asks for more work is a failure, and a goal may be dropped for that
        // risk.
        if searched.dropped_goals != whole.dropped_goals {
            prop_assert!(world.spec().motion.slip > 0.0);
            return Ok(());
        }
        let end = after_route(&request, &searched);
        prop_assert!(end.state() == TaskState::SATISFIED || end.is_resting() || end.laps_done() > 0);
        // An automaton for invariants alone needs a step to finish, and the conjuncts need none.
        if !whole.has_laps() && !searched.has_laps() && !searched.route().is_empty() && whole.proof == Proof::Optimal {
            let token = CancellationToken::default();
            let [best, found] = [&whole, &searched].map(|plan| plan.evaluate(&token).unwrap().value);
            let signals = |plan: &TaskPlan| plan.product.changing_signals().len();
            prop_assert!(found <= best + 1e-6 || signals(&searched) > signals(&whole), "{found} > {best}");
            prop_assert!(searched.proof != Proof::Optimal || found >= best - 1e-6, "{found} < {best}");
        }
    }
}

#[test]
fn long_tasks_with_rules_get_nearly_their_shortest_routes() {
    let cases = cases("rounds.jsonl");
    assert_eq!(cases.len(), 100);
    let mut ratios = Vec::new();
    for case in cases {
        let request = case_request(&case);
        match (plan(PlannerSettings::default(), &request), case["shortest"].as_f64()) {
            (Err(PlanError::Impossible(_)), None) => {}
            (Ok(plan), Some(shortest)) => {
                let ratio = plan.route().len() as f64 / shortest;
                assert!((1.0..=1.05).contains(&ratio), "{ratio} for {case}");
                assert!(plan.proof < Proof::WithinBounds || ratio == 1.0, "{case}");
                assert_eq!(after_route(&request, &plan).state(), TaskState::SATISFIED, "{case}");
                ratios.push(ratio);
            }
            (outcome, _) => panic!("{:?} for {case}", outcome.err()),
        }
    }
    assert!(ratios.iter().sum::<f64>() / ratios.len() as f64 <= 1.01);
}

/// `a` is behind `door`, and `key` is far off. The places `s0` to `s15` lie under the start.
fn behind_a_door(goal: &str, stops: usize) -> Result<TaskPlan, PlanError> {
    let names: Vec<String> = (0..16).map(|number| format!("s{number}")).collect();
    let legend = format!("legend: {{a: a, D: door, k: key, S: {names:?}}}");
    let world = world(&format!("grid: [aDS....k]\n{legend}\n{NO_SLIP}"));
    let task = format!("{goal} & F {}", names[..stops].join(" & F "));
    plan(PlannerSettings::default(), &request(&world, &task, 2, 0))
}

#[test]
fn a_key_is_fetched_for_a_door_on_either_side_of_the_limit_of_an_automaton() {
    for stops in [1, 8, 12, 13, 16] {
        for goal in ["F a", "try F a"] {
            let plan = behind_a_door(&format!("(!door U key) & {goal}"), stops).unwrap();
            assert_eq!(
                (plan.route().len(), plan.dropped_goals.len()),
                (12, 0),
                "{goal} with {stops} stops"
            );
        }
    }
}

#[test]
fn an_impossible_round_names_what_cannot_be_done() {
    let Err(PlanError::Impossible(reason)) = behind_a_door("(!door U a) & F key", 16) else {
        panic!("the door is in the way of its own key");
    };
    assert!(reason.ends_with("the best leaves `!door U a` undone"), "{reason}");
}

#[test]
fn a_plan_that_was_made_without_the_localisation_error_proves_nothing_with_it() {
    let world = grid("..a", "localisation_error: 0.2");
    let exact = plan(
        PlannerSettings::default(),
        &request(&Arc::new(world.without_error()), "F a", 0, 0),
    )
    .unwrap();
    assert_eq!(
        (exact.proof, exact.with_world(world).proof),
        (Proof::Optimal, Proof::None)
    );
}

#[test]
fn a_route_may_have_to_pass_a_place_before_its_turn() {
    let world = world(&format!("grid: [.b.ba]\nlegend: {{a: a, b: b}}\n{NO_SLIP}"));
    let plan = plan(using(Method::Search), &request(&world, "F(b & X a)", 0, 0)).unwrap();
    assert_eq!(plan.route().len(), 4);
}

#[test]
fn a_lap_counts_only_after_the_robot_has_left_its_fin_sets() {
    // Each way out of `c` asks for `c` again, so the robot can never stay in `b`.
    let world = world(&format!("grid: [b.dc]\nlegend: {{b: b, c: c, d: [a, b]}}\n{NO_SLIP}"));
    let outcome = plan(
        using(Method::Search),
        &request(&world, "G(a -> F c) & F c & F G b", 0, 0),
    );
    assert!(matches!(outcome, Err(PlanError::NotFound(_))));
}

#[test]
fn a_signal_is_awaited_at_the_visit_where_it_helps_most() {
    let world = world(&format!(
        "grid: [.a.......b.c]\nlegend: {{a: a, b: b, c: c}}\nsignals: [u]\n{NO_SLIP}"
    ));
    for method in [Method::Mixed, Method::Search] {
        let plan = plan(using(method), &request(&world, "F(a & u & F b) & F(c & F a)", 2, 0)).unwrap();
        assert_eq!(plan.route().len(), 21, "{method:?}");
    }
}

#[test]
fn a_product_that_passes_the_memory_budget_never_fails_for_its_optional_goals() {
    let regions: Vec<String> = (0..6)
        .map(|it| format!("p{it}: {{circle: [{}.5, {}.5, 0.3]}}", 5 + 6 * it, 3 + 4 * it))
        .collect();
    let world = room(&format!("regions: {{{}}}", regions.join(", ")));
    let within = |method| PlannerSettings {
        memory_budget: 7 * ROOM_VALUE_FUNCTION_BYTES,
        ..using(method)
    };
    let task = "F p0 & try F p1 & try F p2 & try F p3 & try F p4 & try F p5";
    let mixed = plan(within(Method::Mixed), &request(&world, task, 0, 0)).unwrap();
    assert!(mixed.dropped_goals.is_empty());
    let whole = plan(within(Method::Optimal), &request(&world, task, 0, 0)).unwrap();
    assert_eq!((whole.proof, whole.dropped_goals.len()), (Proof::BestForChoices, 3));
}

#[test]
fn an_optional_goal_that_is_too_large_is_dropped_and_a_required_one_is_named() {
    let large = format!("F(b & {}c)", "X ".repeat(40));
    let world = grid("abc", NO_SLIP);
    let plan = plan(
        PlannerSettings::default(),
        &request(&world, &format!("F a & try {large}"), 1, 0),
    )
    .unwrap();
    assert_eq!(plan.dropped_goals, [large.as_str()]);
    let error = Task::parse(&format!("F a & {large}")).unwrap_err().to_string();
    assert!(error.contains("too large") && error.contains("F(b & X X"), "{error}");
}
