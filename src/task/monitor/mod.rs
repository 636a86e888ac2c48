//! Follows a task along a run of the robot.
//!
//! - `state.rs`: `TaskState`, a state of the task's own automaton.
//! - `run.rs`: the automata of one form of a task, in their present state.
//! - `runtime.rs`: `Monitor`, which reads each step's labels and gives the verdict.
//! - `deadlines.rs`: the clocks of the task's deadlines.
//! - `laps.rs`: counts the laps of an endless task.
//! - `itinerary.rs`: unrolls those laps into a finite task for the planner.
//! - `strategy.rs`: the words that a search has chosen, which branch where an act may fail.
//! - `chain.rs`: the joint states along those words, as a finite task for the planner.
//! - `chain_dfa.rs`: the transitions of that task.

pub mod chain;
mod chain_dfa;
pub mod deadlines;
pub mod itinerary;
pub mod laps;
pub mod run;
pub mod runtime;
pub mod state;
pub mod strategy;
