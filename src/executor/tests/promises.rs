//! The localisation error, zones, and the promised probability and time.

use super::rig::Rig;
use super::rooms::{NEAR_DOOR, ONE_DOOR, RECTANGLE, TWO_DOORS, room};
use crate::control::Limits;
use crate::executor::*;
use crate::locate::Velocity;
use crate::planner::PlannerSettings;
use crate::sim::{
    BaseModel, Body, Lidar, LocaliserModel, Noise, Scene, SimulationModel, Trial, TrialVerdict, VirtualRobot,
};
use crate::task::Task;
use crate::world::{Point, Pose, WorldFile};

fn trial(file: &WorldFile, task: &str, speed: f64, seed: u64) -> Trial {
    let map = file.map.clone().unwrap();
    let robot = VirtualRobot {
        scene: Scene::default(),
        spec: file.spec.clone(),
        true_map: map.clone(),
        map,

        start: Pose::new(file.start_point().unwrap().coords, seed as f64),
        config: ExecutorConfig {
            limits: Limits {
                max_linear_speed: speed,
                ..Limits::default()
            },
            ..ExecutorConfig::default()
        },
        model: SimulationModel {
            noise: Noise {
                velocity: 0.05,
                pose: 0.002,
            },
            base: BaseModel::TYPICAL,
            localiser: LocaliserModel {
                error: file.spec.uncertainty().pose_sigma,
                ..LocaliserModel::EXACT
            },
        },
        lidar: None,
        seed,
    };
    Trial {
        robot,
        task: Task::parse(task).unwrap().into(),
        earlier_tasks: Vec::new(),
    }
}

/// Robots of the three kinds: a disc with no sensor, one with a lidar, and a rectangle with none.
fn followers(walls: &[[f64; 4]], keys: &str) -> [Rig; 3] {
    let blind = |keys: &str| {
        let mut rig = Rig::new(&room(walls, 1.0, keys), ExecutorConfig::default(), 1);
        rig.simulator.model.base = BaseModel::TYPICAL;
        rig
    };
    let sensing = Rig::with_lidar(&room(walls, 1.0, keys), ExecutorConfig::default(), Lidar::TYPICAL, 1);
    [blind(keys), sensing, blind(&format!("{keys}\n{RECTANGLE}"))]
}

#[test]
fn what_is_promised_at_a_door_is_kept() {
    const RUNS: u64 = 100;
    for (error, min_kept) in [(0.06, 0.97), (0.14, 0.6)] {
        let file = room(&ONE_DOOR, 1.0, &format!("localisation_error: {error}"));
        let mut worker = Worker::new(PlannerSettings::default());
        let records: Vec<_> = (0..RUNS)
            .map(|seed| trial(&file, "F goal", 0.5, seed).run(&mut worker))
            .collect();
        let kept = records
            .iter()
            .filter(|record| record.verdict == TrialVerdict::Kept)
            .count() as f64
            / RUNS as f64;
        let promised = records.iter().map(|record| record.probability.unwrap()).sum::<f64>() / RUNS as f64;
        assert!(
            kept >= min_kept && (kept - promised).abs() < 0.1,
            "{promised} was promised, and {kept} kept"
        );
    }
}

#[test]
fn a_trial_is_judged_by_the_true_pose() {
    let file = room(&ONE_DOOR, 1.0, "localisation_error: 0");
    let verdicts = |task| -> Vec<TrialVerdict> {
        let unaware = |seed| {
            let mut trial = trial(&file, task, 1.0, seed);
            trial.robot.model.localiser.error = 0.25;
            trial.robot.model.localiser.correlation_time = 1e6;
            trial.run(&mut Worker::new(PlannerSettings::default())).verdict
        };
        (0..20).map(unaware).collect()
    };
    let through_the_door = verdicts("F goal");
    assert!(through_the_door.contains(&TrialVerdict::Collided) && through_the_door.contains(&TrialVerdict::Missed));
    assert!(
        verdicts("F goal & G !zone")
            .iter()
            .all(|&verdict| verdict == TrialVerdict::Refused)
    );
}

#[test]
fn the_first_promised_time_allows_for_turning_zones_and_entering_the_goal() {
    for keys in ["", "zones: {zone: {speed: 0.4}}"] {
        let file = room(&ONE_DOOR, 1.0, &format!("localisation_error: 0.02\n{keys}"));
        for (speed, lidar) in [(0.3, None), (0.5, None), (1.0, None), (0.5, Some(Lidar::TYPICAL))] {
            let mut trial = trial(&file, "F goal", speed, 3);
            trial.robot.lidar = lidar;
            let record = trial.run(&mut Worker::new(PlannerSettings::default()));
            let share = record.promised_time / record.seconds;
            assert!(
                record.verdict == TrialVerdict::Kept && (0.9..1.1).contains(&share),
                "{share} at {speed} with {keys}"
            );
        }
    }
}

#[test]
fn the_forecast_learns_the_pace_of_a_base_that_is_slower_than_it_is_told() {
    let mut rig = Rig::new(&room(&[], 1.0, ""), ExecutorConfig::default(), 1);
    let mut drive = |task| {
        rig.task(task);
        rig.step();
        let promised = rig.status.time_left;
        let began = rig.seconds();
        while rig.status.phase != Phase::Succeeded {
            assert!(rig.seconds() < began + 100.0);
            let sent: Velocity = rig.commands.last().copied().flatten().unwrap_or_default();
            rig.simulator.command(Velocity {
                x: 0.7 * sent.x,
                ..sent
            });
            rig.step();
        }
        let share = promised / (rig.seconds() - began);
        rig.carry_to(1.0, 1.0);
        rig.run(1.0);
        share
    };
    let shares = ["F goal", "F goal", "F goal"].map(&mut drive);
    assert!(shares[0] < 0.8 && (0.9..1.1).contains(&shares[2]), "{shares:?}");
}

#[test]
fn the_robot_obeys_the_speed_of_a_zone_however_slow() {
    for share in [0.4_f64, 0.05] {
        for mut rig in followers(&ONE_DOOR, &format!("zones: {{zone: {{speed: {share}}}}}")) {
            rig.simulator.model.noise.velocity = 0.0;
            rig.task("F goal");
            // Crossing all of a very slow zone would take minutes, and show no more.
            rig.run_until(400.0, |rig| rig.position().x > 3.4 + 6.0 * (share - 0.05));
            let speeds = |is_inside: bool| {
                let is_in_zone = |point: Point| (3.0..5.0).contains(&point.x) && point.y < 3.0;
                let steps = rig.path.windows(2).filter(move |step| is_in_zone(step[0]) == is_inside);
                steps.map(|step| 20.0 * (step[1] - step[0]).norm()).fold(0.0, f64::max)
            };
            assert!(
                speeds(true) <= 0.5 * share * 1.01 && speeds(false) > 0.45,
                "{} at {share}",
                speeds(true)
            );
            assert!(
                rig.built_world.as_ref().unwrap().sensed_points().is_empty(),
                "it was taken to be stuck"
            );
        }
    }
}

#[test]
fn no_follower_cuts_across_a_zone_or_a_margin_that_the_route_goes_round() {
    for (keys, task, margin) in [
        ("zones: {zone: {risk: 0.05}}", "F goal", 0.0),
        ("localisation_error: 0.05", "F goal & G !zone", 0.25),
    ] {
        for mut rig in followers(&[], keys) {
            rig.task(task);
            rig.succeed();
            let gap = |point: &Point| {
                (3.0 - point.x)
                    .max(point.x - 5.0)
                    .max(0.0)
                    .hypot((point.y - 3.0).max(0.0))
            };
            let least = rig.path.iter().map(gap).fold(f64::INFINITY, f64::min);
            assert!(least > margin, "{least} with {keys}");
        }
    }
}

#[test]
fn the_robot_goes_deep_into_a_region_where_it_waits_for_a_signal() {
    let mut rig = Rig::new(
        &room(&[], 1.0, "localisation_error: 0.1\nsignals: [go]"),
        ExecutorConfig::default(),
        1,
    );
    rig.task("F(goal & go)");
    rig.run_until(30.0, |rig| rig.status.message.starts_with("waiting for `go`"));
    assert!(
        (rig.position() - Point::new(7.0, 1.0)).norm() < 0.15,
        "{}",
        rig.position()
    );
}

#[test]
fn a_task_below_the_minimum_is_refused_with_its_figure_and_the_mission_goes_on() {
    let config = ExecutorConfig {
        minimum_probability: 0.95,
        ..ExecutorConfig::default()
    };
    let mut rig = Rig::new(&room(&ONE_DOOR, 1.0, "localisation_error: 0.15"), config, 1);
    rig.executor.handle_evaluation("F goal", None);
    let running = rig.task("F zone");
    rig.run(1.0);
    let answer = rig.evaluations[0].clone().unwrap();
    assert!(
        answer.probability < 0.9 && answer.remarks().contains("% at the door at ("),
        "{answer:?}"
    );

    rig.task("F goal");
    rig.run(0.2);
    assert!(
        rig.status.refusal.contains("below the minimum of 0.95"),
        "{:?}",
        rig.status
    );
    assert_eq!((rig.status.ticket, rig.status.phase), (Some(running), Phase::Executing));
    rig.succeed();
}

#[test]
fn a_detour_below_the_minimum_probability_is_not_taken() {
    let config = ExecutorConfig {
        minimum_probability: 0.9,
        ..ExecutorConfig::default()
    };
    let text = "start: [1, 1, 0]\nzones: {ledge: {risk: 0.3}}\n\
                regions: {goal: {circle: [7, 1, 0.3]}, ledge: {rect: [3.5, 3.5, 4.5, 5]}}";
    let file = WorldFile {
        map: room(&TWO_DOORS, 1.0, "").map,
        ..crate::testing::world_file(text)
    };
    let mut rig = Rig::with_lidar(&file, config, Lidar::TYPICAL, 1);
    rig.task("F goal");
    rig.run(0.5);
    rig.add_obstacle(Body::rect(NEAR_DOOR));
    rig.run_until(10.0, |rig| rig.status.message.contains("below the minimum of 0.9"));
    rig.simulator.scene.obstacles.clear();
    rig.succeed();
    assert!(!rig.visited().contains(&"ledge"));
}

#[test]
fn the_promise_follows_the_localisers_covariance() {
    let mut rig = Rig::new(&room(&ONE_DOOR, 1.0, ""), ExecutorConfig::default(), 1);
    rig.task("F goal");
    rig.run(0.5);
    assert!(rig.status.probability > 0.99);
    rig.executor.handle_covariance(0.0225, 0.0, 0.01);
    rig.run(0.5);
    assert!(rig.status.probability < 0.9 && rig.speed() > 0.2, "{:?}", rig.status);
    assert_eq!(rig.executor.statistics().localisation_error, 0.15);
}
