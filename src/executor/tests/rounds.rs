//! Long rounds, and the sketch that comes before a plan.

use std::collections::BTreeSet;

use super::rig::{Rig, TOUR, office};
use crate::executor::*;
use crate::testing::{walled_room, world_file};
use crate::world::WorldFile;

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
    let saved = serde_json::to_string(before.saved.as_ref().unwrap()).unwrap();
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
