//! By cell, the chance that a robot which believes itself there is truly in an obstacle or a forbidden place.

use crate::world::grid::geometry::{Cell, GridGeometry, Point};
use crate::world::motion::Move;

/// No cell is quite certain to be fatal, so an error never makes a task impossible.
const GREATEST_CHANCE: f32 = 0.95;
/// Rows and columns are stored up to a multiple of this, so that the solver's tiles can be read whole.
const WHOLE_TILES: usize = 8;
/// More [`HazardMap::room`] than this makes no difference. It is a chance of about 10⁻⁷.
const AMPLE_ROOM: f64 = 5.7;

/// It has a ring of zeros around the grid.
#[derive(Clone, Debug, PartialEq)]
pub struct HazardMap {
    chances: Vec<f32>,
    stride: usize,
}

impl HazardMap {
    pub(in crate::world) fn none(grid: &GridGeometry) -> Self {
        let stride = grid.width.next_multiple_of(WHOLE_TILES) + 2;
        let rows = grid.height.next_multiple_of(WHOLE_TILES) + 2;
        Self {
            chances: vec![0.0; stride * rows],
            stride,
        }
    }

    /// Adds `chances` to row `y`, from its first cell on.
    pub(super) fn add_to_row(&mut self, y: usize, chances: impl Iterator<Item = f32>) {
        let row = &mut self.chances[(y + 1) * self.stride + 1..];
        for (sum, chance) in row.iter_mut().zip(chances) {
            *sum = (*sum + chance).min(GREATEST_CHANCE);
        }
    }

    /// It is 0 off the map.
    #[inline]
    pub fn at(&self, cell: Cell) -> f64 {
        // A coordinate below the ring wraps round to one far beyond the other edge.
        let column = cell.x.wrapping_add(1) as u32 as usize;
        let row = cell.y.wrapping_add(1) as u32 as usize;
        if column >= self.stride {
            return 0.0;
        }
        let chance = self.chances.get(row * self.stride + column);
        chance.copied().map_or(0.0, f64::from)
    }

    /// The chances of `LENGTH` cells of a row, from `first` on. They lie within a tile and the ring around it.
    #[inline(always)]
    pub fn run<const LENGTH: usize>(&self, first: Cell) -> [f32; LENGTH] {
        let start = (first.y + 1) as usize * self.stride + (first.x + 1) as usize;
        let mut run = [0.0; LENGTH];
        run.copy_from_slice(&self.chances[start..start + LENGTH]);
        run
    }

    /// About how many standard deviations of room there are in `cell`, up to [`AMPLE_ROOM`]. Unlike the chance, that
    /// is nearly linear in the distance from a wall.
    pub fn room(&self, cell: Cell) -> f64 {
        let chance = self.at(cell);
        // Logarithms are slow, and most cells have no hazard.
        if chance == 0.0 {
            return AMPLE_ROOM;
        }
        (-2.0 * chance.ln()).sqrt().min(AMPLE_ROOM)
    }

    /// [`HazardMap::room`] between the centres of the cells of `grid`.
    pub fn room_at(&self, grid: &GridGeometry, point: Point) -> f64 {
        let at = grid.to_grid(point).map(|coordinate| coordinate - 0.5);
        let corner = at.map(f64::floor);
        let share = at - corner;
        let room = |dx: i32, dy: i32| {
            self.room(Cell {
                x: (corner.x as i32).saturating_add(dx),
                y: (corner.y as i32).saturating_add(dy),
            })
        };
        let below = room(0, 0) * (1.0 - share.x) + room(1, 0) * share.x;
        let above = room(0, 1) * (1.0 - share.x) + room(1, 1) * share.x;
        below * (1.0 - share.y) + above * share.y
    }

    /// The point of `cell` that is midway between two hazards, if it has one, and otherwise its centre.
    pub fn middle(&self, grid: &GridGeometry, cell: Cell) -> Point {
        let own = self.room(cell);
        // The room falls evenly to both sides of the middle, so the steeper side gives the slope.
        let offset = |heading: Move| {
            let (dx, dy) = heading.offset();
            let ahead = self.room(cell + heading);
            let behind = self.room(Cell {
                x: cell.x - dx,
                y: cell.y - dy,
            });
            let is_ridge = own >= ahead.max(behind) && own > ahead.min(behind) && own < AMPLE_ROOM;
            is_ridge.then(|| (ahead - behind) / (2.0 * (own - ahead.min(behind))))
        };
        let [east, _, north, ..] = Move::ALL;
        let (dx, dy) = match (offset(east), offset(north)) {
            // In a slanting gap, either offset alone would reach the middle.
            (Some(dx), Some(dy)) => (dx / 2.0, dy / 2.0),
            (dx, dy) => (dx.unwrap_or(0.0), dy.unwrap_or(0.0)),
        };
        // The point must stay in its cell, whatever the rounding.
        let within = |cell: i32, offset: f64| f64::from(cell) + 0.5 + offset.clamp(-0.49, 0.49);
        grid.to_metres(within(cell.x, dx), within(cell.y, dy))
    }
}
