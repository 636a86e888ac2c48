//! Why a task was refused, and why one ended.

use std::time::Duration;

use super::event::{brief_dropped_clause, dropped_clause};
use super::stop::{Ending, ErrorCode, Stop, TaskResult};
use crate::locate::PoseProblem;
use crate::planner::PlanError;
use crate::task::{ActSite, Deadline, Formula, TaskError};
use crate::text::{EXCERPT_CHARS, printable, shortened};
use crate::world::{InvalidWorld, Point};

/// Formats `point` for a message.
pub fn coordinates(point: &Point) -> String {
    format!("({:.2}, {:.2})", point.x, point.y)
}

/// Why a task or an evaluation has no plan.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node makes some variants"))]
pub enum Refusal {
    #[error("{0}")]
    Task(#[from] TaskError),
    #[error("{0}")]
    World(#[from] InvalidWorld),
    #[error("{0}")]
    Plan(#[from] PlanError),
    #[error("the robot, at {}, is off the map", coordinates(.at))]
    OffTheMap { at: Point },
    #[error("the robot, at {}, is in an obstacle or unknown space, with no safe way out", coordinates(.at))]
    InAnObstacle { at: Point },
    #[error("{cause}; the way is shut at {}", coordinates(.at))]
    RouteBlocked { cause: Box<Refusal>, at: Point },
    #[error("there is no map yet")]
    NoMap,
    #[error("the robot's pose is not known")]
    NoPose,
    #[error("too many evaluations are waiting")]
    TooManyEvaluations,
    #[error("`repeat` must be a count, or -1 for ever, not {given}")]
    BadRepeat { given: i32 },
    #[error("the goal pose cannot be used: {0}")]
    GoalFrame(PoseProblem),
    #[error("the goal pose is not finite, or is too far away")]
    BadGoal,
    #[error("`{field}` must not be negative")]
    NegativeTime { field: &'static str },
    #[error("a job's id takes up to {limit} bytes, and no control character")]
    BadJobId { limit: usize },
    #[error("the job `{id}` is known, and has another task")]
    IdInUse { id: String },
    #[error("the queue is full: it holds {jobs} jobs, or {mebibytes} MiB of tasks")]
    QueueFull { jobs: usize, mebibytes: u64 },
    #[error("the planner failed, which is a bug: {message}")]
    PlannerPanicked { message: String },
}

impl Refusal {
    pub fn code(&self) -> ErrorCode {
        match self {
            Self::Task(_)
            | Self::BadRepeat { .. }
            | Self::GoalFrame(_)
            | Self::BadGoal
            | Self::NegativeTime { .. }
            | Self::BadJobId { .. } => ErrorCode::BadRequest,
            Self::World(_) | Self::NoMap => ErrorCode::BadWorld,
            Self::OffTheMap { .. } | Self::InAnObstacle { .. } | Self::NoPose => ErrorCode::BadStart,
            Self::Plan(error) => plan_error_code(error),
            Self::RouteBlocked { .. } => ErrorCode::Blocked,
            Self::TooManyEvaluations | Self::QueueFull { .. } => ErrorCode::QueueFull,
            Self::IdInUse { .. } => ErrorCode::IdInUse,
            Self::PlannerPanicked { .. } => ErrorCode::InternalError,
        }
    }
    /// Whether obstacles alone could be the cause.
    pub fn may_be_due_to_obstacles(&self) -> bool {
        matches!(
            self,
            Self::Plan(PlanError::Impossible(_) | PlanError::NotFound(_)) | Self::InAnObstacle { .. }
        )
    }
}

fn plan_error_code(error: &PlanError) -> ErrorCode {
    match error {
        PlanError::Cancelled => ErrorCode::Cancelled,
        PlanError::Impossible(_) => ErrorCode::Impossible,
        PlanError::TooRisky { .. } => ErrorCode::TooRisky,
        PlanError::TooLate { .. } => ErrorCode::Late,
        PlanError::OutOfRange { .. } => ErrorCode::OutOfRange,
        PlanError::StartOffMap { .. } | PlanError::StartBlocked { .. } => ErrorCode::BadStart,
        PlanError::UnknownName(_)
        | PlanError::SettingOutOfRange { .. }
        | PlanError::UndiscountedEntropy
        | PlanError::NotExportable(_) => ErrorCode::BadRequest,
        PlanError::NotFound(_)
        | PlanError::TooLarge(_)
        | PlanError::TooManyTransitions { .. }
        | PlanError::OverBudget { .. }
        | PlanError::ValueTooSmall { .. } => ErrorCode::NoPlan,
    }
}

/// Why one attempt of an act has failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node makes some variants"))]
pub enum ActFault {
    /// The text is the server's, and may be empty.
    #[error("its server reported failure{}{}", if .0.is_empty() { "" } else { ": " }, .0)]
    Failed(String),
    #[error("its server rejected the goal")]
    Rejected,
    #[error("a person declined it")]
    Declined,
    #[error("no answer came in {} s", .0.as_secs_f64())]
    TimedOut(Duration),
    /// The text is the name of the service or the action.
    #[error("no server is on `{0}`")]
    NoServer(String),
    #[error("its server went away without an answer")]
    ServerLost,
}

impl ActFault {
    pub fn code(&self) -> ErrorCode {
        match self {
            Self::Failed(_) | Self::Rejected | Self::Declined => ErrorCode::ActFailed,
            Self::TimedOut(_) => ErrorCode::ActTimeout,
            Self::NoServer(_) => ErrorCode::ActNoServer,
            Self::ServerLost => ErrorCode::ActServerLost,
        }
    }
}

/// An act that has used up its attempts at one place. The fault is that of the last.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{} failed{}: {fault}", act_in_place(.act, .place), if *.attempts > 1 { format!(" {attempts} times") } else { String::new() })]
pub struct FailedAct {
    pub act: String,
    pub place: String,
    pub attempts: u32,
    pub fault: ActFault,
}

/// For example "`photo` in `shelf`". The place may be empty.
pub fn act_in_place(act: &str, place: &str) -> String {
    printable(&match place {
        "" => format!("`{act}`"),
        _ => format!("`{act}` in `{place}`"),
    })
}

/// What has gone wrong with Nav2's controller.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FollowerFault {
    #[error("no action server is on `follow_path`")]
    NoServer,
    /// The text says what the controller did, such as "has rejected the path".
    #[error("Nav2's controller {0}")]
    Failed(String),
    #[error("Nav2's controller stops short of the goal, so its `xy_goal_tolerance` is too wide there")]
    StopsShort,
    #[error(
        "Nav2's controller was stopped just short of a forbidden place, so its costmap may lack the keep-out filter"
    )]
    NearViolation,
    #[error("Nav2's controller has the path, and the robot does not move along it")]
    NoProgress,
    #[error(
        "the robot did not brake when its path ended, so the node has sent zero velocities; check that Nav2's \
         controller runs, and that `max_linear_acceleration` and `max_angular_acceleration` are not too high"
    )]
    NotBraking,
}

/// Why a task ended.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum EndReason {
    #[error("the task is satisfied{}", dropped_suffix(.dropped))]
    Satisfied { dropped: Vec<String> },
    #[error("lap {laps} of {laps} is done{}", dropped_suffix(.dropped))]
    LapsDone { laps: u32, dropped: Vec<String> },
    #[error("the task was cancelled")]
    Cancelled,
    #[error("a newer task took its place")]
    Preempted,
    #[error("{0}")]
    Refused(Refusal),
    #[error("the task was violated {}, at {}", violation_cause(.true_names), coordinates(.at))]
    Violated { true_names: Vec<String>, at: Point },
    #[error("the next lap is violated where the last one ended")]
    NextLapViolated,
    #[error("the robot found no room to follow its route for {:.0} s, at {}", .stalled.as_secs_f64(), coordinates(.at))]
    NoClearance { stalled: Duration, at: Point },
    #[error("the robot was commanded and did not move for {} s, at {}", .timeout.as_secs_f64(), coordinates(.at))]
    Stuck { timeout: Duration, at: Point },
    #[error(
        "the robot made no progress in {:.0} s, at {}; its last status was: {last}",
        .limit.as_secs_f64(),
        coordinates(.at)
    )]
    NoProgress { limit: Duration, at: Point, last: String },
    #[error("the robot made no progress, at {}, and the planner has not finished", coordinates(.at))]
    PlanningTooLong { at: Point },
    #[error("the robot could not turn to the heading of `{region}` in {:.0} s", .after.as_secs_f64())]
    CannotTurn { region: String, after: Duration },
    #[error(
        "the robot could not stop within {tolerance} m of the centre of `{region}`, and is {distance:.2} m from it"
    )]
    CannotDock {
        region: String,
        tolerance: f64,
        distance: f64,
    },
    #[error("the robot did not come to rest in {:.0} s for {}", .after.as_secs_f64(), act_in_place(&.site.act, .site.place()))]
    NotAtRest { site: ActSite, after: Duration },
    #[error("{0}")]
    ActFailed(FailedAct),
    #[error("the robot got no further than {}: {fault}", coordinates(.at))]
    FollowerFailed { fault: FollowerFault, at: Point },
    #[error("no signal came in {} s: {wait}", .timeout.as_secs_f64())]
    SignalTimeout { timeout: Duration, wait: String },
    #[error("the deadline `{deadline}` has passed")]
    Late { deadline: String },
    #[error("no way opened in {} s: {cause}", .timeout.as_secs_f64())]
    BlockedTimeout { timeout: Duration, cause: Refusal },
}

fn dropped_suffix(dropped: &[String]) -> String {
    if dropped.is_empty() {
        String::new()
    } else {
        format!("; {}", dropped_clause(dropped))
    }
}

fn violation_cause(true_names: &[String]) -> String {
    if true_names.is_empty() {
        "outside all its regions".to_owned()
    } else {
        format!("by `{}`", true_names.join("` and `"))
    }
}

impl EndReason {
    pub fn late(formula: &Formula, deadline: &Deadline) -> Self {
        Self::Late {
            deadline: printable(&shortened(formula.deadline_text(deadline), EXCERPT_CHARS)),
        }
    }

    pub fn code(&self) -> ErrorCode {
        match self {
            Self::Satisfied { .. } | Self::LapsDone { .. } => ErrorCode::None,
            Self::Cancelled => ErrorCode::Cancelled,
            Self::Preempted => ErrorCode::Preempted,
            Self::Refused(refusal) => refusal.code(),
            Self::Violated { .. } | Self::NextLapViolated => ErrorCode::Violated,
            Self::NoClearance { .. } | Self::NoProgress { .. } | Self::BlockedTimeout { .. } => ErrorCode::Blocked,
            Self::Stuck { .. } => ErrorCode::Stuck,
            Self::PlanningTooLong { .. } => ErrorCode::NoPlan,
            Self::CannotTurn { .. } | Self::CannotDock { .. } | Self::NotAtRest { .. } => ErrorCode::NotInPosition,
            Self::FollowerFailed { .. } => ErrorCode::ControllerFailed,
            Self::SignalTimeout { .. } => ErrorCode::SignalTimeout,
            Self::Late { .. } => ErrorCode::Late,
            Self::ActFailed(failed) => failed.fault.code(),
        }
    }

    pub fn ending(&self) -> Ending {
        match self {
            Self::Satisfied { .. } | Self::LapsDone { .. } => Ending::Succeeded,
            Self::Cancelled => Ending::Cancelled,
            Self::Preempted => Ending::Preempted,
            _ => Ending::Failed,
        }
    }

    pub fn result(&self, laps_done: u32, stops: Vec<Stop>) -> TaskResult {
        TaskResult {
            job_id: String::new(),
            ending: self.ending(),
            code: self.code(),
            reason: self.to_string(),
            laps_done,
            stops,
        }
    }

    /// The same as the `Display` form, but that it counts dropped goals which are too many to name.
    pub fn brief(&self) -> String {
        match self {
            Self::Satisfied { dropped } | Self::LapsDone { dropped, .. } if !dropped.is_empty() => self
                .to_string()
                .replacen(&dropped_clause(dropped), &brief_dropped_clause(dropped), 1),
            _ => self.to_string(),
        }
    }
}
