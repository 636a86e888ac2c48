//! The shape of the localisation error, beyond its standard deviation.

use crate::parameter::parameters;

parameters! {
    /// In this folder's formulas, the fields are ℓ, j, w and n, in that order. The defaults are fitted: see
    /// `scripts/benchmark promises`.
    #[derive(Clone, Copy, Debug, PartialEq)]
    pub struct ErrorModel, prefix "error_model." {
        /// The mean distance over which the localisation error keeps its value, in m.
        correlation_distance: f64 = 3.0, 0.01..=1000.0;
        /// The share of the localiser's errors that are jumps. They count against forbidden regions, and not against
        /// walls.
        jump_share: f64 = 0.01, 0.0..=1.0;
        /// The standard deviation of a jump, as a multiple of the localisation error.
        jump_width: f64 = 3.0, 1.0..=10.0;
        /// The robot misses a goal with probability M to this power, where M is the probability of being outside it
        /// at the goal point.
        goal_attempts: f64 = 1.35, 0.1..=100.0;
    }
}
