//! The clocks of a task's deadlines. Each runs the automata of its own goal, until that is satisfied.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::run::{TaskRun, Trace, TrueNames};
use crate::task::automata::conjunction::Conjunction;
use crate::task::automata::state::{DfaState, Prop};
use crate::task::compiled::Task;
use crate::time::RosTime;

/// A deadline whose clock runs. The names of the fields are keys of the state file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedDeadline {
    pub text: String,
    pub due: RosTime,
    /// The letters since the clock started that take the goal to its present state.
    pub trace: Vec<TrueNames>,
}

#[derive(Clone, Debug)]
pub struct PendingDeadline {
    /// An index into the formula's deadlines.
    pub index: usize,
    pub due: RosTime,
    run: TaskRun,
    trace: Trace,
}

impl PendingDeadline {
    fn new(task: &Task, index: usize, start: RosTime) -> Self {
        Self {
            index,
            due: start + task.formula().deadlines()[index].limit,
            run: TaskRun::new(task.timed_goals()[index].clone()),
            trace: Trace::default(),
        }
    }

    /// The conjuncts of the goal, over the propositions of the whole task, and their states.
    pub fn automata(&self) -> (&Conjunction, &[DfaState]) {
        (self.run.task.conjunction(), &self.run.joint)
    }

    pub fn read(&mut self, true_names: &TrueNames) {
        let (task, from) = (self.run.task.clone(), self.run.fingerprint());
        self.run.step(|prop| true_names.contains(&task.names()[prop]));
        self.trace.record(from, self.run.fingerprint(), true_names);
    }

    pub fn is_open(&self) -> bool {
        self.run.state.is_open()
    }
}

#[derive(Clone, Debug, Default)]
pub struct DeadlineClocks {
    now: RosTime,
    /// Those of one deadline are in the order in which they began.
    pending: Vec<PendingDeadline>,
}

impl DeadlineClocks {
    /// Starts the clocks of the deadlines of `task` that wait for no call.
    pub fn new(task: &Task, start: RosTime) -> Self {
        let has_no_call = |&index: &usize| task.formula().deadlines()[index].excuse.is_none();
        let indices = (0..task.timed_goals().len()).filter(has_no_call);
        Self {
            now: start,
            pending: indices.map(|index| PendingDeadline::new(task, index, start)).collect(),
        }
    }

    /// A saved deadline that `task` does not have is left out: it came from a rule that has changed since.
    pub fn restored(task: &Task, saved: &[SavedDeadline]) -> Self {
        let formula = task.formula();
        let mut pending = Vec::new();
        for SavedDeadline { text, due, trace } in saved {
            for index in
                (0..task.timed_goals().len()).filter(|&it| formula.deadline_text(&formula.deadlines()[it]) == text)
            {
                let mut deadline = PendingDeadline {
                    due: *due,
                    ..PendingDeadline::new(task, index, RosTime::ZERO)
                };
                trace.iter().for_each(|true_names| deadline.read(true_names));
                pending.push(deadline);
            }
        }
        let mut clocks = Self {
            now: RosTime::ZERO,
            pending,
        };
        clocks.drop_redundant();
        clocks
    }

    pub fn saved(&self, task: &Task) -> Vec<SavedDeadline> {
        let formula = task.formula();
        let saved = |pending: &PendingDeadline| SavedDeadline {
            text: formula.deadline_text(&formula.deadlines()[pending.index]).to_owned(),
            due: pending.due,
            trace: pending.trace.letters(),
        };
        self.pending.iter().map(saved).collect()
    }

    pub fn now(&self) -> RosTime {
        self.now
    }

    /// A clock that has jumped back, as a simulator's does, leaves no deadline with more than its whole limit.
    pub fn set_time(&mut self, task: &Task, now: RosTime) {
        self.now = now;
        // A simulated clock reads zero until its first message.
        for pending in self.pending.iter_mut().filter(|_| now != RosTime::ZERO) {
            let limit: Duration = task.formula().deadlines()[pending.index].limit;
            pending.due = pending.due.min(now + limit);
        }
    }

    pub fn pending(&self) -> &[PendingDeadline] {
        &self.pending
    }

    /// Reads the letter of one step. Returns whether any clock has started or stopped, or any goal has advanced.
    pub fn read(&mut self, task: &Task, true_names: &TrueNames) -> bool {
        if task.timed_goals().is_empty() {
            return false;
        }
        let states = |pending: &[PendingDeadline]| -> Vec<_> {
            pending.iter().map(|it| (it.index, it.run.fingerprint())).collect()
        };
        let before = states(&self.pending);
        let holds = |prop: Prop| true_names.contains(&task.names()[prop]);
        for (index, deadline) in task.formula().deadlines().iter().enumerate() {
            if deadline
                .excuse
                .is_some_and(|excuse| !task.formula().normal_form().nodes.evaluate(excuse, holds))
            {
                self.pending.push(PendingDeadline::new(task, index, self.now));
            }
        }
        self.pending.iter_mut().for_each(|pending| pending.read(true_names));
        self.drop_redundant();
        states(&self.pending) != before
    }

    /// Drops the clocks whose goals have ended, and those that will stop together with an older one.
    fn drop_redundant(&mut self) {
        for pending in std::mem::take(&mut self.pending) {
            let is_like =
                |older: &PendingDeadline| older.index == pending.index && older.run.joint == pending.run.joint;
            if pending.is_open() && !self.pending.iter().any(is_like) {
                self.pending.push(pending);
            }
        }
    }
}
