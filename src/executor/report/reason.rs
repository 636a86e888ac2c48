//! Why a task was refused, and why one ended.

use std::time::Duration;

use super::event::{Ending, dropped_clause};
use crate::locate::PoseProblem;
use crate::planner::PlanError;
use crate::task::TaskError;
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
    #[error("the planner failed, which is a bug: {message}")]
    PlannerPanicked { message: String },
}

impl Refusal {
    /// Whether obstacles alone could be the cause.
    pub fn may_be_due_to_obstacles(&self) -> bool {
        matches!(
            self,
            Self::Plan(PlanError::Impossible(_) | PlanError::NotFound(_)) | Self::InAnObstacle { .. }
        )
    }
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
    #[error("the robot got no further than {}: {fault}", coordinates(.at))]
    FollowerFailed { fault: FollowerFault, at: Point },
    #[error("no signal came in {} s: {wait}", .timeout.as_secs_f64())]
    SignalTimeout { timeout: Duration, wait: String },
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
    pub fn ending(&self) -> Ending {
        match self {
            Self::Satisfied { .. } | Self::LapsDone { .. } => Ending::Succeeded,
            Self::Cancelled => Ending::Cancelled,
            Self::Preempted => Ending::Preempted,
            Self::Refused(_)
            | Self::Violated { .. }
            | Self::NextLapViolated
            | Self::NoClearance { .. }
            | Self::Stuck { .. }
            | Self::NoProgress { .. }
            | Self::PlanningTooLong { .. }
            | Self::CannotTurn { .. }
            | Self::FollowerFailed { .. }
            | Self::SignalTimeout { .. }
            | Self::BlockedTimeout { .. } => Ending::Failed,
        }
    }
}
