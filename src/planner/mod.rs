//! From a task and a world to a policy and its guarantee.
//!
//! The default pipeline has three steps. `recompose` builds a first policy from the library's options, without a
//! sweep of the grid. `refine` replaces it with the optimal one. `evaluate` says what either achieves.
//!
//! Start reading at `pipeline`, which turns a `request` into a `product` and that into a `plan`. `assumptions`
//! gives it the products in which signals change. `soft` and `undiscounted` go on from the refined policy where the
//! `settings` ask for a temperature or for discount 1.

mod assessment;
mod assumptions;
mod components;
mod conjunction;
mod continuation;
mod decompose;
mod destination;
mod diagnose;
mod error;
mod evaluate;
mod explanation;
pub mod export;
mod first_plan;
mod flood;
mod patches;
mod pipeline;
mod plan;
mod policy;
mod product;
mod prospect;
mod ranks;
mod recompose;
mod refine;
mod report;
mod request;
mod risks;
mod route;
mod sample;
mod settings;
mod soft;
mod subtask;
#[cfg(test)]
mod tests;
mod undiscounted;
mod warm;

pub use assessment::Assessment;
pub use error::PlanError;
pub use evaluate::Guarantee;
pub use explanation::Explanation;
pub use pipeline::Planner;
pub use plan::{Plan, Stage};
pub use product::Product;
pub use request::{Request, Signals, read};
pub use risks::{Cause, Risk, list as list_risks};
pub use route::Step;
pub use sample::{Run, Tally};
pub use settings::{Method, Settings};
