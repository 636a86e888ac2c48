//! Long rounds, pruned products and sketches.

use super::*;

const NO_SLIP: &str = "motion: {moves: 4, slip: 0}";

/// An open floor with the places `p0`, `p1`, … in the given cells.
fn floor(width: usize, height: usize, places: &[(usize, usize)], settings: &str) -> Arc<World> {
    let region = |(number, (x, y)): (usize, &(usize, usize))| format!("p{number}: {{circle: [{x}.5, {y}.5, 0.3]}}");
    let regions: Vec<String> = places.iter().enumerate().map(region).collect();
    let rows = vec![".".repeat(width); height];
    world(&format!(
        "grid: {rows:?}\nregions: {{{}}}\n{settings}",
        regions.join(", ")
    ))
}

/// Places in every other cell of a corridor, numbered out of order: `p0` is the nearest, and `p17` the farthest.
fn corridor() -> Arc<World> {
    let places: Vec<_> = (0..20).map(|number| (2 + 2 * (number * 7 % 20), 1)).collect();
    floor(44, 3, &places, NO_SLIP)
}

fn any_order(numbers: impl Iterator<Item = usize>) -> String {
    let goals: Vec<String> = numbers.map(|number| format!("F p{number}")).collect();
    goals.join(" & ")
}

fn steps(task: &str) -> usize {
    let plan = plan(PlannerSettings::default(), &request(&corridor(), task, 0, 1)).unwrap();
    assert!(plan.evaluate(&CancellationToken::default()).unwrap().probability > 1.0 - 1e-9);
    plan.route().len()
}

#[test]
fn twenty_places_are_taken_in_their_best_order_which_is_not_called_proven() {
    let task = any_order(0..20);
    assert_eq!(steps(&task), 40);
    let plan = plan(PlannerSettings::default(), &request(&corridor(), &task, 0, 1)).unwrap();
    assert_eq!((plan.method, plan.proof), (PlanMethod::Search, Proof::BestForChoices));
    let route = plan.route();
    let legs = route.chunk_by(|one, next| one.state == next.state).skip(1);
    let stops: Vec<&str> = legs.flat_map(|leg| plan.product.world().labels(leg[0].cell)).collect();
    assert_eq!(stops[..3], ["p0", "p3", "p6"]);
}

#[test]
fn a_round_keeps_to_its_rules() {
    let but_second = any_order((0..20).filter(|&number| number != 3));
    // A place in the way costs a step aside and one back.
    assert_eq!(steps(&format!("{but_second} & G !p3")), 42);
    assert_eq!(steps(&format!("{} & F(p17 & F p0)", any_order(1..17))), 78);
    assert_eq!(steps(&format!("{} & F G p0", any_order(1..20))), 78);
    // The last place but one waits for the last.
    assert_eq!(steps(&format!("{} & !p14 U p17", any_order(0..20))), 44);
}

#[test]
fn a_place_that_is_forbidden_is_dropped_if_it_is_optional_and_else_refused() {
    let rest = any_order(0..17);
    let outcome = |task: &str| plan(PlannerSettings::default(), &request(&corridor(), task, 0, 1));
    let tried = outcome(&format!("{rest} & G !p18 & try F p17 & try F p18 & try F p19")).unwrap();
    assert_eq!(tried.dropped_goals, ["F p18"]);
    let required = outcome(&format!("{rest} & G !p18 & F p18"));
    assert!(matches!(required, Err(PlanError::Impossible(_))));
}

#[test]
fn a_thousand_places_in_sequence_have_the_length_of_their_legs() {
    let places: Vec<_> = (0..1000)
        .map(|number| number * 37 % 1000)
        .map(|at| (at % 40, 1 + at / 40))
        .collect();
    let opened: Vec<String> = (0..1000).map(|number| format!("F(p{number}")).collect();
    let task = opened.join(" & ") + &")".repeat(1000);
    let plan = plan(
        PlannerSettings::default(),
        &request(&floor(40, 26, &places, NO_SLIP), &task, 0, 0),
    )
    .unwrap();
    let leg = |pair: &[(usize, usize)]| pair[0].0.abs_diff(pair[1].0) + pair[0].1.abs_diff(pair[1].1);
    assert_eq!(plan.route().len(), 1 + places.windows(2).map(leg).sum::<usize>());
    assert_eq!(plan.proof, Proof::Optimal);
}

proptest! {
    #![proptest_config(seeded(4))]

    #[test]
    fn pruning_keeps_the_optimal_value(
        places in prop::collection::hash_set((2..130_usize, 2..130_usize), 6),
        slip in prop::sample::select(&[0.0, 0.1, 0.3]),
    ) {
        let mut places = Vec::from_iter(places);
        places.sort_unstable();
        let world = floor(132, 132, &places, &format!("motion: {{slip: {slip}}}"));
        let request = request(&world, &any_order(0..6), 66, 0);
        let pruned = plan(PlannerSettings::default(), &request).unwrap();
        let whole = plan(using(Method::Optimal), &request).unwrap();
        let layers = |plan: &TaskPlan| (0..63).filter_map(|state| plan.value_range(DfaState::open(state))).count();
        prop_assert!(layers(&pruned) < layers(&whole));
        prop_assert!(pruned.proof == Proof::WithinBounds && whole.proof == Proof::Optimal);
        let [pruned, whole] = [pruned, whole].map(|plan| plan.evaluate(&CancellationToken::default()).unwrap());
        prop_assert!((pruned.value - whole.value).abs() < 1e-8, "{pruned:?} {whole:?}");
        prop_assert!(pruned.probability > 1.0 - 1e-6);
    }
}

#[test]
fn a_new_set_to_avoid_gets_a_sketch_that_keeps_clear_of_it() {
    let world = floor(30, 9, &[(28, 4), (14, 4), (14, 5), (14, 3)], "");
    let mut planner = TaskPlanner::new(PlannerSettings::default());
    planner.warm(&world, None, &CancellationToken::default()).unwrap();
    let request = request(&world, "F p0 & G !(p1 | p2 | p3)", 1, 4);
    let mut first_plans = Vec::new();
    let last = planner.plan(&request, &CancellationToken::default(), &mut |plan| {
        first_plans.push(plan.clone())
    });
    let methods: Vec<PlanMethod> = first_plans.iter().map(|plan| plan.method).collect();
    assert_eq!(methods, [PlanMethod::Sketch, PlanMethod::Options]);
    assert_eq!(last.unwrap().proof, Proof::Optimal);
    assert_eq!(first_plans[0].route().last().unwrap().state, DfaState::SATISFIED);
}
