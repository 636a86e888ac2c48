//! The robot's recorded poses over time.

use std::ops::Range;

use crate::time::RosTime;
use crate::world::{Point, Pose};

/// A pose is kept if it is this far from the last one kept.
const MIN_SHIFT_M: f64 = 0.01;
/// A pose is also kept if it has turned this much since the last one kept.
const MIN_TURN_RAD: f64 = 0.03;
/// A pose is also kept if this much time has passed since the last one kept.
const MAX_GAP_S: f64 = 0.25;
/// A stamp that is further than this behind the last one shows a reset of the clock, and not a late message.
const MAX_LATENESS_S: f64 = 1.0;
/// A message that is stamped further than this ahead of the last pose is on another clock.
const MAX_LEAD_S: f64 = 600.0;

#[derive(Clone, Copy)]
pub struct PoseSample {
    /// The time since the first pose, by the robot's own clock, which may be simulated.
    pub seconds: f64,
    pub pose: Pose,
}

impl PoseSample {
    pub fn position(&self) -> Point {
        self.pose.translation.vector.into()
    }
}

#[derive(Default)]
pub struct PoseTrack {
    pub samples: Vec<PoseSample>,
    /// The newest pose, which need not have been kept, and its stamp.
    newest: Option<(PoseSample, RosTime)>,
}

impl PoseTrack {
    /// Adds a pose. Returns its sample, even if that is not kept, unless the pose is out of order or not finite.
    pub fn add(&mut self, pose: Pose, stamp: RosTime) -> Option<PoseSample> {
        let (before, elapsed) = match self.newest {
            Some((sample, last)) => (sample.seconds, stamp.seconds_after(last)),
            None => (0.0, 0.0),
        };
        let is_late = (-MAX_LATENESS_S..0.0).contains(&elapsed);
        if is_late || !(pose.translation.vector.norm() + pose.rotation.angle()).is_finite() {
            return None;
        }
        let sample = PoseSample {
            seconds: before + elapsed.max(0.0),
            pose,
        };
        self.newest = Some((sample, stamp));
        let is_distinct = |last: &PoseSample| {
            let change = last.pose.inv_mul(&pose);
            let has_moved =
                change.translation.vector.norm() >= MIN_SHIFT_M || change.rotation.angle().abs() >= MIN_TURN_RAD;
            has_moved || sample.seconds - last.seconds >= MAX_GAP_S
        };
        if self.samples.last().is_none_or(is_distinct) {
            self.samples.push(sample);
        }
        Some(sample)
    }

    /// The time of the newest pose.
    pub fn seconds(&self) -> f64 {
        self.newest.map_or(0.0, |(sample, _)| sample.seconds)
    }

    /// The time on the track of another message, which has just been received with `stamp`.
    pub fn seconds_of(&self, stamp: RosTime) -> f64 {
        let lead = self.newest.map(|(_, last)| stamp.seconds_after(last));
        let plausible_lead = lead.filter(|lead| (-MAX_LATENESS_S..MAX_LEAD_S).contains(lead));
        (self.seconds() + plausible_lead.unwrap_or(0.0)).max(0.0)
    }

    /// The samples from the last at or before `from` to the first at or after `until`. The range is empty only if the
    /// track is.
    pub fn between(&self, from: f64, until: f64) -> Range<usize> {
        let first = self
            .samples
            .partition_point(|sample| sample.seconds <= from)
            .saturating_sub(1);
        let last = self.samples.partition_point(|sample| sample.seconds < until).max(first);
        first..self.samples.len().min(last + 1)
    }
}
