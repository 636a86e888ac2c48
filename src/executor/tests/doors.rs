//! Doors that may be shut, and doors that an act opens.

use super::act_servers::ServerConduct;
use super::rig::Rig;
use super::rooms::{FAR_DOOR, NEAR_DOOR, ONE_DOOR, TWO_DOORS, room_with_regions};
use crate::executor::*;
use crate::sim::{Body, Lidar, StaticObstacle};
use crate::world::WorldFile;

const REGIONS: &str = "near: {rect: [3.9, 0.5, 4.2, 1.5]}, far: {rect: [3.9, 3.7, 4.2, 4.7]}, gate: {rect: [3.9, 2.05, 4.2, 2.95]}, desk: {circle: [2, 4, 0.3]}";
const GATE: &str = "doors: {gate: {act: push}}\nacts: {push: {service: push, duration: 2s, retries: 1}}";

fn two_doors(doors: &str) -> WorldFile {
    room_with_regions(&TWO_DOORS, 1.0, &format!("doors: {doors}"), REGIONS)
}

fn rig_with_shut(file: &WorldFile, shut: &'static [&str]) -> Rig {
    let mut rig = Rig::with_lidar(file, ExecutorConfig::default(), Lidar::TYPICAL, 1);
    rig.simulator
        .doors
        .force(|door| door.act.is_none().then(|| !shut.contains(&door.region.as_str())));
    rig
}

fn first_promise(rig: &Rig) -> f64 {
    rig.statuses
        .iter()
        .find(|status| status.probability > 0.0)
        .unwrap()
        .probability
}

/// The doors are out of sight of a robot that starts behind this.
fn add_screen(rig: &mut Rig) {
    rig.paint([1.6, 0.0, 1.7, 2.6], 100);
    rig.run(0.5);
}

#[test]
fn the_robot_takes_a_door_that_is_open_and_goes_round_one_that_is_shut() {
    for (shut, way, other) in [(&[][..], NEAR_DOOR, FAR_DOOR), (&["near"], FAR_DOOR, NEAR_DOOR)] {
        let mut rig = rig_with_shut(&two_doors("{near: {open: 0.7}}"), shut);
        rig.task("F goal");
        rig.succeed();
        assert!(rig.has_been_in(way) && !rig.has_been_in(other), "{shut:?}");
        assert!(rig.seconds() < 35.0 && first_promise(&rig) > 0.95, "{}", rig.seconds());
        let counts = rig.saved_state.doors["near"];
        assert_eq!(
            [counts.open, counts.shut],
            [f64::from(shut.is_empty()), shut.len() as f64]
        );
    }
}

#[test]
fn the_promise_has_the_chance_of_the_only_door_and_learns_it_across_restarts() {
    let file = room_with_regions(&ONE_DOOR, 1.0, "doors: {gate: {open: 0.5}}", REGIONS);
    let mut rig = rig_with_shut(&file, &["gate"]);
    add_screen(&mut rig);
    rig.task("F goal");
    rig.run(1.0);
    assert!((first_promise(&rig) - 0.5).abs() < 0.02, "{:?}", rig.status);
    assert!(
        rig.progress
            .notes
            .iter()
            .any(|note| note.contains("50%: `gate` is shut, and the task fails")),
        "{:?}",
        rig.progress
    );
    assert_eq!(rig.next_result(200.0).code, ErrorCode::Blocked);
    assert_eq!(rig.simulator.contacts.total(), 0);

    rig.carry_to(1.0, 1.0);
    rig.restart();
    rig.run(0.5);
    rig.statuses.clear();
    rig.task("F goal");
    rig.run(1.0);
    // The file's chance counts as four sightings.
    assert!((first_promise(&rig) - 0.4).abs() < 0.02, "{:?}", rig.status);
}

#[test]
fn a_shut_door_is_waited_for_like_any_obstacle_and_a_thin_leaf_counts() {
    let file = room_with_regions(&ONE_DOOR, 1.0, "doors: {gate: {open: 0.5}}", REGIONS);
    let mut rig = rig_with_shut(&file, &[]);
    add_screen(&mut rig);
    let leaf = StaticObstacle {
        until: 25.0,
        ..Body::rect([4.03, 2.05, 4.07, 2.95]).into()
    };
    rig.simulator.scene.obstacles.push(leaf);
    rig.task("F goal");
    rig.run_until(24.0, |rig| rig.status.phase == Phase::Waiting);
    rig.succeed();
    let counts = rig.saved_state.doors["gate"];
    assert_eq!([counts.open, counts.shut], [0.0, 1.0]);
}

#[test]
fn a_goal_behind_a_shut_door_is_dropped_if_it_is_optional() {
    let file = room_with_regions(&ONE_DOOR, 1.0, "doors: {gate: {open: 0.8}}", REGIONS);
    for (shut, reaches_goal) in [(&[][..], true), (&["gate"], false)] {
        let mut rig = rig_with_shut(&file, shut);
        add_screen(&mut rig);
        rig.task("F desk & try F goal");
        rig.succeed();
        assert_eq!(rig.visited().contains(&"goal"), reaches_goal);
    }
}

#[test]
fn the_act_of_a_door_is_done_just_before_each_passage() {
    let mut rig = rig_with_shut(&room_with_regions(&ONE_DOOR, 1.0, GATE, REGIONS), &[]);
    rig.task("F(goal & wait(30s) & F desk)");
    rig.run(1.0);
    let promised = rig.status.time_left;
    rig.succeed();
    assert_eq!(rig.servers.places(), ["gate", "gate"]);
    for (call, side) in rig.servers.calls.iter().zip([-1.0, 1.0]) {
        let distance = side * (call.pose.translation.x - 4.05);
        assert!((0.6..1.6).contains(&distance), "{distance}");
    }
    assert!(
        (promised / rig.seconds() - 1.0).abs() < 0.15,
        "{promised} of {}",
        rig.seconds()
    );
}

#[test]
fn a_door_whose_act_fails_is_gone_round_or_ends_the_task() {
    let keys = GATE.replace("gate", "near");
    let mut rig = rig_with_shut(&room_with_regions(&TWO_DOORS, 1.0, &keys, REGIONS), &[]);
    rig.servers.conduct = Box::new(|_| ServerConduct::Fails);
    rig.task("F goal");
    rig.succeed();
    assert!(
        rig.servers.places() == ["near", "near"] && rig.has_been_in(FAR_DOOR),
        "{:?}",
        rig.servers.places()
    );

    let mut rig = rig_with_shut(&room_with_regions(&ONE_DOOR, 1.0, GATE, REGIONS), &[]);
    rig.servers.conduct = Box::new(|_| ServerConduct::Fails);
    rig.task("F goal");
    assert_eq!(rig.next_result(40.0).code, ErrorCode::ActFailed);
}

#[test]
fn a_patrol_tries_a_door_again_on_a_later_lap() {
    let mut rig = rig_with_shut(&two_doors("{near: {open: 0.7}}"), &["near"]);
    rig.task("G F goal & G F at(1, 1)");
    rig.run_until(100.0, |rig| rig.status.laps_done == 1);
    rig.simulator.doors.force(|_| Some(true));
    rig.run_until(300.0, |rig| rig.status.laps_done == 4);
    assert!(rig.has_been_in(NEAR_DOOR) && rig.has_been_in(FAR_DOOR) && rig.simulator.contacts.total() == 0);
}
