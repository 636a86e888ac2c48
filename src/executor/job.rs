//! What passes between the executor and its worker.

use std::sync::Arc;

use super::event::{Forecast, Route};
use super::guidance::{Cut, Standpoint};
use super::map_updates::MapReport;
use super::reason::Refusal;
use super::surroundings::Blueprint;
use super::ticket::Ticket;
use crate::control::Gait;
use crate::planner::{Plan, PlanError, Signals};
use crate::solver::{Cancelled, Watch};
use crate::task::{DfaState, Formula, Monitor, Task};
use crate::world::{Occupancy, Point, World};

/// Every job first brings the world up to date.
#[derive(Clone)]
pub struct Job {
    pub(super) blueprint: Blueprint,
    /// For an evaluation: the newest world, which another worker has built.
    pub(super) built: Option<Arc<World>>,
    pub(super) signals: Signals,
    pub(super) position: Point,
    /// For forecasts: the robot, and the real seconds for each that they reckon.
    pub(super) gait: Gait,
    pub(super) pace: f64,
    pub(super) minimum_probability: f64,
    pub(super) assignment: Assignment,
    pub(super) watch: Watch,
}

#[derive(Clone)]
pub(super) enum Assignment {
    /// Plans a task that may take the place of the mission.
    /// It is waited for if it can be done on one of the `recent_maps`, which are newest first.
    Start {
        formula: Formula,
        recent_maps: Vec<Arc<Occupancy>>,
    },
    /// Plans the mission again.
    Continue(Box<Monitor>),
    /// It is outside the schedule, and has one report.
    Evaluate(Ticket, Formula),
    Build,
    /// Brings the mission's forecast up to date.
    Forecast {
        plan: Plan,
        from: Standpoint,
    },
    /// Solves options ahead of need.
    Warm {
        last_task: Option<Arc<Task>>,
    },
}

/// What an [`Assignment`] is for, without its data. A ticket names the task that it serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Start(Ticket),
    Continue(Ticket),
    Build,
    Forecast(Ticket, Standpoint),
    Warm,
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
pub struct JobReport(pub(super) Finding);

impl JobReport {
    /// Whether a task's first action follows from it.
    pub fn is_first_plan(&self) -> bool {
        matches!(self.0, Finding::Plan(_))
    }
}

impl From<MapReport> for JobReport {
    fn from(report: MapReport) -> Self {
        Self(Finding::Maps(Box::new(report)))
    }
}

pub(super) enum Finding {
    World(Arc<World>),
    /// A new task's first plan. Its outlook follows, as that takes longer than all that the first action needs.
    Plan(Box<Plan>),
    /// A plan with its forecast, or a forecast alone, as the job's purpose has it.
    Outlook(Box<Outlook>),
    /// A new task has no way, but had one until lately. Its refusal follows.
    Shut(ShutTask),
    Evaluated(Ticket, Result<Forecast, Refusal>),
    Maps(Box<MapReport>),
    Done {
        outcome: Result<(), JobError>,
        library_bytes: usize,
    },
}

pub(super) struct ShutTask {
    pub task: Arc<Task>,
    /// The state that it starts in.
    pub state: DfaState,
    pub cut: Option<Cut>,
}

/// A plan as seen from one state and cell.
pub(super) struct Outlook {
    pub route: Route,
    pub forecast: Forecast,
}

#[derive(Debug, PartialEq)]
pub(super) enum JobError {
    Cancelled,
    Refused(Refusal),
}

impl From<Outlook> for Finding {
    fn from(outlook: Outlook) -> Self {
        Self::Outlook(Box::new(outlook))
    }
}

impl From<Cancelled> for JobError {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

impl From<Refusal> for JobError {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<PlanError> for JobError {
    fn from(error: PlanError) -> Self {
        if error == PlanError::Cancelled {
            Self::Cancelled
        } else {
            Self::Refused(Refusal::Plan(error))
        }
    }
}
