//! The product MDP in formats that model checkers read.
//!
//! `Pmax=? [F "done"]` on either is the plan's value: the discount is written as a probability of failing on each move.
//!
//! - `drn` writes Storm's explicit format, by `doors` where some may be shut.
//! - `prism` writes the PRISM language, with the map in the expressions of `lookup`.
//! - `header` and `layers` give both formats their opening comment and their numbering of DFA states.

mod doors;
mod drn;
mod header;
mod layers;
mod lookup;
mod prism;

pub use drn::write_drn;
pub use prism::write_prism;
