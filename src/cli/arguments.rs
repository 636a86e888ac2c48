//! The arguments that several subcommands share: [`SetupArgs`] say where the robot is, and [`PlannerArgs`] how to
//! plan. The two have no doc comments of their own, since clap would take those for a subcommand's help.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use super::error::{CliError, CliResult, warn};
use super::setup::Setup;
use crate::planner::{Method, PlannerSettings, Signals};
use crate::text::{MIB, finite_number, normalise, suggestion};
use crate::world::{Door, Point, Pose, WorldFile, WorldSpec};

const SPEED_RANGE_MPS: RangeInclusive<f64> = 0.01..=100.0;

#[derive(clap::Args)]
pub struct SetupArgs {
    /// Where the robot starts, in metres [default: the world's `start`]
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = parse_pose)]
    start: Option<Pose>,
    /// A signal that is true; may be repeated
    #[arg(long, value_name = "NAME")]
    signal: Vec<String>,
    /// A door that is known to be open or shut, or its chance of being open; may be repeated
    #[arg(long, value_name = "NAME=open|shut|P", value_parser = parse_door)]
    door: Vec<(String, f64)>,
    /// The battery's level at the start, if the world has one
    #[arg(long, value_name = "L", default_value_t = 1.0, allow_negative_numbers = true, value_parser = parse_probability)]
    battery: f64,
    /// What one step multiplies the value of success by; 1 gives the greatest probability [default: from the map's
    /// size]
    #[arg(long, value_name = "G", allow_negative_numbers = true)]
    discount: Option<f64>,
    /// The robot's top speed, in m/s, for the times of the stops and what the time of an act is worth
    #[arg(long, value_name = "V", default_value_t = PlannerSettings::default().speed, allow_negative_numbers = true)]
    #[arg(value_parser = parse_speed)]
    pub speed: f64,
}

impl SetupArgs {
    /// Loads the world file at `path`, and puts the robot in it.
    pub fn load(&self, path: &Path) -> CliResult<Setup> {
        let file = WorldFile::load(path)?;
        warn(&file.warnings);
        let world = Arc::new(file.world(path)?);
        let start = self.start(&file, path)?;
        Ok(Setup {
            start: world.geometry().locate(Point::from(start.translation.vector)),
            yaw: start.rotation.angle(),
            signals: self.signals(&world.spec().signals)?,
            doors: self.doors(world.spec())?,
            speed: self.speed,
            battery_level: self.battery,
            sources: file.sources,
            world,
        })
    }

    /// Where the robot starts in `file`, which was loaded from `path`.
    pub fn start(&self, file: &WorldFile, path: &Path) -> CliResult<Pose> {
        let start = self.start.or(file.start);
        start.ok_or_else(|| CliError::NoStart { world: path.to_owned() })
    }

    /// The signals that are true. Each must be one of the `declared` signals.
    fn signals(&self, declared: &[String]) -> CliResult<Signals> {
        let signals: Signals = self.signal.iter().map(|name| normalise(name)).collect();
        if let Some(unknown) = signals.iter().find(|name| !declared.contains(name)) {
            return Err(CliError::UnknownSignal {
                name: unknown.clone(),
                advice: suggestion(unknown, declared.iter().map(String::as_str)),
            });
        }
        Ok(signals)
    }

    /// By door of `spec`, the chance of getting through it.
    fn doors(&self, spec: &WorldSpec) -> CliResult<Vec<f64>> {
        let names = spec.doors.iter().map(|door| door.region.as_str());
        if let Some((name, _)) = self
            .door
            .iter()
            .find(|(name, _)| names.clone().all(|known| known != name))
        {
            return Err(CliError::UnknownDoor {
                name: name.clone(),
                advice: suggestion(name, names),
            });
        }
        let chance = |door: &Door| {
            let given = self.door.iter().rfind(|(name, _)| *name == door.region);
            spec.chance_of_passing(door, given.map_or(door.open, |&(_, open)| open))
        };
        Ok(spec.doors.iter().map(chance).collect())
    }

    /// The default planner settings, with `--discount` and `--speed`.
    pub fn settings(&self) -> PlannerSettings {
        PlannerSettings {
            discount: self.discount,
            speed: self.speed,
            ..PlannerSettings::default()
        }
    }
}

fn parse_speed(text: &str) -> Result<f64, String> {
    let speed = text.parse().ok().filter(|speed| SPEED_RANGE_MPS.contains(speed));
    speed.ok_or_else(|| {
        format!(
            "expected a speed from {} to {} m/s",
            SPEED_RANGE_MPS.start(),
            SPEED_RANGE_MPS.end()
        )
    })
}

fn parse_door(text: &str) -> Result<(String, f64), &'static str> {
    let parsed = text.rsplit_once('=').and_then(|(name, state)| {
        let open = match state {
            "open" => 1.0,
            "shut" => 0.0,
            chance => parse_probability(chance).ok()?,
        };
        Some((normalise(name), open))
    });
    parsed.ok_or("expected a door with `open`, `shut` or a chance, such as lab_door=shut")
}

fn parse_pose(text: &str) -> Result<Pose, &'static str> {
    let numbers: Option<Vec<f64>> = text.split(',').map(finite_number).collect();
    match numbers.as_deref() {
        Some(&[x, y]) => Ok(Pose::translation(x, y)),
        // A third number is a yaw, as in a world file's `start`.
        Some(&[x, y, yaw]) => Ok(Pose::new([x, y].into(), yaw)),
        _ => Err("expected X,Y in metres, such as 2.0,-3.5"),
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Planner")]
pub struct PlannerArgs {
    /// Which planner runs
    #[arg(long, value_enum, default_value_t)]
    planner: Method,
    /// The softmax temperature, in the units of --reward [default: 0, or a fiftieth of one step's loss of value for
    /// `action`]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    temperature: Option<f64>,
    /// The reward for success, for soft planners
    #[arg(long, value_name = "R", default_value_t = PlannerSettings::default().reward)]
    reward: f64,
    /// The size of η when soft options are composed [default: 1 / temperature]
    #[arg(long)]
    eta: Option<f64>,
    /// Makes a soft policy take its best move, as a robot would, and not sample one
    #[arg(long)]
    best_move: bool,
    /// The memory for options and plans; a task that needs more runs on options alone
    #[arg(long, value_name = "MIB", default_value_t = (PlannerSettings::default().memory_budget as u64 / MIB) as u32)]
    memory_budget: u32,
    /// Refuses a task whose probability is below this
    #[arg(long, value_name = "P", default_value_t = 0.0, allow_negative_numbers = true, value_parser = parse_probability)]
    pub minimum_probability: f64,
}

fn parse_probability(text: &str) -> Result<f64, &'static str> {
    let probability = finite_number(text).filter(|number| (0.0..=1.0).contains(number));
    probability.ok_or("expected a number from 0 to 1, such as 0.95")
}

impl PlannerArgs {
    pub fn settings(&self, setup: &SetupArgs) -> PlannerSettings {
        PlannerSettings {
            method: self.planner,

            temperature: self.temperature,
            reward: self.reward,
            eta: self.eta,
            best_move: self.best_move,

            memory_budget: (self.memory_budget as usize).saturating_mul(MIB as usize),
            ..setup.settings()
        }
    }
}
