//! Learns how the base turns, by least squares: its gain, and the point that it turns about.
//!
//! A skid-steered base turns faster or slower than it is told, by the grip of the floor. It also turns about a point
//! ahead of its origin or behind it, so that the origin moves sideways at `−pivot · ω`.

use crate::locate::Velocity;

/// The commanded and the measured velocity pass through the same low-pass filter, with this time constant. An error in
/// the delay, or the wheels' lag, then matters little.
const FILTER_TIME_S: f64 = 0.4;
/// Slower turns say too little.
const MIN_TURN_RATE_RADPS: f64 = 0.15;
/// A base that gives less than this share of a turn is held by something. Its reciprocal is the greatest gain.
const MIN_GAIN: f64 = 0.35;
/// The evidence is ∫ ω² dt. The prior, which is an ideal base, counts as this much.
const PRIOR_EVIDENCE_RAD2PS: f64 = 0.3;
/// Old evidence fades by a factor of e while this much is added.
const MAX_EVIDENCE_RAD2PS: f64 = 10.0;
/// A gain within this factor of 1, and a pivot within this distance of the origin, may be only noise, and are ignored.
const GAIN_TOLERANCE_FACTOR: f64 = 1.15;
const PIVOT_TOLERANCE_M: f64 = 0.04;

/// The slope of a line through the origin, by recursive least squares.
#[derive(Clone, Copy)]
struct SlopeEstimate {
    slope: f64,
    evidence: f64,
}

impl SlopeEstimate {
    fn with_prior(slope: f64) -> Self {
        Self {
            slope,
            evidence: PRIOR_EVIDENCE_RAD2PS,
        }
    }

    /// For `seconds`, the turn `rate` has shown this `slope`.
    fn observe(&mut self, slope: f64, rate: f64, seconds: f64) {
        let weight = rate * rate * seconds;
        self.evidence = self.evidence.min(MAX_EVIDENCE_RAD2PS) + weight;
        self.slope += (slope - self.slope) * weight / self.evidence;
    }
}

pub struct TurningEstimator {
    filtered_command: f64,
    filtered_velocity: Velocity,
    gain: SlopeEstimate,
    pivot: SlopeEstimate,
}

impl Default for TurningEstimator {
    fn default() -> Self {
        Self {
            filtered_command: 0.0,
            filtered_velocity: Velocity::ZERO,
            gain: SlopeEstimate::with_prior(1.0),
            pivot: SlopeEstimate::with_prior(0.0),
        }
    }
}

impl TurningEstimator {
    /// For `seconds`, the base has answered the turn rate `published` with the velocity `measured`. The pivot is no
    /// further than `max_pivot` metres from the origin.
    pub fn observe(&mut self, published: f64, measured: Velocity, seconds: f64, max_pivot: f64) {
        let share = (seconds / FILTER_TIME_S).min(1.0);
        self.filtered_command += share * (published - self.filtered_command);
        self.filtered_velocity = self.filtered_velocity.scaled(1.0 - share) + measured.scaled(share);
        let Velocity { y, yaw, .. } = self.filtered_velocity;
        let gain = yaw / self.filtered_command;
        if self.filtered_command.abs() >= MIN_TURN_RATE_RADPS && (MIN_GAIN..=MIN_GAIN.recip()).contains(&gain) {
            self.gain.observe(gain, self.filtered_command, seconds);
            self.pivot
                .observe((-y / yaw).clamp(-max_pivot, max_pivot), yaw, seconds);
        }
    }

    /// The true turn rate for each rad/s that is published.
    pub fn gain(&self) -> f64 {
        let gain = self.gain.slope;
        if gain.max(gain.recip()) > GAIN_TOLERANCE_FACTOR {
            gain
        } else {
            1.0
        }
    }

    /// How far ahead of its origin the robot turns, in m.
    pub fn pivot(&self) -> f64 {
        if self.pivot.slope.abs() > PIVOT_TOLERANCE_M {
            self.pivot.slope
        } else {
            0.0
        }
    }
}
