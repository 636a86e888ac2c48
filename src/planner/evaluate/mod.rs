//! What a policy achieves from one start, computed and not sampled.
//!
//! Probability is pushed `forward` from the start, in order of rising value, so only the states near the route are
//! touched and only the wave itself is in memory. A chain that mixes too slowly for that is solved by `elimination`.

mod elimination;
mod forward;
mod guarantee;

pub use guarantee::Guarantee;

use super::policy::{InducedChain, Situation};
use crate::solver::{Cancelled, Unsolved, Watch};
use crate::task::DfaState;

/// The forward pass is good enough if its error is at most this share of the probability.
const MAX_RELATIVE_ERROR: f64 = 1e-7;

pub fn evaluate(chain: InducedChain, start: Situation, watch: &Watch) -> Result<Guarantee, Cancelled> {
    if !start.state.is_open() {
        let probability = f64::from(start.state == DfaState::SATISFIED);
        return Ok(Guarantee {
            probability,
            value: probability,
            ..Guarantee::default()
        });
    }
    let pushed = forward::evaluate(chain, start, watch)?;
    if pushed.error <= MAX_RELATIVE_ERROR * pushed.probability {
        return Ok(pushed);
    }
    match elimination::evaluate(chain, start, watch) {
        Ok(exact) => Ok(exact),
        // The rough answer is still true, within the error that it states.
        Err(Unsolved::TooHard) => Ok(pushed),
        Err(Unsolved::Cancelled) => Err(Cancelled),
    }
}
