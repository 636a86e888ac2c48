//! Metres to cells and back.

use std::ops::Add;

use super::motion::Move;

/// A position in metres, in the map frame.
pub type Point = nalgebra::Point2<f64>;
/// A position and a heading in the map frame.
pub type Pose = nalgebra::Isometry2<f64>;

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
pub struct Geometry {
    pub width: usize,
    pub height: usize,
    /// The side of a square, in metres.
    pub size: f64,
    /// The grid's bottom left corner, and the direction of its rows.
    pub origin: Pose,
}

impl Geometry {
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
        // 0.3 / 0.1 falls just short of 3; the bound leaves room to step without overflow.
        let whole = |value: f64| {
            if value.is_nan() {
                -1
            } else {
                (value + 1e-9).floor().clamp(-1e9, 1e9) as i32
            }
        };
        let grid = self.to_grid(point);
        Cell {
            x: whole(grid.x),
            y: whole(grid.y),
        }
    }

    /// The cell that holds `point`, unless that is off the map.
    pub fn cell_at(&self, point: Point) -> Option<Cell> {
        Some(self.locate(point)).filter(|&cell| self.index(cell).is_some())
    }

    pub fn centre(&self, cell: Cell) -> Point {
        self.to_metres(f64::from(cell.x) + 0.5, f64::from(cell.y) + 0.5)
    }

    /// The place of `cell` in row-by-row order, unless it is off the map.
    pub fn index(&self, cell: Cell) -> Option<usize> {
        let (x, y) = (cell.x as usize, cell.y as usize);
        (x < self.width && y < self.height).then(|| y * self.width + x)
    }

    /// [`Geometry::index`] of a cell that is known to be on the map.
    pub fn offset(&self, cell: Cell) -> usize {
        cell.y as usize * self.width + cell.x as usize
    }

    /// The inverse of [`Geometry::index`].
    pub fn cell(&self, index: usize) -> Cell {
        Cell {
            x: (index % self.width) as i32,
            y: (index / self.width) as i32,
        }
    }

    pub fn area(&self) -> usize {
        self.width * self.height
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell> + use<> {
        let width = self.width as i32;
        (0..self.height as i32).flat_map(move |y| (0..width).map(move |x| Cell { x, y }))
    }

    pub fn corners(&self) -> [Point; 4] {
        let (width, height) = (self.width as f64, self.height as f64);
        [(0.0, 0.0), (width, 0.0), (width, height), (0.0, height)].map(|(x, y)| self.to_metres(x, y))
    }

    /// The cells of the smallest block that holds all of `points`, as far as they are on the map.
    pub fn cells_spanning(&self, points: &[Point]) -> impl Iterator<Item = Cell> + use<> {
        let (mut low, mut high) = (
            Cell {
                x: i32::MAX,
                y: i32::MAX,
            },
            Cell { x: -1, y: -1 },
        );
        for Cell { x, y } in points.iter().map(|&point| self.locate(point)) {
            (low.x, low.y, high.x, high.y) = (low.x.min(x), low.y.min(y), high.x.max(x), high.y.max(y));
        }
        let columns = low.x.max(0)..=high.x.min(self.width as i32 - 1);
        (low.y.max(0)..=high.y.min(self.height as i32 - 1))
            .flat_map(move |y| columns.clone().map(move |x| Cell { x, y }))
    }
}
