//! What a planner is asked.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::error::PlanError;
use crate::task::{DfaState, Monitor, Task, TrueNames};
use crate::world::{Cell, World};

/// The names of the signals that are true.
pub type Signals = BTreeSet<String>;

/// What to plan, and from where.
#[derive(Clone, Debug)]
pub struct PlanRequest {
    pub world: Arc<World>,
    pub task: Arc<Task>,
    pub signals: Signals,
    pub cell: Cell,
    /// The task's state, with the labels of `cell` read already.
    pub state: DfaState,
    /// The progress of a task in full LTL, with its laps and its `try` goals, or of a long round. Any other co-safe
    /// task needs only its state.
    pub monitor: Option<Arc<Monitor>>,
}

impl PlanRequest {
    /// A task that begins in `cell`, whose labels are its first letter.
    pub fn new(world: Arc<World>, task: Arc<Task>, cell: Cell, signals: Signals) -> Self {
        let mut monitor = Monitor::new(task);
        monitor.read(&true_names_at(monitor.task(), &world, cell, &signals));
        Self::from_monitor(world, monitor, cell, signals)
    }

    /// The rest of the task that `monitor` follows, which has read the labels of `cell` already.
    pub fn from_monitor(world: Arc<World>, monitor: Monitor, cell: Cell, signals: Signals) -> Self {
        let task = monitor.task().clone();
        Self {
            world,
            signals,
            cell,
            state: monitor.state().in_dfa(),
            monitor: (!task.formula().is_co_safe() || task.round().is_some()).then(|| Arc::new(monitor)),
            task,
        }
    }

    /// The request to take `task`, which is a stage of this request's task, from `state` to its end.
    pub(super) fn for_stage(&self, task: Arc<Task>, state: DfaState) -> Self {
        Self {
            task,
            state,
            monitor: None,
            ..self.clone()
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

/// Whether `name` is a signal that is on, or a label of `cell`.
pub fn holds_at(world: &World, cell: Cell, signals: &Signals, name: &str) -> bool {
    signals.contains(name) || world.labels(cell).any(|label| label == name)
}

/// The names of `task` that hold in `cell`.
pub fn true_names_at(task: &Task, world: &World, cell: Cell, signals: &Signals) -> TrueNames {
    let holds = |name: &&String| holds_at(world, cell, signals, name);
    task.names().iter().filter(holds).cloned().collect()
}
