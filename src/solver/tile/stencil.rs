//! The motion model as the coefficients of a backup.

use super::tiling::HEADINGS;
use crate::solver::discount::Discount;
use crate::world::{Move, SlipTo, ZoneDynamics};

/// With each place standing for the worth of arriving there, a straight move is worth
/// - `straight · (ahead + slip · (left + right))` under the usual motion, and otherwise
/// - `straight · (ahead + slip · (intended · ahead + sides · (left + right) + all · (every heading) + rest · here))`.
#[derive(Clone, Copy)]
pub struct Stencil {
    /// The discount of a straight move and of a diagonal one, times the chance of surviving the zone. Under the usual
    /// motion the chance of going as commanded is taken in too, so that a move costs one addition and one multiply-add.
    pub straight: f64,
    pub diagonal: f64,
    /// The chance of each single way to slip. Under the usual motion it is divided by that of going as commanded.
    pub slip: f64,
    /// What each way to slip takes from going as commanded, beyond `all`. It is negative.
    pub intended: f64,
    /// 1 if the robot slips to the sides alone, to all headings, and to staying put, and otherwise 0.
    pub sides: f64,
    pub all: f64,
    pub rest: f64,
    /// The relative Bellman residual within which a cell has settled.
    pub tolerance: f64,
    /// Eight moves that slip to the sides: the default, which has its own code.
    pub is_usual: bool,
    pub has_diagonals: bool,
}

impl Stencil {
    pub fn new(footing: &ZoneDynamics, discount: Discount) -> Self {
        let motion = footing.motion;
        let has_diagonals = motion.moves == HEADINGS;
        let is_usual = has_diagonals && motion.slip_to == SlipTo::Sides;
        let taken_out = if is_usual { 1.0 - motion.slip } else { 1.0 };
        let factor = |command: Move| discount.on(footing).of(command) * footing.survival(command) * taken_out;
        let all = f64::from(motion.slip_to != SlipTo::Sides);
        let [east, north_east, ..] = Move::ALL;
        Self {
            straight: factor(east),
            // A move that the robot lacks is made worthless.
            diagonal: if has_diagonals { factor(north_east) } else { 0.0 },
            slip: motion.slip_each() / taken_out,
            intended: -(motion.slips() as f64) - all,
            sides: 1.0 - all,
            all,
            rest: f64::from(motion.slip_to == SlipTo::Adjacent),
            tolerance: discount.tolerance(),
            is_usual,
            has_diagonals,
        }
    }
}
