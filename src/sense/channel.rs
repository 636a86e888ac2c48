//! One sensor's messages, from their arrival until they are placed, and whether the robot may drive by them.

use std::collections::VecDeque;
use std::mem::{Discriminant, discriminant};
use std::time::Duration;

use super::config::{BeamOrder, SensingConfig, SensorConfig};
use super::floor::FloorEstimator;
use super::health::{SensorFault, SensorHealth};
use super::known_map::KnownMap;
use super::message::{SensorData, SensorMessage};
use super::reading::{BadReading, DriverQuirk, Reading};
use super::scan::ScanReader;
use super::sensor::{PlacementInputs, SensorObstacles};
use super::timing::{ScanTiming, TimingEstimator};
use crate::locate::PoseHistory;
use crate::time::RosTime;
use crate::world::Footprint;

/// A reading waits this long for odometry to reach its last ray. After that, the pose is extrapolated.
const PATIENCE: Duration = Duration::from_millis(120);
/// Odometry that is this far short of a time has reached it.
const NEAR_ENOUGH: Duration = Duration::from_millis(5);
/// A pose is extrapolated no further than this. Odometry that is older has stopped, and the robot with it.
const FURTHEST_AHEAD: Duration = Duration::from_millis(500);
/// Once so many readings wait, every other one is dropped.
const MAX_WAITING: usize = 64;
/// When the timing changes by more seconds than this, what seemed to move may have been walls.
const TIMING_JUMP: f64 = 0.045;

/// Why the robot may not drive. The text names what it waits for.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SensorUnavailable {
    #[error("a range sensor (`require_sensors` is set, and `scan_topics` and `cloud_topics` are empty)")]
    NoSensor,
    #[error("the sensor `{name}` ({cause})")]
    Sensor { name: String, cause: Outage },
}

/// Why a sensor cannot be driven by.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Outage {
    #[error("it has not been heard")]
    Unheard,
    #[error("it has fallen silent")]
    Silent,
    #[error("its last message was refused: {0}")]
    Refused(BadReading),
    #[error("{0}")]
    Faulty(SensorFault),
}

/// For diagnostics.
#[derive(Clone, Debug, PartialEq)]
pub struct SensorReport {
    pub name: String,
    pub outage: Option<Outage>,
    pub beam_order: BeamOrder,
    /// The seconds from a stamp to the beam that was measured first.
    pub time_offset: f64,
}

/// A reading that odometry has yet to reach.
struct PendingReading {
    reading: Reading,
    came_at: RosTime,
}

impl PendingReading {
    /// The time of its last ray. None is later than the message, unless its stamp says so.
    fn ends_at(&self, timing: ScanTiming) -> RosTime {
        let begins_at = self.reading.stamp.shifted(timing.offset);
        begins_at.shifted(timing.duration()).min(self.came_at).max(begins_at)
    }
}

pub struct SensorChannel {
    config: SensorConfig,
    scans: ScanReader,
    floor: FloorEstimator,
    /// The stamp of the last reading that was accepted, with any offset that is given.
    heard_at: Option<RosTime>,
    /// Why the last message was refused, if it was.
    refusal: Option<BadReading>,
    /// The kinds that have been reported.
    quirks: Vec<Discriminant<DriverQuirk>>,
    is_all_round: bool,
    /// Oldest first.
    waiting: VecDeque<PendingReading>,
    /// Whether `health` has yet to see the newest of them.
    has_news: bool,
    health: SensorHealth,
    timing: TimingEstimator,
    sensor: SensorObstacles,
}

impl SensorChannel {
    pub fn new(config: SensorConfig, is_only_sensor: bool) -> Self {
        Self {
            timing: TimingEstimator::new(&config),
            config,
            scans: ScanReader::default(),
            floor: FloorEstimator::default(),
            heard_at: None,
            refusal: None,
            quirks: Vec::new(),
            is_all_round: false,
            waiting: VecDeque::new(),
            has_news: false,
            health: SensorHealth::new(is_only_sensor),
            sensor: SensorObstacles::default(),
        }
    }

    pub fn name(&self) -> &str {
        &self.config.name
    }

    pub fn sensor(&self) -> &SensorObstacles {
        &self.sensor
    }

    pub fn is_heard(&self) -> bool {
        self.heard_at.is_some()
    }

    pub fn is_all_round(&self) -> bool {
        self.is_all_round
    }

    fn outage(&self, timeout: Duration, now: RosTime) -> Option<Outage> {
        if self.heard_at.is_some_and(|heard_at| now.distance(heard_at) <= timeout) {
            return self.health.fault(timeout, now).map(Outage::Faulty);
        }
        Some(match (&self.refusal, self.heard_at) {
            (Some(cause), _) => Outage::Refused(cause.clone()),
            (None, Some(_)) => Outage::Silent,
            (None, None) => Outage::Unheard,
        })
    }

    /// Only a sensor that has never published can be done without.
    pub fn blindness(&self, config: &SensingConfig, now: RosTime) -> Option<SensorUnavailable> {
        let cause = self.outage(config.sensor_timeout, now)?;
        let is_required = config.require_sensors && !self.config.is_optional;
        (cause != Outage::Unheard || is_required).then(|| SensorUnavailable::Sensor {
            name: self.config.name.clone(),
            cause,
        })
    }

    pub fn report(&self, config: &SensingConfig, now: RosTime) -> SensorReport {
        let timing = self.timing.timing();
        SensorReport {
            name: self.config.name.clone(),
            outage: self.outage(config.sensor_timeout, now),
            beam_order: timing.order,
            time_offset: timing.offset,
        }
    }

    /// Returns the quirks that are new.
    pub fn handle_message(
        &mut self,
        message: Result<SensorMessage, BadReading>,
        outline: &Footprint,
        config: &SensingConfig,
        now: RosTime,
    ) -> Result<Vec<DriverQuirk>, BadReading> {
        let read = message.and_then(|message| self.read(&message, outline));
        let checked = read.and_then(|reading| self.with_checked_stamp(reading, config.sensor_timeout, now));
        self.refusal = checked.as_ref().err().cloned();
        let mut reading = checked?;
        self.heard_at = Some(self.corrected(reading.stamp));
        self.is_all_round = reading.is_all_round;
        self.timing.handle_arrival(&reading, now);

        let mut quirks = std::mem::take(&mut reading.quirks);
        quirks.retain(|quirk| !self.quirks.contains(&discriminant(quirk)));
        self.quirks.extend(quirks.iter().map(discriminant));
        // The oldest is the next to be ready. If that made room for each new one, none would ever be taken in.
        if self.waiting.len() == MAX_WAITING {
            self.waiting = self.waiting.drain(..).step_by(2).collect();
        }
        self.waiting.push_back(PendingReading { reading, came_at: now });
        self.has_news = true;
        Ok(quirks)
    }

    fn read(&mut self, message: &SensorMessage, outline: &Footprint) -> Result<Reading, BadReading> {
        match &message.data {
            SensorData::Scan(scan) => self.scans.read(scan, &message.mount, &self.config, outline),
            SensorData::Cloud(cloud) => cloud.read(&message.mount, &self.config, outline, &mut self.floor),
        }
    }

    fn corrected(&self, stamp: RosTime) -> RosTime {
        stamp.shifted(self.config.time_offset.unwrap_or(0.0))
    }

    fn with_checked_stamp(&self, mut reading: Reading, timeout: Duration, now: RosTime) -> Result<Reading, BadReading> {
        if reading.stamp == RosTime::ZERO {
            reading.stamp = now.shifted(-reading.stated_sweep.max(0.0));
        }
        let age = now.since(self.corrected(reading.stamp));
        if age > timeout {
            return Err(BadReading::OldStamp { age, timeout });
        }
        let lead = self.corrected(reading.stamp).since(now);
        if lead > timeout {
            return Err(BadReading::FutureStamp { lead });
        }
        Ok(reading)
    }

    /// The odometry or the clock has jumped, so nothing that was seen before can be placed.
    pub fn forget(&mut self) {
        self.waiting.clear();
        self.sensor = SensorObstacles::default();
        self.health.forget_pose();
        self.timing.forget_keyframes();
    }

    /// Takes in the newest reading that odometry has reached. Older ones would only cost time.
    pub fn update(
        &mut self,
        trail: &PoseHistory,
        map: Option<KnownMap>,
        outline: &Footprint,
        config: &SensingConfig,
        now: RosTime,
    ) {
        let Some((pose, reached)) = trail.end() else {
            return;
        };
        // A blind sensor must stop the robot without waiting for odometry, and a rough pose shows that as well.
        if std::mem::take(&mut self.has_news)
            && let Some(newest) = self.waiting.back()
        {
            self.health.observe(&newest.reading, &pose, map, now);
        }
        let timing = self.timing.timing();
        let is_ready = |waiting: &PendingReading| {
            let ends_at = waiting.ends_at(timing);
            let is_overdue = now.since(ends_at) >= PATIENCE && ends_at <= reached + FURTHEST_AHEAD;
            ends_at <= reached + NEAR_ENOUGH || is_overdue
        };
        let Some(newest) = self.waiting.iter().rposition(is_ready) else {
            return;
        };
        let reading = &self.waiting[newest].reading;
        let placement = PlacementInputs { trail, timing, map };
        self.sensor
            .take_in(reading, placement, outline, config.obstacle_lifetime);
        self.timing.learn(reading, trail);
        if self.timing.timing().distance(timing) > TIMING_JUMP {
            self.sensor.forget_motion();
        }
        self.waiting.drain(..=newest);
    }
}
