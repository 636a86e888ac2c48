//! `ltl_nav_sim`: the built-in simulator as a node.

use std::path::Path;
use std::time::{Duration, Instant};

use r2r::rosgraph_msgs::msg::Clock;
use r2r::{Node, Publisher};

use super::parameters::{PARAMETERS, simulation_model};
use super::robot::{RobotTopics, SimulatedRobot};
use crate::ros::params::declaration::Declaration;
use crate::ros::params::server::ParameterServer;
use crate::ros::params::store::Parameters;
use crate::ros::support::convert;
use crate::ros::support::mismatches::MismatchDetector;
use crate::ros::support::names::NodeNames;
use crate::ros::support::process::Program;
use crate::ros::support::start_error::StartError;
use crate::ros::support::transport::{RELIABLE, send};
use crate::sim::{Scene, SimulatedDoors, Simulator};
use crate::text::{printable, suggestion};
use crate::time::{RosTime, SteadyTime};

/// A shutdown request is noticed only between spins, so this bounds its delay.
const MAX_SPIN_TIME: Duration = Duration::from_millis(50);

pub struct SimulatorNode {
    /// There is at least one.
    robots: Vec<SimulatedRobot>,
    mismatches: MismatchDetector,
    /// `None` unless `use_sim_time` is set.
    clock: Option<Publisher<Clock>>,
    steps: u64,
    started_at: Instant,
    stepped_at: Instant,
}

fn warn_if_speed_has_no_effect(parameters: &Parameters) {
    if parameters.number("speed") != 1.0 && !parameters.flag("use_sim_time") {
        log::warn!("`speed` has no effect without `use_sim_time`");
    }
}

fn warn_of_unknown_doors(parameters: &Parameters, simulator: &Simulator) {
    let doors = simulator.spec().doors.iter().map(|door| door.region.as_str());
    let named = [parameters.names("open_doors"), parameters.names("shut_doors")].concat();
    for name in named.iter().filter(|name| doors.clone().all(|door| door != *name)) {
        log::warn!("`{}` is no door; {}", printable(name), suggestion(name, doors.clone()));
    }
}

impl Program for SimulatorNode {
    const NODE_NAME: &str = "ltl_nav_sim";
    const EXECUTABLE_NAME: &str = "ltl_nav_sim";

    fn parameters() -> Vec<Declaration> {
        PARAMETERS.to_vec()
    }

    fn new(node: &mut Node, parameters: &Parameters, names: &NodeNames) -> Result<Self, StartError> {
        warn_if_speed_has_no_effect(parameters);
        let file = parameters.world_file()?;
        let path = Some(parameters.text("scene")).filter(|path| !path.is_empty());
        let scene = path
            .map(|path| Scene::load(Path::new(&path)))
            .transpose()?
            .unwrap_or_default();
        let mut starts: Vec<_> = scene
            .robots
            .iter()
            .map(|(name, start)| (RobotTopics(Some(name.clone())), *start))
            .collect();
        starts.extend(
            file.start
                .filter(|_| scene.robots.is_empty())
                .map(|start| (RobotTopics(None), start)),
        );
        let map = file
            .map
            .filter(|_| !starts.is_empty())
            .ok_or(StartError::NothingToSimulate)?;
        let expectations = starts
            .iter()
            .flat_map(|(topics, _)| topics.expectations(parameters.flag("cmd_vel_stamped")));
        let mismatches = MismatchDetector::new(names, expectations.collect());
        let first_seed = parameters.number("seed") as u64;
        let mut robots = Vec::new();
        for ((topics, start), seed) in starts.into_iter().zip(first_seed..) {
            let mut simulator = Simulator::new(
                file.spec.clone(),
                map.clone(),
                start,
                simulation_model(parameters),
                seed,
            );
            simulator.scene = scene.clone();
            simulator.doors = SimulatedDoors::new(&file.spec, map.geometry(), first_seed);
            simulator.battery.level = parameters.number("battery_level");
            simulator.battery.consumption = parameters.number("battery_consumption");
            simulator.battery.hourly_drain = parameters.number("battery_drain");
            robots.push(SimulatedRobot::new(node, parameters, topics, simulator, seed)?);
        }
        warn_of_unknown_doors(parameters, &robots[0].simulator);
        Ok(Self {
            robots,
            mismatches,
            clock: parameters
                .flag("use_sim_time")
                .then(|| node.create_publisher("/clock", RELIABLE))
                .transpose()?,
            steps: 0,
            started_at: Instant::now(),
            stepped_at: Instant::now(),
        })
    }

    fn run_once(&mut self, node: &mut Node, server: &mut ParameterServer) {
        let until_step = self
            .next_step(server.parameters())
            .saturating_duration_since(Instant::now());
        node.spin_once(until_step.min(MAX_SPIN_TIME));
        server.drain();
        if server.take_change() {
            warn_if_speed_has_no_effect(server.parameters());
            warn_of_unknown_doors(server.parameters(), &self.robots[0].simulator);
        }
        let parameters = server.parameters();
        let clock = crate::time::Clock {
            ros: RosTime::from_secs(self.robots[0].simulator.seconds()),
            steady: SteadyTime::START + self.started_at.elapsed(),
        };
        for mismatch in self.mismatches.poll(node, clock.steady) {
            log::warn!("{mismatch}");
        }
        self.robots
            .iter_mut()
            .for_each(|robot| robot.take_messages(node, clock));
        let due = self.next_step(parameters);
        let now = Instant::now();
        if now >= due {
            // After a stall the simulation stays behind. Catching up would run steps with no new commands.
            let is_late = now - due > due - self.stepped_at;
            self.stepped_at = if is_late { now } else { due };

            self.step(parameters);
        }
    }

    fn stop(self, _: &mut Node) {
        let collisions: u32 = self.robots.iter().map(|robot| robot.simulator.contacts.total()).sum();
        log::info!("collisions: {collisions}");
    }
}

impl SimulatorNode {
    fn next_step(&self, parameters: &Parameters) -> Instant {
        // While a command is overdue the simulation slows to real time, so the controller gets as long as on a robot.
        let may_speed_up = self.clock.is_some() && !self.robots.iter().any(|robot| robot.simulator.is_overdue());
        let speed = if may_speed_up { parameters.number("speed") } else { 1.0 };
        self.stepped_at + Duration::from_secs_f64(parameters.number("rate").recip() / speed)
    }

    fn step(&mut self, parameters: &Parameters) {
        let seconds = parameters.number("rate").recip();
        self.steps += 1;
        let now = match self.clock {
            Some(_) => RosTime::from_secs(self.steps as f64 * seconds),
            None => convert::wall_time(),
        };
        Simulator::share_floor(self.robots.iter_mut().map(|robot| &mut robot.simulator));
        for robot in &mut self.robots {
            robot.move_doors(parameters);
            robot.step(seconds, now);
        }
        // The clock is published last, so that a node which it wakes finds the other messages waiting.
        if let Some(clock) = &self.clock {
            send(
                clock,
                &Clock {
                    clock: convert::stamp(now),
                },
            );
        }
    }
}
