//! What a plan achieves, or why there is none.
//!
//! - `evaluate` computes what a policy achieves, and `risks` where it fails. An `assessment` holds both.
//! - `destination` numbers a chain's states for elimination.
//! - `route` is the path without slips, `sample` draws random runs, and `export` writes the product for model checkers.
//! - `replanned_runs` draws runs in which doors may be shut.
//! - `diagnose` says why a task is impossible.

pub mod assessment;
pub mod destination;
pub mod diagnose;
pub mod evaluate;
pub mod export;
pub mod replanned_runs;
pub mod risks;
pub mod route;
pub mod sample;
