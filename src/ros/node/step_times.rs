//! How long control steps take, as a histogram.

use std::time::Duration;

const BIN: Duration = Duration::from_micros(50);
/// The last bin holds all that take longer.
const BINS: usize = 2000;

pub struct StepTimes {
    counts: Vec<u64>,
}

impl Default for StepTimes {
    fn default() -> Self {
        Self { counts: vec![0; BINS] }
    }
}

impl StepTimes {
    pub fn record(&mut self, time: Duration) {
        let bin = (time.as_nanos() / BIN.as_nanos()) as usize;
        self.counts[bin.min(BINS - 1)] += 1;
    }

    pub fn count(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// A time that at least this `share` of the steps stayed within.
    pub fn quantile(&self, share: f64) -> Duration {
        let wanted = (self.count() as f64 * share).ceil() as u64;
        let mut counted = 0;
        let mut bins = 0;
        while counted < wanted {
            counted += self.counts[bins];
            bins += 1;
        }
        BIN * bins as u32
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
