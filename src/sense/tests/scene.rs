//! Solids on a floor, and rays cast at them.

use nalgebra::{Point3, Vector2, Vector3};

use crate::world::Point;

#[derive(Clone, Copy, Debug)]
pub enum Solid {
    /// Between two opposite corners.
    Block { low: [f64; 3], high: [f64; 3] },
    /// An upright cylinder, as tall as a person.
    Post { centre: Point, radius: f64 },
}

const POST_HEIGHT_M: f64 = 1.7;

/// A block that stands on the floor.
pub fn block([left, bottom, right, top]: [f64; 4], height: f64) -> Solid {
    Solid::Block {
        low: [left, bottom, 0.0],
        high: [right, top, height],
    }
}

pub fn post(x: f64, y: f64, radius: f64) -> Solid {
    Solid::Post {
        centre: Point::new(x, y),
        radius,
    }
}

/// Four walls, each 5 m from the origin, around `contents`.
pub fn room(contents: &[Solid]) -> Vec<Solid> {
    let walls = [
        block([-5.1, -5.1, 5.1, -5.0], 3.0),
        block([-5.1, 5.0, 5.1, 5.1], 3.0),
        block([-5.1, -5.1, -5.0, 5.1], 3.0),
        block([5.0, -5.1, 5.1, 5.1], 3.0),
    ];
    [&walls, contents].concat()
}

impl Solid {
    /// The distance from `point`, seen from above. It is zero inside.
    pub fn gap(&self, point: Point) -> f64 {
        match *self {
            Self::Block { low, high } => {
                let outside = |axis: usize| (low[axis] - point[axis]).max(point[axis] - high[axis]).max(0.0);
                Vector2::new(outside(0), outside(1)).norm()
            }
            Self::Post { centre, radius } => ((point - centre).norm() - radius).max(0.0),
        }
    }

    fn range(&self, from: Point3<f64>, direction: Vector3<f64>) -> Option<f64> {
        match *self {
            Self::Block { low, high } => {
                let mut enters = 0.0_f64;
                let mut leaves = f64::INFINITY;
                for axis in 0..3 {
                    let at_low = (low[axis] - from[axis]) / direction[axis];
                    let at_high = (high[axis] - from[axis]) / direction[axis];
                    enters = enters.max(at_low.min(at_high));
                    leaves = leaves.min(at_low.max(at_high));
                }
                (enters <= leaves).then_some(enters)
            }
            Self::Post { centre, radius } => {
                let to_centre = centre - from.xy();
                let horizontal = direction.xy().norm();
                let along = to_centre.dot(&direction.xy()) / horizontal;
                let half_chord = (radius.powi(2) - to_centre.norm_squared() + along.powi(2)).sqrt();
                let range = (along - half_chord) / horizontal;
                (range > 0.0 && from.z + direction.z * range <= POST_HEIGHT_M).then_some(range)
            }
        }
    }
}

/// How far a ray goes along the unit vector `direction` before it meets a solid or the floor. It may be infinite.
pub fn cast(solids: &[Solid], from: Point3<f64>, direction: Vector3<f64>) -> f64 {
    let to_floor = if direction.z < 0.0 {
        from.z / -direction.z
    } else {
        f64::INFINITY
    };
    let ranges = solids.iter().filter_map(|solid| solid.range(from, direction));
    ranges.fold(to_floor, f64::min)
}
