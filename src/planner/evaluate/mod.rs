//! What a policy achieves from one start, computed and not sampled.
//!
//! Probability is pushed `forward` from the start, in order of rising value, so only the states near the route are
//! touched and only the wave itself is in memory. A chain that mixes too slowly for that is solved by `elimination`.

mod elimination;
mod forward;
mod guarantee;

pub use guarantee::Guarantee;

use super::policy::{InducedChain, Situation};
use super::risks::Ventures;
use crate::solver::{Cancelled, Unsolved, Watch};
use crate::task::DfaState;

/// The forward pass is good enough if its error is at most this share of the probability.
const MAX_RELATIVE_ERROR: f64 = 1e-7;

/// The guarantee, and the moves by which runs fail as far as the forward pass has followed them.
pub fn evaluate(chain: InducedChain, start: Situation, watch: &Watch) -> Result<(Guarantee, Ventures), Cancelled> {
    if !start.state.is_open() {
        let probability = f64::from(start.state == DfaState::SATISFIED);
        let guarantee = Guarantee {
            probability,
            value: probability,
            ..Guarantee::default()
        };
        return Ok((guarantee, Ventures::default()));
    }
    let (pushed, ventures) = forward::evaluate(chain, start, watch)?;
    if pushed.error <= MAX_RELATIVE_ERROR * pushed.probability {
        return Ok((pushed, ventures));
    }
    match elimination::evaluate(chain, start, watch) {
        Ok(exact) => Ok((exact, ventures)),
        // The rough answer is still true, within the error that it states.
        Err(Unsolved::TooHard) => Ok((pushed, ventures)),
        Err(Unsolved::Cancelled) => Err(Cancelled),
    }
}
