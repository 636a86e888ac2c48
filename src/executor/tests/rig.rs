//! The executor, a worker and the simulator, in virtual time.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

use super::act_servers::ActServerRig;
use super::rooms::{Rect, room};
use crate::executor::jobs::saved::SavedMission;
use crate::executor::*;
use crate::locate::{PoseFix, Velocity};
use crate::planner::PlannerSettings;
use crate::sense::{SensorConfig, SensorId};
use crate::sim::{BaseModel, Body, Lidar, LocaliserModel, Noise, SimulationModel, Simulator, Walker};
use crate::time::{Clock, RosTime, SteadyTime};
use crate::world::{Cell, OccupancyMap, Point, Pose, World, WorldFile, polygon_signed_distance};

pub const TOUR: &str = "F(mail & F kitchen) & G !wet_floor";

pub struct Rig {
    pub executor: Executor,
    pub simulator: Simulator,
    /// Each lidar scans once a period, as the sensor with the same index in the configuration.
    pub lidars: Vec<Lidar>,
    /// By how many seconds the lidars stamp their scans too early.
    pub stamp_error: f64,
    pub worker: Worker,
    /// The world as loaded, to judge by.
    pub world: World,
    pub clock: Clock,
    pub sends_pose: bool,
    pub sends_battery: bool,
    pub clock_runs: bool,
    /// For how many periods the worker is busy with each work item before it reports.
    pub work_delay: usize,
    /// The work items that have not run yet, each with the periods that are left of its delay.
    pub work_items: VecDeque<(usize, WorkItem)>,
    /// While this holds, the evaluation under way is not answered.
    pub is_evaluation_slow: bool,
    evaluation: Option<WorkItem>,
    /// How many periods pass between two reports of one work item, such as its first plan and its refined one.
    pub report_gap: usize,
    /// The reports that the executor has not been handed yet, and the periods left until the next.
    pub reports: VecDeque<WorkReport>,
    until_report: usize,
    /// The last world that the executor built.
    pub built_world: Option<Arc<World>>,
    pub status: Status,
    pub statuses: Vec<Status>,
    pub actions: Vec<Action>,
    pub endings: Vec<(Ticket, Ending, String, u32)>,
    pub evaluations: Vec<Result<Forecast, String>>,
    pub saved: Option<SavedMission>,
    pub saved_state: SavedState,
    pub results: Vec<TaskResult>,
    pub progress: Progress,
    pub jobs: Vec<JobStatus>,
    pub servers: ActServerRig,
    pub commands: Vec<Option<Velocity>>,
    pub path: Vec<Point>,
}

pub fn office() -> WorldFile {
    WorldFile::load(&Path::new(env!("CARGO_MANIFEST_DIR")).join("config/office.yaml")).unwrap()
}

impl Rig {
    /// A rig whose executor has had no map or pose yet.
    pub fn without_map(file: &WorldFile, config: ExecutorConfig, seed: u64) -> Self {
        let noise = Noise {
            velocity: 0.05,
            pose: 0.005,
        };
        let model = SimulationModel {
            noise,
            base: BaseModel::IDEAL,
            localiser: LocaliserModel::EXACT,
        };
        Self {
            lidars: Vec::new(),
            stamp_error: 0.0,
            executor: Executor::new(config, file.spec.clone()),
            simulator: Simulator::new(
                file.spec.clone(),
                file.map.clone().unwrap(),
                file.start.unwrap(),
                model,
                seed,
            ),
            worker: Worker::new(PlannerSettings::default()),
            world: file.world(Path::new("")).unwrap(),
            clock: Clock {
                ros: RosTime::from_secs(100.0),
                steady: SteadyTime::START,
            },
            sends_pose: true,
            sends_battery: file.spec.battery.is_some(),
            clock_runs: true,
            work_delay: 0,
            work_items: VecDeque::new(),
            is_evaluation_slow: false,
            evaluation: None,
            report_gap: 0,
            reports: VecDeque::new(),
            until_report: 0,
            built_world: None,
            status: Status::default(),
            statuses: Vec::new(),
            actions: Vec::new(),
            endings: Vec::new(),
            evaluations: Vec::new(),
            saved: None,
            saved_state: SavedState::default(),
            results: Vec::new(),
            progress: Progress::default(),
            jobs: Vec::new(),
            servers: ActServerRig::new(file.spec.clone(), seed),
            commands: Vec::new(),
            path: Vec::new(),
        }
    }

    pub fn new(file: &WorldFile, config: ExecutorConfig, seed: u64) -> Self {
        let mut rig = Self::without_map(file, config, seed);
        rig.set_map(file.map.clone().unwrap());
        rig.run(0.1);
        rig
    }

    /// A robot with inertia and one lidar.
    pub fn with_lidar(file: &WorldFile, config: ExecutorConfig, lidar: Lidar, seed: u64) -> Self {
        let mut rig = Self::new(
            file,
            ExecutorConfig {
                sensors: vec![SensorConfig::named("scan")],
                ..config
            },
            seed,
        );
        rig.simulator.model.base = BaseModel::TYPICAL;
        rig.lidars.push(lidar);
        rig.run(0.1);
        rig
    }

    /// In the office, two seconds into `task`.
    pub fn driving(task: &str) -> Self {
        let mut rig = Self::new(&office(), ExecutorConfig::default(), 1);
        rig.task(task);
        rig.run(2.0);
        assert!(
            rig.status.phase == Phase::Executing && rig.speed() > 0.2,
            "{:?}",
            rig.status
        );
        rig
    }

    pub fn task(&mut self, text: &str) -> Ticket {
        self.executor.handle_task(text, Some(0))
    }

    pub fn job(&mut self, id: &str, task: &str, priority: i32) -> Ticket {
        self.executor.handle_job(JobRequest {
            id: id.to_owned(),
            task: task.to_owned(),
            priority,
            laps: Some(0),
            ..JobRequest::default()
        })
    }

    /// Kills the executor, and starts another from the JSON of what was saved last. The robot stays where it is.
    pub fn restart(&mut self) {
        self.take_events();
        let json = serde_json::to_string(&self.saved_state).unwrap();
        self.executor = Executor::new(self.executor.config().clone(), self.world.spec().clone());
        self.executor.handle_restore(serde_json::from_str(&json).unwrap());
        self.executor.handle_map(Ok(self.simulator.map.clone()));
        self.work_items.clear();
        self.reports.clear();
        self.evaluation = None;
        self.servers.lose_client();
        self.simulator.command(Velocity::ZERO);
    }

    /// The result of the next task or job to end.
    #[track_caller]
    pub fn next_result(&mut self, seconds: f64) -> TaskResult {
        let ended = self.results.len();
        self.run_until(seconds, |rig| rig.results.len() > ended);
        self.results[ended].clone()
    }

    /// Changes the map for both the executor and the simulator.
    pub fn set_map(&mut self, map: Arc<OccupancyMap>) {
        self.simulator.map = map.clone();
        self.executor.handle_map(Ok(map));
    }

    /// Fills a rectangle of the map, given in metres.
    pub fn paint(&mut self, [left, bottom, right, top]: [f64; 4], value: i8) {
        let pixels = self.simulator.map.geometry();
        let (low, high): (Cell, Cell) = (
            pixels.locate(Point::new(left, bottom)),
            pixels.locate(Point::new(right, top)),
        );
        let size = [(high.x - low.x) as u32, (high.y - low.y) as u32];
        self.set_map(Arc::new(
            self.simulator
                .map
                .patched(low, size, &vec![value; (size[0] * size[1]) as usize])
                .unwrap(),
        ));
    }

    pub fn position(&self) -> Point {
        self.simulator.pose.translation.vector.into()
    }

    pub fn carry_to(&mut self, x: f64, y: f64) {
        self.simulator.pose = Pose::translation(x, y);
    }

    pub fn speed(&self) -> f64 {
        self.commands
            .last()
            .copied()
            .flatten()
            .map_or(0.0, |velocity| velocity.x.hypot(velocity.y))
    }

    pub fn is_stopped(&self) -> bool {
        self.commands.iter().flatten().last() == Some(&Velocity::default())
    }

    /// The time since the rig was made.
    pub fn seconds(&self) -> f64 {
        self.clock.steady.since(SteadyTime::START).as_secs_f64()
    }

    pub fn send_pose(&mut self, pose: Pose, time: RosTime) {
        self.executor.handle_pose(Ok(PoseFix::uncorrected(pose, time)));
    }

    /// One control period.
    pub fn step(&mut self) {
        let period = self.executor.config().period();
        self.clock.steady = self.clock.steady + period;
        if self.clock_runs {
            self.clock.ros = self.clock.ros + period;
            self.simulator.advance(period.as_secs_f64());
        }
        self.executor.handle_clock(self.clock);
        if self.sends_pose {
            self.executor.handle_pose(Ok(self.simulator.observe(self.clock.ros)));
        }
        if let Some(error) = self.simulator.take_stated_error() {
            self.executor.handle_covariance(error * error, 0.0, error * error);
        }
        for (index, lidar) in self.lidars.iter().enumerate() {
            let stamp = self.clock.ros.shifted(-self.stamp_error);
            let message = lidar.message(self.simulator.sense(lidar, stamp));
            self.executor.handle_sensor(SensorId(index), Ok(message));
        }
        for (id, report) in self.servers.poll(&mut self.simulator) {
            self.executor.handle_act_report(id, report);
        }
        if self.sends_battery {
            self.executor.handle_battery(self.simulator.battery.reading());
        }
        self.run_work_items();
        let command = self.executor.tick();
        if let Some(velocity) = command {
            self.simulator.command(velocity);
        }
        self.commands.push(command);
        self.path.push(self.position());
        self.take_events();
    }

    pub fn take_events(&mut self) {
        while let Some(event) = self.executor.poll_event() {
            match event {
                Event::Status(status) => {
                    self.statuses.push(status.clone());
                    self.status = status;
                }
                Event::Action(action) => self.actions.push(action),
                Event::Ended(ticket, result) => {
                    self.endings
                        .push((ticket, result.ending, result.reason.clone(), result.laps_done));
                    self.results.push(result);
                }
                Event::Progress(progress) => self.progress = progress,
                Event::Jobs(jobs) => self.jobs = jobs,
                Event::Act(request) => self.servers.handle_request(request, &self.simulator, &self.path),
                Event::Evaluated(_, answer) => self.evaluations.push(answer),
                Event::Save(state) => {
                    self.saved.clone_from(&state.mission);
                    self.saved_state = *state;
                }
                Event::World(world) => self.built_world = Some(world),
                Event::Route(_) | Event::Begun(_) => {}
            }
        }
    }

    pub fn apply_map_changes(&mut self) {
        while let Some(batch) = self.executor.poll_map_batch() {
            self.executor.handle_report(batch.run().into());
        }
    }

    /// Runs work items and delivers their reports, as far as `work_delay` and `report_gap` allow in one period.
    fn run_work_items(&mut self) {
        self.until_report = self.until_report.saturating_sub(1);
        for _ in 0..100 {
            self.apply_map_changes();
            if let Some(item) = self.executor.poll_evaluation() {
                self.evaluation = Some(item);
            }
            if let Some(item) = self.evaluation.take_if(|_| !self.is_evaluation_slow) {
                self.worker
                    .run(&item, &mut |report| self.executor.handle_report(report));
                continue;
            }
            if let Some(item) = self.executor.poll_work_item() {
                self.work_items.push_back((self.work_delay, item));
            }
            if let Some((left, item)) = self.work_items.pop_front() {
                if left > 0 && item.token.check().is_ok() {
                    return self.work_items.push_front((left - 1, item));
                }
                self.worker.run(&item, &mut |report| self.reports.push_back(report));
            }
            if self.reports.is_empty() || self.until_report > 0 {
                return;
            }
            while self.until_report == 0
                && let Some(report) = self.reports.pop_front()
            {
                self.executor.handle_report(report);
                self.until_report = self.report_gap;
            }
        }
        panic!("the executor never runs out of work items");
    }

    pub fn run(&mut self, seconds: f64) {
        let periods = (seconds * self.executor.config().limits.control_rate).round() as usize;
        for _ in 0..periods {
            self.step();
        }
    }

    #[track_caller]
    pub fn run_until(&mut self, seconds: f64, done: impl Fn(&Self) -> bool) {
        let deadline = self.seconds() + seconds;
        self.step();
        while !done(self) {
            assert!(
                self.seconds() < deadline,
                "still not there at {}: {:?}",
                self.position(),
                self.status
            );
            self.step();
        }
    }

    /// Runs the task to its end, which must be a success with no collision and a stopped robot.
    #[track_caller]
    pub fn succeed(&mut self) {
        self.run_until(400.0, |rig| {
            matches!(rig.status.phase, Phase::Succeeded | Phase::Failed)
        });
        assert_eq!(
            (self.status.phase, self.simulator.contacts.total()),
            (Phase::Succeeded, 0),
            "{:?}",
            self.status
        );
        assert!(self.is_stopped());
    }

    /// The regions that the robot truly passed through, in order.
    pub fn visited(&self) -> Vec<&str> {
        let mut visited: Vec<&str> = self
            .path
            .iter()
            .flat_map(|&point| self.world.labels(self.world.geometry().locate(point)))
            .collect();
        visited.dedup();
        visited
    }

    pub fn distance(&self) -> f64 {
        self.path.windows(2).map(|pair| (pair[1] - pair[0]).norm()).sum()
    }

    /// A typical robot with a typical lidar, in a [`room`].
    pub fn in_room(walls: &[Rect], y: f64) -> Self {
        Self::with_lidar(&room(walls, y, ""), ExecutorConfig::default(), Lidar::TYPICAL, 1)
    }

    /// Adds a static obstacle that the map does not show.
    pub fn add_obstacle(&mut self, body: Body) {
        self.simulator.scene.obstacles.push(body.into());
    }

    /// Sends a walker off now, along a line.
    pub fn add_walker(&mut self, from: (f64, f64), to: (f64, f64), speed: f64) {
        let from = Point::new(from.0, from.1);
        let to = Point::new(to.0, to.1);
        let earlier = from - (to - from).normalize() * speed * self.simulator.seconds();
        self.simulator.scene.walkers.push(Walker {
            path: vec![earlier, to],
            speed,
            radius: 0.25,
        });
    }

    /// Whether the robot's centre has truly been in `rect`.
    pub fn has_been_in(&self, rect: Rect) -> bool {
        let Body::Polygon(corners) = Body::rect(rect) else {
            unreachable!()
        };
        self.path
            .iter()
            .any(|&point| polygon_signed_distance(&corners, point) < 0.0)
    }

    /// The total commanded rotation, to the left and the right together, in radians.
    pub fn commanded_turning(&self) -> f64 {
        self.commands
            .iter()
            .flatten()
            .map(|command| command.yaw.abs())
            .sum::<f64>()
            / self.executor.config().limits.control_rate
    }
}
