//! One sensor's pipeline: reads its messages, holds them until odometry covers them, and reports its outages.

use std::collections::VecDeque;
use std::mem::{Discriminant, discriminant};
use std::time::Duration;

use super::calibration::health::{SensorFault, SensorHealth};
use super::calibration::timing::{ScanTiming, TimingEstimator};
use super::config::{BeamOrder, SensingConfig, SensorConfig};
use super::known_map::KnownMap;
use super::messages::floor::FloorEstimator;
use super::messages::message::{SensorData, SensorMessage};
use super::messages::reading::{BadReading, DriverQuirk, Reading};
use super::messages::scan::ScanReader;
use super::obstacles::sensor_obstacles::SensorObstacles;
use super::placement::SweepPoses;
use super::registration::scan_odometry::{DeskewedScan, ScanOdometry};
use crate::locate::PoseHistory;
use crate::time::RosTime;
use crate::world::Footprint;

/// A reading waits this long for odometry to reach its last ray. After that, the pose is extrapolated.
const ODOMETRY_TIMEOUT: Duration = Duration::from_millis(120);
/// Odometry that is only this far short of a time counts as having reached it.
const ODOMETRY_SLACK_TIME: Duration = Duration::from_millis(5);
/// A pose is extrapolated no further than this. Odometry that is older has stopped, and the robot with it.
const MAX_EXTRAPOLATION_TIME: Duration = Duration::from_millis(500);
/// Once this many readings are pending, every other one is dropped.
const MAX_PENDING_READINGS: usize = 64;
/// Returns this near to a mover are left out of scan registration.
const MOVER_EXCLUSION_M: f64 = 0.2;
/// When the estimated timing changes by more than this, tracking starts again: what seemed to move may have been walls.
const MAX_TIMING_CHANGE_S: f64 = 0.045;

/// Why the robot may not drive. The text names what it waits for.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SensorUnavailable {
    #[error("a range sensor (`require_sensors` is set, and `scan_topics` and `cloud_topics` are empty)")]
    NoSensor,
    #[error("the sensor `{name}` ({cause})")]
    Sensor { name: String, cause: Outage },
}

/// Why a sensor is unusable.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Outage {
    #[error("it has not been heard")]
    NeverReceived,
    #[error("it has fallen silent")]
    Silent,
    #[error("its last message was refused: {0}")]
    Refused(BadReading),
    #[error("{0}")]
    Faulty(SensorFault),
}

/// A sensor's state, for diagnostics.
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
    received_at: RosTime,
}

impl PendingReading {
    /// The time of the last ray. That is no later than the message's arrival, unless the first ray is later too.
    fn ends_at(&self, timing: ScanTiming) -> RosTime {
        let begins_at = self.reading.stamp.shifted(timing.offset);
        begins_at
            .shifted(timing.duration())
            .min(self.received_at)
            .max(begins_at)
    }
}

/// What a channel's readings are integrated with.
pub struct IntegrationInputs<'a> {
    pub pose_history: &'a PoseHistory,
    /// `None` while the map or the robot's pose on it is not known.
    pub map: Option<KnownMap<'a>>,
    pub footprint: &'a Footprint,
    pub config: &'a SensingConfig,
    pub now: RosTime,
}

pub struct SensorChannel {
    config: SensorConfig,
    scan_reader: ScanReader,
    floor: FloorEstimator,
    /// The stamp of the last reading that was accepted, with any configured offset added.
    last_stamp: Option<RosTime>,
    /// Why the last message was refused, if it was.
    refusal: Option<BadReading>,
    /// The kinds of quirk that have been reported.
    quirks: Vec<Discriminant<DriverQuirk>>,
    is_all_round: bool,
    is_planar: bool,
    /// The fingerprint of the last reading that was registered.
    registered_fingerprint: u64,
    /// Oldest first.
    pending: VecDeque<PendingReading>,
    /// Whether `health` has yet to see the newest pending reading.
    has_unchecked_reading: bool,
    health: SensorHealth,
    timing: TimingEstimator,
    obstacles: SensorObstacles,
}

impl SensorChannel {
    pub fn new(config: SensorConfig, is_only_sensor: bool) -> Self {
        Self {
            timing: TimingEstimator::new(&config),
            config,
            scan_reader: ScanReader::default(),
            floor: FloorEstimator::default(),
            last_stamp: None,
            refusal: None,
            quirks: Vec::new(),
            is_all_round: false,
            is_planar: false,
            registered_fingerprint: 0,
            pending: VecDeque::new(),
            has_unchecked_reading: false,
            health: SensorHealth::new(is_only_sensor),
            obstacles: SensorObstacles::default(),
        }
    }

    pub fn name(&self) -> &str {
        &self.config.name
    }

    pub fn obstacles(&self) -> &SensorObstacles {
        &self.obstacles
    }

    pub fn has_received(&self) -> bool {
        self.last_stamp.is_some()
    }

    pub fn is_all_round(&self) -> bool {
        self.is_all_round
    }

    /// Whether the sensor sends planar scans. A cloud's outline changes as the robot moves, so it is not registered.
    pub fn can_register(&self) -> bool {
        self.is_planar
    }

    fn outage(&self, timeout: Duration, now: RosTime) -> Option<Outage> {
        if self.last_stamp.is_some_and(|stamp| now.distance(stamp) <= timeout) {
            return self.health.fault(timeout, now).map(Outage::Faulty);
        }
        Some(match (&self.refusal, self.last_stamp) {
            (Some(cause), _) => Outage::Refused(cause.clone()),
            (None, Some(_)) => Outage::Silent,
            (None, None) => Outage::NeverReceived,
        })
    }

    /// Why this sensor forbids driving, if it does. Only a sensor that has never published can be done without.
    pub fn unavailability(&self, config: &SensingConfig, now: RosTime) -> Option<SensorUnavailable> {
        let cause = self.outage(config.sensor_timeout, now)?;
        let is_required = config.require_sensors && !self.config.is_optional;
        (cause != Outage::NeverReceived || is_required).then(|| SensorUnavailable::Sensor {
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
        footprint: &Footprint,
        config: &SensingConfig,
        now: RosTime,
    ) -> Result<Vec<DriverQuirk>, BadReading> {
        let read = message.and_then(|message| self.read(&message, footprint));
        let checked = read.and_then(|reading| self.with_checked_stamp(reading, config.sensor_timeout, now));
        self.refusal = checked.as_ref().err().cloned();
        let mut reading = checked?;
        self.last_stamp = Some(self.corrected(reading.stamp));
        self.is_all_round = reading.is_all_round;
        self.is_planar = reading.is_planar;
        self.timing.handle_arrival(&reading, now);

        let mut quirks = std::mem::take(&mut reading.quirks);
        quirks.retain(|quirk| !self.quirks.contains(&discriminant(quirk)));
        self.quirks.extend(quirks.iter().map(discriminant));
        // The oldest reading is the next to be ready. If each new one displaced the oldest, none would be integrated.
        if self.pending.len() == MAX_PENDING_READINGS {
            self.pending = self.pending.drain(..).step_by(2).collect();
        }
        self.pending.push_back(PendingReading {
            reading,
            received_at: now,
        });
        self.has_unchecked_reading = true;
        Ok(quirks)
    }

    fn read(&mut self, message: &SensorMessage, footprint: &Footprint) -> Result<Reading, BadReading> {
        match &message.data {
            SensorData::Scan(scan) => self.scan_reader.read(scan, &message.mount, &self.config, footprint),
            SensorData::Cloud(cloud) => cloud.read(&message.mount, &self.config, footprint, &mut self.floor),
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

    /// Drops all readings and obstacles, which cannot be placed once the odometry or the clock has jumped.
    pub fn reset(&mut self) {
        self.pending.clear();
        self.obstacles = SensorObstacles::default();
        self.health.reset_pose();
        self.timing.clear_keyframes();
    }

    /// Integrates the newest reading that odometry has reached. Older ones would only cost time. If the sensor
    /// `is_registered`, the reading first corrects the `scan_odometry`, and its surfaces are returned.
    pub fn update(
        &mut self,
        inputs: &IntegrationInputs,
        scan_odometry: &mut ScanOdometry,
        is_registered: bool,
    ) -> Option<DeskewedScan> {
        let reading = self.take_ready_reading(inputs)?;
        let timing = self.timing.timing();
        let mut scan = None;
        if let Some(sweep) = SweepPoses::new(reading.stamp, timing, inputs.pose_history) {
            // By a driver that repeats its last message, the robot would seem to stand still.
            let is_new =
                std::mem::replace(&mut self.registered_fingerprint, reading.fingerprint) != reading.fingerprint;
            if is_registered && is_new {
                scan_odometry.register(scan.insert(self.static_surfaces(&reading, &sweep, scan_odometry)));
            }
            let drift = scan_odometry.drift();
            let map = inputs.map.map(|map| map.for_frame(&drift));
            let lifetime = inputs.config.obstacle_lifetime;
            self.obstacles
                .integrate(&reading, &sweep.transformed(&drift), map, inputs.footprint, lifetime);
        }
        self.timing.learn(&reading, inputs.pose_history);
        if self.timing.timing().distance(timing) > MAX_TIMING_CHANGE_S {
            self.obstacles.reset_tracking();
            if is_registered
                && let Some(sweep) = SweepPoses::new(reading.stamp, self.timing.timing(), inputs.pose_history)
            {
                scan_odometry.retime(sweep.pose_at(0.5));
            }
        }
        scan
    }

    fn take_ready_reading(&mut self, inputs: &IntegrationInputs) -> Option<Reading> {
        let now = inputs.now;
        let (pose, odometry_time) = inputs.pose_history.newest()?;
        // A blind sensor must stop the robot without waiting for odometry, and a rough pose is enough for the check.
        if std::mem::take(&mut self.has_unchecked_reading)
            && let Some(newest) = self.pending.back()
        {
            self.health.observe(&newest.reading, &pose, inputs.map, now);
        }
        let timing = self.timing.timing();
        let is_ready = |pending: &PendingReading| {
            let ends_at = pending.ends_at(timing);
            let is_overdue =
                now.since(ends_at) >= ODOMETRY_TIMEOUT && ends_at <= odometry_time + MAX_EXTRAPOLATION_TIME;
            ends_at <= odometry_time + ODOMETRY_SLACK_TIME || is_overdue
        };
        let newest = self.pending.iter().rposition(is_ready)?;
        self.pending.drain(..=newest).next_back().map(|pending| pending.reading)
    }

    /// The surfaces of `reading` that are not on a mover.
    fn static_surfaces(&self, reading: &Reading, sweep: &SweepPoses, scan_odometry: &ScanOdometry) -> DeskewedScan {
        let mut scan = sweep.deskewed(reading);
        let pose = scan_odometry.drift() * scan.odometry;
        for mover in self.obstacles.movers().at(scan.time) {
            let centre = pose.inverse_transform_point(&mover.centre);
            scan.surfaces
                .retain(|surface| (surface.point - centre).norm() > mover.radius + MOVER_EXCLUSION_M);
        }
        scan
    }
}
