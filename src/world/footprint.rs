//! The robot's shape, seen from above, in its own frame.

use nalgebra::Vector2;

use super::error::SettingError;
use super::grid::geometry::Point;

const MOST_CORNERS: usize = 64;
/// In metres, from the robot's origin.
const FURTHEST_CORNER: f64 = 1e3;

#[derive(Clone, Debug, PartialEq)]
pub enum Footprint {
    Disc {
        radius: f64,
    },
    /// It holds the origin, and need not be convex.
    Polygon(Vec<Point>),
}

/// The sides of the polygon with these corners.
pub fn sides(corners: &[Point]) -> impl Iterator<Item = (Point, Point)> {
    let next = corners.iter().cycle().skip(1);
    corners.iter().copied().zip(next.copied())
}

/// The distance from `point` to the polygon with these corners. It is negative inside, by the even-odd rule.
pub fn polygon_gap(corners: &[Point], point: Point) -> f64 {
    let mut nearest = f64::INFINITY;
    let mut is_inside = false;
    for (from, to) in sides(corners) {
        let side: Vector2<f64> = to - from;
        let share = (side.dot(&(point - from)) / side.norm_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        nearest = nearest.min((from + side * share - point).norm_squared());
        let spans_row = (from.y > point.y) != (to.y > point.y);
        if spans_row && point.x < from.x + side.x * (point.y - from.y) / side.y {
            is_inside = !is_inside;
        }
    }
    if is_inside { -nearest.sqrt() } else { nearest.sqrt() }
}

impl Footprint {
    pub(super) fn polygon(corners: Vec<Point>) -> Result<Self, SettingError> {
        if !(3..=MOST_CORNERS).contains(&corners.len()) {
            return Err(SettingError::FootprintCorners {
                count: corners.len(),
                limit: MOST_CORNERS,
            });
        }
        if !corners.iter().all(|corner| corner.coords.norm() <= FURTHEST_CORNER) {
            return Err(SettingError::FootprintSize { limit: FURTHEST_CORNER });
        }
        if polygon_gap(&corners, Point::origin()) >= 0.0 {
            return Err(SettingError::FootprintOffOrigin);
        }
        Ok(Self::Polygon(corners))
    }

    /// The distance from `point` to the robot's rim. It is negative inside the robot.
    pub fn gap(&self, point: Point) -> f64 {
        match self {
            Self::Disc { radius } => point.coords.norm() - radius,
            Self::Polygon(corners) => polygon_gap(corners, point),
        }
    }

    /// Whether `point` is inside the robot. It is quick for the many that are far from it.
    pub fn holds(&self, point: Point) -> bool {
        let square = point.coords.norm_squared();
        match self {
            Self::Disc { radius } => square < radius * radius,
            Self::Polygon(corners) => {
                let is_near = corners.iter().any(|corner| square < corner.coords.norm_squared());
                is_near && polygon_gap(corners, point) < 0.0
            }
        }
    }

    /// The room that the robot needs to turn on the spot.
    pub fn outer_radius(&self) -> f64 {
        match self {
            Self::Disc { radius } => *radius,
            Self::Polygon(corners) => corners.iter().map(|corner| corner.coords.norm()).fold(0.0, f64::max),
        }
    }

    /// The room that the robot needs on either side to drive straight ahead.
    pub fn half_width(&self) -> f64 {
        match self {
            Self::Disc { radius } => *radius,
            Self::Polygon(corners) => corners.iter().map(|corner| corner.y.abs()).fold(0.0, f64::max),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::testing::world_file;
    use crate::world::WorldFile;

    #[test]
    fn a_footprint_has_its_gaps_and_is_planned_for_by_its_width() {
        let spec = world_file("footprint: [[0.4, 0.3], [-0.2, 0.3], [-0.2, -0.3], [0.4, -0.3]]").spec;
        let outline = spec.outline();
        assert_eq!((spec.robot_radius, outline.outer_radius()), (0.3, 0.5));
        for (x, y, gap) in [(0.0, 0.0, -0.2), (1.0, 0.0, 0.6), (0.7, 0.7, 0.5), (0.0, -0.35, 0.05)] {
            assert!((outline.gap(Point::new(x, y)) - gap).abs() < 1e-12);
        }
    }

    #[test]
    fn a_footprint_that_is_no_robot_is_refused_with_the_cause() {
        for (text, cause) in [
            ("footprint: [[1, 0], [0, 1]]", "has 2"),
            ("footprint: [[1, 0], [0, 1], [.nan, 0]]", "finite"),
            ("footprint: [[1, 1], [2, 1], [1, 2]]", "origin"),
            ("footprint: [[1, 0], [-1, 0], [0, 0]]", "origin"),
            ("footprint: [[1, 0], [-1, 1], [-1, -1]]\nrobot_radius: 0.2", "not both"),
        ] {
            let error = WorldFile::parse(text, Path::new("w.yaml")).unwrap_err().to_string();
            assert!(error.contains(cause) && error.contains("`footprint`"), "{error}");
        }
    }
}
