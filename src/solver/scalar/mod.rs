//! Plain code for one state at a time, with no tiles or vectors.
//!
//! - `backup`: the action values of one cell, and its greedy move.
//! - `soft`: the soft maximum and the softmax policy.
//! - `state_elimination`: the exact solution of an absorbing Markov chain.

pub mod backup;
pub mod soft;
pub mod state_elimination;
