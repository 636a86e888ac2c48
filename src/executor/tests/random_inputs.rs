//! For any inputs in any order: every task ends once, even if the robot gets nowhere, the robot never moves on a stale
//! pose, and no progress is lost. The same holds of jobs, across restarts, and no act of theirs succeeds twice.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::act_servers::ServerConduct;
use super::rig::Rig;
use crate::executor::*;
use crate::locate::Velocity;
use crate::task::{DfaState, Task};
use crate::testing::{seeded, world_file};
use crate::time::RosTime;
use crate::world::{OccupancyMap, Pose, WorldFile};

const WORLD: &str = "
grid: ['aa...#..bb', 'aa......bb', '.....#....', '.hh..#....', '.....#..cc', '.....#..cc']
legend: {a: a, b: b, c: c, h: h}
signals: [go]
acts:
  snap: {service: snap, duration: 0.3, success: 0.7, retries: 1, timeout: 1}
  load: {action: load, duration: 0.5, timeout: 1}
  look: {service: look, success: {a: 0.5, c: 0.5}, timeout: 1}
  sign: {confirm: true, timeout: 1}
cell_size: 0.3
robot_radius: 0.05
start: [1.05, 1.05]
motion: {slip: 0}";
const DOOR: [f64; 4] = [1.5, 1.2, 1.8, 1.5];
const PLACES: [(f64, f64); 5] = [(0.3, 1.5), (2.7, 1.5), (2.7, 0.3), (1.05, 0.3), (0.6, 0.75)];

/// In all of these, a state is never left for one from which more remains to be done.
const TASKS: [&str; 10] = [
    "F a",
    "F(a & F(b & F c)) & G !h",
    "F a & F b & F c",
    "F(b & go & F a)",
    "F c & G !h",
    "F(at(2.7, 0.3, 2) & F a)",
    "F at(1.05, 0.3)",
    "F(a & b)",
    "F nowhere",
    "F (",
];

/// None has an act twice in one place.
const JOB_TASKS: [&str; 8] = [
    "F(a & do(snap))",
    "F(a & do(load) & F(b & do(load) & F c)) & G !h",
    "try F(a & do(snap)) & try F(b & do(snap)) & try F(c & do(sign))",
    "F(do(look) & F(b & wait(0.2s)))",
    "F(c & go & do(load)) & G !b",
    "F b",
    "F h",
    "F(a & b)",
];

const CONDUCTS: [ServerConduct; 7] = [
    ServerConduct::Draws,
    ServerConduct::Succeeds,
    ServerConduct::Fails,
    ServerConduct::AnswersTwice,
    ServerConduct::Hangs,
    ServerConduct::Dies,
    ServerConduct::Missing,
];

#[derive(Clone, Debug)]
enum JobInput {
    /// The id decides the task, so that an id may be sent again.
    Job {
        id: usize,
        priority: i32,
        delay: u8,
    },
    Periodic {
        runs: u32,
    },
    CancelJob(usize),
    TaskWithAct,
    Conduct(ServerConduct),
    Confirm(bool),
    Restart,
    Other(Input),
}

fn job_inputs() -> impl Strategy<Value = JobInput> {
    let ids = || 0..2 * JOB_TASKS.len();
    prop_oneof![
        8 => (ids(), 0..3, select(&[0, 0, 0, 2][..])).prop_map(|(id, priority, delay)| JobInput::Job { id, priority, delay }),
        1 => (1..3_u32).prop_map(|runs| JobInput::Periodic { runs }),
        1 => ids().prop_map(JobInput::CancelJob),
        1 => Just(JobInput::TaskWithAct),
        2 => select(&CONDUCTS[..]).prop_map(JobInput::Conduct),
        1 => any::<bool>().prop_map(JobInput::Confirm),
        2 => Just(JobInput::Restart),
        3 => Just(JobInput::Other(Input::Pause(false))),
        8 => inputs().prop_map(JobInput::Other),
    ]
}

#[derive(Clone, Debug)]
enum Input {
    Task {
        text: &'static str,
        laps: u32,
    },
    Evaluation(&'static str),
    Cancel(Index),
    CancelAll,
    Pause(bool),
    Signal(bool),
    ShutDoor(bool),
    /// The same floor on a grid with another origin.
    ShiftMap,
    SendPoses(bool),
    BadPose,
    ClockJumpsBack,
    Carry((f64, f64)),
    Lateness {
        delay: usize,
        report_gap: usize,
    },
}

fn inputs() -> impl Strategy<Value = Input> {
    prop_oneof![
        6 => (select(&TASKS[..]), 1..=2_u32).prop_map(|(text, laps)| Input::Task { text, laps }),
        1 => select(&TASKS[..]).prop_map(Input::Evaluation),
        1 => any::<Index>().prop_map(Input::Cancel),
        1 => Just(Input::CancelAll),
        2 => prop::bool::weighted(0.3).prop_map(Input::Pause),
        2 => any::<bool>().prop_map(Input::Signal),
        3 => any::<bool>().prop_map(Input::ShutDoor),
        2 => Just(Input::ShiftMap),
        3 => prop::bool::weighted(0.6).prop_map(Input::SendPoses),
        1 => Just(Input::BadPose),
        1 => Just(Input::ClockJumpsBack),
        3 => select(&PLACES[..]).prop_map(Input::Carry),
        3 => (0..4_usize, 0..4_usize).prop_map(|(delay, report_gap)| Input::Lateness { delay, report_gap }),
    ]
}

/// What keeps the robot from getting anywhere, for ever.
#[derive(Clone, Copy, Debug)]
enum Obstruction {
    WheelsBlocked,
    /// The robot is carried back to one place each time that this many periods have passed.
    PushedBack(usize),
    /// The door shuts whenever the robot comes near.
    DoorShutsAhead,
    /// The door opens or shuts each time that this many periods have passed.
    DoorFlickers(usize),
    InAWall,
}

fn obstructions() -> impl Strategy<Value = Obstruction> {
    prop_oneof![
        Just(Obstruction::WheelsBlocked),
        (5..60_usize).prop_map(Obstruction::PushedBack),
        Just(Obstruction::DoorShutsAhead),
        (1..30_usize).prop_map(Obstruction::DoorFlickers),
        Just(Obstruction::InAWall),
    ]
}

/// How far a task has come. Later is greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct TaskAdvance {
    laps_done: u32,
    /// The fewest steps that would satisfy the lap.
    steps_left: std::cmp::Reverse<u32>,
}

struct Scenario {
    rig: Rig,
    file: WorldFile,
    tickets: Vec<Ticket>,
    evaluations: usize,
    /// The stamp of the last pose, unless something has invalidated that pose.
    last_pose_stamp: Option<RosTime>,
    furthest: BTreeMap<Ticket, TaskAdvance>,
    statuses_checked: usize,
}

impl Scenario {
    fn new(seed: u64) -> Self {
        let file = world_file(WORLD);
        Self {
            rig: Rig::new(&file, ExecutorConfig::default(), seed),
            file,
            tickets: Vec::new(),
            evaluations: 0,
            last_pose_stamp: None,
            furthest: BTreeMap::new(),
            statuses_checked: 0,
        }
    }

    fn apply(&mut self, input: &Input) {
        let rig = &mut self.rig;
        match *input {
            Input::Task { text, laps } => self.tickets.push(rig.executor.handle_task(text, Some(laps))),
            Input::Evaluation(text) => {
                rig.executor.handle_evaluation(text, None);
                self.evaluations += 1;
            }
            Input::Cancel(_) if self.tickets.is_empty() => {}
            Input::Cancel(ref index) => rig.executor.handle_cancel(Some(*index.get(&self.tickets))),
            Input::CancelAll => rig.executor.handle_cancel(None),
            Input::Pause(paused) => rig.executor.handle_pause(paused),
            Input::Signal(value) => rig.executor.handle_signals([("go", value)]),
            Input::ShutDoor(is_shut) => rig.paint(DOOR, if is_shut { 100 } else { 0 }),
            Input::ShiftMap => {
                let map = rig.simulator.map.clone();
                let mut grid = map.geometry().clone();
                grid.width += 1;
                grid.origin *= Pose::translation(-grid.resolution, 0.0);
                let data = grid
                    .cells()
                    .map(|pixel| map.value(map.geometry().locate(grid.centre(pixel))))
                    .collect();
                rig.executor.handle_map(OccupancyMap::new(grid, data).map(Arc::new));
            }
            Input::SendPoses(sends) => rig.sends_pose = sends,
            Input::BadPose => {
                rig.send_pose(Pose::translation(f64::NAN, 0.0), rig.clock.ros);
                self.last_pose_stamp = None;
            }
            Input::ClockJumpsBack => {
                rig.clock.ros = rig.clock.ros - std::time::Duration::from_secs(1);
                self.last_pose_stamp = None;
            }
            Input::Carry((x, y)) => rig.carry_to(x, y),
            Input::Lateness { delay, report_gap } => {
                rig.work_delay = delay;
                rig.report_gap = report_gap;
            }
        }
    }

    fn step(&mut self) {
        self.drive();
        self.check_progress();
    }

    fn drive(&mut self) {
        self.rig.step();
        if self.rig.sends_pose {
            self.last_pose_stamp = Some(self.rig.clock.ros);
        }
        self.check_motion();
    }

    fn check_motion(&self) {
        let config = self.rig.executor.config();
        // A command lasts for a period, and must not outlast the pose.
        let last_moment = self
            .last_pose_stamp
            .map(|time| time + config.pose_timeout - config.period());
        let may_move = last_moment.is_some_and(|last| self.rig.clock.ros <= last);
        let is_moving = self
            .rig
            .commands
            .last()
            .unwrap()
            .is_some_and(|command| command != Velocity::ZERO);
        assert!(may_move || !is_moving, "motion on a stale pose: {:?}", self.rig.status);
        assert!(
            self.rig.status.phase != Phase::Paused || !is_moving,
            "motion in a pause"
        );
    }

    fn check_progress(&mut self) {
        let news = &self.rig.statuses[self.statuses_checked..];
        self.statuses_checked = self.rig.statuses.len();
        // Only a mission has options, so this leaves out the tasks that still wait for a plan.
        let is_of_mission = |status: &&Status| status.options_solved + status.options_reused > 0;
        for status in news
            .iter()
            .filter(is_of_mission)
            .filter(|status| status.phase != Phase::Failed)
        {
            let advance = TaskAdvance {
                laps_done: status.laps_done,
                steps_left: std::cmp::Reverse(steps_left(status)),
            };
            let furthest = self.furthest.insert(status.ticket.unwrap(), advance);
            assert!(
                furthest <= Some(advance),
                "progress was lost: {furthest:?} became {status:?}"
            );
        }

        // A restart now would go on from the same point.
        let is_running = |status: &&Status| !matches!(status.phase, Phase::Succeeded | Phase::Failed);
        if let Some(status) = news.last().filter(is_of_mission).filter(is_running) {
            let mut restarted = Rig::without_map(&self.file, ExecutorConfig::default(), 0);
            restarted.executor.handle_restore(self.rig.saved_state.clone());
            restarted.step();
            let point = |status: &Status| (status.task.clone(), status.dfa_state, status.laps_done);
            assert_eq!(point(&restarted.status), point(status));
        }
    }

    fn obstruct(&mut self, obstruction: Obstruction, period: usize) {
        match obstruction {
            Obstruction::WheelsBlocked => self.rig.simulator.model.base.min_linear_speed = f64::INFINITY,
            Obstruction::PushedBack(periods) if period.is_multiple_of(periods) => self.rig.carry_to(1.05, 1.05),
            Obstruction::PushedBack(_) => {}
            Obstruction::DoorShutsAhead => self.apply(&Input::ShutDoor((self.rig.position().x - 1.65).abs() < 0.55)),
            Obstruction::DoorFlickers(periods) => self.apply(&Input::ShutDoor((period / periods).is_multiple_of(2))),
            Obstruction::InAWall => self.rig.carry_to(1.65, 0.45),
        }
    }

    fn remedy(&mut self) {
        let remedies = [
            Input::SendPoses(true),
            Input::Pause(false),
            Input::Signal(true),
            Input::ShutDoor(false),
        ];
        for remedy in &remedies {
            self.apply(remedy);
        }
    }

    /// Puts everything right but for the `obstruction`, and runs until no task is left.
    fn finish(&mut self, obstruction: Option<Obstruction>) {
        self.remedy();
        for period in 0..4000 {
            if let Some(obstruction) = obstruction {
                self.obstruct(obstruction, period);
            }
            self.step();
            if self.rig.endings.len() >= self.tickets.len() && self.rig.evaluations.len() >= self.evaluations {
                break;
            }
        }
        // Late reports must not end anything a second time.
        for _ in 0..40 {
            self.step();
        }
    }
}

/// A scenario with jobs. Tickets begin again at a restart, so jobs are told apart by their ids.
struct JobScenario {
    base: Scenario,
    /// By id, how often the job has ended. A request for one that has ended is answered at once, and is not counted.
    ends: BTreeMap<String, usize>,
    results_checked: usize,
    calls_checked: usize,
}

impl JobScenario {
    fn submit(&mut self, request: JobRequest) {
        self.count_ends();
        let is_repeated = *self.ends.entry(request.id.clone()).or_default() > 0;
        self.base.rig.executor.handle_job(request);
        self.base.rig.take_events();
        self.results_checked += usize::from(is_repeated);
    }

    fn count_ends(&mut self) {
        self.base.rig.take_events();
        for result in &self.base.rig.results[self.results_checked..] {
            self.ends.entry(result.job_id.clone()).and_modify(|ends| *ends += 1);
        }
        self.results_checked = self.base.rig.results.len();
    }

    fn apply(&mut self, input: &JobInput) {
        let rig = &mut self.base.rig;
        let request = |id: String, task: &str, laps| JobRequest {
            id,
            task: task.to_owned(),
            laps: Some(laps),
            ..JobRequest::default()
        };
        match *input {
            JobInput::Job { id, priority, delay } => {
                let not_before = rig.clock.ros.shifted(f64::from(delay));
                self.submit(JobRequest {
                    priority,
                    not_before,
                    ..request(id.to_string(), JOB_TASKS[id % JOB_TASKS.len()], 0)
                });
            }
            JobInput::Periodic { runs } => self.submit(JobRequest {
                every: Duration::from_secs(2),
                ..request("periodic".to_owned(), "F do(load)", runs)
            }),
            JobInput::CancelJob(id) => {
                if let Some(ticket) = rig.executor.job_ticket(&id.to_string()) {
                    rig.executor.handle_cancel(Some(ticket));
                }
            }
            JobInput::TaskWithAct => self.base.apply(&Input::Task {
                text: "F(b & do(load))",
                laps: 1,
            }),
            JobInput::Conduct(conduct) => rig.servers.conduct = Box::new(move |_| conduct),
            JobInput::Confirm(is_confirmed) => drop(rig.executor.handle_confirmation(is_confirmed)),
            JobInput::Restart => {
                rig.restart();
                self.base.tickets.clear();
            }
            JobInput::Other(ref other) => self.base.apply(other),
        }
    }

    fn step(&mut self) {
        self.base.drive();
        let rig = &self.base.rig;
        let is_moving = rig
            .commands
            .last()
            .unwrap()
            .is_some_and(|command| command != Velocity::ZERO);
        assert!(
            rig.progress.act.is_empty() || !is_moving,
            "motion in an act: {:?}",
            rig.progress
        );
        for received in &rig.servers.calls[self.calls_checked..] {
            let place = &received.call.place;
            assert!(
                place.is_empty() || rig.status.labels.contains(place),
                "{:?} in {:?}",
                received.call,
                rig.status
            );
        }
        self.calls_checked = rig.servers.calls.len();
    }

    /// Puts everything right, and runs until no job is left.
    fn finish(&mut self) {
        self.base.remedy();
        for _ in 0..20_000 {
            self.step();
            let saved = &self.base.rig.saved_state;
            if saved.jobs.is_empty() && saved.mission.is_none() && self.base.rig.commands.last().unwrap().is_none() {
                break;
            }
        }
        self.count_ends();
    }
}

/// The fewest steps, each in one region at most, from the state of `status` to success.
fn steps_left(status: &Status) -> u32 {
    let task = Task::parse(&status.task).unwrap();
    let state = task.dfa().states().find(|state| state.code() == status.dfa_state);
    let mut reached = vec![state.unwrap_or(DfaState::SATISFIED)];
    let mut steps = 0;
    while !reached.contains(&DfaState::SATISFIED) {
        let enter = |state, region: &str| task.read(state, |name| name == region || name == "go");
        reached = reached
            .iter()
            .flat_map(|&state| task.names().iter().map(move |region| enter(state, region)))
            .collect();
        steps += 1;
    }
    steps
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn tasks_end_once_on_fresh_poses_and_keep_their_progress(
        seed: u64,
        script in prop::collection::vec((inputs(), select(&[0, 0, 1, 1, 2, 5, 12, 40][..])), 1..40),
        obstruction in prop::option::of(obstructions()),
    ) {
        let mut trial = Scenario::new(seed);
        trial.step();
        for (input, periods) in &script {
            trial.apply(input);
            for _ in 0..*periods {
                trial.step();
            }
        }
        trial.finish(obstruction);

        let mut ended: Vec<Ticket> = trial.rig.endings.iter().map(|ending| ending.0).collect();
        ended.sort_unstable();
        prop_assert_eq!(ended, trial.tickets, "{:?}", trial.rig.status);
        prop_assert_eq!(trial.rig.evaluations.len(), trial.evaluations);
        prop_assert_eq!(&trial.rig.saved, &None);
        prop_assert!(trial.rig.commands.last().unwrap().is_none());
    }

    #[test]
    fn jobs_end_once_and_no_act_succeeds_twice_across_restarts(
        seed: u64,
        script in prop::collection::vec((job_inputs(), select(&[0, 1, 2, 5, 12, 40, 90][..])), 1..40),
    ) {
        let mut trial = JobScenario {
            base: Scenario::new(seed),
            ends: BTreeMap::new(),
            results_checked: 0,
            calls_checked: 0,
        };
        for (input, periods) in &script {
            trial.apply(input);
            for _ in 0..*periods {
                trial.step();
            }
        }
        trial.finish();

        let rig = &trial.base.rig;
        prop_assert!(trial.ends.values().all(|&ends| ends == 1), "{:?} with {:?}", trial.ends, rig.status);
        prop_assert!(rig.saved_state.jobs.is_empty() && rig.saved.is_none(), "{:?}", rig.status);
        for result in rig.results.iter().filter(|result| result.job_id.parse::<usize>().is_ok()) {
            for stop in result.stops.iter().filter(|stop| ["snap", "load", "look"].contains(&stop.act.as_str())) {
                let is_own = |call: &&ActCall| (&call.job_id, &call.place) == (&result.job_id, &stop.place);
                let successes = rig.servers.succeeded.iter().filter(is_own).count();
                let is_done = stop.state == StopState::Done;
                // The answer to an act that was under way at the job's end is no longer heard.
                let is_unheard = stop.code == ErrorCode::ActInterrupted || result.ending != Ending::Succeeded;
                prop_assert!(successes == usize::from(is_done) || (successes == 1 && is_unheard), "{:?}", result);
            }
        }
    }
}
