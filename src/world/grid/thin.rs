//! The cells that a thin part of a region needs, beyond those whose centres it holds.
//!
//! A move is *cut* if it goes between two centres outside the region and crosses the region's rim. Where it only
//! clips a corner, the robot could as well go by a third cell beside the two, and nothing is added. Any other cut
//! move passes through the region, so the nearer of its cells is labelled. Then no move crosses the region unread.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::geometry::{Cell, GridGeometry, Point};
use crate::world::motion::Move;

/// A rim that ends within this many cells of a move's line cuts it, whatever the rounding.
const SLACK: f64 = 1e-9;

/// The line between the centres of two neighbouring cells.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct CellLink {
    /// The straight links sort first, since labelling those closes most of the diagonal ones.
    is_diagonal: bool,
    from: Cell,
    to: Cell,
}

impl CellLink {
    fn between(one: Cell, other: Cell) -> Self {
        Self {
            is_diagonal: one.x != other.x && one.y != other.y,
            from: one.min(other),
            to: one.max(other),
        }
    }
}

fn are_neighbours(one: Cell, other: Cell) -> bool {
    (one.x - other.x).abs() <= 1 && (one.y - other.y).abs() <= 1
}

/// The crossings of one link, each as a share of the way from its first cell.
#[derive(Default)]
struct Crossings {
    sum: f64,
    count: f64,
}

/// One region's rim on a grid.
pub struct RegionBoundary<'a, F> {
    grid: &'a GridGeometry,
    free: &'a [bool],
    /// Whether the region holds a cell's centre.
    holds: F,
    cuts: BTreeMap<CellLink, Crossings>,
    /// The cells in which a side of the rim begins, with no held cell beside them.
    tips: Vec<Cell>,
}

impl<'a, F: Fn(Cell) -> bool> RegionBoundary<'a, F> {
    pub fn new(grid: &'a GridGeometry, free: &'a [bool], holds: F) -> Self {
        Self {
            grid,
            free,
            holds,
            cuts: BTreeMap::new(),
            tips: Vec::new(),
        }
    }

    fn is_outside(&self, cell: Cell) -> bool {
        self.grid.index(cell).is_some() && !(self.holds)(cell)
    }

    fn is_free(&self, cell: Cell) -> bool {
        self.grid.index(cell).is_some_and(|index| self.free[index])
    }

    /// Takes in a straight side of the rim, in metres.
    pub fn add_side(&mut self, from: Point, to: Point) {
        if let Some(cell) = self.grid.cell_at(from)
            && !cell.around(1).any(&self.holds)
        {
            self.tips.push(cell);
        }
        // In these coordinates the centres are the whole numbers.
        let [from, to] = [from, to].map(|point| self.grid.to_grid(point).map(|coordinate| coordinate - 0.5));
        for &heading in &Move::ALL[..Move::ALL.len() / 2] {
            self.cut_lines(from, to, heading);
        }
    }

    /// Notes where a side crosses the lines of links that run along `heading`.
    fn cut_lines(&mut self, from: Point, to: Point, heading: Move) {
        let (dx, dy) = heading.offset();
        // Each line is where this has one whole value.
        let line_of = |point: Point| f64::from(dx) * point.y - f64::from(dy) * point.x;
        let start = line_of(from);
        let end = line_of(to);
        if start == end {
            return;
        }
        let farthest = (self.grid.width + self.grid.height) as f64;
        let first = (start.min(end) - SLACK).ceil().max(-farthest) as i32;
        let last = (start.max(end) + SLACK).floor().min(farthest) as i32;
        for line in first..=last {
            let crossing = from + (to - from) * ((f64::from(line) - start) / (end - start)).clamp(0.0, 1.0);
            // How many steps along the line that is, from where the line meets an axis.
            let (origin, steps) = if dx == 0 {
                (Cell { x: -line, y: 0 }, crossing.y)
            } else {
                (Cell { x: 0, y: line * dx }, crossing.x * f64::from(dx))
            };
            if steps.abs() > farthest {
                continue;
            }
            let behind = Cell {
                x: origin.x + dx * steps.floor() as i32,
                y: origin.y + dy * steps.floor() as i32,
            };
            if self.is_outside(behind) && self.is_outside(behind + heading) {
                let link = CellLink::between(behind, behind + heading);
                let share = steps - steps.floor();
                let crossings = self.cuts.entry(link).or_default();
                crossings.sum += if link.from == behind { share } else { 1.0 - share };
                crossings.count += 1.0;
            }
        }
    }

    fn is_uncut(&self, one: Cell, other: Cell) -> bool {
        !self.cuts.contains_key(&CellLink::between(one, other))
    }

    /// Whether a robot could go from one end of `link` to the other by one more cell, without crossing the rim.
    fn has_way_round(&self, link: CellLink) -> bool {
        let CellLink { from, to, .. } = link;
        // A wall may end the way round. But it also bars a diagonal move past it, and a link that nobody can take.
        let must_be_free = !link.is_diagonal && self.is_free(from) && self.is_free(to);
        let is_way = |by: Cell| {
            let is_open = self.is_outside(by) && (self.is_free(by) || !must_be_free);
            by != from && by != to && is_open && self.is_uncut(from, by) && self.is_uncut(by, to)
        };
        from.around(1).filter(|&by| are_neighbours(by, to)).any(is_way)
    }

    /// The free cells outside the region that one move from `cell` reaches without crossing the rim.
    fn steps_from(&self, cell: Cell) -> impl Iterator<Item = Cell> {
        let is_step = move |&by: &Cell| self.is_outside(by) && self.is_free(by) && self.is_uncut(cell, by);
        cell.around(1).filter(is_step)
    }

    /// The corner of a thick part may cut the moves by a third cell as well, and still leave a way by two. It takes three
    /// where the corner lies on the crossing of two diagonals, as one with round coordinates does.
    fn clips_thick_corner(&self, link: CellLink) -> bool {
        let CellLink { from, to, .. } = link;
        if !from.around(1).any(&self.holds) || !to.around(1).any(&self.holds) {
            return false;
        }
        let is_next_to_end = |cell: Cell| {
            self.steps_from(to)
                .any(|last| are_neighbours(cell, last) && self.is_uncut(cell, last))
        };
        self.steps_from(from)
            .flat_map(|first| self.steps_from(first))
            .any(is_next_to_end)
    }

    /// The cells to add for the moves that pass through the region.
    pub fn crossed_cells(&self) -> FxHashSet<Cell> {
        let mut cells = FxHashSet::default();
        for (&link, crossings) in &self.cuts {
            let is_closed = cells.contains(&link.from) || cells.contains(&link.to);
            if !is_closed && !self.has_way_round(link) && !self.clips_thick_corner(link) {
                let is_nearer_first = crossings.sum < crossings.count / 2.0;
                cells.insert(if is_nearer_first { link.from } else { link.to });
            }
        }
        cells
    }

    /// Adds to `cells` the tips and specks that would otherwise have no labelled cell beside them.
    pub fn add_tips(&self, cells: &mut FxHashSet<Cell>) {
        for &tip in &self.tips {
            if !tip.around(1).any(|near| cells.contains(&near)) {
                cells.insert(tip);
            }
        }
    }
}
