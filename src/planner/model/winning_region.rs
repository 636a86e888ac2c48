//! The states of a product from which laps can go on for ever.

use crate::task::DfaState;
use crate::world::{Cell, GridGeometry};

/// How certain the laps are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WinningKind {
    /// Some policy drives the laps with no risk at all. These states are the accepting end components (Liu and Fu,
    /// Remark 1), with the states that surely lead to them.
    Safe,
    /// Some run drives the laps for ever, if every slip is favourable.
    Possible,
}

#[derive(Debug)]
pub struct WinningRegion {
    pub kind: WinningKind,
    grid: GridGeometry,
    /// By open state of an itinerary, and by the offset of a cell. The table of a state that has no winning cell is
    /// empty.
    cells: Vec<Vec<bool>>,
}

impl WinningRegion {
    pub fn new(kind: WinningKind, grid: &GridGeometry, mut cells: Vec<Vec<bool>>) -> Self {
        for table in cells.iter_mut().filter(|table| !table.contains(&true)) {
            *table = Vec::new();
        }
        Self {
            kind,
            grid: grid.clone(),
            cells,
        }
    }

    pub fn contains(&self, state: DfaState, cell: Cell) -> bool {
        let table = self.cells.get(state.index());
        let entry = table
            .zip(self.grid.index(cell))
            .and_then(|(table, offset)| table.get(offset));
        entry == Some(&true)
    }

    pub fn has_state(&self, state: DfaState) -> bool {
        self.cells.get(state.index()).is_some_and(|table| !table.is_empty())
    }

    pub fn is_empty(&self) -> bool {
        self.cells.iter().all(Vec::is_empty)
    }
}
