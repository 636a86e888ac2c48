//! The [`Executor`], which passes each input to the state machines that it concerns.

use std::sync::Arc;
use std::time::Duration;

use super::config::ExecutorConfig;
use super::environment::map_store::WorldInputs;
use super::environment::map_updates::{MapBatch, MapChange, MapReport};
use super::environment::state_estimate::StateEstimate;
use super::follow::driver::Driver;
use super::follow::nav2_requests::{Nav2Event, Nav2Request};
use super::follow::nav2_stop::ForcedStop;
use super::jobs::act_runner::ActReport;
use super::jobs::saved::{JobRequest, LapLimit, SavedState};
use super::jobs::task_manager::TaskManager;
use super::jobs::ticket::Ticket;
use super::mission::activity::Activity;
use super::mission::context::ExecutorContext;
use super::mission::intent::driving_intent;
use super::mission::plan_manager::MissionPosition;
use super::mission::supervisor::ProgressVerdict;
use super::planning::scheduler::{MissionDemand, RunningWork, WorkDemand, WorkScheduler};
use super::planning::work::{
    RouteForecast, StartRequest, WorkError, WorkItem, WorkKind, WorkReport, WorkRequest, WorkResult, Workload,
};
use super::planning::worker::Worker;
use super::report::event::{AttemptId, Event, Forecast, Perception, Statistics};
use super::report::reason::{EndReason, FollowerFault, Refusal};
use super::traffic::manager::DrivingIntent;
use crate::control::{RobotModel, Tick};
use crate::locate::{PoseFix, PoseProblem, RobotState, Velocity};
use crate::sense::{BadReading, SensorId, SensorMessage, SensorReport};
use crate::solver::CancellationToken;
use crate::task::{Formula, TaskState};
use crate::text::normalise;
use crate::time::Clock;
use crate::traffic::{GrantClient, GrantTable, ZoneClaim};
use crate::world::{InvalidWorld, OccupancyMap, Point, Region, WorldSpec};

pub struct Executor {
    config: ExecutorConfig,
    estimate: StateEstimate,
    tasks: TaskManager,
    scheduler: WorkScheduler,
    /// Whether an evaluation is under way. Evaluations run beside the scheduler's work item.
    is_evaluating: bool,
    driver: Driver,
}

impl Executor {
    pub fn new(config: ExecutorConfig, spec: Arc<WorldSpec>) -> Self {
        let estimate = StateEstimate::new(&config, spec);
        Self {
            driver: Driver::new(&config, &estimate),
            estimate,
            tasks: TaskManager::default(),
            scheduler: WorkScheduler::default(),
            is_evaluating: false,
            config,
        }
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.tasks.poll_event()
    }

    /// Calls `act` with the task manager and the present context.
    fn with_tasks<T>(&mut self, act: impl FnOnce(&mut TaskManager, ExecutorContext) -> T) -> T {
        act(&mut self.tasks, self.driver.context(&self.config, &self.estimate))
    }

    fn refresh(&mut self) -> Option<Activity> {
        self.with_tasks(TaskManager::refresh)
    }

    // Settings, time, the environment and the robot's pose.

    /// Call this before each batch of inputs. Returns whether the ROS clock has jumped back, which voids the pose.
    pub fn handle_clock(&mut self, clock: Clock) -> bool {
        self.estimate.handle_clock(clock)
    }

    /// Reports an input that was refused, or anything else that an operator should see.
    pub fn notice(&mut self, text: &str) {
        self.with_tasks(|tasks, context| tasks.notice(text, context));
    }

    /// A map that is refused leaves the old one in force.
    pub fn handle_map(&mut self, map: Result<Arc<OccupancyMap>, InvalidWorld>) {
        self.handle_map_change(MapChange::Whole {
            load: Box::new(|| map),
            stamp: None,
        });
    }

    /// Queues a change of the map. The change takes effect with the report of a [`MapBatch`].
    pub fn handle_map_change(&mut self, change: MapChange) {
        self.estimate.map_store_mut().map_queue_mut().push(change);
    }

    /// The robot's pose, or why it is missing.
    pub fn handle_pose(&mut self, pose: Result<PoseFix, PoseProblem>) {
        let fix = match pose {
            Ok(fix) => fix,
            Err(problem) => return self.estimate.handle_pose_problem(problem),
        };
        if let Some(movement) = self.estimate.handle_fix(fix, &self.config) {
            self.with_tasks(|tasks, context| tasks.handle_movement(movement, context));
            self.refresh();
        }
    }

    /// A scan or a cloud, or why it cannot be placed. `sensor` is an index into [`ExecutorConfig::sensors`].
    pub fn handle_sensor(&mut self, sensor: SensorId, message: Result<SensorMessage, BadReading>) {
        let was_received = self.estimate.sensing().has_received(sensor);
        let outcome = self.estimate.handle_sensor(sensor, message);
        let name = self.estimate.sensing().name(sensor).to_owned();
        let refused = || format!("a message on `{name}` was refused");
        let quirks = match outcome {
            Ok(quirks) => quirks,
            Err(cause) => return self.notice(&format!("{}: {cause}", refused())),
        };
        // At the start, a scan often comes before its transform or the clock, and that is no fault.
        if !was_received {
            self.tasks.withdraw_notice(&refused());
            self.driver.reconfigure(&self.config, &self.estimate);
        }
        for quirk in quirks {
            self.notice(&format!("the sensor `{name}`: {quirk}"));
        }
    }

    // Requests.

    /// Submits a task. The mission goes on until the new task has a plan, and is undisturbed if that task is refused.
    pub fn handle_task(&mut self, text: &str, laps: LapLimit) -> Ticket {
        self.estimate.map_store_mut().map_queue_mut().await_changes();
        let ticket = self.with_tasks(|tasks, context| tasks.submit(text, laps, context));
        self.refresh();
        ticket
    }

    // Work items and reports. Call the three `poll_*` methods in this order, after every batch of inputs or reports.

    /// The next batch of map changes, if the last batch has been reported.
    pub fn poll_map_batch(&mut self) -> Option<MapBatch> {
        self.estimate.update_uncertainty(&self.config);
        let map_store = self.estimate.map_store_mut();
        map_store.set_waypoints(self.tasks.formulas_to_plan());
        map_store.poll_map_batch()
    }

    /// The next work item, if the worker is free. This also cancels a running item that has gone stale.
    pub fn poll_work_item(&mut self) -> Option<WorkItem> {
        let world_inputs = self.estimate.map_store().world_inputs()?;
        let running = self.scheduler.poll(&self.work_demand())?;
        let Some(request) = self.work_request(running.kind) else {
            unreachable!("{:?} was scheduled, and nothing demands it", running.kind);
        };
        Some(self.work_item(world_inputs, request, running.token))
    }

    /// The next evaluation, if the last has been answered. It may take long, so it needs a worker of its own.
    pub fn poll_evaluation(&mut self) -> Option<WorkItem> {
        let map_store = self.estimate.map_store();
        let is_free = !self.is_evaluating && !map_store.map_queue().is_awaited();
        let evaluation = self.tasks.queue().next_evaluation().filter(|_| is_free)?;
        let Some(world_inputs) = map_store.world_inputs() else {
            // The map that the evaluation waited for has been refused.
            self.tasks.answer_evaluation(evaluation.ticket, Err(Refusal::NoMap));
            return None;
        };
        self.is_evaluating = true;
        let request = WorkRequest::Evaluate(evaluation.ticket, evaluation.formula.clone());
        let item = self.work_item(world_inputs, request, CancellationToken::default());
        Some(WorkItem {
            built_world: map_store.world().cloned(),
            position: evaluation.start.unwrap_or(item.position),
            ..item
        })
    }

    /// Runs all map batches, work items and evaluations that are due, on the caller's thread.
    pub fn run_pending_work(&mut self, worker: &mut Worker) {
        loop {
            if let Some(batch) = self.poll_map_batch() {
                self.handle_report(batch.run().into());
            } else if let Some(item) = self.poll_work_item().or_else(|| self.poll_evaluation()) {
                worker.run(&item, &mut |report| self.handle_report(report));
            } else {
                return;
            }
        }
    }

    fn work_item(&self, world_inputs: WorldInputs, request: WorkRequest, token: CancellationToken) -> WorkItem {
        let position = match self.estimate.location() {
            Some(location) => location.planning_position(),
            None => self.estimate.last_position().unwrap_or_default(),
        };
        WorkItem {
            world_inputs,
            built_world: None,
            signals: self.estimate.map_store().signals().clone(),
            position,
            robot_model: self.robot_model(),
            times: self.tasks.pace().time_model(),
            now: self.estimate.clock().ros,
            doors: self.estimate.map_store().doors().to_vec(),
            busy_zones: self.estimate.map_store().busy_zones().clone(),
            battery: self.estimate.battery_model(),
            minimum_probability: self.config.minimum_probability,
            request,
            token,
        }
    }

    fn robot_model(&self) -> RobotModel {
        let controller = self.driver.controller();
        let follower = self.driver.context(&self.config, &self.estimate).follower;
        RobotModel {
            limits: self.config.limits,
            pose: self.estimate.last_pose(),
            velocity: controller.last_command(),
            delay: controller.delay().expected(),
            uses_optimiser: follower.avoids_obstacles,
            is_steered: follower.is_steered,
        }
    }

    fn work_demand(&self) -> WorkDemand {
        let map_store = self.estimate.map_store();
        WorkDemand {
            revision: map_store.revision(),
            pending_task: self.tasks.next_to_start(),
            can_start: self.estimate.robot().is_some() && !map_store.map_queue().is_awaited(),
            mission: self
                .tasks
                .mission()
                .map(|mission| MissionDemand::of(mission, &self.estimate)),
            is_world_built: map_store.is_world_built(),
        }
    }

    fn work_request(&self, kind: WorkKind) -> Option<WorkRequest> {
        let mission = self.tasks.mission();
        Some(match kind {
            WorkKind::Start(_) => WorkRequest::Start(Box::new(StartRequest {
                recent_maps: self
                    .estimate
                    .map_store()
                    .past_maps()
                    .recent(self.estimate.clock().ros, self.config.blocked_timeout),
                ..self.tasks.start_request()?
            })),
            WorkKind::Replan(_) => WorkRequest::Replan(Box::new(mission?.progress().monitor().clone())),
            WorkKind::BuildWorld => WorkRequest::BuildWorld,
            WorkKind::Forecast(_, from) => WorkRequest::Forecast {
                plan: mission?.plan_manager().plan()?.clone(),
                from,
            },
            WorkKind::WarmLibrary => WorkRequest::WarmLibrary {
                last_task: self.tasks.last_task().cloned(),
            },
        })
    }

    pub fn handle_report(&mut self, WorkReport(result): WorkReport) {
        let kind = self.scheduler.running_kind();
        match result {
            WorkResult::Maps(report) => self.handle_map_report(*report),
            WorkResult::Evaluated(ticket, answer) => self.handle_evaluation_result(ticket, answer),
            WorkResult::World(world) => {
                if self.estimate.handle_world(&world) {
                    self.with_tasks(|tasks, context| tasks.adopt_world(world, context));
                }
            }
            WorkResult::FirstPlan(plan) => {
                let state = plan.task_state(plan.start().state);
                if let Some(WorkKind::Start(ticket)) = kind
                    && self.with_tasks(|tasks, context| tasks.start_mission(ticket, *plan, context))
                {
                    self.handle_new_mission(ticket, state);
                }
            }
            WorkResult::Forecast(forecast) => self.handle_route_forecast(kind, *forecast),
            WorkResult::Blocked(blocked) => {
                let state = blocked.state;
                if let Some(WorkKind::Start(ticket)) = kind
                    && self.with_tasks(|tasks, context| tasks.start_blocked_mission(ticket, blocked, context))
                {
                    self.handle_new_mission(ticket, state);
                }
            }
            WorkResult::Displaced => {
                if let Some(WorkKind::Start(ticket)) = kind {
                    self.with_tasks(|tasks, context| tasks.handle_displaced(ticket, context));
                }
            }
            WorkResult::Done { outcome, library_bytes } => {
                let revision = self.estimate.map_store().revision();
                if let Some(ended) = self.scheduler.handle_done(&outcome, revision, library_bytes) {
                    self.handle_work_done(&ended, outcome);
                }
            }
        }
        self.refresh();
    }

    fn handle_map_report(&mut self, report: MapReport) {
        let now = self.estimate.clock().ros;
        let map_store = self.estimate.map_store_mut();
        let outcome = map_store.handle_map_report(report, now, self.config.blocked_timeout);
        for notice in &outcome.notices {
            self.notice(notice);
        }
        if outcome.has_forgotten {
            self.tasks.handle_obstacles_forgotten();
        }
    }

    fn handle_evaluation_result(&mut self, ticket: Ticket, answer: Result<Forecast, Refusal>) {
        self.is_evaluating = false;
        self.stop_if_planner_panicked(answer.as_ref().err());
        self.tasks.answer_evaluation(ticket, answer);
    }

    /// A planner with a bug may have made the running plan too, so the mission is ended.
    fn stop_if_planner_panicked(&mut self, refusal: Option<&Refusal>) {
        if let Some(panic @ Refusal::PlannerPanicked { .. }) = refusal {
            self.with_tasks(|tasks, context| tasks.end_mission(&EndReason::Refused(panic.clone()), context));
        }
    }

    fn handle_route_forecast(&mut self, kind: Option<WorkKind>, forecast: RouteForecast) {
        match kind {
            // The task has ended before its plan came.
            Some(WorkKind::Start(_)) => {}
            Some(WorkKind::Replan(ticket)) => {
                self.with_tasks(|tasks, context| tasks.adopt_forecast(ticket, None, forecast, context));
            }
            Some(WorkKind::Forecast(ticket, from)) => {
                self.with_tasks(|tasks, context| tasks.adopt_forecast(ticket, Some(from), forecast, context));
            }
            Some(WorkKind::BuildWorld | WorkKind::WarmLibrary) | None => debug_assert!(false, "upkeep makes no plan"),
        }
    }

    /// The task of the running work item has become the mission, in `state`.
    fn handle_new_mission(&mut self, ticket: Ticket, state: TaskState) {
        let from = self
            .estimate
            .location()
            .zip(self.tasks.mission())
            .map(|(location, mission)| MissionPosition {
                state,
                version: mission.progress().monitor().version(),
                cell: location.cell,
            });
        self.scheduler.handle_start(ticket, from);
        self.driver.handle_new_mission();
    }

    fn handle_work_done(&mut self, ended: &RunningWork, outcome: Result<(), WorkError>) {
        let refusal = match outcome {
            Ok(()) => None,
            Err(WorkError::Refused(refusal)) => Some(refusal),
            // The scheduler starts cancelled work again, if it is still demanded.
            Err(WorkError::Cancelled) => return,
        };
        self.stop_if_planner_panicked(refusal.as_ref());
        match (ended.kind, refusal) {
            (WorkKind::Replan(ticket), refusal) => {
                self.with_tasks(|tasks, context| tasks.finish_plan_attempt(ticket, ended.attempt(), refusal, context));
            }
            // A work item that succeeds has sent its results in earlier reports.
            (_, None) => {}
            (WorkKind::Start(ticket), Some(refusal)) => {
                self.with_tasks(|tasks, context| tasks.refuse_pending(ticket, refusal, context));
            }
            (WorkKind::BuildWorld | WorkKind::Forecast(..), Some(refusal)) => {
                self.notice(&format!("the world cannot be built: {refusal}"));
            }
            // A task that needs these options will be refused for the same cause, and that refusal is reported.
            (WorkKind::WarmLibrary, Some(_)) => {}
        }
    }

    // Each period.

    /// Call this once a control period, after [`Executor::handle_clock`]. Returns the velocity to send, if any.
    pub fn tick(&mut self) -> Option<Velocity> {
        let clock = self.estimate.clock();
        let tick = self.driver.begin_tick(clock.ros, &self.config);
        self.estimate.update_obstacles(self.tasks.mission(), &self.config);
        self.estimate.update_doors(self.tasks.mission(), &self.config);
        self.estimate.update_battery(&self.config);
        self.update_traffic();
        self.driver.calibrate(&self.config, &self.estimate);
        self.advance_timers(tick.elapsed);
        self.recheck_blockage_if_due();
        let activity = self.refresh();
        let command = match (self.tasks.mission(), &activity) {
            (Some(mission), Some(activity)) => self.driver.drive(mission, activity, tick, &self.config, &self.estimate),
            _ => self.driver.idle(tick),
        };
        let is_sent = self.driver.should_send(self.tasks.is_active(), clock.steady);
        let own_command = (is_sent && self.config.limits.drive.sends_velocity()).then_some(command);
        self.forced_stop(tick).or(own_command)
    }

    fn update_traffic(&mut self) {
        if self.estimate.map_store().spec().capacities().next().is_none() {
            return;
        }
        let activity = self.with_tasks(|tasks, context| tasks.activity(context));
        let mission = self.tasks.mission();
        let intent = driving_intent(mission.zip(activity.as_ref()), self.estimate.location());
        self.estimate.update_traffic(mission, intent, &self.config);
    }

    /// Gives the robot its name among the others. See [`GrantClient::new`].
    pub fn join_traffic(&mut self, robot: String, session: u64) {
        *self.estimate.grant_client_mut() = GrantClient::new(robot, session);
    }

    pub fn handle_grants(&mut self, table: GrantTable) {
        let now = self.estimate.clock().steady;
        self.estimate.grant_client_mut().handle_table(table, now);
    }

    /// The claim to send to the arbiter, if one is due. Call this after [`Executor::tick`].
    pub fn poll_claim(&mut self) -> Option<ZoneClaim> {
        self.estimate.map_store().spec().capacities().next()?;
        let now = self.estimate.clock().steady;
        self.estimate.grant_client_mut().poll_claim(now)
    }

    /// A zero velocity, if Nav2's controller cannot be left to stop the robot.
    fn forced_stop(&mut self, tick: Tick) -> Option<Velocity> {
        let follower = self.driver.follower_mut();
        if follower.end_period(tick, self.estimate.robot(), &self.config)? == ForcedStop::NotBraking {
            self.notice(&FollowerFault::NotBraking.to_string());
        }
        Some(Velocity::ZERO)
    }

    fn advance_timers(&mut self, elapsed: Duration) {
        let counted = self.scheduler.count_time(elapsed);
        let event = self.driver.follower_mut().poll_event();
        if self.with_tasks(|tasks, context| tasks.advance_timers(counted, event, context)) == ProgressVerdict::Impasse
            && let (Some(mission), Some(position)) = (self.tasks.mission(), self.estimate.last_position())
        {
            self.estimate.add_impasse(mission.plan_manager().route_from(position));
        }
    }

    /// While no route is open, periodically forgets the obstacles out of view, so that the robot goes to check.
    fn recheck_blockage_if_due(&mut self) {
        if self.tasks.poll_recheck(&self.config) && self.estimate.forget_out_of_view() {
            self.tasks.handle_obstacles_forgotten();
        }
    }
}

/// The queries and inputs that a mission in virtual time, such as a `Trial`, has no use for.
#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node calls these"))]
impl Executor {
    pub fn config(&self) -> &ExecutorConfig {
        &self.config
    }

    pub fn spec(&self) -> &WorldSpec {
        self.estimate.map_store().spec()
    }

    /// `None` unless the pose is fresh enough to drive by.
    pub fn robot(&self) -> Option<RobotState> {
        self.estimate.robot()
    }

    pub fn statistics(&self) -> Statistics {
        Statistics {
            steps: self.tasks.action_publisher().steps(),
            slips: self.tasks.action_publisher().slips(),
            plans: self.scheduler.plans_begun(),
            library_bytes: self.scheduler.library_bytes(),
            command_delay: self.driver.controller().delay().likeliest,
            base: self.driver.controller().report(),
            localisation_error: self.estimate.map_store().uncertainty().pose_sigma,
            pace: self.tasks.pace().factor(),
            battery: self.estimate.battery_model(),
        }
    }

    pub fn sensor_reports(&self) -> Vec<SensorReport> {
        self.estimate.sensing().reports(self.estimate.clock().ros)
    }

    /// `None` while the robot's pose is not known.
    pub fn perception(&self) -> Option<Perception> {
        let robot = self.estimate.robot()?;
        let world = self.estimate.map_store().world();
        Some(Perception {
            sensed: self
                .estimate
                .sensing()
                .obstacles(&robot.correction(), self.estimate.clock().ros),
            persistent_obstacles: world.map(|world| world.sensed_points().clone()).unwrap_or_default(),
            trajectory: self.driver.follower().trajectory().to_vec(),
        })
    }

    /// Whether `text` is the newest of the running and pending tasks.
    pub fn has_task(&self, text: &str) -> bool {
        self.tasks
            .task_formulas()
            .last()
            .is_some_and(|formula| formula.text() == text)
    }

    pub fn workload(&self) -> Workload {
        let is_busy = self.scheduler.running_kind().is_some() || self.estimate.map_store().map_queue().is_busy();
        if is_busy && self.tasks.next_to_start().is_some() && self.estimate.robot().is_some() {
            Workload::Awaited
        } else if is_busy || self.is_evaluating {
            Workload::Busy
        } else {
            Workload::Free
        }
    }

    /// Whether a robot at rest has just been given a mission. Its first command then need not wait for the period.
    pub fn is_tick_urgent(&self) -> bool {
        self.driver.is_starting()
    }

    /// The next request to Nav2's controller. There is none unless `drive` is `nav2`.
    pub fn poll_nav2_request(&mut self) -> Option<Nav2Request> {
        self.driver.follower_mut().poll_request()
    }

    pub fn handle_nav2_event(&mut self, event: Nav2Event) {
        self.driver.follower_mut().handle_server_event(event);
    }

    pub fn handle_config(&mut self, config: ExecutorConfig) {
        if config.limits != self.config.limits {
            self.tasks.handle_new_limits();
        }
        self.estimate.handle_config(&config);
        self.driver.reconfigure(&config, &self.estimate);
        self.config = config;
    }

    /// Replaces the regions that were sent before.
    pub fn handle_regions(&mut self, regions: Result<Vec<Region>, InvalidWorld>) {
        if let Err(cause) = regions.and_then(|regions| self.estimate.map_store_mut().set_regions(regions)) {
            self.notice(&format!("regions were refused: {cause}"));
        }
    }

    /// Sets signals. A change of a signal that the task names is a step of its automaton.
    pub fn handle_signals<'a>(&mut self, values: impl IntoIterator<Item = (&'a str, bool)>) {
        for (name, value) in values {
            let formulas: Vec<&Formula> = self.tasks.formulas().collect();
            if let Err(unknown) = self
                .estimate
                .map_store_mut()
                .set_signal(normalise(name), value, &formulas)
            {
                self.notice(&unknown.to_string());
            }
        }
        self.with_tasks(TaskManager::reread_labels);
        self.refresh();
    }

    /// The `percentage` of the battery's message, which may be anything.
    pub fn handle_battery(&mut self, percentage: f64) {
        self.estimate.handle_battery(percentage);
    }

    /// The localiser's variances of x and y, and their covariance.
    pub fn handle_covariance(&mut self, xx: f64, xy: f64, yy: f64) {
        self.estimate.handle_covariance(xx, xy, yy);
    }

    /// Queues a job. One whose id is known starts nothing, and ends with the job of that id.
    pub fn handle_job(&mut self, request: JobRequest) -> Ticket {
        self.estimate.map_store_mut().map_queue_mut().await_changes();
        let ticket = self.with_tasks(|tasks, context| tasks.submit_job(request, context));
        self.refresh();
        ticket
    }

    /// `None` unless a job with this id runs or waits.
    pub fn job_ticket(&self, id: &str) -> Option<Ticket> {
        self.tasks.job_ticket(id)
    }

    /// What has become of an [`Event::Act`].
    pub fn handle_act_report(&mut self, id: AttemptId, report: ActReport) {
        self.tasks.acts_mut().handle_report(id, report);
        self.refresh();
    }

    /// A person confirms or declines the act that waits for that. Returns the act, if one does.
    pub fn handle_confirmation(&mut self, is_confirmed: bool) -> Option<String> {
        let act = self.tasks.acts_mut().handle_confirmation(is_confirmed);
        self.refresh();
        act
    }

    /// Refuses a task that the caller has found invalid, with the same events and status as any other refusal. `job_id`
    /// is empty for a task that is no job.
    pub fn handle_bad_task(&mut self, text: &str, job_id: &str, refusal: Refusal) -> Ticket {
        let ticket = self.with_tasks(|tasks, context| tasks.submit_refused(text, job_id, refusal, context));
        self.refresh();
        ticket
    }

    /// Asks for a task's forecast from `start` or the robot's position, without driving it. The answer is an
    /// [`Event::Evaluated`].
    pub fn handle_evaluation(&mut self, text: &str, start: Option<Point>) -> Ticket {
        self.estimate.map_store_mut().map_queue_mut().await_changes();
        self.with_tasks(|tasks, context| tasks.submit_evaluation(text, start, context))
    }

    /// Cancels one task or job. With `None` it cancels what runs and all pending tasks, and pauses if jobs wait.
    pub fn handle_cancel(&mut self, ticket: Option<Ticket>) {
        match ticket {
            Some(ticket) => self.with_tasks(|tasks, context| tasks.cancel(ticket, context)),
            None => self.with_tasks(TaskManager::cancel_all),
        }
        self.refresh();
    }

    /// While paused, the robot is not driven, but the monitor still reads the cells that it is moved through. A pause
    /// outlasts the task.
    pub fn handle_pause(&mut self, paused: bool) {
        self.tasks.set_paused(paused);
        self.with_tasks(TaskManager::reread_labels);
        self.refresh();
    }

    /// An inactive node is paused, whatever [`Executor::handle_pause`] has been told.
    pub fn handle_activation(&mut self, is_active: bool) {
        self.tasks.set_inactive(!is_active);
        self.with_tasks(TaskManager::reread_labels);
        self.refresh();
    }

    /// Forgets the obstacles that are out of view.
    pub fn handle_clearing(&mut self) {
        if self.estimate.forget_out_of_view() {
            self.tasks.handle_obstacles_forgotten();
        }
    }

    /// Restores a saved mission and jobs, paused. Call this before any task is submitted.
    pub fn handle_restore(&mut self, mut saved: SavedState) {
        self.estimate.restore(std::mem::take(&mut saved.doors), saved.battery);
        self.with_tasks(|tasks, context| tasks.restore(saved, context));
    }

    /// The node is ending. The robot and its act are told to stop, and the saved state is left as it is.
    pub fn handle_shutdown(&mut self) {
        self.with_tasks(TaskManager::shut_down);
        self.driver.follower_mut().shut_down();
        if self.spec().capacities().next().is_some() {
            self.estimate.update_traffic(None, DrivingIntent::Stays, &self.config);
        }
    }
}
