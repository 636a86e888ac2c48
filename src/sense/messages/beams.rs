//! Classifies the beams of a scan.
//!
//! REP 117 gives +∞ for no return, −∞ for too near and NaN for a failed measurement, and few drivers keep to it. Some
//! write 0 or NaN where nothing is in range, and others +∞ for a dark or near object. So a beam without a range is
//! classified by its neighbours, and by whether its direction has ever had a value.

use std::f32::consts::{PI, TAU};
use std::ops::RangeInclusive;

/// The history is kept by sectors of a full turn and not by beam, as some drivers' beams shift from scan to scan.
const SECTORS: usize = 1440;
/// Up to this many beams without a return, between two with one, are a dropout.
const MAX_DROPOUT_BEAMS: usize = 2;
/// A longer run is a dropout too if the returns on its two sides are this close together, and so on one surface.
const MAX_SURFACE_GAP_M: f32 = 0.3;
/// A return this close to `range_min` is from an object that may extend to within `range_min`.
const RANGE_MIN_MARGIN_M: f32 = 0.15;
/// Beams that fail between returns nearer than this may have met someone who leans over the sensor.
const MAX_LEANING_RANGE_M: f32 = 0.6;
/// A post or a cable on the robot subtends less than this.
const MAX_POST_ANGLE_RAD: f32 = 0.35;
/// A scan with returns in a smaller share of its beams may have seen only dust, and does not show the sensor's range.
const MIN_RETURNS_SHARE: f32 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Beam {
    /// The beam met something other than the robot, at this range.
    Return(f32),
    /// The beam met the robot, or what may be part of it, within this range.
    SelfHit(f32),
    /// The beam met an obstacle that is too near to measure.
    TooNear,
    NoReturn,
    /// The beam has no return, and its neighbours show that it should have one.
    Failed {
        is_near: bool,
    },
    /// The beam has no value, in a direction that never had one. A filter or a cover hides it.
    Masked,
}

impl Beam {
    /// Whether something at the robot keeps the beam from going further.
    pub fn is_blocked(self) -> bool {
        matches!(self, Self::SelfHit(_) | Self::TooNear | Self::Failed { is_near: true })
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

    /// Classifies a beam by its own range alone.
    fn beam(&self, index: usize) -> Beam {
        let range = self.ranges[index];
        if range == f32::NEG_INFINITY {
            Beam::TooNear
        } else if range.is_nan() || range == 0.0 || range == f32::INFINITY || range > *self.valid.end() {
            Beam::NoReturn
        } else if range < *self.valid.start() {
            // The range is an error code, or a return from the housing.
            Beam::SelfHit(*self.valid.start())
        } else if (self.is_on_robot)(index, range) {
            Beam::SelfHit(range)
        } else {
            Beam::Return(range)
        }
    }

    /// The runs of neighbouring `beams` that are `wanted`.
    fn runs(&self, beams: &[Beam], wanted: Beam) -> Vec<BeamRun> {
        let count = beams.len();
        // In a scan of a full turn, a run may wrap round from the last beam to the first.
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
        range <= self.valid.start() + RANGE_MIN_MARGIN_M
    }

    /// [`Beam::Failed`] for a run with no return, if the returns on its two sides show that something is there.
    fn as_failed(&self, run: &BeamRun) -> Option<Beam> {
        let [before, after] = [run.borders[0]?, run.borders[1]?];
        let gap = (before * before + after * after - 2.0 * before * after * run.angle.cos()).sqrt();
        let is_one_surface = run.angle < PI && (gap <= MAX_SURFACE_GAP_M || self.is_near_range_min(before.max(after)));
        (is_one_surface || run.indices.len() <= MAX_DROPOUT_BEAMS).then_some(Beam::Failed {
            is_near: before.max(after) < MAX_LEANING_RANGE_M,
        })
    }
}

/// Neighbouring beams of one kind.
struct BeamRun {
    indices: Vec<usize>,
    /// The angle between the two beams that border the run.
    angle: f32,
    /// The ranges of those two beams, where they are returns.
    borders: [Option<f32>; 2],
}

/// What one lidar's scans have shown so far.
pub struct BeamHistory {
    /// By sector, whether a beam there has ever passed beyond the robot.
    has_been_open: Vec<bool>,
    farthest_return: Option<f32>,
}

impl Default for BeamHistory {
    fn default() -> Self {
        Self {
            has_been_open: vec![false; SECTORS],
            farthest_return: None,
        }
    }
}

impl BeamHistory {
    pub fn farthest_return(&self) -> Option<f32> {
        self.farthest_return
    }

    pub fn classify(&mut self, scan_beams: &ScanBeams) -> Vec<Beam> {
        let by_range: Vec<Beam> = (0..scan_beams.ranges.len())
            .map(|index| scan_beams.beam(index))
            .collect();
        let mut beams = by_range.clone();
        for run in scan_beams.runs(&by_range, Beam::NoReturn) {
            let failed = scan_beams.as_failed(&run);
            for index in run.indices {
                let has_value = scan_beams.ranges[index] > 0.0;
                let is_masked = !has_value && !self.has_been_open[scan_beams.sector(index)];
                beams[index] = failed.unwrap_or(if is_masked { Beam::Masked } else { Beam::NoReturn });
            }
        }
        for run in scan_beams.runs(&by_range, Beam::TooNear) {
            let is_obstacle = self.is_obstacle(&run, scan_beams);
            for index in run.indices {
                if !is_obstacle || (scan_beams.is_on_robot)(index, *scan_beams.valid.start()) {
                    beams[index] = Beam::SelfHit(*scan_beams.valid.start());
                }
            }
        }
        self.remember(&beams, scan_beams);
        beams
    }

    fn remember(&mut self, beams: &[Beam], scan_beams: &ScanBeams) {
        let mut returns = Vec::new();
        for (index, &beam) in beams.iter().enumerate() {
            if let Beam::Return(range) = beam {
                returns.push(range);
            }
            self.has_been_open[scan_beams.sector(index)] |= matches!(beam, Beam::Return(_) | Beam::NoReturn);
        }
        if returns.len() as f32 >= MIN_RETURNS_SHARE * beams.len() as f32 {
            self.farthest_return = returns.into_iter().chain(self.farthest_return).reduce(f32::max);
        }
    }

    /// Whether a run of beams that are too near to measure has met an obstacle, and not a post on the robot.
    fn is_obstacle(&self, run: &BeamRun, scan_beams: &ScanBeams) -> bool {
        let is_wide_ahead = run.angle > MAX_POST_ANGLE_RAD && (scan_beams.is_ahead)(run.indices[run.indices.len() / 2]);
        let continues_a_return = run
            .borders
            .iter()
            .flatten()
            .any(|&range| scan_beams.is_near_range_min(range));
        let was_open = run
            .indices
            .iter()
            .all(|&index| self.has_been_open[scan_beams.sector(index)]);
        is_wide_ahead || (continues_a_return && was_open)
    }
}
