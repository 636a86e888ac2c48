//! Long rounds, calls in turn, optional goals, and the sketch that comes before a plan.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use super::rig::{Rig, TOUR, office};
use crate::executor::*;
use crate::planner::{Method, PlannerSettings};
use crate::sim::{Body, Lidar};
use crate::testing::{walled_room, world_file};
use crate::world::{Point, WorldFile};

const PLACES: usize = 18;

/// Three rows of six places, with a wet patch between two of them.
fn file() -> WorldFile {
    let place = |number| {
        let (x, y) = (1.5 + (number % 6) as f64, 1.0 + 1.5 * (number / 6) as f64);
        format!("  p{number}: {{circle: [{x}, {y}, 0.3]}}\n")
    };
    let places: String = (0..PLACES).map(place).collect();
    let others = "  home: {circle: [0.6, 0.6, 0.25]}\n  wet: {rect: [2, 1.65, 5, 1.85]}";
    WorldFile {
        map: Some(walled_room(&[])),
        ..world_file(&format!("start: [0.6, 0.6, 0]\nregions:\n{places}{others}"))
    }
}

fn round(operator: &str) -> String {
    let goals: Vec<String> = (0..PLACES).map(|number| format!("{operator} p{number}")).collect();
    format!("{} & G !wet", goals.join(" & "))
}

fn places(rig: &Rig) -> BTreeSet<String> {
    let visited = rig.visited().into_iter();
    visited.filter(|name| *name != "home").map(str::to_owned).collect()
}

fn all_places() -> BTreeSet<String> {
    (0..PLACES).map(|number| format!("p{number}")).collect()
}

#[test]
fn a_round_is_repaired_on_its_way_and_ends_at_its_final_place() {
    let mut rig = Rig::new(&file(), ExecutorConfig::default(), 1);
    rig.task(&format!("{} & F G home", round("F")));
    rig.run_until(400.0, |rig| rig.status.dfa_state == 4);
    assert!(rig.status.phase == Phase::Executing && rig.status.probability > 0.9);
    rig.paint([3.0, 3.2, 5.0, 3.3], 100);
    rig.succeed();
    assert_eq!(places(&rig), all_places());
    assert_eq!(rig.visited().last(), Some(&"home"));
}

#[test]
fn a_restart_loses_no_stop_of_a_round() {
    let mut before = Rig::new(&file(), ExecutorConfig::default(), 1);
    before.task(&round("F"));
    before.run_until(400.0, |rig| rig.status.dfa_state == 9);
    before.run(0.5);
    let saved = serde_json::to_string(&before.saved_state).unwrap();
    let mut after = Rig::without_map(&file(), ExecutorConfig::default(), 2);
    after.simulator.pose = before.simulator.pose;
    after.executor.handle_restore(serde_json::from_str(&saved).unwrap());
    after.set_map(walled_room(&[]));
    after.run(1.0);
    assert_eq!(after.status.dfa_state, 9);
    after.executor.handle_pause(false);
    after.succeed();
    assert_eq!(&places(&before) | &places(&after), all_places());
    assert!(places(&after).len() <= 11);
}

#[test]
fn a_round_of_optional_stops_names_the_one_that_is_built_over() {
    let mut rig = Rig::new(&file(), ExecutorConfig::default(), 1);
    rig.task(&round("try F"));
    rig.run_until(400.0, |rig| places(rig).len() == 2);
    rig.paint([6.1, 3.6, 6.9, 4.4], 100);
    rig.succeed();
    assert_eq!(rig.status.message, "the task is satisfied; dropped: `F p17`");
    assert_eq!(places(&rig).len(), PLACES - 1);
}

#[test]
fn a_sketch_gives_an_action_and_no_promise() {
    let mut rig = Rig::new(&office(), ExecutorConfig::default(), 1);
    rig.report_gap = 4;
    rig.task(TOUR);
    rig.run_until(5.0, |rig| rig.speed() > 0.0);
    assert_eq!((rig.status.phase, rig.status.probability), (Phase::Planning, 0.0));
    assert!(!rig.actions.is_empty());
    rig.run_until(5.0, |rig| rig.status.phase == Phase::Executing);
    assert!(rig.status.probability > 0.9 && rig.status.options_solved == 2);
    rig.succeed();
}

#[test]
fn only_a_robot_at_rest_is_ticked_ahead_of_its_period() {
    for (mut rig, is_urgent) in [
        (Rig::new(&office(), ExecutorConfig::default(), 1), true),
        (Rig::driving(TOUR), false),
    ] {
        assert!(!rig.executor.is_tick_urgent());
        rig.task("F lab");
        let item = rig.executor.poll_work_item().unwrap();
        assert_eq!(rig.executor.workload(), Workload::Awaited);
        rig.worker.run(&item, &mut |report| rig.executor.handle_report(report));
        assert_eq!(rig.executor.workload(), Workload::Free);
        assert_eq!(rig.executor.is_tick_urgent(), is_urgent);
        rig.executor.tick();
        assert!(!rig.executor.is_tick_urgent());
    }
}

#[test]
fn a_round_with_rules_of_every_kind_keeps_them() {
    let mut rig = Rig::new(&file(), ExecutorConfig::default(), 1);
    rig.task(&format!(
        "{} & (!p0 U p17) & G(p5 -> F home) & (F p3 | F p4) & true",
        round("F")
    ));
    rig.succeed();
    let visited = rig.visited();
    let first = |name| visited.iter().position(|other| *other == name).unwrap();
    assert_eq!(places(&rig), all_places());
    assert!(
        first("p17") < first("p0") && visited[first("p5")..].contains(&"home"),
        "{visited:?}"
    );
}

#[test]
fn a_patrol_of_deliveries_that_is_planned_by_search_drives_its_laps() {
    let mut rig = Rig::new(&file(), ExecutorConfig::default(), 1);
    let delivery = |pair: usize| format!("G F p{0} & G(p{0} -> F p{1})", 2 * pair, 2 * pair + 1);
    let deliveries: Vec<String> = (0..PLACES / 2).map(delivery).collect();
    let task = format!("{} & G !wet & G(home -> F p1) & G(p3 -> F p8)", deliveries.join(" & "));
    rig.worker = Worker::new(PlannerSettings {
        method: Method::Search,
        ..PlannerSettings::default()
    });
    rig.executor.handle_task(&task, Some(2));
    rig.run_until(600.0, |rig| rig.status.phase == Phase::Succeeded);
    assert_eq!((rig.status.laps_done, places(&rig)), (2, all_places()));
}

#[test]
fn a_task_with_a_rule_that_finishes_has_done_one_lap() {
    let mut rig = Rig::new(&file(), ExecutorConfig::default(), 1);
    rig.task("F p2 & G(p6 -> X !p7)");
    rig.succeed();
    assert_eq!(rig.status.laps_done, 1);
}

fn with_bells() -> Rig {
    let mut file = file();
    Arc::make_mut(&mut file.spec).signals = vec!["near".into(), "far".into()];
    Rig::new(&file, ExecutorConfig::default(), 1)
}

fn ring(rig: &mut Rig, bell: &str) {
    for value in [true, false] {
        rig.executor.handle_signals([(bell, value)]);
        rig.run(0.3);
    }
}

#[test]
fn a_call_that_is_repeated_starves_neither_an_older_call_nor_the_patrol() {
    for (other, is_patrol) in [("G(far -> F p17)", false), ("G F p17 & G F p16", true)] {
        let mut rig = with_bells();
        rig.executor.handle_task(&format!("G(near -> F p0) & {other}"), None);
        rig.run(1.0);
        ring(&mut rig, "far");
        for _ in 0..16 {
            ring(&mut rig, "near");
            rig.run(5.0);
        }
        let visits = |name| rig.visited().iter().filter(|other| **other == name).count();
        assert!(visits("p17") >= 1 && visits("p0") >= 1, "{:?}", rig.visited());
        assert!(!is_patrol || visits("p0") >= 2, "{:?}", rig.visited());
    }
}

#[test]
fn an_optional_goal_is_dropped_when_its_signal_does_not_come() {
    let config = ExecutorConfig {
        signal_timeout: Duration::from_secs(5),
        ..ExecutorConfig::default()
    };
    let mut rig = Rig::new(&office(), config, 1);
    rig.task("F lab & try F(dock & loaded)");
    rig.succeed();
    assert_eq!(rig.status.message, "the task is satisfied; dropped: `F(dock & loaded)`");
}

#[test]
fn an_optional_goal_is_dropped_when_the_robot_cannot_get_to_it() {
    for is_person in [false, true] {
        for (goal, phase) in [("try F p1", Phase::Succeeded), ("F p1", Phase::Failed)] {
            let mut rig = Rig::with_lidar(&file(), ExecutorConfig::default(), Lidar::TYPICAL, 1);
            if is_person {
                rig.add_walker((2.5, 0.9), (2.5, 1.1), 0.3);
            } else {
                rig.add_obstacle(Body::Disc {
                    centre: Point::new(2.5, 1.0),
                    radius: 0.3,
                });
            }
            rig.task(&format!("F p8 & {goal}"));
            rig.run_until(600.0, |rig| {
                matches!(rig.status.phase, Phase::Succeeded | Phase::Failed)
            });
            assert_eq!(rig.status.phase, phase, "{is_person}: {}", rig.status.message);
        }
    }
}

#[test]
fn at_discount_one_the_robot_takes_a_long_way_that_has_no_risk() {
    let regions = "regions: {goal: {circle: [6.5, 0.5, 0.3]}, wet: {rect: [4.1, 0.1, 4.9, 0.9]}}";
    let file = world_file(&format!(
        "grid: [........., .#######., .........]\ncell_size: 1\nmotion: {{moves: 4, slip: 0}}\nstart: [3.5, 0.5]\n\
         {regions}\nzones: {{wet: {{risk: 0.0001}}}}"
    ));
    let mut rig = Rig::new(&file, ExecutorConfig::default(), 1);
    rig.worker = Worker::new(PlannerSettings {
        discount: Some(1.0),
        ..PlannerSettings::default()
    });
    rig.task("F goal");
    rig.succeed();
    assert_eq!(rig.visited(), ["goal"]);
}
