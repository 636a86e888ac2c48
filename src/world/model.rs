//! The labeled MDP: free cells, their labels, and the successors of each move.

use std::f64::consts::PI;
use std::sync::{Arc, OnceLock};

use super::doorway::Doorway;
use super::error::InvalidWorld;
use super::grid::geometry::{Cell, GridGeometry, Point};
use super::grid::inflate;
use super::grid::labels::{LabelSetId, Labeling, NO_LABELS};
use super::grid::occupancy::OccupancyMap;
use super::grid::pockets;
use super::motion::{CollisionModel, Move};
use super::risk::goal_region::GoalRegion;
use super::risk::hazard::HazardMap;
use super::risk::risk_model::{LabeledGrid, RiskModel};
use super::risk::survival::{LabelEffect, SurvivalModel};
use super::risk::uncertainty::Uncertainty;
use super::spec::WorldSpec;
use super::zone::{ZoneDynamics, zone_dynamics_by_set};
use crate::task::Formula;

/// A gap between sensed obstacles counts as open only if it leaves the robot this clearance on either side.
const SENSED_MARGIN_M: f64 = 0.05;
/// A pocket of free cells that sensed obstacles cut off is blocked too, if its area is at most the robot's and at most
/// this many cells.
const MAX_POCKET_CELLS: usize = 32;

/// The labeled MDP: its states are the free cells.
#[derive(Debug)]
pub struct World {
    spec: Arc<WorldSpec>,
    map: Arc<OccupancyMap>,
    /// Points of obstacles that the map does not show.
    sensed: Arc<[Point]>,
    geometry: GridGeometry,
    /// One entry for each cell of `geometry`.
    free: Vec<bool>,
    labeling: Labeling,
    /// Indexed by label set.
    zone_dynamics_by_set: Vec<ZoneDynamics>,
    risk_model: RiskModel,
    doorways: OnceLock<Vec<Doorway>>,
}

impl World {
    pub fn new(spec: Arc<WorldSpec>, map: Arc<OccupancyMap>) -> Result<Self, InvalidWorld> {
        let uncertainty = spec.uncertainty();
        Self::with_uncertainty(spec, map, uncertainty)
    }

    pub fn with_uncertainty(
        spec: Arc<WorldSpec>,
        map: Arc<OccupancyMap>,
        uncertainty: Uncertainty,
    ) -> Result<Self, InvalidWorld> {
        let pooling = spec.pooling(&map)?;
        let free = inflate::free_cells(&map, spec.obstacle_test(&map), spec.robot_radius, &pooling);
        let risk_model = RiskModel::new(&spec, &map, &pooling, uncertainty);
        Self::from_free_cells(spec, map, pooling.cells, free, risk_model)
    }

    fn from_free_cells(
        spec: Arc<WorldSpec>,
        map: Arc<OccupancyMap>,
        geometry: GridGeometry,
        free: Vec<bool>,
        risk_model: RiskModel,
    ) -> Result<Self, InvalidWorld> {
        debug_assert_eq!(free.len(), geometry.cell_count());
        let labeling = Labeling::new(&spec.regions, &geometry, &free)?;
        Ok(Self {
            zone_dynamics_by_set: zone_dynamics_by_set(&spec.zones, &spec.regions, &labeling, spec.motion, &geometry),
            risk_model,
            spec,
            map,
            sensed: Arc::default(),
            doorways: OnceLock::new(),
            geometry,
            free,
            labeling,
        })
    }

    /// This world with a `spec` that differs only in its regions. The world must have no sensed obstacles.
    pub fn with_regions_of(&self, spec: Arc<WorldSpec>) -> Result<Self, InvalidWorld> {
        debug_assert!(self.sensed.is_empty());
        let risk_model = RiskModel::with_wall_hazard(self.uncertainty(), self.risk_model.wall_hazard.clone());
        Self::from_free_cells(
            spec,
            self.map.clone(),
            self.geometry.clone(),
            self.free.clone(),
            risk_model,
        )
    }

    /// This world with a region for each waypoint that `formula` names. The world must have no sensed obstacles.
    pub fn for_task(self: &Arc<Self>, formula: &Formula) -> Result<Arc<Self>, InvalidWorld> {
        if formula.waypoints().next().is_none() {
            return Ok(self.clone());
        }
        let spec = self.spec.with_waypoints(formula.waypoints());
        self.with_regions_of(Arc::new(spec)).map(Arc::new)
    }

    /// This world with the `sensed` obstacle points added. The world must have none yet.
    pub fn with_sensed(&self, sensed: Arc<[Point]>) -> Self {
        debug_assert!(self.sensed.is_empty());
        let mut free = self.free.clone();
        let mut blocked = Vec::new();
        for cell in sensed.iter().flat_map(|&point| self.cells_blocked_by(point)) {
            if std::mem::take(&mut free[self.geometry.offset(cell)]) {
                blocked.push(cell);
            }
        }
        let robot_cells = PI * (self.spec.robot_radius / self.geometry.resolution).powi(2);
        pockets::fill(
            &mut free,
            &self.geometry,
            &blocked,
            (robot_cells as usize).min(MAX_POCKET_CELLS),
        );
        // Sensed obstacles add no hazard, as their margin is several times a sensor's error.
        Self {
            sensed,
            ..self.with_free(free)
        }
    }

    /// This world with `cells` blocked too.
    pub fn without_cells(&self, cells: impl Iterator<Item = Cell>) -> Self {
        let mut free = self.free.clone();
        for index in cells.filter_map(|cell| self.geometry.index(cell)) {
            free[index] = false;
        }
        self.with_free(free)
    }

    fn with_free(&self, free: Vec<bool>) -> Self {
        Self {
            spec: self.spec.clone(),
            map: self.map.clone(),
            sensed: self.sensed.clone(),
            doorways: OnceLock::new(),
            geometry: self.geometry.clone(),
            labeling: self.labeling.with_free(&self.geometry, &free),
            free,
            zone_dynamics_by_set: self.zone_dynamics_by_set.clone(),
            risk_model: RiskModel::with_wall_hazard(self.uncertainty(), self.risk_model.wall_hazard.clone()),
        }
    }

    /// This world for a robot that knows exactly where it is.
    pub fn without_error(&self) -> Self {
        Self {
            spec: self.spec.clone(),
            map: self.map.clone(),
            sensed: self.sensed.clone(),
            doorways: OnceLock::new(),
            geometry: self.geometry.clone(),
            free: self.free.clone(),
            labeling: self.labeling.clone(),
            zone_dynamics_by_set: self.zone_dynamics_by_set.clone(),
            risk_model: RiskModel::with_wall_hazard(Uncertainty::default(), None),
        }
    }

    /// A sensed point blocks the cells whose centres are nearer than this distance, in metres.
    pub fn sensed_inflation_radius(&self) -> f64 {
        // At less than half a cell's diagonal, a row of points would leave gaps in the row of cells that it crosses.
        (self.spec.robot_radius + SENSED_MARGIN_M).max(0.75 * self.geometry.resolution)
    }

    fn cells_blocked_by(&self, point: Point) -> impl Iterator<Item = Cell> {
        let radius = self.sensed_inflation_radius();
        let near = self
            .geometry
            .locate(point)
            .around((radius / self.geometry.resolution).ceil() as i32);
        near.filter(move |&cell| {
            self.geometry.index(cell).is_some() && (self.geometry.centre(cell) - point).norm() < radius
        })
    }

    pub fn sensed_points(&self) -> &Arc<[Point]> {
        &self.sensed
    }

    /// The distance from `point` to the nearest obstacle of the map, or `limit` if that is less.
    pub fn map_clearance(&self, point: Point, limit: f64) -> f64 {
        self.map.clearance(point, limit, self.spec.obstacle_test(&self.map))
    }

    pub fn spec(&self) -> &Arc<WorldSpec> {
        &self.spec
    }

    pub fn map(&self) -> &Arc<OccupancyMap> {
        &self.map
    }

    pub fn geometry(&self) -> &GridGeometry {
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
        self.labeling.sets().iter().map(|set| set.free_count).sum()
    }

    /// The labels of `cell`. Blocked cells have labels too, and cells off the map have none.
    pub fn label_set(&self, cell: Cell) -> LabelSetId {
        self.geometry
            .index(cell)
            .map_or(NO_LABELS, |index| self.labeling.cells()[index])
    }

    /// The names of the regions that contain `cell`.
    pub fn labels(&self, cell: Cell) -> impl Iterator<Item = &str> + Clone {
        let set = &self.labeling.sets()[usize::from(self.label_set(cell))];
        set.regions
            .iter()
            .map(|&region| self.spec.regions[region].name.as_str())
    }

    /// The slip, risk and speed of the moves that leave `cell`.
    pub fn zone_dynamics(&self, cell: Cell) -> &ZoneDynamics {
        // Most worlds have no zones, and then the cell's labels need not be looked up.
        let set = if self.has_zones() {
            self.label_set(cell)
        } else {
            NO_LABELS
        };
        &self.zone_dynamics_by_set[usize::from(set)]
    }

    /// The zone dynamics, indexed by label set.
    pub fn zone_dynamics_by_set(&self) -> &[ZoneDynamics] {
        &self.zone_dynamics_by_set
    }

    pub fn has_zones(&self) -> bool {
        !self.spec.zones.is_empty()
    }

    pub fn has_one_way_zones(&self) -> bool {
        self.spec.zones.iter().any(|zone| zone.direction.is_some())
    }

    /// The cells of each of the spec's doors.
    pub fn doorways(&self) -> &[Doorway] {
        self.doorways
            .get_or_init(|| Doorway::of_doors(&self.spec.doors, &self.spec.regions, self.labeled_grid()))
    }

    /// The index of a door that `cell` belongs to.
    pub fn door_at(&self, cell: Cell) -> Option<usize> {
        let mut labels = self.labels(cell).take_while(|_| !self.spec.doors.is_empty());
        labels.find_map(|label| self.spec.doors.iter().position(|door| door.region == label))
    }

    /// This world with the cells of these `doors` blocked, except for the robot's own.
    pub fn with_doors_shut(self: &Arc<Self>, doors: impl Iterator<Item = usize>, robot: Cell) -> Arc<Self> {
        let cells = doors.flat_map(|door| &self.doorways()[door].cells).copied();
        let mut cells = cells.filter(|&cell| cell != robot).peekable();
        match cells.peek() {
            Some(_) => Arc::new(self.without_cells(cells)),
            None => self.clone(),
        }
    }

    /// Whether zones or the localisation error make a move's probabilities depend on the cell that it leaves.
    pub fn has_varying_dynamics(&self) -> bool {
        self.has_zones() || self.uncertainty().pose_sigma > 0.0
    }

    pub fn uncertainty(&self) -> Uncertainty {
        self.risk_model.uncertainty
    }

    /// The hazard of the map's obstacles, if they have one.
    pub fn wall_hazard(&self) -> Option<&Arc<HazardMap>> {
        self.risk_model.wall_hazard.as_ref()
    }

    fn labeled_grid(&self) -> LabeledGrid<'_> {
        LabeledGrid {
            geometry: &self.geometry,
            free: &self.free,
            labeling: &self.labeling,
        }
    }

    /// The survival model for one state of a task, in which entering each label set has the given `label_effect`.
    pub fn survival_model(&self, label_effect: impl Fn(LabelSetId) -> LabelEffect) -> SurvivalModel {
        self.risk_model.survival_model(self.labeled_grid(), label_effect)
    }

    /// The goal made of the cells for which `contains` is true. `None` if there is no localisation error, since a goal
    /// cannot then be missed.
    pub fn goal_region<F: Fn(Cell) -> bool>(&self, contains: F) -> Option<GoalRegion<'_, F>> {
        (self.uncertainty().pose_sigma > 0.0).then(|| self.risk_model.goal_region(self.labeled_grid(), contains))
    }

    /// Where a robot in `cell` is after going one step along `heading`; `None` if that is a fatal collision.
    pub fn successor(&self, cell: Cell, heading: Option<Move>) -> Option<Cell> {
        let Some(heading) = heading else {
            return Some(cell);
        };
        let to = cell + heading;
        // The map's edge is no obstacle: a step over it goes nowhere, like one against a one-way zone.
        if self.geometry.index(to).is_none() || self.zone_dynamics(cell).bars(heading) {
            return Some(cell);
        }
        // A diagonal step may not cut a corner, so the two cells beside it must be free too.
        let same_column = Cell { x: cell.x, y: to.y };
        let same_row = Cell { x: to.x, y: cell.y };
        if self.is_free(to) && self.is_free(same_column) && self.is_free(same_row) {
            return Some(to);
        }
        match self.spec.obstacles {
            CollisionModel::Blocking => Some(cell),
            CollisionModel::Fatal => None,
        }
    }

    /// Each successor of `cell` under `command`, with its probability; the intended one is first. A zone's risk and the
    /// localisation error are not counted.
    pub fn outcomes(&self, cell: Cell, command: Move) -> impl Iterator<Item = (Option<Cell>, f64)> {
        self.zone_dynamics(cell)
            .motion
            .outcomes(command)
            .map(move |(heading, probability)| (self.successor(cell, heading), probability))
    }
}
