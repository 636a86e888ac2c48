//! Where movers have lately been. People keep to the same ways, so a trail tells where they may go, and where not to wait.

use std::time::Duration;

use nalgebra::Vector2;
use rustc_hash::FxHashMap;

use crate::time::RosTime;
use crate::world::{Point, Pose, bucket_of};

/// One point is kept for each square of this side.
const SQUARE_SIDE_M: f64 = 0.2;
const LIFETIME: Duration = Duration::from_secs(60);
/// While there are this many points, only squares that have one are updated.
const MAX_POINTS: usize = 1000;

#[derive(Clone, Copy, Debug)]
pub struct TrailPoint {
    pub position: Point,
    /// The unit vector along which a mover has passed.
    pub direction: Vector2<f64>,
}

impl TrailPoint {
    #[must_use]
    pub fn transformed(&self, frame: &Pose) -> Self {
        Self {
            position: frame * self.position,
            direction: frame * self.direction,
        }
    }
}

#[derive(Default)]
pub struct Trails {
    /// Each with the time at which a mover was last there.
    points: FxHashMap<[i32; 2], (TrailPoint, RosTime)>,
}

impl Trails {
    pub fn points(&self) -> impl Iterator<Item = TrailPoint> {
        self.points.values().map(|&(point, _)| point)
    }

    pub fn update(&mut self, passed: impl Iterator<Item = TrailPoint>, now: RosTime) {
        self.points.retain(|_, &mut (_, time)| now.distance(time) <= LIFETIME);
        for point in passed {
            let square = bucket_of(point.position, SQUARE_SIDE_M);
            if self.points.len() < MAX_POINTS || self.points.contains_key(&square) {
                self.points.insert(square, (point, now));
            }
        }
    }
}
