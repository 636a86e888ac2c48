//! `at(…)`, headings, and the rule that is joined to every task.

use std::f64::consts::FRAC_PI_2;

use super::rig::Rig;
use super::rooms::{RECTANGLE, room};
use crate::control::{Drive, Limits, heading_error};
use crate::executor::*;
use crate::sim::{BaseModel, Lidar};
use crate::testing::{walled_room, world_file};
use crate::world::{Point, WorldFile};

const ZONE: [f64; 4] = [3.0, 0.0, 5.0, 3.0];

fn docks() -> WorldFile {
    let regions = "a: {circle: [3, 4, 0.3], heading: -2}, b: {circle: [5, 1, 0.3], heading: 2.5}";
    WorldFile {
        map: Some(walled_room(&[])),
        ..world_file(&format!("start: [1, 1, 0]\nregions: {{{regions}}}"))
    }
}

fn config_with_rule(rule: &str) -> ExecutorConfig {
    ExecutorConfig {
        always: rule.to_owned(),
        ..ExecutorConfig::default()
    }
}

fn is_at(rig: &Rig, x: f64, y: f64, yaw: f64) -> bool {
    (rig.position() - Point::new(x, y)).norm() < 0.3 && heading_error(&rig.simulator.pose, yaw).abs() < 0.11
}

#[test]
fn every_kind_of_robot_ends_with_the_heading_that_was_asked_for() {
    for drive in [Drive::Differential, Drive::Holonomic] {
        for (keys, has_lidar) in [("", false), ("", true), (RECTANGLE, true)] {
            for yaw in [-3.1, -1.0, 0.0, 2.0] {
                let config = ExecutorConfig {
                    limits: Limits {
                        drive,
                        ..Limits::default()
                    },
                    ..ExecutorConfig::default()
                };
                let file = room(&[], 2.5, keys);
                let mut rig = match has_lidar {
                    true => Rig::with_lidar(&file, config, Lidar::TYPICAL, 1),
                    false => Rig::new(&file, config, 1),
                };
                rig.simulator.model.base = BaseModel::TYPICAL;
                rig.task(&format!("F at(2.5, 3, {yaw})"));
                rig.succeed();
                rig.run(1.0);
                let pose = rig.simulator.pose;
                assert!(is_at(&rig, 2.5, 3.0, yaw), "{drive:?} {keys} {yaw}: {pose}");
            }
        }
    }
}

#[test]
fn a_patrol_faces_each_place_in_each_lap() {
    let mut rig = Rig::new(&docks(), ExecutorConfig::default(), 1);
    rig.task("G F a & G F b");
    for _ in 0..3 {
        rig.run_until(60.0, |rig| is_at(rig, 3.0, 4.0, -2.0) && rig.speed() == 0.0);
        rig.run_until(60.0, |rig| is_at(rig, 5.0, 1.0, 2.5) && rig.speed() == 0.0);
    }
    assert!(rig.status.laps_done <= 3, "{:?}", rig.status);
}

#[test]
fn a_long_round_of_waypoints_faces_each_stop() {
    let stops: Vec<Point> = (0..18)
        .map(|number| Point::new(1.5 + f64::from(number % 6), 1.0 + 1.5 * f64::from(number / 6)))
        .collect();
    let goal = |stop: &Point| format!("F at({}, {}, {FRAC_PI_2})", stop.x, stop.y);
    let mut rig = Rig::new(&room(&[], 4.5, ""), ExecutorConfig::default(), 1);
    rig.task(&stops.iter().map(goal).collect::<Vec<_>>().join(" & "));
    let mut left = stops;
    while rig.status.phase != Phase::Succeeded {
        assert!(rig.seconds() < 400.0, "{:?}", rig.status);
        rig.step();
        left.retain(|stop| !(is_at(&rig, stop.x, stop.y, FRAC_PI_2) && rig.speed() == 0.0));
    }
    assert_eq!(left, []);
}

#[test]
fn a_place_that_is_only_passed_is_not_faced() {
    let mut rig = Rig::new(&docks(), ExecutorConfig::default(), 1);
    rig.task("F at(7, 1)");
    rig.succeed();
    assert!(rig.visited() == ["b"] && rig.commanded_turning() < 1.5);
}

#[test]
fn a_robot_that_cannot_turn_fails_and_one_that_is_not_driven_need_not() {
    let mut rig = Rig::new(&docks(), ExecutorConfig::default(), 1);
    rig.simulator.model.base.min_angular_speed = 9.0;
    rig.task("F at(1, 1, 2)");
    rig.run_until(120.0, |rig| rig.status.phase == Phase::Failed);
    assert!(
        rig.status
            .message
            .contains("could not turn to the heading of `at(1, 1, 2)`")
    );
    assert!(rig.is_stopped());

    let config = ExecutorConfig {
        limits: Limits {
            drive: Drive::None,
            ..Limits::default()
        },
        ..ExecutorConfig::default()
    };
    let mut rig = Rig::new(&docks(), config, 1);
    rig.task("F at(1, 1, 2)");
    rig.run_until(2.0, |rig| rig.status.phase == Phase::Succeeded);
}

#[test]
fn waypoints_that_are_asked_about_or_refused_leave_a_mission_alone() {
    let mut rig = Rig::new(&docks(), ExecutorConfig::default(), 1);
    rig.task("F(at(3, 1) & F at(7, 4))");
    rig.run_until(30.0, |rig| rig.position().x > 3.5);
    rig.statuses.clear();
    rig.executor.handle_evaluation("F at(6, 2)", None);
    rig.run(0.5);
    rig.task("F at(60, 2)");
    rig.run(0.5);
    assert!(rig.evaluations[0].as_ref().unwrap().probability > 0.9);
    assert!(rig.status.refusal.contains("off the map"), "{:?}", rig.status);
    assert!(rig.statuses.iter().all(|status| status.phase == Phase::Executing));
    rig.succeed();
    assert!((rig.position() - Point::new(7.0, 4.0)).norm() < 0.25);
}

#[test]
fn the_rule_holds_for_every_kind_of_task() {
    for rule in ["G !zone", "!zone"] {
        for task in ["F goal", "F goal | F at(7, 2)", "try F goal", "Pmax=? [ F \"goal\" ]"] {
            let mut rig = Rig::new(&room(&[], 1.0, ""), config_with_rule(rule), 1);
            rig.task(task);
            rig.succeed();
            assert_eq!(rig.status.task, task);
            assert!(rig.position().x > 6.0 && !rig.has_been_in(ZONE), "{task} under {rule}");
        }
    }
}

#[test]
fn a_restored_mission_keeps_its_waypoints_and_takes_the_present_rule() {
    let file = room(&[], 1.0, "");
    let mut before = Rig::new(&file, ExecutorConfig::default(), 1);
    before.task("F(at(2, 1) & F at(7, 1, 3))");
    before.run_until(30.0, |rig| rig.position().x > 2.3);
    let saved = serde_json::to_string(&before.saved_state).unwrap();

    let mut after = Rig::without_map(&file, config_with_rule("G !zone"), 2);
    after.carry_to(2.5, 2.5);
    after.executor.handle_restore(serde_json::from_str(&saved).unwrap());
    after.set_map(walled_room(&[]));
    after.run(1.0);
    after.executor.handle_pause(false);
    after.succeed();
    assert!(is_at(&after, 7.0, 1.0, 3.0));
    assert!(!after.has_been_in(ZONE) && !after.has_been_in([1.5, 0.5, 2.5, 1.5]));
}

#[test]
fn stops_at_one_spot_are_faced_each_in_its_turn() {
    let [north, south, beside] = ["at(3, 2.5, 1.5)", "at(3, 2.5, -1.5)", "at(3.1, 2.5, -1.5)"];
    let others: String = (0..14)
        .map(|stop| format!(" & F at({}, 4)", 1.0 + 0.45 * f64::from(stop)))
        .collect();
    for (task, expected) in [
        (format!("F({north} & F {south})"), &[1.5, -1.5][..]),
        (format!("F({south} & F {north})"), &[-1.5, 1.5]),
        (format!("F({north} & F {beside})"), &[1.5, -1.5]),
        (format!("F({beside} & F {north})"), &[-1.5, 1.5]),
        (format!("F({north} & F({south} & F {north}))"), &[1.5, -1.5, 1.5]),
        (format!("F {north} & F {south}"), &[]),
        (format!("F {north} & F {south}{others}"), &[]),
    ] {
        let mut rig = Rig::new(&room(&[], 2.5, ""), ExecutorConfig::default(), 1);
        rig.task(&task);
        let mut faced = Vec::new();
        while rig.status.phase != Phase::Succeeded {
            rig.step();
            let is_faced = |&yaw: &f64| rig.is_stopped() && is_at(&rig, 3.0, 2.5, yaw);
            faced.extend([1.5, -1.5].into_iter().find(is_faced));
            faced.dedup();
            assert!(rig.seconds() < 200.0, "{task}: {:?}", rig.status);
        }
        assert!(
            faced == expected || (expected.is_empty() && faced.len() == 2),
            "{task}: {faced:?}"
        );
    }
}
