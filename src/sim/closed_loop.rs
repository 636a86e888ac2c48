//! The real executor and controller with the simulator, in virtual time. Planning takes none of that time.

use std::sync::Arc;

use super::acts::SimulatedActs;
use super::lidar::Lidar;
use super::scene::Scene;
use super::simulator::{SimulationModel, Simulator};
use crate::executor::{ActCall, ActFault, ActReport, ActRequest, Event, Executor, ExecutorConfig, SavedState, Worker};
use crate::sense::{SensorConfig, SensorId};
use crate::time::{Clock, RosTime, SteadyTime};
use crate::world::{OccupancyMap, Pose, WorldSpec};

/// How long the robot is at rest before it gets work.
const WARM_UP_PERIODS: usize = 3;
const BATTERY_PERIOD_S: f64 = 1.0;

/// A robot and its surroundings, as a run begins.
pub struct VirtualRobot {
    pub spec: Arc<WorldSpec>,
    /// The map that the executor is given.
    pub map: Arc<OccupancyMap>,
    /// The map that the simulator uses.
    pub true_map: Arc<OccupancyMap>,
    pub scene: Scene,
    pub start: Pose,
    pub config: ExecutorConfig,
    pub model: SimulationModel,
    pub lidar: Option<Lidar>,
    pub seed: u64,
}

impl VirtualRobot {
    fn executor(&self) -> Executor {
        let config = ExecutorConfig {
            sensors: self.lidar.iter().map(|_| SensorConfig::named("scan")).collect(),
            ..self.config.clone()
        };
        Executor::new(config, self.spec.clone())
    }
}

pub(super) struct ClosedLoop<'a> {
    robot: &'a VirtualRobot,
    worker: &'a mut Worker,
    pub executor: Executor,
    pub simulator: Simulator,
    /// While this holds, the executor does not run, as if its process had been killed.
    pub is_down: bool,
    pub clock: Clock,
    acts: SimulatedActs<ActCall>,
    steps: u32,
}

/// What has happened in one control period.
#[derive(Default)]
pub(super) struct PeriodOutcome {
    pub events: Vec<Event>,
    /// The names of the acts that have truly succeeded.
    pub acts_done: Vec<String>,
}

impl<'a> ClosedLoop<'a> {
    /// The robot is ready for work. The `worker` keeps its library from one run to the next.
    pub fn new(robot: &'a VirtualRobot, worker: &'a mut Worker) -> Self {
        let mut simulator = Simulator::new(
            robot.spec.clone(),
            robot.true_map.clone(),
            robot.start,
            robot.model,
            robot.seed,
        );
        simulator.scene = robot.scene.clone();
        let mut this = Self {
            robot,
            worker,
            is_down: false,
            executor: robot.executor(),
            simulator,
            clock: Clock {
                ros: RosTime::from_secs(100.0),
                steady: SteadyTime::START,
            },
            acts: SimulatedActs::new(robot.seed),
            steps: 0,
        };
        this.warm_up();
        // The map comes last, so that no world is built before it is known whether a sensor is there.
        this.executor.handle_map(Ok(robot.map.clone()));
        // A node that is not told the error has seen the map before it gets a task.
        if robot.spec.localisation_error.is_none() {
            this.warm_up();
        }
        this
    }

    /// Starts a new executor from `saved`, and resumes it.
    pub fn restart(&mut self, saved: SavedState) {
        (self.executor, self.is_down) = (self.robot.executor(), false);
        self.acts.cancel(|_| true);
        self.executor.handle_restore(saved);
        self.executor.handle_map(Ok(self.robot.map.clone()));
        self.executor.handle_pause(false);
    }

    fn warm_up(&mut self) {
        (0..WARM_UP_PERIODS).for_each(|_| drop(self.step()));
    }

    /// Whether this control period is one of those that come every so many `seconds`.
    fn is_due(&self, seconds: f64) -> bool {
        let periods = (seconds / self.robot.config.period().as_secs_f64()).round().max(1.0);
        self.steps.is_multiple_of(periods as u32)
    }

    pub fn step(&mut self) -> PeriodOutcome {
        let period = self.robot.config.period();
        self.clock.steady = self.clock.steady + period;
        self.clock.ros = self.clock.ros + period;
        self.simulator.advance(period.as_secs_f64());
        let mut outcome = PeriodOutcome::default();
        if self.is_down {
            return outcome;
        }
        self.feed_sensors();
        for (call, has_succeeded) in self.acts.take_ended(&mut self.simulator) {
            let report = match has_succeeded {
                true => ActReport::Succeeded(String::new()),
                false => ActReport::Failed(ActFault::Failed("simulated".to_owned())),
            };
            self.executor.handle_act_report(call.id, report);
            outcome.acts_done.extend(has_succeeded.then_some(call.act));
        }
        self.steps += 1;
        self.executor.run_pending_work(self.worker);
        if let Some(velocity) = self.executor.tick() {
            self.simulator.command(velocity);
        }
        while let Some(event) = self.executor.poll_event() {
            match event {
                Event::Act(request) => self.serve(request),
                other => outcome.events.push(other),
            }
        }
        outcome
    }

    fn feed_sensors(&mut self) {
        self.executor.handle_clock(self.clock);
        self.executor.handle_pose(Ok(self.simulator.observe(self.clock.ros)));
        if let Some(error) = self.simulator.take_stated_error() {
            self.executor.handle_covariance(error * error, 0.0, error * error);
        }
        if let Some(lidar) = self.robot.lidar.as_ref().filter(|lidar| self.is_due(lidar.period)) {
            let data = self.simulator.sense(lidar, self.clock.ros);
            self.executor.handle_sensor(SensorId(0), Ok(lidar.message(data)));
        }
        if self.robot.spec.battery.is_some() && self.is_due(BATTERY_PERIOD_S) {
            self.executor.handle_battery(self.simulator.battery.reading());
        }
    }

    fn serve(&mut self, request: ActRequest) {
        match request {
            ActRequest::Begin(call) => {
                self.executor.handle_act_report(call.id, ActReport::Called);
                if let Some(act) = self.robot.spec.acts.iter().find(|act| act.name == call.act) {
                    self.acts.begin(call, act, &self.simulator);
                }
            }
            ActRequest::Cancel(id) => {
                self.acts.cancel(|call| call.id == id);
                self.executor
                    .handle_act_report(id, ActReport::Failed(ActFault::Failed("cancelled".to_owned())));
            }
        }
    }
}
