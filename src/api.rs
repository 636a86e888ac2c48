//! The public Rust API: load a world, plan tasks on it, and follow the plans.

use std::path::Path;
use std::sync::Arc;

use crate::planner::{self, PlanError, PlanRequest, PlannerSettings, PolicyEvaluation, Signals};
use crate::solver::CancellationToken;
use crate::task::{Formula, Task};
use crate::world::{Point, World, WorldFile};

/// Why there is no plan. The text names the cause and, in a file or a task, the place.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file, the task or the start cannot be used.
    #[error("{0}")]
    BadInput(String),
    /// No policy can do the task with a probability above 0.
    #[error("the task is impossible: {0}")]
    Impossible(String),
}

fn bad_input(cause: impl ToString) -> Error {
    Error::BadInput(cause.to_string())
}

/// Plans tasks in one world. Options solved for one task are reused by the next.
pub struct Planner {
    world: Arc<World>,
    start: Option<[f64; 2]>,
    warnings: Vec<String>,
    planner: planner::TaskPlanner,
}

impl Planner {
    /// Loads a world file, and the map that it names.
    ///
    /// # Errors
    /// [`Error::BadInput`] if a file cannot be read or makes no world.
    pub fn load(world_file: impl AsRef<Path>) -> Result<Self, Error> {
        let path = world_file.as_ref();
        let file = WorldFile::load(path).map_err(bad_input)?;
        let world = file.world(path).map_err(bad_input)?;
        Ok(Self {
            world: Arc::new(world),
            start: file.start_point().map(Into::into),
            warnings: file.warnings,
            planner: planner::TaskPlanner::new(PlannerSettings::default()),
        })
    }

    /// The world file's `start`, as x and y in metres.
    pub fn start(&self) -> Option<[f64; 2]> {
        self.start
    }

    /// Warnings about the files, which loaded nevertheless.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Plans a task in LTL from `start`, which is x and y in metres. Signals start false, and are assumed
    /// to come where the task needs them.
    ///
    /// # Errors
    /// [`Error::BadInput`] for a malformed task, an unknown region or a start that is not free, and
    /// [`Error::Impossible`] for a task that cannot be done.
    pub fn plan(&mut self, task: &str, start: [f64; 2]) -> Result<Plan, Error> {
        let formula = Formula::parse(task).map_err(bad_input)?;
        let world = self.world.for_task(&formula).map_err(bad_input)?;
        let task = Task::compile(self.world.spec().bind(formula));
        let task = Arc::new(task.map_err(bad_input)?);
        let cell = self.world.geometry().locate(Point::from(start));
        let request = PlanRequest::new(world, task, cell, Signals::new());
        self.plan_and_evaluate(&request).map_err(|error| match error {
            PlanError::Impossible(reason) => Error::Impossible(reason),
            no_plan @ (PlanError::NotFound(_) | PlanError::TooLate { .. }) => Error::Impossible(no_plan.to_string()),
            other => bad_input(other),
        })
    }

    fn plan_and_evaluate(&mut self, request: &PlanRequest) -> Result<Plan, PlanError> {
        let token = CancellationToken::default();
        // The caller waits for the final plan, so the first one is of no use.
        let plan = self.planner.plan(request, &token, &mut |_first_plan| {})?;
        let evaluation = plan.evaluate(&token)?;
        Ok(Plan { plan, evaluation })
    }
}

/// A policy for one task, and what it achieves.
#[derive(Clone)]
pub struct Plan {
    plan: planner::TaskPlan,
    evaluation: PolicyEvaluation,
}

impl Plan {
    /// The probability that the policy completes the task, by exact evaluation. For a task that goes on for ever, it is
    /// 0 if a lap has any risk.
    pub fn probability(&self) -> f64 {
        self.plan.infinite_run_probability(&self.evaluation).0
    }

    /// For a task that goes on for ever, the probability of ending the first lap. The steps and the path are that
    /// lap's.
    pub fn first_lap_probability(&self) -> Option<f64> {
        self.plan.has_laps().then_some(self.evaluation.probability)
    }

    /// The `try` goals that the policy leaves out, as they are written.
    pub fn dropped(&self) -> &[String] {
        &self.plan.dropped_goals
    }

    /// The expected number of moves in a run that succeeds.
    pub fn expected_steps(&self) -> f64 {
        self.evaluation.steps
    }

    /// The centres of the cells on the route without slips, the start's first, as x and y in metres.
    pub fn path(&self) -> Vec<[f64; 2]> {
        let request = &self.plan.product.request;
        let grid = request.world.geometry();
        let mut path = vec![grid.centre(request.cell).into()];
        for step in self.plan.route() {
            path.push(grid.centre(step.cell).into());
        }
        path
    }
}

impl std::fmt::Debug for Plan {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let task = self.plan.product.request.task.text();
        f.debug_struct("Plan")
            .field("task", &task)
            .field("probability", &self.probability())
            .finish_non_exhaustive()
    }
}
