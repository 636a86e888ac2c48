//! Walkers who never give way. Any touch counts, whoever was moving.

use super::rig::Rig;
use super::rooms::room;
use crate::executor::*;
use crate::sim::{Lidar, Walker};

use crate::world::Point;

#[test]
fn people_are_given_clearance_and_cause_no_replanning() {
    let crossings = [
        ((7.5, 2.5), (-60.0, 2.5), 1.0),
        ((7.0, 2.6), (-60.0, 1.6), 0.4),
        ((3.5, 7.5), (3.5, -60.0), 1.0),
        ((3.0, 0.8), (3.0, 60.0), 0.4),
        ((6.5, 5.5), (-53.5, -46.0), 0.7),
        ((2.2, 2.5), (60.0, 2.5), 0.3),
        ((-3.5, 2.5), (60.0, 2.5), 1.0),
    ];
    for (from, to, speed) in crossings {
        let mut rig = Rig::in_room(&[], 2.5);
        rig.add_walker(from, to, speed);
        rig.task("F goal");
        let mut nearest = f64::INFINITY;
        while rig.status.phase != Phase::Succeeded {
            rig.step();
            nearest =
                nearest.min((rig.simulator.scene.walkers[0].position(rig.simulator.seconds()) - rig.position()).norm());
            assert!(rig.seconds() < 25.0, "{from:?}: {:?}", rig.status);
        }
        assert!(nearest > 0.22 + 0.25 + 0.1, "from {from:?}, within {nearest} m");
        assert_eq!(
            (rig.simulator.contacts.total(), rig.executor.statistics().plans),
            (0, 1),
            "from {from:?}"
        );
    }
}

#[test]
fn someone_who_paces_across_the_way_is_crossed_behind_whatever_their_phase() {
    for phase in 0..8 {
        let mut rig = Rig::in_room(&[], 2.5);
        rig.simulator.scene.walkers.push(Walker {
            path: vec![Point::new(4.0, 1.4), Point::new(4.0, 3.6)],
            speed: 0.55,
            radius: 0.25,
        });
        rig.run(f64::from(phase));
        rig.task("F goal");
        rig.succeed();
        assert!(rig.seconds() < 45.0, "{} s in phase {phase}", rig.seconds());
    }
}

#[test]
fn a_robot_in_a_narrow_corridor_waits_in_a_bay_until_someone_has_passed() {
    let corridor = [
        [0.0, 0.0, 8.0, 2.05],
        [0.0, 2.95, 2.0, 5.0],
        [3.0, 2.95, 8.0, 5.0],
        [2.0, 3.9, 3.0, 5.0],
    ];
    let mut rig = Rig::in_room(&corridor, 2.5);
    rig.add_walker((7.5, 2.5), (-60.0, 2.5), 0.5);
    rig.task("F goal");
    rig.succeed();
    assert!(rig.has_been_in([2.0, 2.9, 3.0, 3.9]));
}

#[test]
fn a_robot_that_waits_for_a_call_steps_aside_and_otherwise_stands_still() {
    for (lane, must_move) in [(2.5, true), (4.2, false)] {
        let file = room(&[], 2.5, "signals: [go]");
        let mut rig = Rig::with_lidar(&file, ExecutorConfig::default(), Lidar::TYPICAL, 1);
        rig.carry_to(5.5, 2.5);
        rig.run(0.5);
        rig.task("G(go -> F goal)");
        rig.run_until(20.0, |rig| rig.status.phase == Phase::Waiting);
        rig.run(3.0);
        let waited_at = rig.position();
        rig.add_walker((waited_at.x - 5.0, lane), (60.0, lane), 0.6);
        rig.run(12.0);
        assert_eq!(rig.simulator.contacts.total(), 0);
        assert_eq!(
            (rig.position() - waited_at).norm() > 0.01,
            must_move,
            "at {}",
            rig.position()
        );
        assert_eq!(rig.status.phase, Phase::Waiting);
    }
}

#[test]
fn a_robot_that_cannot_step_aside_does_not_drive_towards_whoever_walks_into_it() {
    let corridor = [[0.0, 0.0, 8.0, 2.05], [0.0, 2.95, 8.0, 5.0]];
    for speed in [0.3, 1.0] {
        let mut rig = Rig::in_room(&corridor, 2.5);
        rig.add_walker((6.0, 2.5), (-60.0, 2.5), speed);
        rig.task("F goal");
        rig.run_until(100.0, |rig| rig.status.phase == Phase::Succeeded);
        let contacts = rig.simulator.contacts;
        assert_eq!(
            (contacts.obstacles, contacts.walkers, contacts.walkers_approached),
            (0, 1, 0)
        );
    }
}

#[test]
fn a_goal_on_a_trail_is_reached_while_someone_moves_elsewhere() {
    let mut rig = Rig::in_room(&[], 2.5);
    rig.add_walker((3.0, 0.5), (3.0, 60.0), 0.8);
    rig.simulator.scene.walkers.push(Walker {
        path: vec![Point::new(7.3, 0.6), Point::new(7.3, 4.4)],
        speed: 0.5,
        radius: 0.25,
    });
    rig.run(8.0);
    rig.task("F at(3, 2.5)");
    rig.succeed();
    assert!(rig.seconds() < 16.0, "{} s", rig.seconds());
}
