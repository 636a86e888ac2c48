//! How far a task has come. The monitor reads the cells that the robot was in, never those that it was sent to.

use std::sync::Arc;

use super::checklist::{Checklist, stop_of};
use crate::executor::jobs::saved::{LapLimit, SavedMission};
use crate::executor::report::reason::{ActFault, EndReason, FailedAct};
use crate::executor::report::stop::{Stop, StopState, TaskResult};
use crate::planner::ExecutablePlan;
use crate::task::{ActSite, Formula, GoalId, Monitor, Task, TaskError, TaskState, TrueNames};
use crate::time::RosTime;
use crate::world::WorldSpec;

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
    checklist: Checklist,
    /// Whether it was read from the state file.
    is_restored: bool,
}

impl TaskProgress {
    /// The task's deadlines count from `start`.
    pub fn new(task: Arc<Task>, laps: LapLimit, start: RosTime) -> Self {
        let mut monitor = Monitor::new(task);
        monitor.start_clocks(start);
        Self::with_monitor(monitor, laps)
    }

    fn with_monitor(monitor: Monitor, laps: LapLimit) -> Self {
        Self {
            monitor,
            lap_limit: laps,
            laps_done: 0,
            steps: 0,
            true_names: None,
            is_between_laps: false,
            checklist: Checklist::default(),
            is_restored: false,
        }
    }

    /// `rule` is joined to the task.
    pub fn restored(saved: SavedMission, rule: &str, spec: &WorldSpec) -> Result<Self, TaskError> {
        let task = Task::compile(spec.bind(Formula::parse_with_rule(&saved.task, rule)?))?;
        let mut monitor = Monitor::restored(Arc::new(task), &saved.trace, saved.lap);
        match saved.accepted_at {
            Some(start) => monitor.start_clocks(start),
            None => monitor.restore_clocks(&saved.deadlines),
        }
        saved.failed_acts.into_iter().for_each(|site| monitor.fail_act(site));
        Ok(Self {
            laps_done: saved.laps_done,
            checklist: Checklist::restored(saved.stops, saved.attempts),
            is_restored: true,
            ..Self::with_monitor(monitor, saved.laps)
        })
    }

    pub fn is_restored(&self) -> bool {
        self.is_restored
    }

    /// Differs after each change of [`TaskProgress::saved`].
    pub fn saved_version(&self) -> u64 {
        self.monitor.version() + self.checklist.saved_version()
    }

    /// Progress is saved as a trace of true names, so it does not depend on how the automaton's states are numbered.
    pub fn saved(&self) -> SavedMission {
        SavedMission {
            task: self.task().text().to_owned(),
            laps: self.lap_limit,
            laps_done: self.laps_ended(),
            trace: self.monitor.trace(),
            lap: self.monitor.saved_lap(),
            failed_acts: self.monitor.failed_acts().to_vec(),
            attempts: self.checklist.attempts().to_vec(),
            stops: self.checklist.ended().to_vec(),
            deadlines: self.monitor.saved_clocks(),
            accepted_at: None,
        }
    }

    pub fn set_time(&mut self, now: RosTime) {
        self.monitor.set_time(now);
    }

    /// A deadline that has passed by `now`, with the `try` goal that it is a part of. One of the required part comes first.
    pub fn missed_deadline(&self, now: RosTime) -> Option<(Option<GoalId>, EndReason)> {
        let formula = self.monitor.whole_task().formula();
        let deadline = self.monitor.missed_deadline(now)?;
        Some((deadline.goal, EndReason::late(formula, deadline)))
    }

    /// The number of the lap under way, from 1.
    fn lap(&self) -> u32 {
        self.laps_ended().saturating_add(1)
    }

    pub fn stops(&self) -> Vec<Stop> {
        self.checklist.stops(&self.monitor, self.lap())
    }

    /// Differs after each change of [`TaskProgress::stops`].
    pub fn stops_version(&self) -> u64 {
        self.monitor.version() + self.checklist.version()
    }

    pub fn set_pending_stops(&mut self, stops: Vec<Stop>) {
        self.checklist.set_pending(stops);
    }

    pub fn result(mut self, reason: &EndReason, now: RosTime) -> TaskResult {
        // A task that has finished has counted its last lap already.
        let lap = if self.state() == TaskState::SATISFIED {
            self.laps_ended().max(1)
        } else {
            self.lap()
        };
        reason.result(
            self.laps_done(),
            self.checklist.conclude(reason, &self.monitor, lap, now),
        )
    }

    /// Another task has moved the robot, or is about to. The next labels are read as those of a start.
    pub fn forget_labels(&mut self) {
        self.true_names = None;
    }

    /// Returns the number of the attempt, from 1.
    pub fn begin_attempt(&mut self, site: &ActSite) -> u32 {
        let record = self.checklist.attempts_at(site);
        record.is_under_way = true;
        record.failed + 1
    }

    /// The attempt under way has no result. `when` says what came between, such as "the job was suspended".
    pub fn interrupt_attempt(&mut self, site: &ActSite, when: &str) {
        self.checklist.attempts_at(site).interrupt(when);
    }

    /// Counts an attempt that has failed. If no `retries` are left, the act has failed there.
    pub fn fail_attempt(&mut self, site: &ActSite, retries: u32, fault: ActFault, now: RosTime) -> Option<FailedAct> {
        let record = self.checklist.attempts_at(site);
        record.is_under_way = false;
        record.failed += 1;
        let attempts = record.failed;
        if attempts <= retries {
            return None;
        }
        let stop = stop_of(site, self.task().formula());
        let failed = FailedAct {
            act: stop.act.clone(),
            place: stop.place.clone(),
            attempts,
            fault,
        };
        self.checklist.close_attempts(site);
        self.checklist.record(Stop {
            state: StopState::Failed,
            code: failed.fault.code(),
            reason: failed.to_string(),
            time: now,
            lap: self.lap(),
            ..stop
        });
        self.monitor.fail_act(site.clone());
        Some(failed)
    }

    /// Reads the success of the act at `site`: the labels of its place with the act, and then without it. `message` is
    /// its server's.
    pub fn read_act(&mut self, site: &ActSite, labels: &TrueNames, message: &str, now: RosTime) {
        let interruption = self.checklist.attempts_at(site).interruption.clone();
        let remarks = [message, &interruption].into_iter().filter(|remark| !remark.is_empty());
        self.checklist.close_attempts(site);
        self.checklist.record(Stop {
            state: StopState::Done,
            reason: remarks.collect::<Vec<_>>().join("; "),
            time: now,
            lap: self.lap(),
            ..stop_of(site, self.task().formula())
        });
        // The act of a door is no step of the task.
        if self
            .task()
            .formula()
            .prop_of(&site.act)
            .is_none_or(|prop| self.task().formula().act(prop).is_none())
        {
            return;
        }
        self.set_time(now);
        self.read_letter(&[labels.as_slice(), std::slice::from_ref(&site.act)].concat());
        self.read_letter(labels);
        self.true_names = self.true_names.take().map(|_| labels.clone());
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
        self.checklist.handle_plan(plan, &self.monitor);
    }

    /// See [`Monitor::abandon`].
    pub fn abandon(&mut self, goal: GoalId, reason: &EndReason) {
        self.checklist.abandon(goal, reason, &self.monitor);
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
    pub fn read(&mut self, true_names: TrueNames, now: RosTime) {
        self.set_time(now);
        // The labels of the start are read, but the robot has taken no step to get there.
        if self.true_names.is_some() {
            self.steps += 1;
        }
        if self.true_names.as_ref() != Some(&true_names) {
            self.record_places(&true_names, now);
        }
        self.read_letter(&true_names);
        self.true_names = Some(true_names);
    }

    fn record_places(&mut self, true_names: &TrueNames, now: RosTime) {
        for place in self.monitor.places_reached(true_names) {
            self.checklist.record(Stop {
                place,
                state: StopState::Done,
                time: now,
                lap: self.lap(),
                ..Stop::default()
            });
        }
    }

    fn read_letter(&mut self, true_names: &TrueNames) {
        let lap = self.lap();
        self.monitor.read(true_names);
        if self.lap() != lap {
            let is_last = self.lap_limit.is_some_and(|laps| laps > 0 && lap >= laps);
            self.checklist.end_lap(lap, &self.monitor, !is_last);
        }
    }

    /// Whether the lap under way is satisfied, and the robot has been seen since any restart.
    pub fn is_lap_satisfied(&self) -> bool {
        self.state() == TaskState::SATISFIED && self.true_names.is_some()
    }

    /// Counts a lap that is satisfied, and begins the next with the same labels. `signals` are the world's.
    pub fn end_lap(&mut self, signals: &[String], now: RosTime) -> LapEnd {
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
        self.checklist.end_lap(self.lap(), &self.monitor, false);
        self.laps_done = self.laps_done.saturating_add(1);
        self.set_time(now);
        self.monitor.restart();
        let true_names = self.true_names.clone().unwrap_or_default();
        self.record_places(&true_names, now);
        self.monitor.read(&true_names);
        LapEnd::NextBegun
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(task: &str, laps: LapLimit, steps: &[&str]) -> TaskProgress {
        let mut progress = TaskProgress::new(Arc::new(Task::parse(task).unwrap()), laps, RosTime::ZERO);
        for step in steps {
            progress.read(step.split_whitespace().map(str::to_owned).collect(), RosTime::ZERO);
        }
        progress
    }

    #[test]
    fn what_is_saved_has_no_loops_and_leads_back_to_the_state() {
        let mut progress = after("F(a & X b & F c)", Some(2), &["", "a", "", "a", "", "a", "b"]);
        assert_eq!(progress.steps(), 6);
        let saved = progress.saved();
        assert_eq!(saved.trace, [["a"], ["b"]]);
        let version = progress.saved_version();
        progress.read(Vec::new(), RosTime::ZERO);
        assert_eq!(progress.saved_version(), version);
        assert_eq!(
            TaskProgress::restored(saved, "", &WorldSpec::default())
                .unwrap()
                .state(),
            progress.state()
        );
    }

    #[test]
    fn laps_are_counted_and_a_task_that_holds_on_the_spot_does_not_spin() {
        let mut patrol = after("F(a & F b)", Some(2), &["a", "b"]);
        assert_eq!(patrol.end_lap(&[], RosTime::ZERO), LapEnd::NextBegun);
        assert_eq!(patrol.laps_done(), 1);
        patrol.read(vec!["a".into()], RosTime::ZERO);
        patrol.read(vec!["b".into()], RosTime::ZERO);
        assert_eq!(patrol.end_lap(&[], RosTime::ZERO), LapEnd::AllDone);
        assert_eq!(patrol.laps_done(), 2);

        assert_eq!(
            after("F a", Some(5), &["a"]).end_lap(&[], RosTime::ZERO),
            LapEnd::AllDone
        );
        assert_eq!(
            after("F a", None, &["a"]).end_lap(&[], RosTime::ZERO),
            LapEnd::HoldsHere
        );
    }
}
