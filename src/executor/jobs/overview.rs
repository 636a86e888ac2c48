//! What is published and saved of the tasks and the jobs. It is derived from them, and changes none.

use super::act_runner::Attempt;
use super::job_queue::{JobQueue, RunningJob};
use super::queue::{PendingTask, TaskQueue};
use super::saved::SavedState;
use super::ticket::Ticket;
use super::trips::TripManager;
use crate::executor::mission::activity::{Activity, Pause};
use crate::executor::mission::context::ExecutorContext;
use crate::executor::mission::running::Mission;
use crate::executor::report::event::Event;
use crate::executor::report::progress::ProgressSubject;
use crate::executor::report::reporter::Reporter;
use crate::executor::report::status;
use crate::time::RosTime;

/// Differs whenever the content of the state file does.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct SavedVersion {
    mission: Option<(Ticket, u64)>,
    pending: Option<Ticket>,
    jobs: u64,
    /// Of the counts of the doors, and of the battery.
    learnt: u64,
}

pub struct TaskOverview<'a> {
    pub queue: &'a TaskQueue,
    pub jobs: &'a JobQueue,
    pub mission: Option<&'a Mission>,
    /// Whether the mission is neither a job's nor a trip.
    pub has_task_mission: bool,
    pub trips: &'a TripManager,
    pub attempt: Option<&'a Attempt>,
    pub pause_of_jobs: Option<Pause>,
    pub is_paused: bool,
    pub now: RosTime,
}

impl TaskOverview<'_> {
    fn running_job(&self) -> RunningJob<'_> {
        let mission = self.mission?;
        let job = self.jobs.get(mission.ticket()).filter(|job| !job.is_returning())?;
        Some((job.ticket, mission.progress()))
    }

    /// Publishes the action, the status and the progress of the task that runs, or else of the one that is next.
    pub fn publish(&self, activity: Option<&Activity>, reporter: &mut Reporter, context: ExecutorContext) {
        let next_job = || self.jobs.next(self.now, None).filter(|_| self.queue.newest().is_none());
        let shown = self.mission.filter(|_| !self.trips.holds_work());
        let job = shown.map_or_else(next_job, |mission| self.jobs.get(mission.ticket()));
        let of_task = self.queue.newest().and_then(|pending| pending.suspended.as_deref());
        let mut subject = ProgressSubject {
            job_id: job.map_or("", |job| &job.request.id),
            progress: job.and_then(|job| job.suspended.as_deref()).or(of_task),
            attempt: self.attempt,
        };
        let running = self.mission.zip(activity).map(|(mission, activity)| {
            reporter.publish_action(mission, activity, context);
            (mission, status::of_activity(mission, activity, context))
        });
        let held = match (self.queue.newest(), job) {
            _ if shown.is_some() => None,
            (Some(pending), _) => Some(status::of_pending(
                pending.ticket,
                pending.formula.text(),
                self.pause_of_jobs.filter(|_| of_task.is_some()),
                context,
            )),
            (None, job) => {
                job.map(|job| status::of_pending(job.ticket, &job.request.task, self.pause_of_jobs, context))
            }
        };
        let mut forecast = None;
        let status = match (running, held.map(|held| status::with_progress(held, subject.progress))) {
            (trip, Some(held)) if self.trips.holds_work() => {
                status::of_charging(held, trip.map(|(_, status)| status), self.trips.message(context))
            }
            (Some((mission, status)), _) => match job.filter(|job| job.is_returning()) {
                Some(job) => status::of_return_trip(status, &job.request.task, subject.progress),
                None => {
                    (subject.progress, forecast) = (Some(mission.progress()), mission.plan_manager().forecast());
                    status
                }
            },
            (None, Some(held)) => held,
            (None, None) => return reporter.publish_idle(self.is_paused, context),
        };
        reporter.publish_task(status, subject, forecast, context);
    }

    pub fn version(&self, pending: Option<&PendingTask>, context: ExecutorContext) -> SavedVersion {
        SavedVersion {
            learnt: context.estimate.doors().version() + context.estimate.battery().version(),
            mission: self
                .mission
                .map(|mission| (mission.ticket(), mission.progress().saved_version())),
            pending: pending.map(|pending| pending.ticket),
            jobs: self.jobs.version(),
        }
    }

    /// Publishes the state to save and the list of jobs, if they have changed since `saved_version`.
    pub fn save(&self, saved_version: &mut SavedVersion, reporter: &mut Reporter, context: ExecutorContext) {
        // A pending task that can be planned will be a mission or refused in a moment, and is not worth the write.
        let is_worth_saving = context.estimate.missing_input().is_some() || saved_version.pending.is_some();
        let pending = self
            .queue
            .newest()
            .filter(|_| (is_worth_saving || self.trips.holds_work()) && !self.has_task_mission);
        let version = self.version(pending, context);
        let has_changed = std::mem::replace(saved_version, version) != version;
        if has_changed {
            let running = self
                .mission
                .filter(|_| self.has_task_mission)
                .map(|mission| mission.progress().saved());
            reporter.push(Event::Save(Box::new(SavedState {
                mission: running.or(pending.map(PendingTask::saved)),
                doors: context.estimate.doors().counts().clone(),
                battery: context
                    .estimate
                    .battery_model()
                    .map(|_| context.estimate.battery().learnt()),
                ..self.jobs.saved(self.running_job())
            })));
        }
        if has_changed || !reporter.has_published_jobs() {
            reporter.publish_jobs(self.jobs.statuses(self.running_job(), self.now));
        }
    }
}
