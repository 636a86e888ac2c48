//! The arguments that say where the robot is and how to plan, shared by several subcommands.

use std::path::Path;
use std::sync::Arc;

use super::{Failure, warn};
use crate::planner::{Method, Request, Settings, Signals};
use crate::task::{Formula, Task};
use crate::text::{normalise, printable, suggestion};
use crate::world::{Cell, Point, World, WorldFile};

#[derive(clap::Args)]
pub struct Where {
    /// Where the robot starts, in metres [default: the world's `start`]
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = parse_point)]
    start: Option<Point>,
    /// A signal that is true; may be repeated
    #[arg(long, value_name = "NAME")]
    signal: Vec<String>,
    /// What one step multiplies the worth of success by; 1 gives the greatest probability [default: from the map's size]
    #[arg(long, value_name = "G", allow_negative_numbers = true)]
    pub discount: Option<f64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Planner")]
pub struct How {
    /// Which planner runs
    #[arg(long, value_enum, default_value_t)]
    planner: Method,
    /// The softmax temperature, in the units of --reward [default: 0, or a fiftieth of a step's worth for `action`]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    temperature: Option<f64>,
    /// The reward for success, for soft planners
    #[arg(long, value_name = "R", default_value_t = Settings::default().reward)]
    reward: f64,
    /// The size of η when soft options are composed [default: 1 / temperature]
    #[arg(long)]
    eta: Option<f64>,
    /// Makes a soft policy take its best move, as a robot would, and not sample one
    #[arg(long)]
    best_move: bool,
    /// The memory for options and plans; a task that needs more runs on options alone
    #[arg(long, value_name = "MIB", default_value_t = (Settings::default().memory_budget >> 20) as u32)]
    memory_budget: u32,
}

impl How {
    pub fn settings(&self, place: &Where) -> Settings {
        Settings {
            method: self.planner,
            discount: place.discount,
            temperature: self.temperature,
            reward: self.reward,
            eta: self.eta,
            best_move: self.best_move,
            schedule: None,
            memory_budget: (self.memory_budget as usize).saturating_mul(1 << 20),
        }
    }
}

fn parse_point(text: &str) -> Result<Point, String> {
    let numbers: Option<Vec<f64>> = text
        .split(',')
        .map(|part| part.trim().parse().ok().filter(|number: &f64| number.is_finite()))
        .collect();
    match numbers.as_deref() {
        Some(&[x, y] | &[x, y, _]) => Ok(Point::new(x, y)),
        _ => Err("expected X,Y in metres, such as 2.0,-3.5".to_owned()),
    }
}

/// A loaded world, with the robot in it.
#[derive(Clone)]
pub struct Scene {
    pub world: Arc<World>,
    pub start: Cell,
    pub signals: Signals,
}

impl Where {
    pub fn load(&self, path: &Path) -> Result<Scene, Failure> {
        let file = WorldFile::load(path)?;
        warn(&file.warnings);
        let world = Arc::new(file.world(path)?);
        let start = self.start.or(file.start.map(|pose| pose.translation.vector.into()));
        let start = start.ok_or_else(|| {
            Failure::Usage(format!(
                "{} has no `start`; add one, or pass --start X,Y",
                path.display()
            ))
        })?;
        let (signals, declared): (Signals, _) = (
            self.signal.iter().map(|name| normalise(name)).collect(),
            &world.spec().signals,
        );
        if let Some(unknown) = signals.iter().find(|name| !declared.contains(name)) {
            let advice = suggestion(unknown, declared.iter().map(String::as_str));
            return Err(Failure::Usage(format!(
                "unknown signal `{}`; {advice}",
                printable(unknown)
            )));
        }
        Ok(Scene {
            start: world.geometry().locate(start),
            world,
            signals,
        })
    }
}

impl Scene {
    /// Parses `text`, and checks its names against the world.
    pub fn formula(&self, text: &str) -> Result<Formula, Failure> {
        let formula = Formula::parse(text)?;
        formula.check_names(self.world.spec().names())?;
        Ok(formula)
    }

    pub fn request(&self, text: &str) -> Result<Request, Failure> {
        let task = Arc::new(Task::compile(self.formula(text)?)?);
        Ok(Request::new(self.world.clone(), task, self.start, self.signals.clone()))
    }
}
