//! How far into a goal the robot drives, and the chance that it is then truly inside.

use rustc_hash::FxHashMap;

use super::hazard::HazardMap;
use super::uncertainty::{Uncertainty, normal_tail};
use crate::world::grid::geometry::{Cell, GridGeometry};
use crate::world::motion::Move;

/// The error is followed out to so many standard deviations, and to at most so many cells.
const BLUR_DEVIATIONS: f64 = 4.0;
const MAX_BLUR_CELLS: f64 = 24.0;
/// The robot goes a cell further in only if that raises its chance by this share.
const LEAST_GAIN: f64 = 5e-4;
/// It does not turn back for a place that is surer by less than this.
const NEGLIGIBLE_LOSS: f64 = 0.005;

/// The place to which a robot drives after it has entered a goal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct InnerCell {
    pub cell: Cell,
    /// That it truly enters the goal on the way there, and hits nothing.
    pub chance: f64,
}

/// A goal's cells, as a robot with a localisation error finds them.
pub struct GoalRegion<'a, F> {
    grid: &'a GridGeometry,
    free: &'a [bool],
    walls: Option<&'a HazardMap>,
    holds: F,
    /// By distance in cells along one axis, the chance of being truly that far to a given side.
    blur: Vec<f64>,
    /// The chances of [`GoalRegion::hit`] that have been worked out.
    hits: FxHashMap<Cell, f64>,
    /// The exponent in P(miss) = M^attempts.
    attempts: f64,
}

impl<'a, F: Fn(Cell) -> bool> GoalRegion<'a, F> {
    /// The error of the pose must be positive.
    pub fn new(
        grid: &'a GridGeometry,
        free: &'a [bool],
        walls: Option<&'a HazardMap>,
        uncertainty: Uncertainty,
        holds: F,
    ) -> Self {
        let deviations_a_cell = grid.size / uncertainty.pose;
        let reach = (BLUR_DEVIATIONS / deviations_a_cell - 0.5).ceil().min(MAX_BLUR_CELLS) as u32;
        let beyond = |cells: f64| normal_tail(cells * deviations_a_cell);
        let blur = (0..=reach).map(f64::from);
        Self {
            grid,
            free,
            walls,
            holds,
            blur: blur.map(|cells| beyond(cells - 0.5) - beyond(cells + 0.5)).collect(),
            hits: FxHashMap::default(),
            attempts: uncertainty.model.goal_attempts,
        }
    }

    fn is_free(&self, cell: Cell) -> bool {
        self.grid.index(cell).is_some_and(|index| self.free[index])
    }

    /// Whether `cell` is one by which a robot can come into the goal.
    pub fn is_entrance(&self, cell: Cell) -> bool {
        let is_outside = |near: Cell| self.is_free(near) && !(self.holds)(near);
        self.is_free(cell) && (self.holds)(cell) && cell.around(1).any(is_outside)
    }

    /// The chance that a robot which drives to `cell` truly enters the goal.
    fn hit(&mut self, cell: Cell) -> f64 {
        *self.hits.entry(cell).or_insert_with(|| {
            let weight = |offset: i32| self.blur[offset.unsigned_abs() as usize];
            let mut inside = 0.0;
            let mut all = 0.0;
            for near in cell.around(self.blur.len() as i32 - 1) {
                let chance = weight(near.x - cell.x) * weight(near.y - cell.y);
                inside += if (self.holds)(near) { chance } else { 0.0 };
                all += chance;
            }
            1.0 - (1.0 - inside / all).powf(self.attempts)
        })
    }

    /// The chance of not touching a wall in `cell`.
    fn clear(&self, cell: Cell) -> f64 {
        1.0 - self.walls.map_or(0.0, |walls| walls.at(cell))
    }

    /// Whether a robot in `cell` is nearly as sure of the goal as it would be in `inner`.
    pub fn is_as_sure(&mut self, cell: Cell, inner: Cell) -> bool {
        self.hit(cell) >= self.hit(inner) - NEGLIGIBLE_LOSS
    }

    /// Climbs from `entrance` for as long as being more surely inside outweighs being nearer a wall.
    pub fn inside_from(&mut self, entrance: Cell) -> InnerCell {
        let mut best = InnerCell {
            cell: entrance,
            chance: self.hit(entrance),
        };
        loop {
            let from = best;
            let mut best_gain = 0.0;
            for heading in Move::ALL {
                let cell = from.cell + heading;
                let corners = [Cell { x: cell.x, ..from.cell }, Cell { y: cell.y, ..from.cell }];
                let is_open = |near: Cell| self.is_free(near) && (self.holds)(near);
                if !is_open(cell) || !corners.into_iter().all(is_open) {
                    continue;
                }
                let chance = self.hit(cell) * (self.clear(cell) / self.clear(entrance)).min(1.0);
                let gain = (chance / from.chance - 1.0) / heading.length();
                if gain > LEAST_GAIN.max(best_gain) {
                    best = InnerCell { cell, chance };
                    best_gain = gain;
                }
            }
            if best.cell == from.cell {
                return best;
            }
        }
    }
}
