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
    /// The range of the first wall along a ray in the odometry's frame, up to `limit` metres.
    pub(super) fn range_to_wall(&self, origin: Point, direction: Vector2<f64>, limit: f64) -> Option<f64> {
        let direction = self.correction * direction.try_normalize(1e-9)?;
        self.map
            .cast_ray(self.correction * origin, direction, limit, self.threshold)
    }
}
