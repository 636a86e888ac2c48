//! When each beam of a message was measured, estimated from the messages themselves.
//!
//! `sensor_msgs` says that the stamp is the time of the first beam, and that the beams follow in order. Many drivers
//! list them in reverse, or stamp the end of the sweep, and a second computer has a clock of its own. With the wrong
//! timing, walls seem to move whenever the robot's velocity changes.
//!
//! So pairs of readings are placed by odometry under each beam order and each time offset of a grid. The cost of a
//! candidate is the mean of ρ(r) = r² / (r² + σ²) over the point-to-line distances r between the two (Geman–McClure, so
//! that people count little). Costs add up over pairs, with exponential forgetting, and the least one wins.

use std::collections::VecDeque;
use std::time::Duration;

use crate::locate::{PoseHistory, Velocity};
use crate::sense::config::{BeamOrder, SensorConfig};
use crate::sense::messages::reading::Reading;
use crate::sense::registration::surfaces::{SurfacePoint, WALL_HALF_CHORD_M, surface_points};
use crate::time::RosTime;
use crate::world::{Point, Pose};

/// The step of the grid of candidate offsets.
const OFFSET_STEP_S: f64 = 0.01;
/// The grid has this many steps on each side of zero.
const OFFSET_STEPS: i32 = 50;
/// The step of a [`PoseTable`].
const POSE_STEP_S: f64 = 0.0025;
/// Keyframes are at least this far apart.
const MIN_KEYFRAME_PERIOD: Duration = Duration::from_millis(140);
/// Each keyframe is paired with the one this many before it.
const PAIR_GAP_KEYFRAMES: usize = 2;
/// A pair that is further apart than this has too little in common.
const MAX_PAIR_GAP_TIME: Duration = Duration::from_millis(1500);
/// A pair is matched at no more than this many points.
const MAX_MATCHES: usize = 90;
/// A pair with fewer matches is not used.
const MIN_MATCHES: usize = 12;
/// Two points can match if they are this close.
const MAX_MATCH_DISTANCE_M: f64 = 1.0;
/// The least cosine of the angle between the normals of two points that match.
const MIN_MATCH_COSINE: f64 = 0.85;
/// The scale σ of the robust cost, at zero range.
const SIGMA_M: f64 = 0.03;
/// σ grows by this share of the range.
const SIGMA_RANGE_SHARE: f64 = 0.01;
/// A pair is informative if the robot's turn rate differs by this much between its keyframes. At a steady velocity all
/// offsets agree, and the odometry's noise would choose among them.
const MIN_TURN_RATE_CHANGE_RADPS: f64 = 0.2;
/// A pair is also informative if the linear velocity differs by this much.
const MIN_VELOCITY_CHANGE_MPS: f64 = 0.15;
/// Those velocities are means from this long before a keyframe to as long after.
const VELOCITY_HALF_WINDOW_S: f64 = 0.15;
/// The accumulated costs are multiplied by this for each informative pair.
const FORGETTING_FACTOR: f64 = 0.98;
/// A candidate replaces the present timing once its cost is lower by this much, plus the two terms below.
const MIN_COST_GAIN: f64 = 0.06;
/// The further gain that is needed for each second by which the two timings differ.
const MIN_COST_GAIN_PER_S: f64 = 1.0;
/// The further gain that is needed, as a share of the candidate's cost.
const MIN_COST_GAIN_SHARE: f64 = 0.03;
/// The first guess of whether stamps mark the end of the sweep uses the ages of this many messages.
const FIRST_GUESS_MESSAGES: u32 = 9;
/// A longer interval between two stamps is not taken for a sweep.
const MAX_SWEEP_S: f64 = 0.5;

/// When the beams of a message were measured, relative to its stamp. Times are in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScanTiming {
    pub order: BeamOrder,
    /// From the stamp to the beam that was measured first.
    pub offset: f64,
    /// How long a sweep takes, unless the order is simultaneous.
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
    fn new(stamp: RosTime, [first_delay, last_delay]: [f64; 2], pose_history: &PoseHistory) -> Option<Self> {
        let count = ((last_delay - first_delay) / POSE_STEP_S).ceil() as u32 + 1;
        let pose = |index: u32| pose_history.at(stamp.shifted(first_delay + POSE_STEP_S * f64::from(index)));
        let poses = (0..count).map(pose).collect::<Option<_>>()?;
        Some(Self { first_delay, poses })
    }

    fn pose_of(&self, point: &SurfacePoint, timing: ScanTiming) -> &Pose {
        let index = (timing.delay(point.phase) - self.first_delay) / POSE_STEP_S + 0.5;
        &self.poses[(index as usize).min(self.poses.len() - 1)]
    }

    fn place(&self, point: &SurfacePoint, timing: ScanTiming) -> SurfacePoint {
        point.transformed(self.pose_of(point, timing))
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
        for point in newer.iter().step_by(newer.len().div_ceil(MAX_MATCHES).max(1)) {
            let target = self.newer.place(point, timing);
            let nearest = (0..placed.len())
                .filter(|&index| placed[index].normal.dot(&target.normal) >= MIN_MATCH_COSINE)
                .map(|index| (index, (placed[index].point - target.point).norm_squared()))
                .min_by(|one, other| one.1.total_cmp(&other.1));
            if let Some((index, _)) = nearest.filter(|&(_, square)| square <= MAX_MATCH_DISTANCE_M.powi(2)) {
                self.matches.push(PointMatch {
                    older: older[index],
                    newer: *point,
                    variance: (SIGMA_M + SIGMA_RANGE_SHARE * (point.point - Point::origin()).norm()).powi(2),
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
    /// The smoothed interval between two stamps, in seconds.
    period: Option<f64>,
    /// The share of a turn that a scan covers, and so the share of the period in which its beams are measured.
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
        if let Some(interval) = interval.filter(|interval| (f64::EPSILON..=MAX_SWEEP_S).contains(interval)) {
            // A message that is lost doubles one interval, so a longer one counts for little.
            let period = self.period.unwrap_or(interval);
            self.period = Some(period + 0.1 * (interval - period).min(0.1 * period));
        }
        if self.messages < FIRST_GUESS_MESSAGES {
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
    stated: StatedTiming,
    /// By order, and then by offset.
    candidates: Vec<TimingCandidate>,
    /// The index of the candidate that has replaced the first guess.
    selected: Option<usize>,
    /// Oldest first.
    keyframes: VecDeque<Keyframe>,
}

impl TimingEstimator {
    pub fn new(config: &SensorConfig) -> Self {
        let orders = config.beam_order.map_or(BeamOrder::ALL.to_vec(), |order| vec![order]);
        let grid = (-OFFSET_STEPS..=OFFSET_STEPS).map(|step| OFFSET_STEP_S * f64::from(step));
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
            stated: StatedTiming::default(),
            candidates: orders.into_iter().flat_map(with_offsets).collect(),
            selected: None,
            keyframes: VecDeque::new(),
        }
    }

    pub fn timing(&self) -> ScanTiming {
        if let Some(selected) = self.selected {
            return self.timing_of(&self.candidates[selected]);
        }
        let mut guess = ScanTiming {
            order: self.fixed_order.unwrap_or(self.stated.order()),
            offset: 0.0,
            sweep: self.stated.sweep(),
        };
        if self.stated.is_stamped_at_end() {
            guess.offset -= guess.duration();
        }
        guess.offset = self.fixed_offset.unwrap_or(guess.offset);
        guess
    }

    fn timing_of(&self, candidate: &TimingCandidate) -> ScanTiming {
        let sweep = self.stated.sweep();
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
        self.stated.observe(reading, now.seconds_after(reading.stamp));
    }

    /// Call this when the odometry has jumped. The sensor has not changed, so the accumulated costs stay.
    pub fn clear_keyframes(&mut self) {
        self.keyframes.clear();
    }

    /// Call this for each reading that odometry has reached.
    pub fn learn(&mut self, reading: &Reading, pose_history: &PoseHistory) {
        let is_too_soon = |last: &Keyframe| reading.stamp.distance(last.stamp) < MIN_KEYFRAME_PERIOD;
        if self.candidates.len() == 1 || self.keyframes.back().is_some_and(is_too_soon) {
            return;
        }
        // The pair ends with the reading before this one, so that odometry covers offsets greater than the present one.
        if self.keyframes.len() > PAIR_GAP_KEYFRAMES {
            if let Some(pair) = self.pair(&self.keyframes[0], &self.keyframes[PAIR_GAP_KEYFRAMES], pose_history) {
                self.add_costs(&pair);
            }
            self.keyframes.pop_front();
        }
        self.keyframes.push_back(Keyframe {
            stamp: reading.stamp,
            points: surface_points(reading, WALL_HALF_CHORD_M),
        });
    }

    fn pair(&self, older: &Keyframe, newer: &Keyframe, pose_history: &PoseHistory) -> Option<KeyframePair> {
        let velocity = |keyframe: &Keyframe| {
            let pose = |seconds: f64| pose_history.at(keyframe.stamp.shifted(self.timing().delay(0.5) + seconds));
            let motion = pose(-VELOCITY_HALF_WINDOW_S)?.inv_mul(&pose(VELOCITY_HALF_WINDOW_S)?);
            Some(Velocity::of_displacement(&motion, 2.0 * VELOCITY_HALF_WINDOW_S))
        };
        let change = velocity(newer)? + velocity(older)?.scaled(-1.0);
        let is_informative =
            change.yaw.abs() >= MIN_TURN_RATE_CHANGE_RADPS || change.speed() >= MIN_VELOCITY_CHANGE_MPS;
        if !is_informative || newer.stamp.distance(older.stamp) > MAX_PAIR_GAP_TIME {
            return None;
        }
        let last_offset = self.candidates.last()?.offset;
        let delays = [self.candidates.first()?.offset, last_offset + self.stated.sweep()];
        let mut pair = KeyframePair {
            older: PoseTable::new(older.stamp, delays, pose_history)?,
            newer: PoseTable::new(newer.stamp, delays, pose_history)?,
            matches: Vec::new(),
        };
        pair.find_matches(&older.points, &newer.points, self.timing());
        (pair.matches.len() >= MIN_MATCHES).then_some(pair)
    }

    fn add_costs(&mut self, pair: &KeyframePair) {
        let costs: Vec<f64> = self.candidates.iter().map(|it| pair.cost(self.timing_of(it))).collect();
        if !costs.iter().all(|cost| cost.is_finite()) {
            return;
        }
        for (candidate, cost) in self.candidates.iter_mut().zip(costs) {
            candidate.cost = FORGETTING_FACTOR * candidate.cost + cost;
        }
        let timing = self.timing();
        let best = self.argmin(|candidate| candidate.cost);
        let present = self.argmin(|candidate| self.timing_of(candidate).distance(timing));
        let best_cost = self.candidates[best].cost;
        let timing_change = self.timing_of(&self.candidates[best]).distance(timing);
        let min_gain = MIN_COST_GAIN + MIN_COST_GAIN_PER_S * timing_change + MIN_COST_GAIN_SHARE * best_cost;
        if self.candidates[present].cost - best_cost > min_gain {
            self.selected = Some(best);
        }
    }

    /// The index of the candidate with the least `key`.
    fn argmin(&self, key: impl Fn(&TimingCandidate) -> f64) -> usize {
        let keys = self.candidates.iter().map(key).enumerate();
        keys.min_by(|one, other| one.1.total_cmp(&other.1))
            .map_or(0, |(index, _)| index)
    }
}
