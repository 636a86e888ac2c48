//! A description, for people, of the options that a plan uses.

use crate::options::decomposition::{RankedDfa, Subtask};
use crate::options::library::SolutionSource;
use crate::task::DfaState;

/// How a planner obtained an option.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provenance {
    Reused,
    Repaired,
    Solved,
    Composed,
}

impl Provenance {
    fn word(self) -> &'static str {
        match self {
            Self::Reused => "reused",
            Self::Repaired => "repaired",
            Self::Solved => "solved",
            Self::Composed => "composed",
        }
    }
}

impl From<SolutionSource> for Provenance {
    fn from(source: SolutionSource) -> Self {
        match source {
            SolutionSource::Reused => Self::Reused,
            SolutionSource::Repaired => Self::Repaired,
            SolutionSource::Solved => Self::Solved,
        }
    }
}

/// How one option served one DFA state.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Explanation {
    pub state: usize,
    /// The fewest letters of this map that finish the task from the state.
    pub rank: u32,
    pub option: String,
    /// "reused", "repaired", "solved" or "composed".
    pub how: &'static str,
    /// What stands in for the option, where no single option of temperature 0 has its goal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub means: Option<String>,
}

impl Explanation {
    /// The line for one subtask of `state`.
    pub(in crate::options) fn of_subtask(
        dfa: &RankedDfa,
        state: DfaState,
        subtask: &Subtask,
        provenance: Provenance,
    ) -> Self {
        let option = subtask.describe(dfa.names());
        Self::new(dfa, state, option, provenance)
    }

    /// The line for the disjunction of all the subtasks of `state`, which follows theirs.
    pub(in crate::options) fn of_disjunction(dfa: &RankedDfa, state: DfaState, provenance: Provenance) -> Self {
        Self::new(dfa, state, "any of these".to_owned(), provenance)
    }

    fn new(dfa: &RankedDfa, state: DfaState, option: String, provenance: Provenance) -> Self {
        Self {
            state: state.index(),
            rank: dfa.rank(state).unwrap_or(0),
            option,
            how: provenance.word(),
            means: None,
        }
    }
}
