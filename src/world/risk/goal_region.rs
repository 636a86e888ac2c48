//! How far into a goal the robot drives, and the probability that it truly enters the goal.
//!
//! A robot that stands at a cell's centre by its estimate is truly outside the goal with probability M: the mass that
//! the normal error puts on the cells outside. The robot also crosses the goal on its way to that cell, so it misses
//! more rarely than that: P(miss) = Mⁿ. The exponent n is `ErrorModel::goal_attempts`, which is fitted.

use rustc_hash::FxHashMap;

use super::hazard::HazardMap;
use super::uncertainty::{Uncertainty, normal_tail};
use crate::world::grid::geometry::{Cell, GridGeometry};
use crate::world::motion::Move;

/// The Gaussian kernel is truncated at this many standard deviations.
const KERNEL_RADIUS_SIGMAS: f64 = 4.0;
/// The greatest radius of the kernel, which bounds the work for a large error on a fine grid.
const MAX_KERNEL_RADIUS_CELLS: f64 = 24.0;
/// The robot drives further in only if that raises its probability by more than this share for each cell's length.
const MIN_GAIN_SHARE: f64 = 5e-4;
/// The robot does not turn back for a cell whose entry probability is higher by no more than this.
const PROBABILITY_TOLERANCE: f64 = 0.005;

/// The cell to which the robot drives after it has entered a goal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct InnerCell {
    pub cell: Cell,
    /// The probability that the robot truly enters the goal on its way to `cell`, and touches no wall.
    pub probability: f64,
}

/// A goal's cells, and the probability that a robot with a localisation error truly enters them.
pub struct GoalRegion<'a, F> {
    grid: &'a GridGeometry,
    free: &'a [bool],
    wall_hazard: Option<&'a HazardMap>,
    contains: F,
    /// Half of a one-dimensional Gaussian kernel. Entry k is the probability of truly being k cells to a given side:
    /// Q((k − ½) c/σ) − Q((k + ½) c/σ), for cells of side c.
    kernel: Vec<f64>,
    /// The results of [`GoalRegion::entry_probability`] so far.
    entry_probabilities: FxHashMap<Cell, f64>,
    /// The exponent n in P(miss) = Mⁿ.
    miss_exponent: f64,
}

impl<'a, F: Fn(Cell) -> bool> GoalRegion<'a, F> {
    /// `contains` is true for the goal's cells. The pose's standard deviation must be positive.
    pub fn new(
        grid: &'a GridGeometry,
        free: &'a [bool],
        wall_hazard: Option<&'a HazardMap>,
        uncertainty: Uncertainty,
        contains: F,
    ) -> Self {
        let sigmas_per_cell = grid.resolution / uncertainty.pose_sigma;
        let radius = (KERNEL_RADIUS_SIGMAS / sigmas_per_cell - 0.5)
            .ceil()
            .min(MAX_KERNEL_RADIUS_CELLS) as u32;
        let tail = |cells: f64| normal_tail(cells * sigmas_per_cell);
        let offsets = (0..=radius).map(f64::from);
        Self {
            grid,
            free,
            wall_hazard,
            contains,
            kernel: offsets.map(|cells| tail(cells - 0.5) - tail(cells + 0.5)).collect(),
            entry_probabilities: FxHashMap::default(),
            miss_exponent: uncertainty.model.goal_attempts,
        }
    }

    fn is_free(&self, cell: Cell) -> bool {
        self.grid.index(cell).is_some_and(|index| self.free[index])
    }

    /// Whether `cell` is a free cell of the goal that has a free neighbour outside the goal.
    pub fn is_entrance(&self, cell: Cell) -> bool {
        let is_outside = |near: Cell| self.is_free(near) && !(self.contains)(near);
        self.is_free(cell) && (self.contains)(cell) && cell.around(1).any(is_outside)
    }

    /// The probability 1 − Mⁿ that a robot which drives to `cell` truly enters the goal. M is the share of the kernel
    /// about `cell` that lies outside the goal.
    fn entry_probability(&mut self, cell: Cell) -> f64 {
        *self.entry_probabilities.entry(cell).or_insert_with(|| {
            let weight = |offset: i32| self.kernel[offset.unsigned_abs() as usize];
            let mut inside = 0.0;
            let mut total = 0.0;
            for near in cell.around(self.kernel.len() as i32 - 1) {
                let probability = weight(near.x - cell.x) * weight(near.y - cell.y);
                inside += if (self.contains)(near) { probability } else { 0.0 };
                total += probability;
            }
            1.0 - (1.0 - inside / total).powf(self.miss_exponent)
        })
    }

    /// The probability 1 − H of touching no wall in `cell`.
    fn safe_probability(&self, cell: Cell) -> f64 {
        1.0 - self.wall_hazard.map_or(0.0, |wall_hazard| wall_hazard.at(cell))
    }

    /// Whether the entry probability of `cell` is at least that of `inner`, less [`PROBABILITY_TOLERANCE`].
    pub fn is_as_good_as(&mut self, cell: Cell, inner: Cell) -> bool {
        self.entry_probability(cell) >= self.entry_probability(inner) - PROBABILITY_TOLERANCE
    }

    /// Finds the inner cell by steepest ascent from `entrance`, within the goal.
    ///
    /// The objective is (1 − Mⁿ) · min(1, (1 − H) / (1 − H₀)), where H is the walls' hazard in the cell and H₀ that at
    /// `entrance`. So the ascent goes on while being more surely inside outweighs being nearer a wall.
    pub fn inner_cell_from(&mut self, entrance: Cell) -> InnerCell {
        let mut best = InnerCell {
            cell: entrance,
            probability: self.entry_probability(entrance),
        };
        loop {
            let from = best;
            let mut best_gain = 0.0;
            for heading in Move::ALL {
                let cell = from.cell + heading;
                let corners = [Cell { x: cell.x, ..from.cell }, Cell { y: cell.y, ..from.cell }];
                let is_open = |near: Cell| self.is_free(near) && (self.contains)(near);
                if !is_open(cell) || !corners.into_iter().all(is_open) {
                    continue;
                }
                let probability = self.entry_probability(cell)
                    * (self.safe_probability(cell) / self.safe_probability(entrance)).min(1.0);
                let gain = (probability / from.probability - 1.0) / heading.length();
                if gain > MIN_GAIN_SHARE.max(best_gain) {
                    best = InnerCell { cell, probability };
                    best_gain = gain;
                }
            }
            if best.cell == from.cell {
                return best;
            }
        }
    }
}
