//! Moments on the node's two clocks. Spans between them are [`Duration`]s.
//!
//! The clocks have types of their own so that a moment on one cannot be compared with a moment on the other.

use std::ops::{Add, Sub};
use std::time::Duration;

const NANOS_PER_SECOND: f64 = 1e9;

/// A moment on the ROS clock, which stamps messages. It may stand still, run fast or jump.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(transparent)]
pub struct RosTime {
    nanos: i64,
}

impl RosTime {
    /// What a message carries when its publisher did not stamp it.
    pub const ZERO: Self = Self { nanos: 0 };

    pub const fn from_nanos(nanos: i64) -> Self {
        Self { nanos }
    }

    /// From the two fields of a message's stamp.
    pub fn from_parts(seconds: i32, nanos: u32) -> Self {
        Self::from_nanos(i64::from(seconds) * NANOS_PER_SECOND as i64 + i64::from(nanos))
    }

    pub fn from_secs(seconds: f64) -> Self {
        Self::from_nanos((seconds * NANOS_PER_SECOND).round() as i64)
    }

    pub const fn as_nanos(self) -> i64 {
        self.nanos
    }

    /// The time from `earlier` to this moment, or zero if `earlier` is in fact later.
    pub fn since(self, earlier: Self) -> Duration {
        let nanos = self.nanos.saturating_sub(earlier.nanos);
        Duration::from_nanos(u64::try_from(nanos).unwrap_or(0))
    }

    /// The seconds from `earlier` to this moment, which are negative if `earlier` is in fact later.
    pub fn seconds_after(self, earlier: Self) -> f64 {
        self.nanos.saturating_sub(earlier.nanos) as f64 / NANOS_PER_SECOND
    }

    /// The moment `seconds` later, or earlier if `seconds` is negative.
    #[must_use]
    pub fn shifted(self, seconds: f64) -> Self {
        Self::from_nanos(self.nanos.saturating_add(Self::from_secs(seconds).nanos))
    }

    /// The time between two moments, in whichever order they come.
    pub fn distance(self, other: Self) -> Duration {
        Duration::from_nanos(self.nanos.abs_diff(other.nanos))
    }
}

fn nanos_of(span: Duration) -> i64 {
    i64::try_from(span.as_nanos()).unwrap_or(i64::MAX)
}

impl Add<Duration> for RosTime {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self::from_nanos(self.nanos.saturating_add(nanos_of(span)))
    }
}

impl Sub<Duration> for RosTime {
    type Output = Self;

    fn sub(self, span: Duration) -> Self {
        Self::from_nanos(self.nanos.saturating_sub(nanos_of(span)))
    }
}

/// A moment on a clock that neither pauses nor jumps. It counts from the start of the node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SteadyTime(Duration);

impl SteadyTime {
    pub const START: Self = Self(Duration::ZERO);

    /// The time from `earlier` to this moment, or zero if `earlier` is in fact later.
    pub fn since(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

impl Add<Duration> for SteadyTime {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span))
    }
}

/// One moment, on both clocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Clock {
    pub ros: RosTime,
    pub steady: SteadyTime,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_are_never_negative_and_never_overflow() {
        let early = RosTime::from_secs(1.5);
        let late = early + Duration::from_millis(250);
        assert_eq!(late.since(early), Duration::from_millis(250));
        assert_eq!(early.since(late), Duration::ZERO);
        assert_eq!(early.distance(late), Duration::from_millis(250));
        assert_eq!((late + Duration::MAX).as_nanos(), i64::MAX);
        assert!(RosTime::from_nanos(-5) - Duration::MAX < RosTime::ZERO);
    }
}
