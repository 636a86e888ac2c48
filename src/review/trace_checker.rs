//! Runs the node's monitor on the labels of a run, and lists the run's stops.
//!
//! A run is a sequence of *samples*, which are poses or sampled steps. Each may bring any number of letters.

use std::sync::Arc;
use std::time::Duration;

use crate::executor::{Stop, StopState};
use crate::task::{Monitor, Task, TaskError, TaskState, TrueNames};
use crate::time::RosTime;

/// The step at which a task was satisfied or violated.
pub struct DecidingStep {
    pub sample: usize,
    pub true_names: TrueNames,
    /// As it is written, if that is what has violated the task.
    pub missed_deadline: Option<String>,
}

pub struct TraceVerdict {
    /// The task with its `try` goals, as far as they were pursued at the start.
    pub task: Arc<Task>,
    /// Whether all the states are those of that task's automaton, which they are not once a goal is dropped.
    pub has_one_automaton: bool,
    pub start: TaskState,
    /// The state after each sample.
    pub states: Vec<TaskState>,
    /// Each with the sample at which it ended. Those that were never reached have none.
    pub stops: Vec<(Option<usize>, Stop)>,
    /// The sample at which each lap ended.
    pub lap_ends: Vec<usize>,
    pub decision: Option<DecidingStep>,
    /// The `try` goals that were not done, as they are written.
    pub dropped: Vec<String>,
    /// Whether the run shows too little for any verdict but a violation.
    pub is_unknown: bool,
}

impl TraceVerdict {
    pub fn end(&self) -> TaskState {
        self.states.last().copied().unwrap_or(self.start)
    }

    pub fn outcome(&self) -> &'static str {
        match self.end() {
            TaskState::VIOLATED => "violated",
            _ if self.is_unknown => "unknown",
            TaskState::SATISFIED => "satisfied",
            _ => "open",
        }
    }
}

pub struct TraceChecker {
    monitor: Monitor,
    verdict: TraceVerdict,
    /// `None` before the first letter of a lap.
    last_true_names: Option<TrueNames>,
}

pub fn time_of(seconds: f64) -> RosTime {
    RosTime::ZERO + Duration::try_from_secs_f64(seconds).unwrap_or_default()
}

impl TraceChecker {
    pub fn new(mut monitor: Monitor) -> Result<Self, TaskError> {
        monitor.pursue_all()?;
        let verdict = TraceVerdict {
            task: monitor.judged_task().clone(),
            has_one_automaton: true,
            start: monitor.state(),
            states: Vec::new(),
            stops: Vec::new(),
            lap_ends: Vec::new(),
            decision: None,
            dropped: Vec::new(),
            is_unknown: false,
        };
        Ok(Self {
            monitor,
            verdict,
            last_true_names: None,
        })
    }

    pub fn task(&self) -> &Task {
        self.monitor.whole_task()
    }

    pub fn is_decided(&self) -> bool {
        self.verdict.decision.is_some()
    }

    /// Whether `true_names` differ from the last letter. Only then is a change of the signals or the regions a step.
    pub fn is_new(&self, true_names: &TrueNames) -> bool {
        self.last_true_names.as_ref() != Some(true_names)
    }

    fn sample(&self) -> usize {
        self.verdict.states.len()
    }

    fn lap(&self) -> u32 {
        self.verdict.lap_ends.len() as u32 + 1
    }

    pub fn add_stop(&mut self, stop: Stop) {
        self.verdict.stops.push((
            Some(self.sample()),
            Stop {
                lap: self.lap(),
                ..stop
            },
        ));
    }

    /// Reads the labels of one step.
    pub fn read(&mut self, true_names: TrueNames) -> Result<(), TaskError> {
        if !self.is_decided() && self.is_new(&true_names) {
            for place in self.monitor.places_reached(&true_names) {
                self.add_stop(Stop {
                    place,
                    state: StopState::Done,
                    ..Stop::default()
                });
            }
        }
        self.read_letter(true_names)
    }

    /// Reads the success of an act: the `labels` of its place with the act's propositions, and then without them.
    pub fn read_act(&mut self, labels: TrueNames, propositions: &[String]) -> Result<(), TaskError> {
        self.read_letter([&labels, propositions].concat())?;
        self.read_letter(labels)
    }

    fn read_letter(&mut self, true_names: TrueNames) -> Result<(), TaskError> {
        if self.is_decided() {
            return Ok(());
        }
        let laps_before = self.monitor.laps_done();
        self.monitor.read(&true_names);
        if self.monitor.laps_done() != laps_before {
            self.verdict.lap_ends.push(self.sample());
        }
        self.last_true_names = Some(true_names);
        self.review_state()
    }

    /// Goes on with the `try` goals that are left, and notes whether the task is decided.
    fn review_state(&mut self) -> Result<(), TaskError> {
        self.monitor.pursue_all()?;
        let is_open = self.monitor.state().is_open();
        self.verdict.has_one_automaton &= !is_open || Arc::ptr_eq(self.monitor.judged_task(), &self.verdict.task);
        if !is_open {
            self.decide(None);
        }
        Ok(())
    }

    fn decide(&mut self, missed_deadline: Option<String>) {
        self.verdict.decision = Some(DecidingStep {
            sample: self.sample(),
            true_names: self.last_true_names.clone().unwrap_or_default(),
            missed_deadline,
        });
    }

    /// A deadline that has passed by `now` drops its `try` goal, or else violates the task.
    pub fn set_time(&mut self, now: RosTime) -> Result<(), TaskError> {
        self.monitor.set_time(now);
        while let Some(deadline) = self.monitor.missed_deadline(now).filter(|_| !self.is_decided()) {
            if let Some(goal) = deadline.goal {
                self.monitor.abandon(goal);
                self.review_state()?;
            } else {
                self.decide(Some(self.task().formula().deadline_text(deadline).to_owned()));
            }
        }
        Ok(())
    }

    /// Drops the `try` goals that have stops left, if that satisfies the task. A run does not show that the planner
    /// has dropped a goal, until it ends without it.
    pub fn drop_open_goals(&mut self) -> Result<(), TaskError> {
        let mut goals = self.monitor.possible_goals();
        goals.retain(|&goal| self.monitor.stops_left(goal).any(|sought| !sought.is_empty()));
        if self.is_decided() || goals.is_empty() {
            return Ok(());
        }
        let mut without = self.monitor.clone();
        goals.into_iter().for_each(|goal| without.abandon(goal));
        without.pursue_all()?;
        if without.state() == TaskState::SATISFIED {
            self.monitor = without;
            self.decide(None);
        }
        Ok(())
    }

    /// The node has counted a lap. If the task is one that finishes, the node has then begun it again.
    pub fn end_lap(&mut self) -> Result<(), TaskError> {
        self.drop_open_goals()?;
        if self.state() == TaskState::SATISFIED {
            self.verdict.lap_ends.push(self.sample());
            let mut monitor = Monitor::new(self.monitor.whole_task().clone());
            monitor.start_clocks(self.monitor.now());
            monitor.pursue(self.verdict.task.clone());
            (self.monitor, self.last_true_names, self.verdict.decision) = (monitor, None, None);
        }
        Ok(())
    }

    fn state(&self) -> TaskState {
        match &self.verdict.decision {
            Some(DecidingStep {
                missed_deadline: Some(_),
                ..
            }) => TaskState::VIOLATED,
            _ => self.monitor.state(),
        }
    }

    pub fn end_sample(&mut self) {
        self.verdict.states.push(self.state());
    }

    /// The verdict, and the monitor with which a suspended job goes on. Unless the run `has_succeeded`, the places
    /// that it still had to go to are listed too.
    pub fn finish(mut self, has_succeeded: bool) -> (TraceVerdict, Monitor) {
        let formula = self.monitor.whole_task().formula();
        let lap = self.lap();
        let dropped = self.monitor.dropped_goal_ids();
        let dropped_props: Vec<_> = dropped
            .iter()
            .flat_map(|&goal| self.monitor.stops_left(goal).flatten().copied())
            .collect();
        let is_over = has_succeeded || self.state() == TaskState::SATISFIED;
        let left_props = if is_over {
            Vec::new()
        } else {
            self.monitor.task().formula().sought_props()
        };
        for (props, state) in [(left_props, StopState::Pending), (dropped_props, StopState::Dropped)] {
            for prop in props
                .into_iter()
                .filter(|&prop| !formula.is_signal(prop) && formula.act(prop).is_none())
            {
                let place = formula.names()[prop].clone();
                let mut of_this_lap = self.verdict.stops.iter().rev().take_while(|(_, stop)| stop.lap == lap);
                if of_this_lap.all(|(_, stop)| stop.place != place) {
                    self.verdict.stops.push((
                        None,
                        Stop {
                            place,
                            state,
                            lap,
                            ..Stop::default()
                        },
                    ));
                }
            }
        }
        self.verdict.dropped = self.monitor.dropped_goals();
        (self.verdict, self.monitor)
    }
}
