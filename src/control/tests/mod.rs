//! Tests of the base controller with each local planner, without an executor. `collision_monitor` tests the monitor
//! alone.

mod collision_monitor;

use std::sync::Arc;
use std::time::Duration;

use super::*;
use crate::locate::RobotState;
use crate::sense::SensedObstacles;
use crate::testing::world;
use crate::time::RosTime;
use crate::world::{Footprint, Point, Pose};

/// How far along a corridor the robot gets in 20 s, when its path ends in the region at 7 m.
fn drive_to(region: Area, uses_optimiser: bool) -> f64 {
    let world = world("grid: [.......a.]\nlegend: {a: a}");
    let map = DrivingMap {
        world: &world,
        latest_map: world.map(),
    };
    let limits = Limits {
        lookahead: 3.0,
        ..Limits::default()
    };
    let mut controller = BaseController::new(limits, Footprint::Disc { radius: 0.2 });
    let mut optimiser = OptimisingPlanner::new(controller.footprint());
    let mut pose = Pose::translation(0.5, 0.5);
    let mut tick = Tick {
        now: RosTime::ZERO,
        elapsed: limits.period(),
    };
    for _ in 0..400 {
        let robot = RobotState {
            pose,
            odometry: pose,
            velocity: controller.last_command(),
            age: Duration::ZERO,
        };
        let own_cell = world.geometry().locate(robot.position());
        let path = GridPath {
            start: world.geometry().centre(own_cell),
            points: (own_cell.x + 1..=7)
                .map(|x| Point::new(f64::from(x) + 0.5, 0.5))
                .collect(),
            planned_world: Arc::clone(&world),
            hazard: None,
            reaches_leg_end: true,
            inner_point: None,
        };
        let leg = Leg {
            manoeuvre: Manoeuvre::FollowPath(path),
            areas: Areas {
                by_label_set: vec![Area::Open, region],
                robot_cell: own_cell,
            },
        };
        tick.now = tick.now + tick.elapsed;
        let input = ControlInput {
            leg: &leg,
            robot: &robot,
            map,
            obstacles: &SensedObstacles::default(),
            tick,
        };
        let command = if uses_optimiser {
            controller.drive(&input, |cycle| optimiser.propose(cycle, &OptimiserWeights::default()))
        } else {
            controller.drive(&input, pursue)
        };
        pose *= command.velocity().displacement(0.05);
    }
    pose.translation.x
}

#[test]
fn a_leg_ends_in_its_end_area_and_short_of_a_forbidden_one() {
    for uses_optimiser in [false, true] {
        assert!((7.0..8.0).contains(&drive_to(Area::End, uses_optimiser)));
        assert!((3.0..7.0).contains(&drive_to(Area::Forbidden, uses_optimiser)));
    }
}
