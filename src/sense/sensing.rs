//! All the range sensors together: whether each is alive, and the obstacles that they have found.

use super::channel::{IntegrationInputs, SensorChannel, SensorReport, SensorUnavailable};
use super::config::{SensingConfig, SensorConfig};
use super::known_map::KnownMap;
use super::messages::heights::HeightRange;
use super::messages::message::SensorMessage;
use super::messages::reading::{BadReading, DriverQuirk};
use super::obstacles::memory::Hit;
use super::obstacles::movers::Mover;
use super::obstacles::trails::TrailPoint;
use super::registration::map_fit::{MapFit, fit_to_map};
use super::registration::scan_odometry::{DeskewedScan, ScanOdometry};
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
    /// Where movers have lately been.
    pub trails: Vec<TrailPoint>,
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
    scan_odometry: ScanOdometry,
    /// The scan that the last update registered, if it registered one.
    new_scan: Option<DeskewedScan>,
}

impl Sensing {
    pub fn new(config: SensingConfig, footprint: Footprint, sensors: &[SensorConfig]) -> Self {
        let channel = |sensor: &SensorConfig| SensorChannel::new(sensor.clone(), sensors.len() == 1);
        Self {
            config,
            footprint,
            channels: sensors.iter().map(channel).collect(),
            scan_odometry: ScanOdometry::default(),
            new_scan: None,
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
        self.scan_odometry = ScanOdometry::default();
    }

    /// Integrates the pending readings. `map` is `None` while the map or the robot's pose on it is not known.
    pub fn update(&mut self, pose_history: &PoseHistory, map: Option<KnownMap>, now: RosTime) {
        let inputs = IntegrationInputs {
            pose_history,
            map,
            footprint: &self.footprint,
            config: &self.config,
            now,
        };
        // Two sensors whose mounts are a little off would each undo the other's corrections, so only one registers.
        let registered = self.channels.iter().position(SensorChannel::can_register);
        self.new_scan = None;
        for (index, channel) in self.channels.iter_mut().enumerate() {
            let scan = channel.update(&inputs, &mut self.scan_odometry, registered == Some(index));
            self.new_scan = self.new_scan.take().or(scan);
        }
    }

    /// The robot's poses by scan registration, while there are any. Unlike odometry, they show slip.
    pub fn registered_track(&self, now: RosTime) -> Option<&PoseHistory> {
        self.scan_odometry.track(now)
    }

    /// The pose of the registered frame in the map frame, if that of the odometry's frame is `correction`.
    pub fn registered_frame(&self, correction: &Pose) -> Pose {
        correction * self.scan_odometry.drift().inverse()
    }

    /// Whether the last update has registered a scan.
    pub fn has_new_scan(&self) -> bool {
        self.new_scan.is_some()
    }

    /// How that scan fits the `map`, if it does.
    pub fn fit_new_scan(&self, map: KnownMap) -> Option<MapFit> {
        fit_to_map(self.new_scan.as_ref()?, map)
    }

    /// The obstacles at `now`. `correction` is the pose of the odometry frame in the map frame.
    pub fn obstacles(&self, correction: &Pose, now: RosTime) -> SensedObstacles {
        let frame = self.registered_frame(correction);
        let mut obstacles = SensedObstacles::default();
        for channel in &self.channels {
            let sensor = channel.obstacles();
            obstacles
                .static_points
                .extend(sensor.memory().points().map(|point| frame * point.hit.position));
            obstacles
                .moving_points
                .extend(sensor.moving_hits().iter().map(|hit| frame * hit.position));
            obstacles.movers.extend(sensor.movers().at(now).map(|mover| Mover {
                centre: frame * mover.centre,
                velocity: frame * mover.velocity,
                ..mover
            }));
            obstacles
                .trails
                .extend(sensor.trails().points().map(|point| point.transformed(&frame)));
            obstacles.is_touched |= sensor.is_touched();
            obstacles.is_all_round |= channel.is_all_round();
        }
        obstacles
    }

    /// The points of persistent obstacles that were last seen at or after `since`.
    pub fn persistent_points(&self, correction: &Pose, since: RosTime) -> Vec<PersistentPoint> {
        let frame = self.registered_frame(correction);
        let mut persistent = Vec::new();
        for (index, channel) in self.channels.iter().enumerate() {
            for point in channel.obstacles().memory().points() {
                if point.is_persistent() && point.last_seen >= since {
                    persistent.push(PersistentPoint {
                        position: frame * point.hit.position,
                        heights: point.hit.heights,
                        sensor: SensorId(index),
                    });
                }
            }
        }
        persistent
    }

    /// Whether any sensor finds empty space at `position`, at any height.
    pub fn sees_past(&self, position: Point, correction: &Pose) -> bool {
        let heights = HeightRange {
            low: f32::MIN,
            high: f32::MAX,
        };
        let point = |sensor| PersistentPoint {
            position,
            heights,
            sensor: SensorId(sensor),
        };
        (0..self.channels.len()).any(|sensor| self.sees_through(&point(sensor), correction))
    }

    /// Whether the sensor that found `point` now finds empty space there.
    pub fn sees_through(&self, point: &PersistentPoint, correction: &Pose) -> bool {
        let hit = Hit {
            position: self
                .registered_frame(correction)
                .inverse_transform_point(&point.position),
            heights: point.heights,
        };
        self.channels[point.sensor.0].obstacles().sees_through(hit)
    }
}
