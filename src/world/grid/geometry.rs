//! Metres to cells and back.

use std::ops::Add;

use crate::world::motion::Move;

/// A position in metres, in the map frame.
pub type Point = nalgebra::Point2<f64>;
/// A position and a heading in the map frame.
pub type Pose = nalgebra::Isometry2<f64>;

/// Added to a grid coordinate before it is rounded down, since 0.3 / 0.1 falls just short of 3.
const ROUNDING_SLACK: f64 = 1e-9;
/// The farthest column or row that a point is placed in. It leaves room to step without overflow.
const FARTHEST_CELL: f64 = 1e9;
/// A column or row that no grid has.
const OFF_EVERY_MAP: i32 = -1;
/// The most pieces that [`along`] cuts a line into, which bounds the work for a line of any length.
const MAX_PIECES: f64 = 4096.0;

/// Points from `from` to `to`, both included, evenly spread and at most `spacing` apart. A line that would take
/// more than [`MAX_PIECES`] pieces gets longer ones.
pub fn along(from: Point, to: Point, spacing: f64) -> impl Iterator<Item = Point> {
    let line = to - from;
    let pieces = (line.norm() / spacing).ceil().clamp(1.0, MAX_PIECES);
    (0..=pieces as u32).map(move |index| from + line * (f64::from(index) / pieces))
}

/// The square of the given side that holds `point`, on a lattice with no edge. It keys a sparse set of points.
pub fn square_of(point: Point, side: f64) -> [i32; 2] {
    [(point.x / side).floor() as i32, (point.y / side).floor() as i32]
}

/// A square of [`square_of`], and the eight around it.
pub fn squares_around([x, y]: [i32; 2]) -> impl Iterator<Item = [i32; 2]> {
    (-1..=1).flat_map(move |dy| (-1..=1).map(move |dx| [x.saturating_add(dx), y.saturating_add(dy)]))
}

/// A square of a grid, counted from its bottom left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Cell {
    pub x: i32,
    pub y: i32,
}

impl Cell {
    /// The cells at most `reach` columns and rows away, this one included.
    pub fn around(self, reach: i32) -> impl Iterator<Item = Self> {
        (-reach..=reach).flat_map(move |dy| {
            (-reach..=reach).map(move |dx| Self {
                x: self.x + dx,
                y: self.y + dy,
            })
        })
    }
}

impl Add<Move> for Cell {
    type Output = Self;

    fn add(self, heading: Move) -> Self {
        let (dx, dy) = heading.offset();
        Self {
            x: self.x + dx,
            y: self.y + dy,
        }
    }
}

/// Where a grid of squares lies.
#[derive(Clone, Debug, PartialEq)]
pub struct GridGeometry {
    pub width: usize,
    pub height: usize,
    /// The side of a square, in metres.
    pub size: f64,
    /// The grid's bottom left corner, and the direction of its rows.
    pub origin: Pose,
}

impl GridGeometry {
    /// `point` in units of cells, along the grid's axes.
    pub fn to_grid(&self, point: Point) -> Point {
        self.origin.inverse_transform_point(&point) / self.size
    }

    /// The point `x` columns and `y` rows from the bottom left corner.
    pub fn to_metres(&self, x: f64, y: f64) -> Point {
        self.origin * Point::new(x * self.size, y * self.size)
    }

    /// The cell that would hold `point` if the grid had no edge.
    pub fn locate(&self, point: Point) -> Cell {
        let grid = self.to_grid(point);
        Cell {
            x: whole_cells(grid.x),
            y: whole_cells(grid.y),
        }
    }

    /// The cell that holds `point`, unless that is off the map.
    pub fn cell_at(&self, point: Point) -> Option<Cell> {
        let cell = self.locate(point);
        self.index(cell).is_some().then_some(cell)
    }

    pub fn centre(&self, cell: Cell) -> Point {
        self.to_metres(f64::from(cell.x) + 0.5, f64::from(cell.y) + 0.5)
    }

    /// The place of `cell` in row-by-row order, unless it is off the map.
    pub fn index(&self, cell: Cell) -> Option<usize> {
        // A negative coordinate wraps to a huge one, so one comparison tests both edges.
        let x = cell.x as usize;
        let y = cell.y as usize;
        (x < self.width && y < self.height).then(|| y * self.width + x)
    }

    /// [`GridGeometry::index`] of a cell that is known to be on the map.
    pub fn offset(&self, cell: Cell) -> usize {
        debug_assert!(self.index(cell).is_some(), "{cell:?} is off the map");
        cell.y as usize * self.width + cell.x as usize
    }

    /// The inverse of [`GridGeometry::index`].
    pub fn cell(&self, index: usize) -> Cell {
        Cell {
            x: (index % self.width) as i32,
            y: (index / self.width) as i32,
        }
    }

    /// The grid of such cells that covers this one, along the axes of the map frame.
    pub fn upright(&self) -> Self {
        if self.origin.rotation.angle() == 0.0 {
            return self.clone();
        }
        let corners = self.corners();
        let low = corners.iter().fold(corners[0], |low, corner| low.inf(corner));
        let high = corners.iter().fold(corners[0], |high, corner| high.sup(corner));
        let cells = (high - low).map(|side| (side / self.size).ceil());
        Self {
            width: cells.x as usize,
            height: cells.y as usize,
            size: self.size,
            origin: Pose::translation(low.x, low.y),
        }
    }

    /// How many cells there are.
    pub fn area(&self) -> usize {
        self.width * self.height
    }

    /// Every cell, row by row from the bottom.
    pub fn cells(&self) -> impl Iterator<Item = Cell> + use<> {
        let width = self.width as i32;
        (0..self.height as i32).flat_map(move |y| (0..width).map(move |x| Cell { x, y }))
    }

    /// The grid's corners in metres, anticlockwise from its origin.
    pub fn corners(&self) -> [Point; 4] {
        let width = self.width as f64;
        let height = self.height as f64;
        [
            self.to_metres(0.0, 0.0),
            self.to_metres(width, 0.0),
            self.to_metres(width, height),
            self.to_metres(0.0, height),
        ]
    }

    /// The cells of the smallest block that holds all of `points`, as far as they are on the map.
    pub fn cells_spanning(&self, points: &[Point]) -> impl Iterator<Item = Cell> + use<> {
        // The block starts inside out, so that it stays empty if there are no points.
        let mut low = Cell {
            x: i32::MAX,
            y: i32::MAX,
        };
        let mut high = Cell {
            x: i32::MIN,
            y: i32::MIN,
        };
        for &point in points {
            let cell = self.locate(point);
            low.x = low.x.min(cell.x);
            low.y = low.y.min(cell.y);
            high.x = high.x.max(cell.x);
            high.y = high.y.max(cell.y);
        }
        let columns = low.x.max(0)..=high.x.min(self.width as i32 - 1);
        let rows = low.y.max(0)..=high.y.min(self.height as i32 - 1);
        rows.flat_map(move |y| columns.clone().map(move |x| Cell { x, y }))
    }
}

/// The column or row that holds a grid coordinate.
fn whole_cells(coordinate: f64) -> i32 {
    // The cast would make NaN 0, which is on the map.
    if coordinate.is_nan() {
        return OFF_EVERY_MAP;
    }
    (coordinate + ROUNDING_SLACK)
        .floor()
        .clamp(-FARTHEST_CELL, FARTHEST_CELL) as i32
}

/// How a map's pixels are pooled into cells. The last column and row of cells may overhang the map.
#[derive(Debug)]
pub struct Pooling {
    /// How many pixels make the side of a cell.
    pub scale: usize,
    pub cells: GridGeometry,
}
