//! Passes each input to the machines that it concerns.

use std::sync::Arc;
use std::time::Duration;

use super::config::ExecutorConfig;
use super::environment::map_store::WorldInputs;
use super::environment::map_updates::{MapBatch, MapChange, MapReport};
use super::environment::state_estimate::StateEstimate;
use super::follow::driver::Driver;
use super::follow::nav2_requests::Nav2Event;
use super::follow::nav2_requests::Nav2Request;
use super::jobs::saved::{LapLimit, SavedMission};
use super::jobs::task_manager::TaskManager;
use super::jobs::ticket::Ticket;
use super::mission::activity::{Activity, ExecutorContext};
use super::mission::plan_manager::MissionPosition;
use super::mission::supervisor::ProgressVerdict;

use super::planning::scheduler::{MissionDemand, RunningWork, WorkDemand, WorkScheduler};
use super::planning::work::{
    RouteForecast, WorkError, WorkItem, WorkKind, WorkReport, WorkRequest, WorkResult, Workload,
};
use super::planning::worker::Worker;
use super::report::event::{Event, Forecast, Perception, Statistics};
use super::report::reason::{EndReason, Refusal};

use crate::control::RobotModel;
use crate::locate::{PoseFix, PoseProblem, RobotState, Velocity};
use crate::sense::{BadReading, SensorId, SensorMessage, SensorReport};
use crate::solver::CancellationToken;
use crate::task::{Formula, TaskState};
use crate::text::normalise;
use crate::time::Clock;
use crate::world::{InvalidWorld, OccupancyMap, Region, WorldSpec};

pub struct Executor {
    config: ExecutorConfig,
    awareness: StateEstimate,
    tasks: TaskManager,
    schedule: WorkScheduler,
    /// Whether an evaluation is under way, beside the schedule's job.
    is_evaluating: bool,
    driver: Driver,
}

impl Executor {
    pub fn new(config: ExecutorConfig, spec: Arc<WorldSpec>) -> Self {
        let awareness = StateEstimate::new(&config, spec);
        Self {
            driver: Driver::new(&config, &awareness),
            awareness,
            tasks: TaskManager::default(),
            schedule: WorkScheduler::default(),
            is_evaluating: false,
            config,
        }
    }

    pub fn config(&self) -> &ExecutorConfig {
        &self.config
    }

    pub fn spec(&self) -> &WorldSpec {
        self.awareness.surroundings().spec()
    }

    /// `None` unless the pose is fresh enough to drive by.
    pub fn robot(&self) -> Option<RobotState> {
        self.awareness.robot()
    }

    pub fn statistics(&self) -> Statistics {
        Statistics {
            steps: self.tasks.announcer().steps(),
            slips: self.tasks.announcer().slips(),
            plans: self.schedule.plans_begun(),
            library_bytes: self.schedule.library_bytes(),
            command_delay: self.driver.controller().delay().likeliest,
            localisation_error: self.awareness.surroundings().uncertainty().pose,
            pace: self.tasks.pace().factor(),
        }
    }

    pub fn sensor_reports(&self) -> Vec<SensorReport> {
        self.awareness.sensing().reports(self.awareness.clock().ros)
    }

    /// `None` while the robot's pose is not known.
    pub fn perception(&self) -> Option<Perception> {
        let robot = self.awareness.robot()?;
        let world = self.awareness.surroundings().world();
        Some(Perception {
            sensed: self
                .awareness
                .sensing()
                .obstacles(&robot.correction(), self.awareness.clock().ros),
            planned_round: world.map(|world| world.sensed().clone()).unwrap_or_default(),
            trajectory: self.driver.follower().trajectory().to_vec(),
        })
    }

    /// Whether `text` is the newest task in hand.
    pub fn has_task(&self, text: &str) -> bool {
        self.tasks
            .formulas()
            .last()
            .is_some_and(|formula| formula.text() == text)
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.tasks.poll_event()
    }

    /// What to tell Nav2's controller. There is nothing unless it drives.
    pub fn poll_order(&mut self) -> Option<Nav2Request> {
        self.driver.follower_mut().poll_request()
    }

    pub fn handle_server_news(&mut self, news: Nav2Event) {
        self.driver.follower_mut().handle_server_event(news);
    }

    /// Lets `act` change the tasks in view of everything else.
    fn with_tasks<T>(&mut self, act: impl FnOnce(&mut TaskManager, ExecutorContext) -> T) -> T {
        act(&mut self.tasks, self.driver.context(&self.config, &self.awareness))
    }

    fn refresh(&mut self) -> Option<Activity> {
        self.with_tasks(TaskManager::refresh)
    }

    // Time, the surroundings and the robot's pose.

    pub fn handle_config(&mut self, config: ExecutorConfig) {
        if config.limits != self.config.limits {
            self.tasks.handle_new_limits();
        }
        self.awareness.handle_config(&config);
        self.driver.reconfigure(&config, &self.awareness);
        self.config = config;
    }

    /// Call this before each batch of inputs. Returns whether the ROS clock has jumped back, which voids the pose.
    pub fn handle_clock(&mut self, clock: Clock) -> bool {
        self.awareness.handle_clock(clock)
    }

    /// Reports an input that was refused, or anything else that an operator should see.
    pub fn notice(&mut self, text: &str) {
        self.with_tasks(|tasks, now| tasks.notice(text, now));
    }

    /// A map that is refused leaves the old one in force.
    pub fn handle_map(&mut self, map: Result<Arc<OccupancyMap>, InvalidWorld>) {
        self.handle_map_change(MapChange::Whole {
            load: Box::new(|| map),
            stamp: None,
        });
    }

    /// It takes effect with the report of a [`MapBatch`].
    pub fn handle_map_change(&mut self, change: MapChange) {
        self.awareness.surroundings_mut().maps_mut().push(change);
    }

    /// Replaces the regions that were sent before.
    pub fn handle_regions(&mut self, regions: Result<Vec<Region>, InvalidWorld>) {
        if let Err(cause) = regions.and_then(|regions| self.awareness.surroundings_mut().set_regions(regions)) {
            self.notice(&format!("regions were refused: {cause}"));
        }
    }

    /// Sets signals. A change of one that the task names is a step.
    pub fn handle_signals<'a>(&mut self, values: impl IntoIterator<Item = (&'a str, bool)>) {
        for (name, value) in values {
            let in_hand: Vec<&Formula> = self.tasks.formulas().collect();
            if let Err(unknown) = self
                .awareness
                .surroundings_mut()
                .set_signal(normalise(name), value, &in_hand)
            {
                self.notice(&unknown.to_string());
            }
        }
        self.with_tasks(TaskManager::read_again);
        self.refresh();
    }

    /// The robot's pose, or why it is missing.
    pub fn handle_pose(&mut self, pose: Result<PoseFix, PoseProblem>) {
        let fix = match pose {
            Ok(fix) => fix,
            Err(problem) => return self.awareness.handle_pose_problem(problem),
        };
        if let Some(movement) = self.awareness.handle_fix(fix, &self.config) {
            self.with_tasks(|tasks, now| tasks.follow(movement, now));
            self.refresh();
        }
    }

    /// The localiser's variances of x and y, and their covariance.
    pub fn handle_covariance(&mut self, xx: f64, xy: f64, yy: f64) {
        self.awareness.handle_covariance(xx, xy, yy);
    }

    /// A scan or a cloud, or why it cannot be placed. `sensor` is a place in [`ExecutorConfig::sensors`].
    pub fn handle_sensor(&mut self, sensor: SensorId, message: Result<SensorMessage, BadReading>) {
        let was_heard = self.awareness.sensing().is_heard(sensor);
        let outcome = self.awareness.handle_sensor(sensor, message);
        let name = self.awareness.sensing().name(sensor).to_owned();
        let refused = || format!("a message on `{name}` was refused");
        let quirks = match outcome {
            Ok(quirks) => quirks,
            Err(cause) => return self.notice(&format!("{}: {cause}", refused())),
        };
        // At the start, a scan often comes before its transform or the clock, and that is no fault.
        if !was_heard {
            self.tasks.withdraw_notice(&refused());
            self.driver.reconfigure(&self.config, &self.awareness);
        }
        for quirk in quirks {
            self.notice(&format!("the sensor `{name}`: {quirk}"));
        }
    }

    // Requests.

    /// Hands in a task. The mission goes on until the new task has a plan, and goes on if it is refused.
    pub fn handle_task(&mut self, text: &str, laps: LapLimit) -> Ticket {
        self.awareness.surroundings_mut().maps_mut().await_changes();
        let ticket = self.with_tasks(|tasks, now| tasks.hand_in(text, laps, now));
        self.refresh();
        ticket
    }

    /// Refuses a task in the way that all others are refused.
    pub fn handle_bad_task(&mut self, text: &str, refusal: Refusal) -> Ticket {
        let ticket = self.with_tasks(|tasks, now| tasks.hand_in_bad(text, refusal, now));
        self.refresh();
        ticket
    }

    /// Asks what a task would come to from here. The answer is an [`Event::Evaluated`].
    pub fn handle_evaluation(&mut self, text: &str) -> Ticket {
        self.awareness.surroundings_mut().maps_mut().await_changes();
        self.with_tasks(|tasks, now| tasks.ask(text, now))
    }

    /// Cancels one task, or all of them.
    pub fn handle_cancel(&mut self, ticket: Option<Ticket>) {
        match ticket {
            Some(ticket) => self.with_tasks(|tasks, now| tasks.cancel(ticket, now)),
            None => self.with_tasks(TaskManager::cancel_all),
        }
        self.refresh();
    }

    /// While paused, the robot stands and the task still follows it. A pause outlasts the task.
    pub fn handle_pause(&mut self, paused: bool) {
        self.tasks.set_paused(paused);
        self.with_tasks(TaskManager::read_again);
        self.refresh();
    }

    /// Takes up a saved mission, paused. Call this before any task is handed in.
    pub fn handle_restore(&mut self, saved: SavedMission) {
        self.with_tasks(|tasks, now| tasks.restore(saved, now));
    }

    /// The node is ending. A robot that follows actions is told to stop, and the saved mission is left as it is.
    pub fn handle_shutdown(&mut self) {
        self.with_tasks(TaskManager::announce_stop);
        self.driver.follower_mut().release();
    }

    // Jobs and their reports. Call the three `poll_*` methods after every batch of inputs or reports, in this order.

    /// The maps to take in, if the last have been.
    pub fn poll_map_job(&mut self) -> Option<MapBatch> {
        self.awareness.review_uncertainty(&self.config);
        let surroundings = self.awareness.surroundings_mut();
        surroundings.set_waypoints(self.tasks.formulas_to_plan());
        surroundings.poll_map_job()
    }

    /// The job to run, if the worker is free and there is one. Work that has gone stale is cancelled here too.
    pub fn poll_job(&mut self) -> Option<WorkItem> {
        let blueprint = self.awareness.surroundings().blueprint()?;
        let running = self.schedule.poll(&self.demand())?;
        let Some(assignment) = self.assignment(running.purpose) else {
            unreachable!("{:?} was scheduled, and nothing demands it", running.purpose);
        };
        Some(self.job(blueprint, assignment, running.watch))
    }

    /// The next evaluation, if the last has been answered. It may take long, so it is for a worker of its own.
    pub fn poll_evaluation(&mut self) -> Option<WorkItem> {
        let surroundings = self.awareness.surroundings();
        let is_free = !self.is_evaluating && !surroundings.maps().is_awaited();
        let query = self.tasks.queue().next_query().filter(|_| is_free)?;
        let Some(blueprint) = surroundings.blueprint() else {
            // The map that it waited for has been refused.
            self.tasks.answer(query.ticket, Err(Refusal::NoMap));
            return None;
        };
        self.is_evaluating = true;
        Some(WorkItem {
            built: surroundings.world().cloned(),
            ..self.job(
                blueprint,
                WorkRequest::Evaluate(query.ticket, query.formula.clone()),
                CancellationToken::default(),
            )
        })
    }

    /// Runs every job at once, on the caller's thread.
    pub fn work(&mut self, worker: &mut Worker) {
        loop {
            if let Some(job) = self.poll_map_job() {
                self.handle_report(job.run().into());
            } else if let Some(job) = self.poll_job().or_else(|| self.poll_evaluation()) {
                worker.run(&job, &mut |report| self.handle_report(report));
            } else {
                return;
            }
        }
    }

    fn job(&self, blueprint: WorldInputs, assignment: WorkRequest, watch: CancellationToken) -> WorkItem {
        let position = match self.awareness.place() {
            Some(place) => place.planning_position(),
            None => self.awareness.last_position().unwrap_or_default(),
        };
        WorkItem {
            blueprint,
            built: None,
            signals: self.awareness.surroundings().signals().clone(),
            position,
            gait: self.gait(),
            pace: self.tasks.pace().factor(),
            minimum_probability: self.config.minimum_probability,
            assignment,
            watch,
        }
    }

    pub fn workload(&self) -> Workload {
        let is_busy = self.schedule.purpose().is_some() || self.awareness.surroundings().maps().is_busy();
        if is_busy && self.tasks.queue().newest().is_some() && self.awareness.robot().is_some() {
            Workload::Awaited
        } else if is_busy || self.is_evaluating {
            Workload::Busy
        } else {
            Workload::Free
        }
    }

    fn gait(&self) -> RobotModel {
        let controller = self.driver.controller();
        let follower = self.driver.context(&self.config, &self.awareness).follower;
        RobotModel {
            limits: self.config.limits,
            pose: self.awareness.last_pose(),
            velocity: controller.last_command(),
            delay: controller.delay().expected(),
            is_optimised: follower.avoids_obstacles,
            is_steered: follower.is_steered,
        }
    }

    fn demand(&self) -> WorkDemand {
        let surroundings = self.awareness.surroundings();
        WorkDemand {
            revision: surroundings.revision(),
            candidate: self.tasks.queue().newest().map(|candidate| candidate.ticket),
            can_start: self.awareness.robot().is_some() && !surroundings.maps().is_awaited(),
            mission: self
                .tasks
                .mission()
                .map(|mission| MissionDemand::of(mission, &self.awareness)),
            is_built: surroundings.is_built(),
        }
    }

    fn assignment(&self, purpose: WorkKind) -> Option<WorkRequest> {
        let queue = self.tasks.queue();
        let mission = self.tasks.mission();
        Some(match purpose {
            WorkKind::Start(_) => WorkRequest::Start {
                formula: queue.newest()?.formula.clone(),
                recent_maps: self
                    .awareness
                    .surroundings()
                    .past_maps()
                    .recent(self.awareness.clock().ros, self.config.blocked_timeout),
            },
            WorkKind::Continue(_) => WorkRequest::Continue(Box::new(mission?.progress().monitor().clone())),
            WorkKind::Build => WorkRequest::Build,
            WorkKind::Forecast(_, from) => WorkRequest::Forecast {
                plan: mission?.guidance().plan()?.clone(),
                from,
            },
            WorkKind::Warm => WorkRequest::Warm {
                last_task: self.tasks.last_task().cloned(),
            },
        })
    }

    pub fn handle_report(&mut self, WorkReport(finding): WorkReport) {
        let purpose = self.schedule.purpose();
        match finding {
            WorkResult::Maps(report) => self.take_maps(*report),
            WorkResult::Evaluated(ticket, answer) => self.take_answer(ticket, answer),
            WorkResult::World(world) => {
                if self.awareness.handle_world(&world) {
                    self.with_tasks(|tasks, now| tasks.adopt_world(world, now));
                }
            }
            WorkResult::Plan(plan) => {
                let state = plan.task_state(plan.start().state);
                if let Some(WorkKind::Start(ticket)) = purpose
                    && self.with_tasks(|tasks, now| tasks.start(ticket, *plan, now))
                {
                    self.handle_new_mission(ticket, state);
                }
            }
            WorkResult::Outlook(outlook) => self.take_outlook(purpose, *outlook),
            WorkResult::Shut(shut) => {
                let state = shut.state;
                if let Some(WorkKind::Start(ticket)) = purpose
                    && self.with_tasks(|tasks, now| tasks.start_shut(ticket, shut, now))
                {
                    self.handle_new_mission(ticket, state);
                }
            }
            WorkResult::Done { outcome, library_bytes } => {
                let revision = self.awareness.surroundings().revision();
                if let Some(ended) = self.schedule.handle_done(&outcome, revision, library_bytes) {
                    self.finish(&ended, outcome);
                }
            }
        }
        self.refresh();
    }

    fn take_maps(&mut self, report: MapReport) {
        let now = self.awareness.clock().ros;
        let surroundings = self.awareness.surroundings_mut();
        let news = surroundings.handle_map_report(report, now, self.config.blocked_timeout);
        for notice in &news.notices {
            self.notice(notice);
        }
        if news.has_forgotten {
            self.tasks.handle_forgetting();
        }
    }

    fn take_answer(&mut self, ticket: Ticket, answer: Result<Forecast, Refusal>) {
        self.is_evaluating = false;
        self.stop_if_planner_panicked(answer.as_ref().err());
        self.tasks.answer(ticket, answer);
    }

    /// A planner with a bug may have made the running plan too, and when in doubt the robot stops.
    fn stop_if_planner_panicked(&mut self, refusal: Option<&Refusal>) {
        if let Some(panic @ Refusal::PlannerPanicked { .. }) = refusal {
            self.with_tasks(|tasks, now| tasks.end_mission(&EndReason::Refused(panic.clone()), now));
        }
    }

    fn take_outlook(&mut self, purpose: Option<WorkKind>, outlook: RouteForecast) {
        match purpose {
            // The task has ended before its plan came.
            Some(WorkKind::Start(_)) => {}
            Some(WorkKind::Continue(ticket)) => self.with_tasks(|tasks, now| tasks.adopt_plan(ticket, outlook, now)),
            Some(WorkKind::Forecast(ticket, from)) => {
                self.with_tasks(|tasks, now| tasks.adopt_forecast(ticket, from, outlook, now));
            }
            Some(WorkKind::Build | WorkKind::Warm) | None => debug_assert!(false, "upkeep makes no plan"),
        }
    }

    /// The task of the running job has become the mission, in `state`.
    fn handle_new_mission(&mut self, ticket: Ticket, state: TaskState) {
        let from = self
            .awareness
            .place()
            .zip(self.tasks.mission())
            .map(|(place, mission)| MissionPosition {
                state,
                version: mission.progress().monitor().version(),
                cell: place.cell,
            });
        self.schedule.handle_start(ticket, from);
        self.driver.handle_new_mission();
    }

    fn finish(&mut self, ended: &RunningWork, outcome: Result<(), WorkError>) {
        let refusal = match outcome {
            Ok(()) => None,
            Err(WorkError::Refused(refusal)) => Some(refusal),
            // Cancelled work comes back by itself, if it is still wanted.
            Err(WorkError::Cancelled) => return,
        };
        self.stop_if_planner_panicked(refusal.as_ref());
        match (ended.purpose, refusal) {
            (WorkKind::Continue(ticket), refusal) => self.tasks.finish_attempt(ticket, ended.attempt(), refusal),
            // What the other jobs found has come in their earlier reports.
            (_, None) => {}
            (WorkKind::Start(ticket), Some(refusal)) => {
                self.with_tasks(|tasks, now| tasks.refuse_candidate(ticket, refusal, now));
            }
            (WorkKind::Build | WorkKind::Forecast(..), Some(refusal)) => {
                self.notice(&format!("the world cannot be built: {refusal}"));
            }
            // Whatever needs the options will be refused for the same cause, and will say so.
            (WorkKind::Warm, Some(_)) => {}
        }
    }

    // Each period.

    /// Whether a robot at rest has just been given a mission. Its first command then need not wait for the period.
    pub fn is_tick_urgent(&self) -> bool {
        self.driver.is_starting()
    }

    /// Call this once a control period, after [`Executor::handle_clock`]. Returns the velocity to send, if any.
    pub fn tick(&mut self) -> Option<Velocity> {
        let clock = self.awareness.clock();
        let tick = self.driver.begin_tick(clock.ros, &self.config);
        self.awareness.look(self.tasks.mission(), &self.config);
        self.pass_time(tick.elapsed);
        self.look_again_if_due();
        let activity = self.refresh();
        let command = match (self.tasks.mission(), &activity) {
            (Some(mission), Some(activity)) => {
                self.driver
                    .drive(mission, activity, tick, &self.config, &self.awareness)
            }
            _ => self.driver.rest(tick),
        };
        let is_sent = self.driver.should_send(self.tasks.is_active(), clock.steady);
        (is_sent && self.config.limits.drive.sends_velocity()).then_some(command)
    }

    fn pass_time(&mut self, elapsed: Duration) {
        let counted = self.schedule.pass_time(elapsed);
        let event = self.driver.follower_mut().poll_event();
        if self.with_tasks(|tasks, now| tasks.pass_time(counted, event, now)) == ProgressVerdict::Impasse
            && let (Some(mission), Some(position)) = (self.tasks.mission(), self.awareness.last_position())
        {
            self.awareness.add_impasse(mission.guidance().route_from(position));
        }
    }

    fn look_again_if_due(&mut self) {
        if self.tasks.poll_recheck(&self.config) && self.awareness.look_again() {
            self.tasks.handle_forgetting();
        }
    }
}
