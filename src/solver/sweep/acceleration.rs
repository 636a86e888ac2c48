//! Hastens soft values where the robot would rather loiter.
//!
//! Behind a door that is risky enough, entropy earns more than the goal. Values there near their limit only as fast as
//! the discount shrinks, which takes a million sweeps. That approach is geometric, so three values of a cell give its
//! limit, by Aitken's method. The operator contracts from any start, so a poor leap costs only time.

use super::wavefront::{RelaxOutcome, Wavefront};
use crate::solver::cancellation::{CancellationToken, Cancelled};
use crate::solver::tile::operator::SoftmaxOperator;
use crate::solver::tile::tiling::TileValues;
use crate::solver::value_function::ValueFunction;

/// Where nothing loiters, the values settle within so many passes for each tile.
const USUAL_PASSES: usize = 60;
/// The passes for each tile between two of the three values, at first.
const FIRST_STRIDE: usize = 8;
/// A problem counts as having at least so many tiles, so that a stride is many sweeps.
const LEAST_TILES: usize = 250;

/// Settles every tile of `front`, and returns the passes that this took. Entropy alone can earn at most `entropy`.
pub fn settle(
    front: &mut Wavefront,
    operator: &SoftmaxOperator,
    entropy: f64,
    watch: &CancellationToken,
) -> Result<usize, Cancelled> {
    let tiles: usize = front.fields().iter().map(|field| field.blocks.len()).sum();
    let tiles = tiles.max(LEAST_TILES);
    let mut stride = FIRST_STRIDE * tiles;
    let mut budget = USUAL_PASSES * tiles;
    let mut earlier: Vec<Vec<Vec<TileValues>>> = Vec::new();

    // Entropy adds up along the way to the goal, so one wave from there does most of the work. It may not reach all tiles.
    front.wake_entries();
    let mut spent = budget;
    match front.run(operator, budget, watch)? {
        RelaxOutcome::Settled { passes } => spent = passes,
        RelaxOutcome::OverBudget => budget = stride,
    }
    front.wake_all();
    loop {
        if let RelaxOutcome::Settled { passes } = front.run(operator, budget, watch)? {
            return Ok(spent + passes);
        }
        spent += budget;
        if let [first, second] = &earlier[..] {
            for (layer, field) in front.fields_mut().iter_mut().enumerate() {
                leap(field, [&first[layer], &second[layer]], operator.hard[layer], entropy);
            }
            front.wake_all();
            earlier.clear();
            // Longer strides measure better, and in the end one is long enough to settle in with no leap.
            stride += stride / 4;
        } else {
            earlier.push(front.fields().iter().map(|field| field.blocks.clone()).collect());
        }
        budget = stride;
    }
}

fn leap(field: &mut ValueFunction, earlier: [&[TileValues]; 2], hard: &ValueFunction, entropy: f64) {
    let [first, second] = earlier.map(|blocks| blocks.as_flattened().as_flattened());
    let hard = hard.blocks.as_flattened().as_flattened();
    let values = field.blocks.as_flattened_mut().as_flattened_mut();
    for (index, value) in values.iter_mut().enumerate() {
        let rise = *value - second[index];
        let ratio = rise / (second[index] - first[index]);
        if hard[index] < entropy && (0.0..1.0).contains(&ratio) {
            let limit = *value + rise * ratio / (1.0 - ratio);
            *value = limit.clamp(hard[index], hard[index] + entropy);
        }
    }
}
