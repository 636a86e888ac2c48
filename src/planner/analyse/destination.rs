//! Where a transition leads, in a Markov chain whose transient states have been numbered for state elimination.

use crate::solver::DoubleDouble;
use crate::task::DfaState;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Destination {
    /// The chain state with this number.
    Numbered(u32),
    Success,
    /// The task is violated, or can no longer be satisfied.
    Failure,
}

impl Destination {
    /// How a run ends if it leaves the numbered chain states for one whose DFA state is `state`.
    pub fn absorbed_in(state: DfaState) -> Self {
        if state == DfaState::SATISFIED {
            Self::Success
        } else {
            Self::Failure
        }
    }

    /// `None` if the run ends.
    pub fn number(self) -> Option<u32> {
        match self {
            Self::Numbered(number) => Some(number),
            Self::Success | Self::Failure => None,
        }
    }

    /// The reward on arrival: 1 for success, and otherwise 0.
    pub fn reward(self) -> f64 {
        f64::from(self == Self::Success)
    }

    /// The value of arriving, given the `values` of the numbered chain states.
    pub fn value(self, values: &[DoubleDouble]) -> DoubleDouble {
        match self {
            Self::Numbered(number) => values[number as usize],
            Self::Success | Self::Failure => DoubleDouble::from(self.reward()),
        }
    }
}
