//! One-way zones, judged by the true track.

use super::rig::Rig;
use super::rooms::{FAR_DOOR, NEAR_DOOR, RECTANGLE, Rect, TWO_DOORS, room_with_regions};
use crate::executor::*;
use crate::sim::{BaseModel, Lidar};

/// How far the robot has truly gone east within `lane`, in m.
fn metres_upstream(rig: &Rig, [left, bottom, right, top]: Rect) -> f64 {
    let inside = rig
        .path
        .windows(2)
        .filter(|pair| (left..right).contains(&pair[0].x) && (bottom..top).contains(&pair[0].y));
    inside.map(|pair| (pair[1].x - pair[0].x).max(0.0)).sum()
}

/// A disc with no sensor, one with a lidar, and a rectangle, where `lane` leads west.
fn followers(walls: &[Rect], lane: Rect) -> [Rig; 3] {
    let file = |keys: &str| {
        let keys = format!("{keys}\nzones: {{lane: {{direction: 3.1416}}}}");
        room_with_regions(walls, 1.0, &keys, &format!("lane: {{rect: {lane:?}}}"))
    };
    let mut blind = Rig::new(&file(""), ExecutorConfig::default(), 1);
    blind.simulator.model.base = BaseModel::TYPICAL;
    let sensing = |keys| Rig::with_lidar(&file(keys), ExecutorConfig::default(), Lidar::TYPICAL, 1);
    [blind, sensing(""), sensing(RECTANGLE)]
}

#[test]
fn a_lane_is_used_one_way_and_gone_round_the_other() {
    for mut rig in followers(&TWO_DOORS, [3.0, 0.0, 5.0, 2.0]) {
        rig.task("F goal");
        rig.succeed();
        assert!(rig.has_been_in(FAR_DOOR) && !rig.has_been_in(NEAR_DOOR));
        rig.path.clear();
        rig.task("F at(1, 1)");
        rig.succeed();
        assert!(rig.has_been_in(NEAR_DOOR) && !rig.has_been_in(FAR_DOOR));
    }
}

#[test]
fn a_goal_just_upstream_in_an_open_lane_is_reached_from_outside_it() {
    let lane = [1.5, 0.0, 7.5, 2.0];
    for (index, mut rig) in followers(&[], lane).into_iter().enumerate() {
        rig.task("F(at(3, 1) & F at(4.2, 1))");
        rig.succeed();
        let upstream = metres_upstream(&rig, lane);
        assert!(
            upstream < 0.3 && rig.has_been_in([3.0, 2.0, 4.5, 3.0]),
            "{index}: {upstream}"
        );
    }
}
