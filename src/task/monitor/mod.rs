//! Follows a task along a run of the robot.
//!
//! - `state.rs`: `TaskState`, a state of the task's own automaton.
//! - `runtime.rs`: `Monitor`, which reads each step's labels and gives the verdict.
//! - `laps.rs`: counts the laps of an endless task.
//! - `itinerary.rs`: unrolls those laps into a finite task for the planner.

pub mod itinerary;
pub mod laps;
pub mod runtime;
pub mod state;
