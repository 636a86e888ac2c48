//! The chance that the localisation error spares a move, in one state of a task.
//!
//! The error keeps its value for a random distance, and is then drawn afresh. With S the chance that a fresh error
//! is harmless in the tighter of a move's two cells, a fresh error survives the move with S. An error that was kept
//! is known to be harmless where the move starts, so it survives with S / S(start): only closing in costs anything.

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

/// For the cells by which a goal is entered, the chance that the robot truly gets into it.
pub type EntryProbabilities = FxHashMap<Cell, f64>;

/// A move is survived with the product of [`SurvivalModel::passage`] and [`SurvivalModel::scale`]. Clones share their tables.
#[derive(Clone, Debug, Default)]
pub struct SurvivalModel {
    /// `None` where there is no error, or nothing to hit.
    pub hazard: Option<Arc<HazardMap>>,
    entrances: Option<Arc<EntryProbabilities>>,
    /// The chances that the error is drawn afresh during a straight move, and during a diagonal one.
    pub straight_renewal: f64,
    pub diagonal_renewal: f64,
}

impl SurvivalModel {
    pub(in crate::world) fn new(
        hazard: Option<Arc<HazardMap>>,
        entrances: Option<Arc<EntryProbabilities>>,
        cell_size: f64,
        correlation_distance: f64,
    ) -> Self {
        let renewal = |metres: f64| -(-metres / correlation_distance).exp_m1();
        Self {
            hazard,
            entrances,
            straight_renewal: renewal(cell_size),
            diagonal_renewal: renewal(cell_size * std::f64::consts::SQRT_2),
        }
    }

    /// The chance that a fresh error is harmless in `cell`. It is never 0.
    #[inline]
    fn clear(&self, cell: Cell) -> f64 {
        self.hazard.as_ref().map_or(1.0, |hazard| 1.0 - hazard.at(cell))
    }

    /// The chance that a robot which takes `cell` for the edge of a goal truly gets into it. It is 1 elsewhere.
    #[inline]
    pub fn entrance(&self, cell: Cell) -> f64 {
        let known = self.entrances.as_ref().and_then(|entrances| entrances.get(&cell));
        known.copied().unwrap_or(1.0)
    }

    /// The factor that depends on where a move lands.
    #[inline]
    pub fn passage(&self, from: Cell, to: Cell) -> f64 {
        self.clear(from).min(self.clear(to)) * self.entrance(to)
    }

    /// The factor that depends on what is commanded. It is 1 or more.
    #[inline]
    pub fn scale(&self, from: Cell, command: Move) -> f64 {
        let renewal = if command.is_diagonal() {
            self.diagonal_renewal
        } else {
            self.straight_renewal
        };
        // Written so, it is exactly 1 where there is no hazard.
        1.0 + (1.0 - renewal) * (self.clear(from).recip() - 1.0)
    }

    pub fn survival(&self, from: Cell, command: Move, to: Cell) -> f64 {
        (self.passage(from, to) * self.scale(from, command)).min(1.0)
    }
}
