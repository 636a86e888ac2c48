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
mod prospect;
mod prune;
mod pursuit;
mod ranks;
mod reachability;
mod recompose;
mod refine;
mod refuge;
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

pub use assessment::Assessment;
pub use error::PlanError;
pub use evaluate::Guarantee;
pub use explanation::Explanation;
pub use pipeline::Planner;
pub use plan::{Plan, Sequel, Stage};
pub use product::Product;
pub use request::{Request, Signals, held_at, read};
pub use risks::{Cause, Risk, list as list_risks};
pub use route::Step;
pub use sample::{Draw, Run, Tally};
pub use settings::{Method, Settings};
