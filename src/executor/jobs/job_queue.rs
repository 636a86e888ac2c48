//! The jobs that run or wait, whose turn it is, and those that have lately ended.

use std::cmp::Reverse;
use std::collections::VecDeque;

use super::job::{Job, status_of};
use super::saved::{EndedJob, JobRequest, SavedState};
use super::ticket::Ticket;
use crate::executor::mission::progress::TaskProgress;
use crate::executor::report::event::{JobState, JobStatus};
use crate::executor::report::reason::{EndReason, Refusal};
use crate::executor::report::stop::{Ending, TaskResult};
use crate::text::{MAX_FIELD_CHARS, MIB, shortened};
use crate::time::RosTime;

/// The limits on the jobs that have not ended. Every change writes them all to the state file.
pub const MAX_JOBS: usize = 200;
const MAX_TASKS_MIB: u64 = 1;
const MAX_ID_BYTES: usize = 128;
/// So many jobs are remembered after their end, and so many of their stops beside those of the newest.
pub const MAX_ENDED_JOBS: usize = 100;
const MAX_ENDED_STOPS: usize = 1000;

/// What a request with a known id gets.
pub enum KnownJob {
    Live(Ticket),
    Ended(TaskResult),
}

/// The ticket of the job whose run is the mission, and that run's progress.
pub type RunningJob<'a> = Option<(Ticket, &'a TaskProgress)>;

#[derive(Default)]
pub struct JobQueue {
    /// Oldest first, like `ended`.
    jobs: Vec<Job>,
    ended: VecDeque<EndedJob>,
    ids_issued: u64,
    /// Grows whenever a job may have changed.
    version: u64,
}

fn progress_of<'a>(job: &Job, running: RunningJob<'a>) -> Option<&'a TaskProgress> {
    running
        .filter(|&(ticket, _)| ticket == job.ticket)
        .map(|(_, progress)| progress)
}

/// Sorts the job that goes first before the others: by priority, then one that has begun, and then the oldest.
fn turn(job: &Job) -> impl Ord + use<> {
    (Reverse(job.request.priority), job.suspended.is_none(), job.ticket)
}

impl JobQueue {
    /// Notes that the jobs which came before the clock had a time were accepted `now`.
    pub fn set_time(&mut self, now: RosTime) {
        for job in self.jobs.iter_mut().filter(|job| job.accepted_at == RosTime::ZERO) {
            job.accepted_at = now;
        }
    }

    /// A job other than the one that is `running`, whose run fails at `now` for a deadline.
    pub fn late_job(&self, now: RosTime, running: Option<Ticket>) -> Option<(Ticket, EndReason)> {
        let mut waiting = self.jobs.iter().filter(|job| Some(job.ticket) != running);
        waiting.find_map(|job| Some((job.ticket, job.missed_deadline(now)?)))
    }

    pub fn restored(ended: Vec<EndedJob>, ids_issued: u64) -> Self {
        Self {
            ended: ended.into(),
            ids_issued,
            ..Self::default()
        }
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    pub fn count(&self) -> usize {
        self.jobs.len()
    }

    pub fn get(&self, ticket: Ticket) -> Option<&Job> {
        self.jobs.iter().find(|job| job.ticket == ticket)
    }

    pub fn get_mut(&mut self, ticket: Ticket) -> Option<&mut Job> {
        let job = self.jobs.iter_mut().find(|job| job.ticket == ticket)?;
        self.version += 1;
        Some(job)
    }

    /// The job whose return trip is under way. What is kept of that is neither saved nor shown.
    pub fn returning_mut(&mut self) -> Option<&mut Job> {
        self.jobs.iter_mut().find(|job| job.is_returning())
    }

    pub fn ticket_of(&self, id: &str) -> Option<Ticket> {
        self.jobs.iter().find(|job| job.request.id == id).map(|job| job.ticket)
    }

    /// The job whose turn it is, other than the one that is `running`.
    pub fn next(&self, now: RosTime, running: Option<Ticket>) -> Option<&Job> {
        let waiting = self
            .jobs
            .iter()
            .filter(|job| Some(job.ticket) != running && job.is_due(now));
        waiting.min_by_key(|job| turn(job))
    }

    /// The job that has the id of `request`, if any does. It is an error if the request names another task.
    pub fn find(&self, request: &JobRequest) -> Result<Option<KnownJob>, Refusal> {
        let live = self.jobs.iter().find(|job| job.request.id == request.id);
        let ended = self.ended.iter().find(|job| job.request.id == request.id);
        let (known, is_same_task) = match (live, ended) {
            (Some(job), _) => (KnownJob::Live(job.ticket), job.request.task == request.task),
            (_, Some(job)) => {
                let is_same_task = job.request.task == shortened(&request.task, MAX_FIELD_CHARS);
                (KnownJob::Ended(job.result.clone()), is_same_task)
            }
            (None, None) => return Ok(None),
        };
        if is_same_task || request.task.is_empty() {
            Ok(Some(known))
        } else {
            Err(Refusal::IdInUse { id: request.id.clone() })
        }
    }

    /// Refuses a new job that has a bad id, or that there is no room for.
    pub fn check(&self, request: &JobRequest) -> Result<(), Refusal> {
        if request.id.len() > MAX_ID_BYTES || request.id.contains(char::is_control) {
            return Err(Refusal::BadJobId { limit: MAX_ID_BYTES });
        }
        let bytes: usize = self.jobs.iter().map(|job| job.request.task.len()).sum();
        if self.jobs.len() >= MAX_JOBS || (bytes + request.task.len()) as u64 > MAX_TASKS_MIB * MIB {
            return Err(Refusal::QueueFull {
                jobs: MAX_JOBS,
                mebibytes: MAX_TASKS_MIB,
            });
        }
        Ok(())
    }

    /// A job without an id is given one.
    pub fn push(&mut self, mut job: Job) {
        while job.request.id.is_empty() || !matches!(self.find(&job.request), Ok(None)) {
            self.ids_issued += 1;
            job.request.id = format!("job-{}", self.ids_issued);
        }
        self.jobs.push(job);
        self.version += 1;
    }

    /// Ends the run of the job with this ticket. Returns the job's result, unless another run follows.
    pub fn end_run(&mut self, ticket: Ticket, result: TaskResult, now: RosTime) -> Option<TaskResult> {
        let result = self.get_mut(ticket)?.end_run(result, now)?;
        let job = self.jobs.extract_if(.., |job| job.ticket == ticket).next()?;
        self.remember(job.request, result.clone());
        Some(result)
    }

    pub fn remember(&mut self, mut request: JobRequest, mut result: TaskResult) {
        request.task = shortened(&request.task, MAX_FIELD_CHARS);
        result.reason = shortened(&result.reason, MAX_FIELD_CHARS);
        if self.ended.len() >= MAX_ENDED_JOBS {
            self.ended.pop_front();
        }
        let mut stops = 0;
        for earlier in self.ended.iter_mut().rev() {
            stops += earlier.result.stops.len();
            if stops > MAX_ENDED_STOPS {
                earlier.result.stops = Vec::new();
            }
        }
        self.ended.push_back(EndedJob { request, result });
        self.version += 1;
    }

    /// As `msg/Jobs.msg` lists them.
    pub fn statuses(&self, running: RunningJob, now: RosTime) -> Vec<JobStatus> {
        let mut live: Vec<&Job> = self.jobs.iter().collect();
        live.sort_by_key(|job| {
            let is_running = progress_of(job, running).is_some() || job.is_returning();
            (
                !is_running,
                (!job.is_due(now)).then_some(job.request.not_before),
                turn(job),
            )
        });
        let of_ended = |EndedJob { request, result }: &EndedJob| {
            let state = match result.ending {
                Ending::Succeeded => JobState::Succeeded,
                Ending::Failed => JobState::Failed,
                Ending::Cancelled | Ending::Preempted => JobState::Cancelled,
            };
            JobStatus {
                laps_done: result.laps_done,
                code: result.code,
                reason: result.reason.clone(),
                ..status_of(request, state)
            }
        };
        let live = live.into_iter().map(|job| job.status(progress_of(job, running)));
        live.chain(self.ended.iter().rev().map(of_ended)).collect()
    }

    /// The state to save, without a mission.
    pub fn saved(&self, running: RunningJob) -> SavedState {
        SavedState {
            jobs: self
                .jobs
                .iter()
                .map(|job| job.saved(progress_of(job, running)))
                .collect(),
            ended_jobs: self.ended.iter().cloned().collect(),
            ids_issued: self.ids_issued,
            ..SavedState::default()
        }
    }
}
