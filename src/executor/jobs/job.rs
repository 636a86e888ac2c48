//! One job, from when it is accepted until it ends.

use super::saved::{JobRequest, JobRuns, LapLimit, SavedJob};
use super::ticket::Ticket;
use crate::executor::mission::progress::TaskProgress;
use crate::executor::report::event::{JobState, JobStatus};
use crate::executor::report::reason::EndReason;
use crate::executor::report::stop::{Ending, ErrorCode, TaskResult};
use crate::task::{Deadline, Formula, Waypoint};
use crate::text::{MAX_FIELD_CHARS, shortened};
use crate::time::RosTime;
use crate::world::Point;

/// On its way back, the robot tries its job again once it is this far past a border of regions. Any nearer, the noise
/// of its pose could take it back across.
const RETRY_DISTANCE_M: f64 = 0.5;

/// The drive back to where a job can go on, after other tasks have left the robot where it cannot.
#[derive(Default)]
pub enum ReturnTrip {
    #[default]
    None,
    /// This task is to be planned.
    Due(Formula),
    UnderWay {
        labels: Vec<String>,
        /// Where the labels last changed, until the job has been tried beyond there.
        border: Option<Point>,
        is_retry_due: bool,
    },
}

pub struct Job {
    pub ticket: Ticket,
    pub request: JobRequest,
    pub formula: Formula,
    pub runs: JobRuns,
    /// The progress of a run that has begun, unless the mission has it.
    pub suspended: Option<Box<TaskProgress>>,
    /// Where the robot was when the job was accepted, or last suspended.
    pub return_point: Option<Point>,
    pub return_trip: ReturnTrip,
    /// When the run under way began.
    pub began_at: RosTime,
    /// It is zero until the clock has a time.
    pub accepted_at: RosTime,
}

impl Job {
    pub fn new(ticket: Ticket, request: JobRequest, formula: Formula, position: Option<Point>) -> Self {
        Self {
            ticket,
            request,
            formula,
            runs: JobRuns::default(),
            suspended: None,
            return_point: position,
            return_trip: ReturnTrip::None,
            began_at: RosTime::ZERO,
            accepted_at: RosTime::ZERO,
        }
    }

    pub fn is_due(&self, now: RosTime) -> bool {
        self.suspended.is_some() || self.request.not_before <= now
    }

    /// When the deadlines of its next run begin to count.
    pub fn start_time(&self) -> RosTime {
        self.accepted_at.max(self.request.not_before)
    }

    /// Why its run fails at `now` for a deadline, while it is not the mission.
    pub fn missed_deadline(&self, now: RosTime) -> Option<EndReason> {
        if let Some(progress) = &self.suspended {
            return progress
                .missed_deadline(now)
                .and_then(|(goal, reason)| goal.is_none().then_some(reason));
        }
        let is_missed = |deadline: &&Deadline| {
            deadline.goal.is_none() && !deadline.answers_call() && self.start_time() + deadline.limit < now
        };
        self.formula
            .deadlines()
            .iter()
            .find(is_missed)
            .map(|deadline| EndReason::late(&self.formula, deadline))
    }

    fn has_period(&self) -> bool {
        !self.request.every.is_zero()
    }

    /// The laps of one run.
    pub fn laps(&self) -> LapLimit {
        if self.has_period() { Some(1) } else { self.request.laps }
    }

    /// The task that is planned when the job's turn comes.
    pub fn formula_to_plan(&self) -> &Formula {
        match &self.return_trip {
            ReturnTrip::Due(formula) => formula,
            ReturnTrip::None | ReturnTrip::UnderWay { .. } => &self.formula,
        }
    }

    pub fn is_return_due(&self) -> bool {
        matches!(self.return_trip, ReturnTrip::Due(_))
    }

    pub fn is_returning(&self) -> bool {
        matches!(self.return_trip, ReturnTrip::UnderWay { .. })
    }

    pub fn is_retry_due(&self) -> bool {
        matches!(self.return_trip, ReturnTrip::UnderWay { is_retry_due: true, .. })
    }

    /// The job cannot go on from where the robot is, and can from its return point. `parse` reads a task.
    pub fn handle_displaced(&mut self, parse: impl Fn(&str) -> Option<Formula>) {
        if let ReturnTrip::UnderWay { is_retry_due, .. } = &mut self.return_trip {
            *is_retry_due = false;
            return;
        }
        let waypoint = self
            .return_point
            .and_then(|point| Waypoint::new(point.x, point.y, None));
        match waypoint.and_then(|waypoint| parse(&format!("F {waypoint}"))) {
            Some(formula) => self.return_trip = ReturnTrip::Due(formula),
            None => self.end_return_trip(),
        }
    }

    pub fn begin_return_trip(&mut self, labels: Vec<String>) {
        self.return_trip = ReturnTrip::UnderWay {
            labels,
            border: None,
            is_retry_due: false,
        };
    }

    /// Follows a robot that is on its return trip, and has these `labels` at `position`.
    pub fn track_return_trip(&mut self, position: Point, present: Vec<String>) {
        let ReturnTrip::UnderWay {
            labels,
            border,
            is_retry_due,
        } = &mut self.return_trip
        else {
            return;
        };
        if *labels != present {
            (*labels, *border) = (present, Some(position));
        }
        *is_retry_due |= border
            .take_if(|border| (*border - position).norm() > RETRY_DISTANCE_M)
            .is_some();
    }

    /// The robot is as far back as it can get, so the next attempt to plan the job is the one that counts.
    pub fn end_return_trip(&mut self) {
        self.return_trip = ReturnTrip::None;
        self.return_point = None;
    }

    /// Ends the run under way with `result`. Returns the job's own result, unless another run follows.
    pub fn end_run(&mut self, mut result: TaskResult, now: RosTime) -> Option<TaskResult> {
        result.job_id.clone_from(&self.request.id);
        if !self.has_period() {
            return Some(result);
        }
        if result.ending != Ending::Cancelled {
            self.count_run(&result, now);
        }
        let is_last = self
            .request
            .laps
            .is_some_and(|runs| runs > 0 && self.runs.ended >= runs);
        let JobRuns {
            ended,
            failed,
            code,
            reason,
        } = &self.runs;
        result.laps_done = *ended;
        match result.ending {
            Ending::Cancelled => Some(result),
            _ if !is_last => None,
            _ if *failed == 0 => Some(result),
            _ => Some(TaskResult {
                ending: Ending::Failed,
                code: *code,
                reason: format!("{failed} of {ended} runs failed, the last because {reason}"),
                ..result
            }),
        }
    }

    fn count_run(&mut self, result: &TaskResult, now: RosTime) {
        self.runs.ended = self.runs.ended.saturating_add(1);
        if result.ending == Ending::Failed {
            self.runs.failed = self.runs.failed.saturating_add(1);
            self.runs.code = result.code;
            self.runs.reason = shortened(&result.reason, MAX_FIELD_CHARS);
        }
        // A run that was refused has not begun, and one that was restored began at a time that is not known.
        let began_at = Some(std::mem::take(&mut self.began_at))
            .filter(|&time| time != RosTime::ZERO)
            .unwrap_or(now);
        let due = Some(self.request.not_before)
            .filter(|&time| time != RosTime::ZERO)
            .unwrap_or(began_at);
        // The times that passed while the job waited are skipped, so it never runs several times to catch up.
        let periods = began_at.since(due).div_duration_f64(self.request.every).floor() + 1.0;
        self.request.not_before = due.shifted(periods * self.request.every.as_secs_f64());
        self.suspended = None;
        self.return_trip = ReturnTrip::None;
    }

    /// `running` is the progress of the job's run, if that is the mission.
    pub fn status(&self, running: Option<&TaskProgress>) -> JobStatus {
        let state = match &self.suspended {
            _ if running.is_some() || self.is_returning() => JobState::Running,
            Some(_) => JobState::Suspended,
            None => JobState::Waiting,
        };
        let laps_done = running.or(self.suspended.as_deref()).map_or(0, TaskProgress::laps_done);
        JobStatus {
            code: self.runs.code,
            reason: self.runs.reason.clone(),
            laps_done: if self.has_period() { self.runs.ended } else { laps_done },
            ..status_of(&self.request, state)
        }
    }

    /// `running` is as for [`Job::status`].
    pub fn saved(&self, running: Option<&TaskProgress>) -> SavedJob {
        SavedJob {
            request: self.request.clone(),
            runs: self.runs.clone(),
            progress: running.or(self.suspended.as_deref()).map(TaskProgress::saved),
            return_point: self.return_point.map(Into::into),
            accepted_at: self.accepted_at,
        }
    }
}

/// The status of the job of `request`, with no laps and no failure.
pub fn status_of(request: &JobRequest, state: JobState) -> JobStatus {
    JobStatus {
        id: request.id.clone(),
        task: shortened(&request.task, MAX_FIELD_CHARS),
        priority: request.priority,
        state,
        not_before: request.not_before,
        every: request.every,
        laps_done: 0,
        code: ErrorCode::None,
        reason: String::new(),
    }
}
