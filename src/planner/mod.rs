//! From a task and a world to a policy and its evaluation.
//!
//! This solves Problem 1 of Liu and Fu, to maximise the probability of satisfying the task, on the product MDP. Their
//! method for that is in [`crate::options`]. The default pipeline composes a first policy from the library's options,
//! without a sweep of the grid, and then refines it to the optimal one. Start reading at `reachability`.
//!
//! The interface:
//! - `task_planner` takes a `request` and `settings`, and returns a `plan` or an `error`, as `diagnose` explains.
//! - `executable` is the plan as the executor sees it, and `report` is the work that went into it.
//!
//! The model:
//! - `product` is the product MDP, `command` its actions, and `policy` the interface of every policy on it.
//! - `footprint` finds the corners of a route that a long robot cannot take.
//! - `components` and `flood` search the automaton and the grid.
//!
//! Co-safe tasks:
//! - `reachability` runs the steps in order: a `sketch`, the `first_plan` with its `option_policy`, and `refine`, which
//!   solves the layers that `prune` keeps.
//! - `soft` and `undiscounted` go on from the refined policy, for a positive temperature and for discount 1.
//! - `explicit` solves what the grid solver cannot.
//! - `assumptions` finds, on the graph of `patches`, the signals that may be counted on. `candidate` chooses among the
//!   resulting plans.
//!
//! Other tasks, which `dispatch` reduces to co-safe ones after `try_goals` has chosen their optional goals:
//! - `endless` plans laps, if possible within a `winning_region`.
//! - `round_planner` and `rounds` turn a long round into a `sequence`. Laps and rounds are put in order by `tour`.
//!
//! Analysis of a plan:
//! - `evaluate` computes what a policy achieves, and `risks` where it fails. An `assessment` holds both.
//! - `destination` numbers a chain's states for elimination.
//! - `route` is the path without slips, `sample` draws random runs, and `export` writes the product for model checkers.

mod assessment;
mod assumptions;
mod candidate;
mod command;
mod components;
mod destination;
mod diagnose;
mod dispatch;
mod endless;
mod error;
mod evaluate;
mod executable;
mod explicit;
pub mod export;
mod first_plan;
mod flood;
mod footprint;
mod option_policy;
mod patches;
mod plan;
mod policy;
mod product;
mod prune;
mod reachability;
mod refine;
mod report;
mod request;
mod risks;
mod round_planner;
mod rounds;
mod route;
mod sample;
mod sequence;
mod settings;
mod sketch;
mod soft;
mod task_planner;
#[cfg(test)]
mod tests;
mod tour;
mod try_goals;
mod undiscounted;
mod winning_region;

pub use assessment::Assessment;
pub use error::PlanError;
pub use evaluate::PolicyEvaluation;
pub use executable::{ExecutablePlan, OptionCounts, PlanCursor, PlanDfaState, PlanStep, ProductState};
pub use footprint::{MotionPrimitives, PoseSearch, PoseSpace, SearchProgress};
pub use plan::{AfterSuccess, PlanQuality, TaskPlan};
pub use product::Product;
pub use request::{PlanRequest, Signals, holds_at, true_names_at};
pub use risks::{Risk, RiskCause, list_risks};
pub use sample::{RunCounts, SampledRun, SamplingSpec};
pub use settings::{Method, PlannerSettings};
pub use task_planner::TaskPlanner;

pub use crate::options::Explanation;
