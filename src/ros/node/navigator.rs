//! `ltl_nav_node`: the control loop.

use std::time::{Duration, Instant};

use r2r::Node;

use super::action_server::{ActionServer, GoalEnd};
use super::command_topic::CommandTopic;
use super::diagnostics::Diagnostics;
use super::inputs::Inputs;
use super::outputs::Outputs;
use super::parameters::{config, declarations, settings};
use super::poses::PoseInputs;
use super::saver::StateSaver;
use super::sensor_parameters::{SENSOR_PARAMETERS, declare_sensors, sensor_configs};
use super::sensors::SensorInputs;
use super::threads::{BackgroundThread, WorkerThreads};
use super::topics::expectations;
use crate::control::Drive;
use crate::executor::{Ending, Event, Executor, Phase, StateFile, Status, Workload};
use crate::locate::Velocity;
use crate::ros::nav2::bridge::Nav2Bridge;
use crate::ros::params::declaration::Declaration;
use crate::ros::params::server::ParameterServer;
use crate::ros::params::store::Parameters;
use crate::ros::rviz::display::{DisplayContent, DisplayUpdate, LiveTopics, RvizDisplay};
use crate::ros::support::convert;
use crate::ros::support::mismatches::MismatchDetector;
use crate::ros::support::names::NodeNames;
use crate::ros::support::process::Program;
use crate::ros::support::startup::StartError;
use crate::ros::support::transport::send;
use crate::task::Task;
use crate::time::{Clock, RosTime, SteadyTime};

/// Only a message ends a spin early, so this is how long a request to stop may lie unseen.
const LONGEST_SPIN: Duration = Duration::from_millis(50);
/// The same for a report, while the worker is busy.
const LONGEST_BUSY_SPIN: Duration = Duration::from_millis(4);
/// While a new task waits for the worker, the loop sleeps on its reports, and messages may lie unseen for so long.
const LONGEST_WAIT_FOR_REPORT: Duration = Duration::from_millis(1);
/// How long a node that is ending waits for Nav2's controller.
const LONGEST_RELEASE: Duration = Duration::from_secs(1);
/// How many spins may clear a backlog of messages before the robot gets its next command.
const MAX_SPINS: usize = 16;
/// The share of a period after which a tick is due. A simulator's steps may add up to a nanosecond less than one.
const TICK_DUE: f64 = 0.999;
/// How often sensed obstacles and the trajectory are published.
const PERCEPTION_PERIOD: Duration = Duration::from_millis(190);

pub struct Navigator {
    map_frame: String,
    executor: Executor,
    inputs: Inputs,
    poses: PoseInputs,
    sensors: SensorInputs,
    actions: ActionServer,
    mismatches: MismatchDetector,
    commands: CommandTopic,
    nav2: Option<Nav2Bridge>,
    outputs: Outputs,
    diagnostics: Diagnostics,
    jobs: WorkerThreads,
    display: BackgroundThread<DisplayUpdate>,
    live_topics: LiveTopics,
    saver: Option<StateSaver>,

    began: Instant,
    clock: Clock,
    last_tick: Clock,
    /// The time that sensors' messages have taken since then.
    sensing_time: Duration,
    shown_at: RosTime,
    /// As the executor gave it.
    status: Status,
    /// The same as it was published, with any word on who hears the commands and on the state file.
    shown_status: Status,
}

/// Hands the executor the mission in the state file, and starts the thread that keeps that file.
fn open_state_file(path: String, executor: &mut Executor) -> std::io::Result<StateSaver> {
    let (file, saved) = StateFile::open(path.clone().into());
    match saved {
        Ok(Some(saved)) => executor.handle_restore(saved),
        Ok(None) => {}
        Err(damage) => executor.notice(&damage.to_string()),
    }
    StateSaver::spawn(file, path)
}

/// Its names are checked with each task, as regions may come later.
fn check_rule(rule: &str) -> Result<(), StartError> {
    if !rule.trim().is_empty() {
        Task::parse(rule).map_err(StartError::Rule)?;
        log::info!("every task is joined to `{rule}`");
    }
    Ok(())
}

impl Program for Navigator {
    const NAME: &str = "ltl_nav";
    const PROGRAM: &str = "ltl_nav_node";

    const DEPENDENT_PARAMETERS: &[Declaration] = SENSOR_PARAMETERS;

    fn parameters() -> Vec<Declaration> {
        declarations()
    }

    fn dependent_parameters(parameters: &Parameters) -> Vec<Declaration> {
        declare_sensors(parameters)
    }

    fn new(node: &mut Node, parameters: &Parameters, names: &NodeNames) -> Result<Self, StartError> {
        let settings = settings(parameters);
        settings.check()?;
        let file = parameters.world_file()?;
        let config = config(parameters, sensor_configs(parameters)?);
        check_rule(&config.always)?;
        let nav2 = (config.limits.drive == Drive::Nav2).then(|| Nav2Bridge::new(node, parameters, names));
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
        let navigator = Self {
            map_frame: parameters.text("map_frame"),
            executor,
            inputs: Inputs::new(node, names, parameters.text("map_frame"))?,
            poses: PoseInputs::new(node, parameters)?,
            sensors: SensorInputs::new(node, parameters)?,
            actions: ActionServer::new(node)?,
            mismatches: MismatchDetector::new(names, expectations(parameters, names)),
            commands: CommandTopic::new(node, parameters, names)?,
            nav2: nav2.transpose()?,
            outputs: Outputs::new(node)?,
            diagnostics: Diagnostics::new(node)?,
            jobs: WorkerThreads::spawn(&settings)?,
            live_topics: display.live_topics(),
            display: BackgroundThread::spawn("display", move |queue| display.run(&queue))?,
            saver,
            began: Instant::now(),
            clock: Clock::default(),
            last_tick: Clock::default(),
            sensing_time: Duration::ZERO,
            shown_at: RosTime::ZERO,
            status: Status::default(),
            shown_status: Status::default(),
        };
        log::info!("ready for tasks on {}/task", node.fully_qualified_name()?);
        Ok(navigator)
    }

    fn turn(&mut self, node: &mut Node, server: &mut ParameterServer) {
        self.take_messages(node, server);
        if server.take_change() {
            let sensors = self.executor.config().sensors.clone();
            self.executor.handle_config(config(server.parameters(), sensors));
        }
        self.watch_graph(node);
        if self.saver.as_mut().is_some_and(StateSaver::review) {
            self.publish_status();
        }
        for report in self.jobs.reports.try_iter() {
            self.executor.handle_report(report);
        }
        // A tick can take milliseconds, for which neither a new task nor its first action should wait.
        self.jobs.hand_out(&mut self.executor);
        self.await_first_plan();
        self.publish_events();
        if self.is_tick_due() {
            self.tick();
            self.jobs.hand_out(&mut self.executor);
            self.publish_events();
        }
        if let Some(nav2) = &mut self.nav2 {
            nav2.exchange(&mut self.executor, self.clock);
        }
    }

    fn stop(mut self, node: &mut Node) {
        self.commands.send(Velocity::ZERO, self.clock.ros);
        self.executor.handle_shutdown();
        self.release_nav2(node);
        self.publish_events();
        let reason = "the node has stopped";
        let end = GoalEnd {
            ending: Ending::Failed,
            reason,
            laps_done: self.status.laps_done,
        };
        self.actions.end(None, &end, self.clock.steady);
        log::info!("{reason}");
        if let Some(saver) = self.saver {
            saver.finish();
        }
        self.display.finish();
    }
}

impl Navigator {
    fn steady_now(&self) -> SteadyTime {
        SteadyTime::START + self.began.elapsed()
    }

    /// A path that is on its way can be cancelled only once it has been accepted.
    fn release_nav2(&mut self, node: &mut Node) {
        let deadline = self.steady_now() + LONGEST_RELEASE;
        let Some(mut nav2) = self.nav2.take() else {
            return;
        };
        nav2.exchange(&mut self.executor, self.clock);
        while nav2.has_goals() && self.steady_now() < deadline {
            node.spin_once(LONGEST_BUSY_SPIN);
            nav2.exchange(&mut self.executor, self.clock);
        }
    }

    /// Sleeps on the worker's reports for a moment, if a new task waits for them.
    fn await_first_plan(&mut self) {
        let deadline = self.next_tick().min(self.steady_now() + LONGEST_WAIT_FOR_REPORT);
        while self.executor.workload() == Workload::Awaited
            && let Ok(report) = self.jobs.reports.recv_timeout(deadline.since(self.steady_now()))
        {
            self.executor.handle_report(report);
            // The task may have waited for its map, or for a job that was cancelled.
            if self.executor.workload() != Workload::Awaited {
                self.publish_events();
                self.jobs.hand_out(&mut self.executor);
            }
        }
    }

    fn next_tick(&self) -> SteadyTime {
        self.last_tick.steady + self.executor.config().period()
    }

    /// Waits a moment for messages, and hands over all that have come, unless a tick falls due first.
    fn take_messages(&mut self, node: &mut Node, server: &mut ParameterServer) {
        let next_tick = self.next_tick();
        let until_tick = next_tick.since(self.steady_now());
        let mut wait = match self.executor.workload() {
            Workload::Free => until_tick.min(LONGEST_SPIN),
            Workload::Busy => until_tick.min(LONGEST_BUSY_SPIN),
            Workload::Awaited => Duration::ZERO,
        };
        for _ in 0..MAX_SPINS {
            node.spin_once(wait);
            wait = Duration::ZERO;
            self.read_clock(node);
            server.drain();
            let mut has_news = self.poses.drain(&mut self.executor, self.clock.ros);
            let began = Instant::now();
            has_news |= self
                .sensors
                .drain(&mut self.executor, self.poses.sources(), self.clock.ros);
            self.sensing_time += began.elapsed();
            has_news |= self
                .inputs
                .drain(&mut self.executor, self.poses.sources(), self.clock.steady);
            if self.actions.drain(&mut self.executor, self.clock) {
                has_news = true;
                self.inputs.handle_action_request(self.clock.steady);
            }
            if !has_news || self.steady_now() > next_tick {
                break;
            }
        }
    }

    /// Looks for publishers that cannot be heard, and for somebody to hear the commands.
    fn watch_graph(&mut self, node: &mut Node) {
        for mismatch in self.mismatches.poll(node, self.clock.steady) {
            self.executor.notice(&mismatch);
        }
        let is_needed = self.needs_base();
        if self.commands.review(node, is_needed, self.clock.steady) && is_needed {
            self.publish_status();
        }
    }

    fn needs_base(&self) -> bool {
        matches!(self.status.phase, Phase::Waiting | Phase::Planning | Phase::Executing)
    }

    fn publish_status(&mut self) {
        let complaint = self.commands.complaint().filter(|_| self.needs_base());
        let mut shown = self.status.clone();
        let unsaved = self.saver.as_ref().and_then(StateSaver::complaint);
        if let Some(unsaved) = unsaved {
            shown.message = format!("{}; {unsaved}", shown.message);
        }
        if let Some(complaint) = &complaint {
            shown.message = format!("{}; {complaint}", shown.message);
            if !self.shown_status.message.ends_with(complaint) {
                log::warn!("{complaint}");
            }
        }
        self.diagnostics
            .set_has_complaint(complaint.is_some() || unsaved.is_some());
        let message = convert::status(convert::header(&self.map_frame, self.clock.ros), &shown);
        send(&self.outputs.status, &message);
        self.actions.send_feedback(shown.ticket, &message);
        self.shown_status = shown;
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
        let is_due = waited.max(ros_waited) >= self.executor.config().period().mul_f64(TICK_DUE);
        is_due || self.executor.is_tick_urgent()
    }

    fn tick(&mut self) {
        let waited = self.clock.steady.since(self.last_tick.steady);
        self.last_tick = self.clock;
        let began = Instant::now();
        let command = self.executor.tick();
        let step_time = began.elapsed() + std::mem::take(&mut self.sensing_time);
        if let Some(velocity) = command {
            self.commands.send(velocity, self.clock.ros);
        }
        if self.status.phase == Phase::Executing {
            self.diagnostics.handle_step(step_time);
        }
        self.diagnostics
            .handle_tick(waited, &self.executor, &self.shown_status, self.clock);
        self.show_perception();
    }

    fn show_perception(&mut self) {
        if self.clock.ros.distance(self.shown_at) < PERCEPTION_PERIOD {
            return;
        }
        self.shown_at = self.clock.ros;
        if self.live_topics.have_listeners()
            && let Some(perception) = self.executor.perception()
        {
            let header = convert::header(&self.map_frame, self.clock.ros);
            self.display.send(DisplayUpdate {
                header,
                sight: DisplayContent::Perception(perception),
            });
        }
    }

    fn publish_events(&mut self) {
        let mut events: Vec<Event> = std::iter::from_fn(|| self.executor.poll_event()).collect();
        // Actions go first, as a robot waits for them.
        events.sort_by_key(|event| !matches!(event, Event::Action(_)));
        for event in events {
            self.publish(event);
        }
    }

    fn publish(&mut self, event: Event) {
        let header = convert::header(&self.map_frame, self.clock.ros);
        match event {
            Event::Status(status) => {
                self.status = status;
                self.publish_status();
            }
            Event::Action(action) => send(&self.outputs.action, &convert::action(header, &action)),
            Event::Begun(line) => log::info!("{line}"),
            Event::Ended {
                ticket,
                ending,
                reason,
                laps_done,
            } => {
                self.actions.end(
                    Some(ticket),
                    &GoalEnd {
                        ending,
                        reason: &reason,
                        laps_done,
                    },
                    self.clock.steady,
                );
            }
            Event::Evaluated(ticket, answer) => {
                let risks = answer.as_ref().map_or(Vec::new(), |forecast| forecast.risks.clone());
                self.inputs.answer(ticket, answer);
                self.display.send(DisplayUpdate {
                    header,
                    sight: DisplayContent::EvaluatedRisks(risks),
                });
            }
            Event::World(world) => self.display.send(DisplayUpdate {
                header,
                sight: DisplayContent::World(world),
            }),
            Event::Route(route) => self.display.send(DisplayUpdate {
                header,
                sight: DisplayContent::Route(route),
            }),
            Event::Save(mission) => {
                if let Some(saver) = &self.saver {
                    saver.save(mission);
                }
            }
        }
    }
}
