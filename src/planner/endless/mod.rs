//! Plans a task in full LTL, whose `try` goals have been chosen.
//!
//! Liu and Fu treat only co-safe tasks. Their Remark 1 outlines the extension that is made here: take a Rabin
//! automaton, find the accepting end components, and solve for reaching them. A task that can finish does so, which is
//! a matter of reachability. For any other:
//! - `rabin_pairs` finds the Rabin pairs that the letters of this map can satisfy.
//! - `sites` has the costs between the task's places, from the options' values.
//! - `order` chooses the order in which a lap visits each pair's Inf sets.
//! - `laps` plans the itinerary that this order makes.

mod laps;
mod order;
mod rabin_pairs;
mod sites;

pub use laps::{plan, product_to_export, with_safe_laps};
