//! What a planner is asked.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::error::PlanError;
use crate::task::{DfaState, Task};
use crate::world::{Cell, World};

/// The names of the signals that are true.
pub type Signals = BTreeSet<String>;

/// What to plan, and from where.
#[derive(Clone, Debug)]
pub struct Request {
    pub world: Arc<World>,
    pub task: Arc<Task>,
    pub signals: Signals,
    pub cell: Cell,
    /// The task's state, with the labels of `cell` read already.
    pub state: DfaState,
}

impl Request {
    /// A task that begins in `cell`, whose labels are its first letter.
    pub fn new(world: Arc<World>, task: Arc<Task>, cell: Cell, signals: Signals) -> Self {
        let state = read(&task, task.dfa().initial(), &world, cell, &signals);
        Self {
            world,
            task,
            signals,
            cell,
            state,
        }
    }

    /// Refuses a start that is not a free cell.
    pub fn check_start(&self) -> Result<(), PlanError> {
        let grid = self.world.geometry();
        let start = grid.centre(self.cell);
        if grid.index(self.cell).is_none() {
            return Err(PlanError::StartOffMap { start });
        }
        if !self.world.is_free(self.cell) {
            return Err(PlanError::StartBlocked { start });
        }
        Ok(())
    }
}

/// The state of `task` after the robot has been seen in `cell`.
pub fn read(task: &Task, state: DfaState, world: &World, cell: Cell, signals: &Signals) -> DfaState {
    task.read(state, |name| {
        signals.contains(name) || world.labels(cell).any(|label| label == name)
    })
}
