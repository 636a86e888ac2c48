//! A world laid out for the solver.

use std::sync::Arc;

use super::discount::Discount;
use super::tiling::{HEADINGS, Mask, SIDE, SOUTH_EDGE, Tile, Tiling, WEST_EDGE};
use crate::world::{Cell, Move, Obstacles, World};

/// The MDP of a world: its tiles, its motion and a discount. It knows nothing of any task.
#[derive(Debug)]
pub struct Model {
    pub world: Arc<World>,
    pub discount: Discount,
    pub(super) tiling: Arc<Tiling>,
    /// By slot, whether the tile or the ring around it has a label.
    pub(super) labeled: Vec<bool>,
}

impl Model {
    /// Shares the tiling of `previous` if the same cells are free, which is how solved fields are known to hold.
    pub fn new(world: Arc<World>, discount: Discount, previous: Option<&Self>) -> Self {
        let tiling = match previous {
            Some(old) if old.fits(&world, discount) && old.world.free() == world.free() => old.tiling.clone(),
            _ => Arc::new(Tiling::new(&world)),
        };
        let labeled = tiles_near_labels(&world, &tiling);
        Self {
            world,
            discount,
            tiling,
            labeled,
        }
    }

    /// Whether fields solved on this model can be repaired for `world`: at most its obstacles and regions differ.
    pub fn fits(&self, world: &World, discount: Discount) -> bool {
        let old = self.world.spec();
        let new = world.spec();
        self.world.geometry() == world.geometry()
            && self.discount == discount
            && old.motion == new.motion
            && old.obstacles == new.obstacles
    }

    /// The memory that one field takes.
    pub fn field_bytes(&self) -> usize {
        self.tiling.tiles.len() * SIDE * SIDE * size_of::<f64>()
    }

    /// By heading, the free cells of `tile` from which that outcome leaves the robot in place.
    #[inline(always)]
    pub(super) fn stays(&self, tile: &Tile) -> [Mask; HEADINGS] {
        match self.world.spec().obstacles {
            Obstacles::Blocking => tile.open.map(|open| tile.free & !open),
            // The edge of the map is no obstacle. It stops the robot without harm.
            Obstacles::Fatal => self.leaving_the_map(tile),
        }
    }

    /// By heading, the free cells of `tile` whose neighbour is off the map.
    #[inline(always)]
    fn leaving_the_map(&self, tile: &Tile) -> [Mask; HEADINGS] {
        // The map's last column and row, counted from the tile's corner.
        let grid = self.world.geometry();
        let last_column = grid.width - 1 - tile.x as usize;
        let last_row = grid.height - 1 - tile.y as usize;
        let is_inland = tile.x > 0 && tile.y > 0 && last_column >= SIDE && last_row >= SIDE;
        if is_inland {
            return [0; HEADINGS];
        }
        Move::ALL.map(Move::offset).map(|(dx, dy)| {
            let column = match dx {
                -1 if tile.x == 0 => WEST_EDGE,
                1 if last_column < SIDE => WEST_EDGE << last_column,
                _ => 0,
            };
            let row = match dy {
                -1 if tile.y == 0 => SOUTH_EDGE,
                1 if last_row < SIDE => SOUTH_EDGE << (last_row * SIDE),
                _ => 0,
            };
            tile.free & (column | row)
        })
    }
}

/// By slot, whether the tile or one of its neighbours has a labelled cell.
fn tiles_near_labels(world: &World, tiling: &Tiling) -> Vec<bool> {
    let mut labeled = vec![false; tiling.tiles.len()];
    for (y, row) in world.labeling().cells().chunks(world.geometry().width).enumerate() {
        for (column, label_sets) in row.chunks(SIDE).enumerate() {
            // The empty label set is number 0. A fold has no early exit, so it compiles to vector code.
            let has_label = label_sets.iter().fold(0, |any, set| any | set) != 0;
            if !has_label {
                continue;
            }
            let slot = tiling.slot(Cell {
                x: (column * SIDE) as i32,
                y: y as i32,
            });
            labeled[slot as usize] = true;
            for neighbour in tiling.tile(slot).around {
                labeled[neighbour as usize] = true;
            }
        }
    }
    labeled
}
