//! Learns how much longer the robot takes than its forecasts reckon.

use std::time::Duration;

/// Before it has driven, the robot counts as having kept to its forecasts for so many seconds.
const PRIOR_DRIVING_TIME_S: f64 = 4.0;
/// What it did so many seconds of driving ago counts 1/e as much as what it does now.
const TIME_CONSTANT_S: f64 = 60.0;
/// The pace stays within this factor of 1. A step of the forecast beyond it is a jump of the pose or of the route.
const MAX_PACE_FACTOR: f64 = 5.0;

pub struct PaceEstimator {
    /// The seconds that the robot has driven, and those by which its forecasts fell meanwhile. Both fade.
    driven_seconds: f64,
    predicted_seconds: f64,
    /// The last forecast of the present plan, without the pace, and the seconds driven since.
    last_forecast: Option<f64>,
    since_forecast: f64,
}

impl Default for PaceEstimator {
    fn default() -> Self {
        Self {
            driven_seconds: PRIOR_DRIVING_TIME_S,
            predicted_seconds: PRIOR_DRIVING_TIME_S,
            last_forecast: None,
            since_forecast: 0.0,
        }
    }
}

impl PaceEstimator {
    /// The real seconds for each that a forecast reckons.
    pub fn factor(&self) -> f64 {
        if self.predicted_seconds > self.driven_seconds / MAX_PACE_FACTOR {
            (self.driven_seconds / self.predicted_seconds).max(MAX_PACE_FACTOR.recip())
        } else {
            MAX_PACE_FACTOR
        }
    }

    /// The robot has been meant to move for `elapsed`. Pauses and waits say nothing of its pace.
    pub fn handle_driving(&mut self, elapsed: Duration) {
        self.since_forecast += elapsed.as_secs_f64();
    }

    /// The next forecast is for another route or other limits, and is not to be compared with the last.
    pub fn discard_last_forecast(&mut self) {
        self.last_forecast = None;
    }

    /// Takes the `seconds` of a new forecast, without the pace.
    pub fn handle_forecast(&mut self, seconds: f64) {
        let driven = std::mem::take(&mut self.since_forecast);
        let Some(last) = self.last_forecast.replace(seconds) else {
            return;
        };
        let reckoned = last - seconds;
        // A robot that took very long was held up, which says as little of its pace as a jump does.
        if reckoned.abs() > MAX_PACE_FACTOR * driven || driven > TIME_CONSTANT_S / MAX_PACE_FACTOR {
            return;
        }
        let kept = (-driven / TIME_CONSTANT_S).exp();
        self.driven_seconds = kept * self.driven_seconds + driven;
        self.predicted_seconds = kept * self.predicted_seconds + reckoned;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_robot_is_learnt_and_a_jump_or_a_new_route_is_not() {
        let mut pace = PaceEstimator::default();
        let mut factor_after = |is_new_route, forecast| {
            pace.handle_driving(Duration::from_secs(2));
            if is_new_route {
                pace.discard_last_forecast();
            }
            pace.handle_forecast(forecast);
            pace.factor()
        };
        assert_eq!(factor_after(false, 500.0), 1.0);
        assert_eq!(factor_after(false, 400.0), 1.0);
        assert_eq!(factor_after(true, 399.0), 1.0);
        let factors: Vec<f64> = (1..=60)
            .map(|step| factor_after(false, 399.0 - f64::from(step)))
            .collect();
        assert!(factors.is_sorted() && (1.97..2.0).contains(&factors[59]), "{factors:?}");
    }
}
