//! The discount γ, and the precision that value iteration needs under it.

use crate::world::{GridGeometry, Move, ZoneDynamics};

/// By default, 1 / (1 − γ) is at least this many times the map's width plus height.
const HORIZON_PER_CELL: usize = 64;
/// A map whose width plus height is fewer cells than this counts as having this many.
const MIN_SPAN: usize = 128;
/// The relative Bellman residual at which iteration stops, as a share of 1 − γ.
const TOLERANCE_SHARE: f64 = 2.5e-6;
/// The greatest such residual, whatever the discount.
const MAX_TOLERANCE: f64 = 1e-10;

/// The factor by which a move of one cell's length lowers the worth of success.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Discount {
    pub straight: f64,
    pub diagonal: f64,
}

impl Discount {
    pub fn new(straight: f64) -> Self {
        Self {
            straight,
            diagonal: straight.powf(std::f64::consts::SQRT_2),
        }
    }

    /// Safety first and time second: a detour of the map's width plus height weighs as much as a risk of about 1%.
    /// Powers of two keep the discount, and so the library, the same for maps of much the same size.
    pub fn for_map(grid: &GridGeometry) -> Self {
        let span = (grid.width + grid.height).max(MIN_SPAN);
        let horizon = (HORIZON_PER_CELL * span).next_power_of_two();
        Self::new(1.0 - 1.0 / horizon as f64)
    }

    /// The discount where a move counts as one over the zone's speed times its length.
    pub fn on(self, footing: &ZoneDynamics) -> Self {
        // Powers are slow, and most cells are in no slow zone.
        if footing.speed == 1.0 {
            return self;
        }
        Self::new(self.straight.powf(footing.speed.recip()))
    }

    pub fn of(self, command: Move) -> f64 {
        if command.is_diagonal() {
            self.diagonal
        } else {
            self.straight
        }
    }

    /// 1 − γ: the share of its value that a run loses with each straight move.
    pub fn loss_per_step(self) -> f64 {
        1.0 - self.straight
    }

    /// The relative Bellman residual ε at which iteration stops.
    ///
    /// Values V with that residual are exact for some discount within a factor 1 ± ε, which bounds their error by
    /// ε · V ln(1/V) / ln(1/γ), to first order. V ln(1/V) is at most 1/e, so this ε keeps it below 10⁻⁶.
    pub fn tolerance(self) -> f64 {
        (TOLERANCE_SHARE * self.loss_per_step()).min(MAX_TOLERANCE)
    }
}
