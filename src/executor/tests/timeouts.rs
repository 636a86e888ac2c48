//! A mission that makes no progress ends with a named failure, and one that only waits for the node does not.

use std::time::Duration;

use super::rig::Rig;
use super::rooms::{ONE_DOOR, THE_DOOR, room};
use crate::control::Limits;
use crate::executor::*;
use crate::planner::PlannerSettings;
use crate::sim::{BaseModel, Lidar};
use crate::testing::{walled_room, world_file};
use crate::world::{Pose, WorldFile};

fn has_ended(rig: &Rig) -> bool {
    matches!(rig.status.phase, Phase::Failed | Phase::Succeeded)
}

fn short_timeout_config() -> ExecutorConfig {
    ExecutorConfig {
        blocked_timeout: Duration::from_secs(3),
        ..ExecutorConfig::default()
    }
}

#[test]
fn a_long_robot_gives_up_at_a_corner_that_it_cannot_take() {
    let text = "start: [1.5, 1.5, 0]\nlocalisation_error: 0.02\nregions: {goal: {circle: [6, 4.4, 0.4]}}
footprint: [[1, 0.3], [-1, 0.3], [-1, -0.3], [1, -0.3]]";
    let walls = [[0.0, 0.0, 8.0, 1.0], [0.0, 2.0, 5.5, 5.0], [6.5, 0.0, 8.0, 5.0]];
    let file = WorldFile {
        map: Some(walled_room(&walls)),
        ..world_file(text)
    };
    let mut rig = Rig::with_lidar(&file, ExecutorConfig::default(), Lidar::TYPICAL, 1);
    rig.task("F goal");
    rig.run_until(150.0, has_ended);
    assert_eq!((rig.status.phase, rig.simulator.contacts.total()), (Phase::Failed, 0));
}

#[test]
fn a_robot_that_is_pushed_back_again_and_again_gives_up() {
    let mut rig = Rig::new(&room(&[], 2.5, ""), ExecutorConfig::default(), 1);
    rig.task("F goal");
    while !has_ended(&rig) && rig.seconds() < 100.0 {
        rig.run(1.5);
        rig.carry_to(1.0, 2.5);
    }
    let expected = "the robot made no progress in 60 s, at (1.";
    assert!(rig.status.message.starts_with(expected), "{:?}", rig.status);
}

#[test]
fn a_disc_keeps_a_wide_margin_and_gives_up_at_a_door_that_is_too_narrow_for_it() {
    for (obstacle_margin, phase) in [(0.15, Phase::Succeeded), (0.3, Phase::Failed)] {
        let config = ExecutorConfig {
            limits: Limits {
                obstacle_margin,
                ..Limits::default()
            },
            ..short_timeout_config()
        };
        let mut rig = Rig::new(&room(&ONE_DOOR, 1.0, "robot_radius: 0.2"), config, 1);
        rig.task("F goal");
        rig.run_until(120.0, has_ended);
        let clearances = rig.path.iter().map(|&point| rig.world.map_clearance(point, 1.0));
        let least = clearances.fold(f64::INFINITY, f64::min);
        assert!(
            rig.status.phase == phase && least > 0.19 + obstacle_margin,
            "{least}: {:?}",
            rig.status
        );
    }
}

#[test]
fn slow_planning_is_no_blockage() {
    for reopens in [false, true] {
        let mut rig = Rig::new(&room(&ONE_DOOR, 2.5, ""), short_timeout_config(), 1);
        rig.task("F goal");
        rig.run(1.0);
        if reopens {
            rig.paint(THE_DOOR, 100);
            rig.run(1.0);
            assert_eq!(rig.status.phase, Phase::Waiting);
        }
        rig.work_delay = 800;
        rig.paint(
            if reopens { THE_DOOR } else { [2.5, 2.0, 2.8, 3.0] },
            if reopens { 0 } else { 100 },
        );
        rig.run(39.0);
        assert!(!has_ended(&rig), "{:?}", rig.status);
        rig.work_delay = 0;
        rig.succeed();
    }
}

#[test]
fn a_mission_is_replanned_while_an_evaluation_is_under_way() {
    let mut rig = Rig::new(&room(&[], 2.5, ""), ExecutorConfig::default(), 1);
    rig.task("F goal");
    rig.run(1.0);
    rig.is_evaluation_slow = true;
    rig.executor.handle_evaluation("F at(2, 4)", None);
    rig.run(0.5);
    rig.paint([4.0, 2.0, 4.3, 3.0], 100);
    rig.succeed();
    assert!(rig.evaluations.is_empty() && rig.seconds() < 20.0);
    rig.is_evaluation_slow = false;
    rig.step();
    assert!(matches!(&rig.evaluations[..], [Ok(forecast)] if forecast.probability > 0.9));
}

#[test]
fn with_a_discount_of_one_the_robot_takes_a_long_way_to_avoid_a_small_risk() {
    for slip in [0.0, 0.05] {
        let text = format!(
            "grid: ['.........', '.#######.', '.........']\ncell_size: 1\nmotion: {{moves: 4, slip: {slip}}}
start: [3.5, 0.5]\nzones: {{wet: {{risk: 0.0001}}}}\nobstacles: blocking
regions: {{goal: {{circle: [6.5, 0.5, 0.3]}}, wet: {{rect: [4.1, 0.1, 4.9, 0.9]}}}}"
        );
        let mut rig = Rig::without_map(&world_file(&text), ExecutorConfig::default(), 1);
        rig.worker = Worker::new(PlannerSettings {
            discount: Some(1.0),
            ..PlannerSettings::default()
        });
        rig.set_map(rig.simulator.map.clone());
        rig.task("F goal");
        rig.succeed();
        assert_eq!(rig.visited(), ["goal"]);
    }
}

/// The node misses 8 s, in which the base rolls on from x = 1.5 to 5.5. Then it receives the poses of the last `kept`
/// seconds.
fn after_freeze(walls: &[[f64; 4]], kept: u32) -> Rig {
    let mut rig = Rig::new(&room(walls, 2.5, ""), ExecutorConfig::default(), 1);
    rig.simulator.model.base = BaseModel::TYPICAL;
    rig.task("F at(2.5, 1) & G !zone");
    rig.carry_to(1.5, 2.5);
    rig.step();
    let frozen_at = rig.clock.ros;
    rig.clock.ros = frozen_at + Duration::from_secs(8);
    rig.executor.handle_clock(rig.clock);
    for tenths in 80 - 10 * kept..80 {
        let seconds = f64::from(tenths) / 10.0;
        rig.send_pose(Pose::translation(1.5 + 0.5 * seconds, 2.5), frozen_at.shifted(seconds));
    }
    rig.carry_to(5.5, 2.5);
    rig.step();
    rig
}

#[test]
fn the_path_that_the_base_rolled_while_the_node_was_frozen_is_read() {
    for kept in [0, 1, 7] {
        let status = after_freeze(&[], kept).status;
        assert!(
            status.message.starts_with("the task was violated by `zone`"),
            "{kept}: {status:?}"
        );
    }
}

#[test]
fn a_path_that_cannot_have_been_straight_is_reported_and_not_guessed() {
    let status = after_freeze(&[[4.0, 2.0, 4.1, 3.0]], 0).status;
    assert!(
        status.phase != Phase::Failed && status.message.contains("went 4.0 m with no pose"),
        "{status:?}"
    );
}
