//! Checks a recorded track against a task, reading labels as the node does.

use std::sync::Arc;

use super::recorder::SignalChange;
use super::track::PoseSample;
use crate::executor::CellTracker;
use crate::planner::{Signals, true_names_at};
use crate::task::{Formula, Monitor, Task, TaskError, TaskState, TrueNames};
use crate::world::{Cell, World};

/// A pose is a jump if its distance from the previous one exceeds `JUMP_DISTANCE_M + JUMP_SPEED_MPS × elapsed time`,
/// and two cells.
const JUMP_DISTANCE_M: f64 = 0.5;
/// The speed that the robot is assumed not to exceed, in detecting a jump.
const JUMP_SPEED_MPS: f64 = 3.0;
/// A pure safety task would be satisfied at once, so it is given this label to reach, which holds at the last pose.
const END_LABEL: &str = "the end of the run";

/// The step at which a task was satisfied or violated.
pub struct DecidingStep {
    pub sample: PoseSample,
    pub true_names: TrueNames,
}

pub struct TraceVerdict {
    /// The task, with its `try` goals.
    pub task: Arc<Task>,
    /// The state after each sample.
    pub states: Vec<TaskState>,
    pub decision: Option<DecidingStep>,
    pub laps_done: u32,
}

impl TraceVerdict {
    /// "satisfied", "violated" or "open".
    pub fn outcome(&self) -> String {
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
        let true_names = true_names_at(self.monitor.task(), self.world, cell, &self.signals);
        self.monitor.read(&true_names);
        self.monitor.pursue_all()?;
        if !self.monitor.state().is_open() {
            self.decision = Some(DecidingStep { sample, true_names });
        }
        Ok(())
    }

    /// Applies a change of a signal. Returns whether the task names the signal, so that the change is a step of the
    /// task.
    fn apply_signal(&mut self, change: &SignalChange) -> bool {
        if change.value {
            self.signals.insert(change.name.clone());
        } else {
            self.signals.remove(&change.name);
        }
        self.monitor.task().names().contains(&change.name)
    }
}

/// Runs the task's monitor along `samples`, which must not be empty. `changes` are those of the whole recording.
pub fn check_trace(
    formula: &Formula,
    world: &World,
    samples: &[PoseSample],
    changes: &[SignalChange],
) -> Result<TraceVerdict, TaskError> {
    let mut formula = formula.clone();
    let is_safety_only = formula.has_no_goal();
    if is_safety_only {
        formula = Formula::parse_with_rule(formula.text(), &format!("F \"{END_LABEL}\""))?
            .with_signals(&world.spec().signals);
    }
    let mut checker = TraceChecker {
        world,
        monitor: Monitor::new(Arc::new(Task::compile(formula)?)),
        signals: Signals::new(),
        decision: None,
    };
    checker.monitor.pursue_all()?;
    let task = checker.monitor.task().clone();

    let grid = world.geometry();
    let is_declared = |change: &&SignalChange| world.spec().signals.contains(&change.name);
    let mut changes = changes.iter().filter(is_declared).peekable();
    let mut last = samples[0];
    while let Some(change) = changes.next_if(|change| change.seconds < last.seconds) {
        checker.apply_signal(change);
    }
    let mut tracker = CellTracker::at(grid, last.position());
    checker.read(tracker.location(world).cell, last)?;

    let mut states = Vec::with_capacity(samples.len());
    for (index, &sample) in samples.iter().enumerate() {
        let drivable = JUMP_DISTANCE_M + JUMP_SPEED_MPS * (sample.seconds - last.seconds);
        if (sample.position() - last.position()).norm() > drivable.max(2.0 * grid.resolution) {
            tracker = CellTracker::at(grid, sample.position());
            checker.read(tracker.location(world).cell, sample)?;
        }
        for cell in tracker.advance(grid, sample.position()) {
            checker.read(cell, sample)?;
        }
        // A signal change carries the time of the pose before it.
        let next = samples
            .get(index + 1)
            .map_or(sample.seconds.next_up(), |next| next.seconds);
        while let Some(change) = changes.next_if(|change| change.seconds < next) {
            if checker.apply_signal(change) {
                checker.read(tracker.location(world).cell, sample)?;
            }
        }
        if is_safety_only && index + 1 == samples.len() {
            checker.signals.insert(END_LABEL.to_owned());
            checker.read(tracker.location(world).cell, sample)?;
        }
        states.push(checker.monitor.state());
        last = sample;
    }
    Ok(TraceVerdict {
        task,
        states,
        decision: checker.decision,
        laps_done: checker.monitor.laps_done(),
    })
}
