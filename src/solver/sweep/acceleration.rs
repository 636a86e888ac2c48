//! Aitken extrapolation of soft values that converge slowly.
//!
//! Behind a door that is risky enough, the entropy bonus of loitering exceeds the value of the goal. Values there
//! converge only at the rate γ, which takes a million sweeps. The convergence is geometric, so three iterates of a cell
//! give its limit by Aitken's Δ² method. The operator is a contraction, so a poor extrapolation costs only time.

use super::wavefront::{RelaxOutcome, Wavefront};
use crate::solver::cancellation::{CancellationToken, Cancelled};
use crate::solver::tile::operator::SoftmaxOperator;
use crate::solver::tile::tiling::TileValues;
use crate::solver::value_function::ValueFunction;

/// Where loitering does not pay, values converge within this many passes, so extrapolation begins only after them.
const PLAIN_PASSES_PER_TILE: usize = 60;
/// The initial stride, which is the number of passes between two of the three iterates.
const FIRST_STRIDE_PASSES_PER_TILE: usize = 8;
/// A smaller problem counts as having this many tiles, so that a stride spans many sweeps.
const MIN_TILES: usize = 250;

/// Iterates until every tile of `wavefront` has converged, and returns the number of passes. A soft value exceeds the
/// hard one by at most `max_entropy_bonus`.
pub fn converge_with_aitken(
    wavefront: &mut Wavefront,
    operator: &SoftmaxOperator,
    max_entropy_bonus: f64,
    token: &CancellationToken,
) -> Result<usize, Cancelled> {
    let tiles: usize = wavefront
        .value_functions()
        .iter()
        .map(|layer| layer.by_tile.len())
        .sum();
    let tiles = tiles.max(MIN_TILES);
    let mut stride = FIRST_STRIDE_PASSES_PER_TILE * tiles;
    let mut budget = PLAIN_PASSES_PER_TILE * tiles;
    let mut earlier: Vec<Vec<Vec<TileValues>>> = Vec::new();

    // The entropy bonus accumulates along the route to the goal, so one wave from the goal does most of the work. That
    // wave may not reach every tile.
    wavefront.enqueue_value_sources();
    let mut spent = budget;
    match wavefront.run(operator, budget, token)? {
        RelaxOutcome::Converged { passes } => spent = passes,
        RelaxOutcome::OverBudget => budget = stride,
    }
    wavefront.enqueue_all();
    loop {
        if let RelaxOutcome::Converged { passes } = wavefront.run(operator, budget, token)? {
            return Ok(spent + passes);
        }
        spent += budget;
        if let [first, second] = &earlier[..] {
            for (layer, value_function) in wavefront.value_functions_mut().iter_mut().enumerate() {
                extrapolate(
                    value_function,
                    [&first[layer], &second[layer]],
                    operator.hard[layer],
                    max_entropy_bonus,
                );
            }
            wavefront.enqueue_all();
            earlier.clear();
            // Longer strides estimate the ratio better, and in the end one is long enough to converge unaided.
            stride += stride / 4;
        } else {
            earlier.push(
                wavefront
                    .value_functions()
                    .iter()
                    .map(|layer| layer.by_tile.clone())
                    .collect(),
            );
        }
        budget = stride;
    }
}

/// Replaces the iterate V₃ by V₃ + (V₃ − V₂) ρ / (1 − ρ), where ρ = (V₃ − V₂) / (V₂ − V₁) and `earlier` holds V₁ and
/// V₂. This applies only to the cells where loitering can pay and ρ is in [0, 1).
fn extrapolate(
    value_function: &mut ValueFunction,
    earlier: [&[TileValues]; 2],
    hard: &ValueFunction,
    max_entropy_bonus: f64,
) {
    let [first, second] = earlier.map(|by_tile| by_tile.as_flattened().as_flattened());
    let hard = hard.by_tile.as_flattened().as_flattened();
    let values = value_function.by_tile.as_flattened_mut().as_flattened_mut();
    for (index, value) in values.iter_mut().enumerate() {
        let rise = *value - second[index];
        let ratio = rise / (second[index] - first[index]);
        if hard[index] < max_entropy_bonus && (0.0..1.0).contains(&ratio) {
            let limit = *value + rise * ratio / (1.0 - ratio);
            *value = limit.clamp(hard[index], hard[index] + max_entropy_bonus);
        }
    }
}
