//! The stops and the result of a task, and the codes of failures. They are saved, so their names are a stored format.

use serde::{Deserialize, Serialize};

use crate::time::RosTime;

/// The numbers are the constants of `msg/Progress.msg`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ErrorCode {
    #[default]
    None = 0,
    Cancelled = 100,
    Preempted = 101,
    NodeStopped = 102,
    BadRequest = 200,
    BadWorld = 201,
    BadStart = 202,
    Impossible = 203,
    TooRisky = 204,
    NoPlan = 205,
    QueueFull = 206,
    IdInUse = 207,
    OutOfRange = 208,
    Violated = 300,
    Blocked = 301,
    Stuck = 302,
    NotInPosition = 303,
    ControllerFailed = 304,
    SignalTimeout = 305,
    Late = 306,
    ActFailed = 400,
    ActTimeout = 401,
    ActNoServer = 402,
    ActServerLost = 403,
    ActInterrupted = 404,
    InternalError = 500,
}

/// The numbers are the constants of `msg/Stop.msg`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StopState {
    #[default]
    Pending = 0,
    Done = 1,
    Dropped = 2,
    Failed = 3,
}

/// `msg/Stop.msg` describes the fields.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stop {
    pub place: String,
    pub act: String,
    pub state: StopState,
    pub code: ErrorCode,
    pub reason: String,
    pub time: RosTime,
    pub lap: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Succeeded,
    /// Refused, violated, or given up.
    Failed,
    Cancelled,
    Preempted,
}

/// How a task or a job has ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TaskResult {
    /// Empty for a task that is no job.
    pub job_id: String,
    pub ending: Ending,
    pub code: ErrorCode,
    pub reason: String,
    pub laps_done: u32,
    pub stops: Vec<Stop>,
}

impl Stop {
    /// Whether the two have the same place and act.
    pub fn is_like(&self, other: &Self) -> bool {
        self.place == other.place && self.act == other.act
    }
}
