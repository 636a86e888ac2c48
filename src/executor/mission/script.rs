//! The automaton that the robot is driven by. For a task with laps it is the plan's, which has put them in order.

use crate::planner::{Signals, TaskPlan, read};
use crate::task::{DfaState, Task};
use crate::world::{Cell, World};

#[derive(Clone, Copy)]
pub struct Script<'a> {
    pub task: &'a Task,
    pub state: DfaState,
    /// The plan that has this automaton. Without one that fits the mission's progress, the automaton is the task's own.
    pub plan: Option<&'a TaskPlan>,
}

impl Script<'_> {
    /// The state after the robot has been seen in `cell`.
    pub fn read(&self, world: &World, cell: Cell, signals: &Signals) -> DfaState {
        read(self.task, self.state, world, cell, signals)
    }
}
