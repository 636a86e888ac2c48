//! What the tuned solver can be asked: to solve a problem, to repair its solution, or to solve it along a way.

use std::sync::Arc;

use fearless_simd::Level;

use super::cancellation::{CancellationToken, Cancelled};
use super::corridor::Corridor;
use super::model::GridMdp;
use super::problem::LayeredProblem;
use super::sweep::wavefront::{RelaxOutcome, Wavefront};
use super::tile::operator::MaxOperator;
use super::tile::tiling::{SIDE, TileIndex};
use super::value_function::{ValueFunction, greatest};
use crate::world::{Cell, LabelSetId};

/// A corridor holds the cells by which a way is at most so many steps longer than the best.
const DETOUR_STEPS: i32 = 48;
/// How many passes over tiles are made between two looks at how far a corridor must reach.
const PASSES_PER_LOOK: usize = 256;

/// The optimal value of each layer, to the discount's tolerance.
pub fn solve(
    model: &GridMdp,
    problem: &LayeredProblem,
    watch: &CancellationToken,
) -> Result<Vec<ValueFunction>, Cancelled> {
    solve_with(Level::new(), model, problem, watch)
}

/// [`solve`], with the instruction set `level`.
pub(super) fn solve_with(
    level: Level,
    model: &GridMdp,
    problem: &LayeredProblem,
    watch: &CancellationToken,
) -> Result<Vec<ValueFunction>, Cancelled> {
    let mut front = Wavefront::new(level, model, problem, problem.zeros(model));
    front.solve_from_zeros(watch)?;
    Ok(front.into_fields())
}

/// What [`solve`] gives, found from the solution `old` that the problem had with other obstacles.
pub fn repair(
    model: &GridMdp,
    problem: &LayeredProblem,
    old: &[Arc<ValueFunction>],
    watch: &CancellationToken,
) -> Result<Vec<ValueFunction>, Cancelled> {
    let carry = |layer: usize| old[layer].carried_to(model, problem.exposure(&model.world, layer));
    let carried = (0..old.len()).map(carry).collect();
    let mut front = Wavefront::new(Level::new(), model, problem, carried);
    front.wake_entries();
    front.wake_changed_tiles(old);
    // Layers that were solved together have one effort.
    let half_a_solve = old[0].effort / 2;

    // Where values must still fall a long way, as behind a door that has become risky, starting over is quicker.
    if let RelaxOutcome::OverBudget = front.run(&MaxOperator, half_a_solve, watch)? {
        front.clear();
        front.solve_from_zeros(watch)?;
    }
    Ok(front.into_fields())
}

/// Where runs begin in a layer.
pub struct LayerStart<F: Fn(LabelSetId) -> bool> {
    pub is_label_set: F,
    pub cell: Option<Cell>,
}

/// Solves a problem of one layer only as far out as its `origin`. The field is right wherever the corridor has values.
pub fn solve_from(
    model: &GridMdp,
    problem: &LayeredProblem,
    origin: &LayerStart<impl Fn(LabelSetId) -> bool>,
    watch: &CancellationToken,
) -> Result<(ValueFunction, Corridor), Cancelled> {
    let tiling = &model.tiling;
    let mut slots: Vec<TileIndex> = model.tiles_with(&origin.is_label_set);
    slots.extend(origin.cell.map(|cell| tiling.slot(cell)));
    let margin = model.discount.straight.powi(DETOUR_STEPS);
    // Values only rise, so this stays at or below what it will be in the end. It is 0 until every tile has a value.
    let floor = |field: &ValueFunction| {
        let best_in = |&slot: &TileIndex| greatest(&field.blocks[slot as usize], tiling.tile(slot).free);
        let at_cell = origin.cell.map(|cell| field.get(cell));
        margin * slots.iter().map(best_in).chain(at_cell).reduce(f64::min).unwrap_or(0.0)
    };

    let mut front = Wavefront::new(Level::new(), model, problem, problem.zeros(model));
    front.wake_entries();
    while let RelaxOutcome::OverBudget = front.run(&MaxOperator, PASSES_PER_LOOK, watch)? {
        front.set_floor(floor(&front.fields()[0]));
    }
    let field = front.into_fields().remove(0);

    // No way from the origin to a tile is shorter than the straight one.
    let least = floor(&field);
    let is_on_the_way = |slot: TileIndex| {
        let tile = tiling.tile(slot);
        let gap = |&from: &TileIndex| {
            let from = tiling.tile(from);
            let along = |offset: i32| f64::from((offset.abs() - SIDE as i32).max(0));
            along(tile.x - from.x).hypot(along(tile.y - from.y))
        };
        let best = greatest(&field.blocks[slot as usize], tile.free);
        let steps = || slots.iter().map(gap).reduce(f64::min).unwrap_or(0.0);
        best > 0.0 && best >= least && best * model.discount.straight.powf(steps()) >= least
    };
    let corridor = Corridor::new(&field, is_on_the_way);
    Ok((field, corridor))
}
