//! Stands in for whoever does a world's acts, with their times and chances.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::simulator::Simulator;
use crate::world::Act;

/// The acts have random numbers of their own, so that doing one does not change the robot's noise.
const SEED_OFFSET: u64 = 0x00ac_75ee_d000;

/// An attempt whose outcome has been drawn.
struct SimulatedAttempt<T> {
    handle: T,
    act: String,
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

    /// Its chance is that of the regions which the robot is truly in, and of any door that it is to open.
    pub fn begin(&mut self, handle: T, act: &Act, simulator: &Simulator) {
        let at = simulator.position();
        let door = simulator.doors.region_opened_by(&act.name, at);
        let is_in = |name: &str| {
            simulator
                .spec()
                .region(name)
                .is_some_and(|region| region.shape.contains(at))
        };
        let chance = act.chance(|name| is_in(name) || door == Some(name));
        self.attempts.push(SimulatedAttempt {
            handle,
            act: act.name.clone(),
            ends_at: simulator.seconds() + act.duration.as_secs_f64(),
            succeeds: self.rng.random_bool(chance),
        });
    }

    /// Ends the attempts that are `cancelled`, with no outcome.
    pub fn cancel(&mut self, is_cancelled: impl Fn(&T) -> bool) {
        self.attempts.retain(|attempt| !is_cancelled(&attempt.handle));
    }

    /// The attempts that have ended, each with whether it has succeeded. A success takes effect on `simulator`.
    pub fn take_ended(&mut self, simulator: &mut Simulator) -> Vec<(T, bool)> {
        let now = simulator.seconds();
        let mut ended = Vec::new();
        for attempt in self.attempts.extract_if(.., |attempt| attempt.ends_at <= now) {
            if attempt.succeeds {
                simulator.handle_act(&attempt.act);
            }
            ended.push((attempt.handle, attempt.succeeds));
        }
        ended
    }
}
