//! `try` goals.

use super::*;

const NO_SLIP: &str = "motion: {moves: 4, slip: 0}";

fn dropped(rows: &str, settings: &str, task: &str) -> Vec<String> {
    let plan = plan(PlannerSettings::default(), &request(&grid(rows, settings), task, 1, 0)).unwrap();
    assert!(plan.evaluate(&CancellationToken::default()).unwrap().probability > 0.5);
    plan.dropped_goals
}

#[test]
fn keeps_as_many_goals_as_can_be_done_after_the_rest() {
    for (rows, task, expected) in [
        ("a.c.b", "try F a & try F b & try F c", &[][..]),
        ("a.c#b", "try F a & try F b & try F c", &["F b"]),
        ("a.c.b", "F a & G !c & try F b & try F c", &["F b", "F c"]),
        ("a.c.b", "try G !c & try F b & try F(c & F a)", &["G !c"]),
        ("a.c.b", "try G !c & try F b", &["F b"]),
        ("a.c#b", "G F a & try G F b & try G F c", &["G F b"]),
    ] {
        assert_eq!(dropped(rows, NO_SLIP, task), expected, "{task}");
    }
}

#[test]
fn the_rest_of_the_task_is_still_required() {
    let outcome = plan(
        PlannerSettings::default(),
        &request(&grid("a..#b", NO_SLIP), "F b & try F a", 1, 0),
    );
    assert!(matches!(outcome, Err(PlanError::Impossible(reason)) if reason.contains("`b` is unreachable")));
}

#[test]
fn a_goal_is_dropped_if_it_would_endanger_the_rest_or_wait_for_a_door() {
    let risky = |risk| format!("{NO_SLIP}\nzones: {{c: {{risk: {risk}}}}}");
    assert_eq!(dropped("a.c.b", &risky(0.3), "F a & try F b"), ["F b"]);
    assert!(dropped("a.c.b", &risky(0.01), "F a & try F b").is_empty());

    let signals = format!("{NO_SLIP}\nsignals: [open]");
    assert_eq!(dropped("a.c.b", &signals, "F a & try F b & G(c -> open)"), ["F b"]);
    assert!(dropped("a.c.b", &signals, "F a & try F(b & open)").is_empty());
}

#[test]
fn a_goal_that_is_too_risky_is_dropped_with_the_place_of_its_risk() {
    let world = grid("a.c.b", &format!("{NO_SLIP}\nzones: {{c: {{risk: 0.3}}}}"));
    let plan = plan(PlannerSettings::default(), &request(&world, "F a & try F b", 1, 0)).unwrap();
    let reason = plan.drop_reasons[0].1.to_string();
    assert!(reason.contains("at risk: 30% in the zone `c` at ("), "{reason}");
}

#[test]
fn goals_are_dropped_to_keep_above_the_minimum_probability() {
    let world = grid("a.c.b", &format!("{NO_SLIP}\nzones: {{c: {{risk: 0.01}}}}"));
    let mut planner = TaskPlanner::new(PlannerSettings::default());
    planner.set_minimum_probability(0.999);
    let plan = plan_with(&mut planner, &request(&world, "try F a & try F b", 1, 0)).unwrap();
    assert_eq!(plan.dropped_goals, ["F b"]);
}
