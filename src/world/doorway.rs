//! A door's cells on the grid, and the cells from which it is seen.

use rustc_hash::FxHashSet;

use super::door::Door;
use super::grid::geometry::{Cell, Point};
use super::region::Region;
use super::risk::risk_model::LabeledGrid;

/// A door on the grid. Its `cells` and `sides` are free ones.
#[derive(Clone, Debug, Default)]
pub struct Doorway {
    pub cells: Vec<Cell>,
    /// The cells that touch the door, diagonally too, in their connected components.
    pub sides: Vec<Vec<Cell>>,
    /// That of the door's region, free or not. It is `None` for one that is off the map.
    pub centre: Option<Point>,
}

/// The 4-connected components of `cells`.
pub fn components(cells: &[Cell]) -> Vec<Vec<Cell>> {
    let mut left: FxHashSet<Cell> = cells.iter().copied().collect();
    let mut found = Vec::new();
    for first in cells {
        let mut component = Vec::from_iter(left.take(first));
        let mut explored = 0;
        while let Some(&cell) = component.get(explored) {
            let beside = cell.around(1).filter(|near| near.x == cell.x || near.y == cell.y);
            component.extend(beside.filter(|near| left.remove(near)));
            explored += 1;
        }
        found.extend((!component.is_empty()).then_some(component));
    }
    found
}

/// The one of `cells` that is nearest to their centroid.
pub fn middle_cell(cells: &[Cell]) -> Option<Cell> {
    let count = cells.len() as i64;
    let sum = |coordinate: fn(&Cell) -> i32| cells.iter().map(|cell| i64::from(coordinate(cell))).sum::<i64>();
    let (x, y) = (sum(|cell| cell.x), sum(|cell| cell.y));
    let distance = |cell: &Cell| (count * i64::from(cell.x) - x).abs() + (count * i64::from(cell.y) - y).abs();
    cells.iter().copied().min_by_key(distance)
}

impl Doorway {
    pub(super) fn of_doors(doors: &[Door], regions: &[Region], grid: LabeledGrid) -> Vec<Self> {
        let mut cells = vec![Vec::new(); doors.len()];
        let door_of = |&region: &usize| doors.iter().position(|door| door.region == regions[region].name);
        let sets = grid.labeling.sets().iter();
        let by_set: Vec<Vec<usize>> = sets
            .map(|set| set.regions.iter().filter_map(door_of).collect())
            .collect();
        for (index, &set) in grid
            .labeling
            .cells()
            .iter()
            .enumerate()
            .take_while(|_| !doors.is_empty())
        {
            for &door in &by_set[usize::from(set)] {
                cells[door].push(grid.geometry.cell(index));
            }
        }
        cells.into_iter().map(|cells| Self::new(cells, &grid)).collect()
    }

    fn new(mut cells: Vec<Cell>, grid: &LabeledGrid) -> Self {
        let is_free = |cell: &Cell| grid.geometry.index(*cell).is_some_and(|index| grid.free[index]);
        let centre = middle_cell(&cells).map(|cell| grid.geometry.centre(cell));
        cells.retain(is_free);
        let mut seen: FxHashSet<Cell> = cells.iter().copied().collect();
        let around = cells.iter().flat_map(|cell| cell.around(1)).filter(is_free);
        let touching: Vec<Cell> = around.filter(|&cell| seen.insert(cell)).collect();
        Self {
            sides: components(&touching),
            cells,
            centre,
        }
    }

    /// Whether a way leads through the door from one of its sides to another.
    pub fn has_passage(&self) -> bool {
        components(&self.cells).iter().any(|part| {
            let near: FxHashSet<Cell> = part.iter().flat_map(|cell| cell.around(1)).collect();
            let is_touched = |side: &&Vec<Cell>| side.iter().any(|cell| near.contains(cell));
            self.sides.iter().filter(is_touched).count() > 1
        })
    }

    pub fn is_touched_from(&self, cell: Cell) -> bool {
        self.sides.iter().flatten().chain(&self.cells).any(|&own| own == cell)
    }
}
