//! The progress: what a task has done, what is next, and what the robot waits for.

use std::sync::Arc;

use super::event::{Phase, Progress, Status};
use super::stop::{Stop, TaskResult};
use crate::executor::jobs::act_runner::Attempt;
use crate::executor::jobs::ticket::Ticket;
use crate::executor::mission::progress::TaskProgress;

/// The task that the progress is about.
#[derive(Clone, Copy, Default)]
pub struct ProgressSubject<'a> {
    pub job_id: &'a str,
    /// `None` until it has begun.
    pub progress: Option<&'a TaskProgress>,
    pub attempt: Option<&'a Attempt>,
}

#[derive(Default)]
pub struct ProgressReporter {
    /// The progress with which the last task ended.
    conclusion: Progress,
    /// The stops that were listed last, with the ticket and the version that they are of.
    stops: Option<(Option<Ticket>, u64, Arc<[Stop]>)>,
    published: Option<Progress>,
}

/// What a task with this `status` waits for. It is empty while the robot drives.
fn awaited(status: &Status) -> String {
    match status.phase {
        Phase::Paused => "`resume`".to_owned(),
        Phase::Planning => "a plan".to_owned(),
        Phase::Waiting => status
            .message
            .strip_prefix("waiting for ")
            .unwrap_or(&status.message)
            .to_owned(),
        Phase::Idle | Phase::Executing | Phase::Succeeded | Phase::Failed => String::new(),
    }
}

impl ProgressReporter {
    /// The progress of a task that has this `status`, without its notes.
    pub fn of_task(&mut self, status: &Status, subject: ProgressSubject) -> Progress {
        let own_attempt = subject.attempt.filter(|attempt| Some(attempt.ticket) == status.ticket);
        Progress {
            ticket: status.ticket,
            job_id: subject.job_id.to_owned(),
            task: status.task.clone(),
            act: own_attempt.map_or(String::new(), |attempt| attempt.act.name.clone()),
            attempt: own_attempt.map_or(0, |attempt| attempt.call.attempt),
            waiting_for: subject
                .attempt
                .filter(|_| status.phase != Phase::Paused)
                .map_or_else(|| awaited(status), Attempt::awaited),
            stops: subject
                .progress
                .map(|progress| self.stops_of(status.ticket, progress))
                .unwrap_or_default(),
            ..Progress::default()
        }
    }

    /// This is asked for with each pose, and a task may have thousands of stops, so they are listed only on a change.
    fn stops_of(&mut self, ticket: Option<Ticket>, progress: &TaskProgress) -> Arc<[Stop]> {
        let version = progress.stops_version();
        self.stops.take_if(|(of, at, _)| (*of, *at) != (ticket, version));
        self.stops
            .get_or_insert_with(|| (ticket, version, progress.stops().into()))
            .2
            .clone()
    }

    /// Keeps and returns the progress with which `task` has ended.
    pub fn conclude(&mut self, ticket: Ticket, task: &str, result: &TaskResult) -> Progress {
        self.stops = None;
        self.conclusion = Progress {
            ticket: Some(ticket),
            job_id: result.job_id.clone(),
            task: task.to_owned(),
            code: result.code,
            reason: result.reason.clone(),
            stops: result.stops.as_slice().into(),
            ..Progress::default()
        };
        self.conclusion.clone()
    }

    pub fn conclusion(&self) -> Progress {
        self.conclusion.clone()
    }

    /// Returns `progress` if it differs from the last one.
    pub fn publish(&mut self, progress: Progress) -> Option<Progress> {
        let is_new = self.published.as_ref() != Some(&progress);
        is_new.then(|| self.published.insert(progress).clone())
    }
}
