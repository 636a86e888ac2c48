//! `ltl_nav_node`: the control loop.

use std::path::Path;
use std::sync::mpsc::{Receiver, Sender};

use std::time::{Duration, Instant};

use r2r::Node;
use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::std_msgs::msg::Header;

use super::action_server::ActionServer;
use super::diagnostics::diagnostics;
use super::display::{Display, Scene};
use super::inputs::Inputs;
use super::node_parameters::{PARAMETERS, config};
use super::outputs::Outputs;
use super::parameters::{Declaration, Parameters};
use super::poses::Poses;
use super::process::{Failure, Program, send};
use super::threads::Helper;
use super::{convert, threads};
use crate::executor::{Clock, Ending, Event, Executor, Job, Report, SavedMission, StateFile, Status, Velocity};
use crate::planner::Settings;
use crate::world::WorldFile;

/// Nothing can wake a spin early, so this is also how long a finished plan may lie unseen.
const LONGEST_SPIN: f64 = 0.004;
/// How many spins may clear a backlog of messages before the robot gets its next command.
const MAX_SPINS: usize = 16;

pub struct Navigator {
    name: String,
    map_frame: String,
    executor: Executor,
    inputs: Inputs,
    poses: Poses,
    actions: ActionServer,
    outputs: Outputs,
    jobs: Sender<Job>,
    reports: Receiver<Report>,
    display: Helper<(Header, Scene)>,
    saver: Option<Helper<Option<SavedMission>>>,

    began: Instant,
    clock: Clock,
    period: f64,
    ticked: Clock,
    diagnosed_at: f64,
    longest_period: f64,
    status: Status,
}

/// Loads the world file, if the parameter names one.
pub fn load_world(parameters: &Parameters) -> Result<WorldFile, Failure> {
    let path = parameters.text("world");
    let file = if path.is_empty() {
        WorldFile::default()
    } else {
        WorldFile::load(Path::new(&path))?
    };
    file.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    Ok(file)
}

impl Program for Navigator {
    const NAME: &str = "ltl_nav";
    const PROGRAM: &str = "ltl_nav_node";
    const PARAMETERS: &[Declaration] = PARAMETERS;

    fn new(node: &mut Node, parameters: &Parameters) -> Result<Self, Failure> {
        let (file, config, state_file) = (
            load_world(parameters)?,
            config(parameters),
            parameters.text("state_file"),
        );
        let (period, mut executor) = (config.period(), Executor::new(config, file.spec));
        file.map.into_iter().for_each(|map| executor.handle_map(Ok(map)));
        let open_saver = || {
            let (file, saved) = StateFile::open(state_file.clone().into());
            match saved {
                Ok(saved) => saved.into_iter().for_each(|saved| executor.handle_restore(saved)),
                Err(damage) => executor.notice(damage),
            }
            threads::saver(file, state_file.clone())
        };
        let saver = (!state_file.is_empty()).then(open_saver).transpose()?;
        let memory_budget = (parameters.number("memory_budget") * f64::from(1 << 20)) as usize;
        let (jobs, reports) = threads::planner(Settings {
            memory_budget,
            ..Settings::default()
        })?;
        let navigator = Self {
            name: node.fully_qualified_name()?,
            map_frame: parameters.text("map_frame"),
            executor,
            inputs: Inputs::new(node, parameters.text("map_frame"))?,
            poses: Poses::new(node, parameters)?,
            actions: ActionServer::new(node)?,
            outputs: Outputs::new(node, parameters)?,
            jobs,
            reports,
            display: threads::display(Display::new(node)?)?,
            saver,
            began: Instant::now(),
            clock: Clock::default(),
            period,
            ticked: Clock::default(),
            diagnosed_at: 0.0,
            longest_period: 0.0,
            status: Status::default(),
        };
        log::info!("ready for tasks on {}/task", navigator.name);
        Ok(navigator)
    }

    fn turn(&mut self, node: &mut Node, parameters: &Parameters) {
        let until_tick = self.ticked.steady + self.period - self.began.elapsed().as_secs_f64();
        let mut wait = Duration::from_secs_f64(until_tick.clamp(0.0, LONGEST_SPIN));
        for _ in 0..MAX_SPINS {
            node.spin_once(std::mem::take(&mut wait));
            self.read_clock(node);
            let Self {
                executor,
                inputs,
                poses,
                actions,
                clock,
                ..
            } = self;
            let has_news = poses.drain(executor, clock.ros) | inputs.drain(executor) | actions.drain(executor, *clock);
            if !has_news || self.began.elapsed().as_secs_f64() > self.ticked.steady + self.period {
                break;
            }
        }
        if parameters.take_change() {
            let config = config(parameters);
            self.period = config.period();
            self.executor.handle_config(config);
        }
        self.reports
            .try_iter()
            .for_each(|report| self.executor.handle_report(report));
        self.tick();
        if let Some(job) = self.executor.poll_job() {
            assert!(self.jobs.send(job).is_ok(), "the planner's thread has ended");
        }
        while let Some(event) = self.executor.poll_event() {
            self.publish(event);
        }
    }

    fn stop(mut self) {
        self.outputs.command(Velocity::default(), self.clock.ros);
        let reason = "the node has stopped";
        self.executor.handle_shutdown();
        while let Some(event) = self.executor.poll_event() {
            self.publish(event);
        }
        self.actions
            .end(None, Ending::Failed, (reason, self.status.laps_done), self.clock);
        log::info!("{reason}");
        self.saver.into_iter().for_each(Helper::finish);
        self.display.finish();
    }
}

impl Navigator {
    fn read_clock(&mut self, node: &Node) {
        let ros = node
            .get_ros_clock()
            .lock()
            .ok()
            .and_then(|mut clock| clock.get_now().ok());
        self.clock = Clock {
            ros: ros.map_or(self.clock.ros, |now| now.as_secs_f64()),
            steady: self.began.elapsed().as_secs_f64(),
        };
        if self.executor.handle_clock(self.clock) {
            log::warn!("the clock jumped back");
            self.poses.handle_clock_reset();
        }
    }

    /// A tick is due after a period on either clock: a simulation may run faster than real time, or stand still.
    fn tick(&mut self) {
        let waited = self.clock.steady - self.ticked.steady;
        if waited.max((self.clock.ros - self.ticked.ros).abs()) < 0.999 * self.period {
            return;
        }
        (self.ticked, self.longest_period) = (self.clock, self.longest_period.max(waited));
        if let Some(velocity) = self.executor.tick() {
            self.outputs.command(velocity, self.clock.ros);
        }
        if self.clock.steady - self.diagnosed_at >= 1.0 {
            self.diagnosed_at = self.clock.steady;
            let status = vec![diagnostics(
                &self.name,
                &self.executor,
                &self.status,
                std::mem::take(&mut self.longest_period),
            )];
            send(
                &self.outputs.diagnostics,
                &DiagnosticArray {
                    header: convert::header("", self.clock.ros),
                    status,
                },
            );
        }
    }

    fn publish(&mut self, event: Event) {
        let header = convert::header(&self.map_frame, self.clock.ros);

        match event {
            Event::Status(status) => {
                let message = convert::status(header, &status);
                send(&self.outputs.status, &message);
                self.actions.send_feedback(status.ticket, &message);
                self.status = status;
            }
            Event::Action(action) => send(&self.outputs.action, &convert::action(header, &action)),
            Event::Ended {
                ticket,
                ending,
                reason,
                laps_done,
            } => self.actions.end(Some(ticket), ending, (&reason, laps_done), self.clock),
            Event::Evaluated(ticket, answer) => self.inputs.answer(ticket, answer),
            Event::World(world) => self.display.send((header, Scene::World(world))),
            Event::Route(route) => self.display.send((header, Scene::Route(route))),
            Event::Save(mission) => self.saver.iter().for_each(|saver| saver.send(mission.clone())),
        }
    }
}
