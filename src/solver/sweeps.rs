//! Plain value iteration, a cell at a time, for any Bellman operator.

use super::watch::{Cancelled, Watch};
use crate::world::{Cell, Geometry};

/// How backups are ordered, and when they stop: after a sweep that changes no value by more than the tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SweepOrder {
    /// Each sweep reads the one before, as in the paper, whose tables count such sweeps.
    Synchronous { tolerance: f64 },
    /// Each backup reads the newest values, which takes far fewer sweeps in a good order.
    InPlace { tolerance: f64 },
}

impl SweepOrder {
    fn tolerance(self) -> f64 {
        match self {
            Self::Synchronous { tolerance } | Self::InPlace { tolerance } => tolerance,
        }
    }
}

/// A cell in one copy of the grid.
#[derive(Clone, Copy, Debug)]
pub struct LayerCell {
    pub layer: usize,
    pub cell: Cell,
}

/// What [`Sweeps`] iterates. Values are by layer, and then by a cell's offset in the grid.
pub trait BellmanOperator {
    /// Sees the values before every sweep, and prepares what the backups need besides.
    fn before_sweep(&mut self, _values: &[Vec<f64>]) -> Result<(), Cancelled> {
        Ok(())
    }

    /// The new value of `at`.
    fn backup(&self, values: &[Vec<f64>], at: LayerCell) -> f64;
}

/// An operator that needs no preparation is just its backup.
impl<F: Fn(&[Vec<f64>], LayerCell) -> f64> BellmanOperator for F {
    fn backup(&self, values: &[Vec<f64>], at: LayerCell) -> f64 {
        self(values, at)
    }
}

/// Repeated sweeps over some cells.
pub struct Sweeps<'a> {
    pub grid: &'a Geometry,
    /// The cells that a sweep backs up, in turn. All others keep their values.
    pub order: &'a [LayerCell],
    pub schedule: SweepOrder,
    pub watch: &'a Watch,
}

impl Sweeps<'_> {
    /// Sweeps until `values` settle.
    pub fn run(&self, values: &mut [Vec<f64>], operator: &mut impl BellmanOperator) -> Result<(), Cancelled> {
        loop {
            self.watch.check()?;
            operator.before_sweep(values)?;
            let change = self.sweep(values, operator);
            if change <= self.schedule.tolerance() {
                return Ok(());
            }
        }
    }

    /// Backs up each cell once, and gives the greatest change.
    fn sweep(&self, values: &mut [Vec<f64>], operator: &impl BellmanOperator) -> f64 {
        let snapshot = match self.schedule {
            SweepOrder::Synchronous { .. } => Some(values.to_vec()),
            SweepOrder::InPlace { .. } => None,
        };
        let mut change = 0.0_f64;
        for &at in self.order {
            let new = operator.backup(snapshot.as_deref().unwrap_or(values), at);
            let value = &mut values[at.layer][self.grid.offset(at.cell)];
            change = change.max((new - *value).abs());
            *value = new;
        }
        change
    }
}
