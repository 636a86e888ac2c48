//! What a policy achieves from one start, computed and not sampled.
//!
//! Probability is pushed `forward` from the start, in order of rising value, so only the states near the route are
//! touched and only the wave itself is in memory. A chain that mixes too slowly for that is solved by `elimination`.

mod elimination;
mod forward;
mod guarantee;

pub use guarantee::PolicyEvaluation;

use super::policy::{ChainState, InducedChain};
use super::risks::OccupancyMeasure;
use crate::solver::{CancellationToken, Cancelled, EliminationError};
use crate::task::DfaState;

/// The forward pass is good enough if its error is at most this share of the probability.
const MAX_RELATIVE_ERROR: f64 = 1e-7;

/// The guarantee, and the moves by which runs fail as far as the forward pass has followed them.
pub fn evaluate(
    chain: InducedChain,
    start: ChainState,
    watch: &CancellationToken,
) -> Result<(PolicyEvaluation, OccupancyMeasure), Cancelled> {
    if !start.state.is_open() {
        let probability = f64::from(start.state == DfaState::SATISFIED);
        let guarantee = PolicyEvaluation {
            probability,
            value: probability,
            ..PolicyEvaluation::default()
        };
        return Ok((guarantee, OccupancyMeasure::default()));
    }
    let (pushed, ventures) = forward::evaluate(chain, start, watch)?;
    if pushed.error <= MAX_RELATIVE_ERROR * pushed.probability {
        return Ok((pushed, ventures));
    }
    match elimination::evaluate(chain, start, watch) {
        Ok(exact) => Ok((exact, ventures)),
        // The rough answer is still true, within the error that it states.
        Err(EliminationError::TooHard) => Ok((pushed, ventures)),
        Err(EliminationError::Cancelled) => Err(Cancelled),
    }
}
