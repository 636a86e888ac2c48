//! The rays of one placed reading, sorted by bearing. For any position, they tell whether the sensor saw something in
//! front of it, saw something at it, or saw through it.

use std::f32::consts::{PI, TAU};

use nalgebra::{Point3, Vector2};

use crate::locate::Velocity;
use crate::sense::messages::heights::HeightRange;
use crate::sense::messages::reading::{RayKind, Reading};
use crate::time::RosTime;
use crate::world::Point;

/// A ray is evidence about a position if it passes this close above or below it.
const HEIGHT_TOLERANCE_M: f32 = 0.04;
/// The tolerance grows by this share of the distance from the sensor.
const HEIGHT_TOLERANCE_RANGE_SHARE: f32 = 0.015;
/// The search extends this many ray spacings to each side, so that it always finds a ray within the field of view.
const SEARCH_SPACING_FACTOR: f32 = 1.2;
/// A ray that meets the floor this far beyond a position did not meet the foot of an obstacle there.
const FLOOR_MARGIN_M: f32 = 0.05;

#[derive(Clone, Copy)]
struct Ray {
    bearing: f32,
    /// The horizontal length.
    length: f32,
    /// Metres of height for each metre of length.
    slope: f32,
    is_on_floor: bool,
    kind: RayKind,
}

/// How far the rays that pass a position go beyond it.
#[derive(Clone, Copy, Debug)]
pub struct Overshoot {
    /// How far beyond the position the shortest ray ends. It is negative if something is in front.
    pub metres: f32,
    /// The least reliable kind among the rays. Rays that failed do not count towards `metres`.
    pub least_reliable: RayKind,
}

impl Overshoot {
    fn combined(self, other: Self) -> Self {
        Self {
            metres: self.metres.min(other.metres),
            least_reliable: self.least_reliable.max(other.least_reliable),
        }
    }
}

/// The velocity field of the robot's motion, v + ω × r. An error of δ seconds in a stamp displaces each point of a view
/// by δ times the field there.
#[derive(Clone, Copy)]
pub struct EgoMotion {
    origin: Point,
    velocity: Velocity,
}

impl EgoMotion {
    pub fn at(&self, position: Point) -> Vector2<f64> {
        let lever = position - self.origin;
        self.velocity.linear() + Vector2::new(-lever.y, lever.x) * self.velocity.yaw
    }
}

pub struct SensorView {
    pub time: RosTime,
    /// The robot's velocity at `time`, along the registered frame's axes.
    velocity: Velocity,
    origin: Point3<f64>,
    spacing: f32,
    pub is_planar: bool,
    /// An object that is nearer than this, in metres, may give no return.
    pub blind_range: f64,
    /// Sorted by bearing.
    rays: Vec<Ray>,
}

impl SensorView {
    /// The rays of `reading` go from `origin` to `ends`, in the registered frame.
    pub fn new(
        time: RosTime,
        velocity: Velocity,
        reading: &Reading,
        origin: Point3<f64>,
        ends: impl Iterator<Item = (Point3<f64>, RayKind)>,
    ) -> Self {
        let mut rays = Vec::new();
        for (end, kind) in ends {
            let offset = (end - origin).cast::<f32>();
            let length = offset.xy().norm();
            if length > 0.0 {
                rays.push(Ray {
                    bearing: offset.y.atan2(offset.x),
                    length,
                    slope: offset.z / length,
                    is_on_floor: (end.z as f32) < reading.floor_height,
                    kind,
                });
            }
        }
        // A scan is in order but for one break, which a stable sort mends in linear time.
        rays.sort_by(|one, other| one.bearing.total_cmp(&other.bearing));
        Self {
            time,
            velocity,
            origin,
            spacing: reading.spacing,
            is_planar: reading.is_planar,
            blind_range: (*reading.coverage.ranges.start()).into(),
            rays,
        }
    }

    pub fn origin(&self) -> Point {
        self.origin.xy()
    }

    pub fn ego_motion(&self) -> EgoMotion {
        EgoMotion {
            origin: self.origin(),
            velocity: self.velocity,
        }
    }

    /// Whether one of the rays next to the one through `position` has failed.
    pub fn has_failure_at(&self, position: Point) -> bool {
        let offset = (position - self.origin()).cast::<f32>();
        let bearing = offset.y.atan2(offset.x);
        let width = SEARCH_SPACING_FACTOR * self.spacing;
        let has_failure_near = |bearing: f32| {
            let first = self.rays.partition_point(|ray| ray.bearing < bearing - width);
            let mut near = self.rays[first..]
                .iter()
                .take_while(|ray| ray.bearing <= bearing + width);
            near.any(|ray| ray.kind == RayKind::Failed)
        };
        // Bearings wrap round at ±π.
        has_failure_near(bearing) || has_failure_near(bearing - TAU.copysign(bearing))
    }

    /// The overshoot of the rays that pass within `clearance` metres of `position`, or else of the nearest rays. `None`
    /// unless rays pass on both sides, within `heights`.
    pub fn overshoot(&self, position: Point, heights: HeightRange, clearance: f32) -> Option<Overshoot> {
        let offset = (position - self.origin()).cast::<f32>();
        let distance = offset.norm();
        let bearing = offset.y.atan2(offset.x);
        let clearance_angle = clearance / distance;
        // The nearest of sparse rays may all but touch the position, so a clearance takes in the next ray too.
        let search_angle = clearance_angle
            .max(SEARCH_SPACING_FACTOR * self.spacing + clearance_angle.min(self.spacing))
            .min(PI);

        // The rays are in a ring, so the search on each side may go on from the other end.
        let (before, after) = self
            .rays
            .split_at(self.rays.partition_point(|ray| ray.bearing < bearing));
        let is_near = |turn: f32| (if turn < 0.0 { turn + TAU } else { turn }) <= search_angle;
        let leftwards = after.iter().chain(before);
        let rightwards = before.iter().rev().chain(after.iter().rev());
        let left = self.overshoot_of(
            leftwards.take_while(|ray| is_near(ray.bearing - bearing)),
            distance,
            heights,
        )?;
        let right = self.overshoot_of(
            rightwards.take_while(|ray| is_near(bearing - ray.bearing)),
            distance,
            heights,
        )?;
        Some(left.combined(right))
    }

    /// The overshoot of those `rays` that are near `heights` at `distance` from the sensor.
    fn overshoot_of<'a>(
        &self,
        rays: impl Iterator<Item = &'a Ray>,
        distance: f32,
        heights: HeightRange,
    ) -> Option<Overshoot> {
        let tolerance = HEIGHT_TOLERANCE_M + HEIGHT_TOLERANCE_RANGE_SHARE * distance;
        let near_heights = heights.low - tolerance..=heights.high + tolerance;
        let core = heights.core(self.origin.z as f32);
        let mut shortest = f32::INFINITY;
        let mut least_reliable = RayKind::Measured;
        let mut is_crossed = false;
        for ray in rays {
            let height = self.origin.z as f32 + ray.slope * distance;
            // The floor neither hides a position nor is the obstacle that stood there.
            let is_cut_short = ray.is_on_floor && ray.length < distance + FLOOR_MARGIN_M;
            if is_cut_short || !near_heights.contains(&height) {
                continue;
            }
            least_reliable = least_reliable.max(ray.kind);
            if ray.kind == RayKind::Failed {
                continue;
            }
            is_crossed |= core.contains(height);
            if !ray.is_on_floor {
                shortest = shortest.min(ray.length);
            }
        }
        // Some ray must cross the obstacle's own heights: rays go over a low box as it leaves the field of view, and a
        // lidar's rings straddle a table top.
        is_crossed.then_some(Overshoot {
            metres: shortest - distance,
            least_reliable,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_ray_is_found_across_the_wrap_of_bearings() {
        let failed = Ray {
            bearing: 0.002 - PI,
            length: 5.0,
            slope: 0.0,
            is_on_floor: false,
            kind: RayKind::Failed,
        };
        let view = SensorView {
            time: RosTime::ZERO,
            velocity: Velocity::ZERO,
            origin: Point3::origin(),
            spacing: 0.01,
            is_planar: true,
            blind_range: 0.0,
            rays: vec![failed],
        };
        let found = [-0.002, 0.002, 0.1].map(|y| view.has_failure_at(Point::new(-1.0, y)));
        assert_eq!(found, [true, true, false]);
    }
}
