//! Checks a pose by the signed distances from the robot to the obstacles and forbidden cells near it.
//!
//! Each distance must stay above its margin. Where the robot is inside a margin already, or overlaps an obstacle, the
//! distance must not shrink further. That allowance is local, so that a wall on the left excuses nothing on the right.

use super::aabb::Aabb;
use super::local_obstacles::LocalObstacles;
use crate::world::{Footprint, Point, Pose, polygon_edges};

/// An allowance holds within this distance of the point at which the robot is too near.
const ALLOWANCE_RADIUS_M: f64 = 0.3;
/// The tolerance for rounding errors in a distance.
const EPSILON_M: f64 = 1e-6;

/// The result of checking a pose. Greater is worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CollisionSeverity {
    None,
    /// The robot is inside a margin, but touches nothing.
    InsideMargin,
    Contact,
}

/// A wall's box, or a sensed point as a box of no size.
struct MarginObstacle {
    shape: Aabb,
    /// The least signed distance that the robot may have from the shape: the margin, or less under an allowance.
    min_gap: f64,
}

/// A union of boxes that the robot's centre must keep out of.
struct KeepOut {
    shapes: Vec<Aabb>,
    /// How deep the centre may go anywhere.
    tolerance: f64,
    /// Where the centre was last seen.
    seen_at: Point,
    /// The penetration depth at `seen_at`.
    seen_depth: f64,
}

impl KeepOut {
    fn new(shapes: Vec<Aabb>, tolerance: f64, seen_at: Point) -> Self {
        Self {
            seen_depth: penetration_depth(&shapes, seen_at),
            shapes,
            tolerance,
            seen_at,
        }
    }

    fn is_entered_at(&self, centre: Point) -> bool {
        let has_allowance =
            self.seen_depth > 0.0 && (centre - self.seen_at).norm() <= ALLOWANCE_RADIUS_M + self.seen_depth;
        let allowance = if has_allowance {
            self.seen_depth + EPSILON_M
        } else {
            0.0
        };
        penetration_depth(&self.shapes, centre) > allowance.max(self.tolerance)
    }
}

/// The distance from `point` to the nearest point outside all the `shapes`. It is zero for a point that is outside.
pub fn penetration_depth(shapes: &[Aabb], point: Point) -> f64 {
    let shape_at = |x: f64, y: f64| shapes.iter().find(|shape| shape.contains(Point::new(x, y)));
    // The distance from the point's x to the nearer edge of the union, along the horizontal line at `y`.
    let horizontal_depth = |y: f64| {
        let (mut left, mut right) = (point.x, point.x);
        while let Some(shape) = shape_at(left, y) {
            left = (shape.min.x - EPSILON_M).next_down();
        }
        while let Some(shape) = shape_at(right, y) {
            right = (shape.max.x + EPSILON_M).next_up();
        }
        (point.x - left).min(right - point.x)
    };
    // The nearest point outside lies on the point's own line, or on one just past a shape's top or bottom.
    let mut depth = horizontal_depth(point.y);
    for y in shapes
        .iter()
        .flat_map(|shape| [shape.min.y - EPSILON_M, shape.max.y + EPSILON_M])
    {
        if (y - point.y).abs() < depth {
            depth = depth.min(horizontal_depth(y).hypot(y - point.y));
        }
    }
    depth
}

/// The signed distance from the footprint at `pose` to `shape`, negative where they overlap, and the shape's nearest
/// point. `shape` may be one of the `walls`, and a face that it shares with another wall is no surface.
fn signed_distance(footprint: &Footprint, pose: &Pose, shape: &Aabb, walls: &[Aabb]) -> (f64, Point) {
    let centre = Point::from(pose.translation.vector);
    let from_robot = |point: Point| (footprint.signed_distance(pose.inverse_transform_point(&point)), point);
    let corners = match footprint {
        Footprint::Polygon(corners) if shape.min != shape.max => corners,
        _ => return from_robot(shape.nearest_point(centre)),
    };
    let overlaps = || polygon_edges(corners).any(|(from, to)| shape.entry_point(pose * from, pose * to).is_some());
    // A corner's depth is measured from the face between the corner and the robot's centre, so that it still grows past
    // the middle of a thin wall.
    let from_shape = |corner: &Point| {
        let corner_point = pose * corner;
        let Some(entry) = shape.entry_point(centre, corner_point).filter(|_| overlaps()) else {
            return (shape.distance(corner_point), shape.nearest_point(corner_point));
        };
        let before = entry + (centre - entry).cap_magnitude(EPSILON_M);
        let is_inner_face = walls.iter().any(|wall| wall.contains(before));
        let normal = (shape.nearest_point(before) - before)
            .try_normalize(0.0)
            .filter(|_| !is_inner_face);
        (normal.map_or(0.0, |normal| normal.dot(&(entry - corner_point))), entry)
    };
    // Two polygons are nearest at a corner of one or the other.
    let gaps = corners.iter().map(from_shape).chain(shape.corners().map(from_robot));
    gaps.min_by(|one, other| one.0.total_cmp(&other.0))
        .unwrap_or((f64::INFINITY, centre))
}

/// The obstacles that the robot could reach in one stop, each with the gap that the robot must keep.
pub struct ClearanceCheck<'a> {
    footprint: &'a Footprint,
    /// No obstacle that is further from the centre can be within the margin.
    check_radius: f64,
    walls: &'a [Aabb],
    obstacles: Vec<MarginObstacle>,
    /// The walls and the forbidden cells. Walls are included because a disc's signed distance stops falling once its
    /// centre is inside one.
    keep_outs: [KeepOut; 2],
}

impl<'a> ClearanceCheck<'a> {
    /// For a robot that was last seen at `seen_at`, and goes no more than `max_travel` metres from there.
    pub fn new(
        obstacles: &'a LocalObstacles,
        footprint: &'a Footprint,
        margin: f64,
        seen_at: &Pose,
        max_travel: f64,
    ) -> Self {
        let centre = Point::from(seen_at.translation.vector);
        let check_radius = footprint.outer_radius() + margin;
        let is_within = |shape: &Aabb, metres: f64| shape.distance(centre) <= metres;
        // The penetration depth is measured among the shapes that are kept, so they must reach well beyond the stop.
        let keep_out = |shapes: &[Aabb], tolerance: f64| {
            let reach = max_travel + 2.0 * (penetration_depth(shapes, centre) + tolerance) + ALLOWANCE_RADIUS_M;
            let near = shapes.iter().filter(|shape| is_within(shape, reach));
            KeepOut::new(near.copied().collect(), tolerance, centre)
        };
        // What is taken for a mover may in fact be static, so its returns count as obstacles too.
        let points = obstacles
            .sensed
            .static_points
            .iter()
            .chain(&obstacles.sensed.moving_points);
        let shapes = obstacles.walls.iter().copied().chain(points.copied().map(Aabb::at));
        let shapes: Vec<Aabb> = shapes
            .filter(|shape| is_within(shape, max_travel + check_radius))
            .collect();
        let in_range = shapes.iter().filter(|shape| is_within(shape, check_radius));
        let gaps = in_range.map(|shape| signed_distance(footprint, seen_at, shape, &obstacles.walls));
        let too_near: Vec<(f64, Point)> = gaps.filter(|&(gap, _)| gap < margin + EPSILON_M).collect();
        let obstacle = |shape: Aabb| {
            let nearby = too_near
                .iter()
                .filter(|(_, at)| shape.distance(*at) <= ALLOWANCE_RADIUS_M);
            MarginObstacle {
                shape,
                min_gap: nearby.map(|(gap, _)| gap - EPSILON_M).fold(margin, f64::min),
            }
        };
        Self {
            footprint,
            check_radius,
            walls: &obstacles.walls,
            obstacles: shapes.into_iter().map(obstacle).collect(),
            keep_outs: [
                keep_out(&obstacles.walls, 0.0),
                keep_out(&obstacles.forbidden, obstacles.forbidden_tolerance),
            ],
        }
    }

    pub fn severity_at(&self, pose: &Pose) -> CollisionSeverity {
        let centre = Point::from(pose.translation.vector);
        if self.keep_outs.iter().any(|keep_out| keep_out.is_entered_at(centre)) {
            return CollisionSeverity::Contact;
        }
        let severity =
            |obstacle: &MarginObstacle| match signed_distance(self.footprint, pose, &obstacle.shape, self.walls).0 {
                gap if gap >= obstacle.min_gap => CollisionSeverity::None,
                gap if gap > 0.0 => CollisionSeverity::InsideMargin,
                _ => CollisionSeverity::Contact,
            };
        let near = self
            .obstacles
            .iter()
            .filter(|obstacle| obstacle.shape.distance(centre) <= self.check_radius);
        near.map(severity).max().unwrap_or(CollisionSeverity::None)
    }
}
