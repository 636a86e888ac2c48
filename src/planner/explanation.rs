//! Which options a plan uses, for people.

use super::product::Product;
use super::subtask::Subtask;
use crate::options::SolutionSource;
use crate::task::DfaState;

/// How a planner came by an option.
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
    /// What stands in for a goal that no one option of temperature 0 has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub means: Option<String>,
}

impl Explanation {
    /// The line for one subtask of `state`.
    pub(super) fn of_subtask(product: &Product, state: DfaState, subtask: &Subtask, provenance: Provenance) -> Self {
        let option = subtask.describe(product.request.task.names());
        Self::new(product, state, option, provenance)
    }

    /// The line for the disjunction of all the subtasks of `state`, which follows theirs.
    pub(super) fn of_disjunction(product: &Product, state: DfaState, provenance: Provenance) -> Self {
        Self::new(product, state, "any of these".to_owned(), provenance)
    }

    fn new(product: &Product, state: DfaState, option: String, provenance: Provenance) -> Self {
        Self {
            state: state.index(),
            rank: product.rank(state).unwrap_or(0),
            option,
            how: provenance.word(),
            means: None,
        }
    }
}
