//! How far a task has come. The monitor reads the cells that the robot was in, never those that it was sent to.

use std::sync::Arc;

use crate::executor::jobs::state_file::{LapLimit, SavedMission};
use crate::planner::ExecutablePlan;
use crate::task::{Formula, GoalId, Monitor, Task, TaskError, TaskState, TrueNames};

/// What became of a lap that was satisfied.
#[derive(Debug, PartialEq, Eq)]
pub enum LapEnd {
    /// The lap was the last.
    AllDone,
    NextBegun,
    /// The task holds where the robot stands, so the next lap would be over before anything had happened.
    HoldsHere,
}

pub struct TaskProgress {
    monitor: Monitor,
    lap_limit: LapLimit,
    /// The laps that the monitor has not counted: those that finished the task, and all before a restart.
    laps_done: u32,
    steps: u64,
    /// The names that were true at the last step. `None` until the robot has been seen.
    true_names: Option<TrueNames>,
    /// Whether a signal has ended a lap, which counts as done, and the next lap waits for the task to stop holding.
    is_between_laps: bool,
    /// The monitor's version when it was last saved.
    saved_version: Option<u64>,
}

impl TaskProgress {
    pub fn new(task: Arc<Task>, laps: LapLimit) -> Self {
        Self::with_monitor(Monitor::new(task), laps)
    }

    fn with_monitor(monitor: Monitor, laps: LapLimit) -> Self {
        Self {
            monitor,
            lap_limit: laps,
            laps_done: 0,
            steps: 0,
            true_names: None,
            is_between_laps: false,
            saved_version: None,
        }
    }

    /// `rule` is joined to the task, and `signals` are the world's.
    pub fn restored(saved: SavedMission, rule: &str, signals: &[String]) -> Result<Self, TaskError> {
        let task = Task::compile(Formula::parse_with_rule(&saved.task, rule)?.with_signals(signals))?;
        let monitor = Monitor::restored(Arc::new(task), &saved.trace, saved.lap);
        Ok(Self {
            laps_done: saved.laps_done,
            saved_version: Some(monitor.version()),
            ..Self::with_monitor(monitor, saved.laps)
        })
    }

    /// What to save, if it has changed since the last call.
    ///
    /// Progress is saved as a trace of true names, so it does not depend on how the automaton's states are numbered.
    pub fn poll_saved(&mut self) -> Option<SavedMission> {
        let version = self.monitor.version();
        if self.saved_version.replace(version) == Some(version) {
            return None;
        }
        Some(SavedMission {
            task: self.task().text().to_owned(),
            laps: self.lap_limit,
            laps_done: self.laps_ended(),
            trace: self.monitor.trace(),
            lap: self.monitor.saved_lap(),
        })
    }

    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    /// The task, with those of its `try` goals that are pursued.
    pub fn task(&self) -> &Arc<Task> {
        self.monitor.task()
    }

    /// Goes on with the task as `plan` does it.
    pub fn pursue(&mut self, plan: &ExecutablePlan) {
        self.monitor.pursue(plan.task().clone());
        self.monitor.set_finishing(!plan.has_laps() && plan.task().can_finish());
    }

    /// See [`Monitor::abandon`].
    pub fn abandon(&mut self, goal: GoalId) {
        self.monitor.abandon(goal);
    }

    pub fn state(&self) -> TaskState {
        self.monitor.state()
    }

    pub fn steps(&self) -> u64 {
        self.steps
    }

    fn laps_ended(&self) -> u32 {
        self.laps_done.saturating_add(self.monitor.laps_done())
    }

    pub fn laps_done(&self) -> u32 {
        self.laps_ended().saturating_add(u32::from(self.is_between_laps))
    }

    /// Whether a task that could go on has had all the laps that were asked for.
    pub fn has_reached_lap_limit(&self) -> bool {
        let is_reached = |laps| laps > 0 && self.laps_ended() >= laps;
        let can_go_on = self.state().is_open() && !self.task().formula().is_co_safe();
        can_go_on && self.true_names.is_some() && self.lap_limit.is_some_and(is_reached)
    }

    /// The names that were true at the last step, if the robot has been seen.
    pub fn true_names(&self) -> Option<&TrueNames> {
        self.true_names.as_ref()
    }

    /// Whether steps are read. A lap that has ended reads none, but for two cases: a robot that has not been seen
    /// yet, and one that waits between two laps for its task to stop holding.
    pub fn is_reading(&self) -> bool {
        self.state().is_open() || self.true_names.is_none() || self.lap_limit.is_none() || self.is_between_laps
    }

    /// Takes one step of the automaton.
    pub fn read(&mut self, true_names: TrueNames) {
        // The labels of the start are read, but the robot has taken no step to get there.
        if self.true_names.is_some() {
            self.steps += 1;
        }
        self.monitor.read(&true_names);
        self.true_names = Some(true_names);
    }

    /// Whether the lap under way is satisfied, and the robot has been seen since any restart.
    pub fn is_lap_satisfied(&self) -> bool {
        self.state() == TaskState::SATISFIED && self.true_names.is_some()
    }

    /// Counts a lap that is satisfied, and begins the next with the same labels. `signals` are the world's.
    pub fn end_lap(&mut self, signals: &[String]) -> LapEnd {
        debug_assert!(self.is_lap_satisfied());
        let true_names = self.true_names.as_deref().unwrap_or_default();
        let holds_here = self.task().is_satisfied_at_once(true_names);
        let laps_done = self.laps_ended().saturating_add(1);
        let is_last = self.lap_limit.is_some_and(|laps| laps_done >= laps);
        // One activation of a signal is one lap, so the next lap waits for the signal to change.
        self.is_between_laps = !is_last && self.task().is_satisfied_by_signal(true_names, signals);
        if self.is_between_laps {
            return LapEnd::HoldsHere;
        }
        // With no lap limit the count would grow on the spot, so this lap counts only once the robot has left.
        if holds_here && self.lap_limit.is_none() {
            return LapEnd::HoldsHere;
        }
        // Where the robot's place alone satisfies the task, all the laps that are left are done at once.
        if let Some(laps) = self.lap_limit.filter(|_| is_last || holds_here) {
            self.laps_done += laps.max(laps_done) - self.laps_ended();
            return LapEnd::AllDone;
        }
        self.laps_done = self.laps_done.saturating_add(1);
        self.monitor.restart();
        self.monitor.read(&self.true_names.clone().unwrap_or_default());
        LapEnd::NextBegun
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(task: &str, laps: LapLimit, steps: &[&str]) -> TaskProgress {
        let mut progress = TaskProgress::new(Arc::new(Task::parse(task).unwrap()), laps);
        for step in steps {
            progress.read(step.split_whitespace().map(str::to_owned).collect());
        }
        progress
    }

    #[test]
    fn what_is_saved_has_no_loops_and_leads_back_to_the_state() {
        let mut progress = after("F(a & X b & F c)", Some(2), &["", "a", "", "a", "", "a", "b"]);
        assert_eq!(progress.steps(), 6);
        let saved = progress.poll_saved().unwrap();
        assert_eq!(saved.trace, [["a"], ["b"]]);
        assert_eq!(progress.poll_saved(), None);
        assert_eq!(
            TaskProgress::restored(saved, "", &[]).unwrap().state(),
            progress.state()
        );
    }

    #[test]
    fn laps_are_counted_and_a_task_that_holds_on_the_spot_does_not_spin() {
        let mut patrol = after("F(a & F b)", Some(2), &["a", "b"]);
        assert_eq!(patrol.end_lap(&[]), LapEnd::NextBegun);
        assert_eq!(patrol.laps_done(), 1);
        patrol.read(vec!["a".into()]);
        patrol.read(vec!["b".into()]);
        assert_eq!(patrol.end_lap(&[]), LapEnd::AllDone);
        assert_eq!(patrol.laps_done(), 2);

        assert_eq!(after("F a", Some(5), &["a"]).end_lap(&[]), LapEnd::AllDone);
        assert_eq!(after("F a", None, &["a"]).end_lap(&[]), LapEnd::HoldsHere);
    }
}
