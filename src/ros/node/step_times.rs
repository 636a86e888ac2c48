//! A histogram of the durations of control steps.

use std::time::Duration;

/// The width of a bin.
const BIN_TIME: Duration = Duration::from_micros(50);
/// The last bin also counts all longer steps.
const BIN_COUNT: usize = 2000;

pub struct StepTimes {
    counts: Vec<u64>,
}

impl Default for StepTimes {
    fn default() -> Self {
        Self {
            counts: vec![0; BIN_COUNT],
        }
    }
}

impl StepTimes {
    pub fn record(&mut self, time: Duration) {
        let bin = (time.as_nanos() / BIN_TIME.as_nanos()) as usize;
        self.counts[bin.min(BIN_COUNT - 1)] += 1;
    }

    pub fn count(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// The upper edge of the first bin at which the cumulative count reaches `share` of the steps.
    pub fn quantile(&self, share: f64) -> Duration {
        let wanted = (self.count() as f64 * share).ceil() as u64;
        let mut counted = 0;
        let mut bins = 0;
        while counted < wanted {
            counted += self.counts[bins];
            bins += 1;
        }
        BIN_TIME * bins as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quantile_is_the_upper_edge_of_its_bin() {
        let mut times = StepTimes::default();
        assert_eq!(times.quantile(0.99), Duration::ZERO);
        for millisecond in 0..100 {
            times.record(Duration::from_millis(millisecond));
        }
        assert_eq!(times.quantile(0.5), Duration::from_micros(49_050));
        assert_eq!(times.quantile(0.99), Duration::from_micros(98_050));
    }
}
