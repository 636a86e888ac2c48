//! The motion model as the coefficients of a backup.

use super::tiling::HEADINGS;
use crate::solver::discount::Discount;
use crate::world::{Move, SlipTo, ZoneDynamics};

/// The coefficients of a backup. With `ahead`, `left`, `right` and `here` for the successor values of those outcomes,
/// the action value of a straight move is
/// - `straight · (ahead + slip · (left + right))` under the default motion, and otherwise
/// - `straight · (ahead + slip · (intended · ahead + sides · (left + right) + all · (every heading) + rest · here))`.
#[derive(Clone, Copy)]
pub struct Stencil {
    /// The discount of a straight move, times the probability of surviving the zone. Under the default motion the
    /// probability of going as commanded is a factor too, so that a move costs one addition and one multiply-add.
    pub straight: f64,
    /// The same for a diagonal move.
    pub diagonal: f64,
    /// The probability of each slip outcome. Under the default motion it is divided by that of going as commanded.
    pub slip: f64,
    /// Minus the number of slip outcomes, minus `all`, which cancels `ahead` in the sum over every heading.
    pub intended: f64,
    /// 1 if the robot slips only to the sides, and otherwise 0.
    pub sides: f64,
    /// 1 if the robot slips to all headings, and otherwise 0.
    pub all: f64,
    /// 1 if a slip can leave the robot in place, and otherwise 0.
    pub rest: f64,
    /// The relative Bellman residual within which a cell has converged.
    pub tolerance: f64,
    /// Whether there are eight moves that slip to the sides. That is the default, and has kernels of its own.
    pub is_default_motion: bool,
    pub has_diagonals: bool,
}

impl Stencil {
    pub fn new(zone_dynamics: &ZoneDynamics, discount: Discount) -> Self {
        let motion = zone_dynamics.motion;
        let has_diagonals = motion.moves == HEADINGS;
        let is_default_motion = has_diagonals && motion.slip_to == SlipTo::Sides;
        let factored_out = if is_default_motion { 1.0 - motion.slip } else { 1.0 };
        let factor = |command: Move| {
            discount.in_zone(zone_dynamics).of_move(command) * zone_dynamics.survival(command) * factored_out
        };
        let all = f64::from(motion.slip_to != SlipTo::Sides);
        let [east, north_east, ..] = Move::ALL;
        Self {
            straight: factor(east),
            // A move that the robot lacks gets the value 0.
            diagonal: if has_diagonals { factor(north_east) } else { 0.0 },
            slip: motion.probability_per_slip() / factored_out,
            intended: -(motion.slip_count() as f64) - all,
            sides: 1.0 - all,
            all,
            rest: f64::from(motion.slip_to == SlipTo::Adjacent),
            tolerance: discount.tolerance(),
            is_default_motion,
            has_diagonals,
        }
    }
}
