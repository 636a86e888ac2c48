//! Follows a task along a recorded track, reading labels as the node does.

use std::sync::Arc;

use super::recorder::SignalChange;
use super::track::PoseSample;
use crate::executor::CellTracker;
use crate::planner::{Signals, held_at};
use crate::task::{Formula, Monitor, Task, TaskError, TaskState, TrueNames};
use crate::world::{Cell, World};

/// A pose that is further from the last than so many metres, and this speed for the time between, is a jump.
const JUMP_METRES: f64 = 0.5;
const JUMP_SPEED: f64 = 3.0;
/// A task that only forbids would finish at once, so it is given this to reach.
const END: &str = "the end of the run";

/// The step that settled a task.
pub struct DecidingStep {
    pub sample: PoseSample,
    pub held: TrueNames,
}

pub struct TraceVerdict {
    /// With its `try` goals.
    pub task: Arc<Task>,
    /// The state after each sample.
    pub states: Vec<TaskState>,
    pub decision: Option<DecidingStep>,
    pub laps_done: u32,
}

impl TraceVerdict {
    /// "satisfied", "violated" or "open".
    pub fn verdict(&self) -> String {
        match self.states.last() {
            Some(end) if !end.is_open() => end.to_string(),
            _ => "open".to_owned(),
        }
    }
}

struct TraceChecker<'a> {
    world: &'a World,
    monitor: Monitor,
    signals: Signals,
    decision: Option<DecidingStep>,
}

impl TraceChecker<'_> {
    fn read(&mut self, cell: Cell, sample: PoseSample) -> Result<(), TaskError> {
        if self.decision.is_some() {
            return Ok(());
        }
        let held = held_at(self.monitor.task(), self.world, cell, &self.signals);
        self.monitor.read(&held);
        self.monitor.pursue_all()?;
        if !self.monitor.state().is_open() {
            self.decision = Some(DecidingStep { sample, held });
        }
        Ok(())
    }

    /// Returns whether it is a step of the task.
    fn set(&mut self, change: &SignalChange) -> bool {
        if change.value {
            self.signals.insert(change.name.clone());
        } else {
            self.signals.remove(&change.name);
        }
        self.monitor.task().names().contains(&change.name)
    }
}

/// `samples` must not be empty. `changes` are those of the whole recording.
pub fn judge(
    formula: &Formula,
    world: &World,
    samples: &[PoseSample],
    changes: &[SignalChange],
) -> Result<TraceVerdict, TaskError> {
    let mut formula = formula.clone();
    let only_forbids = formula.has_no_goal();
    if only_forbids {
        formula = Formula::parse_under(formula.text(), &format!("F \"{END}\""))?.with_signals(&world.spec().signals);
    }
    let mut judge = TraceChecker {
        world,
        monitor: Monitor::new(Arc::new(Task::compile(formula)?)),
        signals: Signals::new(),
        decision: None,
    };
    judge.monitor.pursue_all()?;
    let task = judge.monitor.task().clone();

    let grid = world.geometry();
    let is_declared = |change: &&SignalChange| world.spec().signals.contains(&change.name);
    let mut changes = changes.iter().filter(is_declared).peekable();
    let mut last = samples[0];
    while let Some(change) = changes.next_if(|change| change.seconds < last.seconds) {
        judge.set(change);
    }
    let mut tracker = CellTracker::at(grid, last.position());
    judge.read(tracker.place(world).cell, last)?;

    let mut states = Vec::with_capacity(samples.len());
    for (index, &sample) in samples.iter().enumerate() {
        let drivable = JUMP_METRES + JUMP_SPEED * (sample.seconds - last.seconds);
        if (sample.position() - last.position()).norm() > drivable.max(2.0 * grid.size) {
            tracker = CellTracker::at(grid, sample.position());
            judge.read(tracker.place(world).cell, sample)?;
        }
        for cell in tracker.advance(grid, sample.position()) {
            judge.read(cell, sample)?;
        }
        // A change has the time of the pose before it.
        let next = samples
            .get(index + 1)
            .map_or(sample.seconds.next_up(), |next| next.seconds);
        while let Some(change) = changes.next_if(|change| change.seconds < next) {
            if judge.set(change) {
                judge.read(tracker.place(world).cell, sample)?;
            }
        }
        if only_forbids && index + 1 == samples.len() {
            judge.signals.insert(END.to_owned());
            judge.read(tracker.place(world).cell, sample)?;
        }
        states.push(judge.monitor.state());
        last = sample;
    }
    Ok(TraceVerdict {
        task,
        states,
        decision: judge.decision,
        laps_done: judge.monitor.laps_done(),
    })
}
