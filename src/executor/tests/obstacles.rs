//! What the map does not show: boxes, legs, doors and people.

use std::f64::consts::PI;

use proptest::prelude::*;

use super::rig::{Rig, TOUR, office};
use super::rooms::*;
use crate::control::{Drive, Limits, OptimiserWeights};
use crate::executor::*;
use crate::sense::{BadReading, SensingConfig, SensorConfig, SensorId};
use crate::sim::{Body, Lidar, LocaliserModel};
use crate::testing::{seeded, world_file};
use crate::world::{Point, Pose};

fn post(x: f64, y: f64, radius: f64) -> Body {
    Body::Disc {
        centre: Point::new(x, y),
        radius,
    }
}

/// The least distance from the robot's centre to that of a post on its way, with these weights.
fn distance_from_post(optimiser: OptimiserWeights) -> f64 {
    let config = ExecutorConfig {
        optimiser,
        ..ExecutorConfig::default()
    };
    let mut rig = Rig::with_lidar(&room(&[], 2.5, ""), config, Lidar::TYPICAL, 1);
    rig.add_obstacle(post(4.0, 2.5, 0.1));
    rig.task("F goal");
    rig.succeed();
    let distances = rig.path.iter().map(|point| (point - Point::new(4.0, 2.5)).norm());
    distances.fold(f64::INFINITY, f64::min)
}

#[test]
fn a_greater_obstacle_weight_keeps_a_wider_gap_up_to_the_greatest_weights() {
    let defaults = OptimiserWeights::default();
    let none = OptimiserWeights {
        obstacle_weight: 0.0,
        ..defaults
    };
    let greatest = OptimiserWeights {
        obstacle_weight: 100.0,
        narrow_gap_weight: 100.0,
        localisation_weight: 100.0,
        mover_path_weight: 100.0,
        ..defaults
    };
    let [near, usual, far] = [none, defaults, greatest].map(distance_from_post);
    // The two radii make 0.3 m, and the cost ends 0.4 m beyond that.
    assert!(
        0.3 < near && near + 0.1 < usual && usual < far && far > 0.7,
        "{near} {usual} {far}"
    );
}

#[test]
fn a_box_and_table_legs_are_gone_round_by_any_robot_with_any_lidar() {
    let ahead = Lidar {
        beams: 181,
        field_of_view: PI,
        mount: Pose::translation(0.15, 0.0),
        ..Lidar::TYPICAL
    };
    let hanging = Lidar {
        is_upside_down: true,
        mount: Pose::new([-0.1, 0.05].into(), 2.0),
        ..Lidar::TYPICAL
    };
    for shape in ["", RECTANGLE] {
        for drive in [Drive::Differential, Drive::Holonomic] {
            for lidar in [ahead, hanging] {
                let mut rig = Rig::with_lidar(
                    &room(&[], 2.5, shape),
                    ExecutorConfig {
                        limits: Limits {
                            drive,
                            ..Limits::default()
                        },
                        ..ExecutorConfig::default()
                    },
                    lidar,
                    1,
                );
                rig.add_obstacle(Body::rect([2.3, 2.0, 2.9, 2.8]));
                for (x, y) in [(4.5, 2.4), (4.5, 3.2), (5.5, 2.4), (5.5, 3.2)] {
                    rig.add_obstacle(post(x, y, 0.02));
                }
                rig.task("F goal");
                rig.succeed();
                assert!(
                    rig.seconds() < 22.0,
                    "{} s for {shape} {drive:?} {lidar:?}",
                    rig.seconds()
                );
            }
        }
    }
}

#[test]
fn with_a_lidar_a_tour_is_still_short_smooth_and_within_the_limits() {
    let config = ExecutorConfig::default();
    let mut rig = Rig::with_lidar(&office(), config.clone(), Lidar::TYPICAL, 1);
    rig.executor.handle_evaluation(TOUR, None);
    rig.task(TOUR);
    rig.succeed();
    let forecast = rig.evaluations[0].clone().unwrap();
    assert_eq!(
        (rig.visited(), rig.executor.statistics().plans),
        (vec!["mail", "kitchen"], 1)
    );
    assert!(
        rig.distance() < 1.05 * forecast.path_length,
        "{} m for {forecast:?}",
        rig.distance()
    );
    assert!(
        rig.seconds() < 1.2 * forecast.time,
        "{} s for {forecast:?}",
        rig.seconds()
    );
    assert!(rig.commanded_turning() < 25.0, "{} rad", rig.commanded_turning());
    let commands: Vec<_> = rig.commands.iter().flatten().collect();
    for pair in commands.windows(2) {
        assert!(
            (-0.2..=config.limits.max_linear_speed).contains(&pair[1].x)
                && pair[1].yaw.abs() <= config.limits.max_angular_speed
        );
        assert!(
            (pair[1].x - pair[0].x).abs() <= 0.0501 && (pair[1].yaw - pair[0].yaw).abs() <= 0.1501,
            "{pair:?}"
        );
    }
}

#[test]
fn with_a_lidar_coarse_grids_and_tasks_that_count_steps_are_driven_too() {
    let grid = "grid: ['a#..b', '.#h#.', '.h.#.', '.....']\nlegend: {a: a, b: b, h: h}\n\
                cell_size: 1\nrobot_radius: 0.2\nstart: [2.5, 1.5]";
    for motion in ["{slip: 0}", "{moves: 4, slip: 0.1}"] {
        for task in ["F(a & F b) & G !h", "F(b & X !b & X X b)", "F(a & X a)"] {
            let file = world_file(&format!("{grid}\nmotion: {motion}\nobstacles: blocking"));
            let mut rig = Rig::with_lidar(&file, ExecutorConfig::default(), Lidar::TYPICAL, 1);
            rig.task(task);
            rig.succeed();
        }
    }
}

#[test]
fn a_long_robot_goes_through_a_door_that_is_narrower_than_its_length_and_backs_out_of_a_bay() {
    let narrow_door = [[4.0, 0.0, 4.1, 2.15], [4.0, 2.85, 4.1, 5.0]];
    let bay = [[0.0, 0.5, 1.8, 0.65], [0.0, 1.35, 1.8, 1.5]];
    for has_lidar in [true, false] {
        let file = room(&[narrow_door, bay].concat(), 1.0, RECTANGLE);
        let mut rig = if has_lidar {
            Rig::with_lidar(&file, ExecutorConfig::default(), Lidar::TYPICAL, 1)
        } else {
            Rig::new(&file, ExecutorConfig::default(), 1)
        };
        rig.simulator.pose = Pose::new([1.0, 1.0].into(), PI);
        rig.task("F goal");
        rig.succeed();
    }
}

#[test]
fn stamps_that_are_a_little_off_make_nothing_seem_to_move() {
    let config = ExecutorConfig {
        limits: Limits {
            max_linear_speed: 1.5,
            max_angular_speed: 3.0,
            max_linear_acceleration: 2.0,
            ..Limits::default()
        },
        ..ExecutorConfig::default()
    };
    let mut rig = Rig::with_lidar(&room(&ONE_DOOR, 1.0, ""), config, Lidar::TYPICAL, 1);
    rig.stamp_error = 0.05;
    for (x, y) in [(2.0, 1.2), (2.8, 2.3), (3.0, 3.6), (5.2, 2.3), (5.6, 1.0), (6.5, 3.0)] {
        rig.add_obstacle(post(x, y, 0.1));
    }
    // Posts that have just appeared may well be moving.
    rig.run(2.0);
    rig.task("F goal");
    rig.succeed();
    assert!(
        rig.statuses
            .iter()
            .all(|status| !status.message.contains("something that moves"))
    );
}

#[test]
fn a_robot_that_may_not_reverse_never_does() {
    let config = ExecutorConfig {
        limits: Limits {
            max_reverse_speed: 0.0,
            ..Limits::default()
        },
        ..ExecutorConfig::default()
    };
    let mut rig = Rig::with_lidar(&room(&ONE_DOOR, 2.5, ""), config, Lidar::TYPICAL, 1);
    rig.add_walker((7.5, 2.5), (-60.0, 2.5), 0.6);
    rig.task("F goal");
    rig.succeed();
    assert!(rig.commands.iter().flatten().all(|command| command.x >= 0.0));
}

#[test]
fn the_notice_of_a_first_scan_that_comes_before_its_transform_is_withdrawn() {
    let mut rig = Rig::new(
        &room(&[], 2.5, ""),
        ExecutorConfig {
            sensors: vec![SensorConfig::named("scan")],
            ..ExecutorConfig::default()
        },
        1,
    );
    let too_early = BadReading::UnknownFrame {
        frame: "lidar".into(),
        base_frame: "base".into(),
    };
    for was_received in [false, true] {
        rig.executor.handle_sensor(SensorId(0), Err(too_early.clone()));
        rig.lidars = vec![Lidar::TYPICAL];
        rig.step();
        assert_eq!(rig.status.message.contains("TF does not connect"), was_received);
    }
}

#[test]
fn a_forbidden_region_binds_as_a_wall_does() {
    let mut rig = Rig::in_room(&[], 1.0);
    rig.add_obstacle(Body::rect([3.8, 3.05, 4.2, 4.9]));
    rig.task("F goal & G !zone");
    rig.run_until(120.0, |rig| rig.status.phase == Phase::Failed);
    assert!(
        rig.status.message.contains("no way opened") && rig.status.message.contains("is shut at (3."),
        "{:?}",
        rig.status
    );
    assert!(!rig.has_been_in([3.0, 0.0, 5.0, 3.0]) && rig.simulator.contacts.total() == 0);
}

#[test]
fn a_closed_door_is_reported_to_the_planner_and_the_robot_takes_another_route() {
    let mut rig = Rig::in_room(&TWO_DOORS, 1.0);
    rig.add_obstacle(Body::rect(NEAR_DOOR));
    rig.task("F goal");
    rig.succeed();
    assert!(
        rig.has_been_in([3.9, 3.7, 4.2, 4.7]) && rig.seconds() < 30.0,
        "{} s",
        rig.seconds()
    );
    assert!(
        (2..=4).contains(&rig.executor.statistics().plans),
        "{:?}",
        rig.executor.statistics()
    );
}

#[test]
fn a_door_that_is_shut_when_the_task_comes_is_waited_for_but_a_wall_is_not() {
    // Seen by the lidar, and already known to the planner from an earlier task.
    let mut sensed = Rig::in_room(&ONE_DOOR, 2.5);
    sensed.add_obstacle(Body::rect(THE_DOOR));
    sensed.task("F goal");
    sensed.run_until(10.0, |rig| rig.status.phase == Phase::Waiting);
    sensed.executor.handle_cancel(None);
    // Shown by a new map.
    let mut mapped = Rig::new(&room(&ONE_DOOR, 2.5, ""), ExecutorConfig::default(), 1);
    mapped.paint(THE_DOOR, 100);
    for mut rig in [sensed, mapped] {
        rig.run(1.0);
        rig.task("F goal");
        rig.run(20.0);
        assert!(
            rig.status.phase == Phase::Waiting && rig.status.message.contains("is shut at (3."),
            "{:?}",
            rig.status
        );
        rig.simulator.scene.obstacles.clear();
        rig.paint(THE_DOOR, 0);
        rig.succeed();
    }

    let mut walled = Rig::new(&room(&ONE_DOOR, 2.5, ""), ExecutorConfig::default(), 1);
    walled.paint(THE_DOOR, 100);
    for (waited, task) in [(1.0, "F(goal & zone)"), (30.0, "F goal")] {
        walled.run(waited);
        walled.task(task);
        walled.step();
        assert!(
            walled.status.phase == Phase::Failed && walled.status.refused_task == task,
            "{:?}",
            walled.status
        );
    }
}

/// Both doors are shut, and a screen hides each from the other.
fn blocked_at_both_doors() -> Rig {
    let screen = [2.0, 2.5, 4.0, 2.6];
    let mut rig = Rig::in_room(&[&TWO_DOORS[..], &[screen]].concat(), 1.0);
    rig.add_obstacle(Body::rect(NEAR_DOOR));
    rig.add_obstacle(Body::rect(FAR_DOOR));
    rig.task("F goal");
    rig.run_until(60.0, |rig| rig.status.phase == Phase::Waiting);
    assert!(
        rig.position().y > 2.6,
        "it has gone to the far door, and is at {}",
        rig.position()
    );
    rig
}

#[test]
fn when_all_routes_are_blocked_the_robot_rechecks_and_finds_one_that_has_opened_out_of_view() {
    let mut rig = blocked_at_both_doors();
    rig.simulator.scene.obstacles.remove(0);
    rig.succeed();
    assert!(rig.has_been_in([3.9, 0.5, 4.2, 1.5]));
}

#[test]
fn when_all_routes_stay_blocked_the_failure_names_the_place() {
    let mut rig = blocked_at_both_doors();
    let waiting_since = rig.seconds();
    rig.run_until(150.0, |rig| rig.status.phase == Phase::Failed);
    assert!(
        rig.status.message.contains("no way opened in 30 s") && rig.status.message.contains("is shut at (3."),
        "{:?}",
        rig.status
    );
    assert!(rig.seconds() > waiting_since + 30.0 && rig.simulator.contacts.total() == 0);
}

#[test]
fn a_gap_that_the_planner_allows_and_the_robot_cannot_take_is_given_up_for_another() {
    // A corner too tight for a long robot, just inside the near door.
    let corner = [
        [4.1, 0.4, 4.9, 0.5],
        [4.8, 0.5, 4.9, 2.6],
        [4.1, 1.2, 4.15, 2.6],
        [4.0, 1.2, 4.1, 1.5],
    ];
    let long = "footprint: [[0.75, 0.2], [-0.45, 0.2], [-0.45, -0.2], [0.75, -0.2]]";
    let mut rig = Rig::with_lidar(
        &room(&[&TWO_DOORS[..], &corner].concat(), 1.0, long),
        ExecutorConfig::default(),
        Lidar::TYPICAL,
        1,
    );
    rig.task("F goal");
    rig.succeed();
    assert!(rig.has_been_in([3.9, 3.7, 4.2, 4.7]));
}

#[test]
fn a_sensor_that_falls_silent_stops_the_robot_and_one_that_has_never_sent_does_not() {
    let mut rig = Rig::in_room(&[], 2.5);
    rig.task("F goal");
    rig.run(2.0);
    assert_eq!(rig.status.message, "driving");
    let lidars = std::mem::take(&mut rig.lidars);
    rig.run(1.05);
    assert!(
        rig.is_stopped() && rig.status.message == "waiting for the sensor `scan` (it has fallen silent)",
        "{:?}",
        rig.status
    );
    rig.lidars = lidars;
    rig.succeed();

    let config = ExecutorConfig {
        sensors: vec![SensorConfig::named("scan")],
        ..ExecutorConfig::default()
    };
    let mut silent = Rig::new(&room(&[], 2.5, ""), config.clone(), 1);
    silent.task("F goal");
    silent.run(2.0);
    assert!(silent.speed() > 0.4 && silent.status.message == "driving by the map alone, with no range sensor");
    silent.executor.handle_config(ExecutorConfig {
        sensing: SensingConfig {
            require_sensors: true,
            ..config.sensing
        },
        ..config
    });
    silent.step();
    assert!(silent.is_stopped() && silent.status.message.contains("`scan` (it has not been heard)"));
}

#[test]
fn an_obstacle_that_appears_just_ahead_is_stopped_for_however_late_the_base_is() {
    for (delay, ahead) in [(0.0, 0.45), (0.3, 0.6), (0.7, 0.8)] {
        let mut rig = Rig::in_room(&[], 2.5);
        rig.simulator.model.base.delay = delay;
        rig.task("F goal");
        rig.run_until(20.0, |rig| rig.position().x > 3.0);
        let x = rig.position().x + ahead;
        rig.add_obstacle(Body::rect([x, 1.5, x + 0.1, 3.5]));
        rig.succeed();
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(12) })]

    #[test]
    fn any_robot_gets_past_any_boxes(
        seed: u64,
        shape in prop::sample::select(&["", "robot_radius: 0.1", "robot_radius: 0.3", RECTANGLE][..]),
        drive in prop::sample::select(&[Drive::Differential, Drive::Differential, Drive::Holonomic][..]),
        (max_linear_speed, max_angular_speed, max_linear_acceleration) in (0.2..1.5, 0.6..3.0, 0.4..2.5),
        (control_rate, delay, error) in (10.0..30.0, 0.0..0.5, 0.0..0.03),
        boxes in prop::collection::vec((1.2..3.8, 0.05..0.4), 2),
    ) {
        let limits = Limits {
            drive,
            max_linear_speed,
            max_angular_speed,
            max_linear_acceleration,
            control_rate,
            ..Limits::default()
        };
        let config = ExecutorConfig { limits, ..ExecutorConfig::default() };
        let mut rig = Rig::with_lidar(&room(&ONE_DOOR, 2.5, shape), config, Lidar::TYPICAL, seed);
        rig.simulator.model.base.delay = delay;
        rig.simulator.model.localiser = LocaliserModel { drift: 0.02, error, ..LocaliserModel::EXACT };
        for (x, (y, half)) in [2.4, 5.7].into_iter().zip(boxes) {
            rig.add_obstacle(Body::rect([x - 0.2, y - half, x + 0.2, y + half]));
        }
        rig.task("F goal");
        rig.succeed();
    }
}
