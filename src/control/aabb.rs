//! Axis-aligned boxes, which stand for walls, forbidden cells and sensed points.

use nalgebra::Vector2;

use crate::world::Point;

/// An axis-aligned bounding box in the window's frame.
#[derive(Clone, Copy, Debug)]
pub struct Aabb {
    pub min: Point,
    pub max: Point,
}

impl Aabb {
    /// A box of no size.
    pub fn at(point: Point) -> Self {
        Self { min: point, max: point }
    }

    pub fn contains(&self, point: Point) -> bool {
        self.min <= point && point <= self.max
    }

    pub fn nearest_point(&self, point: Point) -> Point {
        point.sup(&self.min).inf(&self.max)
    }

    /// Where the segment from `from` to `to` first meets the box, by the slab method.
    pub fn entry_point(&self, from: Point, to: Point) -> Option<Point> {
        let direction = to - from;
        let (mut enters, mut leaves) = (0.0_f64, 1.0_f64);
        for axis in 0..2 {
            let at_min = (self.min[axis] - from[axis]) / direction[axis];
            let at_max = (self.max[axis] - from[axis]) / direction[axis];
            enters = enters.max(at_min.min(at_max));
            leaves = leaves.min(at_min.max(at_max));
        }
        (enters <= leaves).then(|| from + direction * enters)
    }

    /// The distance from `point` to the box. It is zero inside.
    pub fn distance(&self, point: Point) -> f64 {
        (self.min - point)
            .sup(&(point - self.max))
            .sup(&Vector2::zeros())
            .norm()
    }

    pub fn corners(&self) -> [Point; 4] {
        [
            self.min,
            Point::new(self.max.x, self.min.y),
            self.max,
            Point::new(self.min.x, self.max.y),
        ]
    }
}
