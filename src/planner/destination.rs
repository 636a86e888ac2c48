//! Where a move leads, in a Markov chain whose live situations have been numbered for elimination.

use crate::solver::DoubleDouble;
use crate::task::DfaState;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Destination {
    /// The situation with this number.
    Numbered(u32),
    Success,
    /// The task is violated, or can no longer be satisfied.
    Failure,
}

impl Destination {
    /// How a run ends that leaves the numbered situations for one in `state`.
    pub fn end_in(state: DfaState) -> Self {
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

    /// What is earned on arrival: 1 for success, and nothing otherwise.
    pub fn reward(self) -> f64 {
        f64::from(self == Self::Success)
    }

    /// The worth of arriving, given the `values` of the numbered situations.
    pub fn worth(self, values: &[DoubleDouble]) -> DoubleDouble {
        match self {
            Self::Numbered(number) => values[number as usize],
            Self::Success | Self::Failure => DoubleDouble::from(self.reward()),
        }
    }
}
