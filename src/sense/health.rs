//! Notices a sensor that publishes sound messages on time, and yet does not see.

use std::time::Duration;

use nalgebra::Vector2;

use super::known_map::KnownMap;
use super::reading::{Coverage, Reading};
use crate::time::RosTime;
use crate::world::{Point, Pose};

/// A sensor sees nothing if fewer of its rays return than this share of those that should meet the map's walls.
const LEAST_RETURNED_SHARE: f32 = 0.1;
/// With walls in a smaller share of its directions than this, no return proves nothing.
const LEAST_EXPECTED_SHARE: f32 = 0.05;
/// The same for its directions ahead of the robot, which are fewer.
const LEAST_EXPECTED_SHARE_AHEAD: f32 = 0.25;
/// The same measurements again prove a fault once the robot has moved so many metres, or turned so many radians.
const TELLING_SHIFT: f64 = 0.3;
const TELLING_TURN: f64 = 0.3;
/// That takes so many hits, whose ranges differ by more than so many metres.
const LEAST_HITS: usize = 10;
const LEAST_RANGE_SPREAD: f32 = 0.1;
/// The cosine of the angle within which a hit lies along the robot's travel.
const ALONG_TRAVEL: f64 = 0.995;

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

/// The first of the readings that have had the same measurements.
#[derive(Clone, Copy)]
struct Unchanged {
    fingerprint: u64,
    pose: Pose,
}

#[derive(Default)]
pub struct SensorHealth {
    /// One sensor among several may be meant to look elsewhere.
    must_see_ahead: bool,
    /// What was wrong with the last reading.
    fault: Option<SensorFault>,
    /// When the last reading came that had nothing wrong with it.
    sound_at: Option<RosTime>,
    has_returned: bool,
    unchanged: Option<Unchanged>,
}

impl SensorHealth {
    pub fn new(must_see_ahead: bool) -> Self {
        Self {
            must_see_ahead,
            ..Self::default()
        }
    }

    /// A sensor that has worked may fail for `timeout`, as it may fall silent for that long.
    pub fn fault(&self, timeout: Duration, now: RosTime) -> Option<SensorFault> {
        let has_worked_lately = self.has_returned && self.sound_at.is_some_and(|at| now.distance(at) <= timeout);
        self.fault.filter(|_| !has_worked_lately)
    }

    /// The odometry has jumped.
    pub fn forget_pose(&mut self) {
        self.unchanged = None;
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
            self.sound_at = Some(now);
            self.has_returned |= reading.coverage.returned > 0.0;
        }
    }

    fn is_frozen(&mut self, reading: &Reading, pose: &Pose) -> bool {
        let fingerprint = reading.fingerprint;
        let Some(first) = self.unchanged.filter(|first| first.fingerprint == fingerprint) else {
            let pose = *pose;
            self.unchanged = Some(Unchanged { fingerprint, pose });
            return false;
        };
        self.fault == Some(SensorFault::Frozen) || should_have_changed(reading, &first.pose.inv_mul(pose))
    }
}

/// The share of the sensor's `chosen` directions in which the map has a wall within its range. It is zero if there are none.
fn share_with_walls(reading: &Reading, pose: &Pose, map: KnownMap, chosen: impl Fn(&Vector2<f32>) -> bool) -> f32 {
    let coverage = &reading.coverage;
    let origin: Point = pose * reading.origin.xy().cast();
    let meets_wall = |direction: &&Vector2<f32>| {
        let range = map.range(origin, pose * direction.cast::<f64>(), (*coverage.ranges.end()).into());
        range.is_some_and(|range| coverage.ranges.contains(&(range as f32)))
    };
    let directions = || coverage.directions.iter().filter(|direction| chosen(direction));
    directions().filter(meets_wall).count() as f32 / directions().count().max(1) as f32
}

fn misses_walls(reading: &Reading, pose: &Pose, map: KnownMap) -> bool {
    let returned = reading.coverage.returned;
    if returned >= LEAST_RETURNED_SHARE {
        return false;
    }
    let expected = share_with_walls(reading, pose, map, |_| true);
    expected >= LEAST_EXPECTED_SHARE && returned < LEAST_RETURNED_SHARE * expected
}

/// Only directions that have never had a value count, or a glass wall would stop every robot that turns to it.
fn misses_walls_ahead(reading: &Reading, pose: &Pose, map: KnownMap) -> bool {
    reading.coverage.is_masked_ahead
        && share_with_walls(reading, pose, map, Coverage::is_ahead) >= LEAST_EXPECTED_SHARE_AHEAD
}

/// A simulated sensor with no noise does repeat itself, along an even corridor or in the middle of a round room.
fn should_have_changed(reading: &Reading, motion: &Pose) -> bool {
    if reading.hits.len() < LEAST_HITS {
        return false;
    }
    let ways = || reading.hits.iter().map(|hit| (hit.echo.point - reading.origin).xy());
    let nearest = ways().map(|way| way.norm()).fold(f32::INFINITY, f32::min);
    let is_uneven = ways().any(|way| way.norm() > nearest + LEAST_RANGE_SPREAD);
    let travel = motion.translation.vector;
    let is_along = |way: Vector2<f32>| way.cast::<f64>().normalize().dot(&travel.normalize()).abs() > ALONG_TRAVEL;
    let has_turned = motion.rotation.angle().abs() > TELLING_TURN && is_uneven;
    has_turned || (travel.norm() > TELLING_SHIFT && ways().any(is_along))
}
