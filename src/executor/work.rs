//! The slow work, which runs off the control loop: building worlds, planning and evaluating.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::event::{Forecast, Ticket};
use super::terrain::way_out;
use crate::planner::{Guarantee, Plan, PlanError, Planner, Request, Settings, Signals, Stage, read};
use crate::solver::Watch;
use crate::task::{DfaState, Formula, Task};
use crate::world::{Cell, Occupancy, Point, World, WorldSpec};

/// Every job first brings the world up to date.
#[derive(Clone)]
pub struct Job {
    pub(super) spec: Arc<WorldSpec>,
    pub(super) map: Arc<Occupancy>,
    pub(super) signals: Signals,
    pub(super) position: Point,
    /// In metres a second, for forecasts.
    pub(super) speed: f64,
    pub(super) work: Work,
    pub(super) watch: Watch,
}

#[derive(Clone)]
pub(super) enum Work {
    /// Plans a task that may take the place of the mission.
    Start(Ticket, Formula),
    /// Plans the mission again.
    Continue(Arc<Task>, DfaState),
    Evaluate(Ticket, Formula),
    Build,
    /// Brings the mission's forecast up to date.
    Forecast(Plan, DfaState, Cell),
    /// Solves options ahead of need, in view of the last task.
    Warm(Option<Arc<Task>>),
}

/// A job sends any number of reports, and `Done` last.
pub struct Report(pub(super) Finding);

pub(super) enum Finding {
    World(Arc<World>),
    Plan(Outlook),
    Forecast(Outlook),
    Done {
        outcome: Result<(), Failure>,
        library_bytes: usize,
    },
}

pub(super) enum Failure {
    Cancelled,
    Refused(String),
    Panicked(String),
}

impl From<PlanError> for Failure {
    fn from(error: PlanError) -> Self {
        if error == PlanError::Cancelled {
            Self::Cancelled
        } else {
            Self::Refused(error.to_string())
        }
    }
}

/// A plan as seen from one state and cell.
pub(super) struct Outlook {
    pub plan: Plan,
    pub state: DfaState,
    pub route: Vec<Point>,
    pub forecast: Forecast,
}

impl Outlook {
    fn new(plan: &Plan, (state, cell): (DfaState, Cell), exact: Option<Guarantee>, speed: f64) -> Self {
        let (grid, steps) = (
            plan.product.world().geometry(),
            plan.steps(state, cell).collect::<Vec<_>>(),
        );
        let guarantee = exact.unwrap_or_else(|| plan.estimate_from(state, cell));
        let forecast = Forecast {
            probability: guarantee.probability,
            is_exact: guarantee.error < 1e-6,
            time: guarantee.length * grid.size / speed,
            path_length: plan.length(cell, &steps),
            assumes: plan.assumptions(state, cell, &steps),
        };
        let route = std::iter::once(cell)
            .chain(steps.iter().map(|step| step.cell))
            .map(|cell| grid.centre(cell))
            .collect();
        Self {
            plan: plan.clone(),
            state,
            route,
            forecast,
        }
    }
}

/// Runs jobs, one at a time, on whatever thread it is given.
pub struct Worker {
    settings: Settings,
    planner: Planner,
    world: Option<Arc<World>>,
}

impl Worker {
    pub fn new(settings: Settings) -> Self {
        Self {
            planner: Planner::new(settings.clone()),
            settings,
            world: None,
        }
    }

    /// A panic is caught and reported, and the worker starts afresh.
    pub fn run(&mut self, job: &Job, report: &mut dyn FnMut(Report)) {
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            self.work(job, &mut |finding| report(Report(finding)))
        }))
        .unwrap_or_else(|panic| {
            *self = Self::new(self.settings.clone());
            let text = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            Err(Failure::Panicked(format!(
                "the planner failed, which is a bug: {}",
                text.unwrap_or("no message")
            )))
        });
        report(Report(Finding::Done {
            outcome,
            library_bytes: self.planner.library_bytes(),
        }));
    }

    fn work(&mut self, job: &Job, report: &mut dyn FnMut(Finding)) -> Result<(), Failure> {
        let world = match self
            .world
            .take()
            .filter(|world| is_built_from(world, &job.spec, &job.map))
        {
            Some(world) => world,
            None => Arc::new(
                World::new(job.spec.clone(), job.map.clone()).map_err(|cause| Failure::Refused(cause.to_string()))?,
            ),
        };
        self.world = Some(world.clone());
        report(Finding::World(world.clone()));

        let compile = |formula: &Formula| {
            Task::compile(formula.clone())
                .map(Arc::new)
                .map_err(|error| Failure::Refused(error.to_string()))
        };
        let outlook = |plan: &Plan, at: (DfaState, Cell), evaluate: bool| -> Result<Outlook, PlanError> {
            let exact = (evaluate && plan.stage != Stage::Options)
                .then(|| plan.evaluate_from(at.0, at.1, &job.watch))
                .transpose()?;
            Ok(Outlook::new(plan, at, exact, job.speed))
        };
        let (task, state) = match &job.work {
            Work::Build => return Ok(()),
            Work::Warm(last_task) => {
                return Ok(self
                    .planner
                    .warm(&world, last_task.as_deref(), &job.watch)
                    .map_err(PlanError::from)?);
            }
            Work::Forecast(plan, state, cell) => {
                report(Finding::Forecast(outlook(plan, (*state, *cell), true)?));
                return Ok(());
            }
            Work::Continue(task, state) => (task.clone(), Some(*state)),
            Work::Start(_, formula) | Work::Evaluate(_, formula) => (compile(formula)?, None),
        };
        let request = request(job, world, task, state)?;
        let start = (request.state, request.cell);
        if matches!(job.work, Work::Evaluate(..)) {
            report(Finding::Forecast(outlook(
                &self.planner.plan(&request, &job.watch, &mut |_| {})?,
                start,
                true,
            )?));
            return Ok(());
        }
        let mut hand_over = |plan: &Plan| report(Finding::Plan(Outlook::new(plan, start, None, job.speed)));
        let plan = self.planner.plan(&request, &job.watch, &mut hand_over)?;
        if plan.stage != Stage::Options {
            hand_over(&plan);
        }
        Ok(())
    }
}

pub(super) fn is_built_from(world: &World, spec: &Arc<WorldSpec>, map: &Arc<Occupancy>) -> bool {
    Arc::ptr_eq(world.spec(), spec) && Arc::ptr_eq(world.map(), map)
}

/// A robot in the inflated zone is planned for from the cell by which it will leave.
fn request(job: &Job, world: Arc<World>, task: Arc<Task>, state: Option<DfaState>) -> Result<Request, Failure> {
    let (here, at) = (world.geometry().locate(job.position), job.position);
    let state = state.unwrap_or_else(|| read(&task, task.dfa().initial(), &world, here, &job.signals));
    let is_allowed = |cell| !state.is_open() || read(&task, state, &world, cell, &job.signals) != DfaState::VIOLATED;
    let Some(cell) = Some(here)
        .filter(|&here| world.is_free(here))
        .or_else(|| way_out(&world, at, is_allowed))
    else {
        let place = if world.geometry().index(here).is_none() {
            "off the map"
        } else {
            "in an obstacle or unknown space, with no safe way out"
        };
        return Err(Failure::Refused(format!(
            "the robot, at ({:.2}, {:.2}), is {place}",
            at.x, at.y
        )));
    };
    Ok(Request {
        world,
        task,
        signals: job.signals.clone(),
        cell,
        state,
    })
}
