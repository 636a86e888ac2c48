//! Named regions, and the cells they cover.

use std::sync::Arc;

use super::error::{InvalidWorld, MessageError, RegionError};
use super::grid::geometry::{Cell, GridGeometry, Point, Pose};
use super::grid::occupancy::OccupancyMap;
use super::grid::polygon::{self, polygon_edges};
use super::grid::thin_regions::RegionBoundary;
use super::limits::{CORNER_COUNT_RANGE, MAX_COORDINATE_M};
use crate::task::Waypoint;
use crate::text::normalise;

/// Added to a circle's radius, so that a cell centre on its boundary is inside whatever the rounding.
const RADIUS_TOLERANCE_M: f64 = 1e-9;
/// A point on a pixel's edge belongs to the pixel above or to the right, so a mask's boundary is shifted this far to
/// the left.
const BOUNDARY_SHIFT_X_PX: f64 = 1e-5;
/// The same shift downwards. The two differ, so that no diagonal move passes exactly between two pixels that touch at a
/// corner.
const BOUNDARY_SHIFT_Y_PX: f64 = 2e-5;

#[derive(Clone, Debug, PartialEq)]
pub struct Region {
    pub name: String,
    pub shape: Shape,
    /// The yaw that the robot turns to when it arrives.
    pub heading: Option<f64>,
    /// The robot stops within this of the centre, in m.
    pub tolerance: Option<f64>,
}

impl Region {
    pub fn new(name: String, shape: Shape) -> Self {
        Self {
            name,
            shape,
            heading: None,
            tolerance: None,
        }
    }

    pub fn from_waypoint(waypoint: Waypoint) -> Self {
        Self {
            name: waypoint.to_string(),
            shape: Shape::Circle {
                centre: Point::new(waypoint.x, waypoint.y),
                radius: Waypoint::RADIUS_M,
            },
            heading: waypoint.yaw,
            tolerance: None,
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
    /// The pixels of a text grid whose symbols the legend assigns to the region, as sorted indices.
    TextPixels {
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
        if !(0.0..=MAX_COORDINATE_M).contains(&radius) {
            return Err(RegionError::Radius { value: radius }.into());
        }
        Ok(Self::Circle { centre, radius })
    }

    pub fn polygon(corners: Vec<Point>) -> Result<Self, InvalidWorld> {
        let count = corners.len();
        if !CORNER_COUNT_RANGE.contains(&count) {
            return Err(RegionError::Corners {
                count,
                range: CORNER_COUNT_RANGE,
            }
            .into());
        }
        check_points(&corners)?;
        Ok(Self::Polygon(corners))
    }

    /// Whether `point` is in the exact shape, whichever cells the shape labels.
    pub fn contains(&self, point: Point) -> bool {
        // A grid of one tiny cell, with its centre on the point.
        const PROBE_SIDE_M: f64 = 1e-6;
        let probe = GridGeometry {
            width: 1,
            height: 1,
            resolution: PROBE_SIDE_M,
            origin: Pose::translation(point.x - PROBE_SIDE_M / 2.0, point.y - PROBE_SIDE_M / 2.0),
        };
        let mut is_inside = false;
        self.visit_centres(&probe, |_| is_inside = true);
        is_inside
    }

    /// The centroid of a circle or a polygon, if it lies in the shape.
    pub fn centre(&self) -> Option<Point> {
        let corners = match self {
            Self::Circle { centre, .. } => return Some(*centre),
            Self::Polygon(corners) => corners,
            Self::Mask(_) | Self::TextPixels { .. } => return None,
        };
        // The mean of the triangles from the first corner to each edge, weighted by their signed areas.
        let mut area = 0.0;
        let mut moment = Point::origin().coords;
        for (from, to) in polygon_edges(corners).map(|(from, to)| (from - corners[0], to - corners[0])) {
            area += from.perp(&to);
            moment += from.perp(&to) * (from + to) / 3.0;
        }
        (area != 0.0)
            .then(|| corners[0] + moment / area)
            .filter(|&centre| self.contains(centre))
    }

    /// Points whose convex hull contains the shape.
    pub fn bounding_points(&self) -> Vec<Point> {
        match self {
            Self::Circle { centre, radius } => {
                let corners = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)];
                corners
                    .map(|(x, y)| Point::new(centre.x + x * radius, centre.y + y * radius))
                    .to_vec()
            }
            Self::Polygon(corners) => corners.clone(),
            Self::Mask(mask) => mask.geometry().corners().to_vec(),
            Self::TextPixels { pixels, .. } => pixels.corners().to_vec(),
        }
    }

    /// The cells to label besides those of [`Shape::visit_centres`]: where a thin part of the shape is crossed or ends,
    /// or where the shape lies if it contains no cell centre.
    ///
    /// `contains_centre` is true for the cells of [`Shape::visit_centres`], and `contains_any_centre` if there are any.
    pub fn extra_cells(
        &self,
        grid: &GridGeometry,
        free: &[bool],
        contains_centre: impl Fn(Cell) -> bool,
        contains_any_centre: bool,
    ) -> Vec<Cell> {
        let mut boundary = RegionBoundary::new(grid, free, contains_centre);
        match self {
            // A circle has no thin part, and a text grid is drawn in cells.
            Self::Circle { .. } | Self::TextPixels { .. } => {}
            Self::Polygon(corners) => polygon_edges(corners).for_each(|(from, to)| boundary.add_edge(from, to)),
            Self::Mask(mask) => visit_mask_boundary(mask, |from, to| boundary.add_edge(from, to)),
        }
        let mut cells = boundary.crossed_cells();
        let is_mask = matches!(self, Self::Mask(_));
        if !contains_any_centre && (cells.is_empty() || is_mask) {
            self.visit_representative_points(|point| cells.extend(grid.cell_at(point)));
        }
        boundary.add_isolated_vertices(&mut cells);
        cells.into_iter().collect()
    }

    /// Visits the cells whose centres are in the shape. A cell may be visited twice.
    pub fn visit_centres(&self, grid: &GridGeometry, visit: impl FnMut(Cell)) {
        match self {
            Self::Circle { centre, radius } => fill_circle(*centre, *radius, grid, visit),
            Self::Polygon(corners) => polygon::fill(corners, grid, visit),
            Self::Mask(mask) => fill_mask(mask, grid, visit),
            Self::TextPixels { pixels, indices } => fill_text_pixels(pixels, indices, grid, visit),
        }
    }

    /// Visits the points that stand for a shape smaller than a cell.
    fn visit_representative_points(&self, mut visit: impl FnMut(Point)) {
        match self {
            Self::Circle { centre, .. } => visit(*centre),
            Self::Polygon(corners) => {
                let sum = corners.iter().fold(Point::origin(), |sum, corner| sum + corner.coords);
                visit(sum / corners.len() as f64);
            }
            Self::Mask(mask) => {
                for pixel in mask.geometry().cells() {
                    if is_occupied(mask, pixel) {
                        visit(mask.geometry().centre(pixel));
                    }
                }
            }
            Self::TextPixels { pixels, indices } => {
                for &index in indices {
                    visit(pixels.centre(pixels.cell(index as usize)));
                }
            }
        }
    }
}

fn check_points(points: &[Point]) -> Result<(), RegionError> {
    // NaN fails the comparison too.
    let are_in_range = points.iter().all(|point| point.coords.norm() <= MAX_COORDINATE_M);
    if !are_in_range {
        return Err(RegionError::FarPoint {
            limit: MAX_COORDINATE_M,
        });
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
    let is_inside = |cell: &Cell| (grid.centre(*cell) - centre).norm() <= radius + RADIUS_TOLERANCE_M;
    grid.cells_spanning(&bounds).filter(is_inside).for_each(visit);
}

fn is_occupied(mask: &OccupancyMap, pixel: Cell) -> bool {
    mask.value(pixel) >= mask.default_threshold()
}

fn fill_mask(mask: &OccupancyMap, grid: &GridGeometry, visit: impl FnMut(Cell)) {
    let pixels = mask.geometry();
    let is_inside = |cell: &Cell| is_occupied(mask, pixels.locate(grid.centre(*cell)));
    grid.cells_spanning(&pixels.corners()).filter(is_inside).for_each(visit);
}

/// Visits each pixel edge that lies between an occupied pixel of `mask` and one that is not.
fn visit_mask_boundary(mask: &OccupancyMap, mut visit: impl FnMut(Point, Point)) {
    let pixels = mask.geometry();
    let corner =
        |x: i32, y: i32| pixels.to_metres(f64::from(x) - BOUNDARY_SHIFT_X_PX, f64::from(y) - BOUNDARY_SHIFT_Y_PX);
    for Cell { x, y } in pixels.cells().filter(|&pixel| is_occupied(mask, pixel)) {
        // Anticlockwise from the bottom: each neighbour, and the corner at which the edge shared with it begins.
        let neighbours = [(x, y - 1), (x + 1, y), (x, y + 1), (x - 1, y)];
        let corners = [(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1), (x, y)];
        for ((x, y), ends) in neighbours.into_iter().zip(corners.windows(2)) {
            if !is_occupied(mask, Cell { x, y }) {
                visit(corner(ends[0].0, ends[0].1), corner(ends[1].0, ends[1].1));
            }
        }
    }
}

fn fill_text_pixels(pixels: &GridGeometry, indices: &[u32], grid: &GridGeometry, mut visit: impl FnMut(Cell)) {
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
