//! The grid MDP: a world laid out in tiles for the solver.

use std::sync::Arc;

use smallvec::SmallVec;

use super::discount::Discount;
use super::tile::terms::ZoneCoefficients;
use super::tile::tiling::{HEADINGS, SIDE_CELLS, SOUTH_EDGE, Tile, TileIndex, TileMask, Tiling, WEST_EDGE};
use crate::world::{Cell, CollisionModel, LabelSetId, Move, World, ZoneDynamics};

/// The MDP of a world: its tiles, its motion and a discount. It knows nothing of any task.
#[derive(Debug)]
pub struct GridMdp {
    pub world: Arc<World>,
    pub discount: Discount,
    pub(super) tiling: Arc<Tiling>,
    pub(super) zone_coefficients: ZoneCoefficients,
    /// By tile, the non-empty label sets of its cells.
    label_sets: Vec<SmallVec<[LabelSetId; 4]>>,
}

impl GridMdp {
    /// Shares the tiling of `previous` if the obstacles are the same. A shared tiling is what marks a value function as
    /// still valid: see `ValueFunction::is_current`.
    pub fn new(world: Arc<World>, discount: Discount, previous: Option<&Self>) -> Self {
        let tiling = match previous {
            Some(old) if old.is_repairable_for(&world, discount) && has_same_obstacles(&old.world, &world) => {
                old.tiling.clone()
            }
            _ => Arc::new(Tiling::new(&world)),
        };
        Self {
            zone_coefficients: ZoneCoefficients::new(&world, &tiling, discount),
            label_sets: label_sets_by_tile(&world, &tiling),
            world,
            discount,
            tiling,
        }
    }

    /// Whether value functions that were solved on this model can be repaired for `world`. The two worlds may differ
    /// only in their obstacles, and in regions that are not zones.
    pub fn is_repairable_for(&self, world: &World, discount: Discount) -> bool {
        let old = self.world.spec();
        let new = world.spec();
        self.world.geometry() == world.geometry()
            && self.discount == discount
            && old.motion == new.motion
            && old.obstacles == new.obstacles
            && self.world.uncertainty() == world.uncertainty()
            && has_same_zones(&self.world, world)
    }

    /// By tile, whether it or one of its neighbours has a cell whose non-empty label set `is_wanted`.
    pub(super) fn tiles_near(&self, is_wanted: impl Fn(LabelSetId) -> bool) -> Vec<bool> {
        let mut is_near = vec![false; self.label_sets.len()];
        for (tile_index, sets) in self.label_sets.iter().enumerate() {
            if sets.iter().any(|&set| is_wanted(set)) {
                is_near[tile_index] = true;
                for neighbour in self.tiling.tiles[tile_index].neighbours {
                    is_near[neighbour as usize] = true;
                }
            }
        }
        is_near
    }

    /// The tiles that have a cell whose non-empty label set `is_wanted`.
    pub(super) fn tiles_with(&self, is_wanted: impl Fn(LabelSetId) -> bool) -> Vec<TileIndex> {
        let has_one = |&tile_index: &TileIndex| self.label_sets[tile_index as usize].iter().any(|&set| is_wanted(set));
        self.tiling.nonempty_indices().filter(has_one).collect()
    }

    /// The memory that one value function takes.
    pub fn value_function_bytes(&self) -> usize {
        self.tiling.tiles.len() * SIDE_CELLS * SIDE_CELLS * size_of::<f64>()
    }

    /// By heading, the free cells of `tile` from which that outcome leaves the robot in place.
    #[inline(always)]
    pub(super) fn stays(&self, tile: &Tile) -> [TileMask; HEADINGS] {
        match self.world.spec().obstacles {
            CollisionModel::Blocking => tile.open.map(|open| tile.free & !open),
            // The edge of the map is no obstacle. It stops the robot without harm, and so does a one-way zone.
            CollisionModel::Fatal => {
                let mut stays = self.leaving_the_map(tile);
                for (stays, barred) in stays.iter_mut().zip(tile.barred.as_deref().into_iter().flatten()) {
                    *stays |= barred;
                }
                stays
            }
        }
    }

    /// By heading, the free cells of `tile` whose neighbour is off the map.
    #[inline(always)]
    fn leaving_the_map(&self, tile: &Tile) -> [TileMask; HEADINGS] {
        // The map's last column and row, counted from the tile's corner.
        let grid = self.world.geometry();
        let last_column = grid.width - 1 - tile.x as usize;
        let last_row = grid.height - 1 - tile.y as usize;
        let is_interior = tile.x > 0 && tile.y > 0 && last_column >= SIDE_CELLS && last_row >= SIDE_CELLS;
        if is_interior {
            return [0; HEADINGS];
        }
        Move::ALL.map(Move::offset).map(|(dx, dy)| {
            let column = match dx {
                -1 if tile.x == 0 => WEST_EDGE,
                1 if last_column < SIDE_CELLS => WEST_EDGE << last_column,
                _ => 0,
            };
            let row = match dy {
                -1 if tile.y == 0 => SOUTH_EDGE,
                1 if last_row < SIDE_CELLS => SOUTH_EDGE << (last_row * SIDE_CELLS),
                _ => 0,
            };
            tile.free & (column | row)
        })
    }
}

fn has_same_obstacles(one: &World, other: &World) -> bool {
    one.free() == other.free() && one.wall_hazard() == other.wall_hazard()
}

/// Whether every cell has the same zone dynamics in two worlds of one geometry and motion model.
fn has_same_zones(one: &World, other: &World) -> bool {
    // Fingerprints are additive, so the sum does not depend on how other regions divide a zone into label sets.
    let cells_with = |world: &World, wanted: &ZoneDynamics| {
        let sets = world.labeling().sets().iter().zip(world.zone_dynamics_by_set());
        let alike = sets.filter(|(_, zone_dynamics)| *zone_dynamics == wanted);
        alike.fold(0_u128, |sum, (set, _)| sum.wrapping_add(set.fingerprint))
    };
    let mut distinct: Vec<&ZoneDynamics> = Vec::new();
    for zone_dynamics in one.zone_dynamics_by_set() {
        if !distinct.contains(&zone_dynamics) {
            distinct.push(zone_dynamics);
        }
    }
    distinct
        .into_iter()
        .all(|zone_dynamics| cells_with(one, zone_dynamics) == cells_with(other, zone_dynamics))
}

fn label_sets_by_tile(world: &World, tiling: &Tiling) -> Vec<SmallVec<[LabelSetId; 4]>> {
    let mut by_tile = vec![SmallVec::new(); tiling.tiles.len()];
    for (y, row) in world.labeling().cells().chunks(world.geometry().width).enumerate() {
        for (column, label_sets) in row.chunks(SIDE_CELLS).enumerate() {
            // The empty label set is number 0. A fold has no early exit, so it compiles to vector code.
            let has_label = label_sets.iter().fold(0, |any, set| any | set) != 0;
            if !has_label {
                continue;
            }
            let tile_index = tiling.index_of(Cell {
                x: (column * SIDE_CELLS) as i32,
                y: y as i32,
            });
            let known = &mut by_tile[tile_index as usize];
            for run in label_sets.chunk_by(|one, other| one == other) {
                if run[0] != 0 && !known.contains(&run[0]) {
                    known.push(run[0]);
                }
            }
        }
    }
    by_tile
}
