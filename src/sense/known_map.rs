//! What the map says that a sensor should see.

use nalgebra::Vector2;

use crate::world::{OccupancyMap, Point, Pose};

#[derive(Clone, Copy)]
pub struct KnownMap<'a> {
    pub map: &'a OccupancyMap,
    /// The least occupancy that is a wall. Unknown space is none.
    pub threshold: i8,
    /// Where the odometry's frame is in the map's.
    pub correction: Pose,
}

impl KnownMap<'_> {
    /// The range of the first wall along a ray in the odometry's frame, up to `limit` metres.
    pub(super) fn range(&self, origin: Point, direction: Vector2<f64>, limit: f64) -> Option<f64> {
        let direction = self.correction * direction.try_normalize(1e-9)?;
        self.map
            .cast_ray(self.correction * origin, direction, limit, self.threshold)
    }
}
