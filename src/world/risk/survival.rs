//! The probability that a move survives the localisation error, in one state of a task.
//!
//! The error keeps its value for an exponentially distributed distance with mean ℓ, and is then drawn afresh. Take a
//! move of length s from a cell with hazard H to one with hazard H′, and let S = 1 − max(H, H′).
//!
//! - With probability r = 1 − exp(−s/ℓ) the error is renewed, and is harmless with probability S.
//! - Otherwise it is known to be harmless where the move starts, and stays so with probability S / (1 − H). So an error
//!   that is kept costs something only when the hazard rises.
//!
//! With E the entry probability of the cell in which the move lands,
//!
//! P(survive) = (r S + (1 − r) S / (1 − H)) E = S E · (r + (1 − r) / (1 − H)).

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::hazard::HazardMap;
use crate::world::grid::geometry::Cell;
use crate::world::motion::Move;

/// What arriving in a cell does to a task that is in a given state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LabelEffect {
    Stay,
    /// The cells that take the task to the same state are one goal, and have the same number.
    Advance(u64),
    Fail,
}

/// For each entrance of a goal, the probability E that a robot which arrives there truly enters the goal.
pub type EntryProbabilities = FxHashMap<Cell, f64>;

/// A move is survived with the product of [`SurvivalModel::landing_factor`] and [`SurvivalModel::command_factor`].
/// Clones share their tables.
#[derive(Clone, Debug, Default)]
pub struct SurvivalModel {
    /// `None` where there is no error, or nothing to hit.
    pub hazard: Option<Arc<HazardMap>>,
    entry_probabilities: Option<Arc<EntryProbabilities>>,
    /// The probability r = 1 − exp(−s/ℓ) that the error is renewed during a straight move, and during a diagonal one.
    pub straight_renewal: f64,
    pub diagonal_renewal: f64,
}

impl SurvivalModel {
    pub(in crate::world) fn new(
        hazard: Option<Arc<HazardMap>>,
        entry_probabilities: Option<Arc<EntryProbabilities>>,
        cell_size: f64,
        correlation_distance: f64,
    ) -> Self {
        let renewal = |metres: f64| -(-metres / correlation_distance).exp_m1();
        Self {
            hazard,
            entry_probabilities,
            straight_renewal: renewal(cell_size),
            diagonal_renewal: renewal(cell_size * std::f64::consts::SQRT_2),
        }
    }

    /// The probability 1 − H that a fresh error is harmless in `cell`. It is never 0.
    #[inline]
    fn safe_probability(&self, cell: Cell) -> f64 {
        self.hazard.as_ref().map_or(1.0, |hazard| 1.0 - hazard.at(cell))
    }

    /// E: the probability that a robot which arrives in `cell`, an entrance of a goal, truly enters that goal. It is 1
    /// for all other cells.
    #[inline]
    pub fn entry_probability(&self, cell: Cell) -> f64 {
        let known = self.entry_probabilities.as_ref().and_then(|table| table.get(&cell));
        known.copied().unwrap_or(1.0)
    }

    /// S E, the factor that depends on where the move lands.
    #[inline]
    pub fn landing_factor(&self, from: Cell, to: Cell) -> f64 {
        self.safe_probability(from).min(self.safe_probability(to)) * self.entry_probability(to)
    }

    /// r + (1 − r) / (1 − H), the factor that depends on the command. It is at least 1.
    #[inline]
    pub fn command_factor(&self, from: Cell, command: Move) -> f64 {
        let renewal = if command.is_diagonal() {
            self.diagonal_renewal
        } else {
            self.straight_renewal
        };
        // In this form the factor is exactly 1 where H = 0.
        1.0 + (1.0 - renewal) * (self.safe_probability(from).recip() - 1.0)
    }

    /// P(survive) for the move `command` from `from`, given that it lands in `to`.
    pub fn survival(&self, from: Cell, command: Move, to: Cell) -> f64 {
        (self.landing_factor(from, to) * self.command_factor(from, command)).min(1.0)
    }
}
