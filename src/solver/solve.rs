//! Value iteration with the hard Bellman operator: from zero, as a repair of an old solution, or along a corridor.

use std::sync::Arc;

use fearless_simd::Level;

use super::cancellation::{CancellationToken, Cancelled};
use super::corridor::Corridor;
use super::model::GridMdp;
use super::problem::LayeredProblem;
use super::sweep::wavefront::{RelaxOutcome, Wavefront};
use super::tile::operator::MaxOperator;
use super::tile::tiling::{SIDE_CELLS, TileIndex};
use super::value_function::{ValueFunction, max_value};
use crate::world::{Cell, LabelSetId};

/// A corridor holds the cells of every route that is at most this many steps longer than the best route.
const MAX_DETOUR_STEPS: i32 = 48;
/// The passes over tiles between two updates of the least value that a corridor needs.
const PASSES_PER_BOUND_UPDATE: usize = 256;

/// The optimal value function of each layer, to the discount's tolerance.
pub fn solve(
    model: &GridMdp,
    problem: &LayeredProblem,
    token: &CancellationToken,
) -> Result<Vec<ValueFunction>, Cancelled> {
    solve_with(Level::new(), model, problem, token)
}

/// [`solve`], with the instruction set `level`.
pub(super) fn solve_with(
    level: Level,
    model: &GridMdp,
    problem: &LayeredProblem,
    token: &CancellationToken,
) -> Result<Vec<ValueFunction>, Cancelled> {
    let mut wavefront = Wavefront::new(level, model, problem, problem.zeros(model));
    wavefront.solve_from_zeros(token)?;
    Ok(wavefront.into_value_functions())
}

/// The result of [`solve`], found incrementally from `old`, the solution of the same problem with other obstacles.
pub fn repair(
    model: &GridMdp,
    problem: &LayeredProblem,
    old: &[Arc<ValueFunction>],
    token: &CancellationToken,
) -> Result<Vec<ValueFunction>, Cancelled> {
    let copy = |layer: usize| old[layer].copied_to(model, problem.survival_model(&model.world, layer));
    let copied = (0..old.len()).map(copy).collect();
    let mut wavefront = Wavefront::new(Level::new(), model, problem, copied);
    wavefront.enqueue_value_sources();
    wavefront.enqueue_changed_tiles(old);
    // Layers that were solved together share one count of passes.
    let half_a_solve = old[0].solve_passes / 2;

    // Where values must fall far, as behind a door that has become risky, starting from zero is quicker.
    if let RelaxOutcome::OverBudget = wavefront.run(&MaxOperator, half_a_solve, token)? {
        wavefront.clear();
        wavefront.solve_from_zeros(token)?;
    }
    Ok(wavefront.into_value_functions())
}

/// The cells in which runs enter a layer: those of some label sets, and perhaps one more.
pub struct LayerStart<F: Fn(LabelSetId) -> bool> {
    pub is_label_set: F,
    pub cell: Option<Cell>,
}

/// Solves a problem of one layer only until the wavefront has passed `start`. The value function has converged wherever
/// the corridor has values.
pub fn solve_corridor(
    model: &GridMdp,
    problem: &LayeredProblem,
    start: &LayerStart<impl Fn(LabelSetId) -> bool>,
    token: &CancellationToken,
) -> Result<(ValueFunction, Corridor), Cancelled> {
    let tiling = &model.tiling;
    let mut start_tiles: Vec<TileIndex> = model.tiles_with(&start.is_label_set);
    start_tiles.extend(start.cell.map(|cell| tiling.index_of(cell)));
    let margin = model.discount.straight.powi(MAX_DETOUR_STEPS);
    // The least value that the corridor needs: the worst start's value, times γ to the power of the detour. Values only
    // rise, so this never exceeds its final value. It is 0 until every start tile has a value.
    let value_bound = |value_function: &ValueFunction| {
        let best_in = |&index: &TileIndex| max_value(&value_function.by_tile[index as usize], tiling.tile(index).free);
        let at_cell = start.cell.map(|cell| value_function.get(cell));
        margin
            * start_tiles
                .iter()
                .map(best_in)
                .chain(at_cell)
                .reduce(f64::min)
                .unwrap_or(0.0)
    };

    let mut wavefront = Wavefront::new(Level::new(), model, problem, problem.zeros(model));
    wavefront.enqueue_value_sources();
    while let RelaxOutcome::OverBudget = wavefront.run(&MaxOperator, PASSES_PER_BOUND_UPDATE, token)? {
        wavefront.set_min_priority(value_bound(&wavefront.value_functions()[0]));
    }
    let value_function = wavefront.into_value_functions().remove(0);

    // A route through a tile earns at most γ^d times the tile's best value, where d is its distance from the start.
    let min_value = value_bound(&value_function);
    let is_in_corridor = |tile_index: TileIndex| {
        let tile = tiling.tile(tile_index);
        let gap = |&from: &TileIndex| {
            let from = tiling.tile(from);
            let along = |offset: i32| f64::from((offset.abs() - SIDE_CELLS as i32).max(0));
            along(tile.x - from.x).hypot(along(tile.y - from.y))
        };
        let best = max_value(&value_function.by_tile[tile_index as usize], tile.free);
        let steps = || start_tiles.iter().map(gap).reduce(f64::min).unwrap_or(0.0);
        best > 0.0 && best >= min_value && best * model.discount.straight.powf(steps()) >= min_value
    };
    let corridor = Corridor::new(&value_function, is_in_corridor);
    Ok((value_function, corridor))
}
