//! Several real executors and the real arbiter on one floor, in virtual time, with faults.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde::{Deserialize, Serialize};

use super::closed_loop::{ClosedLoop, VirtualRobot};
use super::simulator::Simulator;
use crate::executor::{Ending, Event, JobRequest, SavedState, Worker};
use crate::planner::PlannerSettings;
use crate::traffic::{Arbiter, GrantTable};
use crate::world::Point;

/// The fleet is deadlocked if no job has ended for this long.
const DEADLOCK_TIME_S: f64 = 400.0;
/// A process that has been killed is started again after a time between these.
const DOWN_TIME_S: [f64; 2] = [2.0, 20.0];

/// Each robot that is free takes the next of the `jobs`.
#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct FleetWork {
    pub jobs: Vec<String>,
    /// The share of the arbiter's and the robots' messages that each receiver misses.
    pub loss: f64,
    /// How often the arbiter is killed, and each robot's node, per hour.
    pub arbiter_kills: f64,
    pub robot_kills: f64,
}

#[derive(Debug, Default, Serialize)]
pub struct FleetRecord {
    pub seconds: f64,
    pub succeeded: usize,
    /// By job, why it has failed.
    pub failed: BTreeMap<String, String>,
    pub contacts: u32,
    /// For how long some zone has truly held more robots than its capacity.
    pub overfilled_seconds: f64,
    pub arbiter_kills: u32,
    pub robot_kills: u32,
    /// After a deadlock, each robot's position and last message.
    pub deadlock: Vec<String>,
    /// By robot, its true position at each second.
    #[serde(skip)]
    pub tracks: Vec<Vec<Point>>,
}

struct FleetRobot<'a> {
    name: String,
    closed_loop: ClosedLoop<'a>,
    saved: SavedState,
    /// The job that it has been sent, and that has not ended.
    job: Option<JobRequest>,
    restarts_at: f64,
    message: String,
}

struct FleetRun<'a> {
    work: &'a FleetWork,
    robots: Vec<FleetRobot<'a>>,
    arbiter: Option<Arbiter>,
    arbiter_restarts_at: f64,
    jobs_sent: usize,
    period: f64,
    rng: Pcg64,
    record: FleetRecord,
}

impl FleetWork {
    /// The `robots` share one world.
    pub fn run(&self, robots: &[VirtualRobot]) -> FleetRecord {
        let Some(first) = robots.first() else {
            return FleetRecord::default();
        };
        let mut workers: Vec<Worker> = robots.iter().map(|_| Worker::new(PlannerSettings::default())).collect();
        let mut run = FleetRun {
            work: self,
            robots: Vec::new(),
            arbiter: None,
            arbiter_restarts_at: 0.0,
            jobs_sent: 0,
            period: first.config.period().as_secs_f64(),
            rng: Pcg64::seed_from_u64(first.seed),
            record: FleetRecord {
                tracks: vec![Vec::new(); robots.len()],
                ..FleetRecord::default()
            },
        };
        for (robot, worker) in robots.iter().zip(&mut workers) {
            let (name, mut closed_loop) = (format!("robot_{}", run.robots.len()), ClosedLoop::new(robot, worker));
            closed_loop.executor.join_traffic(name.clone(), 0);
            run.robots.push(FleetRobot {
                name,
                closed_loop,
                saved: SavedState::default(),
                job: None,
                restarts_at: 0.0,
                message: String::new(),
            });
        }
        let (mut ended, mut ended_at) = (0, 0.0);
        while ended < self.jobs.len() && run.record.seconds < ended_at + DEADLOCK_TIME_S {
            run.step();
            if std::mem::replace(&mut ended, run.record.succeeded + run.record.failed.len()) != ended {
                ended_at = run.record.seconds;
            }
        }
        for robot in &run.robots {
            let simulator = &robot.closed_loop.simulator;
            run.record.contacts += simulator.contacts.total();
            let state = format!("{} at {:.2}: {}", robot.name, simulator.position(), robot.message);
            run.record.deadlock.extend((ended < self.jobs.len()).then_some(state));
        }
        run.record
    }
}

impl FleetRun<'_> {
    /// If a process that is killed so many times an hour is killed now, when it is started again.
    fn draw_kill(&mut self, per_hour: f64) -> Option<f64> {
        let is_killed = self.rng.random_bool((per_hour * self.period / 3600.0).clamp(0.0, 1.0));
        is_killed.then(|| self.record.seconds + self.rng.random_range(DOWN_TIME_S[0]..DOWN_TIME_S[1]))
    }

    fn is_delivered(&mut self) -> bool {
        !self.rng.random_bool(self.work.loss.clamp(0.0, 1.0))
    }

    fn step(&mut self) {
        self.record.seconds += self.period;
        Simulator::share_floor(self.robots.iter_mut().map(|robot| &mut robot.closed_loop.simulator));
        if self.arbiter.is_none() && self.record.seconds >= self.arbiter_restarts_at {
            self.arbiter = Some(Arbiter::new(
                self.robots[0].closed_loop.simulator.spec(),
                self.rng.random(),
            ));
        } else if let Some(restarts_at) = self
            .draw_kill(self.work.arbiter_kills)
            .filter(|_| self.arbiter.is_some())
        {
            (self.arbiter, self.arbiter_restarts_at) = (None, restarts_at);
            self.record.arbiter_kills += 1;
        }
        let now = self.robots[0].closed_loop.clock.steady;
        let table = self.arbiter.as_mut().and_then(|arbiter| arbiter.poll(now));
        for index in 0..self.robots.len() {
            self.kill_or_restart(index);
            self.step_robot(index, table.as_ref());
        }
        let simulators = || self.robots.iter().map(|robot| &robot.closed_loop.simulator);
        let spec = self.robots[0].closed_loop.simulator.spec();
        let is_overfilled = |(zone, capacity): (&str, u16)| {
            let is_inside = |simulator: &&Simulator| {
                spec.region(zone)
                    .is_some_and(|region| region.shape.contains(simulator.position()))
            };
            simulators().filter(is_inside).count() > usize::from(capacity)
        };
        if self.record.seconds > self.record.tracks[0].len() as f64 {
            self.record.overfilled_seconds += f64::from(spec.capacities().any(is_overfilled));
            self.record
                .tracks
                .iter_mut()
                .zip(simulators())
                .for_each(|(track, simulator)| track.push(simulator.position()));
        }
    }

    fn kill_or_restart(&mut self, index: usize) {
        let kill = self.draw_kill(self.work.robot_kills);
        let robot = &mut self.robots[index];
        if !robot.closed_loop.is_down {
            robot.closed_loop.is_down = kill.is_some();
            robot.restarts_at = kill.unwrap_or_default();
            self.record.robot_kills += u32::from(kill.is_some());
        } else if self.record.seconds >= robot.restarts_at {
            robot.closed_loop.restart(robot.saved.clone());
            robot
                .closed_loop
                .executor
                .join_traffic(robot.name.clone(), self.rng.random());
        }
    }

    fn step_robot(&mut self, index: usize, table: Option<&GrantTable>) {
        let [hears, is_heard] = [(); 2].map(|()| self.is_delivered());
        let robot = &mut self.robots[index];
        let is_up = !robot.closed_loop.is_down;
        if let Some(table) = table.filter(|_| hears && is_up) {
            robot.closed_loop.executor.handle_grants(table.clone());
        }
        if let Some(task) = self
            .work
            .jobs
            .get(self.jobs_sent)
            .filter(|_| robot.job.is_none() && is_up)
        {
            let job = JobRequest {
                id: self.jobs_sent.to_string(),
                task: task.clone(),
                laps: Some(1),
                ..JobRequest::default()
            };
            robot.closed_loop.executor.handle_job(robot.job.insert(job).clone());
            self.jobs_sent += 1;
        }
        for event in robot.closed_loop.step().events {
            match event {
                Event::Save(state) => robot.saved = *state,
                Event::Status(status) => robot.message = status.message,
                Event::Ended(_, result) => {
                    robot.job = None;
                    match result.ending {
                        Ending::Succeeded => self.record.succeeded += 1,
                        _ => drop(self.record.failed.insert(result.job_id, result.reason)),
                    }
                }
                _ => {}
            }
        }
        let claim = robot.closed_loop.executor.poll_claim().filter(|_| is_heard && is_up);
        if let Some((arbiter, claim)) = self.arbiter.as_mut().zip(claim) {
            arbiter.handle_claim(claim, robot.closed_loop.clock.steady);
        }
    }
}
