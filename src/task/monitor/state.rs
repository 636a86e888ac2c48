//! The state of a task, as its monitor follows it.

use std::fmt;

use crate::task::automata::state::DfaState;

/// How far a task has come: a state of the task's own automaton, and what `dfa_state` reports. For a long round, its
/// number is the count of stops that are done. A plan may run on another automaton, whose states do not compare with
/// these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TaskState(DfaState);

impl TaskState {
    pub const SATISFIED: Self = Self(DfaState::SATISFIED);
    pub const VIOLATED: Self = Self(DfaState::VIOLATED);

    /// `state` must be one of the task's own automaton.
    pub fn from_dfa(state: DfaState) -> Self {
        Self(state)
    }

    /// This state, as an index into the task's own automaton.
    pub fn in_dfa(self) -> DfaState {
        self.0
    }

    /// Whether the task is still undecided.
    pub fn is_open(self) -> bool {
        self.0.is_open()
    }

    /// The number of an open state, -1 for satisfied and -2 for violated.
    pub fn code(self) -> i32 {
        self.0.code()
    }
}

impl fmt::Display for TaskState {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
