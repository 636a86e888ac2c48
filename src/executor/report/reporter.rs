//! Turns the state of the tasks into events, each only when it has changed.

use std::collections::VecDeque;

use super::action::ActionPublisher;
use super::event::{Event, Forecast, JobStatus, Phase, Progress, Status, dropped_clause};
use super::progress::{ProgressReporter, ProgressSubject};
use super::reason::Refusal;
use super::status::{StatusReporter, with_caveats, with_remark};
use super::stop::TaskResult;
use crate::executor::jobs::ticket::Ticket;
use crate::executor::mission::activity::Activity;
use crate::executor::mission::context::ExecutorContext;
use crate::executor::mission::running::Mission;
use crate::text::{MAX_FIELD_CHARS, printable, shortened};

#[derive(Default)]
pub struct Reporter {
    pub actions: ActionPublisher,
    pub status: StatusReporter,
    progress: ProgressReporter,
    jobs: Option<Vec<JobStatus>>,
    events: VecDeque<Event>,
}

impl Reporter {
    pub fn push(&mut self, event: Event) {
        self.events.push_back(event);
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub fn publish_action(&mut self, mission: &Mission, activity: &Activity, context: ExecutorContext) {
        let action = self
            .actions
            .poll_action(mission, activity, context.estimate.last_pose());
        self.events.extend(action.map(Event::Action));
    }

    pub fn publish_stop(&mut self, mission: &Mission, context: ExecutorContext) {
        let stop = self.actions.poll_stop(mission, context.estimate.last_pose());
        self.events.extend(stop.map(Event::Action));
    }

    /// Publishes the status and the progress of a task that runs or is pending. `forecast` is that of its plan.
    pub fn publish_task(
        &mut self,
        status: Status,
        subject: ProgressSubject,
        forecast: Option<&Forecast>,
        context: ExecutorContext,
    ) {
        let mut progress = self.progress.of_task(&status, subject);
        progress.notes = forecast.map_or(Vec::new(), |forecast| {
            [forecast.caveats(dropped_clause), forecast.hinges.clone()].concat()
        });
        // Without a route there is no forecast to say how near the deadline is.
        if forecast.is_none()
            && status.phase == Phase::Waiting
            && subject
                .progress
                .is_some_and(|it| it.monitor().pending_deadlines().next().is_some())
        {
            progress
                .notes
                .push("a deadline is at risk while the robot waits".to_owned());
        }
        self.publish(with_caveats(status, forecast), progress, context);
    }

    /// Publishes how the last task ended, while none runs or is pending.
    pub fn publish_idle(&mut self, is_paused: bool, context: ExecutorContext) {
        self.publish(self.status.without_task(is_paused), self.progress.conclusion(), context);
    }

    fn publish(&mut self, mut status: Status, mut progress: Progress, context: ExecutorContext) {
        let now = context.steady();
        // The status has room only for the start of a long notice.
        progress
            .notes
            .extend(self.status.current_notice(now).map(str::to_owned));
        let has_battery = context.map_store().spec().battery.is_some();
        let battery_fault = context
            .estimate
            .battery()
            .fault(context.config.battery_timeout)
            .filter(|_| has_battery);
        if let Some(fault) = battery_fault {
            progress.notes.push(fault.to_string());
            status.message = with_remark(&status.message, &fault.to_string());
        }
        self.events.extend(self.progress.publish(progress).map(Event::Progress));
        self.events.extend(
            self.status
                .publish(status, context.estimate.labels(), now)
                .map(Event::Status),
        );
    }

    pub fn has_published_jobs(&self) -> bool {
        self.jobs.is_some()
    }

    pub fn publish_jobs(&mut self, jobs: Vec<JobStatus>) {
        if self.jobs.as_ref() != Some(&jobs) {
            self.events.push_back(Event::Jobs(self.jobs.insert(jobs).clone()));
        }
    }

    /// Publishes how the task with this ticket has ended, before the status of a pending task can hide that.
    pub fn publish_end(
        &mut self,
        ticket: Ticket,
        task: &str,
        status: Status,
        result: &TaskResult,
        context: ExecutorContext,
    ) {
        let progress = self.progress.conclude(ticket, task, result);
        self.publish(status, progress, context);
        self.push(Event::Route(None));
    }

    /// Reports a task that was refused with `result`. If it `is_alone`, it is shown as having failed.
    pub fn handle_refusal(
        &mut self,
        ticket: Ticket,
        task: &str,
        refusal: &Refusal,
        result: &TaskResult,
        is_alone: bool,
        context: ExecutorContext,
    ) {
        self.status.handle_refusal(task, refusal, context.steady());
        if is_alone {
            self.status.conclude_with_refusal(ticket);
            self.progress
                .conclude(ticket, &printable(&shortened(task, MAX_FIELD_CHARS)), result);
        }
    }
}
