//! Policy evaluation: what a policy achieves from one start, computed and not sampled.
//!
//! - `forward` propagates probability from the start, in order of rising value, so only the states near the route are
//!   touched and only the frontier is in memory.
//! - `elimination` solves a chain that is absorbed too slowly for that.
//! - `figures` holds the result.

mod elimination;
mod figures;
mod forward;

pub use figures::PolicyEvaluation;

use super::risks::OccupancyMeasure;
use crate::planner::model::policy::{ChainState, InducedChain};
use crate::solver::{CancellationToken, Cancelled, EliminationError};
use crate::task::DfaState;

/// The forward pass is good enough if its error is at most this share of the probability.
const MAX_RELATIVE_ERROR: f64 = 1e-7;

/// The evaluation, and the occupancy of the moves by which runs fail, as far as the forward pass has followed them.
pub fn evaluate(
    chain: InducedChain,
    start: ChainState,
    token: &CancellationToken,
) -> Result<(PolicyEvaluation, OccupancyMeasure), Cancelled> {
    if !start.state.is_open() {
        let probability = f64::from(start.state == DfaState::SATISFIED);
        let evaluation = PolicyEvaluation {
            probability,
            value: probability,
            ..PolicyEvaluation::default()
        };
        return Ok((evaluation, OccupancyMeasure::default()));
    }
    let (propagated, occupancy) = forward::evaluate(chain, start, token)?;
    if propagated.error <= MAX_RELATIVE_ERROR * propagated.probability {
        return Ok((propagated, occupancy));
    }
    match elimination::evaluate(chain, start, token) {
        Ok(exact) => Ok((exact, occupancy)),
        // The forward pass is still right, within the error that it states.
        Err(EliminationError::BudgetExceeded) => Ok((propagated, occupancy)),
        Err(EliminationError::Cancelled) => Err(Cancelled),
    }
}
