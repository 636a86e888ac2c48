//! Plans a task in full LTL, whose `try` goals have been chosen.
//!
//! A task that can finish does, which is a matter of reachability. Otherwise `regimes` says which ways to go on for
//! ever this map has the letters for, `order` chooses the order of each one's marks from the options' values, and
//! `laps` plans the itinerary that this makes.

mod laps;
mod order;
mod rabin_pairs;
mod sites;

pub use laps::{plan, product_to_export, with_safe_laps};
