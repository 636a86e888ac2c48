//! A laser scan, checked and turned into rays.

use std::f32::consts::TAU;
use std::hash::BuildHasher;
use std::ops::RangeInclusive;

use nalgebra::{Isometry3, Point3, Vector3};
use rustc_hash::FxBuildHasher;

use super::beams::{Beam, BeamHistory, ScanBeams};
use super::reading::{BadReading, DriverQuirk, HitColumn, Mount, RayEnd, RayKind, RayPoint, Reading, ReadingCoverage};
use crate::sense::config::SensorConfig;
use crate::time::RosTime;
use crate::world::Footprint;

const MAX_BEAMS: usize = 65_536;
/// `angle_max` may be off by this many beams. Drivers differ on whether it is the last beam or the one after it, and
/// some round it.
const ANGLE_MAX_TOLERANCE_BEAMS: f32 = 2.5;
/// `angle_max` may be off by this share of the beams, if that is more.
const ANGLE_MAX_TOLERANCE_SHARE: f32 = 0.01;
/// A range above this share of `range_max` is no return. Some drivers write `range_max` for that, and simulators add
/// their noise to it.
const NO_RETURN_SHARE: f32 = 0.99;
/// A `range_max` that has changed this many times is no limit of the sensor.
const FALSE_LIMIT_CHANGES: u8 = 2;
/// A lidar does not miss a wall within this share of its greatest range.
const RELIABLE_RANGE_SHARE: f32 = 0.8;
/// The reliable range is cut to the farthest return so far, but not to less than this.
const MIN_RELIABLE_RANGE_M: f32 = 4.0;
/// Beyond this range, a tilted lidar's beams meet the floor or pass over walls.
const MAX_TILTED_RANGE_M: f32 = 3.0;
/// This close to `range_min`, a beam may fail because its target is too near.
const RANGE_MIN_MARGIN_M: f32 = 0.1;
/// How many beams are cast on the map to check a scan that has few returns.
const SAMPLED_BEAMS: usize = 60;
/// A longer stated sweep is a driver's mistake of units.
const MAX_SWEEP_S: f32 = 0.5;
/// The cosine of the tilt up to which a scanner counts as level: about two degrees.
const MIN_LEVEL_COSINE: f32 = 0.9994;
/// A scanner that covers this share of a turn sees all round.
const ALL_ROUND_SHARE: f32 = 0.94;
/// Beams this close to the edge of the field of view clear nothing. A slight error of heading would let them see
/// through a thin leg that has just left the view.
const EDGE_MARGIN_RAD: f32 = 0.05;

/// The fields of `sensor_msgs/LaserScan`.
#[derive(Clone, Debug, Default)]
pub struct Scan {
    pub stamp: RosTime,
    pub angle_min: f32,
    pub angle_max: f32,
    pub angle_increment: f32,
    pub time_increment: f32,
    pub range_min: f32,
    pub range_max: f32,
    pub ranges: Vec<f32>,
}

impl Scan {
    fn check(&self) -> Result<(), BadReading> {
        let count = self.ranges.len();
        if count == 0 {
            return Err(BadReading::NoRanges);
        }
        if count > MAX_BEAMS {
            return Err(BadReading::TooManyPoints {
                count: count as u64,
                limit: MAX_BEAMS as u64,
            });
        }
        // A single beam needs no step.
        let has_step = count == 1 || self.angle_increment != 0.0;
        if !(has_step && self.angle_min.abs() <= 2.0 * TAU && self.span() <= 2.0 * TAU) {
            return Err(BadReading::Angles {
                min: self.angle_min,
                increment: self.angle_increment,
            });
        }
        // A driver that takes its limits from its returns has none to state for a scan without any.
        let has_returns = self.ranges.iter().any(|&range| range > 0.0 && range.is_finite());
        if has_returns && !self.has_limits() {
            return Err(BadReading::RangeLimits {
                min: self.range_min,
                max: self.range_max,
            });
        }
        Ok(())
    }

    fn has_limits(&self) -> bool {
        self.range_min >= 0.0 && self.range_max > self.range_min
    }

    fn is_full_turn(&self) -> bool {
        self.span() >= ALL_ROUND_SHARE * TAU
    }

    fn span(&self) -> f32 {
        self.angle_increment.abs() * self.ranges.len() as f32
    }

    /// `angle_min` and `angle_increment` place every beam, so `angle_max` is not needed.
    fn angle_quirk(&self) -> Option<DriverQuirk> {
        let count = self.ranges.len();
        let actual = self.angle_min + self.angle_increment * (count - 1) as f32;
        let tolerance =
            self.angle_increment.abs() * ANGLE_MAX_TOLERANCE_BEAMS.max(ANGLE_MAX_TOLERANCE_SHARE * count as f32);
        let agrees = count == 1 || (self.angle_max - actual).abs() <= tolerance;
        (!agrees).then_some(DriverQuirk::AngleMax {
            stated: self.angle_max,
            actual,
            count,
        })
    }

    fn stated_sweep(&self) -> f64 {
        let sweep = self.time_increment * (self.ranges.len() - 1) as f32;
        if sweep.abs() <= MAX_SWEEP_S { sweep.into() } else { 0.0 }
    }
}

/// What a lidar can measure, in metres, as far as its scans tell.
#[derive(Clone, Copy)]
struct RangeLimits {
    min: f32,
    max: f32,
    last_stated_max: Option<f32>,
    changes: u8,
}

impl Default for RangeLimits {
    fn default() -> Self {
        Self {
            min: 0.0,
            max: SensorConfig::MAX_RANGE_M,
            last_stated_max: None,
            changes: 0,
        }
    }
}

impl RangeLimits {
    fn observe(&mut self, scan: &Scan) {
        if !scan.has_limits() {
            return;
        }
        let before = self.last_stated_max.replace(scan.range_max);
        if before.is_some_and(|before| before != scan.range_max) {
            self.changes = self.changes.saturating_add(1);
        }
        if self.are_taken_from_returns() {
            self.min = self.min.min(scan.range_min);
            self.max = self.max.max(scan.range_max);
        } else {
            self.min = scan.range_min;
            self.max = scan.range_max;
        }
    }

    /// Whether each scan states its own nearest and farthest return in place of limits.
    fn are_taken_from_returns(&self) -> bool {
        self.changes >= FALSE_LIMIT_CHANGES
    }

    /// The ranges that are measurements.
    fn valid(&self) -> RangeInclusive<f32> {
        let share = if self.are_taken_from_returns() {
            1.0
        } else {
            NO_RETURN_SHARE
        };
        self.min..=share * self.max
    }
}

/// Brings a scan's beams into the robot's frame.
struct Projection<'a> {
    scan: &'a Scan,
    isometry: Isometry3<f32>,
    /// A level scanner, upside down or not, cannot see the floor, whatever its height is said to be.
    is_level: bool,
}

impl Projection<'_> {
    fn ray_point(&self, index: usize, range: f32) -> RayPoint {
        let (sin, cos) = (self.scan.angle_min + self.scan.angle_increment * index as f32).sin_cos();
        let mut point = self.isometry * Point3::new(range * cos, range * sin, 0.0);
        // Otherwise a slight tilt would keep the scanner from clearing nearby what it marked from afar.
        if self.is_level {
            point.z = self.isometry.translation.z;
        }
        RayPoint {
            point,
            phase: index as f32 / (self.scan.ranges.len() - 1).max(1) as f32,
        }
    }

    fn is_all_round(&self) -> bool {
        self.is_level && self.scan.is_full_turn()
    }

    fn is_near_edge(&self, index: usize) -> bool {
        let from_edge = index.min(self.scan.ranges.len() - 1 - index) as f32 * self.scan.angle_increment.abs();
        !self.is_all_round() && from_edge < EDGE_MARGIN_RAD.min(self.scan.span() / 4.0)
    }
}

/// Turns one lidar's scans into readings, using what its earlier scans have shown.
#[derive(Default)]
pub struct ScanReader {
    limits: RangeLimits,
    history: BeamHistory,
}

impl ScanReader {
    pub fn read(
        &mut self,
        scan: &Scan,
        mount: &Mount,
        config: &SensorConfig,
        footprint: &Footprint,
    ) -> Result<Reading, BadReading> {
        scan.check()?;
        let isometry = mount.checked()?;
        self.limits.observe(scan);
        let projection = Projection {
            scan,
            isometry,
            is_level: (isometry.rotation * Vector3::z()).z.abs() >= MIN_LEVEL_COSINE,
        };
        let origin = isometry * Point3::origin();
        let scan_beams = ScanBeams {
            first_angle: scan.angle_min,
            increment: scan.angle_increment,
            is_closed: scan.is_full_turn(),
            ranges: &scan.ranges,
            valid: self.limits.valid(),
            is_on_robot: &|index, range| {
                let is_within_reach =
                    range <= origin.coords.norm() + footprint.outer_radius() as f32 || !projection.is_level;
                range < config.min_range
                    || (is_within_reach && footprint.contains(projection.ray_point(index, range).point.xy().cast()))
            },
            is_ahead: &|index| projection.ray_point(index, 1.0).point.x > origin.x,
        };
        let beams = self.history.classify(&scan_beams);
        let bits: Vec<u32> = scan.ranges.iter().map(|range| range.to_bits()).collect();
        let range_quirk = self.limits.are_taken_from_returns().then_some(DriverQuirk::RangeMax);
        let mut reading = Reading {
            stamp: scan.stamp,
            stated_sweep: scan.stated_sweep(),
            turn_share: f64::from(scan.span() / TAU).min(1.0),
            origin,
            spacing: scan.angle_increment.abs(),
            hits: Vec::new(),
            ends: Vec::new(),
            floor_height: if projection.is_level {
                f32::NEG_INFINITY
            } else {
                *config.heights.start()
            },
            blocked_rays: beams.iter().filter(|beam| beam.is_blocked()).count(),
            is_planar: true,
            is_all_round: projection.is_all_round(),
            coverage: self.coverage(&projection, &beams, config),
            fingerprint: FxBuildHasher.hash_one(bits),
            quirks: scan.angle_quirk().into_iter().chain(range_quirk).collect(),
        };
        self.trace(&projection, &beams, config, &mut reading);
        Ok(reading)
    }

    /// Fills in the hits and the ray ends of `reading`.
    fn trace(&self, projection: &Projection, beams: &[Beam], config: &SensorConfig, reading: &mut Reading) {
        // Rays are followed a little beyond the range that is kept, so that what is kept can be seen through.
        let furthest = self.limits.max.min(2.0 * SensorConfig::MAX_RANGE_M);
        for (index, &beam) in beams.iter().enumerate() {
            let (range, kind) = match beam {
                Beam::Return(range) | Beam::SelfHit(range) => (range.min(furthest), RayKind::Measured),
                Beam::TooNear => (self.limits.min, RayKind::Measured),
                Beam::NoReturn => (furthest, RayKind::NoReturn),
                Beam::Failed { .. } => (furthest, RayKind::Failed),
                Beam::Masked => continue,
            };
            let ray_point = projection.ray_point(index, range);
            if !projection.is_near_edge(index) {
                reading.ends.push(RayEnd { ray_point, kind });
            }
            let is_obstacle = matches!(beam, Beam::Return(_) | Beam::TooNear) && range <= config.max_range;
            if is_obstacle && (projection.is_level || config.heights.contains(&ray_point.point.z)) {
                reading.hits.push(HitColumn::of(ray_point));
            }
        }
    }

    fn coverage(&self, projection: &Projection, beams: &[Beam], config: &SensorConfig) -> ReadingCoverage {
        let mut reliable_range = RELIABLE_RANGE_SHARE * self.limits.max.min(config.max_range);
        // Data sheets give the range for a white wall.
        if let Some(farthest) = self.history.farthest_return() {
            reliable_range = reliable_range.min(farthest.max(MIN_RELIABLE_RANGE_M));
        }
        if !projection.is_level {
            reliable_range = reliable_range.min(MAX_TILTED_RANGE_M);
        }
        let origin = projection.isometry.translation.vector.xy();
        let direction = |index: usize| projection.ray_point(index, 1.0).point.coords.xy() - origin;
        let sampled = (0..beams.len()).step_by(beams.len().div_ceil(SAMPLED_BEAMS));
        let mut ahead = sampled
            .clone()
            .filter(|&index| ReadingCoverage::is_ahead(&direction(index)));
        let returns = beams.iter().filter(|beam| matches!(beam, Beam::Return(_))).count();
        ReadingCoverage {
            returned_share: returns as f32 / beams.len() as f32,
            is_covered: projection.scan.ranges.iter().all(|&range| range == f32::NEG_INFINITY),
            is_masked_ahead: ahead.all(|index| beams[index] == Beam::Masked),
            directions: sampled.map(direction).collect(),
            ranges: self.limits.min.max(config.min_range) + RANGE_MIN_MARGIN_M..=reliable_range,
        }
    }
}
