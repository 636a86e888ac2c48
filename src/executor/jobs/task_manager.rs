//! The pending tasks, the jobs and the running mission, from submission to their end. Each ends exactly once.
//!
//! A task that is no job goes before every job, and the newest such task before all older ones. Whatever is next is
//! planned while the mission goes on, and takes its place only once it has a plan.

use std::sync::Arc;
use std::time::Duration;

use super::act_runner::{ActRunner, Attempt, StopCause};
use super::job::{Job, ReturnTrip};
use super::job_queue::{JobQueue, KnownJob};
use super::mission_acts::{conclude_door_act, conclude_task_act, door_of, due_door_act};
use super::overview::{SavedVersion, TaskOverview};
use super::queue::{PendingEvaluation, PendingTask, TaskQueue};
use super::saved::{JobRequest, LapLimit, SavedJob, SavedState};
use super::ticket::{Ticket, TicketCounter};
use super::trips::TripManager;
use crate::executor::config::ExecutorConfig;
use crate::executor::environment::state_estimate::Movement;
use crate::executor::follow::follower::FollowerEvent;
use crate::executor::mission::activity::{Activity, Pause};
use crate::executor::mission::context::ExecutorContext;
use crate::executor::mission::plan_manager::PlanAttempt;
use crate::executor::mission::progress::TaskProgress;
use crate::executor::mission::running::{CellEntry, Mission, StepInput};
use crate::executor::mission::supervisor::{ProgressVerdict, advance_activity, check_progress};
use crate::executor::mission::timers::TimerIncrements;
use crate::executor::planning::pace::PaceEstimator;
use crate::executor::planning::work::{BlockedTask, RouteForecast, StartRequest};
use crate::executor::report::action::ActionPublisher;
use crate::executor::report::event::{Event, Forecast, dropped_clause};
use crate::executor::report::reason::{EndReason, Refusal};
use crate::executor::report::reporter::Reporter;
use crate::executor::report::stop::{Ending, TaskResult};
use crate::planner::{ExecutablePlan, OptionCounts, ProductState};
use crate::task::{Formula, Task};
use crate::text::printable;
use crate::time::RosTime;
use crate::world::{Cell, Point, World};

#[derive(Default)]
pub struct TaskManager {
    tickets: TicketCounter,
    queue: TaskQueue,
    jobs: JobQueue,
    /// That of a task, of a job's run, of a job's return trip, or of a trip to the charger, which has a ticket of its own.
    mission: Option<Mission>,
    acts: ActRunner,
    trips: TripManager,
    /// The mission's task, or that of the last one.
    last_task: Option<Arc<Task>>,
    pause: Option<Pause>,
    /// Whether the node's lifecycle holds everything.
    is_inactive: bool,
    /// The time at which jobs are due or not.
    now: RosTime,
    pace: PaceEstimator,
    reporter: Reporter,
    saved_version: SavedVersion,
}

impl TaskManager {
    pub fn queue(&self) -> &TaskQueue {
        &self.queue
    }

    pub fn mission(&self) -> Option<&Mission> {
        self.mission.as_ref()
    }

    pub fn last_task(&self) -> Option<&Arc<Task>> {
        self.last_task.as_ref()
    }

    pub fn action_publisher(&self) -> &ActionPublisher {
        &self.reporter.actions
    }

    pub fn pace(&self) -> &PaceEstimator {
        &self.pace
    }

    pub fn handle_new_limits(&mut self) {
        self.pace.discard_last_forecast();
    }

    pub fn acts_mut(&mut self) -> &mut ActRunner {
        &mut self.acts
    }

    /// The formulas of the mission and of the pending tasks, oldest first, without those of jobs.
    pub fn task_formulas(&self) -> impl Iterator<Item = &Formula> {
        let running = self.task_mission().map(|mission| mission.task().formula());
        running.into_iter().chain(self.queue.formulas())
    }

    /// The formulas of the mission, of the pending tasks, and of the job that is being planned.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let running = self.mission.iter().map(|mission| mission.task().formula());
        running
            .chain(self.queue.formulas())
            .chain(self.next_job().map(Job::formula_to_plan))
    }

    /// The formulas that a worker may be asked to plan next.
    pub fn formulas_to_plan(&self) -> impl Iterator<Item = &Formula> + Clone {
        let running = self.mission.as_ref().map(|mission| mission.task().formula());
        let newest = self.queue.newest().map(|pending| &pending.formula);
        let evaluated = self.queue.next_evaluation().map(|evaluation| &evaluation.formula);
        [
            running,
            newest,
            self.next_job().map(Job::formula_to_plan),
            self.trips.due_trip().map(|(_, formula)| formula),
            evaluated,
        ]
        .into_iter()
        .flatten()
    }

    /// The mission, unless it is a job's or a trip to the charger.
    fn task_mission(&self) -> Option<&Mission> {
        self.mission
            .as_ref()
            .filter(|mission| self.mission_job().is_none() && !self.trips.is_trip(mission.ticket()))
    }

    fn mission_job(&self) -> Option<&Job> {
        self.jobs.get(self.mission.as_ref()?.ticket())
    }

    /// The job that is to be planned now, to become the mission.
    fn next_job(&self) -> Option<&Job> {
        if self.pause_of_jobs().is_some() || self.trips.holds_work() || self.task_formulas().next().is_some() {
            return None;
        }
        let running = self.mission_job();
        let next = self.jobs.next(self.now, running.map(|job| job.ticket));
        let outranks = |next: &&Job| running.is_none_or(|running| next.request.priority > running.request.priority);
        let next = next.filter(outranks).or(running.filter(|job| job.is_retry_due()));
        // The outcome of its own act may yet change what the job has left to do.
        next.filter(|job| self.acts.attempt().is_none_or(|attempt| attempt.ticket != job.ticket))
    }

    /// The ticket of the task, the job or the trip to the charger that is to be planned now.
    pub fn next_to_start(&self) -> Option<Ticket> {
        let trip = self.trips.due_trip().map(|(ticket, _)| ticket);
        let newest = self
            .queue
            .newest()
            .filter(|_| !self.trips.holds_work())
            .map(|pending| pending.ticket);
        trip.or(newest).or_else(|| self.next_job().map(|job| job.ticket))
    }

    /// The request for [`TaskManager::next_to_start`], without any recent maps.
    pub fn start_request(&self) -> Option<StartRequest> {
        let request = |formula: &Formula, start_time, progress: Option<&TaskProgress>| StartRequest {
            formula: formula.clone(),
            start_time,
            is_charging_trip: false,
            monitor: progress.map(|progress| progress.monitor().clone()),
            return_point: None,
            recent_maps: Vec::new(),
        };
        if let Some((_, formula)) = self.trips.due_trip() {
            return Some(StartRequest {
                is_charging_trip: true,
                ..request(formula, self.now, None)
            });
        }
        if let Some(pending) = self.queue.newest() {
            return Some(request(
                &pending.formula,
                pending.start_time(self.now),
                pending.suspended.as_deref(),
            ));
        }
        Some(match self.next_job()? {
            job if job.is_return_due() => request(job.formula_to_plan(), self.now, None),
            job => StartRequest {
                return_point: job.return_point,
                ..request(&job.formula, job.start_time(), job.suspended.as_deref())
            },
        })
    }

    /// The pause that holds the mission. That after a restart holds only what was restored, and all jobs.
    fn pause(&self) -> Option<Pause> {
        let is_new_task = self
            .task_mission()
            .is_some_and(|mission| !mission.progress().is_restored());
        self.pause_of_jobs()
            .filter(|&pause| pause != Pause::AfterRestart || !is_new_task)
    }

    fn pause_of_jobs(&self) -> Option<Pause> {
        self.is_inactive.then_some(Pause::Inactive).or(self.pause)
    }

    /// Whether there is something to run or to plan, and no pause.
    pub fn is_active(&self) -> bool {
        self.pause().is_none() && self.formulas().next().is_some()
    }

    pub fn activity(&self, context: ExecutorContext) -> Option<Activity> {
        Some(context.activity(
            self.mission.as_ref()?,
            self.pause(),
            self.acts.attempt().map(Attempt::status),
        ))
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.reporter.poll_event()
    }

    pub fn notice(&mut self, text: &str, context: ExecutorContext) {
        self.reporter.status.notice(text, context.steady());
    }

    pub fn withdraw_notice(&mut self, start: &str) {
        self.reporter.status.withdraw_notice(start);
    }

    /// The mission, unless another task has taken the place of the one with this ticket.
    fn mission_of(&mut self, ticket: Ticket) -> Option<&mut Mission> {
        self.mission.as_mut().filter(|mission| mission.ticket() == ticket)
    }

    // Requests.

    pub fn submit(&mut self, text: &str, laps: LapLimit, context: ExecutorContext) -> Ticket {
        let formula = match context.map_store().parse(text, &context.config.always) {
            Ok(formula) => formula,
            Err(error) => return self.submit_refused(text, "", error.into(), context),
        };
        let ticket = self.tickets.issue();
        let laps = laps_of(&formula, laps);
        if let Some(oldest) = self.queue.push(PendingTask {
            ticket,
            formula,
            laps,
            accepted_at: context.now(),
            suspended: None,
        }) {
            self.end_pending(oldest, &EndReason::Preempted);
        }
        self.reporter.status.clear_refusal();
        ticket
    }

    /// A request with the id of a job that has not ended gets that job's ticket.
    pub fn submit_job(&mut self, request: JobRequest, context: ExecutorContext) -> Ticket {
        let (text, id) = (request.task.clone(), request.id.clone());
        self.queue_job(request, context)
            .unwrap_or_else(|refusal| self.submit_refused(&text, &id, refusal, context))
    }

    fn queue_job(&mut self, request: JobRequest, context: ExecutorContext) -> Result<Ticket, Refusal> {
        let ticket = match self.jobs.find(&request)? {
            Some(KnownJob::Live(ticket)) => return Ok(ticket),
            Some(KnownJob::Ended(result)) => {
                let ticket = self.tickets.issue();
                self.reporter.push(Event::Ended(ticket, result));
                return Ok(ticket);
            }
            None => self.tickets.issue(),
        };
        self.jobs.check(&request)?;
        let formula = context.map_store().parse(&request.task, &context.config.always)?;
        self.jobs
            .push(Job::new(ticket, request, formula, context.estimate.last_position()));
        self.reporter.status.clear_refusal();
        Ok(ticket)
    }

    /// Issues a ticket for a task, or for the job `job_id`, and refuses it at once.
    pub fn submit_refused(&mut self, text: &str, job_id: &str, refusal: Refusal, context: ExecutorContext) -> Ticket {
        let ticket = self.tickets.issue();
        let result = self.report_refusal(ticket, text, job_id, refusal, context);
        self.reporter.push(Event::Ended(ticket, result));
        ticket
    }

    pub fn submit_evaluation(&mut self, text: &str, start: Option<Point>, context: ExecutorContext) -> Ticket {
        let ticket = self.tickets.issue();
        if let Err(refusal) = self.queue_evaluation(ticket, text, start, context) {
            self.answer_evaluation(ticket, Err(refusal));
        }
        ticket
    }

    fn queue_evaluation(
        &mut self,
        ticket: Ticket,
        text: &str,
        start: Option<Point>,
        context: ExecutorContext,
    ) -> Result<(), Refusal> {
        let formula = context.map_store().parse(text, &context.config.always)?;
        if context.map_store().map().is_none() && !context.map_store().map_queue().is_busy() {
            return Err(Refusal::NoMap);
        }
        if !context.estimate.has_pose() && start.is_none() {
            return Err(Refusal::NoPose);
        }
        self.queue.push_evaluation(PendingEvaluation { start, ticket, formula })
    }

    pub fn job_ticket(&self, id: &str) -> Option<Ticket> {
        self.jobs.ticket_of(id)
    }

    pub fn cancel(&mut self, ticket: Ticket, context: ExecutorContext) {
        if let Some(pending) = self.queue.remove(ticket) {
            self.end_pending(pending, &EndReason::Cancelled);
        } else if self.mission_of(ticket).is_some() {
            self.end_mission(&EndReason::Cancelled, context);
        } else {
            self.end_waiting_job(ticket, &EndReason::Cancelled);
        }
    }

    /// Cancels the mission and the pending tasks. Jobs that wait must not set off at that, so they get a pause.
    pub fn cancel_all(&mut self, context: ExecutorContext) {
        for pending in self.queue.remove_all() {
            self.end_pending(pending, &EndReason::Cancelled);
        }
        self.reporter.status.clear_conclusion();
        self.end_mission(&EndReason::Cancelled, context);
        self.trips.stop(true);
        if self.jobs.count() > 0 {
            self.set_paused(true);
        }
    }

    pub fn set_paused(&mut self, paused: bool) {
        self.pause = paused.then_some(Pause::Requested);
        if paused {
            self.acts.pause();
        }
    }

    pub fn set_inactive(&mut self, is_inactive: bool) {
        self.is_inactive = is_inactive;
        if is_inactive {
            self.acts.pause();
        }
    }

    pub fn restore(&mut self, saved: SavedState, context: ExecutorContext) {
        debug_assert!(
            self.formulas().next().is_none(),
            "a restored mission would take a task's place unseen"
        );
        self.jobs = JobQueue::restored(saved.ended_jobs, saved.ids_issued);
        for job in saved.jobs {
            let request = job.request.clone();
            if let Err(refusal) = self.restore_job(job, context) {
                self.notice(
                    &format!("the saved job `{}` was refused: {refusal}", request.id),
                    context,
                );
                let result = EndReason::Refused(refusal).result(0, Vec::new());
                self.jobs.remember(
                    request.clone(),
                    TaskResult {
                        job_id: request.id,
                        ..result
                    },
                );
            }
        }
        match saved
            .mission
            .map(|it| TaskProgress::restored(it, &context.config.always, context.map_store().spec()))
        {
            Some(Ok(progress)) => {
                self.mission = Some(Mission::new(
                    self.tickets.issue(),
                    progress,
                    Some(OptionCounts::default()),
                ))
            }
            Some(Err(cause)) => self.notice(&format!("the saved task was refused: {cause}"), context),
            None => {}
        }
        self.pause = Some(Pause::AfterRestart);
        self.saved_version = self.overview().0.version(None, context);
    }

    /// The job's names are checked when it is planned, since its regions may be still to come.
    fn restore_job(&mut self, saved: SavedJob, context: ExecutorContext) -> Result<(), Refusal> {
        let (rule, spec) = (&context.config.always, context.map_store().spec());
        let formula = spec.bind(Formula::parse_with_rule(&saved.request.task, rule)?);
        let progress = saved
            .progress
            .map(|it| TaskProgress::restored(it, rule, spec))
            .transpose()?;
        self.jobs.push(Job {
            runs: saved.runs,
            accepted_at: saved.accepted_at,
            suspended: progress.map(Box::new),
            ..Job::new(
                self.tickets.issue(),
                saved.request,
                formula,
                saved.return_point.map(Into::into),
            )
        });
        Ok(())
    }

    // The worker's results.

    /// A pending task or a job has a plan, and becomes the mission. Returns `false` if its turn has passed meanwhile.
    pub fn start_mission(&mut self, ticket: Ticket, plan: ExecutablePlan, context: ExecutorContext) -> bool {
        let has_begun = self.promote_to_mission(ticket, plan.whole_task().clone(), plan.option_counts(), context);
        if let Some(mission) = self.mission_of(ticket).filter(|_| has_begun) {
            mission.handle_plan(plan);
        }
        has_begun
    }

    /// The same for one that has no plan, but becomes the mission to wait for its route to open.
    pub fn start_blocked_mission(&mut self, ticket: Ticket, blocked: BlockedTask, context: ExecutorContext) -> bool {
        let has_begun = self.promote_to_mission(ticket, blocked.task, Some(OptionCounts::default()), context);
        if let Some(mission) = self.mission_of(ticket).filter(|_| has_begun) {
            mission.plan_manager_mut().set_route_blockage(blocked.route_blockage);
        }
        has_begun
    }

    fn promote_to_mission(
        &mut self,
        ticket: Ticket,
        task: Arc<Task>,
        options: Option<OptionCounts>,
        context: ExecutorContext,
    ) -> bool {
        let Some(progress) = self
            .promote_task(ticket, &task, context)
            .or_else(|| self.promote_job(ticket, &task, context))
            .or_else(|| self.promote_trip(ticket, &task))
        else {
            return false;
        };
        if context.map_store().spec().battery.is_some() && !self.trips.is_trip(ticket) {
            self.trips.handle_task_begun(task.formula());
        }
        let text = printable(task.text());
        self.reporter.push(Event::Begun(match options {
            Some(OptionCounts { solved, reused }) => format!("task: {text} ({solved} options solved, {reused} reused)"),
            None => format!("task: {text}"),
        }));
        for warning in task.warnings() {
            self.notice(&warning, context);
        }
        self.reporter.status.clear_conclusion();
        self.reporter.actions.handle_new_mission();
        self.last_task = Some(task);
        self.mission = Some(Mission::new(ticket, progress, options));
        self.reread_labels(context);
        true
    }

    /// The pending task takes the place of the mission and of all older pending tasks.
    fn promote_task(&mut self, ticket: Ticket, task: &Arc<Task>, context: ExecutorContext) -> Option<TaskProgress> {
        let promotion = (!self.trips.holds_work()).then(|| self.queue.promote(ticket))??;
        for pending in promotion.superseded {
            self.end_pending(pending, &EndReason::Preempted);
        }
        self.suspend_job(context);
        self.end_mission(&EndReason::Preempted, context);
        let (start, PendingTask { laps, suspended, .. }) =
            (promotion.promoted.start_time(self.now), promotion.promoted);
        Some(suspended.map_or_else(|| TaskProgress::new(task.clone(), laps, start), |progress| *progress))
    }

    fn promote_trip(&mut self, ticket: Ticket, task: &Arc<Task>) -> Option<TaskProgress> {
        self.trips.due_trip().filter(|&(own, _)| own == ticket)?;
        self.trips.handle_trip_begun(ticket);
        Some(TaskProgress::new(task.clone(), Some(1), self.now))
    }

    /// The job suspends the one that runs. Returns the progress of its run, or of its return trip if that is due.
    fn promote_job(&mut self, ticket: Ticket, task: &Arc<Task>, context: ExecutorContext) -> Option<TaskProgress> {
        self.next_job().filter(|job| job.ticket == ticket)?;
        self.suspend_job(context);
        // What is left can only be an idle robot's trip to the charger.
        self.end_mission(&EndReason::Preempted, context);
        let job = self.jobs.get_mut(ticket)?;
        if job.is_return_due() {
            job.begin_return_trip(context.estimate.labels());
            return Some(TaskProgress::new(task.clone(), Some(1), self.now));
        }
        log::info!("job: {}", job.request.id);
        if job.suspended.is_none() {
            job.began_at = self.now;
        }
        Some(match job.suspended.take() {
            Some(progress) => *progress,
            None => TaskProgress::new(task.clone(), laps_of(task.formula(), job.laps()), job.start_time()),
        })
    }

    /// If the mission is a job's, the job waits again with its progress.
    fn suspend_job(&mut self, context: ExecutorContext) {
        let Some(job) = self
            .mission
            .as_ref()
            .and_then(|mission| self.jobs.get_mut(mission.ticket()))
        else {
            return;
        };
        let Some(mut progress) = self.mission.take().map(Mission::into_progress) else {
            return;
        };
        if matches!(std::mem::take(&mut job.return_trip), ReturnTrip::UnderWay { .. }) {
            return;
        }
        log::info!("the job `{}` is suspended", job.request.id);
        progress.forget_labels();
        job.suspended = Some(Box::new(progress));
        job.return_point = context.estimate.last_position();
        if self.acts.attempt().is_some_and(|attempt| attempt.ticket == job.ticket) {
            self.acts.stop(StopCause::Suspension);
        }
    }

    /// The job with this ticket cannot go on from where the robot is, so the robot first drives back.
    pub fn handle_displaced(&mut self, ticket: Ticket, context: ExecutorContext) {
        if let Some(job) = self.jobs.get_mut(ticket) {
            job.handle_displaced(|text| context.map_store().parse(text, &context.config.always).ok());
        }
    }

    /// Takes a forecast. It comes with a new plan, unless it was made `from` a state of the present one.
    pub fn adopt_forecast(
        &mut self,
        ticket: Ticket,
        from: Option<ProductState>,
        news: RouteForecast,
        context: ExecutorContext,
    ) {
        let RouteForecast {
            route,
            forecast,
            schedule,
            charging,
            ..
        } = news;
        let Some(mission) = self.mission.as_mut().filter(|mission| mission.ticket() == ticket) else {
            return;
        };
        if let Some(from) = from {
            mission.plan_manager_mut().stamp_forecast(from, context.steady());
            self.pace.handle_forecast(forecast.unpaced_time);
        } else {
            mission.handle_plan(route.plan.clone());
            self.pace.discard_last_forecast();
        }
        mission.handle_forecast(&route, forecast, &schedule, context.now());
        let (is_current, version) = (
            mission.cursor().plan.is_some() && mission.cursor().state == route.state,
            mission.progress().monitor().version(),
        );
        self.reporter.push(Event::Route(Some(route)));
        match charging.filter(|_| is_current && !self.trips.is_trip(ticket)) {
            Some(Ok(need)) => self.trips.handle_need(ticket, version, need, context),
            Some(Err(error)) => self.fail_or_drop_goals(&EndReason::Refused(error.into()), context),
            None => {}
        }
        self.check_route(context);
    }

    pub fn adopt_world(&mut self, world: Arc<World>, context: ExecutorContext) {
        self.reporter.push(Event::World(world));
        self.reread_labels(context);
        self.check_route(context);
    }

    fn check_route(&mut self, context: ExecutorContext) {
        if let (Some(mission), Some(location)) = (&mut self.mission, context.estimate.location()) {
            mission
                .plan_manager_mut()
                .check_route(location, context.estimate.clock().ros);
        }
    }

    /// Obstacles that are out of view have been forgotten, so a route that is found may still be blocked.
    pub fn handle_obstacles_forgotten(&mut self) {
        if let Some(mission) = &mut self.mission {
            mission
                .plan_manager_mut()
                .blocked_wait_mut()
                .handle_obstacles_forgotten();
        }
    }

    /// Planning for the mission has run to its end, with a plan or with a refusal.
    pub fn finish_plan_attempt(
        &mut self,
        ticket: Ticket,
        attempt: Option<PlanAttempt>,
        refusal: Option<Refusal>,
        context: ExecutorContext,
    ) {
        let Some(mission) = self.mission_of(ticket) else { return };
        mission.plan_manager_mut().set_last_attempt(attempt);
        let Some(refusal) = refusal else { return };
        // No way that opens would undo the failure, so the robot does not wait for one.
        if let Some(failed) = mission.unresolved_failure().cloned() {
            return self.end_mission(&EndReason::ActFailed(failed), context);
        }
        mission.plan_manager_mut().handle_refusal(refusal);
        self.reporter.push(Event::Route(None));
    }

    /// A pending task, or a job whose turn has come, has no plan.
    pub fn refuse_pending(&mut self, ticket: Ticket, refusal: Refusal, context: ExecutorContext) {
        if self.trips.is_trip(ticket) {
            return self.trips.handle_failure(refusal.to_string(), self.now);
        }
        if let Some(pending) = self.queue.remove(ticket) {
            let result = self.report_refusal(ticket, pending.formula.text(), "", refusal, context);
            return self.reporter.push(Event::Ended(ticket, result));
        }
        let Some(job) = self.next_job().filter(|job| job.ticket == ticket) else {
            return;
        };
        let JobRequest { id, task, .. } = job.request.clone();
        if job.is_returning() {
            self.end_mission(&EndReason::Refused(refusal), context);
        } else if let Some(job) = self.jobs.get_mut(ticket).filter(|job| job.is_return_due()) {
            job.end_return_trip();
        } else {
            self.end_waiting_job(ticket, &EndReason::Refused(refusal.clone()));
            self.report_refusal(ticket, &task, &id, refusal, context);
        }
    }

    pub fn answer_evaluation(&mut self, ticket: Ticket, answer: Result<Forecast, Refusal>) {
        self.queue.remove_evaluation(ticket);
        self.reporter
            .push(Event::Evaluated(ticket, answer.map_err(|refusal| refusal.to_string())));
    }

    // The robot's steps, and time.

    /// Reads the labels of each cell that the robot has driven through, or after a jump only those of its new cell.
    pub fn handle_movement(&mut self, movement: Movement, context: ExecutorContext) {
        match movement {
            Movement::NoWorld => {}
            Movement::Jumped(cell) => {
                self.reporter.actions.handle_jump();
                self.step(cell, CellEntry::Placed, context);
            }
            Movement::Reappeared { cell, metres } => {
                if self.mission.is_some() {
                    let text =
                        format!("the robot went {metres:.1} m with no pose, and the regions on its way were not read");
                    self.notice(&text, context);
                }
                self.handle_movement(Movement::Jumped(cell), context);
            }
            Movement::Drove { metres, entered } => {
                if let Some(mission) = &mut self.mission {
                    mission.plan_manager_mut().handle_driven(metres);
                }
                for cell in entered {
                    self.step(cell, CellEntry::Driven, context);
                }
            }
        }
    }

    /// Takes one step of the mission's automaton in `cell`, and ends the mission if that violates the task.
    fn step(&mut self, cell: Cell, entry: CellEntry, context: ExecutorContext) {
        let is_paused = self.pause().is_some();
        let (Some(mission), Some(world)) = (&mut self.mission, context.map_store().world()) else {
            return;
        };
        if mission.is_unread_since_restart() {
            let can_read = |location| mission.can_resume_reading(location, context.map_store(), is_paused);
            if !context.estimate.location().is_some_and(can_read) {
                return;
            }
        }
        if entry != CellEntry::Placed {
            self.reporter.actions.handle_step(world.geometry(), cell);
        }
        let is_acting = self
            .acts
            .attempt()
            .is_some_and(|attempt| attempt.ticket == mission.ticket());
        let outcome = mission.step(StepInput {
            world,
            cell,
            signals: context.map_store().signals(),
            entry,
            takes_arrival_steps: context.follower.is_steered && !is_acting,
            now: context.now(),
        });
        if let Err(violation) = outcome {
            self.end_mission(&violation, context);
        }
    }

    /// Reads the robot's cell again if a signal, a region or the map has changed its labels.
    pub fn reread_labels(&mut self, context: ExecutorContext) {
        if let (Some(mission), Some(location)) = (&self.mission, context.estimate.location())
            && mission.has_unread_labels(location, context.map_store().signals())
        {
            self.step(location.cell, CellEntry::Placed, context);
        }
    }

    /// Counts one control period towards the timers, and handles the follower's `event`. A failure ends the mission.
    pub fn advance_timers(
        &mut self,
        time: TimerIncrements,
        event: Option<FollowerEvent>,
        context: ExecutorContext,
    ) -> ProgressVerdict {
        self.advance_act(time.elapsed, context);
        self.supervise(time, event, context).unwrap_or_else(|reason| {
            self.fail_or_drop_goals(&reason, context);
            ProgressVerdict::GoOn
        })
    }

    /// Ends the mission for `reason`, unless only `try` goals are the cause.
    fn fail_or_drop_goals(&mut self, reason: &EndReason, context: ExecutorContext) {
        let dropped = self.mission.as_mut().map(|mission| mission.drop_goals_at_fault(reason));
        match dropped.filter(|dropped| !dropped.is_empty()) {
            Some(dropped) => self.notice(&format!("{}, since {reason}", dropped_clause(&dropped)), context),
            None => self.end_mission(reason, context),
        }
    }

    fn supervise(
        &mut self,
        time: TimerIncrements,
        event: Option<FollowerEvent>,
        context: ExecutorContext,
    ) -> Result<ProgressVerdict, EndReason> {
        let (Some(activity), Some(mission), Some(location)) =
            (self.activity(context), &mut self.mission, context.estimate.location())
        else {
            return Ok(ProgressVerdict::GoOn);
        };
        let at = location.position;
        match event {
            Some(FollowerEvent::Failed(fault)) => return Err(EndReason::FollowerFailed { fault, at }),
            Some(FollowerEvent::Turned) => {
                mission.finish_turn();
                return Ok(ProgressVerdict::GoOn);
            }
            None => {}
        }
        if check_progress(mission, &activity, time, at, context)? == ProgressVerdict::Impasse {
            return Ok(ProgressVerdict::Impasse);
        }
        if activity.requires_motion() || matches!(activity, Activity::Arriving(_)) {
            self.pace.handle_driving(time.elapsed);
        }
        // Staying put is a step too, although no change of pose would show it.
        if activity.stays_put() {
            self.step(location.cell, CellEntry::Placed, context);
        } else {
            advance_activity(mission, &activity, time.elapsed, at, context)?;
        }
        // A blocked route keeps nobody waiting during a pause, an act or the wait for a zone.
        let is_held = matches!(activity, Activity::Paused(_) | Activity::Acting(_)) || activity.is_held_by_traffic();
        if let Some(mission) = self.mission.as_mut().filter(|_| !is_held) {
            mission.wait_for_route(time.blocked, context.config)?;
        }
        Ok(ProgressVerdict::GoOn)
    }

    /// Whether the route has been blocked for long enough to check it again. This is true once for each expiry.
    pub fn poll_recheck(&mut self, config: &ExecutorConfig) -> bool {
        self.mission
            .as_mut()
            .is_some_and(|mission| mission.poll_recheck(config))
    }

    // Acts.

    fn advance_act(&mut self, elapsed: Duration, context: ExecutorContext) {
        let is_paused = self.pause().is_some();
        self.acts.advance(elapsed, is_paused);
        let Some(attempt) = self.acts.attempt() else { return };
        let labels = context.estimate.labels();
        // A robot that is carried off in a pause must come back, and begin again.
        if is_paused && !attempt.site.places.iter().all(|place| labels.contains(place)) {
            self.acts.stop(StopCause::Pause);
        } else if let Some(mission) = self
            .mission
            .as_mut()
            .filter(|_| !is_paused && attempt.elapsed <= attempt.act.duration)
        {
            mission.plan_manager_mut().handle_acted(elapsed);
        }
    }

    /// Begins the mission's next act, once the robot is ready for it.
    fn begin_due_act(&mut self, context: ExecutorContext) {
        let is_free =
            self.acts.attempt().is_none() && self.pause().is_none() && context.estimate.missing_input().is_none();
        let job_id = self.mission_job().map(|job| job.request.id.clone()).unwrap_or_default();
        let has_doors = !context.map_store().spec().doors.is_empty();
        let of_door =
            (is_free && has_doors).then(|| due_door_act(self.mission.as_ref()?, self.activity(context)?, context));
        if let (Some(mission), Some(location), true) = (&mut self.mission, context.estimate.location(), is_free)
            && let Some(labels) = mission.progress().true_names().cloned()
            && let Some((site, act)) = of_door.flatten().or_else(|| {
                mission
                    .prepare_act(location, context.map_store().signals(), context.follower.is_steered)
                    .map(|due| (due.site, due.act))
            })
        {
            let number = mission.progress_mut().begin_attempt(&site);
            self.acts.begin(mission.ticket(), &job_id, site, act, labels, number);
        }
    }

    /// Gives the outcome of an attempt that has ended to its task, whether that runs or is suspended.
    fn conclude_act(&mut self, context: ExecutorContext) {
        let Some((attempt, outcome)) = self.acts.take_ended() else {
            return;
        };
        let of_job = self
            .jobs
            .get(attempt.ticket)
            .is_some_and(|job| job.suspended.is_some())
            .then(|| self.jobs.get_mut(attempt.ticket)?.suspended.as_mut());
        if let Some(progress) = of_job.flatten().or(self.queue.suspended_mut(attempt.ticket)) {
            attempt.conclude(outcome, progress, context.now());
        } else if let Some(mission) = self
            .mission_of(attempt.ticket)
            .filter(|_| !attempt.has_outlasted_task())
        {
            if let Some(door) = door_of(&attempt, context) {
                return conclude_door_act(mission, door, attempt, outcome, context);
            }
            if let Err(violation) = conclude_task_act(mission, attempt, outcome, context) {
                self.end_mission(&violation, context);
            }
            self.reread_labels(context);
        }
    }

    // Endings.

    fn report_refusal(
        &mut self,
        ticket: Ticket,
        text: &str,
        job_id: &str,
        refusal: Refusal,
        context: ExecutorContext,
    ) -> TaskResult {
        let result = TaskResult {
            job_id: job_id.to_owned(),
            ..EndReason::Refused(refusal.clone()).result(0, Vec::new())
        };
        let is_alone = self.formulas().next().is_none();
        self.reporter
            .handle_refusal(ticket, text, &refusal, &result, is_alone, context);
        result
    }

    fn end_pending(&mut self, pending: PendingTask, reason: &EndReason) {
        log::debug!("{reason}: {}", printable(pending.formula.text()));
        let result = self.result_of(pending.ticket, pending.suspended.map(|progress| *progress), reason);
        self.reporter.push(Event::Ended(pending.ticket, result));
    }

    /// Ends the run of a job that is not the mission. Returns its result, or `None` if there is no such job.
    fn end_waiting_job(&mut self, ticket: Ticket, reason: &EndReason) -> Option<TaskResult> {
        let progress = self.jobs.get_mut(ticket)?.suspended.take();
        let result = self.result_of(ticket, progress.map(|progress| *progress), reason);
        Some(self.end_run(ticket, result))
    }

    /// The result of a task that ends with `progress`. Its act is stopped, if one is under way.
    fn result_of(&mut self, ticket: Ticket, progress: Option<TaskProgress>, reason: &EndReason) -> TaskResult {
        let Some(mut progress) = progress else {
            return reason.result(0, Vec::new());
        };
        if let Some(attempt) = self
            .acts
            .attempt()
            .filter(|attempt| attempt.ticket == ticket && !attempt.has_outlasted_task())
        {
            progress.interrupt_attempt(&attempt.site, StopCause::End.text());
            self.acts.stop(StopCause::End);
        }
        progress.result(reason, self.now)
    }

    /// Ends the task with this ticket, or the run of the job. Returns `result`, with the job's id.
    fn end_run(&mut self, ticket: Ticket, mut result: TaskResult) -> TaskResult {
        let last = match self.jobs.get(ticket) {
            Some(job) => {
                result.job_id.clone_from(&job.request.id);
                self.jobs.end_run(ticket, result.clone(), self.now)
            }
            None => Some(result.clone()),
        };
        last.into_iter()
            .for_each(|last| self.reporter.push(Event::Ended(ticket, last)));
        result
    }

    pub fn end_mission(&mut self, reason: &EndReason, context: ExecutorContext) {
        let returning = self
            .mission_job()
            .filter(|job| job.is_returning())
            .map(|job| job.request.task.clone());
        let Some(mission) = self.mission.take() else { return };
        let ticket = mission.ticket();
        if self.trips.is_trip(ticket) {
            return self.end_trip(mission, reason, context);
        }
        // A pre-empting mission drives straight on, so no stop is published between the two.
        if reason.ending() == Ending::Preempted {
            let result = self.result_of(ticket, Some(mission.into_progress()), reason);
            return self.reporter.push(Event::Ended(ticket, result));
        }
        self.reporter.publish_stop(&mission, context);
        if let Some(job) = self
            .jobs
            .returning_mut()
            .filter(|_| reason.ending() == Ending::Succeeded)
        {
            return job.end_return_trip();
        }
        let task = returning.clone().unwrap_or_else(|| mission.task().text().to_owned());
        let status = self
            .reporter
            .status
            .conclude(&mission, &task, reason, context.config.limits.max_linear_speed);
        let result = match returning {
            Some(_) => self.end_waiting_job(ticket, reason),
            None => {
                let result = self.result_of(ticket, Some(mission.into_progress()), reason);
                Some(self.end_run(ticket, result))
            }
        };
        result.into_iter().for_each(|result| {
            self.reporter
                .publish_end(ticket, &task, status.clone(), &result, context)
        });
    }

    // Deadlines and the battery.

    fn expire_deadlines(&mut self, context: ExecutorContext) {
        self.jobs.set_time(self.now);
        let running = self
            .mission_job()
            .filter(|job| !job.is_returning())
            .map(|job| job.ticket);
        if let Some((ticket, reason)) = self.jobs.late_job(self.now, running) {
            match self.mission_of(ticket) {
                Some(_) => self.end_mission(&reason, context),
                None => drop(self.end_waiting_job(ticket, &reason)),
            }
        }
        match self
            .mission
            .as_mut()
            .map_or(Ok(Vec::new()), |mission| mission.expire_deadlines(context.now()))
        {
            Ok(dropped) => dropped
                .iter()
                .for_each(|reason| self.notice(&format!("a goal is dropped, since {reason}"), context)),
            Err(reason) => self.end_mission(&reason, context),
        }
    }

    fn review_trips(&mut self, context: ExecutorContext) {
        let spec = context.map_store().spec();
        if self.pause().is_some() || (spec.battery.is_none() && spec.capacities().next().is_none()) {
            return;
        }
        if let Some((mission, battery)) = self.mission.as_ref().zip(spec.battery.as_ref())
            && mission.state().is_open()
            && let Some(target) = self
                .trips
                .target_for(mission.ticket(), self.is_at_work(mission), battery, context)
        {
            self.trips.begin_for_task(target, self.now);
            self.reporter.publish_stop(mission, context);
            self.reporter.push(Event::Route(None));
            self.suspend_job(context);
            self.suspend_task();
        }
        let has_mission = self
            .mission
            .as_ref()
            .is_some_and(|mission| !self.trips.is_trip(mission.ticket()));
        let is_idle = !has_mission && self.queue.newest().is_none() && self.jobs.next(self.now, None).is_none();

        self.trips.advance(is_idle, || self.tickets.issue(), context);
    }

    fn is_at_work(&self, mission: &Mission) -> bool {
        mission.arrival_step().is_some() || self.acts.attempt().is_some()
    }

    /// The mission's task, which is no job, waits again with its progress.
    fn suspend_task(&mut self) {
        let Some(mission) = self.mission.take() else { return };
        let (ticket, mut progress) = (mission.ticket(), mission.into_progress());
        progress.forget_labels();
        self.acts.stop(StopCause::Suspension);
        self.queue.push_oldest(PendingTask {
            ticket,
            formula: progress.monitor().whole_task().formula().clone(),
            laps: None,
            accepted_at: self.now,
            suspended: Some(Box::new(progress)),
        });
    }

    fn end_trip(&mut self, mission: Mission, reason: &EndReason, context: ExecutorContext) {
        match reason.ending() {
            Ending::Succeeded => self.trips.handle_arrival(context),
            Ending::Failed => self.trips.handle_failure(reason.to_string(), self.now),
            Ending::Cancelled | Ending::Preempted => self.trips.stop(false),
        }
        if reason.ending() != Ending::Preempted {
            self.reporter.publish_stop(&mission, context);
            self.reporter.push(Event::Route(None));
        }
        self.result_of(mission.ticket(), Some(mission.into_progress()), reason);
    }

    // What is published.

    /// Brings the mission, the saved state and all that is published up to date. Returns the mission's activity.
    pub fn refresh(&mut self, context: ExecutorContext) -> Option<Activity> {
        self.now = context.now();
        self.conclude_act(context);
        let signals = &context.map_store().spec().signals;
        if let Some(reason) = self
            .mission
            .as_mut()
            .and_then(|mission| mission.conclude(signals, context.now()))
        {
            self.end_mission(&reason, context);
        }
        self.expire_deadlines(context);
        self.review_trips(context);
        self.begin_due_act(context);
        if let (Some(job), Some(position)) = (self.jobs.returning_mut(), context.estimate.last_position()) {
            job.track_return_trip(position, context.estimate.labels());
        }
        let holds_nothing =
            self.jobs.count() == 0 && !self.mission.as_ref().is_some_and(|it| it.progress().is_restored());
        self.pause
            .take_if(|pause| *pause == Pause::AfterRestart && holds_nothing);
        let (tasks, reporter, saved_version) = self.overview();
        tasks.save(saved_version, reporter, context);
        while let Some(request) = self.acts.poll_request() {
            self.reporter.push(Event::Act(request));
        }
        let activity = self.activity(context);
        let (tasks, reporter, _) = self.overview();
        tasks.publish(activity.as_ref(), reporter, context);
        activity
    }

    /// The tasks as they are read for publishing and saving, with what that changes.
    fn overview(&mut self) -> (TaskOverview<'_>, &mut Reporter, &mut SavedVersion) {
        let tasks = TaskOverview {
            pause_of_jobs: self.pause_of_jobs(),
            is_paused: self.pause.is_some(),
            has_task_mission: self.task_mission().is_some(),
            queue: &self.queue,
            jobs: &self.jobs,
            mission: self.mission.as_ref(),
            trips: &self.trips,
            attempt: self.acts.attempt(),
            now: self.now,
        };
        (tasks, &mut self.reporter, &mut self.saved_version)
    }

    /// The node is ending. A robot that follows actions is told to stop, and so is an act.
    pub fn shut_down(&mut self, context: ExecutorContext) {
        if let Some(mission) = &self.mission {
            self.reporter.publish_stop(mission, context);
        }
        self.acts.stop(StopCause::End);
        while let Some(request) = self.acts.poll_request() {
            self.reporter.push(Event::Act(request));
        }
    }
}

/// A co-safe task always finishes, which is its one lap.
fn laps_of(formula: &Formula, laps: LapLimit) -> LapLimit {
    laps.map(|laps| laps.max(u32::from(formula.is_co_safe())))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::executor::environment::state_estimate::StateEstimate;
    use crate::executor::follow::status::FollowerStatus;

    fn endings(tasks: &mut TaskManager) -> Vec<(Ticket, Ending)> {
        let events = std::iter::from_fn(|| tasks.poll_event());
        events
            .filter_map(|event| match event {
                Event::Ended(ticket, result) => Some((ticket, result.ending)),
                _ => None,
            })
            .collect()
    }

    #[test]
    fn a_task_ends_once_however_often_it_is_cancelled_or_refused() {
        let estimate = StateEstimate::new(&ExecutorConfig::default(), Arc::default());
        let config = ExecutorConfig::default();
        let context = ExecutorContext {
            config: &config,
            estimate: &estimate,
            follower: FollowerStatus::default(),
        };
        let mut tasks = TaskManager::default();
        let [first, malformed, last] = ["F a", "F (", "F b"].map(|text| tasks.submit(text, Some(1), context));
        assert_eq!(endings(&mut tasks), [(malformed, Ending::Failed)]);

        tasks.cancel(first, context);
        tasks.refuse_pending(first, Refusal::NoMap, context);
        tasks.refuse_pending(last, Refusal::NoMap, context);
        tasks.cancel_all(context);
        assert_eq!(
            endings(&mut tasks),
            [(first, Ending::Cancelled), (last, Ending::Failed)]
        );
        assert!(!tasks.is_active());
    }

    #[test]
    fn a_waiting_task_is_saved_once_and_erased_when_it_goes() {
        let config = ExecutorConfig::default();
        let estimate = StateEstimate::new(&config, Arc::default());
        let context = ExecutorContext {
            config: &config,
            estimate: &estimate,
            follower: FollowerStatus::default(),
        };
        let saves = |tasks: &mut TaskManager| -> Vec<Option<String>> {
            tasks.refresh(context);
            let events = std::iter::from_fn(|| tasks.poll_event());
            events
                .filter_map(|event| match event {
                    Event::Save(state) => Some(state.mission.map(|it| it.task)),
                    _ => None,
                })
                .collect()
        };
        let mut tasks = TaskManager::default();
        assert_eq!(saves(&mut tasks), []);
        tasks.submit("F a", Some(1), context);
        assert_eq!(saves(&mut tasks), [Some("F a".to_owned())]);
        assert_eq!(saves(&mut tasks), []);
        tasks.cancel_all(context);
        assert_eq!(saves(&mut tasks), [None]);
    }
}
