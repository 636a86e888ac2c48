//! What one reading saw of the space around it: for any spot, whether its rays stopped short, stopped there, or went on.

use std::f32::consts::{PI, TAU};

use nalgebra::{Point3, Vector2};

use super::heights::HeightRange;
use super::reading::{RayKind, Reading};
use crate::locate::Velocity;
use crate::time::RosTime;
use crate::world::Point;

/// A ray speaks of a spot that it passes within so many metres of, above or below, and so many more for each metre.
const HEIGHT_SLACK: f32 = 0.04;
const HEIGHT_SLACK_PER_METRE: f32 = 0.015;
/// Rays are looked for this many spacings to each side, so that one is always found within the field of view.
const NEIGHBOURS: f32 = 1.2;
/// A ray that meets the floor this many metres beyond a spot did not meet the foot of an obstacle there.
const PAST_THE_FOOT: f32 = 0.05;

#[derive(Clone, Copy)]
struct Ray {
    bearing: f32,
    /// Seen from above.
    length: f32,
    /// Metres of height for each metre of length.
    slope: f32,
    is_on_floor: bool,
    kind: RayKind,
}

/// What the rays about a spot say of it.
#[derive(Clone, Copy, Debug)]
pub struct Overshoot {
    /// How many metres beyond the spot the shortest of them ends. It is negative if something is in front.
    pub metres: f32,
    /// The least reliable kind among them. Rays that failed have no say in `metres`.
    pub weakest: RayKind,
}

impl Overshoot {
    fn joined(self, other: Self) -> Self {
        Self {
            metres: self.metres.min(other.metres),
            weakest: self.weakest.max(other.weakest),
        }
    }
}

/// How fast the places of a view move with the robot. A stamp that is off displaces each by that much a second.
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

pub struct RayCoverage {
    pub time: RosTime,
    /// The robot's at that time, along the odometry's axes.
    velocity: Velocity,
    origin: Point3<f64>,
    spacing: f32,
    pub is_planar: bool,
    /// What is nearer than this many metres may give no return.
    pub blind_range: f64,
    /// By bearing.
    rays: Vec<Ray>,
}

impl RayCoverage {
    /// The rays of `reading` go from `origin` to `ends`, in the odometry frame.
    pub fn new(
        time: RosTime,
        velocity: Velocity,
        reading: &Reading,
        origin: Point3<f64>,
        ends: impl Iterator<Item = (Point3<f64>, RayKind)>,
    ) -> Self {
        let mut rays = Vec::new();
        for (end, kind) in ends {
            let way = (end - origin).cast::<f32>();
            let length = way.xy().norm();
            if length > 0.0 {
                rays.push(Ray {
                    bearing: way.y.atan2(way.x),
                    length,
                    slope: way.z / length,
                    is_on_floor: (end.z as f32) < reading.floor,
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

    /// How this view moves with the robot.
    pub fn flow(&self) -> EgoMotion {
        EgoMotion {
            origin: self.origin(),
            velocity: self.velocity,
        }
    }

    /// Whether one of the rays next to the one through `position` has failed.
    pub fn has_failure_at(&self, position: Point) -> bool {
        let way = (position - self.origin()).cast::<f32>();
        let bearing = way.y.atan2(way.x);
        let width = NEIGHBOURS * self.spacing;
        let first = self.rays.partition_point(|ray| ray.bearing < bearing - width);
        let mut near = self.rays[first..]
            .iter()
            .take_while(|ray| ray.bearing <= bearing + width);
        near.any(|ray| ray.kind == RayKind::Failed)
    }

    /// What the rays that pass within `berth` metres of a spot, or the nearest, say of it. `None` unless some pass on
    /// both sides, within `heights`.
    pub fn overshoot(&self, position: Point, heights: HeightRange, berth: f32) -> Option<Overshoot> {
        let way = (position - self.origin()).cast::<f32>();
        let distance = way.norm();
        let bearing = way.y.atan2(way.x);
        let wanted = berth / distance;
        // The nearest of sparse rays may all but touch the spot, so a berth takes in the next one too.
        let widest = wanted.max(NEIGHBOURS * self.spacing + wanted.min(self.spacing)).min(PI);

        // The rays are in a ring, so the search on each side may go on from the other end.
        let (before, after) = self
            .rays
            .split_at(self.rays.partition_point(|ray| ray.bearing < bearing));
        let is_near = |turn: f32| (if turn < 0.0 { turn + TAU } else { turn }) <= widest;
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
        Some(left.joined(right))
    }

    /// Of those `rays` that pass at about `heights`, so far away.
    fn overshoot_of<'a>(
        &self,
        rays: impl Iterator<Item = &'a Ray>,
        distance: f32,
        heights: HeightRange,
    ) -> Option<Overshoot> {
        let slack = HEIGHT_SLACK + HEIGHT_SLACK_PER_METRE * distance;
        let about = heights.low - slack..=heights.high + slack;
        let core = heights.core(self.origin.z as f32);
        let mut shortest = f32::INFINITY;
        let mut weakest = RayKind::Measured;
        let mut is_crossed = false;
        for ray in rays {
            let height = self.origin.z as f32 + ray.slope * distance;
            // The floor neither hides a spot nor is the obstacle that stood there.
            let is_cut_short = ray.is_on_floor && ray.length < distance + PAST_THE_FOOT;
            if is_cut_short || !about.contains(&height) {
                continue;
            }
            weakest = weakest.max(ray.kind);
            if ray.kind == RayKind::Failed {
                continue;
            }
            is_crossed |= core.contains(height);
            if !ray.is_on_floor {
                shortest = shortest.min(ray.length);
            }
        }
        // Rays go over a low box as it leaves the field of view, and a lidar's rings straddle a table top.
        is_crossed.then_some(Overshoot {
            metres: shortest - distance,
            weakest,
        })
    }
}
