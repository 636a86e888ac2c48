//! What a policy can tell the robot to do in one step.

use crate::solver::Discount;
use crate::world::{Move, ZoneDynamics};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GridAction {
    Go(Move),
    /// It cannot slip and has no risk. Only a task in full LTL has it.
    Stay,
}

impl GridAction {
    pub fn heading(self) -> Option<Move> {
        match self {
            Self::Go(heading) => Some(heading),
            Self::Stay => None,
        }
    }

    /// In cells.
    pub fn length(self) -> f64 {
        self.heading().map_or(0.0, Move::length)
    }

    /// Standing still takes as long as a straight move.
    pub fn discount(self, discount: Discount, footing: &ZoneDynamics) -> f64 {
        let discount = discount.on(footing);
        self.heading().map_or(discount.straight, |heading| discount.of(heading))
    }

    pub fn name(self) -> &'static str {
        self.heading().map_or("stand", Move::name)
    }
}
