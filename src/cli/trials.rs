//! `ltl_nav trials`: runs missions in virtual time for the benchmarks `promises` and `drivers`. It is hidden, and may
//! change.

use std::io::{self, BufRead, Write};
use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;

use super::error::{CliError, CliResult};
use crate::control::Limits;
use crate::executor::{ExecutorConfig, Worker};
use crate::planner::PlannerSettings;
use crate::sim::{
    BaseModel, FleetWork, Lidar, LocaliserKind, LocaliserModel, Noise, Scene, SensorDriver, Shift, SimulationModel,
    Trial, VirtualRobot,
};
use crate::task::{Formula, Task};
use crate::world::{OCCUPIED, OccupancyMap, Pose, WorldFile, WorldSpec};

const NOISE: Noise = Noise {
    velocity: 0.05,
    pose: 0.002,
};

/// Reads a line of JSON for each world and its missions, and prints one for each mission
#[derive(clap::Args)]
pub struct TrialsArgs {
    /// Adds the robot's true positions to each line
    #[arg(long)]
    tracks: bool,
}

/// Missions that share a world, and so an option library.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TrialBatch {
    /// As in a world file. Its `localisation_error` is also the simulator's.
    world: serde_json::Value,
    lidar: bool,
    /// With `amcl`, the node is not told the world's `localisation_error`.
    localiser: Option<LocaliserKind>,
    /// A real lidar to imitate. Without it, the lidar is the simulator's typical one.
    imitation: Option<LidarSpec>,
    missions: Vec<MissionSpec>,
    /// With it, each of the missions is one robot of a fleet, and has no task of its own.
    fleet: Option<FleetWork>,
}

/// The fields mean the same as the simulator's parameters `lidar_driver`, `lidar_rate` and `lidar_range`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LidarSpec {
    driver: String,
    rate: f64,
    range: f64,
}

impl LidarSpec {
    fn lidar(&self) -> Option<Lidar> {
        let is_in_range = (1.0..=100.0).contains(&self.rate) && (1.0..=100.0).contains(&self.range);
        Some(Lidar {
            driver: SensorDriver::named(&self.driver).filter(|_| is_in_range)?,
            period: self.rate.recip(),
            range: self.range,
            ..Lidar::TYPICAL
        })
    }
}

/// One mission and its robot, in metres, radians and seconds.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct MissionSpec {
    /// Either a task, perhaps after some earlier ones, or a shift.
    #[serde(default)]
    task: String,
    #[serde(default)]
    earlier_tasks: Vec<String>,
    shift: Option<Shift>,
    control_rate: Option<f64>,
    start: [f64; 3],
    speed: f64,
    delay: f64,
    drift: f64,
    correlation_time: f64,
    correction_period: f64,
    seed: u64,
    /// As in a scene file.
    scene: Option<serde_json::Value>,
}

pub fn run(args: &TrialsArgs, out: &mut dyn Write) -> CliResult {
    for (index, line) in io::stdin().lock().lines().enumerate() {
        let malformed = |cause: &dyn std::error::Error| CliError::MalformedBatch {
            line: index + 1,
            cause: cause.to_string(),
        };
        let line = line.map_err(|cause| malformed(&cause))?;
        let batch: TrialBatch = serde_json::from_str(&line).map_err(|cause| malformed(&cause))?;
        if !batch.missions.iter().all(MissionSpec::is_in_range) {
            return Err(malformed(&io::Error::other("a mission's figure is out of range")));
        }
        let lidar = batch.imitation.as_ref().map_or(Some(Lidar::TYPICAL), LidarSpec::lidar);
        let lidar = lidar.ok_or_else(|| malformed(&io::Error::other("no such lidar can be imitated")))?;
        run_batch(&batch, batch.lidar.then_some(lidar), args, out)?;
        out.flush()?;
    }
    Ok(())
}

fn run_batch(batch: &TrialBatch, lidar: Option<Lidar>, args: &TrialsArgs, out: &mut dyn Write) -> CliResult {
    let path = Path::new("standard input");
    let file = WorldFile::parse(&batch.world.to_string(), path)?;
    let map = file.map(path)?;
    // Unknown space that the robot is told to keep out of is solid.
    let is_obstacle = file.spec.obstacle_test(&map);
    let cleaned_map = file.spec.without_slivers(&map);
    let solid = cleaned_map
        .data()
        .iter()
        .map(|&value| if is_obstacle(value) { OCCUPIED } else { 0 });
    let true_map = Arc::new(OccupancyMap::new(map.geometry().clone(), solid.collect())?);

    let kind = batch.localiser.unwrap_or(LocaliserKind::Periodic);
    let spec = Arc::new(WorldSpec {
        localisation_error: file.spec.localisation_error.filter(|_| kind != LocaliserKind::Amcl),
        ..WorldSpec::clone(&file.spec)
    });
    let mut worker = Worker::new(PlannerSettings::default());
    let mut fleet = Vec::new();
    for mission in &batch.missions {
        let [x, y, yaw] = mission.start;
        let scene = mission
            .scene
            .as_ref()
            .map(|scene| Scene::from_text(&scene.to_string(), path));
        let robot = VirtualRobot {
            spec: spec.clone(),
            map: map.clone(),
            true_map: true_map.clone(),
            scene: scene.transpose()?.unwrap_or_default(),

            start: Pose::new([x, y].into(), yaw),
            config: ExecutorConfig {
                limits: Limits {
                    max_linear_speed: mission.speed,
                    control_rate: mission.control_rate.unwrap_or(Limits::default().control_rate),
                    ..Limits::default()
                },
                ..ExecutorConfig::default()
            },
            model: mission.model(kind, file.spec.uncertainty().pose_sigma),
            lidar,
            seed: mission.seed,
        };
        if batch.fleet.is_some() {
            fleet.push(robot);
            continue;
        }
        if let Some(shift) = &mission.shift {
            writeln!(out, "{}", serde_json::json!(shift.run(&robot, &mut worker)))?;
            continue;
        }
        let trial = Trial {
            robot,
            task: Task::compile(spec.bind(Formula::parse(&mission.task)?))?.into(),
            earlier_tasks: mission.earlier_tasks.clone(),
        };
        let record = trial.run(&mut worker);
        let mut line = serde_json::json!(record);
        if args.tracks {
            line["track"] = record.track.iter().map(|point| vec![point.x, point.y]).collect();
        }
        writeln!(out, "{line}")?;
    }
    if let Some(work) = &batch.fleet {
        let record = work.run(&fleet);
        let mut line = serde_json::json!(record);
        if args.tracks {
            line["tracks"] = record
                .tracks
                .iter()
                .map(|track| {
                    track
                        .iter()
                        .map(|point| vec![point.x, point.y])
                        .collect::<serde_json::Value>()
                })
                .collect();
        }
        writeln!(out, "{line}")?;
    }
    Ok(())
}

impl MissionSpec {
    fn is_in_range(&self) -> bool {
        let positive_figures = [
            self.speed,
            self.correlation_time,
            self.correction_period,
            self.control_rate.unwrap_or(1.0),
        ];
        let are_positive = positive_figures.iter().all(|figure| (0.01..=100.0).contains(figure));
        are_positive
            && [self.delay, self.drift]
                .iter()
                .all(|figure| (0.0..=1.0).contains(figure))
    }

    fn model(&self, kind: LocaliserKind, error: f64) -> SimulationModel {
        SimulationModel {
            noise: NOISE,
            base: BaseModel {
                delay: self.delay,
                ..BaseModel::TYPICAL
            },
            localiser: LocaliserModel {
                kind,
                drift: self.drift,
                error,
                correlation_time: self.correlation_time,
                period: self.correction_period,
            },
        }
    }
}
