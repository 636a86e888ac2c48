//! The protocol alone, among robots that move at once from zone to zone.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::*;
use crate::testing::world_file;
use crate::time::SteadyTime;

const STEP: Duration = Duration::from_millis(100);
const CAPACITIES: [(&str, usize); 3] = [("a", 1), ("b", 1), ("c", 2)];

#[derive(Default)]
struct TestRobot {
    client: GrantClient,
    inside: ZoneNames,
    wanted: ZoneNames,
    is_dead: bool,
}

struct Network {
    arbiter: Option<Arbiter>,
    robots: Vec<TestRobot>,
    now: SteadyTime,
    loss: f64,
    rng: Pcg64,
}

fn zones(names: &str) -> ZoneNames {
    names.chars().map(String::from).collect()
}

impl Network {
    fn new(count: usize, seed: u64) -> Self {
        let robot = |number: usize| TestRobot {
            client: GrantClient::new(number.to_string(), 0),
            ..TestRobot::default()
        };
        let mut network = Self {
            arbiter: None,
            robots: (0..count).map(robot).collect(),
            now: SteadyTime::START,
            loss: 0.0,
            rng: Pcg64::seed_from_u64(seed),
        };
        network.start_arbiter();
        network.run(40);
        network
    }

    fn start_arbiter(&mut self) {
        let file = world_file("zones: {a: {capacity: 1}, b: {capacity: 1}, c: {capacity: 2}}");
        self.arbiter = Some(Arbiter::new(&file.spec, self.rng.random()));
    }

    /// A robot is in all that it has asked for as soon as that is granted.
    fn run(&mut self, steps: usize) {
        for _ in 0..steps {
            self.now = self.now + STEP;
            let table = self.arbiter.as_mut().and_then(|arbiter| arbiter.poll(self.now));
            for robot in self.robots.iter_mut().filter(|robot| !robot.is_dead) {
                if let Some(table) = table.clone().filter(|_| !self.rng.random_bool(self.loss)) {
                    robot.client.handle_table(table, self.now);
                }
                if robot.client.granted().is_superset(&robot.wanted) {
                    robot.inside.append(&mut robot.wanted);
                }
                let needs = ZoneNeeds {
                    inside: robot.inside.clone(),
                    kept: robot.inside.clone(),
                    wanted: robot.wanted.clone(),
                    is_committed: true,
                    ..ZoneNeeds::default()
                };
                robot.client.update(Some(needs), self.now);
                let claim = robot
                    .client
                    .poll_claim(self.now)
                    .filter(|_| !self.rng.random_bool(self.loss));
                self.arbiter
                    .iter_mut()
                    .zip(claim)
                    .for_each(|(arbiter, claim)| arbiter.handle_claim(claim, self.now));
            }
            for (zone, capacity) in CAPACITIES {
                assert!(
                    self.robots.iter().filter(|robot| robot.inside.contains(zone)).count() <= capacity,
                    "{zone}"
                );
            }
        }
    }

    fn ask(&mut self, robot: usize, names: &str) {
        self.robots[robot].wanted = zones(names);
        self.run(5);
    }

    fn leave(&mut self, robot: usize) {
        self.robots[robot].inside.clear();
        self.run(5);
    }

    fn places(&self) -> Vec<String> {
        self.robots
            .iter()
            .map(|robot| robot.inside.iter().cloned().collect())
            .collect()
    }
}

#[test]
fn requests_are_granted_whole_and_in_turn_and_across_a_restart() {
    for restarts in [false, true] {
        let mut network = Network::new(5, 1);
        for (robot, names) in [(4, "a"), (3, "ab"), (2, "b"), (1, "a"), (0, "c")] {
            network.ask(robot, names);
        }
        if restarts {
            network.start_arbiter();
            network.run(40);
        }
        // `b` is free, but is kept for the older request.
        assert_eq!(network.places(), ["c", "", "", "", "a"]);
        network.leave(4);
        assert_eq!(network.places(), ["c", "", "", "ab", ""]);
        network.leave(3);
        assert_eq!(network.places(), ["c", "a", "b", "", ""]);
    }
}

#[test]
fn a_robot_that_is_inside_gets_its_way_out_before_an_older_request() {
    let mut network = Network::new(2, 1);
    network.ask(0, "a");
    network.ask(1, "ab");
    network.ask(0, "b");
    assert_eq!(network.places(), ["ab", ""]);
}

#[test]
fn a_silent_robots_zone_is_kept_even_by_a_new_arbiter_until_it_is_released() {
    let mut network = Network::new(3, 1);
    network.ask(0, "a");
    network.robots[0].is_dead = true;
    network.ask(1, "a");
    for _ in 0..2 {
        network.run(100);
        network.start_arbiter();
    }
    network.run(100);
    assert_eq!(network.robots[1].client.answer(network.now), ArbiterAnswer::Queued);
    network.robots[0].inside.clear();
    assert_eq!(network.arbiter.as_mut().unwrap().release_silent(), ["0"]);
    network.run(5);
    assert_eq!(network.places(), ["", "a", ""]);
}

#[test]
fn a_missing_arbiter_and_an_unknown_zone_are_named_and_hold_up_nobody_else() {
    let mut network = Network::new(2, 1);
    network.ask(0, "ax");
    network.ask(1, "a");
    assert_eq!(
        network.robots[0].client.answer(network.now),
        ArbiterAnswer::UnknownZone("x".to_owned())
    );
    assert_eq!(network.places(), ["", "a"]);
    network.arbiter = None;
    network.run(30);
    assert_eq!(network.robots[0].client.answer(network.now), ArbiterAnswer::Silent);
}

#[test]
fn no_zone_is_overfilled_and_nobody_starves_whatever_is_lost_or_restarted() {
    for seed in 0..20 {
        let mut network = Network::new(8, seed);
        network.loss = 0.3;
        let mut visits = [0; 8];
        for _ in 0..6000 {
            let draw: f64 = network.rng.random();
            if draw < 0.002 {
                network.arbiter = None;
            } else if draw < 0.03 && network.arbiter.is_none() {
                network.start_arbiter();
            }
            let (number, draw) = (network.rng.random_range(0..8), network.rng.random::<f64>());
            let robot = &mut network.robots[number];
            if robot.is_dead {
                *robot = TestRobot {
                    client: GrantClient::new(number.to_string(), network.rng.random()),
                    inside: robot.inside.clone(),
                    wanted: robot.wanted.clone(),
                    is_dead: draw > 0.2,
                };
            } else if draw < 0.01 {
                robot.is_dead = true;
            } else if !std::mem::take(&mut robot.inside).is_empty() {
                visits[number] += 1;
            } else if robot.wanted.is_empty() {
                robot.wanted = zones(["a", "b", "c", "ab", "bc", "abc"][network.rng.random_range(0..6)]);
            }
            network.run(1);
        }
        assert!(visits.iter().all(|&count| count >= 20), "{seed}: {visits:?}");
    }
}
