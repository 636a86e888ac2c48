//! Where the robot was, and when.

use std::ops::Range;

use crate::time::RosTime;
use crate::world::{Point, Pose};

/// A pose is left out if it differs from the last by less than all of these: metres, radians and seconds.
const LEAST_SHIFT: f64 = 0.01;
const LEAST_TURN: f64 = 0.03;
const LONGEST_GAP: f64 = 0.25;
/// A stamp that is more seconds than this behind the last is of a clock that was reset, and not merely late.
const MAX_DISORDER: f64 = 1.0;
/// Another message that is stamped more seconds than this ahead of the last pose is on another clock.
const MAX_LEAD: f64 = 600.0;

#[derive(Clone, Copy)]
pub struct PoseSample {
    /// Since the first pose, by the robot's own clock, which may be simulated.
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
    /// Returns it as a sample, unless it is out of order or not finite.
    pub fn add(&mut self, pose: Pose, stamp: RosTime) -> Option<PoseSample> {
        let (before, elapsed) = match self.newest {
            Some((sample, last)) => (sample.seconds, stamp.seconds_after(last)),
            None => (0.0, 0.0),
        };
        let is_late = (-MAX_DISORDER..0.0).contains(&elapsed);
        if is_late || !(pose.translation.vector.norm() + pose.rotation.angle()).is_finite() {
            return None;
        }
        let sample = PoseSample {
            seconds: before + elapsed.max(0.0),
            pose,
        };
        self.newest = Some((sample, stamp));
        let is_news = |last: &PoseSample| {
            let change = last.pose.inv_mul(&pose);
            let has_moved =
                change.translation.vector.norm() >= LEAST_SHIFT || change.rotation.angle().abs() >= LEAST_TURN;
            has_moved || sample.seconds - last.seconds >= LONGEST_GAP
        };
        if self.samples.last().is_none_or(is_news) {
            self.samples.push(sample);
        }
        Some(sample)
    }

    /// The time of the newest pose.
    pub fn seconds(&self) -> f64 {
        self.newest.map_or(0.0, |(sample, _)| sample.seconds)
    }

    /// The time of another message that has just come with this stamp.
    pub fn seconds_of(&self, stamp: RosTime) -> f64 {
        let lead = self.newest.map(|(_, last)| stamp.seconds_after(last));
        let believed = lead.filter(|lead| (-MAX_DISORDER..MAX_LEAD).contains(lead));
        (self.seconds() + believed.unwrap_or(0.0)).max(0.0)
    }

    /// The samples from the last at or before `from` to the first at or after `until`. A track that has any gives some.
    pub fn between(&self, from: f64, until: f64) -> Range<usize> {
        let first = self
            .samples
            .partition_point(|sample| sample.seconds <= from)
            .saturating_sub(1);
        let last = self.samples.partition_point(|sample| sample.seconds < until).max(first);
        first..self.samples.len().min(last + 1)
    }
}
