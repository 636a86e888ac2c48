//! Solves layers of a product by relaxing tiles in the order of a wavefront, greatest value first.
//!
//! As in Dijkstra's algorithm, a tile is mostly settled before the tiles that depend on it are visited. Slips make
//! neighbours depend on each other, so a tile goes back into the queue whenever the ring around it changes.

use std::sync::Arc;

use fearless_simd::{Level, Simd, dispatch};

use super::invalidation::zero_summits;
use super::queue::SweepQueue;
use crate::solver::cancellation::{CancellationToken, Cancelled};
use crate::solver::model::GridMdp;
use crate::solver::move_table::ActionValueTable;
use crate::solver::problem::{EMPTY_LETTER, LayerTarget, LayeredProblem};
use crate::solver::tile::gather::{LayerTile, SuccessorValues};
use crate::solver::tile::kernel::{OutcomeMasks, TileInputs, relax, tabulate};
use crate::solver::tile::operator::{BackupOperator, MaxOperator};
use crate::solver::tile::patch::HaloTile;
use crate::solver::tile::stencil::Stencil;
use crate::solver::tile::terms::{TileTerms, has_hazard, hazard_differs};
use crate::solver::tile::tiling::{EDGES, EMPTY_SLOT, TileIndex, TileMask, TileValues};
use crate::solver::value_function::{ValueFunction, greatest};
use crate::world::ZoneDynamics;

/// No value is greater than that of success, so tiles queued with this go first.
const TOP_PRIORITY: f64 = 1.0;

/// How relaxing the queued tiles ended.
pub enum RelaxOutcome {
    /// The queue is empty, after so many passes over tiles.
    Settled {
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
    own: TileMask,
    /// False if the tile needs more passes, even if nothing around it changes.
    settled: bool,
}

/// A problem on its way to being solved. Every tile that may not be within the tolerance is on the agenda.
pub struct Wavefront<'a> {
    level: Level,
    model: &'a GridMdp,
    problem: &'a LayeredProblem<'a>,
    stencil: Stencil,
    /// By layer.
    fields: Vec<ValueFunction>,
    /// By slot, whether the tile or its ring may have a letter that leads elsewhere than the empty one.
    is_lettered: Vec<bool>,
    /// By item of the agenda, whether a zone or a hazard makes the tile's cells differ. Empty if none does anywhere.
    is_varied: Vec<bool>,
    /// By layer, the layers that lead into it.
    readers: Vec<Vec<usize>>,
    /// Its items are the tiles of each layer, numbered by slot and then by layer.
    agenda: SweepQueue,
    /// Lesser values than this are not passed on.
    floor: f64,
}

impl<'a> Wavefront<'a> {
    pub fn new(level: Level, model: &'a GridMdp, problem: &'a LayeredProblem, fields: Vec<ValueFunction>) -> Self {
        debug_assert_eq!(fields.len(), problem.layers.len());
        debug_assert!(fields.iter().all(|field| field.is_current(model)));
        Self {
            level,
            model,
            problem,
            stencil: Stencil::new(&ZoneDynamics::plain(model.world.spec().motion), model.discount),
            is_lettered: model.tiles_near(|set| problem.tells_from_floor(set)),
            is_varied: varied_tiles(model, &fields),
            readers: problem.readers(),
            agenda: SweepQueue::new(fields.len() * model.tiling.tiles.len()),
            fields,
            floor: 0.0,
        }
    }

    pub fn fields(&self) -> &[ValueFunction] {
        &self.fields
    }

    /// Whatever is changed must be woken.
    pub fn fields_mut(&mut self) -> &mut [ValueFunction] {
        &mut self.fields
    }

    pub fn into_fields(self) -> Vec<ValueFunction> {
        self.fields
    }

    pub fn set_floor(&mut self, floor: f64) {
        self.floor = floor;
    }

    pub fn set_tolerance(&mut self, tolerance: f64) {
        self.stencil.tolerance = tolerance;
    }

    pub fn clear(&mut self) {
        for field in &mut self.fields {
            field.blocks.fill(TileValues::default());
        }
    }

    /// Queues every tile by the values that it has.
    pub fn wake_all(&mut self) {
        for layer in 0..self.fields.len() {
            for slot in self.model.tiling.occupied_slots() {
                let at = LayerTile { layer, slot };
                self.wake(at, self.greatest(at, self.model.tiling.tile(slot).free));
            }
        }
    }

    /// Solves fields that hold only zeros, and notes in them what that took.
    pub fn solve_from_zeros(&mut self, watch: &CancellationToken) -> Result<(), Cancelled> {
        self.agenda = SweepQueue::new(self.fields.len() * self.model.tiling.tiles.len());
        self.wake_entries();
        if let RelaxOutcome::Settled { passes } = self.run(&MaxOperator, usize::MAX, watch)? {
            for field in &mut self.fields {
                field.effort = passes;
            }
        }
        Ok(())
    }

    /// Queues the tiles where value can come in from outside the problem.
    pub fn wake_entries(&mut self) {
        for (layer, entries) in self.problem.layers.iter().enumerate() {
            let comes_in_everywhere = matches!(entries[EMPTY_LETTER], LayerTarget::Success | LayerTarget::Solved(_));
            for slot in self.model.tiling.occupied_slots() {
                if comes_in_everywhere || self.is_lettered[slot as usize] {
                    self.wake(LayerTile { layer, slot }, TOP_PRIORITY);
                }
            }
        }
    }

    /// Queues the tiles whose obstacles or hazards are not as they were for the `old` fields.
    pub fn wake_changed_tiles(&mut self, old: &[Arc<ValueFunction>]) {
        let before = &old[0].tiling;
        for slot in self.model.tiling.occupied_slots() {
            let tile = self.model.tiling.tile(slot);
            let was = before.tile(before.slot(tile.corner()));
            let has_new_obstacles = was.free != tile.free || was.open != tile.open;
            for (layer, old) in old.iter().enumerate() {
                if has_new_obstacles || hazard_differs(old.exposure(), self.fields[layer].exposure(), tile) {
                    self.clear_summits(LayerTile { layer, slot });
                }
            }
        }
    }

    /// Queues a tile whose obstacles have changed, and zeroes the cells, from there on, that have lost their way up.
    fn clear_summits(&mut self, first: LayerTile) {
        let mut patch = HaloTile::default();
        let mut stack = vec![first.slot];
        while let Some(slot) = stack.pop() {
            let at = LayerTile { slot, ..first };
            let tile = self.model.tiling.tile(slot);
            let own = self.gather(at, &mut patch);
            let block = &mut self.fields[at.layer].blocks[slot as usize];
            // The old values are the best guess at the tile's place in the wave.
            let priority = greatest(block, tile.free);
            let zeroed = zero_summits(tile, own, &mut patch, block);
            self.wake(at, priority);
            if zeroed == 0 {
                continue;
            }

            for (edge, neighbour) in EDGES.into_iter().zip(tile.around) {
                if neighbour != EMPTY_SLOT && zeroed & edge != 0 {
                    stack.push(neighbour);
                }
            }
            self.wake_readers(TileChange {
                at,
                cells: zeroed,
                own,
                settled: true,
            });
        }
    }

    /// Empties the queue, unless that takes more than `budget` passes.
    pub fn run(
        &mut self,
        operator: &impl BackupOperator,
        budget: usize,
        watch: &CancellationToken,
    ) -> Result<RelaxOutcome, Cancelled> {
        dispatch!(self.level, simd => self.run_with(simd, operator, budget, watch))
    }

    #[inline(always)]
    fn run_with<S: Simd>(
        &mut self,
        simd: S,
        operator: &impl BackupOperator,
        budget: usize,
        watch: &CancellationToken,
    ) -> Result<RelaxOutcome, Cancelled> {
        let mut patch = HaloTile::default();
        let mut terms = TileTerms::default();
        let mut passes = 0;
        while passes <= budget {
            watch.check()?;
            let Some(at) = self.take() else {
                return Ok(RelaxOutcome::Settled { passes });
            };

            let visit = self.visit(simd, at, &mut patch, &mut terms);
            let own = visit.masks.own;
            let relaxed = relax(
                simd,
                visit,
                operator.on(at.layer, at.slot),
                &mut self.fields[at.layer].blocks[at.slot as usize],
            );
            passes += relaxed.passes;

            if relaxed.changed != 0 {
                self.wake_readers(TileChange {
                    at,
                    cells: relaxed.changed,
                    own,
                    settled: relaxed.settled,
                });
            }
        }
        Ok(RelaxOutcome::OverBudget)
    }

    /// The worth of each move in `layer`, by the values so far. A move that the robot lacks has 0.
    pub fn tabulate(&self, layer: usize) -> ActionValueTable {
        dispatch!(self.level, simd => self.tabulate_with(simd, layer))
    }

    #[inline(always)]
    fn tabulate_with<S: Simd>(&self, simd: S, layer: usize) -> ActionValueTable {
        let mut table = ActionValueTable::zeros(self.model);
        let mut patch = HaloTile::default();
        let mut terms = TileTerms::default();
        for slot in self.model.tiling.occupied_slots() {
            let at = LayerTile { layer, slot };
            let visit = self.visit(simd, at, &mut patch, &mut terms);
            tabulate(simd, visit, table.tile_mut(slot));
        }
        table
    }

    /// What the backups of a tile read. It fills `patch`, and `terms` if the tile is varied.
    #[inline(always)]
    fn visit<'v, S: Simd>(
        &self,
        simd: S,
        at: LayerTile,
        patch: &'v mut HaloTile,
        terms: &'v mut TileTerms,
    ) -> TileInputs<'v>
    where
        'a: 'v,
    {
        let model = self.model;
        let tile = model.tiling.tile(at.slot);
        let is_varied = self.is_varied.get(self.item(at)) == Some(&true);
        if is_varied {
            let exposure = self.fields[at.layer].exposure();
            terms.fill(simd, model.zoning.coefficients(at.slot), exposure, tile);
        }
        let masks = OutcomeMasks {
            free: tile.free,
            own: self.gather(at, patch),
            moves: &tile.open,
            stays: model.stays(tile),
        };
        TileInputs {
            stencil: self.stencil,
            masks,
            terms,
            is_varied,
            patch,
        }
    }

    /// Queues the tiles that read the changed cells, each by the greatest new value that it reads.
    #[inline(always)]
    fn wake_readers(&mut self, change: TileChange) {
        let LayerTile { layer, slot } = change.at;
        let tile = self.model.tiling.tile(slot);
        // Waking borrows all of `self`, so the readers are taken by index.
        for index in 0..self.readers[layer].len() {
            let reader = self.readers[layer][index];
            // A layer reads its own values only in the cells that keep the robot in it.
            let read = if reader == layer {
                change.cells & change.own
            } else {
                change.cells
            };
            for (edge, neighbour) in EDGES.into_iter().zip(tile.around) {
                if read & edge != 0 {
                    let priority = self.greatest(change.at, read & edge);
                    self.wake(
                        LayerTile {
                            layer: reader,
                            slot: neighbour,
                        },
                        priority,
                    );
                }
            }
            // A tile that has settled has taken its own new values into account. Other layers have not.
            if reader != layer || !change.settled {
                let priority = self.greatest(change.at, read);
                self.wake(LayerTile { layer: reader, slot }, priority);
            }
        }
    }

    #[inline(always)]
    fn wake(&mut self, at: LayerTile, priority: f64) {
        if at.slot != EMPTY_SLOT && priority >= self.floor {
            // Entropy can raise a soft value above that of success.
            let priority = if priority > TOP_PRIORITY {
                TOP_PRIORITY
            } else {
                priority
            };
            self.agenda.wake(self.item(at), priority);
        }
    }

    #[inline(always)]
    fn item(&self, at: LayerTile) -> usize {
        at.slot as usize * self.fields.len() + at.layer
    }

    #[inline(always)]
    fn take(&mut self) -> Option<LayerTile> {
        // Division is quicker in 32 bits.
        let item = self.agenda.take()? as TileIndex;
        let layers = self.fields.len() as TileIndex;
        Some(LayerTile {
            layer: (item % layers) as usize,
            slot: item / layers,
        })
    }

    #[inline(always)]
    fn greatest(&self, at: LayerTile, cells: TileMask) -> f64 {
        greatest(&self.fields[at.layer].blocks[at.slot as usize], cells)
    }

    #[inline(always)]
    fn gather(&self, at: LayerTile, patch: &mut HaloTile) -> TileMask {
        let arrivals = SuccessorValues {
            model: self.model,
            problem: self.problem,
            fields: &self.fields,
            is_lettered: &self.is_lettered,
        };
        arrivals.gather(at, patch)
    }
}

/// See [`Wavefront::is_varied`].
fn varied_tiles(model: &GridMdp, fields: &[ValueFunction]) -> Vec<bool> {
    if !model.world.has_zones() && fields.iter().all(|field| field.exposure().hazard.is_none()) {
        return Vec::new();
    }
    let mut is_varied = Vec::with_capacity(model.tiling.tiles.len() * fields.len());
    for (slot, tile) in (0..).zip(&model.tiling.tiles) {
        for field in fields {
            let hazard = field.exposure().hazard.as_ref();
            is_varied.push(model.zoning.is_zoned(slot) || hazard.is_some_and(|hazard| has_hazard(hazard, tile)));
        }
    }
    is_varied
}
