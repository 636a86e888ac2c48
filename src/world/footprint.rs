//! The robot's shape, seen from above, in its own frame.

use super::error::SettingError;
use super::grid::geometry::Point;
use super::grid::polygon::polygon_signed_distance;

/// An elongated footprint's outer radius is more than this multiple of its half width. A square's is 1.41.
const MIN_ELONGATION_FACTOR: f64 = 1.7;
const MAX_CORNERS: usize = 64;
/// The greatest distance of a corner from the robot's origin.
const MAX_CORNER_DISTANCE_M: f64 = 1e3;

#[derive(Clone, Debug, PartialEq)]
pub enum Footprint {
    Disc {
        radius: f64,
    },
    /// The polygon contains the origin, and need not be convex.
    Polygon(Vec<Point>),
}

impl Footprint {
    pub(super) fn polygon(corners: Vec<Point>) -> Result<Self, SettingError> {
        if !(3..=MAX_CORNERS).contains(&corners.len()) {
            return Err(SettingError::FootprintCorners {
                count: corners.len(),
                limit: MAX_CORNERS,
            });
        }
        if !corners
            .iter()
            .all(|corner| corner.coords.norm() <= MAX_CORNER_DISTANCE_M)
        {
            return Err(SettingError::FootprintSize {
                limit: MAX_CORNER_DISTANCE_M,
            });
        }
        if polygon_signed_distance(&corners, Point::origin()) >= 0.0 {
            return Err(SettingError::FootprintOffOrigin);
        }
        Ok(Self::Polygon(corners))
    }

    /// The distance from `point` to the footprint's boundary. It is negative inside the footprint.
    pub fn signed_distance(&self, point: Point) -> f64 {
        match self {
            Self::Disc { radius } => point.coords.norm() - radius,
            Self::Polygon(corners) => polygon_signed_distance(corners, point),
        }
    }

    /// Whether `point` is inside the footprint. Points beyond the outer radius, which most are, are rejected quickly.
    pub fn contains(&self, point: Point) -> bool {
        let squared_norm = point.coords.norm_squared();
        match self {
            Self::Disc { radius } => squared_norm < radius * radius,
            Self::Polygon(corners) => {
                let is_near = corners.iter().any(|corner| squared_norm < corner.coords.norm_squared());
                is_near && polygon_signed_distance(corners, point) < 0.0
            }
        }
    }

    /// The circumscribed radius: the clearance that the robot needs to turn on the spot.
    pub fn outer_radius(&self) -> f64 {
        match self {
            Self::Disc { radius } => *radius,
            Self::Polygon(corners) => corners.iter().map(|corner| corner.coords.norm()).fold(0.0, f64::max),
        }
    }

    /// Whether the robot is so much longer than wide that its heading decides where it can go.
    pub fn is_elongated(&self) -> bool {
        self.outer_radius() > MIN_ELONGATION_FACTOR * self.half_width()
    }

    /// The clearance that the robot needs on either side to drive straight ahead.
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
    fn a_footprint_gives_signed_distances_and_its_half_width_is_the_robot_radius() {
        let spec = world_file("footprint: [[0.4, 0.3], [-0.2, 0.3], [-0.2, -0.3], [0.4, -0.3]]").spec;
        let footprint = spec.robot_footprint();
        assert_eq!((spec.robot_radius, footprint.outer_radius()), (0.3, 0.5));
        for (x, y, distance) in [(0.0, 0.0, -0.2), (1.0, 0.0, 0.6), (0.7, 0.7, 0.5), (0.0, -0.35, 0.05)] {
            assert!((footprint.signed_distance(Point::new(x, y)) - distance).abs() < 1e-12);
        }
    }

    #[test]
    fn an_invalid_footprint_is_refused_with_the_cause() {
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
