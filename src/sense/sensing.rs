//! All the range sensors together: whether each is alive, and the obstacles that they have found.

use super::channel::{SensorChannel, SensorReport, SensorUnavailable};
use super::config::{SensingConfig, SensorConfig};
use super::known_map::KnownMap;
use super::messages::heights::HeightRange;
use super::messages::message::SensorMessage;
use super::messages::reading::{BadReading, DriverQuirk};
use super::obstacles::memory::Hit;
use super::obstacles::movers::Mover;
use crate::locate::PoseHistory;
use crate::time::RosTime;
use crate::world::{Footprint, Point, Pose};

/// The index of a sensor among those that [`Sensing`] was made with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SensorId(pub usize);

/// What a controller must keep clear of, in the map frame.
#[derive(Clone, Debug, Default)]
pub struct SensedObstacles {
    /// The points of the static obstacles.
    pub static_points: Vec<Point>,
    pub movers: Vec<Mover>,
    /// The last returns from the movers.
    pub moving_points: Vec<Point>,
    /// Whether a mover is touching the robot, and so cannot be seen.
    pub is_touched: bool,
    /// Whether some sensor looks in every direction.
    pub is_all_round: bool,
}

/// A point of a persistent obstacle, with the sensor that can tell whether it is still there.
#[derive(Clone, Copy, Debug)]
pub struct PersistentPoint {
    /// In the map frame.
    pub position: Point,
    heights: HeightRange,
    sensor: SensorId,
}

pub struct Sensing {
    config: SensingConfig,
    footprint: Footprint,
    channels: Vec<SensorChannel>,
}

impl Sensing {
    pub fn new(config: SensingConfig, footprint: Footprint, sensors: &[SensorConfig]) -> Self {
        let channel = |sensor: &SensorConfig| SensorChannel::new(sensor.clone(), sensors.len() == 1);
        Self {
            config,
            footprint,
            channels: sensors.iter().map(channel).collect(),
        }
    }

    pub fn set_config(&mut self, config: SensingConfig) {
        self.config = config;
    }

    pub fn name(&self, sensor: SensorId) -> &str {
        self.channels[sensor.0].name()
    }

    pub fn has_received(&self, sensor: SensorId) -> bool {
        self.channels[sensor.0].has_received()
    }

    /// Whether a message of any sensor has ever been accepted.
    pub fn is_in_use(&self) -> bool {
        self.channels.iter().any(SensorChannel::has_received)
    }

    /// Why the sensors forbid driving, if they do.
    pub fn unavailability(&self, now: RosTime) -> Option<SensorUnavailable> {
        if self.config.require_sensors && self.channels.is_empty() {
            return Some(SensorUnavailable::NoSensor);
        }
        self.channels
            .iter()
            .find_map(|channel| channel.unavailability(&self.config, now))
    }

    pub fn reports(&self, now: RosTime) -> Vec<SensorReport> {
        let channels = self.channels.iter();
        channels.map(|channel| channel.report(&self.config, now)).collect()
    }

    /// Takes a message, or the reason why it cannot be read. A message that is refused does not count as received.
    /// Returns the quirks that the sensor has not shown before.
    pub fn handle_message(
        &mut self,
        sensor: SensorId,
        message: Result<SensorMessage, BadReading>,
        now: RosTime,
    ) -> Result<Vec<DriverQuirk>, BadReading> {
        self.channels[sensor.0].handle_message(message, &self.footprint, &self.config, now)
    }

    /// Drops all readings and obstacles. Call this when the odometry or the clock has jumped.
    pub fn reset(&mut self) {
        self.channels.iter_mut().for_each(SensorChannel::reset);
    }

    /// Integrates the pending readings. `map` is `None` while the map or the robot's pose on it is not known.
    pub fn update(&mut self, pose_history: &PoseHistory, map: Option<KnownMap>, now: RosTime) {
        for channel in &mut self.channels {
            channel.update(pose_history, map, &self.footprint, &self.config, now);
        }
    }

    /// The obstacles at `now`. `correction` is the pose of the odometry frame in the map frame.
    pub fn obstacles(&self, correction: &Pose, now: RosTime) -> SensedObstacles {
        let mut obstacles = SensedObstacles::default();
        for channel in &self.channels {
            let sensor = channel.obstacles();
            obstacles
                .static_points
                .extend(sensor.memory().points().map(|point| correction * point.hit.position));
            obstacles
                .moving_points
                .extend(sensor.moving_hits().iter().map(|hit| correction * hit.position));
            obstacles.movers.extend(sensor.movers().at(now).map(|mover| Mover {
                centre: correction * mover.centre,
                velocity: correction * mover.velocity,
                ..mover
            }));
            obstacles.is_touched |= sensor.is_touched();
            obstacles.is_all_round |= channel.is_all_round();
        }
        obstacles
    }

    /// The points of persistent obstacles that were last seen at or after `since`.
    pub fn persistent_points(&self, correction: &Pose, since: RosTime) -> Vec<PersistentPoint> {
        let mut persistent = Vec::new();
        for (index, channel) in self.channels.iter().enumerate() {
            for point in channel.obstacles().memory().points() {
                if point.is_persistent() && point.last_seen >= since {
                    persistent.push(PersistentPoint {
                        position: correction * point.hit.position,
                        heights: point.hit.heights,
                        sensor: SensorId(index),
                    });
                }
            }
        }
        persistent
    }

    /// Whether the sensor that found `point` now finds empty space there.
    pub fn sees_through(&self, point: &PersistentPoint, correction: &Pose) -> bool {
        let hit = Hit {
            position: correction.inverse_transform_point(&point.position),
            heights: point.heights,
        };
        self.channels[point.sensor.0].obstacles().sees_through(hit)
    }
}
