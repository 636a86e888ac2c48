//! The ids of an automaton's states and propositions.

use std::fmt;

/// The most open states that an automaton may have while it is built.
pub const MAX_STATES: usize = 20_000;

/// A proposition, by its index in the task's names.
pub type Prop = usize;

/// A state of one `Dfa`, which means nothing in another. Outside the automata and the planner, it is wrapped in a
/// `TaskState` or a `PlanDfaState`, to show which automaton it belongs to.
///
/// *Open* states, in which the task is undecided, are numbered from 0. The two sinks sort after them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DfaState(u32);

impl DfaState {
    pub const SATISFIED: Self = Self(u32::MAX);
    pub const VIOLATED: Self = Self(u32::MAX - 1);

    pub fn open(index: usize) -> Self {
        debug_assert!(index < Self::VIOLATED.0 as usize);
        Self(index as u32)
    }

    /// Whether the task is still undecided.
    pub fn is_open(self) -> bool {
        self < Self::VIOLATED
    }

    /// The number of an open state.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The number of an open state, -1 for satisfied and -2 for violated.
    pub fn code(self) -> i32 {
        self.0.cast_signed()
    }
}

impl fmt::Display for DfaState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::SATISFIED => f.pad("satisfied"),
            Self::VIOLATED => f.pad("violated"),
            Self(index) => f.pad(&format!("q{index}")),
        }
    }
}
