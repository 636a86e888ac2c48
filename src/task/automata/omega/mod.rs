//! Any formula of LTL to a deterministic automaton on endless runs.
//!
//! `split` turns the formula into claims, `breakpoint` gives each an automaton, and `join` runs those side by side.
//! `hope` finds the states that can still be satisfied, and `marks` leaves out what acceptance does not need.

mod automaton;
mod breakpoint;
mod emptiness;
mod join;
mod marks;
mod split;

pub use automaton::{AcceptanceSetId, RabinAutomaton, RabinPair};
pub use join::translate;
