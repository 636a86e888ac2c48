//! The localisation error is estimated from scans and corrections, whatever the localiser says of itself.

use super::rig::Rig;
use super::rooms::{ONE_DOOR, room};
use crate::control::{Drive, Limits};
use crate::executor::*;
use crate::sim::{Lidar, LocaliserKind, LocaliserModel};

const LAPS: &str = "F(goal & F(at(1, 4) & F(goal & F(at(1, 1) & F goal))))";

fn rig_with(kind: LocaliserKind, error: f64, has_lidar: bool, config: ExecutorConfig) -> Rig {
    let file = room(&[[3.0, 3.5, 3.6, 5.0]], 2.0, "");
    let mut rig = if has_lidar {
        Rig::with_lidar(&file, config, Lidar::TYPICAL, 1)
    } else {
        Rig::new(&file, config, 1)
    };
    rig.simulator.model.localiser = LocaliserModel {
        kind,
        error,
        drift: 0.02,
        period: 0.5,
        ..LocaliserModel::EXACT
    };
    rig.run(1.0);
    rig
}

#[test]
fn an_overstated_covariance_gives_way_to_the_true_error() {
    for (error, has_lidar) in [(0.03, true), (0.06, true), (0.12, true), (0.06, false)] {
        let mut rig = rig_with(LocaliserKind::Amcl, error, has_lidar, ExecutorConfig::default());
        rig.task(LAPS);
        rig.succeed();
        let statistics = rig.executor.statistics();
        assert!(
            (0.6..1.6).contains(&(statistics.localisation_error / error)),
            "{statistics:?} for {error}"
        );
        assert!(statistics.plans <= 6, "{statistics:?}");
    }
}

#[test]
fn with_a_minimum_probability_an_ordinary_task_is_accepted_before_the_robot_has_moved() {
    let config = ExecutorConfig {
        minimum_probability: 0.9,
        ..ExecutorConfig::default()
    };
    let mut rig = Rig::with_lidar(&room(&ONE_DOOR, 2.5, ""), config, Lidar::TYPICAL, 1);
    rig.simulator.model.localiser = LocaliserModel {
        kind: LocaliserKind::Amcl,
        error: 0.04,
        ..LocaliserModel::EXACT
    };
    rig.run(1.0);
    rig.task("F goal");
    rig.succeed();
}

#[test]
fn without_a_covariance_the_parameter_is_raised_and_never_lowered() {
    for (error, expected) in [(0.01, 0.05..=0.05), (0.15, 0.09..=0.24)] {
        let mut rig = rig_with(LocaliserKind::Periodic, error, true, ExecutorConfig::default());
        rig.task(LAPS);
        rig.run(60.0);
        let estimate = rig.executor.statistics().localisation_error;
        assert!(expected.contains(&estimate), "{estimate} for {error}");
    }
}

#[test]
fn walls_count_with_the_error_of_the_pose_unless_the_robot_is_steered_by_its_lidar() {
    for (drive, expected) in [(Drive::Differential, 0.01), (Drive::Nav2, 0.05), (Drive::None, 0.05)] {
        let config = ExecutorConfig {
            limits: Limits {
                drive,
                ..Limits::default()
            },
            ..ExecutorConfig::default()
        };
        let rig = rig_with(LocaliserKind::Periodic, 0.0, true, config);
        assert_eq!(
            rig.built_world.unwrap().uncertainty().obstacle_sigma,
            expected,
            "{drive:?}"
        );
    }
}
