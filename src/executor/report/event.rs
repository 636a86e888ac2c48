//! The executor's outputs: its events, and the data that they carry.

use std::sync::Arc;
use std::time::Duration;

use super::stop::{ErrorCode, Stop, TaskResult};
use crate::control::BaseReport;
use crate::executor::environment::battery::BatteryModel;
use crate::executor::jobs::saved::SavedState;
use crate::executor::jobs::ticket::Ticket;
use crate::planner::{ExecutablePlan, PlanDfaState, Risk, list_risks};
use crate::sense::SensedObstacles;
use crate::text::printable;
use crate::time::RosTime;
use crate::world::{Move, Point, Pose, World};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Phase {
    #[default]
    Idle,
    Waiting,
    Planning,
    Executing,
    Paused,
    Succeeded,
    Failed,
}

/// `msg/Status.msg` describes the fields.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Status {
    /// The ticket of the task that the status is about.
    pub ticket: Option<Ticket>,
    pub task: String,
    pub phase: Phase,
    pub probability: f64,
    pub probability_is_exact: bool,
    pub message: String,
    pub dfa_state: i32,
    pub labels: Vec<String>,
    pub time_left: f64,
    pub laps_done: u32,
    pub options_solved: usize,
    pub options_reused: usize,
    pub refused_task: String,
    pub refusal: String,
}

/// `msg/Action.msg` describes the fields.
#[derive(Clone, Debug, PartialEq)]
pub struct Action {
    /// `None` is a stop.
    pub command: Option<Move>,
    pub target: Pose,
    pub option: String,
    pub dfa_state: i32,
    pub step: u64,
}

impl Action {
    /// The `option` of a move out of the inflated zone, which is not one of the policy's.
    pub const ESCAPE_OPTION: &str = "leave the inflated zone";
    /// The `option` of a move further into a region, which is not one of the policy's either.
    pub const ENTER_OPTION: &str = "enter the region";
    /// The `option` of a move towards a waiting place.
    pub const GIVE_WAY_OPTION: &str = "give way";
}

/// `msg/Progress.msg` describes the fields.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    pub ticket: Option<Ticket>,
    pub job_id: String,
    pub task: String,
    pub act: String,
    pub attempt: u32,
    pub waiting_for: String,
    pub code: ErrorCode,
    pub reason: String,
    pub notes: Vec<String>,
    pub stops: Arc<[Stop]>,
}

/// The numbers are the constants of `msg/Job.msg`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JobState {
    Waiting = 0,
    Running = 1,
    Suspended = 2,
    Succeeded = 3,
    Failed = 4,
    Cancelled = 5,
}

/// `msg/Job.msg` describes the fields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JobStatus {
    pub id: String,
    pub task: String,
    pub priority: i32,
    pub state: JobState,
    pub not_before: RosTime,
    pub every: Duration,
    pub laps_done: u32,
    pub code: ErrorCode,
    pub reason: String,
}

/// The predicted outcome of a task. Times are in seconds, and lengths in metres.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Forecast {
    pub probability: f64,
    pub is_exact: bool,
    pub time: f64,
    /// The part of `time` in which the robot drives, before scaling by its pace.
    pub unpaced_time: f64,
    pub path_length: f64,
    /// The changes of signals that the probability counts on.
    pub assumptions: Vec<String>,
    /// Whether the task is endless, so that the figures are those of the present lap.
    pub is_for_lap: bool,
    /// The `try` goals that are left out.
    pub dropped: Vec<String>,
    pub risks: Vec<Risk>,
    /// Why the task would be refused if it were sent from here, although it has a plan.
    pub refusal: Option<String>,
    /// A sentence for each deadline that is at risk.
    pub warnings: Vec<String>,
    /// A sentence for each door that the plan hinges on.
    pub hinges: Vec<String>,
    /// The points of the nominal route. Only an evaluation has them.
    pub route: Vec<Point>,
}

impl Forecast {
    /// The qualifications of the probability: deadlines at risk, dropped goals, that it is for one lap, and assumed signals.
    pub fn caveats(&self, describe_dropped: fn(&[String]) -> String) -> Vec<String> {
        let mut caveats = self.warnings.clone();
        if !self.dropped.is_empty() {
            caveats.push(describe_dropped(&self.dropped));
        }
        if self.is_for_lap {
            caveats.push("the probability is that of this lap".to_owned());
        }
        if !self.assumptions.is_empty() {
            caveats.push(format!(
                "the probability assumes that {}",
                self.assumptions.join(" and ")
            ));
        }
        caveats
    }

    /// The refusal or else the risks, followed by the caveats. A refusal names the risks itself. The text may be empty.
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node calls it"))]
    pub fn remarks(&self) -> String {
        let risks = (!self.risks.is_empty()).then(|| format!("the risk is {}", list_risks(&self.risks)));
        let remarks: Vec<String> = self
            .refusal
            .clone()
            .or(risks)
            .into_iter()
            .chain(self.hinges.iter().cloned())
            .chain(self.caveats(dropped_clause))
            .collect();
        remarks.join("; ")
    }
}

/// Names the `try` goals that are left out. The text is empty if there are none.
pub fn dropped_clause(goals: &[String]) -> String {
    if goals.is_empty() {
        return String::new();
    }
    printable(&format!("dropped: `{}`", goals.join("`, `")))
}

/// [`dropped_clause`] if that is short, and otherwise the number of the goals.
pub fn brief_dropped_clause(goals: &[String]) -> String {
    const MAX_CLAUSE_CHARS: usize = 80;
    let count = || {
        format!(
            "dropped: {} goal{}",
            goals.len(),
            if goals.len() == 1 { "" } else { "s" }
        )
    };
    Some(dropped_clause(goals))
        .filter(|clause| clause.chars().count() <= MAX_CLAUSE_CHARS)
        .unwrap_or_else(count)
}

/// The path that a plan takes without slips, from the robot to the end of the task or of its lap.
#[derive(Clone)]
#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node reads it"))]
pub struct Route {
    pub plan: ExecutablePlan,
    /// The plan's state at the start of the route.
    pub state: PlanDfaState,
    pub points: Vec<Point>,
    /// Where the plan may fail. There are none while its probability is an estimate.
    pub risks: Vec<Risk>,
}

/// The obstacles that the robot senses and the trajectory that it intends, in the map frame.
#[derive(Clone, Debug, Default)]
#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node reads it"))]
pub struct Perception {
    pub sensed: SensedObstacles,
    /// The sensed obstacles that the planner knows of.
    pub persistent_obstacles: Arc<[Point]>,
    pub trajectory: Vec<Pose>,
}

#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node reads it"))]
pub enum Event {
    Status(Status),
    Action(Action),
    /// A task has become the mission. The text is for the caller to log, so that the first action need not wait for the
    /// log.
    Begun(String),
    /// Every submitted task ends exactly once.
    Ended(Ticket, TaskResult),
    Progress(Progress),
    Jobs(Vec<JobStatus>),
    /// What to ask of the server of an act.
    Act(ActRequest),
    Evaluated(Ticket, Result<Forecast, String>),
    /// The map or the regions have changed.
    World(Arc<World>),
    /// `None` once there is no plan.
    Route(Option<Route>),
    /// The new content of the state file.
    Save(Box<SavedState>),
}

/// Identifies one attempt of an act.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AttemptId(pub u64);

/// `action/Perform.action` describes the fields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ActCall {
    pub id: AttemptId,
    pub act: String,
    pub place: String,
    pub job_id: String,
    pub attempt: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ActRequest {
    /// No answer to an earlier call is awaited any more.
    Begin(ActCall),
    /// A call that has not reached its server is not made. An action's goal is cancelled, and a service's call goes on.
    Cancel(AttemptId),
}

/// For diagnostics.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Statistics {
    /// The steps that followed one of the policy's actions.
    pub steps: u64,
    /// Those of the steps that entered another cell than the action's target.
    pub slips: u64,
    /// How many times a task has been planned or planned again.
    pub plans: u64,
    pub library_bytes: usize,
    /// The estimated delay with which the base follows its commands.
    pub command_delay: Duration,
    pub base: BaseReport,
    /// The error that is planned with, in metres.
    pub localisation_error: f64,
    /// Real seconds per predicted second, by which the time of a forecast is scaled.
    pub pace: f64,
    pub battery: Option<BatteryModel>,
}
