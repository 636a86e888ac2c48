//! Prioritised sweeping: asynchronous value iteration that relaxes tiles along a wavefront, greatest value first.
//!
//! To *relax* a tile is to back it up until it converges for the present values of its halo. As in Dijkstra's
//! algorithm, a tile has mostly converged before the tiles that depend on it are relaxed. Slips make neighbours depend
//! on each other, so a tile is queued again whenever its halo changes.

use std::sync::Arc;

use fearless_simd::{Level, Simd, dispatch};

use super::invalidation::zero_local_maxima;
use super::queue::SweepQueue;
use crate::solver::action_value_table::ActionValueTable;
use crate::solver::cancellation::{CancellationToken, Cancelled};
use crate::solver::model::GridMdp;
use crate::solver::problem::{EMPTY_LETTER, LayerTarget, LayeredProblem};
use crate::solver::tile::gather::{LayerTile, SuccessorValues};
use crate::solver::tile::halo::HaloTile;
use crate::solver::tile::kernel::{OutcomeMasks, TileInputs, relax, tabulate};
use crate::solver::tile::operator::{BackupOperator, MaxOperator};
use crate::solver::tile::stencil::Stencil;
use crate::solver::tile::terms::{TileTerms, has_hazard, hazard_differs};
use crate::solver::tile::tiling::{EDGES, EMPTY_TILE, TileIndex, TileMask, TileValues};
use crate::solver::value_function::{ValueFunction, max_value};
use crate::world::ZoneDynamics;

/// The value of success. No hard value is greater, so tiles that are queued with it go first.
const TOP_PRIORITY: f64 = 1.0;

/// How relaxing the queued tiles ended.
pub enum RelaxOutcome {
    /// The queue is empty, after this number of passes over tiles.
    Converged {
        passes: usize,
    },
    OverBudget,
}

/// New values in one tile.
#[derive(Clone, Copy)]
struct TileChange {
    at: LayerTile,
    /// The cells whose values are new.
    cells: TileMask,
    /// The cells that keep the robot in the tile's layer.
    in_layer: TileMask,
    /// False if the tile needs more passes, even if its halo does not change.
    is_converged: bool,
}

/// The state of value iteration on one problem. Every tile whose residual may exceed the tolerance is in the queue.
pub struct Wavefront<'a> {
    level: Level,
    model: &'a GridMdp,
    problem: &'a LayeredProblem<'a>,
    stencil: Stencil,
    /// By layer.
    value_functions: Vec<ValueFunction>,
    /// By tile, whether it or its halo may have a letter whose target differs from the empty letter's.
    is_near_label: Vec<bool>,
    /// By item of the queue, whether a zone or a hazard gives the tile's cells coefficients of their own. Empty if
    /// there are no zones or hazards.
    is_nonuniform: Vec<bool>,
    /// By layer, the layers that lead into it.
    predecessors: Vec<Vec<usize>>,
    /// Its items are the tiles of all layers, numbered tile index × layers + layer.
    queue: SweepQueue,
    /// Smaller values are not propagated.
    min_priority: f64,
}

impl<'a> Wavefront<'a> {
    pub fn new(
        level: Level,
        model: &'a GridMdp,
        problem: &'a LayeredProblem,
        value_functions: Vec<ValueFunction>,
    ) -> Self {
        debug_assert_eq!(value_functions.len(), problem.layers.len());
        debug_assert!(value_functions.iter().all(|layer| layer.is_current(model)));
        Self {
            level,
            model,
            problem,
            stencil: Stencil::new(&ZoneDynamics::outside_zones(model.world.spec().motion), model.discount),
            is_near_label: model.tiles_near(|set| problem.differs_from_unlabeled(set)),
            is_nonuniform: nonuniform_tiles(model, &value_functions),
            predecessors: problem.predecessors(),
            queue: SweepQueue::new(value_functions.len() * model.tiling.tiles.len()),
            value_functions,
            min_priority: 0.0,
        }
    }

    pub fn value_functions(&self) -> &[ValueFunction] {
        &self.value_functions
    }

    /// The caller must queue every tile that it changes.
    pub fn value_functions_mut(&mut self) -> &mut [ValueFunction] {
        &mut self.value_functions
    }

    pub fn into_value_functions(self) -> Vec<ValueFunction> {
        self.value_functions
    }

    pub fn set_min_priority(&mut self, min_priority: f64) {
        self.min_priority = min_priority;
    }

    pub fn set_tolerance(&mut self, tolerance: f64) {
        self.stencil.tolerance = tolerance;
    }

    pub fn clear(&mut self) {
        for value_function in &mut self.value_functions {
            value_function.by_tile.fill(TileValues::default());
        }
    }

    /// Queues every tile, with its greatest value as its priority.
    pub fn enqueue_all(&mut self) {
        for layer in 0..self.value_functions.len() {
            for tile_index in self.model.tiling.nonempty_indices() {
                let at = LayerTile { layer, tile_index };
                self.enqueue(at, self.max_value(at, self.model.tiling.tile(tile_index).free));
            }
        }
    }

    /// Solves value functions that hold only zeros, and records in them how many passes that took.
    pub fn solve_from_zeros(&mut self, token: &CancellationToken) -> Result<(), Cancelled> {
        self.queue = SweepQueue::new(self.value_functions.len() * self.model.tiling.tiles.len());
        self.enqueue_value_sources();
        if let RelaxOutcome::Converged { passes } = self.run(&MaxOperator, usize::MAX, token)? {
            for value_function in &mut self.value_functions {
                value_function.solve_passes = passes;
            }
        }
        Ok(())
    }

    /// Queues the tiles that may read a value from outside the problem: that of success, or of a solved layer.
    pub fn enqueue_value_sources(&mut self) {
        for (layer, targets) in self.problem.layers.iter().enumerate() {
            let comes_in_everywhere = matches!(targets[EMPTY_LETTER], LayerTarget::Success | LayerTarget::Solved(_));
            for tile_index in self.model.tiling.nonempty_indices() {
                if comes_in_everywhere || self.is_near_label[tile_index as usize] {
                    self.enqueue(LayerTile { layer, tile_index }, TOP_PRIORITY);
                }
            }
        }
    }

    /// Queues the tiles whose obstacles or hazards have changed since `old` was solved.
    pub fn enqueue_changed_tiles(&mut self, old: &[Arc<ValueFunction>]) {
        let old_tiling = &old[0].tiling;
        for tile_index in self.model.tiling.nonempty_indices() {
            let tile = self.model.tiling.tile(tile_index);
            let old_tile = old_tiling.tile(old_tiling.index_of(tile.corner()));
            let has_new_obstacles = old_tile.free != tile.free || old_tile.open != tile.open;
            for (layer, old) in old.iter().enumerate() {
                if has_new_obstacles
                    || hazard_differs(old.survival_model(), self.value_functions[layer].survival_model(), tile)
                {
                    self.invalidate_from(LayerTile { layer, tile_index });
                }
            }
        }
    }

    /// Queues a tile whose obstacles have changed, and zeroes the local maxima in it and in the tiles to which they
    /// spread.
    fn invalidate_from(&mut self, first: LayerTile) {
        let mut halo = HaloTile::default();
        let mut stack = vec![first.tile_index];
        while let Some(tile_index) = stack.pop() {
            let at = LayerTile { tile_index, ..first };
            let tile = self.model.tiling.tile(tile_index);
            let in_layer = self.gather(at, &mut halo);
            let tile_values = &mut self.value_functions[at.layer].by_tile[tile_index as usize];
            // The old values are the best estimate of the tile's priority.
            let priority = max_value(tile_values, tile.free);
            let zeroed = zero_local_maxima(tile, in_layer, &mut halo, tile_values);
            self.enqueue(at, priority);
            if zeroed == 0 {
                continue;
            }

            for (edge, neighbour) in EDGES.into_iter().zip(tile.neighbours) {
                if neighbour != EMPTY_TILE && zeroed & edge != 0 {
                    stack.push(neighbour);
                }
            }
            self.enqueue_predecessors(TileChange {
                at,
                cells: zeroed,
                in_layer,
                is_converged: true,
            });
        }
    }

    /// Relaxes tiles until the queue is empty, or more than `budget` passes have been made.
    pub fn run(
        &mut self,
        operator: &impl BackupOperator,
        budget: usize,
        token: &CancellationToken,
    ) -> Result<RelaxOutcome, Cancelled> {
        dispatch!(self.level, simd => self.run_with(simd, operator, budget, token))
    }

    #[inline(always)]
    fn run_with<S: Simd>(
        &mut self,
        simd: S,
        operator: &impl BackupOperator,
        budget: usize,
        token: &CancellationToken,
    ) -> Result<RelaxOutcome, Cancelled> {
        let mut halo = HaloTile::default();
        let mut terms = TileTerms::default();
        let mut passes = 0;
        while passes <= budget {
            token.check()?;
            let Some(at) = self.pop() else {
                return Ok(RelaxOutcome::Converged { passes });
            };

            let inputs = self.tile_inputs(simd, at, &mut halo, &mut terms);
            let in_layer = inputs.masks.in_layer;
            let relaxed = relax(
                simd,
                inputs,
                operator.for_tile(at.layer, at.tile_index),
                &mut self.value_functions[at.layer].by_tile[at.tile_index as usize],
            );
            passes += relaxed.passes;

            if relaxed.changed != 0 {
                self.enqueue_predecessors(TileChange {
                    at,
                    cells: relaxed.changed,
                    in_layer,
                    is_converged: relaxed.is_converged,
                });
            }
        }
        Ok(RelaxOutcome::OverBudget)
    }

    /// The action values of `layer` under the present values. A move that the robot lacks has 0.
    pub fn tabulate(&self, layer: usize) -> ActionValueTable {
        dispatch!(self.level, simd => self.tabulate_with(simd, layer))
    }

    #[inline(always)]
    fn tabulate_with<S: Simd>(&self, simd: S, layer: usize) -> ActionValueTable {
        let mut table = ActionValueTable::zeros(self.model);
        let mut halo = HaloTile::default();
        let mut terms = TileTerms::default();
        for tile_index in self.model.tiling.nonempty_indices() {
            let at = LayerTile { layer, tile_index };
            let inputs = self.tile_inputs(simd, at, &mut halo, &mut terms);
            tabulate(simd, inputs, table.tile_mut(tile_index));
        }
        table
    }

    /// Gathers what the backups of a tile read. It fills `halo`, and also `terms` if the tile is non-uniform.
    #[inline(always)]
    fn tile_inputs<'v, S: Simd>(
        &self,
        simd: S,
        at: LayerTile,
        halo: &'v mut HaloTile,
        terms: &'v mut TileTerms,
    ) -> TileInputs<'v>
    where
        'a: 'v,
    {
        let model = self.model;
        let tile = model.tiling.tile(at.tile_index);
        let is_nonuniform = self.is_nonuniform.get(self.item(at)) == Some(&true);
        if is_nonuniform {
            let survival_model = self.value_functions[at.layer].survival_model();
            terms.fill(
                simd,
                model.zone_coefficients.coefficients(at.tile_index),
                survival_model,
                tile,
            );
        }
        let masks = OutcomeMasks {
            free: tile.free,
            in_layer: self.gather(at, halo),
            moves: &tile.open,
            stays: model.stays(tile),
            barred: tile.barred.as_deref(),
        };
        TileInputs {
            stencil: self.stencil,
            masks,
            terms,
            is_nonuniform,
            halo,
        }
    }

    /// Queues the tiles that read the changed cells, each by the greatest new value that it reads.
    #[inline(always)]
    fn enqueue_predecessors(&mut self, change: TileChange) {
        let LayerTile { layer, tile_index } = change.at;
        let tile = self.model.tiling.tile(tile_index);
        // Queuing borrows all of `self`, so the predecessors are taken by index.
        for index in 0..self.predecessors[layer].len() {
            let predecessor = self.predecessors[layer][index];
            // A layer reads its own values only in the cells that keep the robot in it.
            let read = if predecessor == layer {
                change.cells & change.in_layer
            } else {
                change.cells
            };
            for (edge, neighbour) in EDGES.into_iter().zip(tile.neighbours) {
                if read & edge != 0 {
                    let priority = self.max_value(change.at, read & edge);
                    self.enqueue(
                        LayerTile {
                            layer: predecessor,
                            tile_index: neighbour,
                        },
                        priority,
                    );
                }
            }
            // A tile that has converged has taken its own new values into account. The same tile in other layers has
            // not.
            if predecessor != layer || !change.is_converged {
                let priority = self.max_value(change.at, read);
                self.enqueue(
                    LayerTile {
                        layer: predecessor,
                        tile_index,
                    },
                    priority,
                );
            }
        }
    }

    #[inline(always)]
    fn enqueue(&mut self, at: LayerTile, priority: f64) {
        if at.tile_index != EMPTY_TILE && priority >= self.min_priority {
            // Entropy can raise a soft value above that of success.
            let priority = if priority > TOP_PRIORITY {
                TOP_PRIORITY
            } else {
                priority
            };
            self.queue.enqueue(self.item(at), priority);
        }
    }

    #[inline(always)]
    fn item(&self, at: LayerTile) -> usize {
        at.tile_index as usize * self.value_functions.len() + at.layer
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<LayerTile> {
        // Division is quicker in 32 bits.
        let item = self.queue.pop()? as TileIndex;
        let layers = self.value_functions.len() as TileIndex;
        Some(LayerTile {
            layer: (item % layers) as usize,
            tile_index: item / layers,
        })
    }

    #[inline(always)]
    fn max_value(&self, at: LayerTile, cells: TileMask) -> f64 {
        max_value(&self.value_functions[at.layer].by_tile[at.tile_index as usize], cells)
    }

    #[inline(always)]
    fn gather(&self, at: LayerTile, halo: &mut HaloTile) -> TileMask {
        let successor_values = SuccessorValues {
            model: self.model,
            problem: self.problem,
            value_functions: &self.value_functions,
            is_near_label: &self.is_near_label,
        };
        successor_values.gather(at, halo)
    }
}

/// See [`Wavefront::is_nonuniform`].
fn nonuniform_tiles(model: &GridMdp, value_functions: &[ValueFunction]) -> Vec<bool> {
    if !model.world.has_zones()
        && value_functions
            .iter()
            .all(|layer| layer.survival_model().hazard.is_none())
    {
        return Vec::new();
    }
    let mut is_nonuniform = Vec::with_capacity(model.tiling.tiles.len() * value_functions.len());
    for (tile_index, tile) in (0..).zip(&model.tiling.tiles) {
        for value_function in value_functions {
            let hazard = value_function.survival_model().hazard.as_ref();
            is_nonuniform.push(
                model.zone_coefficients.is_zoned(tile_index) || hazard.is_some_and(|hazard| has_hazard(hazard, tile)),
            );
        }
    }
    is_nonuniform
}
