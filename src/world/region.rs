//! Named regions, and the cells they cover.

use std::sync::Arc;

use super::error::{InvalidWorld, MessageError, RegionError};
use super::footprint::sides;
use super::grid::geometry::{Cell, GridGeometry, Point, Pose};
use super::grid::occupancy::OccupancyMap;
use super::grid::polygon;
use super::grid::thin::RegionBoundary;
use super::limits::{CORNER_COUNTS, MAX_COORDINATE};
use crate::task::Waypoint;
use crate::text::normalise;

/// A centre on a circle's boundary is inside it, whatever the rounding. In metres.
const SLACK: f64 = 1e-9;
/// A point on a pixel's edge belongs to the pixel above or to the right, so a mask's rim lies this share of a pixel
/// the other way. The two differ, so that no diagonal move passes exactly between two pixels that touch at a corner.
const RIM_SHIFT_X: f64 = 1e-5;
const RIM_SHIFT_Y: f64 = 2e-5;

#[derive(Clone, Debug, PartialEq)]
pub struct Region {
    pub name: String,
    pub shape: Shape,
    /// The yaw that the robot turns to when it arrives.
    pub heading: Option<f64>,
}

impl Region {
    pub fn new(name: String, shape: Shape) -> Self {
        Self {
            name,
            shape,
            heading: None,
        }
    }

    pub fn of_waypoint(waypoint: Waypoint) -> Self {
        Self {
            name: waypoint.to_string(),
            shape: Shape::Circle {
                centre: Point::new(waypoint.x, waypoint.y),
                radius: Waypoint::RADIUS,
            },
            heading: waypoint.yaw,
        }
    }

    /// From the fields of `msg/Region.msg`.
    pub fn from_message(name: &str, kind: u8, points: Vec<Point>, radius: f64) -> Result<Self, InvalidWorld> {
        const POLYGON: u8 = 0;
        const RECT: u8 = 1;
        const CIRCLE: u8 = 2;
        let shape = match (kind, &points[..]) {
            (POLYGON, _) => Shape::polygon(points),
            (RECT, &[a, b]) => Shape::rect(a, b),
            (CIRCLE, &[centre]) => Shape::circle(centre, radius),
            _ => Err(MessageError::MalformedShape.into()),
        };
        let shape = shape.map_err(|cause| cause.in_region_message(name))?;
        Ok(Self::new(normalise(name), shape))
    }
}

/// An area in the map frame.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Circle {
        centre: Point,
        radius: f64,
    },
    /// Filled by the even-odd rule.
    Polygon(Vec<Point>),
    /// The occupied pixels of a map.
    Mask(Arc<OccupancyMap>),
    /// The pixels of a text grid that hold one of some characters, by index, in order.
    Marks {
        pixels: GridGeometry,
        indices: Vec<u32>,
    },
}

impl Shape {
    /// The rectangle along the map frame's axes that has `a` and `b` as opposite corners.
    pub fn rect(a: Point, b: Point) -> Result<Self, InvalidWorld> {
        Self::polygon(vec![a, Point::new(b.x, a.y), b, Point::new(a.x, b.y)])
    }

    pub fn circle(centre: Point, radius: f64) -> Result<Self, InvalidWorld> {
        check_points(&[centre])?;
        if !(0.0..=MAX_COORDINATE).contains(&radius) {
            return Err(RegionError::Radius { value: radius }.into());
        }
        Ok(Self::Circle { centre, radius })
    }

    pub fn polygon(corners: Vec<Point>) -> Result<Self, InvalidWorld> {
        let count = corners.len();
        if !CORNER_COUNTS.contains(&count) {
            return Err(RegionError::Corners {
                count,
                range: CORNER_COUNTS,
            }
            .into());
        }
        check_points(&corners)?;
        Ok(Self::Polygon(corners))
    }

    /// Whether `point` is in the shape itself, whatever cells that covers.
    pub fn holds(&self, point: Point) -> bool {
        // A grid of one tiny cell, with its centre on the point.
        const SIDE: f64 = 1e-6;
        let speck = GridGeometry {
            width: 1,
            height: 1,
            size: SIDE,
            origin: Pose::translation(point.x - SIDE / 2.0, point.y - SIDE / 2.0),
        };
        let mut holds = false;
        self.visit_centres(&speck, |_| holds = true);
        holds
    }

    /// Points whose convex hull holds the shape.
    pub fn hull(&self) -> Vec<Point> {
        match self {
            Self::Circle { centre, radius } => {
                let corners = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)];
                corners
                    .map(|(x, y)| Point::new(centre.x + x * radius, centre.y + y * radius))
                    .to_vec()
            }
            Self::Polygon(corners) => corners.clone(),
            Self::Mask(mask) => mask.geometry().corners().to_vec(),
            Self::Marks { pixels, .. } => pixels.corners().to_vec(),
        }
    }

    /// The cells that the shape covers besides those that it `holds`, which are those of [`Shape::visit_centres`]:
    /// where a thin part of it is crossed or ends, or where it lies if it is too small to hold any.
    pub fn further_cells(
        &self,
        grid: &GridGeometry,
        free: &[bool],
        holds: impl Fn(Cell) -> bool,
        holds_any: bool,
    ) -> Vec<Cell> {
        let mut rim = RegionBoundary::new(grid, free, holds);
        match self {
            // A circle has no thin part, and a text grid is drawn in cells.
            Self::Circle { .. } | Self::Marks { .. } => {}
            Self::Polygon(corners) => sides(corners).for_each(|(from, to)| rim.add_side(from, to)),
            Self::Mask(mask) => visit_mask_rim(mask, |from, to| rim.add_side(from, to)),
        }
        let mut cells = rim.crossed_cells();
        let is_mask = matches!(self, Self::Mask(_));
        if !holds_any && (cells.is_empty() || is_mask) {
            self.visit_middles(|point| cells.extend(grid.cell_at(point)));
        }
        rim.add_tips(&mut cells);
        cells.into_iter().collect()
    }

    /// Visits the cells whose centres are in the shape. A cell may be visited twice.
    pub fn visit_centres(&self, grid: &GridGeometry, visit: impl FnMut(Cell)) {
        match self {
            Self::Circle { centre, radius } => fill_circle(*centre, *radius, grid, visit),
            Self::Polygon(corners) => polygon::fill(corners, grid, visit),
            Self::Mask(mask) => fill_mask(mask, grid, visit),
            Self::Marks { pixels, indices } => fill_marks(pixels, indices, grid, visit),
        }
    }

    /// Visits the points that stand for a shape smaller than a cell.
    fn visit_middles(&self, mut visit: impl FnMut(Point)) {
        match self {
            Self::Circle { centre, .. } => visit(*centre),
            Self::Polygon(corners) => {
                let sum = corners.iter().fold(Point::origin(), |sum, corner| sum + corner.coords);
                visit(sum / corners.len() as f64);
            }
            Self::Mask(mask) => {
                for pixel in mask.geometry().cells() {
                    if is_marked(mask, pixel) {
                        visit(mask.geometry().centre(pixel));
                    }
                }
            }
            Self::Marks { pixels, indices } => {
                for &index in indices {
                    visit(pixels.centre(pixels.cell(index as usize)));
                }
            }
        }
    }
}

fn check_points(points: &[Point]) -> Result<(), RegionError> {
    // NaN fails the comparison too.
    let are_near = points.iter().all(|point| point.coords.norm() <= MAX_COORDINATE);
    if !are_near {
        return Err(RegionError::FarPoint { limit: MAX_COORDINATE });
    }
    Ok(())
}

fn fill_circle(centre: Point, radius: f64, grid: &GridGeometry, visit: impl FnMut(Cell)) {
    // The grid may be turned, so it takes all four corners to bound the circle.
    let bounds = [
        Point::new(centre.x - radius, centre.y - radius),
        Point::new(centre.x - radius, centre.y + radius),
        Point::new(centre.x + radius, centre.y - radius),
        Point::new(centre.x + radius, centre.y + radius),
    ];
    let is_inside = |cell: &Cell| (grid.centre(*cell) - centre).norm() <= radius + SLACK;
    grid.cells_spanning(&bounds).filter(is_inside).for_each(visit);
}

fn is_marked(mask: &OccupancyMap, pixel: Cell) -> bool {
    mask.value(pixel) >= mask.default_threshold()
}

fn fill_mask(mask: &OccupancyMap, grid: &GridGeometry, visit: impl FnMut(Cell)) {
    let pixels = mask.geometry();
    let is_inside = |cell: &Cell| is_marked(mask, pixels.locate(grid.centre(*cell)));
    grid.cells_spanning(&pixels.corners()).filter(is_inside).for_each(visit);
}

/// Visits the sides that lie between a marked pixel and another.
fn visit_mask_rim(mask: &OccupancyMap, mut visit: impl FnMut(Point, Point)) {
    let pixels = mask.geometry();
    let corner = |x: i32, y: i32| pixels.to_metres(f64::from(x) - RIM_SHIFT_X, f64::from(y) - RIM_SHIFT_Y);
    for Cell { x, y } in pixels.cells().filter(|&pixel| is_marked(mask, pixel)) {
        // Anticlockwise from the bottom: each neighbour, and the corner at which the side towards it begins.
        let neighbours = [(x, y - 1), (x + 1, y), (x, y + 1), (x - 1, y)];
        let corners = [(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1), (x, y)];
        for ((x, y), ends) in neighbours.into_iter().zip(corners.windows(2)) {
            if !is_marked(mask, Cell { x, y }) {
                visit(corner(ends[0].0, ends[0].1), corner(ends[1].0, ends[1].1));
            }
        }
    }
}

fn fill_marks(pixels: &GridGeometry, indices: &[u32], grid: &GridGeometry, mut visit: impl FnMut(Cell)) {
    for &index in indices {
        let pixel = pixels.cell(index as usize);
        let left = f64::from(pixel.x);
        let bottom = f64::from(pixel.y);
        let bounds = [
            pixels.to_metres(left, bottom),
            pixels.to_metres(left + 1.0, bottom),
            pixels.to_metres(left, bottom + 1.0),
            pixels.to_metres(left + 1.0, bottom + 1.0),
        ];
        for cell in grid.cells_spanning(&bounds) {
            if pixels.locate(grid.centre(cell)) == pixel {
                visit(cell);
            }
        }
    }
}
