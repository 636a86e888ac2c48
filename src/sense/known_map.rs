//! Ray casts on the occupancy map, which say what a sensor should see.

use nalgebra::Vector2;

use crate::world::{OccupancyMap, Point, Pose};

#[derive(Clone, Copy)]
pub struct KnownMap<'a> {
    pub map: &'a OccupancyMap,
    /// The least occupancy that counts as a wall. Unknown space does not.
    pub threshold: i8,
    /// The pose of the odometry frame in the map frame.
    pub correction: Pose,
}

impl KnownMap<'_> {
    /// The same map for rays in another frame, in which the odometry's frame has the pose `odometry_frame`.
    pub(super) fn for_frame(self, odometry_frame: &Pose) -> Self {
        Self {
            correction: self.correction * odometry_frame.inverse(),
            ..self
        }
    }

    /// Whether there is a wall within `metres` of a point of the odometry's frame.
    pub(super) fn has_wall_near(&self, point: Point, metres: f64) -> bool {
        self.map
            .clearance(self.correction * point, metres, |value| value >= self.threshold)
            < metres
    }

    /// The range at which a ray along a unit vector of the odometry's frame leaves the known free space, up to `limit`
    /// metres. A map often has gaps in its walls, with unknown space behind.
    pub(super) fn range_of_free_space(&self, origin: Point, direction: Vector2<f64>, limit: f64) -> Option<f64> {
        let is_not_free = |value| !(0..self.threshold).contains(&value);
        self.map.cast_ray_until(
            self.correction * origin,
            self.correction * direction,
            limit,
            is_not_free,
        )
    }

    /// The range of the first wall along a ray in the odometry's frame, up to `limit` metres.
    pub(super) fn range_to_wall(&self, origin: Point, direction: Vector2<f64>, limit: f64) -> Option<f64> {
        let direction = self.correction * direction.try_normalize(1e-9)?;
        self.map
            .cast_ray(self.correction * origin, direction, limit, self.threshold)
    }
}
