//! How the robot moves when nothing goes wrong.

use std::sync::Arc;

use proptest::prelude::*;

use super::rig::{Rig, TOUR, office};
use super::rooms::room;
use crate::control::{Drive, Limits};
use crate::executor::report::event::Statistics;
use crate::executor::*;
use crate::locate::Velocity;
use crate::sim::BaseModel;
use crate::testing::{seeded, world_file};
use crate::world::{MotionModel, Point, Region, Shape, WorldFile, WorldSpec};

#[test]
fn a_tour_is_smooth_short_and_within_the_limits() {
    for drive in [Drive::Differential, Drive::Holonomic] {
        let config = ExecutorConfig {
            limits: Limits {
                drive,
                ..Limits::default()
            },
            ..ExecutorConfig::default()
        };
        let mut rig = Rig::new(&office(), config.clone(), 1);
        rig.executor.handle_evaluation(TOUR, None);
        rig.task(TOUR);
        rig.succeed();
        assert_eq!(rig.visited(), ["mail", "kitchen"]);
        let forecast = rig.evaluations[0].clone().unwrap();
        assert!(
            rig.distance() < 1.03 * forecast.path_length,
            "{} for {forecast:?}",
            rig.distance()
        );
        assert!(
            rig.seconds() < 1.2 * forecast.time,
            "{} s for {forecast:?}",
            rig.seconds()
        );

        let commands: Vec<Velocity> = rig.commands.iter().flatten().copied().collect();
        let stops = commands
            .windows(2)
            .filter(|pair| pair[0].x.hypot(pair[0].y) >= 0.1 && pair[1].x.hypot(pair[1].y) < 0.1)
            .count();
        assert!(stops <= 2, "{stops} stops");
        for pair in commands.windows(2) {
            let (before, now, slack) = (pair[0], pair[1], 1.0 + 1e-9);
            assert!(
                now.x.hypot(now.y) <= config.limits.max_linear_speed * slack
                    && now.yaw.abs() <= config.limits.max_angular_speed
            );
            assert!(
                (now.x - before.x).hypot(now.y - before.y)
                    <= config.limits.max_linear_acceleration * config.period().as_secs_f64() * slack,
                "{pair:?}"
            );
            assert!(
                (now.yaw - before.yaw).abs()
                    <= config.limits.max_angular_acceleration * config.period().as_secs_f64() * slack,
                "{pair:?}"
            );
        }
        assert_eq!(
            commands.iter().any(|command| command.y != 0.0),
            drive == Drive::Holonomic
        );
        rig.run(2.0);
        assert_eq!(
            rig.commands.last(),
            Some(&None),
            "an idle node leaves the robot to others"
        );
    }
}

#[test]
fn every_step_has_an_action_and_the_estimate_becomes_exact() {
    let mut rig = Rig::driving("F mail");
    rig.succeed();
    let mut steps: Vec<u64> = rig.actions.iter().map(|action| action.step).collect();
    steps.dedup();
    assert!(
        steps.len() > 60 && steps.iter().copied().eq(0..steps.len() as u64),
        "{steps:?}"
    );
    assert_eq!(
        (rig.actions[0].option.as_str(), rig.actions[5].option.as_str()),
        ("reach mail", "optimal")
    );
    assert_eq!(
        rig.actions.last().map(|action| (action.command, action.dfa_state)),
        Some((None, -1))
    );
    let executing: Vec<&Status> = rig
        .statuses
        .iter()
        .filter(|status| status.phase == Phase::Executing)
        .collect();
    assert!(
        !executing[0].probability_is_exact
            && executing[0].message.contains("estimate")
            && executing[0].probability > 0.99
    );
    assert!(
        executing.last().unwrap().probability_is_exact
            && executing.last().unwrap().time_left < 2.0
            && executing[0].time_left > 14.0
    );
    assert!(
        (rig.position() - Point::new(4.8, 9.2)).norm() < 0.5,
        "it ends truly inside the circle"
    );
    let Statistics { steps, slips, .. } = rig.executor.statistics();
    assert!(steps > 60 && slips > 0 && slips < steps);
}

#[test]
fn a_robot_that_follows_actions_itself_gets_no_velocity() {
    let mut rig = Rig::new(
        &office(),
        ExecutorConfig {
            limits: Limits {
                drive: Drive::None,
                ..Limits::default()
            },
            ..ExecutorConfig::default()
        },
        1,
    );
    rig.carry_to(2.05, 2.05);
    rig.step();
    rig.task(TOUR);
    for _ in 0..400 {
        rig.step();
        rig.simulator.pose = rig.actions.last().unwrap().target;
    }
    assert_eq!(
        (rig.status.phase, rig.visited()),
        (Phase::Succeeded, vec!["mail", "kitchen"])
    );
    assert!(rig.commands.iter().all(Option::is_none));
    assert_eq!(rig.executor.statistics().slips, 0);
}

#[test]
fn a_product_over_the_budget_is_driven_on_options() {
    let mut rig = Rig::new(&office(), ExecutorConfig::default(), 1);
    rig.worker = Worker::new(crate::planner::PlannerSettings {
        memory_budget: 1 << 20,
        ..Default::default()
    });
    rig.task("F mail & F printer & F dock & F meeting");
    rig.succeed();
    let mut executing = rig.statuses.iter().filter(|status| status.phase == Phase::Executing);
    assert!(executing.all(|status| !status.probability_is_exact && status.message.contains("estimate")));
}

#[test]
fn coarse_grids_and_tasks_that_count_steps_are_driven_too() {
    let grid = "grid: ['a#..b', '.#h#.', '.h.#.', '.....']\nlegend: {a: a, b: b, h: h}\n\
                cell_size: 1\nrobot_radius: 0.2\nstart: [2.5, 1.5]";
    for motion in ["{slip: 0}", "{moves: 4, slip: 0.1}", "{slip: 0.2, slip_to: others}"] {
        for task in ["F(a & F b) & G !h", "F(b & X !b & X X b)", "F(a & X a)"] {
            let mut rig = Rig::new(
                &world_file(&format!("{grid}\nmotion: {motion}\nobstacles: blocking")),
                ExecutorConfig::default(),
                1,
            );
            rig.task(task);
            rig.succeed();
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(24) })]

    #[test]
    fn missions_succeed_for_any_robot(
        seed: u64,
        stops in Just(vec!["dock", "mail", "printer", "meeting", "kitchen", "lab"]).prop_shuffle(),
        drive in prop::sample::select(&[Drive::Differential, Drive::Differential, Drive::Holonomic][..]),
        (max_linear_speed, max_angular_speed, max_linear_acceleration) in (0.2..1.5, 0.5..3.0, 0.3..3.0),
        control_rate in 10.0..50.0,
        (cell_size, moves, slip) in (
            prop::sample::select(&[0.05, 0.1, 0.2][..]),
            prop::sample::select(&[4, 8, 8][..]),
            prop::sample::select(&[0.0, 0.1, 0.1][..]),
        ),
    ) {
        let motion = MotionModel { moves, slip, ..MotionModel::default() };
        let spec = WorldSpec { cell_size, motion, ..(*office().spec).clone() };
        let limits = Limits {
            drive,
            max_linear_speed,
            max_angular_speed,
            max_linear_acceleration,
            control_rate,
            ..Limits::default()
        };
        let config = ExecutorConfig { limits, ..ExecutorConfig::default() };
        let mut rig = Rig::new(&WorldFile { spec: Arc::new(spec), ..office() }, config, seed);
        rig.task(&format!("F({} & F {}) & G !wet_floor", stops[0], stops[1]));
        rig.succeed();
        prop_assert!(!rig.visited().contains(&"wet_floor"));
    }
}

#[test]
fn the_robot_truly_reaches_a_thin_region_that_holds_no_cell_centre() {
    for left in [4.06, 4.07, 4.11, 4.16] {
        let mut rig = Rig::new(&room(&[], 1.0, "localisation_error: 0"), ExecutorConfig::default(), 1);
        rig.simulator.model.base = BaseModel::TYPICAL;
        let right = left + 0.07;
        let tape = Region::new(
            "tape".into(),
            Shape::rect(Point::new(left, 0.0), Point::new(right, 5.0)).unwrap(),
        );
        rig.executor.handle_regions(Ok(vec![tape]));
        rig.task("F tape");
        rig.succeed();
        rig.run(1.0);
        assert!(rig.has_been_in([left, 0.0, right, 5.0]), "{left}: {}", rig.position());
    }
}
