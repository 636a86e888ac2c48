//! The actions `~/execute_task` and `~/execute_job`, and the services that go with jobs and acts.

use std::time::Duration;

use r2r::ltl_nav::action::{ExecuteJob, ExecuteTask};
use r2r::ltl_nav::msg::{Progress, Status};
use r2r::ltl_nav::srv::CancelJob;
use r2r::std_srvs::srv::Trigger;
use r2r::{Node, ServiceRequest};

use crate::executor::{Ending, Executor, JobRequest, Refusal, TaskResult, Ticket};
use crate::ros::support::action_server::ActionServer;
use crate::ros::support::convert::{self, from_stamp, text};
use crate::ros::support::transport::{Inbox, respond, serve};
use crate::text::{EXCERPT_CHARS, printable, shortened};
use crate::time::{Clock, RosTime, SteadyTime};

pub struct RequestServers {
    tasks: ActionServer<ExecuteTask::Action, Ticket>,
    jobs: ActionServer<ExecuteJob::Action, Ticket>,
    cancel_job: Inbox<ServiceRequest<CancelJob::Service>>,
    /// The cancellations that have been made, and whose clients have not been told yet.
    unconfirmed_cancellations: Vec<ServiceRequest<CancelJob::Service>>,
    confirm: Inbox<ServiceRequest<Trigger::Service>>,
    decline: Inbox<ServiceRequest<Trigger::Service>>,
}

/// What [`RequestServers::drain`] has received.
pub struct ReceivedRequests {
    pub has_any: bool,
    /// Whether there was a goal of `~/execute_task`, or the cancellation of one.
    pub has_task_request: bool,
}

/// The lap limit that a goal's `repeat` asks for.
fn laps_of(repeat: i32) -> Result<Option<u32>, Refusal> {
    match u32::try_from(repeat) {
        Ok(laps) => Ok(Some(laps)),
        Err(_) if repeat == ExecuteTask::Goal::FOREVER as i32 => Ok(None),
        Err(_) => Err(Refusal::BadRepeat { given: repeat }),
    }
}

fn job_request(goal: &ExecuteJob::Goal) -> Result<JobRequest, Refusal> {
    let negative = |field| Refusal::NegativeTime { field };
    let seconds = u64::try_from(goal.every.sec).map_err(|_| negative("every"))?;
    let not_before = Some(from_stamp(&goal.not_before)).filter(|&time| time >= RosTime::ZERO);
    Ok(JobRequest {
        id: goal.id.clone(),
        task: goal.task.clone(),
        priority: goal.priority,
        laps: laps_of(goal.repeat)?,
        not_before: not_before.ok_or(negative("not_before"))?,
        every: Duration::new(seconds, goal.every.nanosec),
    })
}

impl RequestServers {
    pub fn new(node: &mut Node) -> r2r::Result<Self> {
        Ok(Self {
            tasks: ActionServer::new(node, "~/execute_task")?,
            jobs: ActionServer::new(node, "~/execute_job")?,
            cancel_job: serve(node, "~/cancel_job")?,
            unconfirmed_cancellations: Vec::new(),
            confirm: serve(node, "~/confirm")?,
            decline: serve(node, "~/decline")?,
        })
    }

    pub fn drain(&mut self, executor: &mut Executor, clock: Clock) -> ReceivedRequests {
        let tasks = self.tasks.drain(clock, |goal| match laps_of(goal.repeat) {
            Ok(laps) => executor.handle_task(&goal.task, laps),
            Err(refusal) => executor.handle_bad_task(&goal.task, "", refusal),
        });
        self.tasks.confirm_goals();
        let jobs = self.jobs.drain(clock, |goal| match job_request(&goal) {
            Ok(request) => executor.handle_job(request),
            Err(refusal) => executor.handle_bad_task(&goal.task, &goal.id, refusal),
        });
        for &ticket in tasks.cancelled.iter().chain(&jobs.cancelled) {
            executor.handle_cancel(Some(ticket));
        }
        let has_called = self.take_cancellations(executor) | self.take_confirmations(executor);
        ReceivedRequests {
            has_any: tasks.has_received || jobs.has_received || has_called,
            has_task_request: tasks.has_received,
        }
    }

    fn take_cancellations(&mut self, executor: &mut Executor) -> bool {
        let mut has_received = false;
        while let Some(request) = self.cancel_job.take() {
            has_received = true;
            if let Some(ticket) = executor.job_ticket(&request.message.id) {
                executor.handle_cancel(Some(ticket));
                self.unconfirmed_cancellations.push(request);
            } else {
                let id = printable(&shortened(&request.message.id, EXCERPT_CHARS));
                respond(
                    request,
                    CancelJob::Response {
                        success: false,
                        message: format!("no job `{id}` runs or waits"),
                    },
                );
            }
        }
        has_received
    }

    fn take_confirmations(&mut self, executor: &mut Executor) -> bool {
        let mut has_received = false;
        for (inbox, is_confirmed) in [(&mut self.decline, false), (&mut self.confirm, true)] {
            while let Some(request) = inbox.take() {
                has_received = true;
                let act = executor.handle_confirmation(is_confirmed);
                let success = act.is_some();
                let verb = if is_confirmed { "confirmed" } else { "declined" };
                let message = act.map_or("no act waits for a person".to_owned(), |act| format!("{act} is {verb}"));
                respond(request, Trigger::Response { success, message });
            }
        }
        has_received
    }

    /// Tells clients that their jobs are accepted or cancelled. Call this once a restart would not undo that.
    pub fn confirm_jobs(&mut self) {
        self.jobs.confirm_goals();
        for request in self.unconfirmed_cancellations.drain(..) {
            respond(
                request,
                CancelJob::Response {
                    success: true,
                    message: "cancelled".to_owned(),
                },
            );
        }
    }

    pub fn send_status(&self, ticket: Option<Ticket>, status: &Status) {
        self.tasks
            .send_feedback(ticket, || ExecuteTask::Feedback { status: status.clone() });
    }

    pub fn send_progress(&self, ticket: Option<Ticket>, progress: &Progress) {
        self.jobs.send_feedback(ticket, || ExecuteJob::Feedback {
            progress: progress.clone(),
        });
    }

    /// Ends the goals that have `ticket`, or all goals if `ticket` is `None`.
    pub fn end(&mut self, ticket: Option<Ticket>, result: &TaskResult, now: SteadyTime) {
        let success = result.ending == Ending::Succeeded;
        let of_task = ExecuteTask::Result {
            success,
            reason: text(&result.reason),
            laps_done: result.laps_done,
        };
        self.tasks.end(ticket, result.ending, &of_task, now);
        let of_job = ExecuteJob::Result {
            success,
            error_code: result.code as u16,
            reason: of_task.reason,
            stops: result.stops.iter().map(convert::stop).collect(),
            id: text(&result.job_id),
            laps_done: result.laps_done,
        };
        self.jobs.end(ticket, result.ending, &of_job, now);
    }
}
