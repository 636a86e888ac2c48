//! How measurements are repeated, and their cases drawn.

use rand::SeedableRng;
use rand_pcg::Pcg64;

/// How often a timing is taken. It is odd, so that the median is one of the timings.
pub const REPEATS: usize = 11;
const SEED: u64 = 1;

/// The same numbers every time, so that two builds are measured on the same cases.
pub fn seeded_rng() -> Pcg64 {
    Pcg64::seed_from_u64(SEED)
}

/// `None` if there are no values, which is `null` in the JSON.
pub fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}
