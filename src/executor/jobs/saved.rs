//! What is kept across a restart. The names of the fields are keys of the state file, and must not change.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::executor::environment::battery::LearntBattery;
use crate::executor::environment::doors::DoorCounts;
use crate::executor::report::stop::{ErrorCode, Stop, TaskResult};
use crate::task::{ActSite, SavedDeadline, SavedLap, TrueNames};
use crate::time::RosTime;

/// How many laps a task runs. `None` is for ever, and 0 is until it finishes, if it ever does.
pub type LapLimit = Option<u32>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SavedState {
    /// The task that is no job. The key is required, although it may be null.
    #[serde(deserialize_with = "Option::deserialize")]
    pub mission: Option<SavedMission>,
    /// Oldest first.
    pub jobs: Vec<SavedJob>,
    pub ended_jobs: Vec<EndedJob>,
    /// How many jobs have been given an id.
    pub ids_issued: u64,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub doors: BTreeMap<String, DoorCounts>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub battery: Option<LearntBattery>,
}

impl From<SavedMission> for SavedState {
    fn from(mission: SavedMission) -> Self {
        Self {
            mission: Some(mission),
            ..Self::default()
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedMission {
    pub task: String,
    /// The key is required, although it may be null, so that a damaged key cannot turn one lap into an endless patrol.
    #[serde(deserialize_with = "LapLimit::deserialize")]
    pub laps: LapLimit,
    pub laps_done: u32,
    /// The letters that take the task's automaton from its initial state to its present one.
    pub trace: Vec<TrueNames>,
    /// The progress within the present lap of an endless task.
    #[serde(default, skip_serializing_if = "SavedLap::is_empty")]
    pub lap: SavedLap,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub failed_acts: Vec<ActSite>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub attempts: Vec<ActAttempts>,
    /// Those that have ended.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stops: Vec<Stop>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub deadlines: Vec<SavedDeadline>,
    /// In place of `deadlines`, for a task that has some and has not begun.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub accepted_at: Option<RosTime>,
}

/// An act that has been begun at one place, and has not ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ActAttempts {
    pub site: ActSite,
    pub failed: u32,
    pub is_under_way: bool,
    /// For people. It is empty unless an attempt has been interrupted.
    pub interruption: String,
}

impl ActAttempts {
    pub fn new(site: ActSite) -> Self {
        Self {
            site,
            failed: 0,
            is_under_way: false,
            interruption: String::new(),
        }
    }

    /// `when` says what came between, such as "the job was suspended".
    pub fn interrupt(&mut self, when: &str) {
        self.is_under_way = false;
        self.interruption = format!("an attempt was under way when {when}");
    }
}

/// A job as it was asked for. `action/ExecuteJob.action` describes the fields.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct JobRequest {
    pub id: String,
    pub task: String,
    pub priority: i32,
    #[serde(deserialize_with = "LapLimit::deserialize")]
    pub laps: LapLimit,
    /// For a job with a period, that of its next run.
    pub not_before: RosTime,
    pub every: Duration,
}

/// The runs that a job with a period has ended.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct JobRuns {
    pub ended: u32,
    pub failed: u32,
    /// Those of the last that failed.
    pub code: ErrorCode,
    pub reason: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedJob {
    pub request: JobRequest,
    pub runs: JobRuns,
    /// `None` until its run has begun. The key is required, so that no damage to it makes a job begin again.
    #[serde(deserialize_with = "Option::deserialize")]
    pub progress: Option<SavedMission>,
    pub return_point: Option<[f64; 2]>,
    #[serde(default)]
    pub accepted_at: RosTime,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EndedJob {
    /// Its task is shortened.
    pub request: JobRequest,
    pub result: TaskResult,
}
