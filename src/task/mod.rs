//! Text to formula to automaton, and a monitor that follows it.
//!
//! The stages are `lexer`, `parser` and `normal_form`, which give a [`Formula`], and then an automaton, which makes it
//! a [`Task`]. A co-safe task gets its minimal DFA from `translate` and `minimise`, and any other gets an automaton on
//! endless runs from `omega`. No stage enumerates label sets: transitions are decision diagrams over the propositions.
//!
//! A [`Monitor`] follows a task along a run and counts its `laps`. An [`Itinerary`] is a finite stretch of an endless
//! task, which can be planned as if it were co-safe. A [`Round`] has too many places for an automaton.

mod bdd;
mod compiled;
mod conditions;
mod dfa;
mod diagram;
mod error;
mod formula;
mod guard;
mod itinerary;
mod laps;
mod lexer;
mod lint;
mod memo;
mod minimise;
mod monitor;
mod nodes;
mod normal_form;
mod omega;
mod parser;
mod prefix;
mod prism;
mod progression;
mod reach;
mod round;
mod stack;
mod state;
mod syntax;
#[cfg(test)]
mod tests;
mod token;
mod translate;
mod waypoint;
mod weave;
mod write;

pub use compiled::Task;
pub use dfa::NO_RANK;
pub use error::TaskError;
pub use formula::{Formula, GoalId};
pub use itinerary::{Circuit, Itinerary};
pub use laps::{Lap, LapNotes, Turn};
pub use lexer::quote;
pub use monitor::{HeldNames, Monitor};
pub use omega::{MarkId, Omega, Regime};
pub use round::{Round, STOPS_PER_STEP, StopId};
pub use state::{DfaState, Prop};
pub use waypoint::Waypoint;
