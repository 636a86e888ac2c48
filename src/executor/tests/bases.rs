//! Imperfect bases and localisers, and maps that flicker or roll.

use std::time::Duration;

use super::rig::Rig;
use super::rooms::*;
use crate::control::Limits;
use crate::executor::*;
use crate::locate::Velocity;
use crate::sim::{BaseModel, Body, Lidar, LocaliserModel};
use crate::world::{GridGeometry, Pose, WorldFile};

fn rigs_with_and_without_lidar(file: &WorldFile, config: &ExecutorConfig) -> [Rig; 2] {
    let mut blind = Rig::new(file, config.clone(), 1);
    blind.simulator.model.base = BaseModel::TYPICAL;
    [Rig::with_lidar(file, config.clone(), Lidar::TYPICAL, 1), blind]
}

#[test]
fn the_delay_of_commands_is_measured_and_causes_no_weaving() {
    for delay in [0.0, 0.25, 0.5, 0.7] {
        for mut rig in rigs_with_and_without_lidar(&room(&[], 1.0, ""), &ExecutorConfig::default()) {
            rig.simulator.model.base.delay = delay;
            rig.task("F goal & G !zone");
            rig.succeed();
            let measured = rig.executor.statistics().command_delay.as_secs_f64();
            assert!(
                (measured - delay - BaseModel::TYPICAL.lag).abs() < 0.06,
                "{measured} s for {delay} s"
            );
            assert!(
                rig.commanded_turning() < 7.0,
                "{} rad at {delay} s",
                rig.commanded_turning()
            );
            assert!(!rig.has_been_in([3.0, 0.0, 5.0, 3.0]));
        }
    }
}

#[test]
fn a_base_with_a_dead_band_gets_through_a_narrow_door() {
    let config = ExecutorConfig {
        limits: Limits {
            min_linear_speed: 0.3,
            min_angular_speed: 0.3,
            ..Limits::default()
        },
        ..ExecutorConfig::default()
    };
    for mut rig in rigs_with_and_without_lidar(&room(&[[4.0, 0.0, 4.1, 2.15], [4.0, 2.85, 4.1, 5.0]], 1.0, ""), &config)
    {
        rig.simulator.model.base = BaseModel {
            min_linear_speed: 0.3,
            min_angular_speed: 0.3,
            ..BaseModel::TYPICAL
        };
        rig.task("F goal");
        rig.succeed();
        assert!(rig.seconds() < 22.0, "{} s", rig.seconds());
    }
}

#[test]
fn a_robot_that_does_not_move_is_stopped_within_five_seconds_and_in_the_end_fails() {
    let jammed = BaseModel {
        min_linear_speed: 9.0,
        min_angular_speed: 9.0,
        ..BaseModel::TYPICAL
    };
    for driven_first in [0.0, 3.0] {
        for mut rig in rigs_with_and_without_lidar(&room(&[], 2.5, ""), &ExecutorConfig::default()) {
            rig.task("F goal");
            rig.run(driven_first);
            rig.simulator.model.base = jammed;
            rig.run_until(5.0, |rig| rig.status.phase == Phase::Waiting);
            assert!(
                rig.is_stopped() && rig.status.message.contains("does not move"),
                "{:?}",
                rig.status
            );

            rig.run(12.0);
            rig.simulator.model.base = BaseModel::TYPICAL;
            rig.run_until(6.0, |rig| rig.status.phase == Phase::Executing);
            rig.run(1.0);

            rig.simulator.model.base = jammed;
            rig.run(30.0);
            assert_eq!(rig.status.phase, Phase::Waiting);
            rig.run(5.0);
            assert!(
                rig.status.phase == Phase::Failed && rig.status.message.contains("did not move for 30 s"),
                "{:?}",
                rig.status
            );
        }
    }
}

#[test]
fn rare_corrections_cause_no_stops_and_a_localiser_that_dies_does() {
    for mut rig in rigs_with_and_without_lidar(&room(&ONE_DOOR, 1.0, ""), &ExecutorConfig::default()) {
        rig.simulator.model.localiser = LocaliserModel {
            drift: 0.02,
            error: 0.02,
            period: 2.0,
            ..LocaliserModel::EXACT
        };
        rig.task("F goal");
        rig.run(2.0);
        let under_way = rig.commands.len();
        rig.run(6.0);
        assert!(
            rig.commands[under_way..]
                .iter()
                .all(|command| command.unwrap() != Velocity::ZERO)
        );

        rig.simulator.model.localiser.period = f64::INFINITY;
        rig.run(ExecutorConfig::default().correction_timeout.as_secs_f64());
        assert!(
            rig.is_stopped() && rig.status.message.contains("correction is too old"),
            "{:?}",
            rig.status
        );
        rig.simulator.model.localiser.period = 2.0;
        rig.succeed();
    }
}

#[test]
fn a_flickering_door_does_not_make_the_robot_turn_back_again_and_again() {
    for seconds in [0.5, 1.0, 3.0] {
        for mut rig in rigs_with_and_without_lidar(&room(&TWO_DOORS, 1.0, ""), &ExecutorConfig::default()) {
            let open = rig.simulator.map.clone();
            let shut = room_map(open.geometry().clone(), &[&TWO_DOORS[..], &[NEAR_DOOR]].concat());
            rig.task("F goal");
            for map in [shut, open].iter().cycle().take((36.0 / seconds) as usize) {
                rig.executor.handle_map(Ok(map.clone()));
                rig.run(seconds);
            }
            assert_eq!(
                (rig.status.phase, rig.simulator.contacts.total()),
                (Phase::Succeeded, 0),
                "every {seconds} s"
            );
            assert!(
                rig.commanded_turning() < 16.0,
                "{} rad, every {seconds} s",
                rig.commanded_turning()
            );
        }
    }
}

#[test]
fn a_door_that_opens_again_once_is_taken() {
    let mut rig = Rig::in_room(&TWO_DOORS, 1.0);
    rig.simulator.model.base.min_linear_speed = 9.0;
    rig.add_obstacle(Body::rect(NEAR_DOOR));
    rig.task("F goal");
    rig.run_until(3.0, |rig| rig.executor.statistics().plans == 2);
    rig.simulator.scene.obstacles.clear();
    rig.simulator.model.base = BaseModel::TYPICAL;
    rig.succeed();
    assert!(rig.has_been_in([3.9, 0.5, 4.2, 1.5]));
}

#[test]
fn a_rolling_window_leads_to_a_goal_beyond_its_edge_and_out_of_a_dead_end() {
    // The pocket is deeper and wider than the window reaches.
    let pocket = [[5.5, 0.0, 5.6, 4.0], [2.5, 3.9, 5.6, 4.0]];
    let file = room(&pocket, 1.0, "unknown: free");
    let mut rig = Rig::without_map(
        &file,
        ExecutorConfig {
            blocked_timeout: Duration::from_secs(5),
            ..ExecutorConfig::default()
        },
        1,
    );
    rig.task("F goal");
    while rig.status.phase != Phase::Succeeded {
        let corner = rig.position().map(|metres| ((metres - 1.5) / 0.05).round() * 0.05);
        let window = GridGeometry {
            width: 60,
            height: 60,
            resolution: 0.05,
            origin: Pose::translation(corner.x, corner.y),
        };
        rig.executor.handle_map(Ok(room_map(window, &pocket)));
        rig.run(0.5);
        assert!(
            rig.seconds() < 90.0 && rig.status.phase != Phase::Failed,
            "{:?} at {}",
            rig.status,
            rig.position()
        );
    }
    assert_eq!(rig.simulator.contacts.total(), 0);
}
