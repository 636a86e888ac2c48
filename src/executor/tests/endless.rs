//! Patrols, standing orders, "never after" and `try` goals.

use std::time::Duration;

use super::rig::Rig;
use super::rooms::{FAR_DOOR, NEAR_DOOR, ONE_DOOR, Rect, THE_DOOR, TWO_DOORS};
use crate::executor::*;
use crate::sim::Lidar;
use crate::testing::{walled_room, world_file};
use crate::world::WorldFile;

const PLACES: &str = "start: [1, 1, 0]\nsignals: [call]\nregions:
  a: {circle: [1, 4, 0.3]}\n  b: {circle: [3, 1, 0.3]}\n  c: {circle: [3, 4, 0.3]}\n  desk: {circle: [7, 1, 0.3]}
  home: {circle: [1, 1, 0.3]}\n  near_door: {rect: [3.9, 0.5, 4.2, 1.5]}";

fn file(walls: &[Rect]) -> WorldFile {
    WorldFile {
        map: Some(walled_room(walls)),
        ..world_file(PLACES)
    }
}

fn rig(walls: &[Rect]) -> Rig {
    Rig::new(&file(walls), ExecutorConfig::default(), 1)
}

fn visits<'a>(rig: &'a Rig, places: &[&str]) -> Vec<&'a str> {
    let mut visited = rig.visited();
    visited.retain(|place| places.contains(place));
    visited.dedup();
    visited
}

fn pulse_call_signal(rig: &mut Rig) {
    rig.executor.handle_signals([("call", true)]);
    rig.run(0.3);
    rig.executor.handle_signals([("call", false)]);
}

fn restarted(before: &Rig, walls: &[Rect]) -> Rig {
    let saved = serde_json::to_string(&before.saved_state).unwrap();
    let mut after = Rig::without_map(&file(walls), ExecutorConfig::default(), 2);
    after.simulator.pose = before.simulator.pose;
    after.executor.handle_restore(serde_json::from_str(&saved).unwrap());
    after.set_map(walled_room(walls));
    after.run(1.0);
    after.executor.handle_pause(false);
    after
}

#[test]
fn a_patrol_runs_until_it_is_cancelled_and_is_planned_only_once() {
    for delay in [0, 7] {
        let mut rig = rig(&[]);
        rig.work_delay = delay;
        rig.report_gap = 20 * delay;
        rig.task("G F a & G F b & G F c");
        rig.run_until(400.0, |rig| rig.status.laps_done == 2);
        let plans = rig.executor.statistics().plans;
        rig.run_until(400.0, |rig| rig.status.laps_done == 6);
        rig.run(2.0);
        assert_eq!(rig.executor.statistics().plans, plans);
        let visits = visits(&rig, &["a", "b", "c"]);
        assert_eq!(visits.len(), 18, "{visits:?}");
        assert!(visits[3..].chunks(3).all(|lap| lap == &visits[3..6]), "{visits:?}");
        assert!(rig.status.message.contains("the probability is that of this lap"));
        assert!(rig.status.phase == Phase::Executing && rig.status.probability > 0.9 && rig.endings.is_empty());
        rig.executor.handle_cancel(None);
        rig.run(1.0);
        assert_eq!((rig.endings[0].1, rig.endings[0].3), (Ending::Cancelled, 6));
    }
}

#[test]
fn a_lap_limit_ends_a_patrol_and_a_restart_loses_no_part_of_a_lap() {
    let mut before = rig(&[]);
    before.executor.handle_task("G F a & G F b & G F c", Some(4));
    before.run_until(400.0, |rig| visits(rig, &["a", "b", "c"]).len() == 7);
    before.run(3.0);
    assert_eq!(before.status.laps_done, 2);

    let mut after = restarted(&before, &[]);
    after.succeed();
    assert_eq!(
        (after.status.laps_done, after.status.message.as_str()),
        (4, "lap 4 of 4 is done")
    );
    let all = [visits(&before, &["a", "b", "c"]), visits(&after, &["a", "b", "c"])].concat();
    assert_eq!(all.len(), 12, "{all:?}");
}

#[test]
fn a_standing_order_rests_serves_a_call_that_has_gone_false_and_rests_again() {
    let config = ExecutorConfig {
        signal_timeout: Duration::from_secs(2),
        ..ExecutorConfig::default()
    };
    let mut rig = Rig::new(&file(&[]), config, 1);
    rig.task("G(call -> F(desk & F home))");
    for calls in 0..3 {
        rig.run(6.0);
        let status = &rig.status;
        assert_eq!(
            (status.phase, status.laps_done, status.time_left),
            (Phase::Waiting, calls, 0.0)
        );
        assert!(status.message.starts_with("resting") && rig.is_stopped(), "{status:?}");
        pulse_call_signal(&mut rig);
        rig.run_until(100.0, |rig| rig.status.laps_done > calls);
    }
    assert_eq!(visits(&rig, &["desk", "home"]).len(), 7);
}

#[test]
fn a_call_is_served_at_once_in_the_middle_of_a_patrol_which_then_goes_on() {
    let places = ["a", "b", "c", "desk"];
    for restarts in [false, true] {
        let mut rig = rig(&[]);
        rig.task("G F a & G F b & G F c & G(call -> F desk)");
        rig.run_until(400.0, |rig| visits(rig, &places).len() == 4);
        rig.run(2.0);
        let first_of_lap = visits(&rig, &places)[3].to_owned();
        pulse_call_signal(&mut rig);
        rig.run(4.0);
        if restarts {
            rig = restarted(&rig, &[]);
        }
        rig.path.clear();
        rig.run_until(400.0, |rig| rig.status.laps_done == 2);
        rig.run(2.0);
        let rest = visits(&rig, &places);
        assert!(
            rest.len() == 3 && rest[0] == "desk" && !rest.contains(&&*first_of_lap),
            "{rest:?}"
        );
        rig.run_until(400.0, |rig| rig.status.laps_done == 4);
        assert_eq!(
            visits(&rig, &places).iter().filter(|place| **place == "desk").count(),
            1
        );
    }
}

#[test]
fn a_patrol_waits_at_each_end_for_its_signal() {
    let mut rig = rig(&[]);
    rig.task("G F(a & call) & G F(b & !call)");
    for lap in 0..3 {
        rig.run_until(100.0, |rig| {
            rig.status.message.starts_with("waiting for `call` to become true")
        });
        assert_eq!(rig.status.labels, ["a"]);
        rig.executor.handle_signals([("call", true)]);
        rig.run_until(100.0, |rig| {
            rig.status.message.starts_with("waiting for `call` to become false")
        });
        assert_eq!(rig.status.labels, ["b", "call"]);
        rig.executor.handle_signals([("call", false)]);
        rig.run(0.5);
        assert!(rig.status.laps_done > lap);
    }
}

#[test]
fn rules_that_count_visits_are_kept_by_a_robot_with_inertia() {
    let fair = "G F a & G F b & G(a -> (a W (!a & (!a W b)))) & G(b -> (b W (!b & (!b W a))))";
    let at_most_twice =
        "F(desk & F(home & F desk)) & (!near_door W (near_door W (!near_door W (near_door W G !near_door))))";
    for (task, laps) in [(fair, 4), (at_most_twice, 0)] {
        let mut rig = Rig::with_lidar(&file(&TWO_DOORS), ExecutorConfig::default(), Lidar::TYPICAL, 1);
        rig.executor.handle_task(task, Some(laps));
        rig.succeed();
        assert_eq!(rig.has_been_in(FAR_DOOR), task == at_most_twice);
    }
}

#[test]
fn never_after_comes_home_by_the_other_door() {
    let mut rig = rig(&TWO_DOORS);
    rig.task("F(desk & F home) & G(desk -> G !near_door)");
    rig.run_until(100.0, |rig| rig.visited().contains(&"desk"));
    assert!(rig.has_been_in(NEAR_DOOR) && !rig.has_been_in(FAR_DOOR));
    rig.path.clear();
    rig.succeed();
    assert!(rig.has_been_in(FAR_DOOR) && !rig.has_been_in(NEAR_DOOR));
}

#[test]
fn the_robot_stands_still_where_the_task_counts_steps() {
    let mut rig = rig(&[]);
    rig.task("F(b & X b & X X b & X X X b & F G a)");
    rig.succeed();
    assert_eq!(visits(&rig, &["a", "b"]), ["b", "a"]);
}

#[test]
fn a_blocked_goal_is_dropped_and_named_or_taken_up_when_it_opens() {
    for reopens in [false, true] {
        let mut rig = rig(&[ONE_DOOR[0], ONE_DOOR[1], THE_DOOR]);
        rig.task("try F a & try F desk & try F c");
        rig.run(2.0);
        assert!(rig.status.message.contains("dropped: `F desk`"), "{:?}", rig.status);
        if reopens {
            rig.set_map(walled_room(&ONE_DOOR));
        }
        rig.succeed();
        let named = if reopens { "" } else { "; dropped: `F desk`" };
        assert_eq!(rig.endings[0].2, format!("the task is satisfied{named}"));
        assert_eq!(visits(&rig, &["a", "c", "desk"]).len(), 2 + usize::from(reopens));
    }
}

#[test]
fn a_round_goes_on_when_a_door_shuts_and_is_restored_with_what_it_has_done() {
    let shut = [ONE_DOOR[0], ONE_DOOR[1], THE_DOOR];
    let mut before = rig(&ONE_DOOR);
    before.task("try F a & try F desk & try F c & G !b");
    before.run_until(100.0, |rig| rig.visited().contains(&"a"));
    before.set_map(walled_room(&shut));
    before.run(3.0);
    let mut after = restarted(&before, &shut);
    after.succeed();
    assert_eq!(visits(&after, &["a", "c", "desk"]), ["c"]);
    assert!(after.status.message.ends_with("dropped: `F desk`"));
}
