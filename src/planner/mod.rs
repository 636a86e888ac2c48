//! From a task and a world to a policy and its guarantee.
//!
//! The default pipeline has three steps. `recompose` builds a first policy from the library's options, without a
//! sweep of the grid. `refine` replaces it with the optimal one. `evaluate` says what either achieves.
//!
//! Start reading at `reachability`, which turns a `request` into a `product` and that into a `plan`. `assumptions`
//! gives it the products in which signals change. `soft` and `undiscounted` go on from the refined policy where the
//! `settings` ask for a temperature or for discount 1.
//!
//! A task in full LTL comes to that by way of `optional`, which chooses among its `try` goals, and `endless`, which
//! makes laps a matter of reachability. `round_planner` does the same for a round of very many places.
//! `explicit` solves what the tuned solver cannot.

mod assessment;
mod assumptions;
mod candidate;
mod command;
mod components;
mod conjunction;
mod continuation;
mod decompose;
mod destination;
mod diagnose;
mod endless;
mod error;
mod evaluate;
mod executable;
mod explanation;
mod explicit;
pub mod export;
mod first_plan;
mod flood;
mod optional;
mod patches;
mod pipeline;
mod plan;
mod policy;
mod product;
mod prune;
mod pursuit;
mod ranks;
mod reachability;
mod recompose;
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
mod subtask;
#[cfg(test)]
mod tests;
mod tour;
mod undiscounted;
mod warm;
mod winning_region;

pub use assessment::Assessment;
pub use error::PlanError;
pub use evaluate::PolicyEvaluation;
pub use executable::{ExecutablePlan, OptionCounts, PlanCursor, PlanState, PlanStep, ProductState};
pub use explanation::Explanation;
pub use pipeline::TaskPlanner;
pub use plan::{AfterSuccess, PlanQuality, TaskPlan};
pub use product::Product;
pub use request::{PlanRequest, Signals, held_at};
pub use risks::{Risk, RiskCause, list as list_risks};

pub use sample::{RunCounts, SampledRun, SamplingSpec};
pub use settings::{Method, PlannerSettings};
