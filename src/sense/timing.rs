//! When each beam of a message was measured, estimated from the messages themselves.
//!
//! `sensor_msgs` says that the stamp is the time of the first beam, and that the beams follow in order. Many drivers list
//! them against time, or stamp the end of the sweep, and a second computer has a clock of its own. With the wrong timing,
//! walls seem to move whenever the robot's velocity changes.
//!
//! So pairs of readings are placed by odometry under each beam order and each time offset of a grid. The cost of a
//! candidate is the mean of ρ(r) = r² / (r² + σ²) over the point-to-line distances r between the two (Geman–McClure, so
//! that people count little). Costs add up over pairs, with exponential forgetting, and the least one wins.

use std::collections::VecDeque;
use std::time::Duration;

use super::config::{BeamOrder, SensorConfig};
use super::profile::{SurfacePoint, surface_points};
use super::reading::Reading;
use crate::locate::{PoseHistory, Velocity};
use crate::time::RosTime;
use crate::world::{Point, Pose};

/// The grid of offsets has this step in seconds, and so many steps on each side of zero.
const OFFSET_STEP: f64 = 0.01;
const OFFSET_STEPS: i32 = 50;
/// Poses are tabulated at this step, in seconds.
const POSE_STEP: f64 = 0.0025;
/// Readings are kept this far apart, and each is paired with the one so many before it.
const KEPT_APART: Duration = Duration::from_millis(140);
const PAIR_DISTANCE: usize = 2;
/// A pair that is further apart than this has too little in common.
const LONGEST_PAIR: Duration = Duration::from_millis(1500);
/// A pair is matched at no more than the first number of points, and is of no use with fewer than the second.
const MOST_MATCHES: usize = 90;
const LEAST_MATCHES: usize = 12;
/// Points match within so many metres, if the cosine of the angle between their normals is at least this.
const MATCH_DISTANCE: f64 = 1.0;
const MATCH_ALIGNMENT: f64 = 0.85;
/// σ, in metres, and how much it grows for each metre of range.
const SIGMA: f64 = 0.03;
const SIGMA_PER_METRE: f64 = 0.01;
/// A pair says something only if the robot's velocity differs between the two by this much, in rad/s or in m/s. At a
/// steady velocity all offsets agree, and the odometry's noise would choose among them.
const TELLING_TURN_RATE: f64 = 0.2;
const TELLING_SPEED: f64 = 0.15;
/// Those velocities are means from so many seconds before a reading to as many after.
const HALF_BASELINE: f64 = 0.15;
/// What is left of the costs after each pair that says something.
const FORGETTING: f64 = 0.98;
/// A candidate takes over once its cost is less by this much, by this much more for each second by which it differs,
/// and by this share.
const LEAST_GAIN: f64 = 0.06;
const LEAST_GAIN_PER_SECOND: f64 = 1.0;
const LEAST_GAIN_SHARE: f64 = 0.03;
/// The first guess goes by the ages of so many messages.
const GUESSING_MESSAGES: u32 = 9;
/// A sweep is no longer than this many seconds.
const LONGEST_SWEEP: f64 = 0.5;

/// In seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScanTiming {
    pub order: BeamOrder,
    /// From the stamp to the beam that was measured first.
    pub offset: f64,
    /// What a sweep takes, unless the order is simultaneous.
    sweep: f64,
}

impl ScanTiming {
    /// From the beam that was measured first to the one that was measured last.
    pub fn duration(self) -> f64 {
        if self.order == BeamOrder::Simultaneous {
            0.0
        } else {
            self.sweep
        }
    }

    /// From the stamp to the beam at `phase` of the message.
    pub fn delay(self, phase: f64) -> f64 {
        let share = if self.order == BeamOrder::Reversed {
            1.0 - phase
        } else {
            phase
        };
        self.offset + share * self.duration()
    }

    /// The most by which a beam's time differs under `other`.
    pub fn distance(self, other: Self) -> f64 {
        let at = |phase| (self.delay(phase) - other.delay(phase)).abs();
        at(0.0).max(at(1.0))
    }
}

struct TimingCandidate {
    order: BeamOrder,
    offset: f64,
    cost: f64,
}

/// A reading, as far as it is needed for matching.
struct Keyframe {
    stamp: RosTime,
    points: Vec<SurfacePoint>,
}

/// The robot's poses at all the times that some candidate gives to a beam of one reading.
struct PoseTable {
    /// The delay from the stamp to the first pose.
    first_delay: f64,
    poses: Vec<Pose>,
}

impl PoseTable {
    fn new(stamp: RosTime, [first_delay, last_delay]: [f64; 2], trail: &PoseHistory) -> Option<Self> {
        let count = ((last_delay - first_delay) / POSE_STEP).ceil() as u32 + 1;
        let pose = |index: u32| trail.at(stamp.shifted(first_delay + POSE_STEP * f64::from(index)));
        let poses = (0..count).map(pose).collect::<Option<_>>()?;
        Some(Self { first_delay, poses })
    }

    fn pose_of(&self, point: &SurfacePoint, timing: ScanTiming) -> &Pose {
        let index = (timing.delay(point.phase) - self.first_delay) / POSE_STEP + 0.5;
        &self.poses[(index as usize).min(self.poses.len() - 1)]
    }

    fn place(&self, point: &SurfacePoint, timing: ScanTiming) -> SurfacePoint {
        let pose = self.pose_of(point, timing);
        SurfacePoint {
            point: pose * point.point,
            normal: pose * point.normal,
            phase: point.phase,
        }
    }
}

/// Two points on the same surface, each in the robot's frame of its own reading.
struct PointMatch {
    older: SurfacePoint,
    newer: SurfacePoint,
    /// σ².
    variance: f64,
}

struct KeyframePair {
    older: PoseTable,
    newer: PoseTable,
    matches: Vec<PointMatch>,
}

impl KeyframePair {
    /// Matches nearest neighbours under `timing`. On a wall, a wrong timing still finds a point of the same wall.
    fn find_matches(&mut self, older: &[SurfacePoint], newer: &[SurfacePoint], timing: ScanTiming) {
        let placed: Vec<SurfacePoint> = older.iter().map(|point| self.older.place(point, timing)).collect();
        for point in newer.iter().step_by(newer.len().div_ceil(MOST_MATCHES).max(1)) {
            let target = self.newer.place(point, timing);
            let square_distance = |index: &usize| (placed[*index].point - target.point).norm_squared();
            let nearest = (0..placed.len())
                .filter(|&index| placed[index].normal.dot(&target.normal) >= MATCH_ALIGNMENT)
                .min_by(|one, other| square_distance(one).total_cmp(&square_distance(other)));
            if let Some(index) = nearest.filter(|index| square_distance(index) <= MATCH_DISTANCE.powi(2)) {
                self.matches.push(PointMatch {
                    older: older[index],
                    newer: *point,
                    variance: (SIGMA + SIGMA_PER_METRE * (point.point - Point::origin()).norm()).powi(2),
                });
            }
        }
    }

    fn cost(&self, timing: ScanTiming) -> f64 {
        let cost = |PointMatch { older, newer, variance }: &PointMatch| {
            let line = self.older.place(older, timing);
            let point = self.newer.pose_of(newer, timing) * newer.point;
            let square = line.normal.dot(&(point - line.point)).powi(2);
            square / (square + variance)
        };
        self.matches.iter().map(cost).sum::<f64>() / self.matches.len() as f64
    }
}

/// What the messages say of their own timing, before any have been matched.
#[derive(Default)]
struct StatedTiming {
    /// The seconds from the first listed beam to the last. Zero if they are not stated.
    sweep: f64,
    /// Between two stamps, in seconds, and the share of that in which the beams could be measured.
    period: Option<f64>,
    turn_share: f64,
    last_stamp: Option<RosTime>,
    messages: u32,
    /// How many of the first messages came before half of their sweep could have passed.
    early_messages: u32,
}

impl StatedTiming {
    fn observe(&mut self, reading: &Reading, age: f64) {
        self.sweep = reading.stated_sweep;
        self.turn_share = reading.turn_share;
        let last_stamp = self.last_stamp.replace(reading.stamp);
        let interval = last_stamp.map(|last| reading.stamp.seconds_after(last));
        if let Some(interval) = interval.filter(|interval| (f64::EPSILON..=LONGEST_SWEEP).contains(interval)) {
            // A message that is lost doubles one interval, so a longer one counts for little.
            let period = self.period.unwrap_or(interval);
            self.period = Some(period + 0.1 * (interval - period).min(0.1 * period));
        }
        if self.messages < GUESSING_MESSAGES {
            self.messages += 1;
            self.early_messages += u32::from(age < self.sweep / 2.0);
        }
    }

    fn sweep(&self) -> f64 {
        if self.sweep == 0.0 {
            self.period.unwrap_or(0.0) * self.turn_share
        } else {
            self.sweep.abs()
        }
    }

    fn order(&self) -> BeamOrder {
        match self.sweep {
            0.0 => BeamOrder::Simultaneous,
            ..0.0 => BeamOrder::Reversed,
            _ => BeamOrder::Forward,
        }
    }

    fn is_stamped_at_end(&self) -> bool {
        self.sweep < 0.0 || 2 * self.early_messages > self.messages
    }
}

pub struct TimingEstimator {
    fixed_order: Option<BeamOrder>,
    fixed_offset: Option<f64>,
    statement: StatedTiming,
    /// By order, and then by offset.
    candidates: Vec<TimingCandidate>,
    /// The index of the candidate that has displaced the first guess.
    winner: Option<usize>,
    /// Oldest first.
    keyframes: VecDeque<Keyframe>,
}

impl TimingEstimator {
    pub fn new(config: &SensorConfig) -> Self {
        let orders = config.beam_order.map_or(BeamOrder::ALL.to_vec(), |order| vec![order]);
        let grid = (-OFFSET_STEPS..=OFFSET_STEPS).map(|step| OFFSET_STEP * f64::from(step));
        let offsets = config.time_offset.map_or(grid.collect(), |offset| vec![offset]);
        let with_offsets = |order| {
            offsets.iter().map(move |&offset| TimingCandidate {
                order,
                offset,
                cost: 0.0,
            })
        };
        Self {
            fixed_order: config.beam_order,
            fixed_offset: config.time_offset,
            statement: StatedTiming::default(),
            candidates: orders.into_iter().flat_map(with_offsets).collect(),
            winner: None,
            keyframes: VecDeque::new(),
        }
    }

    pub fn timing(&self) -> ScanTiming {
        if let Some(winner) = self.winner {
            return self.timing_of(&self.candidates[winner]);
        }
        let mut guess = ScanTiming {
            order: self.fixed_order.unwrap_or(self.statement.order()),
            offset: 0.0,
            sweep: self.statement.sweep(),
        };
        if self.statement.is_stamped_at_end() {
            guess.offset -= guess.duration();
        }
        guess.offset = self.fixed_offset.unwrap_or(guess.offset);
        guess
    }

    fn timing_of(&self, candidate: &TimingCandidate) -> ScanTiming {
        let sweep = self.statement.sweep();
        ScanTiming {
            order: if sweep == 0.0 {
                BeamOrder::Simultaneous
            } else {
                candidate.order
            },
            offset: candidate.offset,
            sweep,
        }
    }

    /// Call this for each reading as it comes.
    pub fn handle_arrival(&mut self, reading: &Reading, now: RosTime) {
        self.statement.observe(reading, now.seconds_after(reading.stamp));
    }

    /// The odometry has jumped. The sensor has not changed, so what has been learnt of it stays.
    pub fn forget_keyframes(&mut self) {
        self.keyframes.clear();
    }

    /// Call this for each reading that odometry has reached.
    pub fn learn(&mut self, reading: &Reading, trail: &PoseHistory) {
        let is_too_soon = |last: &Keyframe| reading.stamp.distance(last.stamp) < KEPT_APART;
        if self.candidates.len() == 1 || self.keyframes.back().is_some_and(is_too_soon) {
            return;
        }
        // The pair ends with the reading before this one, so that odometry covers offsets greater than the present one.
        if self.keyframes.len() > PAIR_DISTANCE {
            if let Some(pair) = self.pair(&self.keyframes[0], &self.keyframes[PAIR_DISTANCE], trail) {
                self.add_costs(&pair);
            }
            self.keyframes.pop_front();
        }
        self.keyframes.push_back(Keyframe {
            stamp: reading.stamp,
            points: surface_points(reading),
        });
    }

    fn pair(&self, older: &Keyframe, newer: &Keyframe, trail: &PoseHistory) -> Option<KeyframePair> {
        let velocity = |keyframe: &Keyframe| {
            let pose = |seconds: f64| trail.at(keyframe.stamp.shifted(self.timing().delay(0.5) + seconds));
            let motion = pose(-HALF_BASELINE)?.inv_mul(&pose(HALF_BASELINE)?);
            Some(Velocity::of_displacement(&motion, 2.0 * HALF_BASELINE))
        };
        let change = velocity(newer)? + velocity(older)?.scaled(-1.0);
        let is_telling = change.yaw.abs() >= TELLING_TURN_RATE || change.speed() >= TELLING_SPEED;
        if !is_telling || newer.stamp.distance(older.stamp) > LONGEST_PAIR {
            return None;
        }
        let last_offset = self.candidates.last()?.offset;
        let delays = [self.candidates.first()?.offset, last_offset + self.statement.sweep()];
        let mut pair = KeyframePair {
            older: PoseTable::new(older.stamp, delays, trail)?,
            newer: PoseTable::new(newer.stamp, delays, trail)?,
            matches: Vec::new(),
        };
        pair.find_matches(&older.points, &newer.points, self.timing());
        (pair.matches.len() >= LEAST_MATCHES).then_some(pair)
    }

    fn add_costs(&mut self, pair: &KeyframePair) {
        let costs: Vec<f64> = self.candidates.iter().map(|it| pair.cost(self.timing_of(it))).collect();
        if !costs.iter().all(|cost| cost.is_finite()) {
            return;
        }
        for (candidate, cost) in self.candidates.iter_mut().zip(costs) {
            candidate.cost = FORGETTING * candidate.cost + cost;
        }
        let timing = self.timing();
        let best = self.least_by(|candidate| candidate.cost);
        let present = self.least_by(|candidate| self.timing_of(candidate).distance(timing));
        let best_cost = self.candidates[best].cost;
        let leap = self.timing_of(&self.candidates[best]).distance(timing);
        let least_gain = LEAST_GAIN + LEAST_GAIN_PER_SECOND * leap + LEAST_GAIN_SHARE * best_cost;
        if self.candidates[present].cost - best_cost > least_gain {
            self.winner = Some(best);
        }
    }

    /// The index of the candidate with the least `key`.
    fn least_by(&self, key: impl Fn(&TimingCandidate) -> f64) -> usize {
        let keys = self.candidates.iter().map(key).enumerate();
        keys.min_by(|one, other| one.1.total_cmp(&other.1))
            .map_or(0, |(index, _)| index)
    }
}
