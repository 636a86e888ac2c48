//! Detects a sensor that publishes valid messages on time, and yet is blind, covered or frozen.

use std::time::Duration;

use nalgebra::Vector2;

use crate::sense::known_map::KnownMap;
use crate::sense::messages::reading::{Reading, ReadingCoverage};
use crate::time::RosTime;
use crate::world::{Point, Pose};

/// A sensor is blind if it has fewer returns than this share of the rays that should meet the map's walls.
const MIN_RETURNED_SHARE: f32 = 0.1;
/// If the map has walls in a smaller share of the sensor's directions, a lack of returns proves nothing.
const MIN_EXPECTED_SHARE: f32 = 0.05;
/// The same bound for the directions ahead of the robot, which are fewer.
const MIN_EXPECTED_AHEAD_SHARE: f32 = 0.25;
/// Identical measurements show that a sensor is frozen once the robot has moved this far.
const FROZEN_TRAVEL_M: f64 = 0.3;
/// Identical measurements also show that once the robot has turned this far.
const FROZEN_TURN_RAD: f64 = 0.3;
/// A reading with fewer hits is never taken to be frozen.
const MIN_FROZEN_HITS: usize = 10;
/// A turn must change a reading only if its ranges differ by more than this.
const MIN_RANGE_SPREAD_M: f32 = 0.1;
/// The cosine of the angle within which a hit lies along the robot's travel.
const MIN_ALONG_TRAVEL_COSINE: f64 = 0.995;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SensorFault {
    #[error("it sees nothing where the map has walls")]
    SeesNothing,
    #[error("it has never seen anything ahead of the robot, where the map has walls")]
    BlindAhead,
    #[error("every range is too near to measure, so it is covered")]
    Covered,
    #[error("its measurements stay the same while the robot moves")]
    Frozen,
}

/// The first of a run of readings with identical measurements.
#[derive(Clone, Copy)]
struct RepeatedReading {
    fingerprint: u64,
    pose: Pose,
}

#[derive(Default)]
pub struct SensorHealth {
    /// One sensor among several may be meant to look elsewhere.
    must_see_ahead: bool,
    /// What was wrong with the last reading.
    fault: Option<SensorFault>,
    /// When the last reading without a fault arrived.
    healthy_at: Option<RosTime>,
    has_returned: bool,
    repeated: Option<RepeatedReading>,
}

impl SensorHealth {
    pub fn new(must_see_ahead: bool) -> Self {
        Self {
            must_see_ahead,
            ..Self::default()
        }
    }

    /// The fault that should stop the robot. A sensor that has worked may be faulty for `timeout`, just as it may be
    /// silent for that long.
    pub fn fault(&self, timeout: Duration, now: RosTime) -> Option<SensorFault> {
        let has_worked_lately = self.has_returned && self.healthy_at.is_some_and(|at| now.distance(at) <= timeout);
        self.fault.filter(|_| !has_worked_lately)
    }

    /// Call this when the odometry has jumped.
    pub fn reset_pose(&mut self) {
        self.repeated = None;
    }

    /// `pose` is the robot's, in the odometry's frame.
    pub fn observe(&mut self, reading: &Reading, pose: &Pose, map: Option<KnownMap>, now: RosTime) {
        let is_frozen = self.is_frozen(reading, pose);
        self.fault = if reading.coverage.is_covered {
            Some(SensorFault::Covered)
        } else if map.is_some_and(|map| misses_walls(reading, pose, map)) {
            Some(SensorFault::SeesNothing)
        } else if self.must_see_ahead && map.is_some_and(|map| misses_walls_ahead(reading, pose, map)) {
            Some(SensorFault::BlindAhead)
        } else {
            is_frozen.then_some(SensorFault::Frozen)
        };
        if self.fault.is_none() {
            self.healthy_at = Some(now);
            self.has_returned |= reading.coverage.returned_share > 0.0;
        }
    }

    fn is_frozen(&mut self, reading: &Reading, pose: &Pose) -> bool {
        let fingerprint = reading.fingerprint;
        let Some(first) = self.repeated.filter(|first| first.fingerprint == fingerprint) else {
            let pose = *pose;
            self.repeated = Some(RepeatedReading { fingerprint, pose });
            return false;
        };
        self.fault == Some(SensorFault::Frozen) || should_have_changed(reading, &first.pose.inv_mul(pose))
    }
}

/// The share of the `chosen` directions in which the map has a wall within the sensor's range, or 0 if none is chosen.
fn share_with_walls(reading: &Reading, pose: &Pose, map: KnownMap, chosen: impl Fn(&Vector2<f32>) -> bool) -> f32 {
    let coverage = &reading.coverage;
    let origin: Point = pose * reading.origin.xy().cast();
    let meets_wall = |direction: &&Vector2<f32>| {
        let range = map.range_to_wall(origin, pose * direction.cast::<f64>(), (*coverage.ranges.end()).into());
        range.is_some_and(|range| coverage.ranges.contains(&(range as f32)))
    };
    let directions = || coverage.directions.iter().filter(|direction| chosen(direction));
    directions().filter(meets_wall).count() as f32 / directions().count().max(1) as f32
}

fn misses_walls(reading: &Reading, pose: &Pose, map: KnownMap) -> bool {
    let returned_share = reading.coverage.returned_share;
    if returned_share >= MIN_RETURNED_SHARE {
        return false;
    }
    let expected_share = share_with_walls(reading, pose, map, |_| true);
    expected_share >= MIN_EXPECTED_SHARE && returned_share < MIN_RETURNED_SHARE * expected_share
}

/// Only directions that have never had a value count, or a glass wall would stop every robot that turns to it.
fn misses_walls_ahead(reading: &Reading, pose: &Pose, map: KnownMap) -> bool {
    reading.coverage.is_masked_ahead
        && share_with_walls(reading, pose, map, ReadingCoverage::is_ahead) >= MIN_EXPECTED_AHEAD_SHARE
}

/// Whether `motion` must have changed `reading`. A simulated sensor with no noise does repeat itself, along an even
/// corridor or in the middle of a round room.
fn should_have_changed(reading: &Reading, motion: &Pose) -> bool {
    if reading.hits.len() < MIN_FROZEN_HITS {
        return false;
    }
    let offsets = || {
        reading
            .hits
            .iter()
            .map(|hit| (hit.ray_point.point - reading.origin).xy())
    };
    let nearest = offsets().map(|offset| offset.norm()).fold(f32::INFINITY, f32::min);
    let is_uneven = offsets().any(|offset| offset.norm() > nearest + MIN_RANGE_SPREAD_M);
    let travel = motion.translation.vector;
    let is_along = |offset: Vector2<f32>| {
        offset.cast::<f64>().normalize().dot(&travel.normalize()).abs() > MIN_ALONG_TRAVEL_COSINE
    };
    let has_turned = motion.rotation.angle().abs() > FROZEN_TURN_RAD && is_uneven;
    has_turned || (travel.norm() > FROZEN_TRAVEL_M && offsets().any(is_along))
}
