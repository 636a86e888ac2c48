//! How long a robot really takes, beside the time that is predicted.

use crate::world::normal_tail;

/// The spread is measured over stretches of this length.
pub const SPREAD_STRETCH_S: f64 = 20.0;
/// The spread of a robot that has not been measured yet. It is that of the simulator, with nobody in the way.
const DEFAULT_SPREAD: f64 = 0.03;
/// This share of the spread's variance lasts for a whole task. The rest is drawn anew for each stretch.
const LASTING_SHARE: f64 = 0.5;
/// No time is known to better than this.
const MIN_PREDICTED_S: f64 = 0.5;

/// The real time is log-normal about the prediction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeModel {
    /// Real seconds per predicted second of driving.
    pub pace: f64,
    /// The standard deviation of ln(real time / predicted time), over one stretch.
    pub spread: f64,
}

impl Default for TimeModel {
    fn default() -> Self {
        Self {
            pace: 1.0,
            spread: DEFAULT_SPREAD,
        }
    }
}

impl TimeModel {
    /// By how many standard deviations the time that is `left` exceeds the time that is `needed`.
    pub fn margin(&self, needed: f64, left: f64) -> f64 {
        let needed = needed.max(MIN_PREDICTED_S);
        let variance_share = LASTING_SHARE + (1.0 - LASTING_SHARE) * SPREAD_STRETCH_S / needed;
        (left.max(f64::MIN_POSITIVE) / needed).ln() / (self.spread * variance_share.sqrt())
    }
}

/// The probability of being on time, with this [`TimeModel::margin`].
pub fn on_time_probability(margin: f64) -> f64 {
    normal_tail(-margin)
}
