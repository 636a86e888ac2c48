//! The localisation error to plan with: the world file's, or else an estimate.
//!
//! The estimate comes from what has been measured of the error. The localiser's covariance is only a hint, since AMCL
//! states several times its true error. Where there is no hint, the estimate is at least the parameter.

use std::time::Duration;

use super::error_evidence::ErrorSamples;
use crate::time::SteadyTime;
use crate::world::{Uncertainty, WorldSpec};

/// The standard deviation of a range, for a world file that gives none.
const DEFAULT_SENSOR_ERROR_M: f64 = 0.01;
/// A localiser that reports more than this is lost, and a greater figure would change no route.
const MAX_POSE_ERROR_M: f64 = 1.0;
/// A map's pixels hide a smaller error, so none is estimated.
const MIN_ESTIMATE_M: f64 = 0.01;
/// The parameter counts as this many samples of the error.
const PRIOR_SAMPLES: f64 = 2.0;
/// Each new error empties the planner's library. So a new estimate is adopted only if it differs from the last by
/// this factor and by [`MIN_CHANGE_M`], and at least [`MIN_CHANGE_PERIOD`] has passed.
const MIN_CHANGE_FACTOR: f64 = 1.25;
const MIN_CHANGE_M: f64 = 0.005;
const MIN_CHANGE_PERIOD: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
struct AdoptedPoseError {
    error: f64,
    at: SteadyTime,
    /// Whether anything had been measured.
    is_measured: bool,
}

#[derive(Default)]
pub struct PoseErrorFilter {
    /// The standard deviation that the localiser last reported, in m.
    reported: Option<f64>,
    adopted: Option<AdoptedPoseError>,
}

impl PoseErrorFilter {
    /// Takes the variances of x and y, and their covariance. Negative and non-finite variances are ignored. So are
    /// zeros, which a localiser sends if it does not know its error.
    pub fn handle_covariance(&mut self, xx: f64, xy: f64, yy: f64) {
        // The greater eigenvalue of the covariance matrix.
        let variance = (xx + yy) / 2.0 + ((xx - yy) / 2.0).hypot(xy);
        if xx >= 0.0 && yy >= 0.0 && variance > 0.0 && variance.is_finite() {
            self.reported = Some(variance.sqrt().min(MAX_POSE_ERROR_M));
        }
    }

    /// The estimate of the error. `None` if there is neither a hint nor a sample.
    fn estimate(&self, samples: ErrorSamples, assumed: f64) -> Option<f64> {
        if samples.count == 0.0 {
            return self.reported;
        }
        let variance = (PRIOR_SAMPLES * assumed * assumed + samples.sum_of_squares) / (PRIOR_SAMPLES + samples.count);
        let measured = variance.sqrt().clamp(MIN_ESTIMATE_M, MAX_POSE_ERROR_M);
        let Some(hint) = self.reported else {
            return Some(measured.max(assumed));
        };
        // The hint counts by its probability of being the right one of the two, given the samples.
        let log_likelihood = |sigma: f64| -samples.count * sigma.ln() - samples.sum_of_squares / (2.0 * sigma * sigma);
        let trust = 1.0 / (1.0 + (log_likelihood(measured) - log_likelihood(hint)).exp());
        Some(measured * (hint / measured).powf(trust))
    }

    /// `assumed` is the error if nothing else gives one. `has_sensor` is whether the robot is steered by a range sensor.
    pub fn uncertainty(
        &mut self,
        spec: &WorldSpec,
        samples: ErrorSamples,
        assumed: f64,
        has_sensor: bool,
        now: SteadyTime,
    ) -> Uncertainty {
        let is_measured = samples.count > 0.0;
        let estimate = self.estimate(samples, assumed).map(|error| AdoptedPoseError {
            error,
            at: now,
            is_measured,
        });
        if let Some(new) = estimate
            && self.adopted.is_none_or(|last| last.should_change_to(new))
        {
            // Without a hint, the parameter stays in force until the error is notably greater.
            let is_as_assumed = self.reported.is_none() && !is_notable_change(assumed, new.error);
            self.adopted = (!is_as_assumed).then_some(new);
        }
        let estimated = self.adopted.map(|adopted| adopted.error);
        let error = spec.localisation_error.or(estimated).unwrap_or(assumed);
        let sensor_error = has_sensor.then(|| spec.sensor_error.unwrap_or(DEFAULT_SENSOR_ERROR_M));
        Uncertainty::new(error, sensor_error)
    }
}

fn is_notable_change(one: f64, other: f64) -> bool {
    let low = one.min(other);
    let high = one.max(other);
    high > MIN_CHANGE_FACTOR * low && high - low > MIN_CHANGE_M
}

impl AdoptedPoseError {
    fn should_change_to(self, new: Self) -> bool {
        // The first task often comes within moments of the first scan, and should not be judged by a hint alone.
        let is_first_measured = new.is_measured && !self.is_measured;
        is_notable_change(self.error, new.error) && (is_first_measured || new.at.since(self.at) >= MIN_CHANGE_PERIOD)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_world_comes_first_then_a_real_covariance_and_then_the_parameter() {
        let mut filter = PoseErrorFilter::default();
        let mut spec = WorldSpec::default();
        for [xx, xy, yy] in [
            [0.0; 3],
            [-1.0, 0.0, 4.0],
            [f64::NAN, 0.0, 1.0],
            [1.0, f64::INFINITY, 1.0],
        ] {
            filter.handle_covariance(xx, xy, yy);
        }
        let assumed = filter.uncertainty(&spec, ErrorSamples::default(), 0.05, false, SteadyTime::START);
        assert_eq!((assumed.pose_sigma, assumed.obstacle_sigma), (0.05, 0.05));

        filter.handle_covariance(0.025, 0.015, 0.025);
        let reported = filter.uncertainty(&spec, ErrorSamples::default(), 0.05, true, SteadyTime::START);
        assert!(
            (reported.pose_sigma - 0.2).abs() < 1e-12 && reported.obstacle_sigma == 0.01,
            "{reported:?}"
        );

        spec.localisation_error = Some(0.0);
        assert_eq!(
            filter.uncertainty(&spec, ErrorSamples::default(), 0.05, true, SteadyTime::START),
            Uncertainty::default()
        );
    }

    #[test]
    fn a_fluctuating_covariance_changes_the_error_seldom() {
        let mut filter = PoseErrorFilter::default();
        let mut error_after = |error: f64, seconds| {
            filter.handle_covariance(error * error, 0.0, 0.0);
            let now = SteadyTime::START + Duration::from_secs(seconds);
            filter
                .uncertainty(&WorldSpec::default(), ErrorSamples::default(), 0.05, false, now)
                .pose_sigma
        };
        let errors = [(0.5, 0), (0.125, 4), (0.125, 5), (0.14, 60), (0.25, 61), (30.0, 70)];
        assert_eq!(
            errors.map(|(error, seconds)| error_after(error, seconds)),
            [0.5, 0.5, 0.125, 0.125, 0.25, 1.0]
        );
    }
}
