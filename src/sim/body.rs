//! The geometry of a simulated obstacle: its signed distance from the robot, and ray casting.

use nalgebra::Vector2;

use crate::world::{Footprint, Point, Pose, polygon_edges, polygon_signed_distance};

/// A solid shape in the map frame.
#[derive(Clone, Debug, PartialEq)]
pub enum Body {
    Disc { centre: Point, radius: f64 },
    Polygon(Vec<Point>),
}

impl Body {
    pub fn rect([left, bottom, right, top]: [f64; 4]) -> Self {
        Self::Polygon(vec![
            Point::new(left, bottom),
            Point::new(right, bottom),
            Point::new(right, top),
            Point::new(left, top),
        ])
    }

    pub fn of_robot(footprint: &Footprint, pose: &Pose) -> Self {
        match footprint {
            &Footprint::Disc { radius } => Self::Disc {
                centre: pose.translation.vector.into(),
                radius,
            },
            Footprint::Polygon(corners) => Self::Polygon(corners.iter().map(|corner| pose * corner).collect()),
        }
    }

    /// The signed distance between this body and a robot at `pose`. It is negative where they overlap.
    pub fn gap(&self, footprint: &Footprint, pose: &Pose) -> f64 {
        let from_robot = |point: &Point| footprint.signed_distance(pose.inverse_transform_point(point));
        match (self, footprint) {
            (Self::Disc { centre, radius }, _) => from_robot(centre) - radius,
            (Self::Polygon(corners), Footprint::Disc { radius }) => {
                polygon_signed_distance(corners, pose.translation.vector.into()) - radius
            }
            (Self::Polygon(corners), Footprint::Polygon(robot_corners)) => {
                let from_body = robot_corners
                    .iter()
                    .map(|corner| polygon_signed_distance(corners, pose * corner));
                corners
                    .iter()
                    .map(from_robot)
                    .chain(from_body)
                    .fold(f64::INFINITY, f64::min)
            }
        }
    }

    /// The distance from `origin` along the unit vector `direction` to this body, if the ray hits it. From inside a
    /// disc it is zero.
    pub fn cast_ray(&self, origin: Point, direction: Vector2<f64>) -> Option<f64> {
        match self {
            Self::Disc { centre, radius } => {
                let to_centre = centre - origin;
                let nearest = to_centre.dot(&direction);
                let half_chord = (radius * radius - to_centre.perp(&direction).powi(2)).sqrt();
                // The half chord of a ray that misses is NaN, which fails the comparison.
                (nearest + half_chord > 0.0).then(|| (nearest - half_chord).max(0.0))
            }
            Self::Polygon(corners) => {
                let crossing = |(from, to): (Point, Point)| {
                    let determinant = direction.perp(&(to - from));
                    let range = (from - origin).perp(&(to - from)) / determinant;
                    let share = (from - origin).perp(&direction) / determinant;
                    (range >= 0.0 && (0.0..=1.0).contains(&share)).then_some(range)
                };
                polygon_edges(corners).filter_map(crossing).reduce(f64::min)
            }
        }
    }
}
