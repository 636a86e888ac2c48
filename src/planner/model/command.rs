//! What a policy can tell the robot to do in one step.

use crate::world::Move;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GridAction {
    Go(Move),
    /// Standing still, which cannot slip and has no risk. Only a task in full LTL has this action.
    Stay,
    /// All the attempts of an act. It is the one action of the states that have it.
    Act,
}

impl GridAction {
    pub fn heading(self) -> Option<Move> {
        match self {
            Self::Go(heading) => Some(heading),
            Self::Stay | Self::Act => None,
        }
    }

    /// In cells.
    pub fn length(self) -> f64 {
        self.heading().map_or(0.0, Move::length)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Go(heading) => heading.name(),
            Self::Stay => "stand",
            Self::Act => "act",
        }
    }
}
