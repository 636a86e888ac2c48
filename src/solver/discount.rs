//! The discount γ, and the precision that value iteration needs under it.

use crate::world::{GridGeometry, Move, ZoneDynamics};

/// By default, the horizon 1 / (1 − γ) is at least this multiple of the map's width plus height.
const MIN_HORIZON_FACTOR: usize = 64;
/// The lower bound on the width plus height that sets the default horizon.
const MIN_SPAN_CELLS: usize = 128;
/// The relative Bellman residual at which iteration stops, as a share of 1 − γ.
const TOLERANCE_SHARE: f64 = 2.5e-6;
/// The upper bound on the stopping residual, whatever the discount.
const MAX_TOLERANCE: f64 = 1e-10;

/// No act is discounted by more, so that a wait of hours leaves a value that can be computed with.
const MIN_ACT_DISCOUNT: f64 = 1e-3;

/// The discount of one move: γ for a straight move, and γ^√2 for a diagonal one.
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

    /// The default discount, which puts safety first and time second: a detour of the map's width plus height costs as
    /// much as a risk of about 1%. The horizon is rounded up to a power of two, so that maps of much the same size have
    /// the same discount and can share a library.
    pub fn for_map(grid: &GridGeometry) -> Self {
        let span = (grid.width + grid.height).max(MIN_SPAN_CELLS);
        let horizon = (MIN_HORIZON_FACTOR * span).next_power_of_two();
        Self::new(1.0 - 1.0 / horizon as f64)
    }

    /// The discount in a zone, γ^(1 / speed): a move at half speed counts as twice as long.
    pub fn in_zone(self, zone_dynamics: &ZoneDynamics) -> Self {
        // Powers are slow, and most cells are in no slow zone.
        if zone_dynamics.speed == 1.0 {
            return self;
        }
        Self::new(self.straight.powf(zone_dynamics.speed.recip()))
    }

    pub fn of_move(self, command: Move) -> f64 {
        if command.is_diagonal() {
            self.diagonal
        } else {
            self.straight
        }
    }

    /// The discount of an act that takes as long as so many straight moves.
    pub fn of_act(self, steps: f64) -> f64 {
        self.straight.powf(steps).max(MIN_ACT_DISCOUNT)
    }

    /// 1 − γ: the share of its value that a run loses with each straight move.
    pub fn loss_per_step(self) -> f64 {
        1.0 - self.straight
    }

    /// The relative Bellman residual ε at which iteration stops.
    ///
    /// Values V with that residual are exact for some discount within a factor 1 ± ε, which bounds their error by
    /// ε · V ln(1/V) / ln(1/γ), to first order. V ln(1/V) is at most 1/e, so this ε keeps the error below 10⁻⁶.
    pub fn tolerance(self) -> f64 {
        (TOLERANCE_SHARE * self.loss_per_step()).min(MAX_TOLERANCE)
    }
}
