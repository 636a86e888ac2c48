//! Plans a round that is too long for an automaton.
//!
//! `order` puts its stops in order by the options' values. That makes it a sequence, whose automaton is a line, and
//! `legs` solves each state of that only along the way from one stop to the next.

mod legs;
mod order;

pub use legs::LegPolicy;
pub use order::{LastOrder, order};
