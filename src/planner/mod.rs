//! From a task and a world to a policy and its evaluation.
//!
//! This solves Problem 1 of Liu and Fu, to maximise the probability of satisfying the task, on the product MDP. Start
//! reading at `strategy`, which decides how much of that product is solved.
//!
//! - `model` is the product MDP, and the interface of every policy on it.
//! - `search` makes the choices between places, with options as the actions: the order, laps, `try` goals and signals.
//! - `refine` solves on the grid the part of the product that the search keeps.
//! - `analyse` says what a plan achieves, where it may fail, and why there is none.
//! - `footprint` finds the corners of a route that a long robot cannot take.
//!
//! `task_planner` takes a `request` and `settings`, and returns a `plan` or an `error`. `executable` is the plan as the
//! executor sees it, and `report` is the work that went into it.

mod analyse;
mod error;
mod executable;
mod footprint;
mod model;
mod plan;
mod refine;
mod report;
mod request;
mod search;
mod settings;
mod strategy;
mod task_planner;
#[cfg(test)]
mod tests;

pub use analyse::assessment::Assessment;
pub use analyse::evaluate::PolicyEvaluation;
pub use analyse::export;
pub use analyse::risks::{Risk, RiskCause, list_risks};
pub use analyse::sample::{RunCounts, SampledEvent, SampledRun, SamplingSpec};
pub use error::PlanError;
pub use executable::{ExecutablePlan, OptionCounts, PlanCursor, PlanDfaState, PlanStep, ProductState};
pub use footprint::{MotionPrimitives, PoseSearch, PoseSpace, SearchProgress};
pub use model::act::PlannedAct;

pub use analyse::replanned_runs::ReplannedRuns;
pub use model::contingency::DoorBranch;
pub use model::product::Product;
pub use model::shortest_paths::{PathDirection, ShortestPaths};
pub use model::timing::{SPREAD_STRETCH_S, TimeModel, on_time_probability};
pub use plan::{AfterSuccess, DropReason, TaskPlan};
pub use report::{PlanMethod, Proof};
pub use request::{PlanRequest, Signals, holds_at, true_names_at};
pub use settings::{Method, PlannerSettings};
pub use task_planner::TaskPlanner;

pub use crate::options::Explanation;
