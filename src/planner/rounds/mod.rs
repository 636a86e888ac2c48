//! Plans a round that is too long for an automaton.
//!
//! - `order` puts the stops in order by the options' values. That makes the round a sequence, whose automaton is a
//!   line.
//! - `legs` solves each state of that automaton only along the leg from one stop to the next.

mod legs;
mod order;

pub use legs::LegPolicy;
pub use order::{LastOrder, order};
