//! What the executor tells the outside.

use std::sync::Arc;
use std::time::Duration;

use crate::executor::jobs::saved::SavedMission;
use crate::executor::jobs::ticket::Ticket;
use crate::planner::PlanState;
use crate::planner::{ExecutablePlan, Risk, list_risks};
use crate::sense::SensedObstacles;
use crate::text::printable;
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

impl Action {
    /// The `option` of the moves that are not the policy's.
    pub const ESCAPING: &str = "leave the inflated zone";
    pub const SETTLING: &str = "enter the region";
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
    /// `time`, before the robot's pace is taken in.
    pub unpaced_time: f64,
    pub path_length: f64,
    pub assumptions: Vec<String>,
    /// Whether the task goes on for ever, so that the figures are those of the lap under way.
    pub is_for_lap: bool,
    /// The `try` goals that are left out.
    pub dropped: Vec<String>,
    pub risks: Vec<Risk>,
    /// Why the task would be refused if it were sent from here, although it has a plan.
    pub refusal: Option<String>,
}

impl Forecast {
    /// What the probability is of and takes for granted, where that is not plain.
    pub fn caveats(&self) -> Vec<String> {
        let mut caveats = Vec::new();
        if !self.dropped.is_empty() {
            caveats.push(dropped_clause(&self.dropped));
        }
        if self.is_for_lap {
            caveats.push("the probability is that of this lap".to_owned());
        }
        if !self.assumptions.is_empty() {
            caveats.push(format!("the probability assumes that {}", self.assumptions.join(" and ")));
        }
        caveats
    }

    /// Where the risk lies, which a refusal says too, and the caveats. It may be empty.
    pub fn remarks(&self) -> String {
        let risks = (!self.risks.is_empty()).then(|| format!("the risk is {}", list_risks(&self.risks)));
        let remarks: Vec<String> = self
            .refusal
            .clone()
            .or(risks)
            .into_iter()
            .chain(self.caveats())
            .collect();
        remarks.join("; ")
    }
}

/// Names the `try` goals that are left out. It is empty if there are none.
pub fn dropped_clause(goals: &[String]) -> String {
    if goals.is_empty() {
        return String::new();
    }
    printable(&format!("dropped: `{}`", goals.join("`, `")))
}

/// The way that a plan takes without slips, from the robot to the end of the task or of its lap.
#[derive(Clone)]
pub struct Route {
    pub plan: ExecutablePlan,
    /// The state of the plan's product that it starts in.
    pub state: PlanState,
    pub points: Vec<Point>,
    /// Where the plan may fail. There are none while its probability is an estimate.
    pub risks: Vec<Risk>,
}

/// What the robot sees and means to do, in the map frame.
#[derive(Clone, Debug, Default)]
pub struct Perception {
    pub sensed: SensedObstacles,
    /// The sensed obstacles that the planner knows of.
    pub planned_round: Arc<[Point]>,
    pub trajectory: Vec<Pose>,
}

pub enum Event {
    Status(Status),
    Action(Action),
    /// A task has become the mission. It is a line for the log, which the first action should not wait for.
    Begun(String),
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
    /// `None` once there is no plan.
    Route(Option<Route>),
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
    /// How late the base is found to follow its commands.
    pub command_delay: Duration,
    /// The error that is planned with, in metres.
    pub localisation_error: f64,
    /// The real seconds for each that a forecast reckons before it takes this in.
    pub pace: f64,
}
