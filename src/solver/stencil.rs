//! The motion model as the coefficients of a backup.

use super::model::Model;
use super::tiling::HEADINGS;
use crate::world::SlipTo;

/// A move is worth `discount · (intended · ahead + sides · (left + right) + all · (every heading) + rest · here)`,
/// where each place stands for the worth of arriving there.
#[derive(Clone, Copy)]
pub struct Stencil {
    /// The discount of a straight move.
    pub straight: f64,
    /// The discount of a diagonal move.
    pub diagonal: f64,
    /// The chance of going as commanded, beyond `all`.
    pub intended: f64,
    /// The chance of slipping to each side, beyond `all`.
    pub sides: f64,
    /// The chance that every heading has.
    pub all: f64,
    /// The chance of staying put.
    pub rest: f64,
    /// The relative Bellman residual within which a cell has settled.
    pub tolerance: f64,
    /// Eight moves that slip to the sides: the default, which has its own code.
    pub is_usual: bool,
    pub has_diagonals: bool,
}

impl Stencil {
    pub fn new(model: &Model) -> Self {
        let motion = model.world.spec().motion;
        let each = motion.slip_each();
        let all = match motion.slip_to {
            SlipTo::Sides => 0.0,
            SlipTo::Others | SlipTo::Adjacent => each,
        };
        let rest = match motion.slip_to {
            SlipTo::Sides | SlipTo::Others => 0.0,
            SlipTo::Adjacent => each,
        };
        let has_diagonals = motion.moves == HEADINGS;
        Self {
            straight: model.discount.straight,
            diagonal: model.discount.diagonal,
            intended: 1.0 - motion.slip - all,
            sides: each - all,
            all,
            rest,
            tolerance: model.discount.tolerance(),
            is_usual: has_diagonals && motion.slip_to == SlipTo::Sides,
            has_diagonals,
        }
    }
}
