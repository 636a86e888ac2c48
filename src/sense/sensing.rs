//! All the range sensors together: whether each is alive, and the obstacles that they have found.

use super::channel::{SensorChannel, SensorReport, SensorUnavailable};
use super::config::{SensingConfig, SensorConfig};
use super::heights::HeightRange;
use super::known_map::KnownMap;
use super::memory::Hit;
use super::message::SensorMessage;
use super::movers::Mover;
use super::reading::{BadReading, DriverQuirk};
use crate::locate::PoseHistory;
use crate::time::RosTime;
use crate::world::{Footprint, Point, Pose};

/// The place of a sensor among those that [`Sensing`] was made with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SensorId(pub usize);

/// What a controller must keep clear of, in the map frame.
#[derive(Clone, Debug, Default)]
pub struct SensedObstacles {
    pub standing: Vec<Point>,
    pub movers: Vec<Mover>,
    /// The last returns from the movers.
    pub moving: Vec<Point>,
    /// Whether a mover is touching the robot, and so cannot be seen.
    pub is_touched: bool,
    /// Whether some sensor looks in every direction.
    pub is_all_round: bool,
}

/// A point of an obstacle, with the sensor that can tell whether it is still there.
#[derive(Clone, Copy, Debug)]
pub struct PersistentPoint {
    /// In the map frame.
    pub position: Point,
    heights: HeightRange,
    sensor: SensorId,
}

pub struct Sensing {
    config: SensingConfig,
    outline: Footprint,
    channels: Vec<SensorChannel>,
}

impl Sensing {
    pub fn new(config: SensingConfig, outline: Footprint, sensors: &[SensorConfig]) -> Self {
        let channel = |sensor: &SensorConfig| SensorChannel::new(sensor.clone(), sensors.len() == 1);
        Self {
            config,
            outline,
            channels: sensors.iter().map(channel).collect(),
        }
    }

    pub fn set_config(&mut self, config: SensingConfig) {
        self.config = config;
    }

    pub fn name(&self, sensor: SensorId) -> &str {
        self.channels[sensor.0].name()
    }

    pub fn is_heard(&self, sensor: SensorId) -> bool {
        self.channels[sensor.0].is_heard()
    }

    /// Whether any sensor has ever been heard.
    pub fn is_in_use(&self) -> bool {
        self.channels.iter().any(SensorChannel::is_heard)
    }

    pub fn blindness(&self, now: RosTime) -> Option<SensorUnavailable> {
        if self.config.require_sensors && self.channels.is_empty() {
            return Some(SensorUnavailable::NoSensor);
        }
        self.channels
            .iter()
            .find_map(|channel| channel.blindness(&self.config, now))
    }

    pub fn reports(&self, now: RosTime) -> Vec<SensorReport> {
        let channels = self.channels.iter();
        channels.map(|channel| channel.report(&self.config, now)).collect()
    }

    /// Takes a message, or the reason why it cannot be read. One that is refused does not count as heard.
    /// Returns those of its quirks that the sensor has not shown before.
    pub fn handle_message(
        &mut self,
        sensor: SensorId,
        message: Result<SensorMessage, BadReading>,
        now: RosTime,
    ) -> Result<Vec<DriverQuirk>, BadReading> {
        self.channels[sensor.0].handle_message(message, &self.outline, &self.config, now)
    }

    /// The odometry or the clock has jumped, so nothing that was seen before can be placed.
    pub fn forget(&mut self) {
        self.channels.iter_mut().for_each(SensorChannel::forget);
    }

    /// Takes in the readings that have come. `map` is `None` while the map or the robot's place on it is not known.
    pub fn update(&mut self, trail: &PoseHistory, map: Option<KnownMap>, now: RosTime) {
        for channel in &mut self.channels {
            channel.update(trail, map, &self.outline, &self.config, now);
        }
    }

    /// The obstacles at `now`. `correction` is where the odometry's frame is in the map's.
    pub fn obstacles(&self, correction: &Pose, now: RosTime) -> SensedObstacles {
        let mut obstacles = SensedObstacles::default();
        for channel in &self.channels {
            let sensor = channel.sensor();
            obstacles
                .standing
                .extend(sensor.memory().marks().map(|mark| correction * mark.hit.position));
            obstacles
                .moving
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

    /// The obstacles that have lasted, and have been in view since `since`.
    pub fn lasting(&self, correction: &Pose, since: RosTime) -> Vec<PersistentPoint> {
        let mut spots = Vec::new();
        for (index, channel) in self.channels.iter().enumerate() {
            for mark in channel.sensor().memory().marks() {
                if mark.is_lasting() && mark.last_seen >= since {
                    spots.push(PersistentPoint {
                        position: correction * mark.hit.position,
                        heights: mark.hit.heights,
                        sensor: SensorId(index),
                    });
                }
            }
        }
        spots
    }

    /// Whether the sensor that found `spot` now finds empty space there.
    pub fn sees_through(&self, spot: &PersistentPoint, correction: &Pose) -> bool {
        let hit = Hit {
            position: correction.inverse_transform_point(&spot.position),
            heights: spot.heights,
        };
        self.channels[spot.sensor.0].sensor().sees_through(hit)
    }
}
