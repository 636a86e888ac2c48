//! `at(x, y)` and `at(x, y, yaw)` in a task.

use crate::task::Formula;

#[test]
fn every_spelling_of_a_place_is_one_name() {
    let formula = Formula::parse("F at(0, 2.5) & F at ( -0.0,+2.50 ) & F at(−0, 25e-1) & F at(0, 2.5, 0)").unwrap();
    assert_eq!(formula.names(), ["at(0, 2.5)", "at(0, 2.5, 0)"]);
}

#[test]
fn a_region_may_still_be_called_at() {
    let formula = Formula::parse("F(at & F attic)").unwrap();
    assert_eq!((formula.names().len(), formula.waypoints().count()), (2, 0));
}

#[test]
fn a_malformed_waypoint_is_refused_where_it_stands() {
    for inside in [
        "()",
        "(1)",
        "(1, 2, 3, 4)",
        "(1, 2",
        "(1 2)",
        "(nan, 1)",
        "(1, 1e8)",
        "(a, b)",
        "(1,,2)",
    ] {
        let error = Formula::parse(&format!("F at{inside}")).unwrap_err().to_string();
        assert!(
            error.starts_with("column 3 of the task: expected `at(x, y)`"),
            "{inside}: {error}"
        );
    }
}
