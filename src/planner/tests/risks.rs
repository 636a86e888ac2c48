//! Zones and the localisation error.

use std::sync::Arc;

use proptest::prelude::*;

use super::{METHODS, discounted, evaluated, grid, plan, plan_with, request, room, using};
use crate::planner::{Assessment, PlanError, PlanRequest, PlannerSettings, RiskCause, TaskPlan, TaskPlanner};
use crate::solver::CancellationToken;
use crate::testing::{Rect, seeded, varied_random_worlds, walled_room, world, world_file};
use crate::world::{Point, World};

const WALL_WITH_DOOR: [Rect; 2] = [[4.0, 0.0, 4.1, 2.0], [4.0, 2.9, 4.1, 5.0]];

/// The request for `task` from (1, 1), in a room of 8 by 5 m with `goal` at (7, 1).
fn across(walls: &[Rect], keys: &str, regions: &str, task: &str) -> PlanRequest {
    let file = world_file(&format!(
        "{keys}\nregions: {{goal: {{circle: [7, 1, 0.6]}}, {regions}}}"
    ));
    let world = Arc::new(World::new(file.spec, walled_room(walls)).unwrap());
    request(&world, task, 10, 10)
}

fn assess(plan: &TaskPlan) -> Assessment {
    let request = &plan.product.request;
    plan.assess(request.state, request.cell, &CancellationToken::default())
        .unwrap()
}

fn route(request: &PlanRequest) -> Vec<Point> {
    let steps = plan(PlannerSettings::default(), request).unwrap().route();
    steps
        .iter()
        .map(|step| request.world.geometry().centre(step.cell))
        .collect()
}

/// Where the route crosses the line x = 4.05.
fn crossing(request: &PlanRequest) -> f64 {
    route(request).iter().find(|point| point.x > 4.0).unwrap().y
}

#[test]
fn the_route_takes_the_middle_of_a_door_and_prefers_a_wide_one() {
    let through = |walls: &[Rect], keys| crossing(&across(walls, keys, "", "F goal"));
    assert!(through(&WALL_WITH_DOOR, "motion: {slip: 0}") < 2.3);
    assert!((through(&WALL_WITH_DOOR, "motion: {slip: 0}\nlocalisation_error: 0.06") - 2.45).abs() < 1e-9);

    let two_doors = [[4.0, 0.0, 4.1, 0.6], [4.0, 1.5, 4.1, 3.2], [4.0, 4.7, 4.1, 5.0]];
    assert!(through(&two_doors, "localisation_error: 0.02") < 1.5);
    assert!(through(&two_doors, "localisation_error: 0.1") > 3.2);
    assert!(through(&two_doors, "localisation_error: 0.1\nsensor_error: 0.02") < 1.5);
}

#[test]
fn the_route_does_not_zigzag_through_a_door_whose_middle_is_between_two_cells() {
    let walls = [[3.6, 0.0, 4.4, 2.0], [3.6, 3.0, 4.4, 5.0]];
    let route = route(&across(&walls, "localisation_error: 0.1", "", "F goal"));
    let in_door: Vec<f64> = route
        .iter()
        .filter(|point| (3.6..4.4).contains(&point.x))
        .map(|point| point.y)
        .collect();
    assert!(
        in_door.len() == 8 && in_door.iter().all(|&y| y == in_door[0] && (y - 2.5).abs() < 0.06),
        "{in_door:?}"
    );
}

#[test]
fn a_door_costs_about_what_one_draw_of_the_error_does_and_is_named() {
    // A gap of 0.23 m on either side is 2.3 standard deviations, and each is exceeded with a probability of 1.07%.
    let request = across(
        &WALL_WITH_DOOR,
        "motion: {slip: 0}\nlocalisation_error: 0.1",
        "",
        "F goal",
    );
    let found = assess(&plan(PlannerSettings::default(), &request).unwrap());
    let risk = 1.0 - found.evaluation.probability;
    assert!((0.0214..0.03).contains(&risk), "{risk}");
    let [door] = &found.risks[..] else {
        panic!("{:?}", found.risks)
    };
    assert!(door.cause == RiskCause::Door && (door.at - Point::new(4.05, 2.45)).norm() < 0.25);
    assert!(door.to_string().starts_with("2% at the door at ("), "{door}");
    assert!(risk - door.probability < 0.002 && door.probability <= risk);

    let refusal = found.check(0.99).unwrap_err().to_string();
    assert!(
        refusal.starts_with("the task's probability is 0.97") && refusal.ends_with(&door.to_string()),
        "{refusal}"
    );
    assert_eq!(found.check(found.evaluation.probability), Ok(()));
}

#[test]
fn a_sensor_sees_walls_but_no_forbidden_region() {
    let lane = "low: {rect: [3, 0, 5, 2.2]}, high: {rect: [3, 2.7, 5, 5]}";
    let found = |walls: &[Rect], keys, task| {
        assess(&plan(PlannerSettings::default(), &across(walls, keys, lane, task)).unwrap())
    };
    let with_sensor = "localisation_error: 0.1\nsensor_error: 0.01";
    assert!(found(&WALL_WITH_DOOR, with_sensor, "F goal").evaluation.probability > 0.998);
    let between = found(&[], with_sensor, "F goal & G !(low | high)");
    assert!(between.evaluation.probability < 0.97);
    assert!(
        between
            .risks
            .iter()
            .all(|risk| risk.cause == RiskCause::Forbidden && risk.regions.len() == 1)
    );
}

#[test]
fn the_route_keeps_well_clear_of_a_forbidden_region_where_clearance_is_cheap() {
    let margin = |keys| crossing(&across(&[], keys, "h: {rect: [3, 0, 5, 3]}", "F goal & G !h")) - 3.0;
    assert!(margin("") < 0.3);
    assert!((0.34..0.6).contains(&margin("localisation_error: 0.05")));
}

#[test]
fn a_small_goal_may_be_missed_and_a_large_one_may_not() {
    let found = |radius| {
        let goal = format!("dock: {{circle: [4.05, 2.45, {radius}]}}");
        assess(
            &plan(
                PlannerSettings::default(),
                &across(&[], "localisation_error: 0.15", &goal, "F dock"),
            )
            .unwrap(),
        )
    };
    assert!(found(0.8).evaluation.probability > 0.999);
    // A robot that only stood at the middle would be outside with a probability of exp(−2).
    let small = found(0.3);
    assert!((0.03..0.135).contains(&(1.0 - small.evaluation.probability)));
    assert!(small.risks[0].to_string().contains("% of missing `dock` at "));
}

#[test]
fn a_zone_is_named_with_its_whole_risk() {
    let world = grid("..ccc..a", "motion: {slip: 0}\nzones: {c: {risk: 0.1}}");
    let found = assess(&plan(PlannerSettings::default(), &request(&world, "F a", 0, 0)).unwrap());
    assert_eq!(found.risks.len(), 1);
    assert_eq!(found.risks[0].to_string(), "27% in the zone `c` at (3.5, 0.5)");
    assert!((found.risks[0].probability - 0.271).abs() < 1e-12);
}

#[test]
fn the_library_follows_a_zone_that_moves() {
    let with_zone_at = |x| {
        let regions = format!("regions: {{a: {{circle: [35, 15, 2]}}, z: {{rect: [{x}, 0, 20, 30]}}}}");
        request(&room(&format!("{regions}\nzones: {{z: {{risk: 0.1}}}}")), "F a", 2, 15)
    };
    let mut planner = TaskPlanner::new(PlannerSettings::default());
    for (x, options_solved) in [(18, 1), (18, 0), (15, 1)] {
        let request = with_zone_at(x);
        let plan = plan_with(&mut planner, &request).unwrap();
        assert_eq!(plan.report.options_solved, options_solved);
        assert!(
            (plan.value(request.state, request.cell) - evaluated(PlannerSettings::default(), &request).value).abs()
                < 1e-6
        );
    }
}

#[test]
fn a_route_too_long_and_tight_to_have_a_value_is_not_refused() {
    let rows = ["#".repeat(400), ".".repeat(399) + "a", "#".repeat(400)];
    let file = world_file(&format!(
        "grid: {rows:?}\nlegend: {{a: a}}\ncell_size: 5\nrobot_radius: 2\nmotion: {{slip: 0}}\nlocalisation_error: 10"
    ));
    let request = request(&Arc::new(file.world("".as_ref()).unwrap()), "F a", 0, 1);
    let plan = plan(PlannerSettings::default(), &request).unwrap();
    assert_eq!(plan.route().len(), 399);
    assert!(assess(&plan).evaluation.probability < 1e-12);
}

#[test]
fn every_planner_accounts_for_zones_and_the_localisation_error() {
    let world = world(
        "grid: [........., ..#...#.., ..ccccc.a, ..#...#.., .........]\nlegend: {a: a, c: c}\n\
         localisation_error: 0.35\nzones: {c: {risk: 0.02, speed: 0.5, slip: 0}}",
    );
    let request = request(&world, "F a", 0, 2);
    let best = evaluated(PlannerSettings::default(), &request);
    assert!(best.probability < 0.97);
    for method in METHODS {
        let plan = plan(using(method), &request).unwrap();
        let found = plan.evaluate(&CancellationToken::default()).unwrap();
        assert!((found.value - best.value).abs() < 1e-3, "{method:?}: {found:?}");
        let rate = plan
            .simulate(10_000, super::SAMPLING, &CancellationToken::default())
            .successes as f64
            / 1e4;
        assert!((rate - found.probability).abs() < 0.015, "{method:?}: {rate}");
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn the_error_never_helps_or_refuses_and_the_value_is_what_evaluation_finds(
        sketch in varied_random_worlds(9),
        task in prop::sample::select(&["F a & G !h", "F(a & F b) & G !h", "(!b U c) & F a", "F(a & X !a)"][..]),
        start in any::<prop::sample::Index>(),
    ) {
        let world = sketch.world();
        let cells: Vec<_> = world.free_cells().collect();
        let start = cells[start.index(cells.len())];
        let with_error = request(&world, task, start.x, start.y);
        let without_error = request(&Arc::new(world.without_error()), task, start.x, start.y);
        match (plan(discounted(0.95), &with_error), plan(discounted(0.95), &without_error)) {
            (Ok(with), Ok(without)) => {
                let value = with.value(with_error.state, with_error.cell);
                prop_assert!(value <= without.value(with_error.state, with_error.cell) + 1e-9);
                prop_assert!((assess(&with).evaluation.value - value).abs() < 1e-6);
            }
            (Err(PlanError::Impossible(_)), Err(PlanError::Impossible(_))) => {}
            (with, without) => prop_assert!(false, "{:?} and {:?}", with.err(), without.err()),
        }
    }
}
