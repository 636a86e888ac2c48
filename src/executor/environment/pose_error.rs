//! The localisation error to plan with: the world's, or else the localiser's own, or else the parameter's.

use std::time::Duration;

use crate::time::SteadyTime;
use crate::world::{Uncertainty, WorldSpec};

/// The standard deviation of a range, in metres, for a world that gives none.
const DEFAULT_SENSOR_ERROR_M: f64 = 0.01;
/// A localiser that reports more than this is lost, and a greater figure would change no route.
const MAX_POSE_ERROR_M: f64 = 1.0;
/// Each new error empties the library. So it is taken only if it differs from the last by this factor and by this
/// many metres, and only this long after it.
const MIN_CHANGE_FACTOR: f64 = 1.25;
const MIN_CHANGE_M: f64 = 0.005;
const MIN_CHANGE_PERIOD: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
struct AdoptedError {
    error: f64,
    at: SteadyTime,
}

#[derive(Default)]
pub struct PoseErrorFilter {
    /// What the localiser said last.
    reported: Option<f64>,
    adopted: Option<AdoptedError>,
}

impl PoseErrorFilter {
    /// Takes the variances of x and y, and their covariance. Zeros are what a localiser sends that does not know its
    /// error, so those are passed over, with all that is no covariance.
    pub fn handle_covariance(&mut self, xx: f64, xy: f64, yy: f64) {
        // The variance along the direction in which it is greatest.
        let variance = (xx + yy) / 2.0 + ((xx - yy) / 2.0).hypot(xy);
        if xx >= 0.0 && yy >= 0.0 && variance > 0.0 && variance.is_finite() {
            self.reported = Some(variance.sqrt().min(MAX_POSE_ERROR_M));
        }
    }

    /// `assumed` is the error if nothing else gives one. `is_watched` is whether a range sensor sees the obstacles.
    pub fn uncertainty(&mut self, spec: &WorldSpec, assumed: f64, is_watched: bool, now: SteadyTime) -> Uncertainty {
        if let Some(error) = self.reported
            && self.adopted.is_none_or(|last| last.should_change_to(error, now))
        {
            self.adopted = Some(AdoptedError { error, at: now });
        }
        let localisers = self.adopted.map(|adopted| adopted.error);
        let error = spec.localisation_error.or(localisers).unwrap_or(assumed);
        let sensor_error = is_watched.then(|| spec.sensor_error.unwrap_or(DEFAULT_SENSOR_ERROR_M));
        Uncertainty::new(error, sensor_error)
    }
}

impl AdoptedError {
    fn should_change_to(self, error: f64, now: SteadyTime) -> bool {
        let low = self.error.min(error);
        let high = self.error.max(error);
        let is_notable = high > MIN_CHANGE_FACTOR * low && high - low > MIN_CHANGE_M;
        is_notable && now.since(self.at) >= MIN_CHANGE_PERIOD
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_world_comes_first_then_a_real_covariance_and_then_the_parameter() {
        let mut doubt = PoseErrorFilter::default();
        let mut spec = WorldSpec::default();
        for [xx, xy, yy] in [
            [0.0; 3],
            [-1.0, 0.0, 4.0],
            [f64::NAN, 0.0, 1.0],
            [1.0, f64::INFINITY, 1.0],
        ] {
            doubt.handle_covariance(xx, xy, yy);
        }
        let usual = doubt.uncertainty(&spec, 0.05, false, SteadyTime::START);
        assert_eq!((usual.pose, usual.obstacles), (0.05, 0.05));

        doubt.handle_covariance(0.025, 0.015, 0.025);
        let heard = doubt.uncertainty(&spec, 0.05, true, SteadyTime::START);
        assert!((heard.pose - 0.2).abs() < 1e-12 && heard.obstacles == 0.01, "{heard:?}");

        spec.localisation_error = Some(0.0);
        assert_eq!(
            doubt.uncertainty(&spec, 0.05, true, SteadyTime::START),
            Uncertainty::default()
        );
    }

    #[test]
    fn a_restless_covariance_changes_the_error_seldom() {
        let mut doubt = PoseErrorFilter::default();
        let mut error_after = |error: f64, seconds| {
            doubt.handle_covariance(error * error, 0.0, 0.0);
            let now = SteadyTime::START + Duration::from_secs(seconds);
            doubt.uncertainty(&WorldSpec::default(), 0.05, false, now).pose
        };
        let errors = [(0.5, 0), (0.125, 4), (0.125, 5), (0.14, 60), (0.25, 61), (30.0, 70)];
        assert_eq!(
            errors.map(|(error, seconds)| error_after(error, seconds)),
            [0.5, 0.5, 0.125, 0.125, 0.25, 1.0]
        );
    }
}
