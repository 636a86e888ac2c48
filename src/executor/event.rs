//! What the executor tells the outside.

use std::sync::Arc;

use super::saved::SavedMission;
use crate::planner::Plan;
use crate::task::DfaState;
use crate::world::{Move, Point, Pose, World};

/// Identifies a task or an evaluation that was handed in.
pub type Ticket = u64;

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
    /// Of the task that the status is about.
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Succeeded,
    /// Refused, violated, or given up.
    Failed,
    Cancelled,
    Preempted,
}

/// What a task would come to, in seconds and metres.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Forecast {
    pub probability: f64,
    pub is_exact: bool,
    pub time: f64,
    pub path_length: f64,
    pub assumes: Vec<String>,
}

pub enum Event {
    Status(Status),
    Action(Action),
    /// Every task that was handed in ends exactly once.
    Ended {
        ticket: Ticket,
        ending: Ending,
        reason: String,
        laps_done: u32,
    },
    Evaluated(Ticket, Result<Forecast, String>),
    /// The map or the regions have changed.
    World(Arc<World>),
    /// The route from the robot to the end of the task, or `None` once there is no plan.
    Route(Option<(Plan, DfaState, Vec<Point>)>),
    /// What should survive a restart.
    Save(Option<SavedMission>),
}

/// For diagnostics.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Statistics {
    /// Steps that followed an action, and those of them that went to another cell than it named.
    pub steps: u64,
    pub slips: u64,
    /// How many times a task has been planned or planned again.
    pub plans: u64,
    pub library_bytes: usize,
}

/// In the robot's frame: metres a second forward and to the left, and radians a second.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Velocity {
    pub x: f64,
    pub y: f64,
    pub yaw: f64,
}

/// Seconds on the ROS clock, which may pause or jump, and on a clock that does neither.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Clock {
    pub ros: f64,
    pub steady: f64,
}
