//! The starting conditions from which the subcommands plan their tasks.

use std::path::PathBuf;
use std::sync::Arc;

use super::error::CliResult;
use crate::planner::{PlanRequest, PlannerSettings, Signals};
use crate::task::{Formula, Task};
use crate::world::{Cell, World};

/// A loaded world, with the robot in it.
#[derive(Clone)]
pub struct Setup {
    pub world: Arc<World>,
    pub start: Cell,
    /// A plan does not depend on it, but its times do.
    pub yaw: f64,
    /// The signals that are true.
    pub signals: Signals,
    /// See `PlanRequest::doors`.
    pub doors: Vec<f64>,
    /// The top speed, in m/s.
    pub speed: f64,
    pub battery_level: f64,
    /// The files that the world was read from.
    pub sources: Vec<PathBuf>,
}

impl Setup {
    /// A robot in `start`, with all else as the world file and the defaults have it.
    pub fn new(world: Arc<World>, start: Cell) -> Self {
        let spec = world.spec();
        Self {
            doors: spec
                .doors
                .iter()
                .map(|door| spec.chance_of_passing(door, door.open))
                .collect(),
            world,
            start,
            yaw: 0.0,
            signals: Signals::new(),
            speed: PlannerSettings::default().speed,
            battery_level: 1.0,
            sources: Vec::new(),
        }
    }

    /// Parses `text`, and checks its names against the world.
    pub fn formula(&self, text: &str) -> CliResult<Formula> {
        let formula = self.world.spec().bind(Formula::parse(text)?);
        self.world.spec().check_formula(&formula)?;
        Ok(formula)
    }

    /// The request to plan the task `text` from the start.
    pub fn request(&self, text: &str) -> CliResult<PlanRequest> {
        let formula = self.formula(text)?;
        let world = self.world.for_task(&formula)?;
        let task = Arc::new(Task::compile(formula)?);
        Ok(PlanRequest {
            doors: self.doors.clone(),
            ..PlanRequest::new(world, task, self.start, self.signals.clone())
        })
    }
}
