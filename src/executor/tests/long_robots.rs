//! Doors and corners, for a robot that is much longer than it is wide.

use super::rig::Rig;
use super::rooms::Rect;
use crate::executor::*;
use crate::sim::Lidar;
use crate::testing::{walled_room, world_file};
use crate::world::WorldFile;

const LONG_NOSE: &str = "[[0.9, 0.3], [-0.15, 0.3], [-0.15, -0.3], [0.9, -0.3]]";
const LONG: &str = "[[0.7, 0.2], [-0.7, 0.2], [-0.7, -0.2], [0.7, -0.2]]";
/// A corridor of 0.7 m along the bottom of the room, and one that leads up from it at x = 3.
const NARROW_JUNCTION: [Rect; 2] = [[0.0, 0.8, 2.65, 3.0], [3.35, 0.8, 5.5, 3.0]];

fn rig_in(walls: &[Rect], footprint: &str, [x, y]: [f64; 2]) -> Rig {
    let file = WorldFile {
        map: Some(walled_room(walls)),
        ..world_file(&format!("start: [{x}, {y}, 0]\nfootprint: {footprint}"))
    };
    Rig::with_lidar(&file, ExecutorConfig::default(), Lidar::TYPICAL, 1)
}

#[test]
fn a_long_nose_swings_wide_to_turn_from_a_corridor_into_a_door() {
    // From the second start the robot is beside the door already, and must back away first.
    for start in [[1.2, 0.85], [4.2, 1.1]] {
        let mut rig = rig_in(&[[0.0, 1.6, 4.0, 1.75], [5.0, 1.6, 8.0, 1.75]], LONG_NOSE, start);
        rig.task("F at(6, 3.8)");
        rig.succeed();
        assert!(rig.seconds() < 30.0, "{} s from {start:?}", rig.seconds());
    }
}

#[test]
fn a_corner_that_cannot_be_taken_is_gone_round_from_the_start() {
    let mut rig = rig_in(&NARROW_JUNCTION, LONG, [1.0, 0.45]);
    rig.task("F at(3, 4)");
    rig.succeed();
    assert!(rig.has_been_in([5.5, 1.0, 8.0, 3.0]));
    assert_eq!(rig.executor.statistics().plans, 1);
}

#[test]
fn a_task_beyond_such_a_corner_is_refused_at_once_with_the_place() {
    let walls = [NARROW_JUNCTION[0], [3.35, 0.8, 8.0, 3.0]];
    let mut rig = rig_in(&walls, LONG, [1.0, 0.45]);
    rig.task("F at(3, 4)");
    rig.run(0.2);
    assert_eq!(rig.status.phase, Phase::Failed);
    assert!(
        rig.status.message.contains("the footprint cannot take the corner at ("),
        "{:?}",
        rig.status
    );
    // Straight across the same junction there is room.
    rig.task("F at(6, 0.45)");
    rig.run(0.2);
    rig.succeed();
}

#[test]
fn the_same_corner_is_taken_by_a_robot_that_is_short_enough() {
    let walls = [[0.0, 1.1, 2.5, 3.0], [3.5, 1.1, 8.0, 3.0]];
    let mut rig = rig_in(
        &walls,
        "[[0.45, 0.2], [-0.45, 0.2], [-0.45, -0.2], [0.45, -0.2]]",
        [1.0, 0.6],
    );
    rig.task("F at(3, 4)");
    rig.succeed();
}
