//! The labeled MDP: free cells, their labels, and where each move can land.

use std::sync::Arc;

use super::error::Invalid;
use super::geometry::{Cell, Geometry};
use super::inflate;
use super::labels::{LabelSetId, Labeling, NO_LABELS};
use super::motion::{Move, Obstacles};
use super::occupancy::Occupancy;
use super::spec::WorldSpec;

/// The labeled MDP: its states are the free cells.
#[derive(Debug)]
pub struct World {
    spec: Arc<WorldSpec>,
    map: Arc<Occupancy>,
    geometry: Geometry,
    /// One entry for each cell of `geometry`.
    free: Vec<bool>,
    labeling: Labeling,
}

impl World {
    pub fn new(spec: Arc<WorldSpec>, map: Arc<Occupancy>) -> Result<Self, Invalid> {
        let pooling = spec.cells_of(&map)?;
        let free = inflate::free_cells(&map, spec.obstacle_test(&map), spec.robot_radius, &pooling);
        let geometry = pooling.cells;
        debug_assert_eq!(free.len(), geometry.area());
        let labeling = Labeling::new(&spec.regions, &geometry, &free)?;
        Ok(Self {
            spec,
            map,
            geometry,
            free,
            labeling,
        })
    }

    pub fn spec(&self) -> &Arc<WorldSpec> {
        &self.spec
    }

    pub fn map(&self) -> &Arc<Occupancy> {
        &self.map
    }

    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    pub fn labeling(&self) -> &Labeling {
        &self.labeling
    }

    /// Whether each cell is free, row by row from the bottom.
    pub fn free(&self) -> &[bool] {
        &self.free
    }

    pub fn is_free(&self, cell: Cell) -> bool {
        self.geometry.index(cell).is_some_and(|index| self.free[index])
    }

    pub fn free_cells(&self) -> impl Iterator<Item = Cell> {
        self.geometry.cells().filter(|&cell| self.is_free(cell))
    }

    pub fn free_count(&self) -> usize {
        self.labeling.sets().iter().map(|set| set.free_cells).sum()
    }

    /// The labels of `cell`. Blocked cells have labels too, and cells off the map have none.
    pub fn label_set(&self, cell: Cell) -> LabelSetId {
        self.geometry
            .index(cell)
            .map_or(NO_LABELS, |index| self.labeling.cells()[index])
    }

    /// The names of the regions that hold `cell`.
    pub fn labels(&self, cell: Cell) -> impl Iterator<Item = &str> + Clone {
        let set = &self.labeling.sets()[usize::from(self.label_set(cell))];
        set.regions
            .iter()
            .map(|&region| self.spec.regions[region].name.as_str())
    }

    /// Where a robot in `cell` is after going one step along `heading`; `None` if that is a fatal collision.
    pub fn land(&self, cell: Cell, heading: Option<Move>) -> Option<Cell> {
        let Some(heading) = heading else {
            return Some(cell);
        };
        let to = cell + heading;
        // The map's edge is no obstacle: a step over it goes nowhere.
        if self.geometry.index(to).is_none() {
            return Some(cell);
        }
        // A diagonal step may not cut a corner, so the two cells beside it must be free too.
        let same_column = Cell { x: cell.x, y: to.y };
        let same_row = Cell { x: to.x, y: cell.y };
        if self.is_free(to) && self.is_free(same_column) && self.is_free(same_row) {
            return Some(to);
        }
        match self.spec.obstacles {
            Obstacles::Blocking => Some(cell),
            Obstacles::Fatal => None,
        }
    }

    /// Each place where `command` can leave the robot, with its probability; the intended one is first.
    pub fn outcomes(&self, cell: Cell, command: Move) -> impl Iterator<Item = (Option<Cell>, f64)> {
        self.spec
            .motion
            .outcomes(command)
            .map(move |(heading, chance)| (self.land(cell, heading), chance))
    }
}
