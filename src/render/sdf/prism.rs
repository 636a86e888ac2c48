//! The cross-sections of upright solids, and their SDFormat.

use std::io::{self, Write};

use super::rectangles::{PixelRectangle, merge_pixels};
use super::xml::escaped;
use crate::world::{GridGeometry, Point, Pose, polygon_edges};

/// Gazebo refuses a solid with no thickness, so a line or a point is widened to this.
const MIN_THICKNESS_M: f64 = 0.01;
/// How far a quadrilateral may be from a rectangle, and a corner from an edge that it counts as touching.
const TOLERANCE_M: f64 = 1e-6;

/// A vertical extrusion of a shape in the map frame.
#[derive(Debug, PartialEq)]
pub enum Prism {
    Cuboid {
        centre: Pose,
        length: f64,
        width: f64,
    },
    Cylinder {
        centre: Point,
        radius: f64,
    },
    /// A simple polygon.
    Extrusion(Vec<Point>),
    /// A file of height 1, in the pixels of `grid`.
    Mesh {
        uri: String,
        grid: GridGeometry,
    },
}

impl Prism {
    pub fn of_circle(centre: Point, radius: f64) -> Self {
        Self::Cylinder {
            centre,
            radius: radius.max(MIN_THICKNESS_M / 2.0),
        }
    }

    pub fn of_polygon(corners: &[Point]) -> Vec<Self> {
        let mut corners = corners.to_vec();
        corners.dedup();
        if corners.len() > 1 && corners.first() == corners.last() {
            corners.pop();
        }
        if let Some(cuboid) = Self::of_rectangle(&corners) {
            return vec![cuboid];
        }
        if is_simple(&corners) {
            return vec![Self::Extrusion(corners)];
        }
        // Gazebo cannot triangulate a polygon that touches itself, so that one is given by its edges.
        polygon_edges(&corners).map(Self::of_edge).collect()
    }

    /// The pixels of `grid` that are true in `pixels`.
    pub fn of_pixels(grid: &GridGeometry, pixels: Vec<bool>) -> Vec<Self> {
        let cuboid = |PixelRectangle { columns, rows }| {
            let x = (columns.start + columns.end) as f64 / 2.0;
            let y = (rows.start + rows.end) as f64 / 2.0;
            Self::Cuboid {
                centre: Pose::from_parts(grid.to_metres(x, y).into(), grid.origin.rotation),
                length: columns.len() as f64 * grid.resolution,
                width: rows.len() as f64 * grid.resolution,
            }
        };
        merge_pixels(pixels, grid.width).into_iter().map(cuboid).collect()
    }

    /// A quadrilateral is a rectangle if its diagonals are equally long and bisect each other.
    fn of_rectangle(corners: &[Point]) -> Option<Self> {
        let &[a, b, c, d] = corners else {
            return None;
        };
        let centre = nalgebra::center(&a, &c);
        let bisect = (nalgebra::center(&b, &d) - centre).norm() < TOLERANCE_M;
        let are_equal = ((c - a).norm() - (d - b).norm()).abs() < TOLERANCE_M;
        (bisect && are_equal).then(|| Self::along(a, b, centre, (c - b).norm()))
    }

    fn of_edge((from, to): (Point, Point)) -> Self {
        Self::along(from, to, nalgebra::center(&from, &to), 0.0)
    }

    /// A cuboid with the length and the direction of the line between `from` and `to`.
    fn along(from: Point, to: Point, centre: Point, width: f64) -> Self {
        let side = to - from;
        Self::Cuboid {
            centre: Pose::new(centre.coords, side.y.atan2(side.x)),
            length: side.norm().max(MIN_THICKNESS_M),
            width: width.max(MIN_THICKNESS_M),
        }
    }

    /// Writes the `pose` and the `geometry` of this prism, between the heights `bottom` and `top`.
    pub fn write(&self, out: &mut dyn Write, bottom: f64, top: f64) -> io::Result<()> {
        let height = rounded(top - bottom);
        let middle = (bottom + top) / 2.0;
        match self {
            Self::Cuboid { centre, length, width } => {
                write_pose(out, centre, middle)?;
                let size = format!("{} {} {height}", rounded(*length), rounded(*width));
                write!(out, "<geometry><box><size>{size}</size></box></geometry>")
            }
            Self::Cylinder { centre, radius } => {
                write_pose(out, &Pose::translation(centre.x, centre.y), middle)?;
                let size = format!("<radius>{}</radius><length>{height}</length>", rounded(*radius));
                write!(out, "<geometry><cylinder>{size}</cylinder></geometry>")
            }
            Self::Extrusion(corners) => {
                // Meshes have single precision, so the corners are given from the first.
                let first = corners[0];
                write_pose(out, &Pose::translation(first.x, first.y), bottom)?;
                write!(out, "<geometry><polyline>")?;
                for corner in corners.iter().chain([&first]) {
                    let offset = corner - first;
                    write!(out, "<point>{} {}</point>", rounded(offset.x), rounded(offset.y))?;
                }
                write!(out, "<height>{height}</height></polyline></geometry>")
            }
            Self::Mesh { uri, grid } => {
                write_pose(out, &grid.origin, bottom)?;
                let scale = format!("<scale>{0} {0} {height}</scale>", grid.resolution);
                write!(
                    out,
                    "<geometry><mesh><uri>{}</uri>{scale}</mesh></geometry>",
                    escaped(uri)
                )
            }
        }
    }
}

pub fn write_pose(out: &mut dyn Write, pose: &Pose, z: f64) -> io::Result<()> {
    let [x, y, z, yaw] = [pose.translation.x, pose.translation.y, z, pose.rotation.angle()].map(rounded);
    write!(out, "<pose>{x} {y} {z} 0 0 {yaw}</pose>")
}

/// To a micrometre or a microradian, which prints 0.15 and not 0.15000000000000002.
fn rounded(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}

/// Whether no corner lies on an edge other than its own two, and no edges cross.
fn is_simple(corners: &[Point]) -> bool {
    let count = corners.len();
    let edges: Vec<(Point, Point)> = polygon_edges(corners).collect();
    let meet = |index: usize, other: usize| {
        let is_own_edge = index == (other + 1) % count;
        let touches = !is_own_edge && lies_on(corners[index], edges[other]);
        touches || (separates(edges[index], edges[other]) && separates(edges[other], edges[index]))
    };
    count >= 3 && (0..count).all(|index| (0..count).all(|other| index == other || !meet(index, other)))
}

fn lies_on(point: Point, (from, to): (Point, Point)) -> bool {
    let edge = to - from;
    let share = (edge.dot(&(point - from)) / edge.norm_squared()).clamp(0.0, 1.0);
    (from + edge * share - point).norm() < TOLERANCE_M
}

/// Whether the line through the first edge has the ends of the second strictly on its two sides.
fn separates((from, to): (Point, Point), (one, other): (Point, Point)) -> bool {
    let side = |point: Point| (to - from).perp(&(point - from));
    side(one) * side(other) < 0.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn prisms(corners: &[[f64; 2]]) -> Vec<Prism> {
        Prism::of_polygon(&corners.iter().copied().map(Point::from).collect::<Vec<_>>())
    }

    #[test]
    fn a_turned_rectangle_is_one_cuboid() {
        let mut text = Vec::new();
        for prism in prisms(&[[0.0, 0.0], [4.0, 3.0], [3.4, 3.8], [-0.6, 0.8], [0.0, 0.0]]) {
            prism.write(&mut text, 0.0, 1.0).unwrap();
        }
        assert_eq!(
            String::from_utf8(text).unwrap(),
            "<pose>1.7 1.9 0.5 0 0 0.643501</pose><geometry><box><size>5 1 1</size></box></geometry>"
        );
    }

    #[test]
    fn only_a_simple_polygon_is_extruded() {
        let concave = [[0.0, 0.0], [1.0, 0.0], [2.0, 0.0], [1.0, 1.0], [2.0, 2.0], [0.0, 2.0]];
        assert!(matches!(prisms(&concave)[..], [Prism::Extrusion(_)]));
        let crossed = [[0.0, 0.0], [1.0, 1.0], [1.0, 0.0], [0.0, 1.0]];
        let pinched = [[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [1.0, 0.0], [0.0, 1.0]];
        let flat = [[0.0, 0.0], [1.0, 0.0], [2.0, 0.0]];
        for corners in [&crossed[..], &pinched, &flat] {
            let edges = prisms(corners);
            assert_eq!(edges.len(), corners.len());
            assert!(edges.iter().all(|edge| matches!(edge, Prism::Cuboid { .. })));
        }
    }
}
