//! What a policy can tell the robot to do in one step.

use crate::solver::Discount;
use crate::world::{Move, ZoneDynamics};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GridAction {
    Go(Move),
    /// Standing still, which cannot slip and has no risk. Only a task in full LTL has this action.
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

    /// The discount factor of the action. Standing still takes as long as a straight move.
    pub fn discount(self, discount: Discount, zone_dynamics: &ZoneDynamics) -> f64 {
        let discount = discount.in_zone(zone_dynamics);
        self.heading()
            .map_or(discount.straight, |heading| discount.of_move(heading))
    }

    pub fn name(self) -> &'static str {
        self.heading().map_or("stand", Move::name)
    }
}
