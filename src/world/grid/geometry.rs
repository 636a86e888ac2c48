//! Points, poses and cells, and the conversion between metres and cells.

use std::ops::Add;

use crate::world::motion::Move;

/// A position in metres, in the map frame.
pub type Point = nalgebra::Point2<f64>;
/// A position and a heading in the map frame.
pub type Pose = nalgebra::Isometry2<f64>;

/// Added to a grid coordinate before it is rounded down, since 0.3 / 0.1 falls just short of 3.
const ROUNDING_TOLERANCE_CELLS: f64 = 1e-9;
/// The greatest column or row that a point is given. Stepping on from it cannot overflow an `i32`.
const MAX_COORDINATE_CELLS: f64 = 1e9;
/// A column or row that no grid has.
const OFF_MAP_COORDINATE: i32 = -1;
/// The most segments that [`points_along`] cuts a line into, which bounds the work for a line of any length.
const MAX_SEGMENTS: f64 = 4096.0;

/// Points from `from` to `to`, both included, evenly spread and at most `spacing` apart. A line that would take more
/// than [`MAX_SEGMENTS`] segments gets longer ones.
pub fn points_along(from: Point, to: Point, spacing: f64) -> impl Iterator<Item = Point> {
    let line = to - from;
    let segments = (line.norm() / spacing).ceil().clamp(1.0, MAX_SEGMENTS);
    (0..=segments as u32).map(move |index| from + line * (f64::from(index) / segments))
}

/// The key of `point` in a spatial hash whose buckets are squares of the given side.
pub fn bucket_of(point: Point, side: f64) -> [i32; 2] {
    [(point.x / side).floor() as i32, (point.y / side).floor() as i32]
}

/// A bucket of [`bucket_of`], and the eight around it.
pub fn buckets_around([x, y]: [i32; 2]) -> impl Iterator<Item = [i32; 2]> {
    (-1..=1).flat_map(move |dy| (-1..=1).map(move |dx| [x.saturating_add(dx), y.saturating_add(dy)]))
}

/// A square of a grid, counted from its bottom left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Cell {
    pub x: i32,
    pub y: i32,
}

impl Cell {
    /// The cells at most `radius` columns and rows away, this one included.
    pub fn around(self, radius: i32) -> impl Iterator<Item = Self> {
        (-radius..=radius).flat_map(move |dy| {
            (-radius..=radius).map(move |dx| Self {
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

/// The dimensions and the pose of a grid of pixels or cells.
#[derive(Clone, Debug, PartialEq)]
pub struct GridGeometry {
    pub width: usize,
    pub height: usize,
    /// The side of a square, in metres.
    pub resolution: f64,
    /// The grid's bottom left corner, and the direction of its rows.
    pub origin: Pose,
}

impl GridGeometry {
    /// `point` in units of cells, along the grid's axes.
    pub fn to_grid(&self, point: Point) -> Point {
        self.origin.inverse_transform_point(&point) / self.resolution
    }

    /// The point `x` columns and `y` rows from the bottom left corner.
    pub fn to_metres(&self, x: f64, y: f64) -> Point {
        self.origin * Point::new(x * self.resolution, y * self.resolution)
    }

    /// The cell that would contain `point` if the grid had no edge.
    pub fn locate(&self, point: Point) -> Cell {
        let grid = self.to_grid(point);
        Cell {
            x: floor_to_cell(grid.x),
            y: floor_to_cell(grid.y),
        }
    }

    /// The cell that contains `point`, unless the point is off the map.
    pub fn cell_at(&self, point: Point) -> Option<Cell> {
        let cell = self.locate(point);
        self.index(cell).is_some().then_some(cell)
    }

    pub fn centre(&self, cell: Cell) -> Point {
        self.to_metres(f64::from(cell.x) + 0.5, f64::from(cell.y) + 0.5)
    }

    /// The row-major index of `cell`, unless the cell is off the map.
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

    /// The smallest grid of the same resolution that covers this one and is aligned with the map frame's axes.
    pub fn axis_aligned(&self) -> Self {
        if self.origin.rotation.angle() == 0.0 {
            return self.clone();
        }
        let corners = self.corners();
        let low = corners.iter().fold(corners[0], |low, corner| low.inf(corner));
        let high = corners.iter().fold(corners[0], |high, corner| high.sup(corner));
        let cells = (high - low).map(|side| (side / self.resolution).ceil());
        Self {
            width: cells.x as usize,
            height: cells.y as usize,
            resolution: self.resolution,
            origin: Pose::translation(low.x, low.y),
        }
    }

    pub fn cell_count(&self) -> usize {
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

    /// The cells of the bounding box of `points`, clipped to the map.
    pub fn cells_spanning(&self, points: &[Point]) -> impl Iterator<Item = Cell> + use<> {
        // The box starts with `low` above `high`, so that it stays empty if there are no points.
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

/// The column or row that contains a grid coordinate.
fn floor_to_cell(coordinate: f64) -> i32 {
    // The cast would make NaN 0, which is on the map.
    if coordinate.is_nan() {
        return OFF_MAP_COORDINATE;
    }
    (coordinate + ROUNDING_TOLERANCE_CELLS)
        .floor()
        .clamp(-MAX_COORDINATE_CELLS, MAX_COORDINATE_CELLS) as i32
}

/// How a map's pixels are pooled into cells. The last column and row of cells may overhang the map.
#[derive(Debug)]
pub struct Pooling {
    /// How many pixels make the side of a cell.
    pub scale: usize,
    pub cells: GridGeometry,
}
