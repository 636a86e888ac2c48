//! The work items and reports that pass between the executor and a worker.

use std::sync::Arc;

use super::charging::ChargeNeed;
use super::schedule::Schedule;
use crate::control::RobotModel;
use crate::executor::environment::battery::BatteryModel;
use crate::executor::environment::map_store::WorldInputs;
use crate::executor::environment::map_updates::MapReport;
use crate::executor::jobs::ticket::Ticket;
use crate::executor::mission::plan_manager::RouteBlockage;
use crate::executor::report::event::{Forecast, Route};
use crate::executor::report::reason::Refusal;
use crate::executor::traffic::order::BusyZones;
use crate::planner::{ExecutablePlan, PlanError, ProductState, Signals, TimeModel};
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{Formula, Monitor, Task, TaskState};
use crate::time::RosTime;
use crate::world::{OccupancyMap, Point, World};

/// One piece of slow work, with a snapshot of its inputs. The worker first brings its world up to date with them.
#[derive(Clone)]
pub struct WorkItem {
    pub(in crate::executor) world_inputs: WorldInputs,
    /// For an evaluation: the newest world, which another worker has built.
    pub(in crate::executor) built_world: Option<Arc<World>>,
    pub(in crate::executor) signals: Signals,
    pub(in crate::executor) position: Point,
    /// For the travel time of forecasts.
    pub(in crate::executor) robot_model: RobotModel,
    pub(in crate::executor) times: TimeModel,
    pub(in crate::executor) now: RosTime,
    /// See `PlanRequest::doors`.
    pub(in crate::executor) doors: Vec<f64>,
    pub(in crate::executor) busy_zones: BusyZones,
    pub(in crate::executor) battery: Option<BatteryModel>,
    pub(in crate::executor) minimum_probability: f64,
    pub(in crate::executor) request: WorkRequest,
    pub(in crate::executor) token: CancellationToken,
}

/// Plans a task or a job that is to become the mission.
#[derive(Clone)]
pub(in crate::executor) struct StartRequest {
    pub formula: Formula,
    /// When its deadlines began to count.
    pub start_time: RosTime,
    /// Whether it is the drive to the charger, which is made whatever the battery has left.
    pub is_charging_trip: bool,
    /// How far a job had come when it was suspended. Such a job is not refused: the result is [`WorkResult::Blocked`].
    pub monitor: Option<Monitor>,
    /// Where the robot was before other tasks moved it. If the job can go on from there and not from here, the result
    /// is [`WorkResult::Displaced`].
    pub return_point: Option<Point>,
    /// Newest first. If the task has no plan now, but has one without the sensed obstacles or on one of these, the
    /// result is [`WorkResult::Blocked`].
    pub recent_maps: Vec<Arc<OccupancyMap>>,
}

#[derive(Clone)]
pub(in crate::executor) enum WorkRequest {
    Start(Box<StartRequest>),
    /// Plans the mission again.
    Replan(Box<Monitor>),
    /// Plans a task only for its forecast. This request bypasses the scheduler, and has one report.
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

/// A [`WorkRequest`] without its data. The ticket names the task that the work is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::executor) enum WorkKind {
    Start(Ticket),
    Replan(Ticket),
    BuildWorld,
    Forecast(Ticket, ProductState),
    WarmLibrary,
}

/// Whether work is under way, and so how soon the caller should look for reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Workload {
    Free,
    Busy,
    /// A new task waits for the work.
    Awaited,
}

/// A scheduled work item sends any number of reports, and [`WorkResult::Done`] last.
pub struct WorkReport(pub(in crate::executor) WorkResult);

impl WorkReport {
    /// Whether the report holds a new task's first plan, from which its first action follows.
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node calls it"))]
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
    /// A new task's first plan. Its forecast follows separately, so that the first action need not wait for it.
    FirstPlan(Box<ExecutablePlan>),
    /// A plan with its forecast, or only a new forecast, depending on the [`WorkKind`].
    Forecast(Box<RouteForecast>),
    /// A new task has no open route, but had one recently. The refusal follows in `Done`.
    Blocked(BlockedTask),
    /// A job cannot go on from where the robot has been left, but can from its return point.
    Displaced,
    Evaluated(Ticket, Result<Forecast, Refusal>),
    Maps(Box<MapReport>),
    Done {
        outcome: Result<(), WorkError>,
        library_bytes: usize,
    },
}

pub(in crate::executor) struct BlockedTask {
    pub task: Arc<Task>,
    /// The task's state at the robot's position.
    pub state: TaskState,
    pub route_blockage: Option<RouteBlockage>,
}

/// A plan's route and forecast from one product state.
#[derive(Clone)]
pub(in crate::executor) struct RouteForecast {
    pub route: Route,
    pub forecast: Forecast,
    pub schedule: Schedule,
    /// `None` without a battery. It is an error if no charge is enough for some leg.
    pub charging: Option<Result<ChargeNeed, PlanError>>,
    /// Why the task would be refused if it were sent now.
    pub refusal: Option<PlanError>,
}

#[derive(Debug, PartialEq)]
pub(in crate::executor) enum WorkError {
    Cancelled,
    Refused(Refusal),
}

impl From<RouteForecast> for WorkResult {
    fn from(forecast: RouteForecast) -> Self {
        Self::Forecast(Box::new(forecast))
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
