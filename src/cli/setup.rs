//! The starting conditions from which the subcommands plan their tasks.

use std::sync::Arc;

use super::error::CliResult;
use crate::planner::{PlanRequest, Signals};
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
}

impl Setup {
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
        Ok(PlanRequest::new(world, task, self.start, self.signals.clone()))
    }
}
