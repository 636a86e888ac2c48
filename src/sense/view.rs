//! What one reading saw of the space around it: for any spot, whether its rays stopped short, stopped there, or went on.

use std::f32::consts::{PI, TAU};

use nalgebra::{Point3, Vector2};

use crate::locate::Velocity;
use crate::time::RosTime;
use crate::world::Point;

/// A ray speaks of a spot that it passes within so many metres of, above or below, and so many more for each metre.
const HEIGHT_SLACK: f32 = 0.04;
const HEIGHT_SLACK_PER_METRE: f32 = 0.015;
/// Rays are looked for this many spacings to each side, so that one is always found within the field of view.
const NEIGHBOURS: f32 = 1.2;

#[derive(Clone, Copy)]
struct Ray {
    bearing: f32,
    /// Seen from above.
    length: f32,
    /// Metres of height for each metre of length.
    slope: f32,
}

/// How fast the places of a view move with the robot. A stamp that is off displaces each by that much a second.
#[derive(Clone, Copy)]
pub struct Flow {
    origin: Point,
    velocity: Velocity,
}

impl Flow {
    pub fn at(&self, position: Point) -> Vector2<f64> {
        let lever = position - self.origin;
        self.velocity.linear() + Vector2::new(-lever.y, lever.x) * self.velocity.yaw
    }
}

pub struct View {
    pub time: RosTime,
    /// The robot's at that time, along the odometry's axes.
    velocity: Velocity,
    origin: Point3<f64>,
    spacing: f32,
    /// By bearing.
    rays: Vec<Ray>,
}

impl View {
    /// The rays go from `origin` to `ends`, in the odometry frame.
    pub fn new(
        time: RosTime,
        velocity: Velocity,
        origin: Point3<f64>,
        spacing: f32,
        ends: impl Iterator<Item = Point3<f64>>,
    ) -> Self {
        let mut rays = Vec::new();
        for end in ends {
            let way = (end - origin).cast::<f32>();
            let length = way.xy().norm();
            if length > 0.0 {
                rays.push(Ray {
                    bearing: way.y.atan2(way.x),
                    length,
                    slope: way.z / length,
                });
            }
        }
        // A scan is in order but for one break, which a stable sort mends in linear time.
        rays.sort_by(|one, other| one.bearing.total_cmp(&other.bearing));
        Self {
            time,
            velocity,
            origin,
            spacing,
            rays,
        }
    }

    pub fn origin(&self) -> Point {
        self.origin.xy()
    }

    /// How this view moves with the robot.
    pub fn flow(&self) -> Flow {
        Flow {
            origin: self.origin(),
            velocity: self.velocity,
        }
    }

    /// How many metres beyond a spot the shortest of the rays about it ends. It is negative if something is in front.
    /// The rays are those that pass within `berth` metres, or the nearest. `None` unless some pass on both sides.
    pub fn overshoot(&self, position: Point, height: f32, berth: f32) -> Option<f32> {
        let way = (position - self.origin()).cast::<f32>();
        let distance = way.norm();
        let bearing = way.y.atan2(way.x);
        let widest = (NEIGHBOURS * self.spacing).max(berth / distance).min(PI);
        let rise = height - self.origin.z as f32;
        let slack = HEIGHT_SLACK + HEIGHT_SLACK_PER_METRE * distance;

        // The rays are in a ring, so the search on each side may go on from the other end.
        let (before, after) = self
            .rays
            .split_at(self.rays.partition_point(|ray| ray.bearing < bearing));
        let shortest = |rays: &mut dyn Iterator<Item = &Ray>, sense: f32| {
            let near = rays.take_while(|ray| {
                let turn = sense * (ray.bearing - bearing);
                (if turn < 0.0 { turn + TAU } else { turn }) <= widest
            });
            let level = near.filter(|ray| (ray.slope * distance - rise).abs() <= slack);
            level.map(|ray| ray.length).reduce(f32::min)
        };
        let left = shortest(&mut after.iter().chain(before), 1.0)?;
        let right = shortest(&mut before.iter().rev().chain(after.iter().rev()), -1.0)?;
        Some(left.min(right) - distance)
    }
}
