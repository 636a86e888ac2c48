//! A laser scan, checked and read as REP 117 has it.

use std::f32::consts::TAU;
use std::time::Duration;

use nalgebra::{Point3, Vector3};

use super::reading::{BadReading, Column, Echo, MAX_RANGE, Mount, Reading};
use crate::time::RosTime;

const MAX_BEAMS: usize = 65_536;
/// Drivers differ on whether `angle_max` is the last beam or the one after it, and some round it.
const COUNT_SLACK: f32 = 2.5;
const COUNT_SLACK_SHARE: f32 = 0.01;
/// Some drivers give their greatest range for no return, and simulators add their noise to that.
const NO_RETURN_SHARE: f32 = 0.99;
/// A longer sweep is a driver's mistake of units.
const LONGEST_SWEEP: f32 = 0.5;
/// The cosine of the tilt up to which a scanner counts as level: about two degrees.
const LEVEL: f32 = 0.9994;
/// A scanner that covers this share of a turn sees all round.
const ALL_ROUND: f32 = 0.94;
/// Beams within so many radians of the edge of the field of view clear nothing. A slight error of heading would let
/// them see through a thin leg that has just left it.
const FRINGE: f32 = 0.05;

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

enum Beam {
    /// It measured nothing.
    Void,
    /// It met nothing within this range.
    Clear(f32),
    Hit(f32),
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
        let steps = if count == 1 {
            0.0
        } else {
            (self.angle_max - self.angle_min) / self.angle_increment
        };
        let is_sweep =
            steps.is_finite() && steps >= 0.0 && self.angle_min.abs() <= 2.0 * TAU && self.span() <= 2.0 * TAU;
        if !is_sweep {
            return Err(BadReading::Angles {
                min: self.angle_min,
                max: self.angle_max,
                increment: self.angle_increment,
            });
        }
        if (steps + 1.0 - count as f32).abs() > COUNT_SLACK.max(COUNT_SLACK_SHARE * steps) {
            return Err(BadReading::RangeCount {
                count,
                expected: (steps + 1.0).round() as usize,
            });
        }
        let has_room = self.range_min >= 0.0 && self.range_max > self.range_min;
        if !has_room {
            return Err(BadReading::RangeLimits {
                min: self.range_min,
                max: self.range_max,
            });
        }
        Ok(())
    }

    fn span(&self) -> f32 {
        self.angle_increment.abs() * self.ranges.len() as f32
    }

    fn beam(&self, range: f32) -> Beam {
        // Rays are followed a little beyond the range that is kept, so that what is kept can be seen through.
        let furthest = self.range_max.min(2.0 * MAX_RANGE);
        if range == f32::INFINITY {
            Beam::Clear(furthest)
        } else if range == f32::NEG_INFINITY {
            // Something is too close to measure.
            Beam::Hit(self.range_min)
        } else if !(self.range_min..=self.range_max).contains(&range) || range == 0.0 {
            Beam::Void
        } else if range > MAX_RANGE.min(NO_RETURN_SHARE * self.range_max) {
            Beam::Clear(range.min(furthest))
        } else {
            Beam::Hit(range)
        }
    }

    pub fn read(&self, mount: &Mount) -> Result<Reading, BadReading> {
        self.check()?;
        let isometry = mount.checked()?;
        // A level scanner, upside down or not, cannot see the floor, whatever its height is said to be.
        let is_level = (isometry.rotation * Vector3::z()).z.abs() >= LEVEL;
        let last_index = (self.ranges.len() - 1).max(1) as f32;
        let sweep = self.time_increment * last_index;
        let origin = isometry * Point3::origin();
        let mut reading = Reading {
            stamp: self.stamp,
            sweep: if (0.0..=LONGEST_SWEEP).contains(&sweep) {
                Duration::from_secs_f32(sweep.abs())
            } else {
                Duration::ZERO
            },
            origin,
            spacing: self.angle_increment.abs(),
            hits: Vec::new(),
            ends: Vec::new(),
            floor: if is_level {
                f32::NEG_INFINITY
            } else {
                *mount.heights.start()
            },
            voids: 0,
            is_planar: true,
            is_all_round: is_level && self.span() >= ALL_ROUND * TAU,
        };
        let fringe = if reading.is_all_round {
            0.0
        } else {
            FRINGE.min(self.span() / 4.0)
        };
        for (index, &range) in self.ranges.iter().enumerate() {
            let (sin, cos) = (self.angle_min + self.angle_increment * index as f32).sin_cos();
            let echo_at = |range: f32| {
                let mut point = isometry * Point3::new(range * cos, range * sin, 0.0);
                // Otherwise a slight tilt would keep it from clearing nearby what it marked from afar.
                if is_level {
                    point.z = origin.z;
                }
                Echo {
                    point,
                    phase: index as f32 / last_index,
                }
            };
            let from_edge = index.min(self.ranges.len() - 1 - index) as f32 * reading.spacing;
            let clears = from_edge >= fringe;
            match self.beam(range) {
                Beam::Void => reading.voids += 1,
                Beam::Clear(range) => reading.ends.extend(clears.then(|| echo_at(range))),
                Beam::Hit(range) => {
                    let echo = echo_at(range);
                    reading.ends.extend(clears.then_some(echo));
                    if is_level || mount.heights.contains(&echo.point.z) {
                        reading.hits.push(Column::of(echo));
                    }
                }
            }
        }
        Ok(reading)
    }
}
