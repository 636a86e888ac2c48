//! From the text of an LTL task to a deterministic automaton, and a monitor that runs the automaton.
//!
//! - `syntax/` parses the text into a [`Formula`] in negation normal form.
//! - `automata/` builds the minimal DFA of a co-safe formula, and a generalised Rabin automaton of any other. No step
//!   enumerates label sets: transitions are decision diagrams over the propositions.
//! - `compiled.rs` has the [`Task`]: one automaton where that is small enough, and otherwise one for each conjunct.
//! - `monitor/` has the [`Monitor`], which follows a task along a run and counts its laps. The [`Itinerary`] and the
//!   [`StateChain`] are finite parts of a task, which can be planned as if they were co-safe.
//! - `export/` writes an automaton as DOT or HOA.
//! - `error.rs` has the errors, which point into the text.
//! - `stack.rs` provides a stack that is deep enough for a long task.

mod automata;
mod compiled;
mod error;
mod export;
mod monitor;
mod stack;
mod syntax;
#[cfg(test)]
mod tests;

pub use automata::conjunct::Conjunct;
pub use automata::conjunction::{Conjunction, JointState};
pub use automata::dfa::{Dfa, NO_RANK};
pub use automata::rabin::{AcceptanceSetId, RabinAutomaton, RabinPair};
pub use automata::state::{DfaState, Prop};
pub use compiled::Task;
pub use error::TaskError;
pub use monitor::chain::{ChainAct, MAX_CHAIN_STATES_PER_STEP, StateChain};
pub use monitor::deadlines::{PendingDeadline, SavedDeadline};
pub use monitor::itinerary::{Itinerary, LapOrder};
pub use monitor::laps::{SavedLap, VisitPriority};
pub use monitor::run::TrueNames;
pub use monitor::runtime::Monitor;
pub use monitor::state::TaskState;
pub use monitor::strategy::{BranchAct, RouteGoal, WordBranch};
pub use stack::with_stack_for;
pub use syntax::act::{ActName, ActSite, FormulaAct};
pub use syntax::formula::{Formula, GoalId};
pub use syntax::lexer::parse_act;
pub use syntax::normal_form::Deadline;
pub use syntax::waypoint::Waypoint;
pub use syntax::words::quote;
