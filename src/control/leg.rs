//! What a follower is asked to do: a way to go, the area to keep out of, and the area to end in.

use std::sync::Arc;

use crate::world::{Cell, HazardMap, OccupancyMap, Point, World};

/// What the robot drives on.
#[derive(Clone, Copy)]
pub struct DrivingMap<'a> {
    pub world: &'a World,
    /// The newest map, which may not be in `world` yet.
    pub map: &'a OccupancyMap,
}

/// The route as far as the next change of the task's state.
pub struct Leg {
    pub way: Manoeuvre,
    pub areas: Areas,
}

pub enum Manoeuvre {
    /// Brake, and stand.
    Stay,
    /// Drive straight to a point nearby.
    Straight(Point),
    /// Creep straight out of the inflated zone, to this point.
    Escape(Point),
    /// Turn on the spot, to this yaw.
    Turn(f64),
    Along(GridPath),
}

/// The centres of cells, each next to the one before.
pub struct GridPath {
    /// The centre of the robot's own cell.
    pub start: Point,
    /// The cells after it.
    pub points: Vec<Point>,
    /// The world whose cells those are. It may be older than the one that the robot drives in.
    pub planned: Arc<World>,
    /// What the route keeps its distance from, by the cells of that world. The robot must cut no corner towards it.
    pub hazard: Option<Arc<HazardMap>>,
    /// Whether the last point is the leg's end. If not, the path was cut where the follower no longer needed it.
    pub is_whole: bool,
    /// A point beyond that end, if it is the edge of a region. The robot aims there, so that it does not slow to a
    /// stop just outside.
    pub inside: Option<Point>,
}

impl GridPath {
    pub fn cell_size(&self) -> f64 {
        self.planned.geometry().size
    }

    /// Where to drive in the cell that has its centre at `point`.
    pub fn middle(&self, point: Point) -> Point {
        let grid = self.planned.geometry();
        match &self.hazard {
            Some(hazard) => hazard.middle(grid, grid.locate(point)),
            None => point,
        }
    }
}

/// What it means for the robot's centre to enter a place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Area {
    Open,
    /// The leg ends here.
    End,
    Forbidden,
}

/// The [`Area`] of each cell of one world.
pub struct Areas {
    /// Indexed by the world's label sets.
    pub by_label_set: Vec<Area>,
    /// The cell that the robot counts as being in. Staying in it is not entering it, so it is never forbidden.
    pub own_cell: Cell,
}

impl Areas {
    pub fn at(&self, world: &World, cell: Cell) -> Area {
        debug_assert_eq!(self.by_label_set.len(), world.labeling().sets().len());
        self.by_label_set[usize::from(world.label_set(cell))]
    }
}
