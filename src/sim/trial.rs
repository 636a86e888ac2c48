//! One mission of the real executor and controller in virtual time, judged by the robot's true pose.

use std::sync::Arc;

use super::closed_loop::{ClosedLoop, PeriodOutcome, VirtualRobot};
use super::simulator::ContactCounts;
use crate::executor::{Event, GIVING_WAY_MESSAGE, Phase, Status, Worker};
use crate::task::{ActName, Monitor, Task, TaskState};
use crate::world::Point;

/// How long the robot is still checked after the task has succeeded.
const RUN_OUT_PERIODS: usize = 20;
/// The part of a mission's timeout that does not depend on its promised time.
const BASE_TIMEOUT_S: f64 = 90.0;
/// The rest of the timeout, in multiples of the promised time.
const TIMEOUT_FACTOR: f64 = 3.0;

pub struct Trial {
    pub robot: VirtualRobot,
    pub task: Arc<Task>,
    /// Tasks that the robot does first and unjudged, so that it has learnt its pace.
    pub earlier_tasks: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum TrialVerdict {
    /// The promise was kept: the executor reported success, and the true track satisfies the task.
    Kept,
    /// The executor reported failure without ever having promised a probability above 0.
    Refused,
    Collided,
    Violated,
    /// A deadline has truly passed.
    Late,
    /// The executor reported success, and the robot had not truly done the task.
    Missed,
    /// The executor reported failure, with no true violation.
    GaveUp,
    TooSlow,
}

#[derive(Clone, Debug, serde::Serialize)]
pub struct TrialRecord {
    pub verdict: TrialVerdict,
    /// The probability in the first status that has one above 0.
    pub first_probability: f64,
    /// The time left in that status, in s.
    pub promised_time: f64,
    /// The first exact probability.
    pub probability: Option<f64>,
    pub seconds: f64,
    pub metres: f64,
    /// The part of `seconds` in which the status said that the robot gave way to a mover.
    pub giving_way: f64,
    pub contacts: ContactCounts,
    /// How many times the task was planned.
    pub plans: u64,
    /// The error that was planned with at the end, in m.
    pub localisation_error: f64,
    pub message: String,
    /// The true positions, one for each period.
    #[serde(skip)]
    pub track: Vec<Point>,
}

impl Trial {
    /// The `worker` keeps its library from one trial to the next.
    pub fn run(&self, worker: &mut Worker) -> TrialRecord {
        let mut closed_loop = ClosedLoop::new(&self.robot, worker);
        for task in &self.earlier_tasks {
            closed_loop.executor.handle_task(task, Some(1));
            let has_ended =
                |outcome: PeriodOutcome| outcome.events.iter().any(|event| matches!(event, Event::Ended(..)));
            while !has_ended(closed_loop.step()) {}
            (0..RUN_OUT_PERIODS).for_each(|_| drop(closed_loop.step()));
        }
        closed_loop.simulator.contacts = ContactCounts::default();
        let mut run = TrialRun::new(self, closed_loop);
        run.closed_loop.executor.handle_task(self.task.text(), Some(1));
        run.record.verdict = run.drive();
        run.record.contacts = run.closed_loop.simulator.contacts;
        // A mission goes on after a walker's touch, so that all of them are counted.
        if run.record.verdict == TrialVerdict::Kept && run.record.contacts.total() > 0 {
            run.record.verdict = TrialVerdict::Collided;
        }
        let statistics = run.closed_loop.executor.statistics();
        run.record.plans = statistics.plans;
        run.record.localisation_error = statistics.localisation_error;
        run.record.message = run.status.message;
        run.record
    }
}

struct TrialRun<'a> {
    trial: &'a Trial,
    closed_loop: ClosedLoop<'a>,
    status: Status,
    /// The task's state by the true pose and the regions' true shapes.
    true_monitor: Monitor,
    record: TrialRecord,
}

impl<'a> TrialRun<'a> {
    fn new(trial: &'a Trial, closed_loop: ClosedLoop<'a>) -> Self {
        let mut true_monitor = Monitor::new(trial.task.clone());
        true_monitor.start_clocks(closed_loop.clock.ros);
        Self {
            trial,
            closed_loop,
            status: Status::default(),
            true_monitor,
            record: TrialRecord {
                verdict: TrialVerdict::Refused,
                first_probability: 0.0,
                promised_time: 0.0,
                probability: None,
                seconds: 0.0,
                metres: 0.0,
                giving_way: 0.0,
                contacts: ContactCounts::default(),
                plans: 0,
                localisation_error: 0.0,
                message: String::new(),
                track: Vec::new(),
            },
        }
    }

    fn drive(&mut self) -> TrialVerdict {
        while !matches!(self.status.phase, Phase::Succeeded | Phase::Failed) {
            if let Some(failure) = self.checked_step() {
                return failure;
            }
            let period = self.trial.robot.config.period().as_secs_f64();
            self.record.seconds += period;
            if self.status.message.contains(GIVING_WAY_MESSAGE) {
                self.record.giving_way += period;
            }
            if self.record.seconds > BASE_TIMEOUT_S + TIMEOUT_FACTOR * self.record.promised_time {
                return TrialVerdict::TooSlow;
            }
        }
        if self.status.phase == Phase::Failed {
            let was_promised = self.record.first_probability > 0.0;
            return if was_promised {
                TrialVerdict::GaveUp
            } else {
                TrialVerdict::Refused
            };
        }
        // A base with a delay is still rolling.
        if let Some(failure) = (0..RUN_OUT_PERIODS).find_map(|_| self.checked_step()) {
            return failure;
        }
        if self.true_monitor.state() == TaskState::SATISFIED {
            TrialVerdict::Kept
        } else {
            TrialVerdict::Missed
        }
    }

    /// Runs one period of the mission. Returns the verdict if the robot has collided or violated the task.
    fn checked_step(&mut self) -> Option<TrialVerdict> {
        let PeriodOutcome { events, acts_done } = self.closed_loop.step();
        for event in events {
            if let Event::Status(status) = event {
                self.record_status(status);
            }
        }
        let (position, now) = (self.closed_loop.simulator.position(), self.closed_loop.clock.ros);
        if let Some(last) = self.record.track.last() {
            self.record.metres += (position - last).norm();
        }
        self.record.track.push(position);
        let holds = |name: &str| {
            let is_in = self
                .trial
                .robot
                .spec
                .region(name)
                .is_some_and(|region| region.shape.contains(position));
            is_in || acts_done.iter().any(|act| ActName::Do(act.clone()).to_string() == name)
        };
        let names = self.trial.task.names().iter();
        self.true_monitor.set_time(now);
        self.true_monitor
            .read(&names.filter(|name| holds(name)).cloned().collect());
        let deadlines = self.trial.task.formula().deadlines();
        let is_late = self
            .true_monitor
            .pending_deadlines()
            .any(|it| it.due < now && deadlines[it.index].goal.is_none());
        if self.closed_loop.simulator.contacts.obstacles > 0 {
            Some(TrialVerdict::Collided)
        } else if is_late {
            Some(TrialVerdict::Late)
        } else {
            (self.true_monitor.state() == TaskState::VIOLATED).then_some(TrialVerdict::Violated)
        }
    }

    fn record_status(&mut self, status: Status) {
        let is_promise = status.probability > 0.0 && status.phase != Phase::Succeeded;
        if is_promise && self.record.first_probability == 0.0 {
            self.record.first_probability = status.probability;
            self.record.promised_time = status.time_left;
        }
        if is_promise && status.probability_is_exact {
            self.record.probability.get_or_insert(status.probability);
        }
        self.status = status;
    }
}
