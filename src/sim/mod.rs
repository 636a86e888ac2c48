//! The built-in simulator: a round robot on a map, with seeded noise and collisions.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use crate::locate::Velocity;
use crate::world::{Occupancy, Pose, WorldSpec};

/// A robot that hears no command for so many seconds stops, as a real base does.
const COMMAND_TIMEOUT: f64 = 0.5;

/// Standard deviations, drawn afresh for each step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Noise {
    /// Of each velocity, as a fraction of it. A moving robot also veers by this many radians for each metre.
    pub velocity: f64,
    /// Of the reported position in metres, and of the reported heading in radians.
    pub pose: f64,
}

pub struct Simulator {
    pub map: Arc<Occupancy>,
    pub pose: Pose,
    /// How many times the robot has run into something.
    pub collisions: u32,
    spec: Arc<WorldSpec>,
    noise: Noise,
    rng: Pcg64,
    command: Velocity,
    since_command: f64,
    is_touching: bool,
}

impl Simulator {
    pub fn new(spec: Arc<WorldSpec>, map: Arc<Occupancy>, pose: Pose, noise: Noise, seed: u64) -> Self {
        Self {
            map,
            pose,
            collisions: 0,
            spec,
            noise,
            rng: Pcg64::seed_from_u64(seed),
            command: Velocity::ZERO,
            since_command: 0.0,
            is_touching: false,
        }
    }

    /// A command that is not finite is a stop.
    pub fn command(&mut self, velocity: Velocity) {
        self.command = if velocity.is_finite() {
            velocity
        } else {
            Velocity::default()
        };
        self.since_command = 0.0;
    }

    /// Whether the robot is moving on a command that its controller should have replaced by now.
    pub fn is_overdue(&self) -> bool {
        self.command != Velocity::default() && (0.08..COMMAND_TIMEOUT).contains(&self.since_command)
    }

    fn normal(&mut self, deviation: f64) -> f64 {
        deviation * self.rng.sample::<f64, _>(StandardNormal)
    }

    /// The distance from the robot's centre to the nearest obstacle, as far as that matters.
    pub fn clearance(&self, pose: &Pose) -> f64 {
        let is_solid = self.spec.obstacle_test(&self.map);
        self.map
            .clearance(pose.translation.vector.into(), 2.0 * self.radius(), |value| {
                value >= 0 && is_solid(value)
            })
    }

    /// Even a robot of no size must not pass through walls.
    fn radius(&self) -> f64 {
        self.spec.robot_radius.max(self.map.geometry().size / 20.0)
    }

    /// Moves on by `dt` seconds, and returns the true velocity. A robot that would press into an obstacle only turns.
    pub fn advance(&mut self, dt: f64) -> Velocity {
        let Velocity { x, y, yaw } = if self.since_command < COMMAND_TIMEOUT {
            self.command
        } else {
            Velocity::default()
        };
        self.since_command += dt;
        let [forward, sideways, turning, veering] = [(); 4].map(|()| self.normal(self.noise.velocity));
        let mut velocity = Velocity {
            x: x * (1.0 + forward),
            y: y * (1.0 + sideways),
            yaw: yaw * (1.0 + turning) + x.hypot(y) * veering,
        };
        let parts = (velocity.x.hypot(velocity.y) * dt / self.radius())
            .ceil()
            .clamp(1.0, 1000.0);
        for _ in 0..parts as u32 {
            let displacement = velocity.displacement(dt / parts);
            let moved = self.pose * displacement;
            let clearance = self.clearance(&moved);
            if clearance < self.radius() && clearance < self.clearance(&self.pose) {
                self.collisions += u32::from(!self.is_touching);
                self.is_touching = true;
                self.pose.rotation = moved.rotation;
                velocity.x = 0.0;
                velocity.y = 0.0;
            } else {
                self.is_touching &= moved.translation == self.pose.translation;
                self.pose = moved;
            }
        }
        self.pose.rotation.renormalize();
        velocity
    }

    /// The pose as localisation would report it.
    pub fn observe(&mut self) -> Pose {
        let [x, y, yaw] = [(); 3].map(|()| self.normal(self.noise.pose));
        self.pose * Pose::new([x, y].into(), yaw)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn corridor(noise: f64, seed: u64) -> Simulator {
        let file = crate::testing::world_file("grid: [....#...]\ncell_size: 1\nrobot_radius: 0.3");
        Simulator::new(
            file.spec,
            file.map.unwrap(),
            Pose::translation(0.5, 0.5),
            Noise {
                velocity: noise,
                pose: noise,
            },
            seed,
        )
    }

    fn drive(simulator: &mut Simulator, x: f64, steps: usize) -> f64 {
        for _ in 0..steps {
            simulator.command(Velocity {
                x,
                ..Velocity::default()
            });
            simulator.advance(0.1);
        }
        simulator.pose.translation.x
    }

    #[test]
    fn a_wall_stops_the_robot_at_any_speed_and_counts_once() {
        for speed in [1.0, 30.0] {
            let mut simulator = corridor(0.0, 0);
            assert!((3.39..=3.7001).contains(&drive(&mut simulator, speed, 60)));
            assert_eq!(simulator.collisions, 1);
        }
    }

    #[test]
    fn noise_follows_the_seed_and_an_old_command_lapses() {
        let [one, same, other] = [1, 1, 2].map(|seed| drive(&mut corridor(0.05, seed), 1.0, 10));
        assert!(one == same && one != other && (one - 1.5).abs() < 0.1);
        let mut simulator = corridor(0.0, 0);
        drive(&mut simulator, 1.0, 1);
        assert_eq!((0..20).map(|_| simulator.advance(0.1).x).last(), Some(0.0));
    }
}
