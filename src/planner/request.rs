//! What a planner is asked.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::error::PlanError;
use crate::options::Alphabet;
use crate::task::{ActSite, Dfa, DfaState, Monitor, Prop, Task, TrueNames};
use crate::world::{Act, Cell, World};

/// The names of the signals that are true.
pub type Signals = BTreeSet<String>;

/// What to plan, and from where.
#[derive(Clone, Debug)]
pub struct PlanRequest {
    pub world: Arc<World>,
    pub task: Arc<Task>,
    pub signals: Signals,
    /// By door of the world, the chance of getting through it. It is 0 or 1 for one that is known.
    pub doors: Vec<f64>,
    pub cell: Cell,
    /// The task's state, with the labels of `cell` read already.
    pub state: DfaState,
    /// The progress of the task, with its laps and its `try` goals. A stage of a task has only its state.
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
    pub fn from_monitor(world: Arc<World>, mut monitor: Monitor, cell: Cell, signals: Signals) -> Self {
        // The last plan may have split the task, and the next need not.
        if monitor.whole_task().whole_dfa().is_some() {
            monitor.pursue(monitor.whole_task().clone());
        }
        let task = monitor.task().clone();
        let spec = world.spec();
        Self {
            doors: spec
                .doors
                .iter()
                .map(|door| spec.chance_of_passing(door, door.open))
                .collect(),
            world,
            signals,
            cell,
            state: monitor.state().in_dfa(),
            monitor: Some(Arc::new(monitor)),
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

    /// The request for a stage of this task that has its `verdict` already.
    pub(super) fn with_verdict(&self, verdict: DfaState) -> Self {
        self.for_stage(Arc::new(self.task.with_dfa(Dfa::constant(verdict))), verdict)
    }

    /// The letters of the map, as far as the task can tell them apart. It refuses a name that the world does not have.
    pub(super) fn alphabet(&self) -> Result<Alphabet, PlanError> {
        let spec = self.world.spec();
        let checked = spec.check_formula(self.task.formula());
        checked.map_err(|error| PlanError::UnknownName(Box::new(error)))?;
        let props: FxHashMap<&String, Prop> = self.task.names().iter().zip(0..).collect();
        let prop_of: Vec<Option<Prop>> = spec
            .regions
            .iter()
            .map(|region| props.get(&region.name).copied())
            .collect();
        Ok(Alphabet::new(&self.world, |region| prop_of[region]))
    }

    /// By proposition, its present value if it is a signal.
    pub(super) fn signal_values(&self) -> Vec<Option<bool>> {
        let declared = &self.world.spec().signals;
        let value = |name: &String| declared.contains(name).then(|| self.signals.contains(name));
        self.task.names().iter().map(value).collect()
    }

    /// This request with what is certain of its doors applied. One whose act has failed is shut, and one that the robot
    /// stands in is open.
    pub(super) fn with_known_doors(&self) -> Self {
        let mut request = self.clone();
        for (index, (door, chance)) in self.world.spec().doors.iter().zip(&mut request.doors).enumerate() {
            if self.world.door_at(self.cell) == Some(index) {
                *chance = 1.0;
            } else if self
                .monitor
                .as_ref()
                .zip(door.act_site())
                .is_some_and(|(monitor, site)| monitor.has_failed(&site))
            {
                *chance = 0.0;
            }
        }
        let shut = (0..request.doors.len()).filter(|&door| request.doors[door] == 0.0);
        request.world = self.world.with_doors_shut(shut, self.cell);
        request
    }

    /// The indices of the doors that may be open and may be shut.
    pub fn uncertain_doors(&self) -> impl Iterator<Item = usize> {
        let is_uncertain = |&door: &usize| self.doors[door] < 1.0 && !self.world.doorways()[door].cells.is_empty();
        (0..self.doors.len()).filter(is_uncertain)
    }

    /// The act of `site`.
    pub(super) fn act(&self, site: &ActSite) -> Option<Act> {
        let formula = self.task.formula();
        self.world.spec().act(&formula.act(formula.prop_of(&site.act)?)?.name)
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
