//! Named regions, and the cells they cover.

use std::sync::Arc;

use super::error::{Invalid, require};
use super::geometry::{Cell, Geometry, Point};
use super::occupancy::{MAX_COORDINATE, Occupancy};

pub const MAX_CORNERS: usize = 4096;

/// A centre on a region's boundary is inside it, whatever the rounding.
const SLACK: f64 = 1e-9;

#[derive(Clone, Debug, PartialEq)]
pub struct Region {
    pub name: String,
    pub shape: Shape,
}

/// An area in the map frame.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Circle(Point, f64),
    /// Filled by the even-odd rule.
    Polygon(Vec<Point>),
    /// The occupied pixels of a map.
    Mask(Arc<Occupancy>),
    /// The pixels of a text grid that hold one of some characters, by index, in order.
    Marks(Geometry, Vec<u32>),
}

fn check_points(points: &[Point]) -> Result<(), Invalid> {
    require!(
        points.iter().all(|point| point.coords.norm() <= MAX_COORDINATE),
        "coordinates must be finite, and within {MAX_COORDINATE:e} metres"
    );
    Ok(())
}

impl Shape {
    pub fn rect(a: Point, b: Point) -> Result<Self, Invalid> {
        Self::polygon(vec![a, Point::new(b.x, a.y), b, Point::new(a.x, b.y)])
    }

    pub fn circle(centre: Point, radius: f64) -> Result<Self, Invalid> {
        check_points(&[centre])?;
        require!(
            (0.0..=MAX_COORDINATE).contains(&radius),
            "a circle's radius must be 0 or more and finite, not {radius}"
        );
        Ok(Self::Circle(centre, radius))
    }

    pub fn polygon(corners: Vec<Point>) -> Result<Self, Invalid> {
        let count = corners.len();
        require!(
            (3..=MAX_CORNERS).contains(&count),
            "a polygon needs from 3 to {MAX_CORNERS} corners, not {count}"
        );
        check_points(&corners)?;
        Ok(Self::Polygon(corners))
    }

    /// Visits the cells whose centres are in the shape or, if it is too small to hold one, the cells it lies in.
    /// A cell may be visited twice.
    pub fn cover(&self, grid: &Geometry, mut visit: impl FnMut(Cell)) {
        let mut any = false;
        let mut inside = |cell| {
            any = true;
            visit(cell);
        };
        match self {
            Self::Circle(centre, radius) => {
                let square = [(-1.0, -1.0), (-1.0, 1.0), (1.0, -1.0), (1.0, 1.0)];
                let near = grid.cells_spanning(&square.map(|(x, y)| centre + nalgebra::Vector2::new(x, y) * *radius));
                near.filter(|&cell| (grid.centre(cell) - centre).norm() <= radius + SLACK)
                    .for_each(inside);
            }
            Self::Polygon(corners) => fill_polygon(corners, grid, inside),
            Self::Mask(mask) => {
                let marked = |cell| mask.value(mask.geometry().locate(grid.centre(cell))) >= mask.default_threshold();
                grid.cells_spanning(&mask.geometry().corners())
                    .filter(|&cell| marked(cell))
                    .for_each(inside);
            }
            Self::Marks(pixels, marks) => {
                for pixel in marks.iter().map(|&index| pixels.cell(index as usize)) {
                    let (x, y) = (f64::from(pixel.x), f64::from(pixel.y));
                    let corners = [(0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1.0, 1.0)]
                        .map(|(dx, dy)| pixels.to_metres(x + dx, y + dy));
                    grid.cells_spanning(&corners)
                        .filter(|&cell| pixels.locate(grid.centre(cell)) == pixel)
                        .for_each(&mut inside);
                }
            }
        }
        if !any {
            self.middles(&mut |point| grid.cell_at(point).into_iter().for_each(&mut visit));
        }
    }

    /// Visits the points that stand for a shape smaller than a cell.
    fn middles(&self, visit: &mut dyn FnMut(Point)) {
        match self {
            Self::Circle(centre, _) => visit(*centre),
            Self::Polygon(corners) => {
                visit(corners.iter().fold(Point::origin(), |sum, corner| sum + corner.coords) / corners.len() as f64);
            }
            Self::Mask(mask) => {
                let marked = mask
                    .geometry()
                    .cells()
                    .filter(|&pixel| mask.value(pixel) >= mask.default_threshold());
                marked.for_each(|pixel| visit(mask.geometry().centre(pixel)));
            }
            Self::Marks(pixels, marks) => marks
                .iter()
                .for_each(|&index| visit(pixels.centre(pixels.cell(index as usize)))),
        }
    }
}

/// Scan-line filling. Each row is scanned just above and just below its centres, to take in the boundary.
fn fill_polygon(corners: &[Point], grid: &Geometry, mut visit: impl FnMut(Cell)) {
    let corners: Vec<Point> = corners.iter().map(|&corner| grid.to_grid(corner)).collect();
    let centres_between = |low: f64, high: f64, count: usize| {
        ((low - 0.5 - 1e-6).ceil().max(0.0) as i32)..=((high - 0.5 + 1e-6).floor().min(count as f64 - 1.0) as i32)
    };
    let (bottom, top) = corners.iter().fold((f64::MAX, f64::MIN), |(low, high), corner| {
        (low.min(corner.y), high.max(corner.y))
    });
    let mut crossings = Vec::new();
    for y in centres_between(bottom, top, grid.height) {
        for line in [f64::from(y) + 0.5 - SLACK, f64::from(y) + 0.5 + SLACK] {
            let edges = corners.iter().zip(corners.iter().cycle().skip(1));
            crossings.clear();
            crossings.extend(
                edges
                    .filter(|(a, b)| (a.y < line) != (b.y < line))
                    .map(|(a, b)| a.x + (line - a.y) / (b.y - a.y) * (b.x - a.x)),
            );
            crossings.sort_by(f64::total_cmp);
            for pair in crossings.chunks_exact(2) {
                centres_between(pair[0], pair[1], grid.width).for_each(|x| visit(Cell { x, y }));
            }
        }
    }
}
