//! The localisation error to plan with: the world file's, or else the localiser's own, or else the parameter's.

use std::time::Duration;

use crate::time::SteadyTime;
use crate::world::{Uncertainty, WorldSpec};

/// The standard deviation of a range, for a world file that gives none.
const DEFAULT_SENSOR_ERROR_M: f64 = 0.01;
/// A localiser that reports more than this is lost, and a greater figure would change no route.
const MAX_POSE_ERROR_M: f64 = 1.0;
/// Each new error empties the planner's library. So a reported error is adopted only if it differs from the last by
/// this factor and by [`MIN_CHANGE_M`], and at least [`MIN_CHANGE_PERIOD`] has passed.
const MIN_CHANGE_FACTOR: f64 = 1.25;
const MIN_CHANGE_M: f64 = 0.005;
const MIN_CHANGE_PERIOD: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
struct AdoptedPoseError {
    error: f64,
    at: SteadyTime,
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

    /// `assumed` is the error if nothing else gives one. `has_sensor` is whether a range sensor sees the obstacles.
    pub fn uncertainty(&mut self, spec: &WorldSpec, assumed: f64, has_sensor: bool, now: SteadyTime) -> Uncertainty {
        if let Some(error) = self.reported
            && self.adopted.is_none_or(|last| last.should_change_to(error, now))
        {
            self.adopted = Some(AdoptedPoseError { error, at: now });
        }
        let localiser_error = self.adopted.map(|adopted| adopted.error);
        let error = spec.localisation_error.or(localiser_error).unwrap_or(assumed);
        let sensor_error = has_sensor.then(|| spec.sensor_error.unwrap_or(DEFAULT_SENSOR_ERROR_M));
        Uncertainty::new(error, sensor_error)
    }
}

impl AdoptedPoseError {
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
        let assumed = filter.uncertainty(&spec, 0.05, false, SteadyTime::START);
        assert_eq!((assumed.pose_sigma, assumed.obstacle_sigma), (0.05, 0.05));

        filter.handle_covariance(0.025, 0.015, 0.025);
        let reported = filter.uncertainty(&spec, 0.05, true, SteadyTime::START);
        assert!(
            (reported.pose_sigma - 0.2).abs() < 1e-12 && reported.obstacle_sigma == 0.01,
            "{reported:?}"
        );

        spec.localisation_error = Some(0.0);
        assert_eq!(
            filter.uncertainty(&spec, 0.05, true, SteadyTime::START),
            Uncertainty::default()
        );
    }

    #[test]
    fn a_fluctuating_covariance_changes_the_error_seldom() {
        let mut filter = PoseErrorFilter::default();
        let mut error_after = |error: f64, seconds| {
            filter.handle_covariance(error * error, 0.0, 0.0);
            let now = SteadyTime::START + Duration::from_secs(seconds);
            filter.uncertainty(&WorldSpec::default(), 0.05, false, now).pose_sigma
        };
        let errors = [(0.5, 0), (0.125, 4), (0.125, 5), (0.14, 60), (0.25, 61), (30.0, 70)];
        assert_eq!(
            errors.map(|(error, seconds)| error_after(error, seconds)),
            [0.5, 0.5, 0.125, 0.125, 0.25, 1.0]
        );
    }
}
