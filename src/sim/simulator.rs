//! Moves the simulated robot, and counts its collisions by its true pose.

use std::sync::Arc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use super::base::{BaseModel, BaseMotion, SimulatedBase};
use super::battery::SimulatedBattery;
use super::body::Body;
use super::doors::SimulatedDoors;
use super::lidar::{Lidar, LidarScene, ReflectiveBody};
use super::localiser::{AMCL_POSTDATING_TIME, Localiser, LocaliserKind, LocaliserModel};
use super::scene::Scene;
use crate::locate::{PoseFix, PoseHistory, Velocity};
use crate::sense::SensorData;
use crate::time::RosTime;
use crate::world::{Footprint, OccupancyMap, Point, Pose, WorldSpec};

/// A robot that nears a walker more slowly than this is not driving towards them.
const MIN_APPROACH_SPEED_MPS: f64 = 0.02;
/// Even a point robot must not pass through walls, so it gets this radius.
const MIN_RADIUS_PX: f64 = 0.05;
/// A step is divided so that the robot cannot tunnel through a wall, into at most this many substeps.
const MAX_SUBSTEPS: f64 = 1000.0;

/// Standard deviations, drawn afresh for each step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Noise {
    /// Of each velocity, as a fraction of it. A moving robot also veers by this many radians for each metre.
    pub velocity: f64,
    /// Of the reported position in metres, and of the reported heading in radians.
    pub pose: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SimulationModel {
    pub noise: Noise,
    pub base: BaseModel,
    pub localiser: LocaliserModel,
}

impl SimulationModel {
    /// Whether the odometry's frame stays on the map's, and so needs no correction.
    pub fn has_exact_odometry(&self) -> bool {
        let LocaliserModel { kind, drift, error, .. } = self.localiser;
        kind == LocaliserKind::Periodic && drift == 0.0 && error == 0.0 && !self.base.can_slip()
    }
}

/// How many times the robot has touched something. A contact counts once, however long it lasts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct ContactCounts {
    pub obstacles: u32,
    /// Whoever was moving.
    pub walkers: u32,
    /// Those of the contacts with walkers that began while the robot drove towards them.
    pub walkers_approached: u32,
}

impl ContactCounts {
    pub fn total(self) -> u32 {
        self.obstacles + self.walkers
    }
}

pub struct Simulator {
    pub map: Arc<OccupancyMap>,
    pub scene: Scene,
    pub doors: SimulatedDoors,
    pub battery: SimulatedBattery,
    /// The other robots on the floor.
    other_robots: Vec<Body>,
    pub model: SimulationModel,
    /// The robot's true pose.
    pub pose: Pose,
    pub contacts: ContactCounts,
    spec: Arc<WorldSpec>,
    footprint: Footprint,
    base: SimulatedBase,
    localiser: Localiser,
    rng: Pcg64,
    /// The lidar's noise has a generator of its own, so that scanning does not change how the robot moves.
    lidar_rng: Pcg64,
    seconds: f64,
    /// The recent true poses, for a lidar that sweeps.
    pose_history: PoseHistory,
    /// Whether the present contact with an obstacle has been counted, so that it counts only once.
    is_in_obstacle_contact: bool,
    /// The same for each walker.
    is_touching_walker: Vec<bool>,
}

fn standard_normal(rng: &mut Pcg64) -> f64 {
    rng.sample(StandardNormal)
}

impl Simulator {
    pub fn new(spec: Arc<WorldSpec>, map: Arc<OccupancyMap>, pose: Pose, model: SimulationModel, seed: u64) -> Self {
        let radius = spec.robot_radius.max(MIN_RADIUS_PX * map.geometry().resolution);
        Self {
            doors: SimulatedDoors::new(&spec, map.geometry(), seed),
            battery: SimulatedBattery::default(),
            other_robots: Vec::new(),
            map,
            scene: Scene::default(),
            model,
            pose,
            contacts: ContactCounts::default(),
            footprint: spec.footprint.clone().unwrap_or(Footprint::Disc { radius }),
            spec,
            base: SimulatedBase::default(),
            localiser: Localiser::default(),
            rng: Pcg64::seed_from_u64(seed),
            lidar_rng: Pcg64::seed_from_u64(!seed),
            seconds: 0.0,
            pose_history: PoseHistory::default(),
            is_in_obstacle_contact: false,
            is_touching_walker: Vec::new(),
        }
    }

    /// The time since the simulation began, which is the scene's clock.
    pub fn seconds(&self) -> f64 {
        self.seconds
    }

    pub fn spec(&self) -> &WorldSpec {
        &self.spec
    }

    pub fn position(&self) -> Point {
        self.pose.translation.vector.into()
    }

    /// Lets the robots of `simulators` meet each other, and pass the doors that any has opened. Call it before each step.
    pub fn share_floor<'a>(simulators: impl Iterator<Item = &'a mut Self>) {
        let mut simulators: Vec<&mut Self> = simulators.collect();
        let bodies: Vec<Body> = simulators
            .iter()
            .map(|it| Body::of_robot(&it.footprint, &it.pose))
            .collect();
        let doors = simulators
            .iter()
            .map(|it| it.doors.open_until())
            .reduce(|one, other| one.into_iter().zip(other).map(|(one, other)| one.max(other)).collect());
        for (index, simulator) in simulators.iter_mut().enumerate() {
            simulator.other_robots = [&bodies[..index], &bodies[index + 1..]].concat();
            simulator.doors.set_open_until(doors.as_deref().unwrap_or_default());
        }
    }

    /// All that the robot can run into besides the map: the scene's obstacles, shut doors and other robots.
    pub fn static_bodies(&self) -> impl Iterator<Item = &Body> {
        self.scene
            .static_bodies(self.seconds)
            .chain(self.doors.shut_leaves())
            .chain(&self.other_robots)
    }

    /// `act` has succeeded, which may open a door or connect the charger.
    pub fn handle_act(&mut self, act: &str) {
        self.doors.handle_act(act, self.position(), self.seconds);
        self.battery.handle_act(act, &self.spec);
    }

    pub fn command(&mut self, velocity: Velocity) {
        self.base.command(velocity);
    }

    /// Whether the controller should have replaced its last command by now.
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node calls it"))]
    pub fn is_overdue(&self) -> bool {
        self.base.is_overdue()
    }

    /// The least occupancy that is solid. Unknown space is not.
    fn occupied_threshold(&self) -> i8 {
        self.spec.occupied_threshold(&self.map)
    }

    /// The signed distance from a robot at `pose` to the nearest static obstacle. The map is searched only near the
    /// robot, so a large value is not exact.
    pub fn gap(&self, pose: &Pose) -> f64 {
        let centre = Point::from(pose.translation.vector);
        let reach = 2.0 * self.footprint.outer_radius();
        let occupied_threshold = self.occupied_threshold();
        let to_map = match self.footprint {
            Footprint::Disc { radius } => {
                self.map.clearance(centre, reach, |value| value >= occupied_threshold) - radius
            }
            Footprint::Polygon(_) => {
                let pixels = self.map.geometry();
                let near = pixels
                    .locate(centre)
                    .around((self.footprint.outer_radius() / pixels.resolution).ceil() as i32 + 1);
                let squares = near
                    .filter(|&pixel| self.map.value(pixel) >= occupied_threshold)
                    .map(|pixel| {
                        let corner =
                            |(dx, dy): (i32, i32)| pixels.to_metres(f64::from(pixel.x + dx), f64::from(pixel.y + dy));
                        Body::Polygon([(0, 0), (1, 0), (1, 1), (0, 1)].map(corner).to_vec())
                    });
                squares
                    .map(|square| square.gap(&self.footprint, pose))
                    .fold(reach, f64::min)
            }
        };
        self.static_bodies()
            .map(|body| body.gap(&self.footprint, pose))
            .fold(to_map, f64::min)
    }

    /// Moves on by `seconds`, and returns the true velocity.
    pub fn advance(&mut self, seconds: f64) -> Velocity {
        self.doors.advance(self.seconds, &self.footprint, &self.pose);
        if self.battery.level == 0.0 {
            self.base = SimulatedBase::default();
        }
        let BaseMotion { wheels, slip } = self.base.advance(&self.model.base, seconds);
        let [forward, sideways, turning, veering] =
            [(); 4].map(|()| self.model.noise.velocity * standard_normal(&mut self.rng));
        let mut velocity = Velocity {
            x: wheels.x * (1.0 + forward),
            y: wheels.y * (1.0 + sideways),
            yaw: wheels.yaw * (1.0 + turning) + wheels.speed() * veering,
        } + slip;
        let before = self.pose;
        self.pose_history.push(before, RosTime::from_secs(self.seconds));
        let substeps = (velocity.speed() * seconds / self.footprint.half_width())
            .ceil()
            .clamp(1.0, MAX_SUBSTEPS);
        for _ in 0..substeps as u32 {
            velocity = self.substep(velocity, seconds / substeps);
        }
        self.pose.rotation.renormalize();
        self.seconds += seconds;
        self.pose_history.push(self.pose, RosTime::from_secs(self.seconds));
        self.count_walker_contacts(&before, seconds);
        let metres = (self.pose.translation.vector - before.translation.vector).norm();
        self.battery.advance(&self.spec, self.position(), metres, seconds);
        if !self.model.has_exact_odometry() {
            let normal = || standard_normal(&mut self.rng);
            self.localiser
                .update(&self.model.localiser, [&before, &self.pose], slip, seconds, normal);
        }
        velocity
    }

    /// Moves the robot unless it would press into an obstacle, and returns the velocity that it achieves. A blocked
    /// disc still turns, and a blocked polygon stops.
    fn substep(&mut self, velocity: Velocity, seconds: f64) -> Velocity {
        let moved = self.pose * velocity.displacement(seconds);
        let gap = self.gap(&moved);
        if gap >= 0.0 || gap >= self.gap(&self.pose) {
            self.is_in_obstacle_contact &= moved.translation == self.pose.translation;
            self.pose = moved;
            return velocity;
        }
        self.contacts.obstacles += u32::from(!self.is_in_obstacle_contact);
        self.is_in_obstacle_contact = true;
        if matches!(self.footprint, Footprint::Polygon(_)) {
            return Velocity::ZERO;
        }
        self.pose.rotation = moved.rotation;
        Velocity {
            yaw: velocity.yaw,
            ..Velocity::ZERO
        }
    }

    /// Counts the walkers who have begun to touch the robot, as it came from `before` in `seconds`. They pass through it.
    fn count_walker_contacts(&mut self, before: &Pose, seconds: f64) {
        self.is_touching_walker.resize(self.scene.walkers.len(), false);
        for (walker, was_touching) in self.scene.walker_bodies(self.seconds).zip(&mut self.is_touching_walker) {
            let gap = walker.gap(&self.footprint, &self.pose);
            if gap < 0.0 && !*was_touching {
                let approach = walker.gap(&self.footprint, before) - gap;
                self.contacts.walkers += 1;
                self.contacts.walkers_approached += u32::from(approach > MIN_APPROACH_SPEED_MPS * seconds);
            }
            *was_touching = gap < 0.0;
        }
    }

    /// The standard deviation that the localiser has stated since the last call, in m.
    pub fn take_stated_error(&mut self) -> Option<f64> {
        self.localiser.take_stated_error()
    }

    /// The pose as odometry and the localiser would report it at `now`.
    pub fn observe(&mut self, now: RosTime) -> PoseFix {
        let [x, y, yaw] = [(); 3].map(|()| self.model.noise.pose * standard_normal(&mut self.rng));
        let odometry = self.localiser.odometry(&self.pose) * Pose::new([x, y].into(), yaw);
        PoseFix {
            pose: self.localiser.correction() * odometry,
            time: now,
            odometry,
            corrected_at: match self.model.localiser.kind {
                LocaliserKind::Periodic => now - Duration::from_secs_f64(self.localiser.since_correction()),
                LocaliserKind::Amcl => now + AMCL_POSTDATING_TIME,
            },
        }
    }

    /// What `lidar` sends at `now`.
    pub fn sense(&mut self, lidar: &Lidar, now: RosTime) -> SensorData {
        let halfway = (self.seconds - lidar.sweep_time() / 2.0).max(0.0);
        let static_bodies = self.scene.obstacles_at(halfway).map(|obstacle| ReflectiveBody {
            body: obstacle.body.clone(),
            reflectivity: obstacle.reflectivity,
        });
        let others = self
            .scene
            .walker_bodies(halfway)
            .chain(self.doors.shut_leaves().chain(&self.other_robots).cloned());
        let others = others.map(|body| ReflectiveBody {
            body,
            reflectivity: 1.0,
        });
        let bodies: Vec<ReflectiveBody> = static_bodies.chain(others).collect();
        let lidar_scene = LidarScene {
            map: &self.map,
            occupied_threshold: self.occupied_threshold(),
            bodies: &bodies,
        };
        let pose_before = |seconds: f64| {
            let past = (seconds > 0.0).then(|| self.pose_history.at(RosTime::from_secs(self.seconds - seconds)));
            past.flatten().unwrap_or(self.pose)
        };
        lidar.sense(&lidar_scene, pose_before, now, &mut self.lidar_rng)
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
            SimulationModel {
                noise: Noise {
                    velocity: noise,
                    pose: noise,
                },
                base: BaseModel::IDEAL,
                localiser: LocaliserModel::EXACT,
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
            assert_eq!(simulator.contacts.total(), 1);
        }
    }

    #[test]
    fn noise_follows_the_seed_and_an_old_command_times_out() {
        let [one, same, other] = [1, 1, 2].map(|seed| drive(&mut corridor(0.05, seed), 1.0, 10));
        assert!(one == same && one != other && (one - 1.5).abs() < 0.1);
        let mut simulator = corridor(0.0, 0);
        drive(&mut simulator, 1.0, 1);
        assert_eq!((0..20).map(|_| simulator.advance(0.1).x).last(), Some(0.0));
    }

    #[test]
    fn a_real_base_starts_late_and_overshoots() {
        let mut simulator = corridor(0.0, 0);
        simulator.model.base = BaseModel {
            delay: 0.2,
            linear_acceleration: 1.0,
            ..BaseModel::TYPICAL
        };
        assert_eq!(drive(&mut simulator, 1.0, 2), 0.5);
        let told_to_stop = drive(&mut simulator, 1.0, 18);
        let overshoot = drive(&mut simulator, 0.0, 30) - told_to_stop;
        assert!(
            (overshoot - 0.7).abs() < 0.03,
            "0.2 m of delay and 0.5 m of braking, not {overshoot}"
        );
    }

    #[test]
    fn odometry_drifts_and_the_localiser_has_the_error_that_it_is_given() {
        let mut simulator = corridor(0.0, 0);
        simulator.model.localiser = LocaliserModel {
            kind: LocaliserKind::Periodic,
            drift: 0.05,
            error: 0.1,
            correlation_time: 0.5,
            period: 0.3,
        };
        drive(&mut simulator, 1.0, 20);
        assert!((simulator.observe(RosTime::ZERO).odometry.translation.x - 2.6).abs() < 0.01);
        let mut squares = 0.0;
        for _ in 0..2000 {
            drive(&mut simulator, 0.0, 3);
            squares += (simulator.observe(RosTime::ZERO).pose.translation.x - 2.5).powi(2);
        }
        assert!(((squares / 2000.0).sqrt() - 0.1).abs() < 0.01);
    }

    #[test]
    fn the_lidar_sees_walls_boxes_and_walkers_and_any_touch_by_a_walker_counts_once() {
        let mut simulator = corridor(0.0, 0);
        let body = Body::rect([0.0, 1.5, 1.0, 2.0]);
        simulator.scene.obstacles.push(crate::sim::StaticObstacle {
            until: 1.0,
            ..body.into()
        });
        let path = vec![Point::new(0.5, -1.5), Point::new(0.5, 9.0)];
        simulator.scene.walkers.push(crate::sim::Walker {
            path,
            speed: 1.0,
            radius: 0.25,
        });
        let lidar = Lidar {
            beams: 3,
            field_of_view: 1.5 * std::f64::consts::PI,
            noise: 0.0,
            ..Lidar::TYPICAL
        };
        for (is_upside_down, ranges) in [(false, [1.75, 3.5, 1.0]), (true, [1.0, 3.5, 1.75])] {
            let data = simulator.sense(
                &Lidar {
                    is_upside_down,
                    ..lidar
                },
                RosTime::ZERO,
            );
            assert!(
                matches!(&data, SensorData::Scan(scan) if scan.ranges == ranges),
                "{data:?}"
            );
        }
        drive(&mut simulator, 0.0, 40);
        assert_eq!(
            (simulator.contacts.walkers, simulator.contacts.walkers_approached),
            (1, 0)
        );

        simulator.scene.walkers[0].path = vec![Point::new(1.5, 0.5)];
        drive(&mut simulator, 0.5, 20);
        assert_eq!(
            (simulator.contacts.walkers, simulator.contacts.walkers_approached),
            (2, 1)
        );
    }
}
