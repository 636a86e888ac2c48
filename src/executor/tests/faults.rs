//! What happens to robots in the field.

use std::sync::Arc;
use std::time::Duration;

use super::rig::{Rig, TOUR, office};
use crate::control::{Drive, Limits};
use crate::executor::*;
use crate::time::RosTime;
use crate::world::{Cell, GridGeometry, OccupancyMap, Point, Pose};

#[test]
fn a_lost_pose_stops_the_robot_in_time_and_it_goes_on_when_the_pose_returns() {
    let mut rig = Rig::driving(TOUR);
    rig.sends_pose = false;
    rig.run(ExecutorConfig::default().pose_timeout.as_secs_f64());
    assert!(rig.is_stopped() && rig.status.phase == Phase::Waiting && rig.status.message.contains("pose"));
    rig.sends_pose = true;
    rig.run(2.0);
    rig.sends_pose = false;
    for bad in [
        Pose::translation(f64::NAN, 0.0),
        Pose::rotation(f64::NAN),
        Pose::translation(0.0, f64::INFINITY),
    ] {
        rig.send_pose(bad, rig.clock.ros);
        rig.step();
        assert!(rig.is_stopped() && rig.status.message.contains("not finite"));
    }
    rig.send_pose(Pose::translation(9.0, 5.0), rig.clock.ros - Duration::from_secs(60));
    rig.step();
    assert!(
        rig.status.phase == Phase::Waiting && rig.status.message.contains("use_sim_time"),
        "an old pose is no step"
    );
    rig.sends_pose = true;
    rig.succeed();
}

#[test]
fn a_clock_that_pauses_or_jumps_causes_no_runaway() {
    let mut rig = Rig::driving(TOUR);
    rig.clock_runs = false;
    rig.run(0.5);
    assert!(rig.is_stopped() && rig.status.message.contains("clock"));
    rig.clock_runs = true;
    for jump in [-90.0, 1e4] {
        rig.run(2.0);
        rig.clock.ros = RosTime::from_nanos(rig.clock.ros.as_nanos() + RosTime::from_secs(jump).as_nanos());
        rig.sends_pose = false;
        rig.step();
        assert!(rig.is_stopped(), "the pose from before the jump is void");
        rig.sends_pose = true;
        rig.step();
        assert!(rig.speed() <= 0.0501);
    }
    rig.succeed();
}

/// The office as SLAM might redraw it, with more unknown space around it and its grid moved by part of a pixel.
fn redrawn(round: usize) -> Arc<OccupancyMap> {
    let map = office().map.unwrap();
    let (old, shift) = (map.geometry(), 0.05 * round as f64 + 0.017 * (round % 3) as f64);
    let grid = GridGeometry {
        width: old.width + 2 * round + 2,
        height: old.height + 2 * round + 2,
        resolution: old.resolution,
        origin: Pose::translation(-shift, -shift),
    };
    let data = grid
        .cells()
        .map(|pixel| map.value(old.locate(grid.centre(pixel))))
        .collect();
    Arc::new(OccupancyMap::new(grid, data).unwrap())
}

#[test]
fn a_map_that_grows_and_shifts_every_second_keeps_progress_and_starves_nothing() {
    // With the longer delay, each work item takes longer than the time between two maps.
    for delay in [0, 30] {
        let mut rig = Rig::new(&office(), ExecutorConfig::default(), 1);
        rig.work_delay = delay;
        rig.task(TOUR);
        for round in 1..90 {
            rig.executor.handle_map(Ok(redrawn(round)));
            rig.run(1.0);
        }
        assert_eq!(
            (rig.status.phase, rig.simulator.contacts.total(), rig.visited()),
            (Phase::Succeeded, 0, vec!["mail", "kitchen"])
        );
        let states: Vec<i32> = rig.statuses.iter().map(|status| status.dfa_state).collect();
        assert!(
            states.windows(2).all(|pair| pair[1] >= pair[0] || pair[1] == -1),
            "{states:?}"
        );
    }
}

#[test]
fn the_same_map_again_is_not_planned_and_a_new_one_cancels_stale_work() {
    let mut rig = Rig::driving(TOUR);
    let plans = rig.executor.statistics().plans;
    rig.executor.handle_map(Ok(office().map.unwrap()));
    rig.run(1.0);
    assert_eq!(rig.executor.statistics().plans, plans);
    rig.work_delay = 100;
    for change in [
        |rig: &mut Rig| rig.paint([8.0, 8.0, 8.2, 8.2], 100),
        |rig: &mut Rig| _ = rig.task("F lab"),
    ] {
        rig.paint([9.0, 3.0, 9.2, 3.2], if rig.work_items.is_empty() { 100 } else { 0 });
        rig.step();
        let token = rig.work_items[0].1.token.clone();
        change(&mut rig);
        rig.apply_map_changes();
        assert!(rig.executor.poll_work_item().is_none() && token.check().is_err());
    }
}

#[test]
fn a_new_obstacle_is_never_driven_into_even_before_the_repair() {
    for gap in [0.3, 0.5, 1.0] {
        let mut rig = Rig::driving("F lab");
        rig.run_until(30.0, |rig| rig.position().x > 6.5);
        let at = rig.position();
        rig.work_delay = 200;
        rig.paint([at.x + gap, at.y - 0.5, at.x + gap + 0.3, at.y + 0.5], 100);
        rig.run(9.0);
        assert!(
            rig.simulator.contacts.total() == 0 && rig.position().x < at.x + gap,
            "{gap}: {}",
            rig.position()
        );
        rig.work_delay = 0;
        rig.succeed();
    }
}

#[test]
fn a_robot_whose_planner_never_answers_gives_up() {
    let mut rig = Rig::driving("F mail");
    rig.work_delay = usize::MAX;
    rig.paint(MAIL_DOOR, 100);
    rig.run_until(640.0, |rig| rig.status.phase == Phase::Failed);
    assert!(rig.status.message.contains("the planner has not finished") && rig.simulator.contacts.total() == 0);
}

const MAIL_DOOR: [f64; 4] = [3.6, 6.6, 5.0, 6.8];

#[test]
fn a_blocked_route_is_waited_out_and_then_fails_with_the_reason() {
    let mut rig = Rig::driving(TOUR);
    rig.paint(MAIL_DOOR, 100);
    rig.run(29.0);
    assert!(
        rig.status.phase == Phase::Waiting && rig.status.message.contains("`mail` is unreachable") && rig.is_stopped()
    );
    rig.paint(MAIL_DOOR, 0);
    rig.run(1.0);
    assert_eq!(rig.status.phase, Phase::Executing);
    rig.paint(MAIL_DOOR, 100);
    for second in 0..29 {
        rig.paint([9.0, 3.0, 9.2, 3.2], second % 2 * 100);
        rig.run(1.0);
    }
    assert_eq!(rig.status.phase, Phase::Waiting);
    rig.run(1.1);
    assert!(
        rig.status.phase == Phase::Failed && rig.status.message.contains("`mail` is unreachable"),
        "{:?}",
        rig.status
    );
}

#[test]
fn the_robot_leaves_the_inflated_zone_slowly_and_away_from_the_wall() {
    for (drive, heading) in [
        (Drive::Differential, 0.0),
        (Drive::Differential, 2.0),
        (Drive::Holonomic, 0.0),
    ] {
        let mut rig = Rig::new(
            &office(),
            ExecutorConfig {
                limits: Limits {
                    drive,
                    ..Limits::default()
                },
                ..ExecutorConfig::default()
            },
            1,
        );
        rig.simulator.pose = Pose::new([4.88, 2.0].into(), heading);
        rig.step();
        rig.task("F mail");
        rig.step();
        while rig.status.message.starts_with("leaving") {
            assert!(rig.speed() <= 0.1001 && rig.position().x <= 4.8801 && rig.seconds() < 8.0);
            rig.step();
        }
        assert!(rig.position().x < 4.8);
        rig.succeed();
    }
    let mut rig = Rig::driving("F mail");
    rig.executor.handle_config(ExecutorConfig {
        leave_inflation: false,
        ..ExecutorConfig::default()
    });
    rig.carry_to(4.88, 2.0);
    rig.run(1.0);
    assert!(rig.status.phase == Phase::Waiting && rig.status.message.contains("leave_inflation") && rig.is_stopped());
}

#[test]
fn a_robot_that_is_carried_reads_only_where_it_lands() {
    let mut rig = Rig::driving(TOUR);
    for x in [8.0, 10.5] {
        rig.carry_to(x, 5.4);
        rig.step();
    }
    assert_eq!(rig.status.phase, Phase::Executing, "the wet floor lay between");
    rig.carry_to(-5.0, 5.0);
    rig.step();
    assert!(rig.status.phase == Phase::Waiting && rig.status.message.contains("off the map") && rig.is_stopped());
    rig.carry_to(9.2, 5.4);
    rig.step();
    assert!(
        rig.status.phase == Phase::Failed && rig.status.message.contains("violated by `wet_floor`") && rig.is_stopped()
    );
}

#[test]
fn an_absurd_map_is_refused_and_the_old_one_kept() {
    let mut rig = Rig::driving(TOUR);
    for (size, resolution, data) in [
        ([65_536; 2], 0.05, vec![]),
        ([1; 2], 0.0, vec![0]),
        ([1; 2], -1.0, vec![0]),
        ([1; 2], 1e-10, vec![0]),
    ] {
        rig.executor.handle_map(
            OccupancyMap::from_message(size, resolution, [0.0; 2], [0.0, 0.0, 0.0, 1.0], data).map(Arc::new),
        );
        rig.step();
        assert!(rig.status.phase == Phase::Executing && rig.status.message.contains("a map was refused"));
    }
    rig.succeed();
}

#[test]
fn a_costmap_is_not_inflated_twice() {
    let (mut rig, map) = (Rig::new(&office(), ExecutorConfig::default(), 1), office().map.unwrap());
    let cost = |pixel: Cell| match map.clearance(map.geometry().centre(pixel), 0.8, |value| value == 100) {
        0.0 => 100,
        ..=0.22 => 99,
        clearance @ ..0.8 => (98.0 * (0.22 - clearance).exp()) as i8,
        _ => 0,
    };
    let costmap = OccupancyMap::new(map.geometry().clone(), map.geometry().cells().map(cost).collect()).unwrap();
    rig.executor.handle_map(Ok(Arc::new(costmap)));
    rig.task(TOUR);
    rig.succeed();
    assert_eq!(rig.built_world.unwrap().free(), rig.world.free());
}

#[test]
fn a_panic_in_the_planner_stops_the_robot_and_not_the_node() {
    let mut rig = Rig::driving(TOUR);
    rig.paint([9.0, 3.0, 9.2, 3.2], 100);
    rig.apply_map_changes();
    let (item, mut reports) = (rig.executor.poll_work_item().unwrap(), 0);
    rig.worker.run(&item, &mut |report| {
        reports += 1;
        assert!(reports != 2, "a fault in the middle of planning");
        rig.executor.handle_report(report);
    });
    rig.step();
    assert!(
        rig.is_stopped() && rig.status.phase == Phase::Failed && rig.status.message.contains("a fault in the middle")
    );
    rig.task("F dock");
    rig.succeed();
    assert!((rig.position() - Point::new(1.1, 1.0)).norm() < 0.8);
}
