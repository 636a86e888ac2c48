//! One mission of the real executor and controller in virtual time, judged by the robot's true pose.

use std::sync::Arc;

use super::lidar::Lidar;
use super::scene::Scene;
use super::simulator::{ContactCounts, SimulationModel, Simulator};
use crate::executor::{Event, Executor, ExecutorConfig, GIVING_WAY_MESSAGE, Phase, Status, Worker};
use crate::sense::{SensorConfig, SensorId};
use crate::task::{Monitor, Task, TaskState};
use crate::time::{Clock, RosTime, SteadyTime};
use crate::world::{OccupancyMap, Point, Pose, WorldSpec};

/// How long the robot is at rest before it gets its task.
const WARM_UP_PERIODS: usize = 3;
/// How long the robot is still checked after the task has succeeded.
const RUN_OUT_PERIODS: usize = 20;
/// The part of a mission's timeout that does not depend on its promised time.
const BASE_TIMEOUT_S: f64 = 90.0;
/// The rest of the timeout, in multiples of the promised time.
const TIMEOUT_FACTOR: f64 = 3.0;

pub struct Trial {
    pub spec: Arc<WorldSpec>,
    /// The map that the executor is given.
    pub map: Arc<OccupancyMap>,
    /// The map that the simulator uses.
    pub true_map: Arc<OccupancyMap>,
    pub scene: Scene,
    pub task: Arc<Task>,
    pub start: Pose,
    pub config: ExecutorConfig,
    pub model: SimulationModel,
    pub lidar: Option<Lidar>,
    pub seed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum TrialVerdict {
    /// The promise was kept: the executor reported success, and the true track satisfies the task.
    Kept,
    /// The executor reported failure without ever having promised a probability above 0.
    Refused,
    Collided,
    Violated,
    /// The executor reported success, and the robot had not truly done the task.
    Missed,
    /// The executor reported failure, with no true violation.
    GaveUp,
    TooSlow,
}

#[derive(Clone, Debug, serde::Serialize)]
pub struct TrialRecord {
    pub verdict: TrialVerdict,
    /// The probability in the first status that has one above 0.
    pub first_probability: f64,
    /// The time left in that status, in s.
    pub promised_time: f64,
    /// The first exact probability.
    pub probability: Option<f64>,
    pub seconds: f64,
    pub metres: f64,
    /// The part of `seconds` in which the status said that the robot gave way to a mover.
    pub giving_way: f64,
    pub contacts: ContactCounts,
    /// How many times the task was planned.
    pub plans: u64,
    /// The error that was planned with at the end, in m.
    pub localisation_error: f64,
    pub message: String,
    /// The true positions, one for each period.
    #[serde(skip)]
    pub track: Vec<Point>,
}

impl Trial {
    /// Planning takes no virtual time. The `worker` keeps its library from one trial to the next.
    pub fn run(&self, worker: &mut Worker) -> TrialRecord {
        let mut run = TrialRun::new(self, worker);
        for _ in 0..WARM_UP_PERIODS {
            run.step();
        }
        // The map comes last, so that no world is built before it is known whether a sensor is there.
        run.executor.handle_map(Ok(self.map.clone()));
        // A node that is not told the error has seen the map before it gets a task.
        if self.spec.localisation_error.is_none() {
            for _ in 0..WARM_UP_PERIODS {
                run.step();
            }
        }
        run.executor.handle_task(self.task.text(), Some(1));
        run.record.verdict = run.drive();
        run.record.contacts = run.simulator.contacts;
        // A mission goes on after a walker's touch, so that all of them are counted.
        if run.record.verdict == TrialVerdict::Kept && run.record.contacts.total() > 0 {
            run.record.verdict = TrialVerdict::Collided;
        }
        let statistics = run.executor.statistics();
        run.record.plans = statistics.plans;
        run.record.localisation_error = statistics.localisation_error;
        run.record.message = run.status.message;
        run.record
    }
}

struct TrialRun<'a> {
    trial: &'a Trial,
    worker: &'a mut Worker,
    executor: Executor,
    simulator: Simulator,
    steps: u32,
    clock: Clock,
    status: Status,
    /// The task's state by the true pose and the regions' true shapes.
    true_monitor: Monitor,
    record: TrialRecord,
}

impl<'a> TrialRun<'a> {
    fn new(trial: &'a Trial, worker: &'a mut Worker) -> Self {
        let config = ExecutorConfig {
            sensors: trial.lidar.iter().map(|_| SensorConfig::named("scan")).collect(),
            ..trial.config.clone()
        };
        let (spec, true_map) = (trial.spec.clone(), trial.true_map.clone());
        let mut simulator = Simulator::new(spec, true_map, trial.start, trial.model, trial.seed);
        simulator.scene = trial.scene.clone();
        Self {
            trial,
            worker,
            executor: Executor::new(config, trial.spec.clone()),
            simulator,
            steps: 0,
            clock: Clock {
                ros: RosTime::from_secs(100.0),
                steady: SteadyTime::START,
            },
            status: Status::default(),
            true_monitor: Monitor::new(trial.task.clone()),
            record: TrialRecord {
                verdict: TrialVerdict::Refused,
                first_probability: 0.0,
                promised_time: 0.0,
                probability: None,
                seconds: 0.0,
                metres: 0.0,
                giving_way: 0.0,
                contacts: ContactCounts::default(),
                plans: 0,
                localisation_error: 0.0,
                message: String::new(),
                track: Vec::new(),
            },
        }
    }

    fn drive(&mut self) -> TrialVerdict {
        while !matches!(self.status.phase, Phase::Succeeded | Phase::Failed) {
            if let Some(failure) = self.checked_step() {
                return failure;
            }
            let period = self.trial.config.period().as_secs_f64();
            self.record.seconds += period;
            if self.status.message.contains(GIVING_WAY_MESSAGE) {
                self.record.giving_way += period;
            }
            if self.record.seconds > BASE_TIMEOUT_S + TIMEOUT_FACTOR * self.record.promised_time {
                return TrialVerdict::TooSlow;
            }
        }
        if self.status.phase == Phase::Failed {
            let was_promised = self.record.first_probability > 0.0;
            return if was_promised {
                TrialVerdict::GaveUp
            } else {
                TrialVerdict::Refused
            };
        }
        // A base with a delay is still rolling.
        if let Some(failure) = (0..RUN_OUT_PERIODS).find_map(|_| self.checked_step()) {
            return failure;
        }
        if self.true_monitor.state() == TaskState::SATISFIED {
            TrialVerdict::Kept
        } else {
            TrialVerdict::Missed
        }
    }

    /// Runs one period of the mission. Returns the verdict if the robot has collided or violated the task.
    fn checked_step(&mut self) -> Option<TrialVerdict> {
        self.step();
        let position = Point::from(self.simulator.pose.translation.vector);
        if let Some(last) = self.record.track.last() {
            self.record.metres += (position - last).norm();
        }
        self.record.track.push(position);
        let regions = &self.trial.spec.regions;
        let holds = |name: &str| {
            regions
                .iter()
                .any(|region| region.name == name && region.shape.contains(position))
        };
        let names = self.trial.task.names().iter();
        self.true_monitor
            .read(&names.filter(|name| holds(name)).cloned().collect());
        if self.simulator.contacts.obstacles > 0 {
            Some(TrialVerdict::Collided)
        } else {
            (self.true_monitor.state() == TaskState::VIOLATED).then_some(TrialVerdict::Violated)
        }
    }

    fn step(&mut self) {
        let period = self.trial.config.period();
        self.clock.steady = self.clock.steady + period;
        self.clock.ros = self.clock.ros + period;
        self.simulator.advance(period.as_secs_f64());
        self.executor.handle_clock(self.clock);
        self.executor.handle_pose(Ok(self.simulator.observe(self.clock.ros)));
        if let Some(error) = self.simulator.take_stated_error() {
            self.executor.handle_covariance(error * error, 0.0, error * error);
        }
        if let Some(lidar) = &self.trial.lidar
            && self
                .steps
                .is_multiple_of((lidar.period / period.as_secs_f64()).round().max(1.0) as u32)
        {
            let data = self.simulator.sense(lidar, self.clock.ros);
            self.executor.handle_sensor(SensorId(0), Ok(lidar.message(data)));
        }
        self.steps += 1;
        self.executor.run_pending_work(self.worker);
        if let Some(velocity) = self.executor.tick() {
            self.simulator.command(velocity);
        }
        while let Some(event) = self.executor.poll_event() {
            if let Event::Status(status) = event {
                self.record_status(status);
            }
        }
    }

    fn record_status(&mut self, status: Status) {
        let is_promise = status.probability > 0.0 && status.phase != Phase::Succeeded;
        if is_promise && self.record.first_probability == 0.0 {
            self.record.first_probability = status.probability;
            self.record.promised_time = status.time_left;
        }
        if is_promise && status.probability_is_exact {
            self.record.probability.get_or_insert(status.probability);
        }
        self.status = status;
    }
}
