//! Text to formula to automaton, and a monitor that follows it.
//!
//! The stages are `lexer`, `parser` and `normal_form`, which give a [`Formula`], and then an automaton, which makes it
//! a [`Task`]. A co-safe task gets its minimal DFA from `translate` and `minimise`, and any other gets an automaton on
//! endless runs from `omega`. No stage enumerates label sets: transitions are decision diagrams over the propositions.
//!
//! A [`Monitor`] follows a task along a run and counts its `laps`. An [`Itinerary`] is a finite stretch of an endless
//! task, which can be planned as if it were co-safe. A [`Round`] has too many places for an automaton.

mod automata;
mod compiled;
mod error;
mod export;
mod monitor;
mod stack;
mod syntax;
#[cfg(test)]
mod tests;

pub use automata::dfa::NO_RANK;
pub use automata::omega::{AcceptanceSetId, RabinAutomaton, RabinPair};
pub use automata::round::{Round, STOPS_PER_STEP, StopId};
pub use automata::state::{DfaState, Prop};
pub use compiled::Task;
pub use error::TaskError;
pub use monitor::itinerary::{Itinerary, LapOrder};
pub use monitor::laps::{LapCounter, SavedLap, VisitPriority};
pub use monitor::runtime::{Monitor, TrueNames};
pub use monitor::state::TaskState;
pub use syntax::formula::{Formula, GoalId};
pub use syntax::lexer::quote;
pub use syntax::waypoint::Waypoint;
