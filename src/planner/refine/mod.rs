//! Solves a product on the grid.
//!
//! - `reachability` runs the steps in order: a `sketch`, the `first_plan` with its `option_policy`, and the `optimal`
//!   policy in the layers that `prune` keeps.
//! - `legs` solves the chain of states that a search has kept, each only along its leg.
//! - `soft` and `undiscounted` go on from the optimal policy, for a positive temperature and for discount 1.
//! - `explicit` solves what the grid solver cannot.

pub mod explicit;
mod first_plan;
mod legs;
mod optimal;
pub mod option_policy;
mod prune;
pub mod reachability;
mod sketch;
mod soft;
mod undiscounted;
