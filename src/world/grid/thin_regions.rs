//! The extra cells that a thin part of a region labels, besides those whose centres the region contains.
//!
//! A move is *cut* if it joins two centres outside the region and crosses the region's boundary. If the move only clips
//! a corner, the robot could as well detour by a third cell beside the two, and nothing is added. Any other cut move
//! passes through the region, so the one of its cells that is nearer to the crossing is labelled. Then no move crosses
//! the region without the automaton reading its label.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::geometry::{Cell, GridGeometry, Point};
use crate::world::motion::Move;

/// An edge that ends this near to a move's line cuts the line, whatever the rounding.
const CUT_TOLERANCE_CELLS: f64 = 1e-9;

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

/// The points at which the boundary crosses one link, each as a share of the link's length from its first cell. Only
/// their mean, `sum / count`, is needed.
#[derive(Default)]
struct Crossings {
    sum: f64,
    count: f64,
}

/// One region's boundary, and the links of a grid that it cuts.
pub struct RegionBoundary<'a, F> {
    grid: &'a GridGeometry,
    free: &'a [bool],
    /// Whether the region contains a cell's centre.
    contains_centre: F,
    cuts: BTreeMap<CellLink, Crossings>,
    /// The cells with a vertex of the boundary in them, and no centre of the region in or beside them.
    isolated_vertices: Vec<Cell>,
}

impl<'a, F: Fn(Cell) -> bool> RegionBoundary<'a, F> {
    pub fn new(grid: &'a GridGeometry, free: &'a [bool], contains_centre: F) -> Self {
        Self {
            grid,
            free,
            contains_centre,
            cuts: BTreeMap::new(),
            isolated_vertices: Vec::new(),
        }
    }

    fn is_outside(&self, cell: Cell) -> bool {
        self.grid.index(cell).is_some() && !(self.contains_centre)(cell)
    }

    fn is_free(&self, cell: Cell) -> bool {
        self.grid.index(cell).is_some_and(|index| self.free[index])
    }

    /// Adds a straight edge of the boundary, in metres.
    pub fn add_edge(&mut self, from: Point, to: Point) {
        if let Some(cell) = self.grid.cell_at(from)
            && !cell.around(1).any(&self.contains_centre)
        {
            self.isolated_vertices.push(cell);
        }
        // In these coordinates the centres are the whole numbers.
        let [from, to] = [from, to].map(|point| self.grid.to_grid(point).map(|coordinate| coordinate - 0.5));
        for &heading in &Move::ALL[..Move::ALL.len() / 2] {
            self.cut_lines(from, to, heading);
        }
    }

    /// Records where an edge crosses the lines of links that run along `heading`.
    fn cut_lines(&mut self, from: Point, to: Point, heading: Move) {
        let (dx, dy) = heading.offset();
        // `line_of` is constant along each line of links, and its value there is a whole number.
        let line_of = |point: Point| f64::from(dx) * point.y - f64::from(dy) * point.x;
        let start = line_of(from);
        let end = line_of(to);
        if start == end {
            return;
        }
        let max_steps = (self.grid.width + self.grid.height) as f64;
        let first = (start.min(end) - CUT_TOLERANCE_CELLS).ceil().max(-max_steps) as i32;
        let last = (start.max(end) + CUT_TOLERANCE_CELLS).floor().min(max_steps) as i32;
        for line in first..=last {
            let crossing = from + (to - from) * ((f64::from(line) - start) / (end - start)).clamp(0.0, 1.0);
            // The crossing's position along the line, in steps from where the line meets an axis.
            let (origin, steps) = if dx == 0 {
                (Cell { x: -line, y: 0 }, crossing.y)
            } else {
                (Cell { x: 0, y: line * dx }, crossing.x * f64::from(dx))
            };
            if steps.abs() > max_steps {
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

    /// Whether a robot could go from one end of `link` to the other by a third cell, without crossing the boundary.
    fn has_detour(&self, link: CellLink) -> bool {
        let CellLink { from, to, .. } = link;
        // A blocked third cell rules out the detour. That does not matter if `link` is impassable too: a diagonal past
        // the blocked cell, or a link with a blocked end.
        let must_be_free = !link.is_diagonal && self.is_free(from) && self.is_free(to);
        let is_detour = |via: Cell| {
            let is_open = self.is_outside(via) && (self.is_free(via) || !must_be_free);
            via != from && via != to && is_open && self.is_uncut(from, via) && self.is_uncut(via, to)
        };
        from.around(1).filter(|&via| are_neighbours(via, to)).any(is_detour)
    }

    /// The free cells outside the region that one move from `cell` reaches without crossing the boundary.
    fn steps_from(&self, cell: Cell) -> impl Iterator<Item = Cell> {
        let is_step = move |&via: &Cell| self.is_outside(via) && self.is_free(via) && self.is_uncut(cell, via);
        cell.around(1).filter(is_step)
    }

    /// Whether `link` only clips the corner of a thick part. Such a corner may cut every detour by one cell, and still
    /// leave a detour by two. It takes three cells where the corner lies on the crossing of two diagonals, as a corner
    /// with round coordinates does.
    fn clips_thick_corner(&self, link: CellLink) -> bool {
        let CellLink { from, to, .. } = link;
        if !from.around(1).any(&self.contains_centre) || !to.around(1).any(&self.contains_centre) {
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
            if !is_closed && !self.has_detour(link) && !self.clips_thick_corner(link) {
                let is_nearer_first = crossings.sum < crossings.count / 2.0;
                cells.insert(if is_nearer_first { link.from } else { link.to });
            }
        }
        cells
    }

    /// Adds to `cells` each vertex's cell that would otherwise have no labelled cell beside it. Such a vertex is the
    /// tip of a thin part, or belongs to a tiny separate one.
    pub fn add_isolated_vertices(&self, cells: &mut FxHashSet<Cell>) {
        for &vertex in &self.isolated_vertices {
            if !vertex.around(1).any(|near| cells.contains(&near)) {
                cells.insert(vertex);
            }
        }
    }
}
