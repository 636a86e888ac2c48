//! The hazard H of each cell: the probability that a robot whose estimated pose is in the cell truly touches an
//! obstacle or is in a forbidden region.

use crate::world::grid::geometry::{Cell, GridGeometry, Point};
use crate::world::motion::Move;

/// H is capped below 1, so that the localisation error never makes a task impossible.
const MAX_HAZARD: f32 = 0.95;
/// The side of the solver's tiles. Rows and columns are padded to a multiple of it, so that tiles can be read whole.
const TILE_SIDE_CELLS: usize = 8;
/// The cap on [`HazardMap::clearance_sigmas`]. More makes no difference: this is a hazard of about 10⁻⁷.
const MAX_CLEARANCE_SIGMAS: f64 = 5.7;

/// H for each cell of a grid, row by row, with a border of zeros that is at least one cell wide.
#[derive(Clone, Debug, PartialEq)]
pub struct HazardMap {
    probabilities: Vec<f32>,
    stride: usize,
}

impl HazardMap {
    pub(in crate::world) fn zeros(grid: &GridGeometry) -> Self {
        let stride = grid.width.next_multiple_of(TILE_SIDE_CELLS) + 2;
        let rows = grid.height.next_multiple_of(TILE_SIDE_CELLS) + 2;
        Self {
            probabilities: vec![0.0; stride * rows],
            stride,
        }
    }

    /// Adds `probabilities` to row `y`, from its first cell on: H ← min(H + p, [`MAX_HAZARD`]).
    pub(super) fn add_to_row(&mut self, y: usize, probabilities: impl Iterator<Item = f32>) {
        let row = &mut self.probabilities[(y + 1) * self.stride + 1..];
        for (sum, probability) in row.iter_mut().zip(probabilities) {
            *sum = (*sum + probability).min(MAX_HAZARD);
        }
    }

    /// The hazard of `cell`. It is 0 off the map.
    #[inline]
    pub fn at(&self, cell: Cell) -> f64 {
        // A coordinate below the border wraps round to one far beyond the opposite edge.
        let column = cell.x.wrapping_add(1) as u32 as usize;
        let row = cell.y.wrapping_add(1) as u32 as usize;
        if column >= self.stride {
            return 0.0;
        }
        let probability = self.probabilities.get(row * self.stride + column);
        probability.copied().map_or(0.0, f64::from)
    }

    /// The hazards of `LENGTH` cells of a row, from `first` on. The cells must lie within a tile and its one-cell halo.
    #[inline(always)]
    pub fn row_segment<const LENGTH: usize>(&self, first: Cell) -> [f32; LENGTH] {
        let start = (first.y + 1) as usize * self.stride + (first.x + 1) as usize;
        let mut segment = [0.0; LENGTH];
        segment.copy_from_slice(&self.probabilities[start..start + LENGTH]);
        segment
    }

    /// The approximate clearance of `cell` in standard deviations, up to [`MAX_CLEARANCE_SIGMAS`]: z = √(−2 ln H),
    /// which inverts Q(z) ≈ exp(−z²/2). Unlike H, z is nearly linear in the distance from a wall.
    pub fn clearance_sigmas(&self, cell: Cell) -> f64 {
        let probability = self.at(cell);
        // Logarithms are slow, and most cells have no hazard.
        if probability == 0.0 {
            return MAX_CLEARANCE_SIGMAS;
        }
        (-2.0 * probability.ln()).sqrt().min(MAX_CLEARANCE_SIGMAS)
    }

    /// [`HazardMap::clearance_sigmas`] at `point`, interpolated bilinearly between the centres of the cells of `grid`.
    pub fn clearance_sigmas_at(&self, grid: &GridGeometry, point: Point) -> f64 {
        let at = grid.to_grid(point).map(|coordinate| coordinate - 0.5);
        let corner = at.map(f64::floor);
        let share = at - corner;
        let clearance = |dx: i32, dy: i32| {
            self.clearance_sigmas(Cell {
                x: (corner.x as i32).saturating_add(dx),
                y: (corner.y as i32).saturating_add(dy),
            })
        };
        let below = clearance(0, 0) * (1.0 - share.x) + clearance(1, 0) * share.x;
        let above = clearance(0, 1) * (1.0 - share.x) + clearance(1, 1) * share.x;
        below * (1.0 - share.y) + above * share.y
    }

    /// The point of `cell` that is midway between two hazards, if the medial axis crosses the cell, and otherwise the
    /// cell's centre.
    pub fn medial_point(&self, grid: &GridGeometry, cell: Cell) -> Point {
        let own = self.clearance_sigmas(cell);
        // The clearance falls at the same slope on both sides of the ridge, so the steeper side gives that slope:
        // offset = (ahead − behind) / (2 slope).
        let offset = |heading: Move| {
            let (dx, dy) = heading.offset();
            let ahead = self.clearance_sigmas(cell + heading);
            let behind = self.clearance_sigmas(Cell {
                x: cell.x - dx,
                y: cell.y - dy,
            });
            let is_ridge = own >= ahead.max(behind) && own > ahead.min(behind) && own < MAX_CLEARANCE_SIGMAS;
            is_ridge.then(|| (ahead - behind) / (2.0 * (own - ahead.min(behind))))
        };
        let [east, _, north, ..] = Move::ALL;
        let (dx, dy) = match (offset(east), offset(north)) {
            // In a slanting gap, either offset alone would reach the ridge.
            (Some(dx), Some(dy)) => (dx / 2.0, dy / 2.0),
            (dx, dy) => (dx.unwrap_or(0.0), dy.unwrap_or(0.0)),
        };
        // The point must stay in its cell, whatever the rounding.
        let within = |cell: i32, offset: f64| f64::from(cell) + 0.5 + offset.clamp(-0.49, 0.49);
        grid.to_metres(within(cell.x, dx), within(cell.y, dy))
    }
}
