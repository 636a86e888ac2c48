//! One mission of the real executor and controller in virtual time, judged by the robot's true pose.

use std::sync::Arc;

use super::lidar::Lidar;
use super::scene::Scene;
use super::simulator::{SimulationModel, Simulator};
use crate::executor::{Event, Executor, ExecutorConfig, Phase, Status, Worker};
use crate::sense::{SensorConfig, SensorId};
use crate::task::{DfaState, Task};
use crate::time::{Clock, RosTime, SteadyTime};
use crate::world::{OccupancyMap, Point, Pose, WorldSpec};

/// The periods for which the robot stands before it gets its task, and is watched after the task has ended.
const PERIODS_BEFORE: usize = 3;
const PERIODS_AFTER: usize = 20;
/// A mission is given up after so many seconds, and so many times the time that it was promised.
const PATIENCE: f64 = 90.0;
const PATIENCE_PER_SECOND: f64 = 3.0;

pub struct Trial {
    pub spec: Arc<WorldSpec>,
    /// What the executor is given, and what is truly there.
    pub map: Arc<OccupancyMap>,
    pub true_map: Arc<OccupancyMap>,
    pub scene: Scene,
    pub task: Task,
    pub start: Pose,
    pub config: ExecutorConfig,
    pub model: SimulationModel,
    pub lidar: Option<Lidar>,
    pub seed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum TrialVerdict {
    Kept,
    /// Nothing was promised.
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
    /// The probability and the seconds in the first status that has any.
    pub first_probability: f64,
    pub promised_time: f64,
    /// The first exact probability.
    pub probability: Option<f64>,
    pub seconds: f64,
    pub metres: f64,
    /// Of those seconds, the ones in which the status said that the robot gave way to something that moves.
    pub giving_way: f64,
    pub message: String,
    /// The true positions, one for each period.
    #[serde(skip)]
    pub track: Vec<Point>,
}

impl Trial {
    /// Planning takes no virtual time. The `worker` keeps its library from one trial to the next.
    pub fn run(&self, worker: &mut Worker) -> TrialRecord {
        let mut run = TrialRun::new(self, worker);
        for _ in 0..PERIODS_BEFORE {
            run.step();
        }
        // The map comes last, so that no world is built before it is known whether a sensor is there.
        run.executor.handle_map(Ok(self.map.clone()));
        run.executor.handle_task(self.task.text(), Some(1));
        run.record.verdict = run.drive();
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
    true_state: DfaState,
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
            true_state: trial.task.dfa().initial(),
            record: TrialRecord {
                verdict: TrialVerdict::Refused,
                first_probability: 0.0,
                promised_time: 0.0,
                probability: None,
                seconds: 0.0,
                metres: 0.0,
                giving_way: 0.0,
                message: String::new(),
                track: Vec::new(),
            },
        }
    }

    fn drive(&mut self) -> TrialVerdict {
        while !matches!(self.status.phase, Phase::Succeeded | Phase::Failed) {
            if let Some(mishap) = self.watched_step() {
                return mishap;
            }
            let period = self.trial.config.period().as_secs_f64();
            self.record.seconds += period;
            if self.status.message.contains("giving way") {
                self.record.giving_way += period;
            }
            if self.record.seconds > PATIENCE + PATIENCE_PER_SECOND * self.record.promised_time {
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
        // A late base is still rolling.
        if let Some(mishap) = (0..PERIODS_AFTER).find_map(|_| self.watched_step()) {
            return mishap;
        }
        if self.true_state == DfaState::SATISFIED {
            TrialVerdict::Kept
        } else {
            TrialVerdict::Missed
        }
    }

    /// One period of the mission. Returns what has gone wrong in it, if anything.
    fn watched_step(&mut self) -> Option<TrialVerdict> {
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
                .any(|region| region.name == name && region.shape.holds(position))
        };
        self.true_state = self.trial.task.read(self.true_state, holds);
        if self.simulator.collisions > 0 {
            Some(TrialVerdict::Collided)
        } else {
            (self.true_state == DfaState::VIOLATED).then_some(TrialVerdict::Violated)
        }
    }

    fn step(&mut self) {
        let period = self.trial.config.period();
        self.clock.steady = self.clock.steady + period;
        self.clock.ros = self.clock.ros + period;
        self.simulator.advance(period.as_secs_f64());
        self.executor.handle_clock(self.clock);
        self.executor.handle_pose(Ok(self.simulator.observe(self.clock.ros)));
        if let Some(lidar) = &self.trial.lidar
            && self
                .steps
                .is_multiple_of((lidar.period / period.as_secs_f64()).round().max(1.0) as u32)
        {
            let data = self.simulator.sense(lidar, self.clock.ros);
            self.executor.handle_sensor(SensorId(0), Ok(lidar.message(data)));
        }
        self.steps += 1;
        self.executor.work(self.worker);
        if let Some(velocity) = self.executor.tick() {
            self.simulator.command(velocity);
        }
        while let Some(event) = self.executor.poll_event() {
            if let Event::Status(status) = event {
                self.note(status);
            }
        }
    }

    fn note(&mut self, status: Status) {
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
