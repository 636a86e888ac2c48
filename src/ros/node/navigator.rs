//! `ltl_nav_node`: the control loop.

use std::time::{Duration, Instant};

use r2r::Node;
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::ltl_nav::msg::Jobs;

use super::act_calls::ActCalls;
use super::command_topic::CommandTopic;
use super::diagnostics::Diagnostics;
use super::inputs::Inputs;
use super::lifecycle::Lifecycle;
use super::outputs::Outputs;
use super::parameters::{config, declarations, declare_adapting, settings};
use super::poses::PoseInputs;
use super::requests::RequestServers;
use super::sensor_parameters::{SENSOR_PARAMETERS, declare_sensors, sensor_configs};
use super::sensors::SensorInputs;
use super::state_saver::StateSaver;
use super::threads::{BackgroundThread, WorkerThreads};
use super::topic_expectations::expectations;
use crate::control::Drive;
use crate::executor::{
    Ending, ErrorCode, Event, Executor, Phase, StateFile, Status, TaskResult, Workload, with_remark,
};
use crate::locate::Velocity;
use crate::ros::nav2::bridge::Nav2Bridge;
use crate::ros::nav2_api::bridge::{NAVIGATOR_NAME, Nav2Api};
use crate::ros::params::declaration::Declaration;
use crate::ros::params::server::ParameterServer;
use crate::ros::params::store::Parameters;
use crate::ros::rviz::display::{DisplayContent, DisplayUpdate, LiveTopics, RvizDisplay};
use crate::ros::support::convert;
use crate::ros::support::mismatches::MismatchDetector;
use crate::ros::support::names::NodeNames;
use crate::ros::support::process::Program;
use crate::ros::support::start_error::StartError;
use crate::ros::support::transport::{has_subscribers, send};
use crate::ros::traffic::link::TrafficLink;
use crate::task::Task;
use crate::time::{Clock, RosTime, SteadyTime};

/// Only a message ends a spin early, so this bounds the delay in noticing a shutdown request.
const MAX_SPIN_TIME: Duration = Duration::from_millis(50);
/// The longest spin while the worker is busy, which bounds the delay in noticing its report.
const MAX_BUSY_SPIN_TIME: Duration = Duration::from_millis(4);
/// While a new task awaits its first plan, the loop blocks on the worker's reports. This bounds the delay of messages
/// meanwhile.
const REPORT_TIMEOUT: Duration = Duration::from_millis(1);
/// How long the node waits at shutdown for its paths to Nav2's controller, and for an act, to be cancelled.
const CANCEL_TIMEOUT: Duration = Duration::from_secs(1);
/// How many spins may clear a backlog of messages before the robot gets its next command.
const MAX_SPINS: usize = 16;
/// The share of a period after which a tick is due. A simulator's steps may add up to a nanosecond less than a period.
const TICK_DUE_SHARE: f64 = 0.999;
/// How often the pose, sensed obstacles and the trajectory are published.
const PERCEPTION_PERIOD: Duration = Duration::from_millis(190);

pub struct Navigator {
    map_frame: String,
    executor: Executor,
    inputs: Inputs,
    poses: PoseInputs,
    sensors: SensorInputs,
    requests: RequestServers,
    acts: ActCalls,
    mismatches: MismatchDetector,
    commands: CommandTopic,
    nav2: Option<Nav2Bridge>,
    nav2_api: Option<Nav2Api>,
    lifecycle: Lifecycle,
    /// Whether the executor has been told that the node is active.
    is_active: bool,
    traffic: Option<TrafficLink>,
    outputs: Outputs,
    diagnostics: Diagnostics,
    workers: WorkerThreads,
    display: BackgroundThread<DisplayUpdate>,
    live_topics: LiveTopics,
    saver: Option<StateSaver>,

    started_at: Instant,
    clock: Clock,
    last_tick: Clock,
    /// The time spent on sensor messages since the last tick.
    sensing_time: Duration,
    perception_published_at: RosTime,
    /// The status as the executor reported it.
    status: Status,
    /// The status as it was published, with any warnings about `cmd_vel` and the state file appended.
    published_status: Status,
    /// The warning about `cmd_vel` in that status.
    command_warning: Option<String>,
}

/// Restores the mission and the jobs in the state file to the executor, and starts the thread that writes that file.
fn open_state_file(path: String, executor: &mut Executor) -> std::io::Result<StateSaver> {
    let (file, saved) = StateFile::open(path.clone().into());
    match saved {
        Ok(saved) => executor.handle_restore(saved),
        Err(fault) => executor.notice(&fault.to_string()),
    }
    StateSaver::spawn(file, path)
}

/// Checks the syntax of the parameter `always`. Its names are checked with each task, as regions may arrive later.
fn check_always_rule(rule: &str) -> Result<(), StartError> {
    if !rule.trim().is_empty() {
        Task::parse(rule).map_err(StartError::Rule)?;
        log::info!("every task is joined to `{rule}`");
    }
    Ok(())
}

impl Program for Navigator {
    const NODE_NAME: &str = "ltl_nav";
    const EXECUTABLE_NAME: &str = "ltl_nav_node";

    fn parameters() -> Vec<Declaration> {
        declarations()
    }

    fn dependent_parameters(parameters: &Parameters) -> Vec<Declaration> {
        let adapts = declare_adapting(!parameters.is_given("cmd_vel_stamped"));
        [vec![adapts], declare_sensors(parameters)].concat()
    }

    fn dependent_templates() -> Vec<Declaration> {
        [&[declare_adapting(true)], SENSOR_PARAMETERS].concat()
    }

    fn new(node: &mut Node, parameters: &Parameters, names: &NodeNames) -> Result<Self, StartError> {
        let settings = settings(parameters);
        settings.check()?;
        let file = parameters.world_file()?;
        let config = config(parameters, sensor_configs(parameters)?);
        check_always_rule(&config.always)?;
        let nav2 = (config.limits.drive == Drive::Nav2).then(|| Nav2Bridge::new(node, parameters, names));
        let acts = ActCalls::new(node, &file.spec.acts)?;
        let mut executor = Executor::new(config, file.spec);
        if let Some(map) = file.map {
            executor.handle_map(Ok(map));
        }
        let state_file = parameters.text("state_file");
        let saver = if state_file.is_empty() {
            None
        } else {
            Some(open_state_file(state_file, &mut executor)?)
        };
        let display = RvizDisplay::new(node)?;
        let nav2_api = parameters
            .flag("nav2_api")
            .then(|| Nav2Api::new(node, parameters))
            .transpose()?;
        let aliases = Vec::from_iter(
            nav2_api
                .as_ref()
                .map(|_| NAVIGATOR_NAME)
                .filter(|&alias| alias != names.node),
        );
        let navigator = Self {
            map_frame: parameters.text("map_frame"),
            traffic: TrafficLink::new(node, &parameters.text("traffic"), &mut executor)?,
            nav2_api,
            lifecycle: Lifecycle::new(node, parameters.flag("autostart"), &aliases)?,
            is_active: true,
            executor,
            inputs: Inputs::new(node, names, parameters.text("map_frame"))?,
            poses: PoseInputs::new(node, parameters)?,
            sensors: SensorInputs::new(node, parameters)?,
            requests: RequestServers::new(node)?,
            acts,
            mismatches: MismatchDetector::new(names, expectations(parameters, names)),
            commands: CommandTopic::new(node, parameters, names)?,
            nav2: nav2.transpose()?,
            outputs: Outputs::new(node)?,
            diagnostics: Diagnostics::new(node)?,
            workers: WorkerThreads::spawn(&settings)?,
            live_topics: display.live_topics(),
            display: BackgroundThread::spawn("display", move |queue| display.run(&queue))?,
            saver,
            started_at: Instant::now(),
            clock: Clock::default(),
            last_tick: Clock::default(),
            sensing_time: Duration::ZERO,
            perception_published_at: RosTime::ZERO,
            status: Status::default(),
            published_status: Status::default(),
            command_warning: None,
        };
        log::info!("ready for tasks on {}/task", node.fully_qualified_name()?);
        Ok(navigator)
    }

    fn run_once(&mut self, node: &mut Node, server: &mut ParameterServer) {
        self.take_messages(node, server);
        if server.take_change() {
            let sensors = self.executor.config().sensors.clone();
            self.executor.handle_config(config(server.parameters(), sensors));
        }
        self.check_graph(node);
        if self.saver.as_mut().is_some_and(StateSaver::poll) {
            self.publish_status();
        }
        for report in self.workers.reports.try_iter() {
            self.executor.handle_report(report);
        }
        // A tick can take milliseconds, so a new task and its first action are handled before it.
        self.workers.dispatch(&mut self.executor);
        self.await_first_plan();
        self.publish_events();
        if self.is_tick_due() {
            self.tick();
            self.workers.dispatch(&mut self.executor);
            self.publish_events();
        }
        self.exchange_goals(node);
    }

    fn stop(mut self, node: &mut Node) {
        self.send_command(Velocity::ZERO);
        self.executor.handle_shutdown();
        self.exchange_claims();
        self.publish_events();
        for event in self.saver.take().into_iter().flat_map(StateSaver::finish) {
            self.publish(event);
        }
        self.requests.confirm_jobs();
        self.await_cancellations(node);
        let result = TaskResult {
            job_id: String::new(),
            ending: Ending::Failed,
            code: ErrorCode::NodeStopped,
            reason: "the node has stopped".to_owned(),
            laps_done: self.status.laps_done,
            stops: Vec::new(),
        };
        self.requests.end(None, &result, self.clock.steady);
        self.nav2_api.iter_mut().for_each(|api| api.shut_down(&result.reason));
        log::info!("{}", result.reason);
        self.display.finish();
    }
}

impl Navigator {
    fn steady_now(&self) -> SteadyTime {
        SteadyTime::START + self.started_at.elapsed()
    }

    /// Passes requests and answers between the executor and the servers that it has goals on.
    fn exchange_goals(&mut self, node: &mut Node) {
        if let Some(nav2) = &mut self.nav2 {
            nav2.exchange(node, &mut self.executor, self.clock);
        }
        self.acts.exchange(&mut self.executor, self.clock.steady);
    }

    /// Cancelling may need spins, as a goal can be cancelled only once it is accepted.
    fn await_cancellations(&mut self, node: &mut Node) {
        let deadline = self.steady_now() + CANCEL_TIMEOUT;
        self.exchange_goals(node);
        while (self.nav2.as_ref().is_some_and(Nav2Bridge::has_goals) || self.acts.has_goals())
            && self.steady_now() < deadline
        {
            node.spin_once(MAX_BUSY_SPIN_TIME);
            self.exchange_goals(node);
        }
    }

    /// Blocks briefly on the worker's reports, if a new task awaits its first plan.
    fn await_first_plan(&mut self) {
        let deadline = self.next_tick().min(self.steady_now() + REPORT_TIMEOUT);
        while self.executor.workload() == Workload::Awaited
            && let Ok(report) = self.workers.reports.recv_timeout(deadline.since(self.steady_now()))
        {
            self.executor.handle_report(report);
            // The task may have waited for its map, or for cancelled work to end, so its own work may be due now.
            if self.executor.workload() != Workload::Awaited {
                self.publish_events();
                self.workers.dispatch(&mut self.executor);
            }
        }
    }

    fn next_tick(&self) -> SteadyTime {
        self.last_tick.steady + self.executor.config().period()
    }

    /// Waits briefly for messages, and passes all of them to the executor, unless a tick falls due first.
    fn take_messages(&mut self, node: &mut Node, server: &mut ParameterServer) {
        let next_tick = self.next_tick();
        let until_tick = next_tick.since(self.steady_now());
        let mut wait = match self.executor.workload() {
            Workload::Free if !self.saver.as_ref().is_some_and(StateSaver::is_holding) => until_tick.min(MAX_SPIN_TIME),
            Workload::Free | Workload::Busy => until_tick.min(MAX_BUSY_SPIN_TIME),
            Workload::Awaited => Duration::ZERO,
        };
        for _ in 0..MAX_SPINS {
            node.spin_once(wait);
            wait = Duration::ZERO;
            self.read_clock(node);
            server.drain();
            self.follow_lifecycle();
            let mut has_received = self.poses.drain(&mut self.executor, self.clock.ros);
            let started_at = Instant::now();
            has_received |= self
                .sensors
                .drain(&mut self.executor, self.poses.sources(), self.clock.ros);
            self.sensing_time += started_at.elapsed();
            has_received |= self
                .inputs
                .drain(&mut self.executor, self.poses.sources(), self.clock.steady);
            let requests = self.requests.drain(&mut self.executor, self.clock);
            has_received |= requests.has_any;
            if requests.has_task_request {
                self.inputs.handle_action_request(self.clock.steady);
            }
            if let Some(api) = &mut self.nav2_api {
                api.drain(&mut self.executor, self.poses.sources(), self.is_active, self.clock);
            }
            self.exchange_claims();
            if !has_received || self.steady_now() > next_tick {
                break;
            }
        }
    }

    /// Takes the lifecycle's requests. A robot that is driving is stopped before the node counts as inactive.
    fn follow_lifecycle(&mut self) {
        self.lifecycle.drain();
        if let Some(api) = &mut self.nav2_api {
            api.take_manager_commands(|labels| self.lifecycle.follow(labels));
        }
        if self.is_active != self.lifecycle.is_active() {
            if self.has_active_task() {
                self.send_command(Velocity::ZERO);
            }
            self.is_active = self.lifecycle.is_active();
            log::info!("the node is {}", if self.is_active { "active" } else { "not active" });
            self.executor.handle_activation(self.is_active);
        }
        self.lifecycle.confirm(self.clock);
    }

    fn send_command(&self, velocity: Velocity) {
        if self.is_active {
            self.commands.send(velocity, self.clock.ros);
        }
    }

    fn exchange_claims(&mut self) {
        if let Some(traffic) = &mut self.traffic {
            traffic.exchange(&mut self.executor);
        }
    }

    /// Checks the ROS graph for mismatched publishers, and for a subscriber to `cmd_vel`.
    fn check_graph(&mut self, node: &mut Node) {
        for mismatch in self.mismatches.poll(node, self.clock.steady) {
            self.executor.notice(&mismatch);
        }
        let is_needed = self.has_active_task();
        if self.commands.poll(node, is_needed, self.clock.steady) && is_needed {
            self.publish_status();
        }
    }

    fn has_active_task(&self) -> bool {
        matches!(self.status.phase, Phase::Waiting | Phase::Planning | Phase::Executing)
    }

    fn publish_status(&mut self) {
        let command_warning = self.commands.warning().filter(|_| self.has_active_task());
        let mut published = self.status.clone();
        let save_error = self.saver.as_ref().and_then(StateSaver::error);
        if let Some(save_error) = save_error {
            published.message = with_remark(&published.message, save_error);
        }
        if let Some(command_warning) = &command_warning {
            published.message = with_remark(&published.message, command_warning);
            if self.command_warning.as_ref() != Some(command_warning) {
                log::warn!("{command_warning}");
            }
        }
        self.command_warning.clone_from(&command_warning);
        self.diagnostics
            .set_has_warning(command_warning.is_some() || save_error.is_some());
        let message = convert::status(convert::header(&self.map_frame, self.clock.ros), &published);
        send(&self.outputs.status, &message);
        self.requests.send_status(published.ticket, &message);
        self.published_status = published;
    }

    fn read_clock(&mut self, node: &Node) {
        let reading = node
            .get_ros_clock()
            .lock()
            .ok()
            .and_then(|mut clock| clock.get_now().ok());
        if let Some(since_zero) = reading {
            self.clock.ros = RosTime::ZERO + since_zero;
        }
        self.clock.steady = self.steady_now();
        if self.executor.handle_clock(self.clock) {
            log::warn!("the clock jumped back");
            self.poses.handle_clock_reset();
        }
    }

    /// A tick is due after a period on either clock: a simulation may run faster than real time, or stand still.
    fn is_tick_due(&self) -> bool {
        let waited = self.clock.steady.since(self.last_tick.steady);
        let ros_waited = self.clock.ros.distance(self.last_tick.ros);
        let is_due = waited.max(ros_waited) >= self.executor.config().period().mul_f64(TICK_DUE_SHARE);
        is_due || self.executor.is_tick_urgent()
    }

    fn tick(&mut self) {
        let waited = self.clock.steady.since(self.last_tick.steady);
        self.last_tick = self.clock;
        let started_at = Instant::now();
        let command = self.executor.tick();
        let step_time = started_at.elapsed() + std::mem::take(&mut self.sensing_time);
        if let Some(velocity) = command {
            self.send_command(velocity);
        }
        self.exchange_claims();
        if self.status.phase == Phase::Executing {
            self.diagnostics.handle_step(step_time);
        }
        self.diagnostics
            .handle_tick(waited, &self.executor, &self.published_status, self.clock);
        self.publish_perception();
    }

    fn publish_perception(&mut self) {
        if self.clock.ros.distance(self.perception_published_at) < PERCEPTION_PERIOD {
            return;
        }
        self.perception_published_at = self.clock.ros;
        if let Some(robot) = self.executor.robot().filter(|_| has_subscribers(&self.outputs.pose)) {
            let pose = PoseStamped {
                header: convert::header(&self.map_frame, self.clock.ros),
                pose: convert::pose(&robot.pose),
            };
            send(&self.outputs.pose, &pose);
        }
        if self.live_topics.have_subscribers()
            && let Some(perception) = self.executor.perception()
        {
            let header = convert::header(&self.map_frame, self.clock.ros);
            self.display.send(DisplayUpdate {
                header,
                content: DisplayContent::Perception(perception),
            });
        }
    }

    fn publish_events(&mut self) {
        let mut events: Vec<Event> = std::iter::from_fn(|| self.executor.poll_event()).collect();
        // Actions go first, as a robot waits for them. The state is saved next, so that the rest can wait for that.
        events.sort_by_key(|event| (!matches!(event, Event::Action(_)), !matches!(event, Event::Save(_))));
        for event in events {
            match &mut self.saver {
                Some(saver) if !matches!(event, Event::Action(_) | Event::Save(_)) => {
                    saver.hold(event, self.clock.steady)
                }
                _ => self.publish(event),
            }
        }
        let now = self.clock.steady;
        let released: Vec<Event> = std::iter::from_fn(|| self.saver.as_mut()?.release(now)).collect();
        if !self.saver.as_ref().is_some_and(StateSaver::is_holding) {
            self.requests.confirm_jobs();
        }
        released.into_iter().for_each(|event| self.publish(event));
    }

    fn publish(&mut self, event: Event) {
        if let Some(api) = &mut self.nav2_api {
            api.handle_event(&event, &mut self.executor);
        }
        let header = convert::header(&self.map_frame, self.clock.ros);
        match event {
            Event::Status(status) => {
                self.status = status;
                self.publish_status();
            }
            Event::Action(action) => send(&self.outputs.action, &convert::action(header, &action)),
            Event::Begun(line) => log::info!("{line}"),
            Event::Ended(ticket, result) => self.requests.end(Some(ticket), &result, self.clock.steady),
            Event::Progress(progress) => {
                let message = convert::progress(header, &progress);
                send(&self.outputs.progress, &message);
                self.requests.send_progress(progress.ticket, &message);
            }
            Event::Jobs(jobs) => send(
                &self.outputs.jobs,
                &Jobs {
                    header,
                    jobs: jobs.iter().map(convert::job).collect(),
                },
            ),
            Event::Act(request) => self.acts.handle_request(request, self.clock.steady),
            Event::Evaluated(ticket, answer) => {
                let risks = answer.as_ref().map_or(Vec::new(), |forecast| forecast.risks.clone());
                self.inputs.answer_evaluation(ticket, answer);
                self.display.send(DisplayUpdate {
                    header,
                    content: DisplayContent::EvaluatedRisks(risks),
                });
            }
            Event::World(world) => self.display.send(DisplayUpdate {
                header,
                content: DisplayContent::World(world),
            }),
            Event::Route(route) => self.display.send(DisplayUpdate {
                header,
                content: DisplayContent::Route(route),
            }),
            Event::Save(state) => {
                if let Some(saver) = &mut self.saver {
                    saver.save(state);
                }
            }
        }
    }
}
