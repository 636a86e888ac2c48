//! What each range of a scan means.
//!
//! REP 117 gives +∞ for no return, −∞ for too near and NaN for a failed measurement, and few drivers keep to it. Some
//! write 0 or NaN where nothing is in range, and others +∞ for a dark or near thing. So a beam without a range is
//! judged by its neighbours, and by whether that direction has ever returned.

use std::f32::consts::{PI, TAU};
use std::ops::RangeInclusive;

/// The lidar's turn is divided into so many sectors, as some drivers' beams shift from scan to scan.
const SECTORS: usize = 1440;
/// So many beams without a return, between two with one, are a dropout.
const LONGEST_DROPOUT: usize = 2;
/// So are any number between two returns within this many metres of each other, which are taken for one surface.
const SURFACE_GAP: f32 = 0.3;
/// A return within so many metres of `range_min` is of something that may reach nearer than that.
const NEAR_RANGE_MIN: f32 = 0.15;
/// Beams that fail between returns nearer than this many metres may have met someone who leans over the sensor.
const LEANING_RANGE: f32 = 0.6;
/// In radians. A post or a cable on the robot is narrower than this.
const WIDEST_POST: f32 = 0.35;
/// A scan with returns in a smaller share of its beams may have seen only dust, and does not show how far it reaches.
const TELLING_RETURNS: f32 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Beam {
    /// It met something other than the robot, at this range.
    Return(f32),
    /// It met the robot, or what may be part of it, within this range.
    Own(f32),
    /// It met an obstacle that is too near to measure.
    TooNear,
    NoReturn,
    /// It has no return, and its neighbours show that it should have.
    Failed {
        is_near: bool,
    },
    /// It has no value, in a direction that never had one. A filter or a cover hides it.
    Masked,
}

impl Beam {
    /// Whether something at the robot keeps the beam from going further.
    pub fn is_blocked(self) -> bool {
        matches!(self, Self::Own(_) | Self::TooNear | Self::Failed { is_near: true })
    }
}

/// A scan's beams, each known by its index.
pub struct ScanBeams<'a> {
    pub first_angle: f32,
    pub increment: f32,
    /// Whether the last beam is next to the first.
    pub is_closed: bool,
    pub ranges: &'a [f32],
    /// The ranges that are measurements.
    pub valid: RangeInclusive<f32>,
    /// Whether a return at some range is from the robot.
    pub is_on_robot: &'a dyn Fn(usize, f32) -> bool,
    /// Whether a beam points into the half plane in front of the robot.
    pub is_ahead: &'a dyn Fn(usize) -> bool,
}

impl ScanBeams<'_> {
    fn sector(&self, index: usize) -> usize {
        let turns = (self.first_angle + self.increment * index as f32) / TAU;
        (turns * SECTORS as f32).round().rem_euclid(SECTORS as f32) as usize % SECTORS
    }

    /// The beam as its own range describes it.
    fn beam(&self, index: usize) -> Beam {
        let range = self.ranges[index];
        if range == f32::NEG_INFINITY {
            Beam::TooNear
        } else if range.is_nan() || range == 0.0 || range == f32::INFINITY || range > *self.valid.end() {
            Beam::NoReturn
        } else if range < *self.valid.start() {
            // It is an error code, or a return from the housing.
            Beam::Own(*self.valid.start())
        } else if (self.is_on_robot)(index, range) {
            Beam::Own(range)
        } else {
            Beam::Return(range)
        }
    }

    /// The runs of neighbouring `beams` that are `wanted`.
    fn runs(&self, beams: &[Beam], wanted: Beam) -> Vec<BeamRun> {
        let count = beams.len();
        // In a closed fan, a run may go on past the last beam.
        let first_other = beams.iter().position(|&beam| beam != wanted);
        let start = first_other.filter(|_| self.is_closed).unwrap_or(0);
        let order: Vec<usize> = (start..count).chain(0..start).collect();
        let range_at = |index: Option<usize>| match beams[index?] {
            Beam::Return(range) => Some(range),
            _ => None,
        };
        let wrapped = |index: usize| Some(index).filter(|_| self.is_closed);
        let groups = order.chunk_by(|&one, &next| (beams[one] == wanted) == (beams[next] == wanted));
        let run = |indices: &[usize]| {
            let before = indices[0].checked_sub(1).or(wrapped(count - 1));
            let after = Some(indices[indices.len() - 1] + 1).filter(|&after| after < count);
            BeamRun {
                indices: indices.to_vec(),
                angle: (indices.len() + 1) as f32 * self.increment.abs(),
                borders: [range_at(before), range_at(after.or(wrapped(0)))],
            }
        };
        groups.filter(|group| beams[group[0]] == wanted).map(run).collect()
    }

    fn is_near_range_min(&self, range: f32) -> bool {
        range <= self.valid.start() + NEAR_RANGE_MIN
    }

    /// What a run of beams with no return is, if the returns on its two sides show that something is there.
    fn as_failed(&self, run: &BeamRun) -> Option<Beam> {
        let [before, after] = [run.borders[0]?, run.borders[1]?];
        let gap = (before * before + after * after - 2.0 * before * after * run.angle.cos()).sqrt();
        let is_one_surface = run.angle < PI && (gap <= SURFACE_GAP || self.is_near_range_min(before.max(after)));
        (is_one_surface || run.indices.len() <= LONGEST_DROPOUT).then_some(Beam::Failed {
            is_near: before.max(after) < LEANING_RANGE,
        })
    }
}

/// Neighbouring beams of one kind.
struct BeamRun {
    indices: Vec<usize>,
    /// Between the beams on its two sides.
    angle: f32,
    /// The ranges of those two, where they are returns.
    borders: [Option<f32>; 2],
}

/// What one lidar's scans have shown so far.
pub struct BeamHistory {
    /// For each sector, whether it has ever looked past the robot.
    is_open: Vec<bool>,
    farthest_return: Option<f32>,
}

impl Default for BeamHistory {
    fn default() -> Self {
        Self {
            is_open: vec![false; SECTORS],
            farthest_return: None,
        }
    }
}

impl BeamHistory {
    pub fn farthest_return(&self) -> Option<f32> {
        self.farthest_return
    }

    pub fn classify(&mut self, fan: &ScanBeams) -> Vec<Beam> {
        let plain: Vec<Beam> = (0..fan.ranges.len()).map(|index| fan.beam(index)).collect();
        let mut beams = plain.clone();
        for run in fan.runs(&plain, Beam::NoReturn) {
            let failed = fan.as_failed(&run);
            for index in run.indices {
                let has_value = fan.ranges[index] > 0.0;
                let is_masked = !has_value && !self.is_open[fan.sector(index)];
                beams[index] = failed.unwrap_or(if is_masked { Beam::Masked } else { Beam::NoReturn });
            }
        }
        for run in fan.runs(&plain, Beam::TooNear) {
            let is_obstacle = self.is_obstacle(&run, fan);
            for index in run.indices {
                if !is_obstacle || (fan.is_on_robot)(index, *fan.valid.start()) {
                    beams[index] = Beam::Own(*fan.valid.start());
                }
            }
        }
        self.remember(&beams, fan);
        beams
    }

    fn remember(&mut self, beams: &[Beam], fan: &ScanBeams) {
        let mut returns = Vec::new();
        for (index, &beam) in beams.iter().enumerate() {
            if let Beam::Return(range) = beam {
                returns.push(range);
            }
            self.is_open[fan.sector(index)] |= matches!(beam, Beam::Return(_) | Beam::NoReturn);
        }
        if returns.len() as f32 >= TELLING_RETURNS * beams.len() as f32 {
            self.farthest_return = returns.into_iter().chain(self.farthest_return).reduce(f32::max);
        }
    }

    /// Whether a run of beams that are too near to measure has met an obstacle, and not a post on the robot.
    fn is_obstacle(&self, run: &BeamRun, fan: &ScanBeams) -> bool {
        let is_wide_ahead = run.angle > WIDEST_POST && (fan.is_ahead)(run.indices[run.indices.len() / 2]);
        let continues_a_return = run.borders.iter().flatten().any(|&range| fan.is_near_range_min(range));
        let has_come = run.indices.iter().all(|&index| self.is_open[fan.sector(index)]);
        is_wide_ahead || (continues_a_return && has_come)
    }
}
