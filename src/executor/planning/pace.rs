//! Estimates the pace: the time that the robot has driven, divided by the fall in its predicted time to go. Also
//! estimates how far the real times spread about that.

use std::time::Duration;

use crate::planner::{SPREAD_STRETCH_S, TimeModel};

/// The prior: the estimate starts as if the robot had driven this long at a pace of 1.
const PRIOR_DRIVING_TIME_S: f64 = 4.0;
/// Past driving is weighted by exp(-t / TIME_CONSTANT_S), where t is the driving time since.
const TIME_CONSTANT_S: f64 = 60.0;
/// The pace stays within this factor of 1. A forecast that changes by more than this many times the driving time shows
/// a jump of the pose or of the route, and is ignored.
const MAX_PACE_FACTOR: f64 = 5.0;

/// The variance of the times is the mean over the stretches and the prior, until a stretch has only this weight.
const MIN_STRETCH_WEIGHT: f64 = 0.05;
const MIN_SPREAD: f64 = 0.025;

pub struct PaceEstimator {
    /// The mean of ln(real time / predicted time)², over the last stretches.
    variance: f64,
    /// The real and the predicted time of the stretch under way.
    stretch: [f64; 2],
    stretches_ended: u32,
    /// The decaying sum of the driving time.
    driven_seconds: f64,
    /// The decaying sum of the falls in the predicted time.
    predicted_seconds: f64,
    /// The last predicted time of the present plan, before scaling by the pace, in s.
    last_forecast: Option<f64>,
    /// The driving time since that forecast, in s.
    since_forecast: f64,
}

impl Default for PaceEstimator {
    fn default() -> Self {
        Self {
            driven_seconds: PRIOR_DRIVING_TIME_S,
            predicted_seconds: PRIOR_DRIVING_TIME_S,
            last_forecast: None,
            since_forecast: 0.0,
            variance: TimeModel::default().spread.powi(2),
            stretch: [0.0; 2],
            stretches_ended: 0,
        }
    }
}

impl PaceEstimator {
    /// The pace, in real seconds per predicted second.
    pub fn factor(&self) -> f64 {
        if self.predicted_seconds > self.driven_seconds / MAX_PACE_FACTOR {
            (self.driven_seconds / self.predicted_seconds).max(MAX_PACE_FACTOR.recip())
        } else {
            MAX_PACE_FACTOR
        }
    }

    pub fn time_model(&self) -> TimeModel {
        TimeModel {
            pace: self.factor(),
            spread: self.variance.sqrt().max(MIN_SPREAD),
        }
    }

    /// Counts `elapsed` as time in which the robot was meant to move. Pauses and waits say nothing of its pace.
    pub fn handle_driving(&mut self, elapsed: Duration) {
        self.since_forecast += elapsed.as_secs_f64();
    }

    /// The next forecast is for another route or other limits, and is not to be compared with the last.
    pub fn discard_last_forecast(&mut self) {
        self.last_forecast = None;
    }

    /// Takes the predicted time of a new forecast, before scaling by the pace.
    pub fn handle_forecast(&mut self, seconds: f64) {
        let driven = std::mem::take(&mut self.since_forecast);
        let Some(last) = self.last_forecast.replace(seconds) else {
            return;
        };
        let predicted = last - seconds;
        // After a long gap between forecasts the robot was held up, which says as little of its pace as a jump does.
        if predicted.abs() > MAX_PACE_FACTOR * driven || driven > TIME_CONSTANT_S / MAX_PACE_FACTOR {
            return;
        }
        self.stretch = [self.stretch[0] + driven, self.stretch[1] + self.factor() * predicted];
        if self.stretch[0] >= SPREAD_STRETCH_S {
            let [real, predicted] = std::mem::take(&mut self.stretch);
            let error = (real / predicted.max(real / MAX_PACE_FACTOR)).ln();
            self.stretches_ended = self.stretches_ended.saturating_add(1);
            let weight = (1.0 + f64::from(self.stretches_ended)).recip().max(MIN_STRETCH_WEIGHT);
            self.variance += weight * (error * error - self.variance);
        }
        let decay = (-driven / TIME_CONSTANT_S).exp();
        self.driven_seconds = decay * self.driven_seconds + driven;
        self.predicted_seconds = decay * self.predicted_seconds + predicted;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_spread_is_that_of_the_times_that_were_kept() {
        let spread_with = |factors: [f64; 2]| {
            let (mut pace, mut forecast) = (PaceEstimator::default(), 1e4);
            for step in 0..400 {
                pace.handle_forecast(forecast);
                pace.handle_driving(Duration::from_secs(2));
                forecast -= 2.0 / factors[step / 10 % 2];
            }
            pace.time_model().spread
        };
        assert_eq!(spread_with([1.0, 1.0]), MIN_SPREAD);
        assert!(
            (spread_with([0.85, 1.2]) - 0.18).abs() < 0.04,
            "{}",
            spread_with([0.85, 1.2])
        );
    }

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
