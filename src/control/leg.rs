//! What a follower is asked to do: a manoeuvre, the area to keep out of, and the area to end in.

use std::sync::Arc;

use crate::world::{Cell, HazardMap, OccupancyMap, Point, World};

/// The world that the robot drives in, and the newest occupancy map.
#[derive(Clone, Copy)]
pub struct DrivingMap<'a> {
    pub world: &'a World,
    /// The newest map, which may not be in `world` yet.
    pub latest_map: &'a OccupancyMap,
}

/// The route as far as the next change of the task's state.
pub struct Leg {
    pub manoeuvre: Manoeuvre,
    pub areas: Areas,
}

/// The motion that a leg asks for.
pub enum Manoeuvre {
    /// Brake, and stay at rest.
    Stay,
    /// Drive straight to a point nearby.
    Straight(Point),
    /// Drive the last centimetres to a point, forwards or backwards. An error of `slack` metres to the side is left.
    Approach {
        point: Point,
        slack: f64,
    },
    /// Drive slowly and straight out of the inflated zone, to this point.
    Escape(Point),
    /// Turn in place, to this yaw.
    Turn(f64),
    FollowPath(GridPath),
}

/// A path through the centres of adjacent cells, in the map frame.
pub struct GridPath {
    /// The centre of the robot's own cell.
    pub start: Point,
    /// The centres of the following cells.
    pub points: Vec<Point>,
    /// The world that the path was planned in. It may be older than the one that the robot drives in.
    pub planned_world: Arc<World>,
    /// The hazard of each cell of the planned world. A short cut must keep the route's margin from it.
    pub hazard: Option<Arc<HazardMap>>,
    /// Whether the last point is the leg's end. If not, the path was cut where the follower no longer needed it.
    pub reaches_leg_end: bool,
    /// A point inside the region, if the leg ends at a region's edge. The robot steers for this point, so that it does
    /// not slow to a stop just outside.
    pub inner_point: Option<Point>,
}

impl GridPath {
    pub fn cell_size(&self) -> f64 {
        self.planned_world.geometry().resolution
    }

    /// The point to drive through in the cell whose centre is `point`: midway between two hazards, or else the centre.
    pub fn safest_point(&self, point: Point) -> Point {
        let grid = self.planned_world.geometry();
        match &self.hazard {
            Some(hazard) => hazard.medial_point(grid, grid.locate(point)),
            None => point,
        }
    }
}

/// What it means for the robot's centre to enter a cell.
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
    pub robot_cell: Cell,
}

impl Areas {
    pub fn at(&self, world: &World, cell: Cell) -> Area {
        debug_assert_eq!(self.by_label_set.len(), world.labeling().sets().len());
        self.by_label_set[usize::from(world.label_set(cell))]
    }
}
