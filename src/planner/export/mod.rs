//! The product MDP in formats that model checkers read.
//!
//! `Pmax=? [F "done"]` on either is the plan's value: the discount is written as a chance of failing on each move.

mod drn;
mod header;
mod layers;
mod lookup;
mod prism;

pub use drn::write_drn;
pub use prism::write_prism;
