//! What passes between the executor and its worker.

use std::sync::Arc;

use crate::control::RobotModel;
use crate::executor::environment::map_store::WorldInputs;
use crate::executor::environment::map_updates::MapReport;
use crate::executor::jobs::ticket::Ticket;
use crate::executor::mission::plan_manager::RouteBlockage;
use crate::executor::report::event::{Forecast, Route};
use crate::executor::report::reason::Refusal;
use crate::planner::ProductState;
use crate::planner::{ExecutablePlan, PlanError, Signals};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{Formula, Monitor, Task, TaskState};
use crate::world::{OccupancyMap, Point, World};

/// Every job first brings the world up to date.
#[derive(Clone)]
pub struct WorkItem {
    pub(in crate::executor) world_inputs: WorldInputs,
    /// For an evaluation: the newest world, which another worker has built.
    pub(in crate::executor) built_world: Option<Arc<World>>,
    pub(in crate::executor) signals: Signals,
    pub(in crate::executor) position: Point,
    /// For forecasts: the robot, and the real seconds for each that they reckon.
    pub(in crate::executor) robot_model: RobotModel,
    pub(in crate::executor) pace: f64,
    pub(in crate::executor) minimum_probability: f64,
    pub(in crate::executor) request: WorkRequest,
    pub(in crate::executor) token: CancellationToken,
}

#[derive(Clone)]
pub(in crate::executor) enum WorkRequest {
    /// Plans a task that may take the place of the mission.
    /// It is waited for if it can be done on one of the `recent_maps`, which are newest first.
    Start {
        formula: Formula,
        recent_maps: Vec<Arc<OccupancyMap>>,
    },
    /// Plans the mission again.
    Replan(Box<Monitor>),
    /// It is outside the schedule, and has one report.
    Evaluate(Ticket, Formula),
    BuildWorld,
    /// Brings the mission's forecast up to date.
    Forecast {
        plan: ExecutablePlan,
        from: ProductState,
    },
    /// Solves options ahead of need.
    WarmLibrary {
        last_task: Option<Arc<Task>>,
    },
}

/// What an [`WorkRequest`] is for, without its data. A ticket names the task that it serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::executor) enum WorkKind {
    Start(Ticket),
    Replan(Ticket),
    BuildWorld,
    Forecast(Ticket, ProductState),
    WarmLibrary,
}

/// Whether a job is under way, and so how soon reports should be looked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Workload {
    Free,
    Busy,
    /// A new task waits for it.
    Awaited,
}

/// A job of the schedule sends any number of reports, and `Done` last.
pub struct WorkReport(pub(in crate::executor) WorkResult);

impl WorkReport {
    /// Whether a task's first action follows from it.
    pub fn is_first_plan(&self) -> bool {
        matches!(self.0, WorkResult::FirstPlan(_))
    }
}

impl From<MapReport> for WorkReport {
    fn from(report: MapReport) -> Self {
        Self(WorkResult::Maps(Box::new(report)))
    }
}

pub(in crate::executor) enum WorkResult {
    World(Arc<World>),
    /// A new task's first plan. Its outlook follows, as that takes longer than all that the first action needs.
    FirstPlan(Box<ExecutablePlan>),
    /// A plan with its forecast, or a forecast alone, as the job's purpose has it.
    Forecast(Box<RouteForecast>),
    /// A new task has no way, but had one until lately. Its refusal follows.
    Blocked(BlockedTask),
    Evaluated(Ticket, Result<Forecast, Refusal>),
    Maps(Box<MapReport>),
    Done {
        outcome: Result<(), WorkError>,
        library_bytes: usize,
    },
}

pub(in crate::executor) struct BlockedTask {
    pub task: Arc<Task>,
    /// The state that it starts in.
    pub state: TaskState,
    pub route_blockage: Option<RouteBlockage>,
}

/// A plan as seen from one state and cell.
pub(in crate::executor) struct RouteForecast {
    pub route: Route,
    pub forecast: Forecast,
}

#[derive(Debug, PartialEq)]
pub(in crate::executor) enum WorkError {
    Cancelled,
    Refused(Refusal),
}

impl From<RouteForecast> for WorkResult {
    fn from(outlook: RouteForecast) -> Self {
        Self::Forecast(Box::new(outlook))
    }
}

impl From<Cancelled> for WorkError {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

impl From<Refusal> for WorkError {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<PlanError> for WorkError {
    fn from(error: PlanError) -> Self {
        if error == PlanError::Cancelled {
            Self::Cancelled
        } else {
            Self::Refused(Refusal::Plan(error))
        }
    }
}
