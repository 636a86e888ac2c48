//! Stands in for whoever does a world's acts, with their times and chances.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::world::{Act, Point, WorldSpec};

/// The acts have random numbers of their own, so that doing one does not change the robot's noise.
const SEED_OFFSET: u64 = 0x00ac_75ee_d000;

/// An attempt whose outcome has been drawn.
struct SimulatedAttempt<T> {
    handle: T,
    /// On the simulator's clock, in s.
    ends_at: f64,
    succeeds: bool,
}

/// `T` is what the caller needs in order to answer an attempt.
pub struct SimulatedActs<T> {
    rng: Pcg64,
    attempts: Vec<SimulatedAttempt<T>>,
}

impl<T> SimulatedActs<T> {
    pub fn new(seed: u64) -> Self {
        Self {
            rng: Pcg64::seed_from_u64(seed ^ SEED_OFFSET),
            attempts: Vec::new(),
        }
    }

    /// Begins an attempt at `seconds`. Its chance is that of the regions which the robot is truly in, `at` a position.
    pub fn begin(&mut self, handle: T, act: &Act, spec: &WorldSpec, at: Point, seconds: f64) {
        let chance = act.chance(|name| spec.region(name).is_some_and(|region| region.shape.contains(at)));
        self.attempts.push(SimulatedAttempt {
            handle,
            ends_at: seconds + act.duration.as_secs_f64(),
            succeeds: self.rng.random_bool(chance),
        });
    }

    /// Ends the attempts that are `cancelled`, with no outcome.
    pub fn cancel(&mut self, is_cancelled: impl Fn(&T) -> bool) {
        self.attempts.retain(|attempt| !is_cancelled(&attempt.handle));
    }

    /// The attempts that have ended by `seconds`, each with whether it has succeeded.
    pub fn take_ended(&mut self, seconds: f64) -> Vec<(T, bool)> {
        let ended = self.attempts.extract_if(.., |attempt| attempt.ends_at <= seconds);
        ended.map(|attempt| (attempt.handle, attempt.succeeds)).collect()
    }
}
